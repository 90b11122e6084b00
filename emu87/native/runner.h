/* What the engine knows of one Unicorn engine and its chip. runner.py supplies it. */
#pragma once

#include "instruction.h"

enum { CONSTANTS = 7, LONGEST_OPERAND = 108, LONGEST_STORE = 10 /* at one go */ };
enum { CODE_MAP_BYTES = 1 << 17, CODE_MAP_GRAIN = 32 };

/* Named as the traits in chips.py are; runner.py matches them up by name. */
/* clang-format off */
#define TRAITS(X)                                                                                  \
    X(has_early_arithmetic) X(has_fdiv_flaw) X(has_interrupt_mask) X(trusts_tags)                  \
    X(init_clears_condition_codes) X(init_clears_pointers) X(layout_follows_cpu)                   \
    X(points_past_prefixes) X(has_stack_fault_flag) X(initial_control) X(writable_control)         \
    X(control_ones)
#define AS_TRAIT(name) uint16_t name;
typedef struct { TRAITS(AS_TRAIT) } Chip;
/* clang-format on */

/* The tables of alu/early/datapath.py. */
enum { TABLE_SIZE = 16 };
typedef struct {
    uint128_t angles[TABLE_SIZE], logarithms[TABLE_SIZE];
} Rom;

/* See hook/editor.py. */
typedef struct {
    uint64_t action, length;
    const Translation *translation;
} Request;
enum { STAY = -3, ABANDON = -2 };

struct Runner {
    Rom rom;
    Current current;
    CpuState *cpu;
    EngineState *engine;
    uint32_t quick_key;      /* the first bytes of a state that the quick handlers may go on from */
    uint16_t always_cleared; /* the status bits that every reporting instruction clears */
    uint16_t declined_flags; /* an instruction that raises one of these is left to Python */
    bool stands_aside;       /* and so is every other */
    bool edits_x87, hastens, takes_stores;
    Chip chip;
    uint32_t raised; /* by the latest instruction that reported anything */
    uint64_t outcomes[64], executed[WAIT_NUMBER + 1];

    /* Reading memory may have effects, so Python is handed what a declined instruction has read. */
    uint32_t operand_size;
    uint8_t operand[LONGEST_OPERAND];

    const int *snapshot_level;
    Op **ops;
    uint64_t state, flags, lazy_operation, registers[16]; /* the translator's variables */
    Library library;

    Request *request;
    uint64_t x87_action;
    const uint32_t *edited_opcodes;
    int64_t (*on_block)(void), (*on_request)(void);
    void (*on_interrupt)(EngineState *, uint32_t, void *);
    struct Probes *probes; /* a debugger's, if there is one */

    bool (*server)(EngineState *, uint32_t, void *);
    void *server_data;
    void *delivering_cpu; /* Unicorn's CPU object, if the guest has tables for protected mode */
    uint32_t own_handlers[256];

    Opcode opcodes[WAIT_NUMBER + 1];
    Register constants[CONSTANTS][4]; /* by ModRM and rounding control */

    /* False where the host's memory has never been translated. Distant places share an entry. */
    bool may_hold_code[CODE_MAP_BYTES];
};

/* Has Python act on the instruction at `ip`. It may not return. */
RARE void ask_python(Runner *runner, uint64_t action, uint64_t ip, unsigned length,
                     uintptr_t caller)
{
    const Library *library = &runner->library;
    static const Translation dropped;
    const Translation *translation = library->tcg_tb_lookup(runner->engine->translator, caller);
    *runner->request = (Request){action, length, translation ? translation : &dropped};
    runner->cpu->ip = ip;
    int64_t verdict = runner->on_request();
    runner->operand_size = 0;
    if (verdict == STAY)
        return;
    library->helper_check_exit_request(runner->engine, verdict != ABANDON);
    library->raise_exception_err(runner->cpu, verdict, runner->cpu->error_code);
}
