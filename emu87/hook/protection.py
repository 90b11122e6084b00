"""Edits that add to Unicorn's protected mode what DOS extenders find missing or wrong in it."""

from collections.abc import Callable

from emu87.hook.blocks import EQUAL, Site
from emu87.hook.internals import RING_3, CpuState, Kind, Segment, function_address
from emu87.hook.processor import Processor
from emu87.hook.vectors import STACK_FAULT
from emu87.isa.decoder import OPERAND_SIZE, TWO_BYTE
from emu87.isa.eflags import VIRTUAL_8086
from emu87.isa.instruction import DX, SP, SS

_WRITE_CONTROL_REGISTER, _TABLE_GROUP, _LMSW = TWO_BYTE + 0x22, TWO_BYTE + 0x01, 6
_PORT_IN_CODE, _PORT_IN_DX = range(0xE4, 0xE8), (*range(0x6C, 0x70), *range(0xEC, 0xF0))
_IRET, _FAR_TRANSFERS = 0xCF, (0x9A, 0xEA, 0xFF)
_IO_LEVEL_SHIFT = 12
_IS_BIG, _EXPANDS_DOWN = 1 << 22, 1 << 10  # in `Segment.flags`
_NOT_ABOVE = 12  # a condition of `Kind.BRANCH_IF`
_STACK = CpuState.segments.offset + SS * CpuState.segments.size // 6


def check_protection(cpu: Processor, on_begin: Callable[[], None]) -> None:
    """From the first write to a control register, so that real-mode programs pay nothing."""
    editor = cpu.editor

    def begin() -> None:
        editor.remove(waiting)
        editor.add(_check_port, [*_PORT_IN_CODE, *_PORT_IN_DX])
        editor.add(_check_stack, [_IRET])
        editor.add(Site.settle_flags, [_IRET])  # a task that it leaves has them saved
        if not cpu.coprocessor.fast_path:
            editor.add(_keep_flags_of_tasks, _FAR_TRANSFERS)
        on_begin()

    waiting = cpu.intercept(
        [_WRITE_CONTROL_REGISTER, _TABLE_GROUP],
        begin,
        lambda site: site.opcode != _TABLE_GROUP or site.operands[0] >> 3 & 7 == _LMSW,
    )


def _keep_flags_of_tasks(site: Site) -> None:
    """Unicorn notes how the flags are computed only after a far JMP or CALL.

    In a switch of tasks, that saves wrong flags for the old one and spoils those of the new.
    """
    if site.calls("helper_ljmp_protected") or site.calls("helper_lcall_protected"):
        lazy_operation = site.block.variable(CpuState.lazy_operation.offset)
        late = [
            op for op in site.work if (op.kind, op.arguments[0]) == (Kind.SET_32, lazy_operation)
        ]
        site.settle_flags()
        for op in late:
            site.block.remove(op)


def _check_port(site: Site) -> None:
    """Against the task's I/O permission map, where the privilege level does not allow them all."""
    block, hflags = site.block, site.block.translation.hflags
    if hflags & VIRTUAL_8086 or hflags & RING_3 > hflags >> _IO_LEVEL_SHIFT & 3:
        is_short = (block.bits == 16) != (OPERAND_SIZE in site.prefixes.code)
        size = "b" if not site.opcode & 1 else "w" if is_short else "l"
        port = block.scratch[1]
        if site.opcode in _PORT_IN_CODE:
            site.emit(Kind.SET, port, site.operands[0])
        else:
            site.emit(Kind.SET, port, 0xFFFF)
            site.emit(Kind.AND, port, port, block.variable(8 * DX))
        site.emit_call(function_address(f"helper_check_io{size}"), block.state, port)


def _check_stack(site: Site) -> None:
    """An IRET to code whose 32-bit stack lies beyond its segment's limit faults there at once.

    That is how DJGPP turns an interrupt into a signal: its handler shrinks the program's segment.
    To check every access against its limit would slow all code.
    """
    after = site.after("helper_iret_protected")
    if not after:
        return
    block, (kind, limit, top, constant) = site.block, site.block.scratch
    after.emit(Kind.SET, constant, 0xFFFFFFFF)
    after.emit(Kind.AND, top, block.variable(8 * SP), constant)
    after.emit(Kind.GET_SIGNED_32, limit, block.state, _STACK + Segment.limit.offset)
    after.emit(Kind.AND, limit, limit, constant)
    after.emit(Kind.SET, constant, 1)  # an empty stack points just past the limit
    after.emit(Kind.ADD, limit, limit, constant)
    after.emit(Kind.GET_SIGNED_32, kind, block.state, _STACK + Segment.flags.offset)
    after.emit(Kind.SET, constant, _IS_BIG | _EXPANDS_DOWN)
    after.emit(Kind.AND, kind, kind, constant)
    after.emit(Kind.SET, constant, _IS_BIG)
    after.emit(Kind.CHOOSE, top, kind, constant, top, limit, EQUAL)
    after.emit(Kind.BRANCH_IF, top, limit, _NOT_ABOVE, is_within := block.new_label())
    after.emit(Kind.SET, kind, STACK_FAULT)
    after.emit(Kind.SET, constant, 0)
    after.emit_call(function_address("raise_exception_err"), block.state, kind, constant)
    after.emit(Kind.LABEL, is_within)
