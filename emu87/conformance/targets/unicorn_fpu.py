"""The FPU that Unicorn has of its own, with no emu87 attached."""

from unicorn import UC_ARCH_X86, UC_ERR_INSN_INVALID, UC_HOOK_INTR, UC_MODE_64, Uc, UcError
from unicorn.x86_const import UC_X86_REG_CR0, UC_X86_REG_RDI, UC_X86_REG_RSP

from emu87.conformance.frames import WIDE
from emu87.conformance.targets.routines import AREA_SIZE, Routines
from emu87.conformance.vector import (
    INVALID_OPCODE,
    PENDING_EXCEPTION,
    State,
    Vector,
    instruction_of,
)
from emu87.hook.control_registers import NUMERIC_ERROR
from emu87.hook.vectors import MATH_FAULT

_STACK = AREA_SIZE + 0x800
_RETURN_ADDRESS = AREA_SIZE - 1


class UnicornFpu:
    def __init__(self) -> None:
        self._uc = uc = Uc(UC_ARCH_X86, UC_MODE_64)
        uc.mem_map(0, AREA_SIZE + 0x1000)
        uc.mem_write(_STACK, _RETURN_ADDRESS.to_bytes(8, "little"))
        uc.reg_write(UC_X86_REG_CR0, uc.reg_read(UC_X86_REG_CR0) | NUMERIC_ERROR)
        uc.reg_write(UC_X86_REG_RDI, 0)
        uc.reg_write(UC_X86_REG_RSP, _STACK)
        uc.hook_add(UC_HOOK_INTR, self._on_interrupt)
        self._pristine = uc.context_save()
        self._routines = Routines(uc.mem_write)
        self._trap: str | None = None

    def __call__(self, vector: Vector) -> State:
        uc, self._trap = self._uc, None
        uc.context_restore(self._pristine)
        uc.mem_write(0, WIDE.pack(vector.initial))
        try:
            uc.emu_start(self._routines.offset_of(instruction_of(vector)), _RETURN_ADDRESS)
        except UcError as error:
            self._trap = INVALID_OPCODE if error.errno == UC_ERR_INSN_INVALID else str(error)
        if self._trap:
            return State(trap=self._trap)
        return WIDE.unpack(uc.mem_read(0, WIDE.size), len(vector.initial.memory))

    def _on_interrupt(self, uc: Uc, number: int, _: object) -> None:
        self._trap = PENDING_EXCEPTION if number == MATH_FAULT else f"interrupt {number}"
        uc.emu_stop()
