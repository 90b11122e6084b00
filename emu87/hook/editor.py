"""The one way into Unicorn: each block is edited after its translation, and before it is compiled.

Unicorn notes every new block in a hash table of each block hook's. The editor adds a block hook
whose table compares keys with a function of ours, and takes that hook's call out of each block.
So no code can run without having passed through here, and code that needs no edit is unchanged.
"""

import ctypes
from collections.abc import Callable, Collection
from ctypes import c_int, c_size_t, c_uint64
from typing import Any

from unicorn import UC_HOOK_BLOCK

from emu87.hook.blocks import EQUAL, Block, Site
from emu87.hook.callbacks import Callback
from emu87.hook.engine import Engine
from emu87.hook.internals import (
    CpuState,
    HashNode,
    HashTable,
    Hook,
    Kind,
    function,
    function_address,
    hook_index,
)
from emu87.isa.decoder import TWO_BYTE

Edit = Callable[[Site], None]
Action = Callable[[], int]
"""Called from translated code, with IP on its instruction. Returns a vector to raise, or: """
STAY = -3
"""Go on with the block. IP and the flags must be as its translation expects."""
ABANDON = -2
"""A hook or a failed access has asked Unicorn to leave the block, and it knows where to."""
LEAVE = -1
"""Go on from IP, wherever that is now."""

OPCODE_COUNT = 2 * TWO_BYTE
_CONSTANT_FUNCTION = "qemu_target_page_bits_min"
_ANY_FORM = 2**32 - 1


def in_memory(*digits: int) -> int:
    """Forms of an opcode: a bit for each value of the upper five bits of its ModRM byte."""
    return sum(0x010101 << digit for digit in digits)


class Request(ctypes.Structure):
    """What translated code tells an action, which a nested run overwrites."""

    _fields_ = (("action", c_uint64), ("length", c_uint64), ("translation", c_uint64))


class Editor:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.request = Request()
        self.edited_opcodes = (ctypes.c_uint32 * OPCODE_COUNT)()
        """The forms that have an edit. The native engine brings no other block to Python."""
        self.on_block = Callback(self._edit_block, self._spoil_block)
        self.on_request = Callback(self._serve_request, self._fail_request)
        self._edits: dict[Edit, tuple[Collection[int], int]] = {}
        self.before_retry: Callable[[], None] | None = None
        self._actions: list[Action] = []
        self._hook = 0
        self._pristine_table = b""

    def install(self, editor: int = 0, context: int = 1) -> None:
        """A C function may stand in for `on_block`, and is then given `context`."""
        engine, constant = self.engine, function_address(_CONSTANT_FUNCTION)
        self._hook = engine.add_hook(UC_HOOK_BLOCK, constant)
        # Unicorn treats a script's only block hook in a way of its own.
        engine.fields.hook_counts[hook_index(UC_HOOK_BLOCK)] -= 1
        table = self._table()
        self._pristine_table = bytes(table)
        node = self._node()
        node.key, node.value, node.hash = context, 1, function(_CONSTANT_FUNCTION, c_int)()
        table.hash, table.equal, table.destroy_key = constant, editor or self.on_block.address, 0
        engine.forget_translations()

    def uninstall(self) -> None:
        engine, node = self.engine, self._node()
        node.key = node.value = node.hash = 0
        ctypes.memmove(ctypes.byref(self._table()), self._pristine_table, len(self._pristine_table))
        engine.fields.hook_counts[hook_index(UC_HOOK_BLOCK)] += 1
        function("uc_hook_del", c_int, c_size_t, c_size_t)(engine.handle, self._hook)
        self._hook = 0
        engine.forget_translations()

    def add(
        self, edit: Edit, opcodes: Collection[int] = range(OPCODE_COUNT), forms: int = _ANY_FORM
    ) -> None:
        """Edits are made in the order in which they were added."""
        self._edits[edit] = opcodes, forms
        self._take_stock()

    def remove(self, edit: Edit) -> None:
        if self._edits.pop(edit, None) is not None:
            self._take_stock()

    def call(self, site: Site, action: Action) -> None:
        """For an edit: have an action called before the instruction's work."""
        block, request = site.block, ctypes.addressof(self.request)
        _, pointer, verdict, other = block.scratch
        site.settle_flags()
        site.emit_put(block.state, CpuState.ip.offset, site.ip)
        site.emit(Kind.SET, pointer, request)
        site.emit_put(pointer, Request.action.offset, self.number_of(action))
        site.emit_put(pointer, Request.length.offset, len(site.code))
        site.emit_put(pointer, Request.translation.offset, block.address)
        site.emit_call(self.on_request.address, result=verdict)

        # No variable outlives a branch, so the verdict waits in the request.
        site.emit(Kind.PUT, verdict, pointer, Request.action.offset)
        site.emit(Kind.SET, other, STAY)
        site.emit(Kind.BRANCH_IF, verdict, other, EQUAL, staying := block.new_label())
        site.emit(Kind.SET, pointer, request)
        site.emit(Kind.GET, verdict, pointer, Request.action.offset)
        # Both helpers leave by `longjmp`, which must not cross Python's frames. The first does so
        # only if it is given 0, and the second raises nothing if it is given -1.
        site.emit(Kind.SET, other, -ABANDON)
        site.emit(Kind.ADD, other, other, verdict)
        site.emit(Kind.SET, pointer, self.engine.handle)
        site.emit_call(function_address("helper_check_exit_request"), pointer, other)
        site.emit(Kind.GET_SIGNED_32, other, block.state, CpuState.error_code.offset)
        site.emit_call(function_address("raise_exception_err"), block.state, verdict, other)
        site.emit(Kind.LABEL, staying)

    def retry(self) -> int:
        """For an action to return: start the instruction afresh, as it is translated now."""
        if self.before_retry:
            self.before_retry()
        return LEAVE

    def number_of(self, action: Action) -> int:
        if action not in self._actions:
            self._actions.append(action)
        return self._actions.index(action)

    def _table(self) -> HashTable:
        return HashTable.from_address(Hook.from_address(self._hook).translations)

    def _node(self) -> HashNode:
        """Where the table looks for every key, since they all have the same hash."""
        table, hash_ = self._table(), function(_CONSTANT_FUNCTION, c_int)()
        node: HashNode = (HashNode * table.size).from_address(table.nodes)[hash_ % table.modulus]
        return node

    def _take_stock(self) -> None:
        edited: list[Any] = [0] * OPCODE_COUNT
        for opcodes, forms in self._edits.values():
            for opcode in opcodes:
                edited[opcode] |= forms
        self.edited_opcodes[:] = edited
        if self._hook:
            self.engine.forget_translations()

    def _edit_block(self) -> int:
        """True tells Unicorn that the block is in the table already."""
        block = Block(self.engine)
        block.remove_unwanted_hooks()
        for site in block.sites():
            if form := self.edited_opcodes[site.opcode] & 1 << (site.operands[0] >> 3):
                for edit, (opcodes, forms) in list(self._edits.items()):
                    if site.opcode in opcodes and form & forms:
                        edit(site)
        return True

    def _spoil_block(self, error: BaseException) -> int:
        self.engine.fail(error)
        Block(self.engine).spoil()
        return True

    def _serve_request(self) -> int:
        action: Action = self._actions[self.request.action]
        return action()

    def _fail_request(self, error: BaseException) -> int:
        self.engine.fail(error)
        return LEAVE
