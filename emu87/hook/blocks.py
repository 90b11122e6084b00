"""A block of the guest's code in Unicorn's intermediate form, and the ways to change it."""

from ctypes import addressof, c_bool, c_int, c_size_t, sizeof
from functools import cached_property
from itertools import islice

from unicorn import UC_HOOK_BLOCK, UC_HOOK_CODE

from emu87.hook.engine import Engine
from emu87.hook.guest import read_code
from emu87.hook.internals import (
    FLAGS_COMPUTED,
    FLAGS_UNKNOWN,
    INSTRUCTION_LIMIT,
    IS_STALE,
    CpuState,
    Kind,
    Label,
    Op,
    Translation,
    Translator,
    Variable,
    code_bits,
    function,
    function_address,
)
from emu87.isa.decoder import TWO_BYTE, read_prefixes

EQUAL = 8
"""The conditions of `Kind.BRANCH_IF`."""

_ESCAPE = 0x0F
_WIDE = 1  # the type of a 64-bit variable
_HOOK_INPUTS, _NATIVE_STORE_INPUTS = 4, 5
_MEMORY = Kind.LOAD_32, Kind.STORE_32, Kind.LOAD, Kind.STORE
_FPU = range(CpuState.fpu.offset, CpuState.fpu.offset + CpuState.fpu.size)
# The calls that are no part of any one instruction's work.
_HOUSEKEEPING = "helper_cc_compute_all", "helper_cc_compute_c", "helper_reset_rf"
_SINGLE_STEP = "helper_single_step"


def _callee(op: Op) -> int:
    return int(op.arguments[op.result_count + op.input_count]) if op.kind == Kind.CALL else 0


def accesses_memory(op: Op) -> bool:
    """The native engine may have put a call in place of a store."""
    return op.kind in _MEMORY or (op.kind == Kind.CALL and op.input_count == _NATIVE_STORE_INPUTS)


def _is_hook(op: Op) -> bool:
    return bool(op.kind == Kind.CALL and op.input_count == _HOOK_INPUTS and not op.result_count)


class Block:
    """The one that Unicorn has just translated, and is about to compile."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self._translator = translator = engine.fields.translator
        self.state = translator + engine.layout.variables
        """The variable that points at the CPU's state."""
        self._ops: list[Op] = []
        address = c_size_t.from_address(translator + engine.layout.ops).value
        while address:
            self._ops.append(op := Op.from_address(address))
            address = op.next
        # The last operation is an exit that names the block.
        self.address: int = self._ops[-1].arguments[0] & ~3
        self.translation = Translation.from_address(self.address)
        self.bits = code_bits(self.translation.hflags)

    def sites(self) -> list["Site"]:
        ops, start, size = self._ops, self.translation.address, self.translation.size
        code = read_code(self.engine, start, size)
        firsts = [place for place, op in enumerate(ops) if op.kind == Kind.INSTRUCTION]
        offsets = [ops[place].arguments[0] - start for place in firsts]
        sites = [
            Site(self, ops[first : last + 1], code[offset:end])
            for first, last, offset, end in zip(
                firsts, [*firsts[1:], len(ops) - 1], offsets, [*offsets[1:], size], strict=True
            )
        ]
        # An instruction at `until`, or under a hardware breakpoint, is not translated at all.
        is_real = sites[-1].code and not sites[-1].calls("helper_debug")
        return sites if is_real else sites[:-1]

    def remove_unwanted_hooks(self) -> None:
        """Unicorn has put a call of the block hooks in every block, for the sake of ours."""
        if self.engine.hooks_at(UC_HOOK_BLOCK, self.translation.address) > 1:
            return
        for op in self._ops:
            if op.kind == Kind.INSTRUCTION:
                break
            if op.kind == Kind.PUT:
                op.kind = Kind.DISCARD  # it set IP for the hooks, and Unicorn still points at it
            elif _is_hook(op):
                self.remove(op)

    def spoil(self) -> None:
        """After an edit has failed half-way: leave nothing that could be run, or be found again."""
        # Were it merely stale, Unicorn would take the next translation for a duplicate of it.
        self.translation.options |= IS_STALE | INSTRUCTION_LIMIT
        starts = [place for place, op in enumerate(self._ops) if op.kind == Kind.INSTRUCTION]
        for op in self._ops[starts[0] : -1]:
            if op.kind != Kind.INSTRUCTION:
                self.remove(op)

    @cached_property
    def scratch(self) -> list[int]:
        """Variables that Unicorn has not used, and so are free even within an instruction."""
        new = function("tcg_temp_new_internal", c_size_t, c_size_t, c_int, c_bool)
        unused = self.state + Translator.from_address(self._translator).variable_count * sizeof(
            Variable
        )
        offered = iter(lambda: new(self._translator, _WIDE, False), None)
        return list(islice((variable for variable in offered if variable >= unused), 4))

    def variable(self, offset: int) -> int:
        """The one that stands for a field of the CPU's state."""
        return int(self._translator + self.engine.layout.globals[offset])

    def new_label(self) -> int:
        label: int = function("gen_new_label", c_size_t, c_size_t)(self._translator)
        Label.from_address(label).uses = 1
        return label

    def insert(self, before: Op, kind: Kind, *arguments: int) -> Op:
        insert = function("tcg_op_insert_before", c_size_t, c_size_t, c_size_t, c_int)
        op = Op.from_address(insert(self._translator, addressof(before), Kind.BARRIER))
        op.arguments[: len(arguments)] = arguments
        op.kind = kind
        return op

    def remove(self, op: Op) -> None:
        function("tcg_op_remove", None, c_size_t, c_size_t)(self._translator, addressof(op))


