"""`attach` and `detach`: the true chip for a script that already uses Unicorn."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from unicorn import UC_HOOK_BLOCK, UC_HOOK_CODE, Uc
from unicorn.x86_const import UC_X86_REG_FPCW

from emu87.chips import Chip, find_chip
from emu87.fpu import FPU
from emu87.hook.coprocessor import CODE_CALLBACK, Coprocessor
from emu87.hook.internals import Hook, address_of
from emu87.hook.vectors import MATH_FAULT

ExceptionCallback = Callable[[Uc, FPU], object]
_ATTRIBUTE = "_emu87_coprocessor"


def attach(uc: Uc, model: str = "modern", *, on_exception: ExceptionCallback | None = None) -> FPU:
    """Give the engine's x87 instructions to this model of chip, in place of any attached before.

    `on_exception(uc, fpu)` is called when a waiting instruction meets an unmasked exception. If
    it clears or masks the exception, the instruction runs; if it leaves it pending, and neither
    stops the run nor moves IP, vector 16 is raised.
    """
    coprocessor = _DropIn(uc, find_chip(model), on_exception)
    detach(uc)
    coprocessor.install()
    return coprocessor.fpu


def detach(uc: Uc) -> None:
    """Go back to Unicorn's own FPU, which carries on from the same state."""
    if coprocessor := getattr(uc, _ATTRIBUTE, None):
        coprocessor.uninstall()


class _DropIn(Coprocessor):
    def __init__(self, uc: Uc, chip: Chip, on_exception: ExceptionCallback | None) -> None:
        super().__init__(uc, chip)
        self.stack.owner = uc
        self.fpu = FPU._over(self.stack)
        self._on_exception = on_exception
        self._counting = False
        self._displaced_methods: dict[str, Any] = {}
        self._block_filters: dict[int, Any] = {}

    def install(self) -> None:
        self._initialise_untouched_state()
        self.hook_code()
        for handle in self.uc._callbacks:
            self._hide_our_blocks_from(handle)
        self.uc.ctl_flush_tb()
        setattr(self.uc, _ATTRIBUTE, self)
        self._wrap("hook_add", self._hook_add)
        self._wrap("emu_start", self._emu_start)

    def uninstall(self) -> None:
        self.unhook_code()
        self._bypass_fast_path(True)
        self._just_skipped.value = False
        attributes = vars(self.uc)
        del attributes[_ATTRIBUTE]
        for name, displaced in self._displaced_methods.items():
            if displaced is None:
                attributes.pop(name, None)
            else:
                attributes[name] = displaced
        # Translated code that is running now may still call this object's callback.
        attributes.setdefault("_emu87_retired", []).append(self)
        # Unicorn's FPU takes its rounding and precision from a write of the control word.
        self.uc.reg_write(UC_X86_REG_FPCW, self.stack.control)

    def _initialise_untouched_state(self) -> None:
        """A new engine has control word 0, and eight registers that hold zero and are in use."""
        stack = self.stack
        if not stack.control:
            stack.load_control(stack.chip.initial_control)
        if not any(stack.empty):
            pushed = -stack.top % 8
            for i in range(pushed, 8):
                stack.empty[stack.physical(i)] = not stack.contents(i)

    def _wrap(self, name: str, wrapper: Callable[..., Any]) -> None:
        method = getattr(self.uc, name)
        self._displaced_methods[name] = vars(self.uc).get(name)
        setattr(self.uc, name, wraps(method)(lambda *args, **kw: wrapper(method, *args, **kw)))

    def _hook_add(self, method: Callable[..., int], htype: int, *args: Any, **kw: Any) -> int:
        handle = method(htype, *args, **kw)
        if htype & UC_HOOK_CODE and self._code_hook is not None:
            self.hook_code()
        self._hide_our_blocks_from(handle)
        return handle

    def _hide_our_blocks_from(self, handle: int) -> None:
        """Unicorn starts a block after each instruction of ours; a block hook is not to know."""
        hook = Hook.from_address(handle)
        if hook.kind == UC_HOOK_BLOCK:
            callback = CODE_CALLBACK(hook.callback)
            self._block_filters[handle] = block_filter = CODE_CALLBACK(
                lambda *event: None if self._just_skipped else callback(*event)
            )
            hook.callback = address_of(block_filter)

    def _emu_start(
        self, method: Callable[..., None], begin: int, until: int, timeout: int = 0, count: int = 0
    ) -> None:
        # Code that was translated for our hook alone would not be counted.
        if count and not self._counting and self._code_hook is not None:
            self.hook_code()
        self._counting = bool(count)
        self._just_skipped.value = False
        method(begin, until, timeout, count)

    def _before_instruction(self, uc: Uc, address: int, *_: object) -> None:
        if self._code_hook is None:
            return
        if not self.engine.exit_requested.value:
            # A nested run in an earlier hook leaves IP where it ended, but Unicorn goes on here.
            self.cpu.ip += address - self.cpu.linear_ip
        super()._before_instruction(uc, address)

    def _deliver(self, vector: int) -> None:
        if vector == MATH_FAULT and self._on_exception:
            address = self.cpu.linear_ip
            self._on_exception(self.uc, self.fpu)
            if self.engine.exit_requested.value or not self.stack.pending_exceptions():
                self._before_instruction(self.uc, address)
                return
        super()._deliver(vector)
