/* The native engine: the x87 instructions that need no Python, called straight by translated code.
 *
 * It declines all else, which Python then does. Python is the authority on every result.
 * The headers hold the work, and form one translation unit so that all of it can be inlined.
 */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "editor.h"
#include "guard.h"
#include "real_mode.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ && sizeof(void *) == 8,
               "a 64-bit little-endian host");

typedef struct {
    const char *name;
    intptr_t value;
} Fact;

/* clang-format off */
#define SIZE(type) {#type, sizeof(type)}
#define FIELD(type, field) {#type "." #field, offsetof(type, field)}
#define AS_NUMBERED_KIND(name, number) {"Kind." #name, number},
static const Fact LAYOUT[] = {
    FIELD(CpuState, ip), FIELD(CpuState, system_flags), FIELD(CpuState, arithmetic_flags),
    FIELD(CpuState, lazy_operation), FIELD(CpuState, direction), FIELD(CpuState, hflags),
    FIELD(CpuState, segments), FIELD(CpuState, control_registers), FIELD(CpuState, fpu),
    FIELD(CpuState, error_code), FIELD(CpuState, exception_is_software),
    SIZE(Segment), FIELD(Segment, base),
    SIZE(CpuTail), FIELD(CpuTail, exception), FIELD(CpuTail, tlb_ram_tables),
    FIELD(CpuTail, tlb_tables), FIELD(CpuTail, exit_requested),
    SIZE(TlbEntry), FIELD(TlbEntry, writable), FIELD(TlbEntry, host_offset),
    FIELD(EngineState, translator), FIELD(EngineState, hook_lists), FIELD(EngineState, hook_counts),
    FIELD(EngineState, error), FIELD(EngineState, no_exit_checks),
    FIELD(Hook, is_deleted), FIELD(Hook, begin), FIELD(Hook, end),
    FIELD(Translation, code_base), FIELD(Translation, hflags), FIELD(Translation, size),
    FIELD(Translator, variable_count), FIELD(Op, next), FIELD(Op, arguments), FIELD(Label, uses),
    KINDS(AS_NUMBERED_KIND) {NULL},
};

#define ENTRY(function) {#function, (intptr_t)function}
static const Fact ENTRY_POINTS[] = {
    ENTRY(edit_block), ENTRY(interrupt_hook), ENTRY(ask_python_if_pending),
    ENTRY(fill_tlb_guarded), ENTRY(count_agreeing), {NULL},
};
/* clang-format on */

#define AS_NAME(name) #name " "
#define AS_FUNCTION_NAME(result, name, ...) #name " "

static int add_facts(PyObject *module, const char *name, const Fact *facts)
{
    PyObject *dictionary = PyDict_New();
    int failed = PyModule_AddObjectRef(module, name, dictionary);
    for (; !failed && facts->name; facts++) {
        PyObject *value = PyLong_FromSsize_t(facts->value);
        failed = !value || PyDict_SetItemString(dictionary, facts->name, value);
        Py_XDECREF(value);
    }
    Py_XDECREF(dictionary);
    return failed;
}

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "emu87.native._engine",
                                        .m_size = -1};

PyMODINIT_FUNC PyInit__engine(void)
{
    fill_tables();
    PyObject *module = PyModule_Create(&definition);
    if (module &&
        (PyModule_AddStringConstant(
            module, "ACTIONS", ACTIONS(AS_NAME)) ||
            PyModule_AddStringConstant(module, "TRAITS", TRAITS(AS_NAME)) ||
            PyModule_AddStringConstant(module, "FUNCTIONS", FUNCTIONS(AS_FUNCTION_NAME)) ||
            PyModule_AddIntConstant(module, "CODE_MAP_OFFSET", offsetof(Runner, may_hold_code)) ||
            PyModule_AddIntConstant(module, "PROBES_SIZE", sizeof(Probes) + sizeof(Record)) ||
            add_facts(module, "LAYOUT", LAYOUT) || add_facts(module, "ENTRY_POINTS", ENTRY_POINTS)))
        Py_CLEAR(module);
    return module;
}