class Site:
    """One instruction of a block. What is emitted comes before its work, and after any hooks."""

    def __init__(self, block: Block, ops: list[Op], code: bytes) -> None:
        """`ops` ends with the operation that follows the instruction's own."""
        self.block, self.code, self._ops = block, code, ops
        self.start = ops[0]
        """It holds the address, and how the flags are computed, for going back to after a fault."""
        self.address: int = ops[0].arguments[0]
        self.ip: int = self.address - block.translation.code_base
        self.prefixes = read_prefixes(code, block.bits)
        rest = code[len(self.prefixes.code) :].ljust(3, b"\0")
        is_two_byte = rest[0] == _ESCAPE
        self.opcode = TWO_BYTE + rest[1] if is_two_byte else rest[0]
        self.operands = rest[1 + is_two_byte :]
        """What follows the opcode."""

    @cached_property
    def _is_hooked(self) -> bool:
        return bool(self.block.engine.hooks_at(UC_HOOK_CODE, self.address))

    @cached_property
    def work(self) -> list[Op]:
        """The instruction's own operations, and the one after them.

        A code hook's call, the check for a stop and the computing of the flags precede them.
        """
        ops, first = self._ops, 1
        if self._is_hooked:
            first = 1 + next(place for place, op in enumerate(ops) if _is_hook(op))
            if not self.block.engine.fields.no_exit_checks:
                first += 1 + next(n for n, op in enumerate(ops[first:]) if op.kind == Kind.CALL)
            if ops[0].arguments[1] != FLAGS_COMPUTED:
                flags = self.block.variable(CpuState.arithmetic_flags.offset)
                first += 1 + next(n for n, op in enumerate(ops[first:]) if op.arguments[0] == flags)
        return ops[first:]

    @cached_property
    def _cursor(self) -> Op:
        """What is emitted goes before this, which outlasts the work. It ends the first variable."""
        return self.block.insert(self.work[0], Kind.DISCARD, self.block.scratch[0])

    def ahead(self) -> "Site":
        """The same instruction, for what must come before all that other edits emit."""
        return Site(self.block, [self._ops[0], Op.from_address(self._ops[0].next)], self.code)

    def after(self, helper: str) -> "Site | None":
        """The same instruction, for what must come just after its call of a helper."""
        for op in self._ops:
            if _callee(op) == function_address(helper):
                site = Site(self.block, self._ops, self.code)
                site.work = [Op.from_address(op.next)]
                return site
        return None

    def calls(self, helper: str) -> bool:
        address = function_address(helper)
        return any(_callee(op) == address for op in self._ops)

    def emit(self, kind: Kind, *arguments: int) -> None:
        self.block.insert(self._cursor, kind, *arguments)

    def emit_call(self, callee: int, *inputs: int, result: int | None = None) -> None:
        """The inputs and the result are variables. The CPU's registers are all up to date."""
        results = () if result is None else (result,)
        op = self.block.insert(self._cursor, Kind.CALL, *results, *inputs, callee, 0)
        op.result_count, op.input_count = len(results), len(inputs)

    def emit_put(self, base: int, offset: int, value: int) -> None:
        """Write 64 bits at an offset from where the variable `base` points."""
        self.emit(Kind.SET, self.block.scratch[0], value)
        self.emit(Kind.PUT, self.block.scratch[0], base, offset)

    def rehearse(self) -> bool:
        """Emit a copy of the work as far as its helper's call, if it has one."""
        housekeeping = {0, *map(function_address, _HOUSEKEEPING)}
        calls = [n for n, op in enumerate(self.work[:-1]) if _callee(op) not in housekeeping]
        for op in self.work[: calls[0] + 1] if calls else ():
            copy = self.block.insert(self._cursor, op.kind, *op.arguments)
            copy.result_count, copy.input_count = op.result_count, op.input_count
        return bool(calls)

    def settle_flags(self) -> None:
        """Have the CPU's state say how the flags are computed, which the translator puts off."""
        start, variable = self.start, self.block.variable(CpuState.lazy_operation.offset)
        operation, cursor = start.arguments[1], self._cursor
        if self._is_hooked and operation != FLAGS_COMPUTED:
            # After a fault Unicorn would go back to the operation from before the hook, and so
            # take flags that it has since computed for that operation's operands.
            if operation != FLAGS_UNKNOWN:
                self.block.insert(Op.from_address(start.next), Kind.SET_32, variable, operation)
            start.arguments[1], operation = FLAGS_UNKNOWN, FLAGS_COMPUTED
        if operation != FLAGS_UNKNOWN:
            self.block.insert(cursor, Kind.SET_32, variable, operation)

    def remove_fpu_work(self) -> None:
        """Take out all that Unicorn's own FPU does, and go on to the next instruction.

        What concerns the flags stays, since the translation of later instructions counts on it.
        """
        block, work = self.block, self.work[:-1]
        self._cursor  # noqa: B018
        rejection = function_address("helper_raise_exception")
        if rejected := [n for n, op in enumerate(work) if _callee(op) == rejection]:
            # Unicorn knows no such instruction, and has ended the block with it.
            for op in work[: rejected[0] + 1]:
                block.remove(op)
            if not self.calls(_SINGLE_STEP):
                self._go_on_in_another_block()
            return
        kept = {function_address(name) for name in (*_HOUSEKEEPING, _SINGLE_STEP)}
        accumulator = block.variable(0)
        for op in work:
            if op.kind == Kind.CALL:
                is_fpu_work = _callee(op) not in kept
            elif op.kind in (Kind.PUT, Kind.PUT_16):
                is_fpu_work = op.arguments[2] in _FPU
            else:
                is_fpu_work = op.kind in _MEMORY or op.arguments[0] == accumulator
            if is_fpu_work:
                block.remove(op)

    def _go_on_in_another_block(self) -> None:
        block, end = self.block, self._ops[-1]
        block.insert(end, Kind.SET, block.scratch[0], self.ip + len(self.code))
        block.insert(end, Kind.PUT, block.scratch[0], block.state, CpuState.ip.offset)
        block.insert(end, Kind.EXIT, 0)
