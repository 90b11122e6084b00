/* The DOS machine's fast path: video memory, its ports, and the commonest calls.
 *
 * It passes all else to Python, which can do all that this does. It uses only Unicorn's public API.
 */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "pc_calls.h"
#include "pc_planes.h"

/* native/pc.py has the same fields. */
typedef struct {
    bool is_on;
    uint8_t *ram;
    Planes *planes;
    int (*read_register)(void *, int, void *);
    int (*write_register)(void *, int, const void *);
    uint32_t (*python_input)(void *, uint32_t, int, void *);
    void (*python_output)(void *, uint32_t, int, uint32_t, void *);
    uint64_t (*python_read)(void *, uint64_t, unsigned, void *);
    void (*python_write)(void *, uint64_t, unsigned, uint64_t, void *);
    PixelLayout pixels;
    Spool spool;
} Pc;

static uint64_t read_hook(void *uc, uint64_t offset, unsigned size, Pc *pc)
{
    if (!pc->is_on)
        return pc->python_read(uc, offset, size, NULL);
    uint64_t value = 0;
    for (unsigned i = 0; i < size; i++)
        value |= (uint64_t)read_planes(pc->planes, offset + i) << 8 * i;
    return value;
}

static void write_hook(void *uc, uint64_t offset, unsigned size, uint64_t value, Pc *pc)
{
    if (!pc->is_on)
        pc->python_write(uc, offset, size, value, NULL);
    else
        for (unsigned i = 0; i < size; i++)
            write_planes(pc->planes, offset + i, value >> 8 * i);
}

static bool is_ours(Pc *pc, uint32_t port, int size)
{
    return pc->is_on && register_at(pc->planes, port) && register_at(pc->planes, port + size - 1);
}

static uint32_t input_hook(void *uc, uint32_t port, int size, Pc *pc)
{
    if (size > 1 || !is_ours(pc, port, size))
        return pc->python_input(uc, port, size, NULL);
    return *register_at(pc->planes, port);
}

static void output_hook(void *uc, uint32_t port, int size, uint32_t value, Pc *pc)
{
    if (!is_ours(pc, port, size))
        pc->python_output(uc, port, size, value, NULL);
    else
        for (int i = 0; i < size; i++)
            *register_at(pc->planes, port + i) = value >> 8 * i;
}

/* Unicorn's numbers for the registers. */
enum { AL = 2, AX = 3, BX = 8, CS = 11, CX = 12, DS = 17, DX = 18, EFLAGS = 25, SP = 47, SS = 49 };
enum { VIDEO = 0x10, KEYBOARD = 0x16, DOS = 0x21, FAST_OUTPUT = 0x29 };
enum { STANDARD_OUTPUT = 1, CARRY = 0x01, ZERO = 0x40, FLAGS_IN_FRAME = 4, ROM = 0xF000 };
/* Addresses. */
enum { KEY_BUFFER_HEAD = 0x41A, KEY_BUFFER_TAIL = 0x41C, CURSORS = 0x450, CURSOR_SHAPE = 0x460 };
enum { END_OF_RAM = 0xA0000 };

static uint32_t get(void *uc, const Pc *pc, int number)
{
    uint64_t value = 0;
    pc->read_register(uc, number, &value);
    return value;
}

static bool set(void *uc, const Pc *pc, int number, uint64_t value)
{
    pc->write_register(uc, number, &value);
    return true;
}

static unsigned word_at(const Pc *pc, uint32_t address)
{
    return pc->ram[address] | pc->ram[address + 1] << 8;
}

/* If a handler of the program's has passed the call on, the ROM's IRET restores the flags. */
static bool set_flag(void *uc, const Pc *pc, uint8_t flag, bool value)
{
    if (get(uc, pc, CS) != ROM)
        return set(uc, pc, EFLAGS, (get(uc, pc, EFLAGS) & ~flag) | flag * value);
    const uint32_t address = 16 * get(uc, pc, SS) + (uint16_t)(get(uc, pc, SP) + FLAGS_IN_FRAME);
    if (address < END_OF_RAM)
        pc->ram[address] = (pc->ram[address] & ~flag) | flag * value;
    return true;
}

static bool write_to_handle(void *uc, Pc *pc)
{
    const uint32_t address = 16 * get(uc, pc, DS) + get(uc, pc, DX), count = get(uc, pc, CX);
    return (int32_t)get(uc, pc, BX) == pc->spool.handle && address + count <= END_OF_RAM &&
           spool_text(&pc->spool, pc->ram, pc->ram + address, count) && set(uc, pc, AX, count) &&
           set_flag(uc, pc, CARRY, false);
}

