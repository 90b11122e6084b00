"""Edits that put right the mistakes of Unicorn's CPU.

tests/hook/test_cpu.py finds such mistakes, by comparison with a real CPU.
"""

import os

from emu87.hook.blocks import EQUAL, Site, accesses_memory
from emu87.hook.editor import Editor, in_memory
from emu87.hook.internals import FLAGS_COMPUTED, FLAGS_UNKNOWN, CpuState, Kind, Op
from emu87.isa.decoder import LOCK, OPERAND_SIZE, REX_B, REX_W, TWO_BYTE

_UNARY_GROUP, _NEG = (0xF6, 0xF7), 3
_SHIFTS_BY_CL = 0xD2, 0xD3
_SHIFT_GROUP, _ROL, _RCL, _RCR = (0xC0, 0xC1, 0xD0, 0xD1, *_SHIFTS_BY_CL), 0, 2, 3
_SET_IF = range(TWO_BYTE + 0x90, TWO_BYTE + 0xA0)
_COMPARE_EXCHANGE = TWO_BYTE + 0xB1
_FLAGS = CpuState.arithmetic_flags.offset
_LAST_RESULT = _FLAGS - 8  # from which, with `_FLAGS`, flags are computed on demand


def mend_loops(editor: Editor) -> None:
    """Where LOOPE or LOOPNE ends because the count is 0, Unicorn forgets how to compute flags.

    It uses the last way that was noted, and each x87 instruction notes one. That could make flags
    wrong which Unicorn alone gets right by luck, so `attach` has this mend too.
    """
    editor.add(Site.settle_flags, (0xE0, 0xE1))


def mend(editor: Editor, bits: int) -> None:
    """All the others, for emu87's own machines."""
    editor.add(_take_flags_from_the_negation, _UNARY_GROUP, in_memory(_NEG))
    editor.add(_keep_flags_through_a_fault, _SET_IF, in_memory(*range(8)))
    editor.add(_keep_carry_through_a_fault, _SHIFT_GROUP, in_memory(_RCL, _RCR))
    if os.uname().machine in ("aarch64", "arm64"):
        editor.add(_hide_the_count, _SHIFTS_BY_CL)
    if bits == 64:
        editor.add(_keep_rax_if_equal, [_COMPARE_EXCHANGE])


def _writer(site: Site, field: int, ops: list[Op]) -> Op | None:
    variable = site.block.variable(field)
    return next((op for op in ops if op.kind != Kind.DISCARD and op.arguments[0] == variable), None)


def _take_flags_from_the_negation(site: Site) -> None:
    """With LOCK, Unicorn has the operand and the result the wrong way round."""
    if LOCK in site.prefixes.code:
        result, operand = (_writer(site, field, site.work) for field in (_LAST_RESULT, _FLAGS))
        if result and operand:
            result.arguments[0], operand.arguments[0] = operand.arguments[0], result.arguments[0]


def _keep_flags_through_a_fault(site: Site) -> None:
    """Unicorn may compute the flags before the access, and compute them again on starting afresh.

    That happens after a page fault, and after a store into the running block.
    """
    block, work = site.block, site.work
    first = next((place for place, op in enumerate(work) if accesses_memory(op)), 0)
    if _writer(site, _FLAGS, work[:first]):
        lazy_operation = block.variable(CpuState.lazy_operation.offset)
        block.insert(work[first], Kind.SET_32, lazy_operation, FLAGS_COMPUTED)
        site.start.arguments[1] = FLAGS_UNKNOWN


def _keep_carry_through_a_fault(site: Site) -> None:
    """Unicorn also changes the carry before the store, so RCL and RCR would use the new one."""
    block, work = site.block, site.work
    accesses = [op for op in work if accesses_memory(op)]
    if len(accesses) == 2:
        _keep_flags_through_a_fault(site)
        (load, store), (old, new, *_), flags = accesses, block.scratch, block.variable(_FLAGS)
        block.insert(load, Kind.COPY, old, flags)
        block.insert(store, Kind.COPY, new, flags)
        block.insert(store, Kind.COPY, flags, old)
        block.insert(Op.from_address(store.next), Kind.COPY, flags, new)


def _hide_the_count(site: Site) -> None:
    """For a ROL by a count that it knows to be 0, Unicorn emits an invalid ARM instruction."""
    if site.operands[0] >> 3 & 7 == _ROL:
        site.emit(Kind.LABEL, site.block.new_label())  # where its optimiser forgets all it knows


def _keep_rax_if_equal(site: Site) -> None:
    """A 32-bit CMPXCHG that succeeds does not write EAX, and so leaves the upper half of RAX."""
    block, result = site.block, _writer(site, _LAST_RESULT, site.work)
    is_32_bit = not site.prefixes.rex & REX_W and OPERAND_SIZE not in site.prefixes.code
    targets_eax = site.operands[0] & 0xC7 == 0xC0 and not site.prefixes.rex & REX_B
    if result and is_32_bit and not targets_eax:
        (_, old, difference, constant), rax = block.scratch, block.variable(0)
        site.emit(Kind.COPY, old, rax)
        after = Op.from_address(result.next)
        block.insert(after, Kind.SET, constant, 0xFFFFFFFF)
        block.insert(after, Kind.AND, difference, result.arguments[0], constant)
        block.insert(after, Kind.SET, constant, 0)
        block.insert(after, Kind.CHOOSE, rax, difference, constant, old, rax, EQUAL)
