"""`attach` and `detach`: the true chip for a script that already uses Unicorn."""

import weakref
from collections.abc import Callable, Iterable
from typing import Any

from unicorn import UC_HOOK_INTR, Uc
from unicorn import x86_const as x86

from emu87.alu.words import FOUND_EMPTY, FOUND_FULL, STACK_FAULT, exception_names
from emu87.chips import Chip, find_chip
from emu87.fpu import FPU
from emu87.hook.coprocessor import Coprocessor
from emu87.hook.editor import ABANDON, LEAVE, STAY, Editor
from emu87.hook.engine import Engine
from emu87.hook.guest import GuestCpu
from emu87.hook.internals import INSTRUCTION_LIMIT, IS_STALE, Translation
from emu87.hook.vectors import MATH_FAULT
from emu87.isa.disassembler import disassemble
from emu87.isa.instruction import Instruction
from emu87.regstack.stack import LEFT_BY_CHIP, LEFT_BY_SCRIPT, LEFT_BY_UNICORN, RegisterStack

ExceptionCallback = Callable[[Uc, FPU], object]
_ATTRIBUTE = "_emu87_coprocessor"
_REGISTERS = range(x86.UC_X86_REG_FP0, x86.UC_X86_REG_FP7 + 1)
_STACK_FAULTS = {
    FOUND_FULL: "pushes onto a full register stack, so the chip gives a NaN where Unicorn's own FPU"
    " overwrites the oldest value; pop what earlier runs or calls have left, or run FINIT",
    FOUND_EMPTY: "reads an empty register, so the chip gives a NaN where Unicorn's own FPU uses"
    " the stale bits; `FPU.push` gives the chip a value",
}


def attach(uc: Uc, model: str = "modern", *, on_exception: ExceptionCallback | None = None) -> FPU:
    """Give the engine's x87 instructions to this model of chip, in place of any attached before.

    `on_exception(uc, fpu)` is called when a waiting instruction meets an unmasked exception. If
    it clears or masks the exception, the instruction runs; if it leaves it pending, and neither
    stops the run nor moves IP, vector 16 is raised.
    """
    engine, chip = Engine(uc), find_chip(model)
    coprocessor: _DropIn | None = getattr(uc, _ATTRIBUTE, None)
    if coprocessor is None or coprocessor.stack.chip != chip:
        coprocessor = _DropIn(engine, chip)
        detach(uc)
        coprocessor.take_over()
    coprocessor.on_exception = on_exception
    coprocessor.adopt_state()
    return coprocessor.fpu


def detach(uc: Uc) -> None:
    """Go back to Unicorn's own FPU, which carries on from the same state."""
    if coprocessor := getattr(uc, _ATTRIBUTE, None):
        coprocessor.hand_back()


class _DropIn(Coprocessor):
    """The `Uc` holds it, and it holds nothing that holds the `Uc`."""

    def __init__(self, engine: Engine, chip: Chip) -> None:
        super().__init__(GuestCpu(engine), Editor(engine), chip)
        self.on_exception: ExceptionCallback | None = None
        self._fpu: Callable[[], FPU | None] = lambda: None
        self._displaced_methods: dict[str, Any] = {}
        self._written: set[int] = set()
        """The FPU's registers and tag word, if the script has written them since the chip ran."""

    @property
    def fpu(self) -> FPU:
        if (fpu := self._fpu()) is None:
            stack = RegisterStack.of(self.stack.chip, self.engine.fpu_address)
            stack.owner = self.engine.uc
            fpu = FPU._over(stack)
            self._fpu = weakref.ref(fpu)
        return fpu

    def take_over(self) -> None:
        self.install()
        if self.fast_path:
            self.fast_path.decline(STACK_FAULT)
        setattr(self.engine.uc, _ATTRIBUTE, self)
        self._watch("reg_write", lambda reg_id, value: (reg_id,))
        self._watch("reg_write_batch", lambda reg_data: [register for register, _ in reg_data])

    def hand_back(self) -> None:
        uc = self.engine.uc
        self.editor.uninstall()
        attributes = vars(uc)
        del attributes[_ATTRIBUTE]
        for name, displaced in self._displaced_methods.items():
            if displaced is None:
                attributes.pop(name, None)
            else:
                attributes[name] = displaced
        if not self.engine.fields.has_finished:  # the running block may still call this object
            attributes.setdefault("_emu87_retired", []).append(self)
        # Unicorn's FPU takes its rounding and precision from a write of the control word.
        uc.reg_write(x86.UC_X86_REG_FPCW, self.stack.control)
        self.stack.standing = LEFT_BY_UNICORN

    def _watch(self, name: str, registers_of: Callable[..., Iterable[int]]) -> None:
        """Unicorn's own FPU ignores the tags, so a script may write a register and no tag."""
        engine, uc = self.engine, self.engine.uc
        displaced = self._displaced_methods[name] = vars(uc).get(name)

        def write(*args: Any, **kw: Any) -> None:
            (displaced or getattr(type(engine.uc), name).__get__(engine.uc))(*args, **kw)
            for register in registers_of(*args, **kw):
                if register in _REGISTERS or register == x86.UC_X86_REG_FPTAG:
                    self._note_write(register)

        setattr(uc, name, write)

    def _note_write(self, register: int) -> None:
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

    def _run(self, instruction: Instruction, block: Translation) -> int:
        if self.stack.standing != LEFT_BY_CHIP:
            self.adopt_state()
        ip, before = self.cpu.ip, bytes(self.stack)
        verdict = super()._run(instruction, block)
        next_ip, self.cpu.ip = self.cpu.ip, ip
        self._warn_of_stack_fault(instruction)
        if self._has_patched_its_block(instruction, block):
            # Unicorn would run such an instruction again, alone, and the script's hooks see that.
            self._put_back(before)
            self.engine.head.next_options = 1
            return LEAVE
        self.cpu.ip = next_ip
        return verdict

    def _has_patched_its_block(self, instruction: Instruction, block: Translation) -> bool:
        return bool(
            block.options & IS_STALE
            and instruction.opcode.writes_memory
            and block.options & INSTRUCTION_LIMIT != 1
            and self.cpu.fetch(len(instruction.code)) == instruction.code
        )

    def _warn_of_stack_fault(self, instruction: Instruction) -> None:
        if fault := self.core.raised & (FOUND_EMPTY | FOUND_FULL):
            self.core.warn("stack", disassemble(instruction), _STACK_FAULTS[fault])
            if self.fast_path:
                self.fast_path.decline(0)

    def _unmasked_exception(self, perform: Callable[[], int]) -> int:
        engine, request = self.engine, self.editor.request
        if self.on_exception:
            ip, length, block = self.cpu.ip, request.length, request.translation
            self.on_exception(engine.uc, self.fpu)
            if engine.tail.exit_requested:
                return ABANDON
            self.cpu.ip, request.length, request.translation = ip, length, block  # a nested run
            if not self.stack.pending_exceptions():
                verdict = self._guarded(perform)
                # The callback may have changed flags that the rest of the block takes for granted.
                is_done = verdict == STAY and perform != self._mmx_instruction
                return self._finish(length, leaves=True) if is_done else verdict
        elif not engine.has_hook(UC_HOOK_INTR):
            names = " and ".join(exception_names(self.stack.pending_exceptions()))
            complaint = (
                f"is raised as vector 16, since the control word {self.stack.control:04X} unmasks"
                " it; Unicorn's own FPU would ignore it"
            )
            self.core.warn("unmasked", names, complaint)
        return MATH_FAULT
