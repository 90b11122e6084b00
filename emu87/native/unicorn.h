/* The insides of Unicorn 2.1.4 that the engine uses. hook/internals.py checks the layout first. */
#pragma once

#include <setjmp.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define INLINE static inline __attribute__((always_inline))
#define RARE static __attribute__((noinline))
#define unlikely(condition) __builtin_expect(!!(condition), 0)

enum { PAGE_BYTES = 4096 };
enum { AX, CX, DX, BX, SP, BP, SI, DI };
enum { ES, CS, SS, DS, FS, GS };

typedef struct {
    uint64_t significand;
    uint16_t sign_and_exponent;
} Register;

/* regstack/stack.py describes these. */
typedef struct {
    uint16_t beliefs, fsetpm_done;
    uint32_t top;
    uint16_t flags, control;
    uint8_t empty[8];
    Register registers[8];
    uint16_t last_opcode, code_selector, data_selector;
    uint64_t code_offset, data_offset;
} Stack;

typedef struct {
    uint32_t selector;
    uint64_t base;
    uint32_t limit, flags;
} Segment;

typedef struct {
    uint64_t registers[16], ip, system_flags;
    uint64_t lazy_result, arithmetic_flags, lazy_carry;
    uint32_t lazy_operation; /* FLAGS_COMPUTED while `arithmetic_flags` is what its name says */
    int32_t direction;
    uint32_t hflags, hflags2;
    Segment segments[6], descriptor_tables[4];
    uint64_t control_registers[9], unused[13];
    Stack stack;
} Cpu;
_Static_assert(offsetof(Cpu, stack) == 600, "Unicorn's FPU state");

enum { FLAGS_COMPUTED = 1 };
enum { TRAP_FLAG = 1 << 8, VIRTUAL_8086 = 1 << 17, ALIGNMENT_CHECK = 1 << 18 };
enum {
    HFLAG_RING = 3,
    HFLAG_CODE_32 = 1 << 4,
    HFLAG_NO_COPROCESSOR = 3 << 10,
    HFLAG_CODE_64 = 1 << 15,
    HFLAG_SMAP = 1 << 23,
};

/* A page's address in these matches only while it is plain memory. */
typedef struct {
    uint64_t readable, writable, executable, physical;
    uintptr_t host_offset;
    uint64_t padding[3];
} TlbEntry;
enum { TLB_MAY_HOLD_CODE = 1 << 10 };

typedef struct {
    uint64_t ram_offset, attributes;
} TlbRamEntry;

typedef struct {
    uintptr_t byte_mask;
    TlbEntry *entries;
} TlbTable;

/* Lies just before the exit word. There is one table for each privilege mode. */
typedef struct {
    struct {
        uint64_t unused[86];
        TlbRamEntry *entries;
    } ram[3];
    uint64_t padding;
    TlbTable tables[3];
} Tlb;

enum {
    HOOK_CODE = 2,
    HOOK_BLOCK = 3,
    HOOK_READ = 10,
    HOOK_WRITE = 11,
    HOOK_READ_AFTER = 13,
    HOOK_EDGE = 15,
    HOOK_OPCODE = 16,
};

typedef struct {
    uint64_t unused_1[161];
    int hook_counts[18];
    int unused_2[16];
    int error;
    int uses_exit_list;
    uint64_t until[64];
    uint64_t unused_3[12];
    sigjmp_buf unused_4[64];
    int nesting;
    uint64_t unused_5[4];
    int snapshot_level;
    uint64_t unused_6;
    bool unused_7[2], keeps_ip_on_exit;
} Engine;
_Static_assert(offsetof(Engine, until) == 1432 && offsetof(Engine, unused_4) == 2040, "uc_struct");

enum { ACCESS_READ = 1, ACCESS_FETCH = 4, REGISTER_EFLAGS = 25 };

/* The functions of the loaded library, in the order of FUNCTIONS in module.c. */
typedef struct {
    int (*read_register)(Engine *, int, void *);
    int (*translate)(Engine *, uint64_t, int, uint64_t *);
    void (*drop_translations)(Engine *, void *, uint64_t, int, uintptr_t);
    uint32_t (*load_1)(Cpu *, uint64_t, uintptr_t);
    uint32_t (*load_2)(Cpu *, uint64_t, uintptr_t);
    uint32_t (*load_4)(Cpu *, uint64_t, uintptr_t);
    uint64_t (*load_8)(Cpu *, uint64_t, uintptr_t);
    void (*store_1)(Cpu *, uint64_t, uint32_t, uintptr_t);
    void (*store_2)(Cpu *, uint64_t, uint32_t, uintptr_t);
    void (*store_4)(Cpu *, uint64_t, uint32_t, uintptr_t);
    void (*store_8)(Cpu *, uint64_t, uint64_t, uintptr_t);
} Library;
