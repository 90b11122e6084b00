/* What the engine knows of one Unicorn engine and its chip. runner.py supplies it. */
#pragma once

#include "instruction.h"

enum { WAIT_NUMBER = 0x800, SELECTING_PREFIXES = 4, CONSTANTS = 7 };
enum { DECODED_PAGES = 4, DECODED_COUNT = DECODED_PAGES * PAGE_BYTES + WINDOW_BYTES };

enum { EARLY_ARITHMETIC = 1, FDIV_FLAW = 2, POINTS_PAST_PREFIXES = 4, LAYOUT_FOLLOWS_CPU = 8 };

/* Reading memory may have effects, so Python is handed what a declined instruction has read. */
typedef struct {
    uint64_t size, words[2];
} Operand;

typedef struct {
    volatile int stands_aside; /* everything goes to Python */
    unsigned traits;
    uint16_t writable_control, control_ones;
    uint16_t always_cleared; /* the status bits that every reporting instruction clears */
    Operand operand;

    Engine *engine;
    Cpu *cpu;
    volatile int32_t *exit_word; /* negative once translated code is to be left */
    const int *exception_is_software;
    int32_t *exception;
    bool *just_skipped; /* see hook/coprocessor.py */
    Library library;

    void (*python_code_hook)(Engine *, uint64_t, uint32_t, void *);
    void (*python_interrupt_hook)(Engine *, uint32_t, void *);
    uint64_t *executed, *outcomes;

    Opcode opcodes[WAIT_NUMBER];
    Register constants[CONSTANTS][4];           /* by ModRM and rounding control */
    uint8_t simd_uses[SELECTING_PREFIXES][256]; /* see hook/simd.py */
    Instruction *decoded; /* one for each byte of a few pages; all zero at first */
} Runner;
