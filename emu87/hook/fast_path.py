"""Puts the native engine in front of Python: as the editor of blocks, and as the chip."""

from ctypes import addressof, sizeof
from functools import cache
from operator import attrgetter

from emu87.core import Core
from emu87.errors import Error
from emu87.hook import internals
from emu87.hook.blocks import Site
from emu87.hook.editor import Action, Editor
from emu87.hook.internals import CpuState, Kind, function_address
from emu87.native.runner import ENTRY_POINTS, FUNCTIONS, LAYOUT, Runner

_FLAG_FIELDS = CpuState.arithmetic_flags.offset, CpuState.lazy_operation.offset


class FastPath:
    def __init__(self, editor: Editor, core: Core, run_x87: Action) -> None:
        _check_layout()
        self._editor, engine = editor, editor.engine
        self.runner = runner = Runner.of(core)
        self.address = addressof(runner)
        runner.engine, runner.cpu = engine.handle, engine.state_address
        runner.snapshot_level = engine.handle + engine.layout.snapshot_level
        translator, layout = engine.fields.translator, engine.layout
        runner.ops, runner.state = translator + layout.ops, translator + layout.variables
        runner.flags, runner.lazy_operation = (translator + layout.globals[n] for n in _FLAG_FIELDS)
        runner.registers[:] = [translator + layout.globals[8 * n] for n in range(16)]
        runner.library[:] = [function_address(name) for name in FUNCTIONS]
        runner.request, runner.x87_action = addressof(editor.request), editor.number_of(run_x87)
        runner.edited_opcodes = addressof(editor.edited_opcodes)
        runner.on_block, runner.on_request = editor.on_block.address, editor.on_request.address
        self.decline(0)

    def install(self, serves: bool) -> None:
        self.runner.edits_x87 = serves
        self._editor.install(ENTRY_POINTS["edit_block"], self.address)

    def decline(self, flags: int, everything: bool = False) -> None:
        """Leave to Python each instruction that raises one of these status flags, or every one."""
        self.runner.decline(flags, everything)

    def interrupt_hook(self, fallback: int) -> tuple[int, int]:
        """The C function and its argument for a hook that calls `fallback` when it declines."""
        self.runner.on_interrupt = fallback
        return ENTRY_POINTS["interrupt_hook"], self.address

    def call_if_pending(self, site: Site, action: Action) -> None:
        """For an edit: as `Editor.call`, but only while an unmasked exception may be pending."""
        arguments = self.address, self._editor.number_of(action), site.ip, len(site.code)
        site.settle_flags()
        for variable, value in zip(site.block.scratch, arguments, strict=True):
            site.emit(Kind.SET, variable, value)
        site.emit_call(ENTRY_POINTS["ask_python_if_pending"], *site.block.scratch)


@cache
def _check_layout() -> None:
    """The C's idea of Unicorn's structures must be the one that has been surveyed."""
    for name, number in LAYOUT.items():
        known = attrgetter(name)(internals)
        if number != (
            sizeof(known) if isinstance(known, type) else getattr(known, "offset", known)
        ):
            raise Error(f"the native engine has the wrong idea of {name}: set EMU87_PURE=1")
