/* The insides of Unicorn 2.1.4 that the engine uses.
 *
 * The names are those of hook/internals.py, which describes them. Python compares the two layouts,
 * as LAYOUT in module.c gives this one, before the engine runs.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define INLINE static inline __attribute__((always_inline))
#define RARE static __attribute__((noinline))
#define unlikely(condition) __builtin_expect(!!(condition), 0)

typedef unsigned __int128 uint128_t;

enum { PAGE_BYTES = 4096 };
enum { AX, CX, DX, BX, SP, BP, SI, DI };
enum { ES, CS, SS, DS, FS, GS };

typedef struct {
    uint64_t significand;
    uint16_t sign_and_exponent;
} Register;

/* regstack/stack.py describes these. */
typedef struct {
    uint16_t beliefs;
    uint8_t fsetpm_done, standing;
    uint32_t top;
    uint16_t flags, control;
    uint8_t empty[8];
    Register registers[8];
    uint16_t last_opcode, code_selector, data_selector;
    uint64_t code_offset, data_offset;
} Stack;
enum { LEFT_BY_CHIP = 1 };

typedef struct {
    uint32_t selector;
    uint64_t base;
    uint32_t limit, flags;
} Segment;

typedef struct {
    uint64_t registers[16], ip, system_flags, unused_1, arithmetic_flags, unused_2;
    uint32_t lazy_operation;
    int32_t direction;
    uint32_t hflags;
    Segment segments[6], unused_3[4];
    uint64_t control_registers[5], unused_4[17];
    Stack fpu;
    uint64_t unused_5[576];
    uint32_t error_code;
    int exception_is_software;
} CpuState;

enum { FLAGS_UNKNOWN, FLAGS_COMPUTED };
enum { CF = 0x01, PF = 0x04, AF = 0x10, ZF = 0x40, SF = 0x80, OF = 0x800 };
enum { TRAP_FLAG = 0x100, INTERRUPT_FLAG = 0x200, DIRECTION_FLAG = 0x400 };
enum { VIRTUAL_8086 = 1 << 17, ALIGNMENT_CHECK = 1 << 18 };
enum {
    RING_3 = 3,
    INTERRUPT_SHADOW = 1 << 3,
    CODE_32 = 1 << 4,
    STACK_32 = 1 << 5,
    PROTECTED = 1 << 7,
    MONITOR_COPROCESSOR = 1 << 9,
    EMULATE_COPROCESSOR = 1 << 10,
    TASK_SWITCHED = 1 << 11,
    CODE_64 = 1 << 15,
    CHECKS_SMAP = 1 << 23,
};

/* A page's address in these matches only while it is plain memory. */
typedef struct {
    uint64_t readable, writable, executable, physical;
    uintptr_t host_offset;
    uint64_t unused_2[3];
} TlbEntry;
enum { TLB_MAY_HOLD_CODE = 1 << 10 };

typedef struct {
    uintptr_t byte_mask;
    TlbEntry *entries;
} TlbTable;

typedef struct {
    uint64_t ram_offset, unused;
} TlbRamEntry;

typedef struct {
    uint32_t unused_1[2];
    int32_t exception;
    uint64_t unused_2[7];
    struct {
        uint64_t unused[86];
        TlbRamEntry *entries;
    } tlb_ram_tables[3];
    uint64_t unused_5;
    TlbTable tlb_tables[3];
    uint16_t unused_3;
    volatile uint16_t exit_requested;
    uint64_t unused_4;
} CpuTail;

typedef struct {
    uint32_t unused[5];
    bool is_deleted;
    uint64_t begin, end;
} Hook;

typedef struct HookItem {
    struct HookItem *next;
    const Hook *hook;
} HookItem;

enum { HOOK_CODE = 2, HOOK_BLOCK = 3, HOOK_READ = 10, HOOK_WRITE = 11, HOOK_READ_AFTER = 13 };

typedef struct {
    int unused[11], global_count, variable_count;
} Translator;

typedef struct {
    uint64_t unused_1[96];
    Translator *translator;
    uint64_t unused_2[7];
    struct {
        const HookItem *first;
        uint64_t unused[2];
    } hook_lists[18];
    uint64_t unused_3[3];
    int hook_counts[18], unused_4[16], error;
    uint8_t unused_5[606];
    bool no_exit_checks;
} EngineState;

typedef struct {
    uint64_t address, code_base;
    uint32_t hflags;
    uint16_t size, unused;
    uint32_t options;
} Translation;

typedef struct {
    uint16_t unused, uses;
} Label;

typedef struct Op {
    uint8_t kind, input_count : 4, result_count : 4;
    struct Op *next;
    void *unused;
    uint64_t arguments[11];
} Op;

