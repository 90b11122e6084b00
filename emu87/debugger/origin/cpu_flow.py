"""Where an integer or SSE instruction takes a value from.

Rather than know what each one does, this looks for the value among its operands.
"""

import re
from typing import Any, NamedTuple

from emu87.debugger import values
from emu87.debugger.origin.spots import Spot, Store, special_kind
from emu87.debugger.program.memory_values import REALS
from emu87.isa.instruction import BP, DS, NEXT_IP, SEGMENT_NAMES, SP, SS, register_names
from emu87.machines.listing import dissect
from emu87.machines.machine import Machine

_COPY = re.compile(r"c?mov|push|pop|lods|stos|xchg|lddqu|p?unpck|p?shuf|pextr|pinsr|palignr")
_ONLY_READS = re.compile(r"cmp$|test|u?comis|bt$|call|jmp|out|i?div$|mul$")
_ARITHMETIC = re.compile(r"(?:add|sub|mul|div|sqrt|min|max|round|rcp|rsqrt)[sp]([sd])")
_CONVERSION = re.compile(r"cvtt?[sp]([sd])2(?:[sp]([sd])|si|pi|dq)")
_LANE_SIZES = {"s": 4, "d": 8, None: 4}
_GENERAL = {
    **{name: (n, 0) for bits in (16, 32, 64) for n, name in enumerate(register_names(bits))},
    **{f"r{n}{ending}": (n, 0) for n in range(8, 16) for ending in "wb"},
    **{f"{name}l": (n, 0) for n, name in enumerate(("a", "c", "d", "b", "sp", "bp", "si", "di"))},
    **{f"{name}h": (n, 1) for n, name in enumerate("acdb")},
}
"""Each name's register, and its first byte there."""


class _Operand(NamedTuple):
    start: Spot
    data: bytes
    """What it held before the instruction."""

    def offset_of(self, spot: Spot) -> int | None:
        start = self.start
        is_memory = start.store is spot.store is Store.MEMORY
        offset = spot.address - start.address if is_memory or start[:2] == spot[:2] else -1
        return offset if 0 <= offset < len(self.data) else None

    def spot(self, offset: int, size: int) -> Spot:
        return self.start._replace(byte=self.start.byte + offset, size=size)


