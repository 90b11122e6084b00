"""What `attach` does for a script, whichever way the chip is reached."""

import weakref
from collections.abc import Callable
from typing import Any

from unicorn import Uc
from unicorn.x86_const import UC_X86_REG_FP0, UC_X86_REG_FPCW, UC_X86_REG_FPTAG

from emu87.alu.words import FOUND_EMPTY, FOUND_FULL, exception_names
from emu87.core import Core
from emu87.fpu import FPU
from emu87.isa.disassembler import disassemble
from emu87.isa.instruction import Instruction
from emu87.regstack.stack import LEFT_BY_CHIP, LEFT_BY_SCRIPT, LEFT_BY_UNICORN, RegisterStack

ExceptionCallback = Callable[[Uc, FPU], object]
_ATTRIBUTE = "_emu87_attachment"
_REGISTERS = range(UC_X86_REG_FP0, UC_X86_REG_FP0 + 8)
_STACK_FAULTS = {
    FOUND_FULL: "pushes onto a full register stack, so the chip gives a NaN where Unicorn's own FPU"
    " overwrites the oldest value; pop what earlier runs or calls have left, or run FINIT",
    FOUND_EMPTY: "reads an empty register, so the chip gives a NaN where Unicorn's own FPU uses"
    " the stale bits; `FPU.push` gives the chip a value",
}


class Attachment:
    """The `Uc` holds it, and it holds the `Uc` weakly."""

    def __init__(self, uc: Uc, core: Core) -> None:
        self.core, self.stack = core, core.stack
        self.on_exception: ExceptionCallback | None = None
        self._uc = weakref.ref(uc)
        self._fpu: Callable[[], FPU | None] = lambda: None
        self._displaced_methods: dict[str, Any] = {}
        self._written: set[int] = set()
        """The FPU's registers and tag word, if the script has written them since the chip ran."""

    @staticmethod
    def of(uc: Uc) -> "Attachment | None":
        return getattr(uc, _ATTRIBUTE, None)

    @property
    def uc(self) -> Uc:
        return self._uc()

    @property
    def fpu(self) -> FPU:
        if (fpu := self._fpu()) is None:
            fpu = FPU._over(self._view_of_stack(), self.uc)
            self._fpu = weakref.ref(fpu)
        return fpu

    def _view_of_stack(self) -> RegisterStack:
        return self.stack

    def take_over(self) -> None:
        setattr(self.uc, _ATTRIBUTE, self)
        self._wrap("reg_write", self._reg_write)
        self._wrap("reg_write_batch", self._reg_write_batch)

    def hand_back(self) -> None:
        attributes = vars(self.uc)
        del attributes[_ATTRIBUTE]
        for name, displaced in self._displaced_methods.items():
            if displaced is None:
                attributes.pop(name, None)
            else:
                attributes[name] = displaced
        # Unicorn's FPU takes its rounding and precision from a write of the control word.
        self.uc.reg_write(UC_X86_REG_FPCW, self.stack.control)
        self.stack.standing = LEFT_BY_UNICORN

    def _wrap(self, name: str, wrapper: Callable[..., Any]) -> None:
        """Stand in for a method of the engine's, if it has one. The wrapper is given it first."""
        if not hasattr(self.uc, name):
            return
        displaced = self._displaced_methods[name] = vars(self.uc).get(name)

        def method(*args: Any, **kw: Any) -> Any:
            return wrapper(displaced or getattr(type(self.uc), name).__get__(self.uc), *args, **kw)

        setattr(self.uc, name, method)

    def _reg_write(self, write: Callable[..., None], reg_id: int, value: object) -> None:
        write(reg_id, value)
        self._note_write(reg_id)

    def _reg_write_batch(self, write: Callable[..., None], reg_data: Any) -> None:
        write(reg_data)
        for register, _ in reg_data:
            self._note_write(register)

    def _note_write(self, register: int) -> None:
        """Unicorn's own FPU ignores the tags, so a script may write a register and no tag."""
        if register not in _REGISTERS and register != UC_X86_REG_FPTAG:
            return
        self._written.add(register)
        if len(self._written) > len(_REGISTERS):  # a whole state, whose tags are meant
            self._written.clear()
        if self.stack.standing != LEFT_BY_UNICORN:
            self.stack.standing = LEFT_BY_SCRIPT if self._written else LEFT_BY_CHIP

    def adopt_state(self) -> None:
        """Make a state that the chip can go on from out of one that only Unicorn's FPU could."""
        stack = self.stack
        pushed = -stack.top % 8
        if stack.standing == LEFT_BY_UNICORN:
            # A new engine has control word 0, and eight registers that hold zero and are in use.
            if not stack.control:
                stack.load_control(stack.chip.initial_control)
            if not any(stack.empty):
                for i in range(pushed, 8):
                    stack.empty[stack.physical(i)] = not stack.contents(i)
        for i in range(8):
            register = stack.physical(i)
            is_meant = i < pushed or (i < 7 and stack.contents(i))
            if is_meant and _REGISTERS[register] in self._written:
                stack.empty[register] = False
            if stack.empty[register]:
                break
        self._written.clear()
        stack.standing = LEFT_BY_CHIP

    def _warn_of_stack_fault(self, instruction: Instruction) -> bool:
        """Return whether the instruction, which has just run, had one."""
        if fault := self.core.raised & (FOUND_EMPTY | FOUND_FULL):
            self.core.warn("stack", disassemble(instruction), _STACK_FAULTS[fault])
        return bool(fault)

    def _warn_of_unmasked_exception(self) -> None:
        names = " and ".join(exception_names(self.stack.pending_exceptions()))
        complaint = (
            f"is raised as vector 16, since the control word {self.stack.control:04X} unmasks"
            " it; Unicorn's own FPU would ignore it"
        )
        self.core.warn("unmasked", names, complaint)