static bool write_string(void *uc, Pc *pc)
{
    const uint32_t offset = get(uc, pc, DX), address = 16 * get(uc, pc, DS) + offset;
    if (address - offset + 0x10000 > END_OF_RAM)
        return false;
    const uint8_t *text = pc->ram + address, *end = memchr(text, '$', 0x10000 - offset);
    return end && spool_text(&pc->spool, pc->ram, text, end - text) && set(uc, pc, AL, '$');
}

static bool dos_call(void *uc, Pc *pc, uint8_t ah)
{
    if (ah == 0x40)
        return write_to_handle(uc, pc);
    if (pc->spool.handle != STANDARD_OUTPUT)
        return false;
    if (ah == 0x09)
        return write_string(uc, pc);
    const uint8_t dl = get(uc, pc, DX);
    return (ah == 0x02 || (ah == 0x06 && dl != 0xFF)) && spool_text(&pc->spool, pc->ram, &dl, 1) &&
           set(uc, pc, AL, dl);
}

static bool video_call(void *uc, Pc *pc, uint8_t ah, uint8_t al)
{
    const uint32_t bx = get(uc, pc, BX), cx = get(uc, pc, CX), dx = get(uc, pc, DX), page = bx >> 8;
    const bool is_spools_page = CURSORS + 2 * page == pc->spool.cursor;
    switch (ah) {
    case 0x02: return is_spools_page && step_cursor(&pc->spool, pc->ram, dx >> 8, dx);
    case 0x03:
        return set(uc, pc, CX, word_at(pc, CURSOR_SHAPE)) &&
               set(uc, pc, DX, word_at(pc, CURSORS + 2 * (page % 8)));
    case 0x09: return is_spools_page && cx == 1 && put_cell(&pc->spool, pc->ram, al, bx);
    case 0x0C:
        set_pixel(&pc->pixels, page, cx, dx, al);
        pc->planes->changes++;
        return true;
    case 0x0D: return pc->pixels.memory && set(uc, pc, AL, get_pixel(&pc->pixels, page, cx, dx));
    case 0x0E: return spool_text(&pc->spool, pc->ram, &al, 1);
    default: return false;
    }
}

/* Run-times look for Ctrl-S after each character. A program that waits looks more than once. */
static bool find_no_key(void *uc, Pc *pc)
{
    if (pc->spool.kind == CLOSED || !pc->spool.has_grown || !is_as_left(&pc->spool, pc->ram) ||
        word_at(pc, KEY_BUFFER_HEAD) != word_at(pc, KEY_BUFFER_TAIL))
        return false;
    pc->spool.has_grown = false;
    return set_flag(uc, pc, ZERO, true);
}

/* Returns true if it has served the call. */
static bool interrupt_hook(void *uc, uint32_t vector, Pc *pc)
{
    const uint32_t ax = get(uc, pc, AX);
    const uint8_t ah = ax >> 8, al = ax;
    switch (vector) {
    case VIDEO: return video_call(uc, pc, ah, al);
    case KEYBOARD: return (ah == 0x01 || ah == 0x11) && find_no_key(uc, pc);
    case DOS: return dos_call(uc, pc, ah);
    case FAST_OUTPUT: return spool_text(&pc->spool, pc->ram, &al, 1);
    default: return false;
    }
}

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "emu87.native._pc",
                                        .m_size = -1};

PyMODINIT_FUNC PyInit__pc(void)
{
    PyObject *module = PyModule_Create(&definition);
    if (module && (PyModule_AddIntConstant(module, "PC_SIZE", sizeof(Pc)) ||
                   PyModule_AddIntConstant(module, "READ_HOOK", (intptr_t)read_hook) ||
                   PyModule_AddIntConstant(module, "WRITE_HOOK", (intptr_t)write_hook) ||
                   PyModule_AddIntConstant(module, "INPUT_HOOK", (intptr_t)input_hook) ||
                   PyModule_AddIntConstant(module, "OUTPUT_HOOK", (intptr_t)output_hook) ||
                   PyModule_AddIntConstant(module, "INTERRUPT_HOOK", (intptr_t)interrupt_hook)))
        Py_CLEAR(module);
    return module;
}
