/* A decoded instruction. */
#pragma once

#include "unicorn.h"

/* Named as the handlers in isa/semantics are; runner.py matches them up by name. */
/* clang-format off */
#define ACTIONS(X)                                                                                 \
    X(declined) X(fadd) X(fmul) X(fsub) X(fsubr) X(fdiv) X(fdivr) X(fcom) X(fucom) X(fcomi)        \
    X(fucomi) X(ftst) X(fxam) X(fld) X(fild) X(fld_constant) X(fst) X(fist) X(fisttp) X(fxch)      \
    X(fcmov) X(fchs) X(fabs) X(fsqrt) X(frndint) X(fscale) X(fxtract) X(fprem) X(fprem1) X(f2xm1)  \
    X(fyl2x) X(fyl2xp1) X(fpatan) X(fptan) X(fsin) X(fcos) X(fsincos) X(fnop) X(fincstp)           \
    X(fdecstp) X(ffree) X(fnclex) X(fldcw) X(fnstcw) X(fnstsw) X(fnstenv) X(fldenv)
#define AS_ENUMERATOR(name) DO_##name,
typedef enum {
    ACTIONS(AS_ENUMERATOR)
    FIRST_CONTROL_ACTION = DO_fnclex, /* from here on they leave the pointers alone */
} Action;
/* clang-format on */

/* One entry of the chip's opcode table. */
typedef struct {
    uint8_t action;
    uint8_t size; /* of the memory operand, or of an integer operation, in bytes */
    uint8_t pops;
    uint8_t traits;
} Opcode;
enum { IS_REAL = 1, WRITES_STI = 2 };

/* An absent register has the factor 0. */
typedef struct {
    int32_t displacement;
    uint8_t base, base_factor, index, index_factor;
    uint8_t segment, bits; /* `bits` is 0 if there is no memory operand */
    bool is_relative;      /* to the next instruction */
} Address;

/* An integer operand is one of these, or else a byte's offset in the registers. */
enum { IN_MEMORY = 0xFE, IMMEDIATE = 0xFF };
enum { WINDOW_BYTES = 16 };

typedef enum {
    DONE,
    JUMPED,    /* done, and its immediate is to be added to IP */
    DECLINED,  /* nothing has changed, and the instruction is left to Python or to Unicorn */
    ABANDONED, /* a memory access faulted or was stopped, and Unicorn takes over */
} Verdict;

typedef struct Guest Guest;
typedef struct Instruction Instruction;
typedef Verdict Handler(Guest *, const Instruction *);

struct Instruction {
    Handler *run;
    uint8_t code_bits, length, operand_size;
    bool is_x87;
    uint8_t pointer_offset; /* where in the instruction the chip's pointer points */
    Opcode opcode;
    Address address;
    uint16_t number;                      /* the 11 bits of an x87 opcode */
    uint8_t variant, destination, source; /* of an integer instruction */
    int32_t immediate;
    uint8_t window[WINDOW_BYTES]; /* the code that this was decoded from */
};