class CpuInstruction:
    """The one at IP, with its operands as they are before it runs."""

    def __init__(self, machine: Machine) -> None:
        self._machine, cpu = machine, machine.cpu
        self._decoded = decoded = dissect(cpu.fetch(), cpu.ip, cpu.bits)
        self._name: str = decoded.mnemonic.rpartition(" ")[2] if decoded else ""
        operands = [self._operand(operand) for operand in (decoded.operands if decoded else ())]
        if self._name.startswith(("push", "pop")) and "cnt" not in self._name:
            self._targets, self._sources = self._with_the_stack(operands)
        else:
            written = 0 if _ONLY_READS.match(self._name) else 1 + (self._name == "xchg")
            self._targets, self._sources = operands[:written], operands

    def writes(self, spot: Spot) -> bool:
        return any(target and target.offset_of(spot) is not None for target in self._targets)

    def source(self, spot: Spot, is_special: bool) -> Spot | None:
        """Asked once it has run. None if it has made the value itself."""
        for target in filter(None, self._targets):
            if (offset := target.offset_of(spot)) is not None:
                result = target.start.whole(self._machine, target.start.byte + len(target.data))
                result = result[target.start.byte :]
                if lanes := _ARITHMETIC.fullmatch(self._name) or _CONVERSION.fullmatch(self._name):
                    return self._passed_on(lanes, result, offset)
                if is_special or _COPY.match(self._name):
                    return self._copied(target, result[: offset + 1][-spot.size :], offset, spot)
        return None

    def operand_texts(self) -> list[str]:
        """Those of SSE arithmetic, in the lowest lane."""
        lanes = _ARITHMETIC.fullmatch(self._name) or _CONVERSION.fullmatch(self._name)
        if not lanes:
            return []
        kind = REALS[_LANE_SIZES[lanes[1]]]
        shown = ((operand.start, operand.data[: kind.size]) for operand in self._inputs())
        return [
            f"{'memory' if start.store is Store.MEMORY else start.register_name(64):6} "
            f"{values.memory_text(data, kind):40} {values.hex_digits(data)}"
            for start, data in shown
        ]

    def _inputs(self) -> list[_Operand]:
        is_unary = self._name.startswith(("sqrt", "round", "rcp", "rsqrt", "cvt"))
        return list(filter(None, self._sources[is_unary:]))

    def _passed_on(self, lanes: re.Match[str], result: bytes, offset: int) -> Spot | None:
        size = _LANE_SIZES[lanes[1]]
        result_size = _LANE_SIZES[lanes.groups()[-1]]
        lane = 0 if "si" in self._name else offset // result_size
        kind = special_kind(result[lane * result_size :][:result_size])
        for operand in self._inputs():
            found = special_kind(operand.data[lane * size :][:size])
            if found and (found == kind or lanes.groups()[-1] is None):
                return operand.spot((lane + 1) * size - 1, size)
        return None

    def _copied(self, target: _Operand, piece: bytes, offset: int, spot: Spot) -> Spot | None:
        """Logic that changes only the sign of a NaN or an infinity copies it too."""
        is_copy = bool(_COPY.match(self._name))

        def essence(data: bytes) -> bytes:
            return data if is_copy else data[:-1] + bytes([data[-1] & 0x7F])

        # An operand that is only written has no claim, though half of an XMM register may stay.
        is_read = not self._name.startswith(("mov", "pop", "lods", "stos", "push"))
        others = [operand for operand in self._sources if operand and operand is not target]
        for operand in others + [target] * (is_read or target.start.store is Store.VECTOR):
            ends = range(len(piece) - 1, len(operand.data))
            for end in sorted(ends, key=lambda end: (end != offset, (end - offset) % 4)):
                if essence(operand.data[: end + 1][-len(piece) :]) == essence(piece):
                    return operand.spot(end, spot.size)
        return None

    def _with_the_stack(
        self, operands: list[_Operand | None]
    ) -> tuple[list[_Operand | None], list[_Operand | None]]:
        """What a push or a pop writes, and what it reads."""
        cpu = self._machine.cpu
        size = self._decoded.operands[0].size if operands else cpu.bits // 8
        if self._name[:5] == "pusha" or self._name[:4] == "popa":
            operands = [self._at(Spot(Store.GENERAL, n), size) for n in reversed(range(8))]
        is_push = self._name.startswith("push")
        top = cpu.register(SP) - size * len(operands) * is_push
        places = ((top + size * n) % (1 << cpu.bits) for n in range(len(operands)))
        slots: list[_Operand | None] = [
            self._at(Spot(Store.MEMORY, cpu.segment(SS)[1] + place), size) for place in places
        ]
        return (slots, operands) if is_push else (operands, slots)

    def _operand(self, operand: Any) -> _Operand | None:
        """None for a constant, and for a register that holds no data."""
        from capstone.x86 import X86_OP_MEM, X86_OP_REG

        if operand.type == X86_OP_MEM and self._name != "lea":
            return self._at(Spot(Store.MEMORY, self._address(operand.mem)), operand.size)
        name = self._decoded.reg_name(operand.reg) if operand.type == X86_OP_REG else ""
        if name.startswith("xmm"):
            return self._at(Spot(Store.VECTOR, int(name[3:])), operand.size)
        return (
            self._at(Spot(Store.GENERAL, *_GENERAL[name]), operand.size)
            if name in _GENERAL
            else None
        )

    def _at(self, start: Spot, size: int) -> _Operand:
        return _Operand(start, start.whole(self._machine, start.byte + size)[start.byte :])

    def _address(self, memory: Any) -> int:
        cpu, decoded = self._machine.cpu, self._decoded
        base, index = (
            _GENERAL.get(decoded.reg_name(r, ""), (None,))[0] for r in (memory.base, memory.index)
        )
        offset: int = memory.disp
        if base is not None:
            offset += cpu.ip + decoded.size if base == NEXT_IP else cpu.register(base)
        if index is not None:
            offset += memory.scale * cpu.register(index)
        segment = SS if base in (SP, BP) else DS
        if memory.segment:
            segment = SEGMENT_NAMES.index(decoded.reg_name(memory.segment))
        return cpu.segment(segment)[1] + offset % (1 << 8 * int(decoded.addr_size))