/* clang-format off */
#define KINDS(X)                                                                                   \
    X(DISCARD, 0) X(CALL, 2) X(SET_32, 6) X(PUT_16, 15) X(SET, 64) X(GET_SIGNED_32, 72) X(GET, 73) \
    X(PUT, 77) X(ADD, 78) X(AND, 87) X(SHIFT_LEFT, 90) X(INSTRUCTION, 129) X(EXIT, 130)            \
    X(JUMP, 132) X(LOAD_32, 133) X(STORE_32, 134) X(LOAD, 135) X(STORE, 136) X(LABEL, 1)           \
    X(BRANCH_IF, 103)
#define AS_KIND(name, number) name = number,
typedef enum { KINDS(AS_KIND) } Kind;

/* The functions of the loaded library. A `uintptr_t` last is an address in translated code. */
#define FUNCTIONS(X)                                                                               \
    X(int, uc_vmem_read, EngineState *, uint64_t, int, void *, size_t)                             \
    X(uint32_t, cpu_cc_compute_all, CpuState *, int)                                               \
    X(uint32_t, cpu_lduw_data_ra, CpuState *, uint64_t, uintptr_t)                                 \
    X(uint32_t, cpu_ldl_data_ra, CpuState *, uint64_t, uintptr_t)                                  \
    X(uint64_t, cpu_ldq_data_ra, CpuState *, uint64_t, uintptr_t)                                  \
    X(void, cpu_stb_data_ra, CpuState *, uint64_t, uint32_t, uintptr_t)                            \
    X(void, cpu_stw_data_ra, CpuState *, uint64_t, uint32_t, uintptr_t)                            \
    X(void, cpu_stl_data_ra, CpuState *, uint64_t, uint32_t, uintptr_t)                            \
    X(void, cpu_stq_data_ra, CpuState *, uint64_t, uint64_t, uintptr_t)                            \
    X(void, tb_invalidate_phys_page_fast, EngineState *, void *, uint64_t, int, uintptr_t)         \
    X(void *, tlb_vaddr_to_host, CpuState *, uint64_t, int, int)                                   \
    X(Translation *, tcg_tb_lookup, Translator *, uintptr_t)                                       \
    X(uint64_t, tcg_temp_new_internal, Translator *, int, bool)                                    \
    X(Label *, gen_new_label, Translator *)                                                        \
    X(int, uc_emu_stop, EngineState *)                                                             \
    X(Op *, tcg_op_insert_before, Translator *, Op *, int)                                         \
    X(void, tcg_op_remove, Translator *, Op *)                                                     \
    X(void, helper_check_exit_request, EngineState *, uint32_t)                                    \
    X(void, raise_exception_err, CpuState *, int, int)                                             \
    X(void, helper_raise_interrupt, CpuState *, int, int)                                          \
    X(void, x86_cpu_do_interrupt, void *)                                                          \
    X(void, helper_ljmp_protected, void) \
    X(void, helper_lcall_protected, void) \
    X(void, helper_lcall_real, void)                                                               \
    X(void, helper_iret_real, void)                                                                \
    X(void, helper_lookup_tb_ptr, void)                                                            \
    X(void, helper_raise_exception, void)                                                          \
    X(void, helper_cc_compute_all, void)                                                           \
    X(void, helper_cc_compute_c, void)                                                             \
    X(void, helper_reset_rf, void)                                                                 \
    X(void, helper_single_step, void)                                                              \
    X(void, helper_debug, void)
#define AS_POINTER(result, name, ...) result (*name)(__VA_ARGS__);
typedef struct { FUNCTIONS(AS_POINTER) } Library;
/* clang-format on */

INLINE CpuTail *tail_of(const CpuState *cpu)
{
    return (CpuTail *)cpu - 1;
}

/* Which TLB is in use. `flags` holds the ring, and whether supervisor accesses are checked. */
INLINE unsigned privilege_mode(uint32_t flags)
{
    return (flags & RING_3) == RING_3                          ? 1
           : flags & CHECKS_SMAP && !(flags & ALIGNMENT_CHECK) ? 0
                                                               : 2;
}

INLINE unsigned hooks_at(const EngineState *engine, int kind, uint64_t address)
{
    unsigned count = 0;
    for (const HookItem *item = engine->hook_lists[kind].first; item; item = item->next) {
        const Hook *hook = item->hook;
        count += !hook->is_deleted &&
                 ((hook->begin <= address && address <= hook->end) || hook->begin > hook->end);
    }
    return count;
}

INLINE bool has_memory_hooks(const EngineState *engine)
{
    const int *hooks = engine->hook_counts;
    return hooks[HOOK_READ] | hooks[HOOK_WRITE] | hooks[HOOK_READ_AFTER];
}
