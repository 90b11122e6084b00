"""A chip attached through the block editor, to the Unicorn whose insides are known."""

from collections.abc import Callable

from unicorn import UC_HOOK_INTR, Uc

from emu87.alu.words import STACK_FAULT
from emu87.chips import Chip
from emu87.hook.attachment import Attachment
from emu87.hook.coprocessor import Coprocessor
from emu87.hook.editor import ABANDON, LEAVE, STAY, Editor
from emu87.hook.engine import Engine
from emu87.hook.guest import GuestCpu
from emu87.hook.internals import INSTRUCTION_LIMIT, IS_STALE, Translation
from emu87.hook.vectors import MATH_FAULT
from emu87.isa.instruction import Instruction
from emu87.regstack.stack import LEFT_BY_CHIP, RegisterStack


class Direct(Coprocessor, Attachment):
    """It holds nothing that holds the `Uc`, so a dropped engine is freed at once."""

    def __init__(self, uc: Uc, chip: Chip) -> None:
        engine = Engine(uc)
        Coprocessor.__init__(self, GuestCpu(engine), Editor(engine), chip)
        Attachment.__init__(self, uc, self.core)

    def _view_of_stack(self) -> RegisterStack:
        return RegisterStack.of(self.stack.chip, self.engine.fpu_address)

    def take_over(self) -> None:
        self.install()
        if self.fast_path:
            self.fast_path.decline(STACK_FAULT)
        super().take_over()

    def hand_back(self) -> None:
        self.editor.uninstall()
        if not self.engine.fields.has_finished:  # the running block may still call this object
            vars(self.uc).setdefault("_emu87_retired", []).append(self)
        super().hand_back()

    def _run(self, instruction: Instruction, block: Translation) -> int:
        if self.stack.standing != LEFT_BY_CHIP:
            self.adopt_state()
        ip, before = self.cpu.ip, bytes(self.stack)
        verdict = super()._run(instruction, block)
        next_ip, self.cpu.ip = self.cpu.ip, ip
        if self._warn_of_stack_fault(instruction) and self.fast_path:
            self.fast_path.decline(0)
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
            self._warn_of_unmasked_exception()
        return MATH_FAULT
