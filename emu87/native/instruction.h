/* A decoded x87 instruction, as translated code hands it to the engine. */
#pragma once

#include "unicorn.h"

/* Named as the handlers in isa/semantics are; runner.py matches them up by name. */
/* clang-format off */
#define ACTIONS(X)                                                                                 \
    X(declined) X(fadd) X(fmul) X(fsub) X(fsubr) X(fdiv) X(fdivr) X(fcom) X(fucom) X(fcomi)        \
    X(fucomi) X(ftst) X(fxam) X(fld) X(fild) X(fbld) X(fld_constant) X(fst) X(fist) X(fisttp)      \
    X(fbstp) X(fxch) X(fcmov) X(fchs) X(fabs) X(fsqrt) X(frndint) X(fscale) X(fxtract) X(fprem)    \
    X(fprem1) X(f2xm1) X(fyl2x) X(fyl2xp1) X(fpatan) X(fptan) X(fsin) X(fcos) X(fsincos) X(fnop)   \
    X(fincstp) X(fdecstp) X(ffree) X(fnclex) X(fninit) X(fneni) X(fndisi) X(fldcw) X(fnstcw)       \
    X(fnstsw) X(fnstenv) X(fldenv) X(fnsave) X(frstor)
#define AS_ENUMERATOR(name) DO_##name,
typedef enum {
    ACTIONS(AS_ENUMERATOR)
    FIRST_CONTROL_ACTION = DO_fnclex, /* from here on they leave the pointers alone */
} Action;
/* clang-format on */

enum { WAIT_NUMBER = 0x800 };

/* One entry of the chip's opcode table. */
typedef struct {
    uint8_t action;
    uint8_t size; /* of the memory operand, in bytes */
    uint8_t pops;
    uint8_t traits;
} Opcode;
enum { IS_REAL = 1, WRITES_STI = 2, IS_WIDE = 4 };

/* It fits one constant of translated code, so nothing has to be kept beside a translation. */
typedef struct {
    uint16_t number; /* the 11 bits of the opcode */
    uint8_t pops, traits;
    uint8_t segment, privilege_mode;
    uint8_t length;
    uint8_t pointer_offset; /* where in the instruction the chip's pointer points */
} Instruction;
_Static_assert(sizeof(Instruction) == 8, "one constant");

typedef struct Runner Runner;

/* What translated code notes in the runner before it calls a handler. */
typedef struct {
    Instruction instruction;
    uint64_t ip;
    uint64_t offset, address; /* of a memory operand */
} Current;

/* It is given again what it needs first, and need not keep that for the case that it declines. */
typedef void Handler(Runner *, CpuState *, Instruction, uint64_t address);
