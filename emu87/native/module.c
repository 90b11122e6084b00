/* The native engine: the common cases of the common x87 instructions, called straight by Unicorn.
 *
 * It declines all else, which Python then does. Python is the authority on every result.
 * The headers hold the work, and form one translation unit so that all of it can be inlined.
 */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "hooks.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ && sizeof(void *) == 8,
               "a 64-bit little-endian host");

#define AS_NAME(name) #name " "
#define ACTION_NAMES ACTIONS(AS_NAME)
#define FUNCTIONS                                                                                  \
    "uc_reg_read uc_vmem_translate tb_invalidate_phys_page_fast_x86_64 "                           \
    "cpu_ldub_data_ra_x86_64 cpu_lduw_data_ra_x86_64 cpu_ldl_data_ra_x86_64 "                      \
    "cpu_ldq_data_ra_x86_64 cpu_stb_data_ra_x86_64 cpu_stw_data_ra_x86_64 "                        \
    "cpu_stl_data_ra_x86_64 cpu_stq_data_ra_x86_64"

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "emu87.native._engine",
                                        .m_size = -1};

PyMODINIT_FUNC PyInit__engine(void)
{
    fill_tables();
    PyObject *module = PyModule_Create(&definition);
    if (module &&
        (PyModule_AddStringConstant(module, "ACTIONS", ACTION_NAMES) ||
         PyModule_AddStringConstant(module, "FUNCTIONS", FUNCTIONS) ||
         PyModule_AddIntConstant(module, "RUNNER_SIZE", sizeof(Runner)) ||
         PyModule_AddIntConstant(module, "DECODED_SIZE", DECODED_COUNT * sizeof(Instruction)) ||
         PyModule_AddIntConstant(module, "CODE_HOOK", (intptr_t)code_hook) ||
         PyModule_AddIntConstant(module, "INTERRUPT_HOOK", (intptr_t)interrupt_hook)))
        Py_CLEAR(module);
    return module;
}
