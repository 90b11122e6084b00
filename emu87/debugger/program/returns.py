"""Finds a function's caller without tables, by reading its code as far as a return.

That needs no frame pointer, and tells a near return from a far one.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from emu87.debugger.program.frame import Frame
from emu87.isa.decoder import LONGEST_INSTRUCTION
from emu87.isa.instruction import BP, NEXT_IP, SP, SS
from emu87.machines.listing import INVALID, disassemble_any
from emu87.machines.machine import Machine
from emu87.machines.memory import BadAddress
from emu87.machines.x86 import INT

_MOST_INSTRUCTIONS = 3000
_NUMBER = r"(-?0x[0-9a-f]+|-?[0-9]+)"
_RETURN = re.compile(rf"(?:rep\w* |bnd )?(retf|ret|iret)[dqw]?(?: {_NUMBER})?")
_DIRECT = re.compile(rf"(?:bnd )?(l?call|l?jmp|j\w+|loop\w*) (?:{_NUMBER}[:,] ?)?{_NUMBER}")
_DEAD_END = re.compile(rf"(notrack |bnd )?l?jmp .*|hlt|ud2|int 0x20|{re.escape(INVALID)}")
_POINTER = re.compile(r"(\w+) [er]?([sb]p)(?:, (.*))?")
_FROM_POINTER = re.compile(rf"\[?[er]?([sb]p)(?: ([-+]) {_NUMBER})?\]?")
_PUSHES = {"push": 1, "pushf": 1, "pusha": 8, "pop": -1, "popf": -1, "popa": -8}
_EMULATOR_CALLS = range(0x34, 0x3D)
_SIGNAL_RETURNS = {
    bytes.fromhex("58 b877000000 cd80"): 4,
    bytes.fromhex("b8ad000000 cd80"): 160,
    bytes.fromhex("48c7c00f000000 0f05"): 0,  # x86-64's, which has tables
}
"""The code that a handler returns to on Linux, and how far up the stack the context then is."""
_CONTEXT = {**{7 - n: 16 + 4 * n for n in range(8)}, NEXT_IP: 56}


class _State(NamedTuple):
    """Of one path through the code. A pointer that is not known is None."""

    segment: int
    ip: int
    sp: int | None
    bp: int | None
    pushed_bp: tuple[int | None, int | None] | None = None
    """Where the path has saved BP, and its value."""


class _Return(NamedTuple):
    state: _State
    words: int
    """1 for a near return, 2 for a far one and 3 for IRET."""
    arguments: int = 0
    """The bytes that it takes off the stack besides."""


class Returns:
    def __init__(self, machine: Machine) -> None:
        self._memory, self._cpu = machine.memory, machine.cpu
        self._word = machine.cpu.bits // 8
        self._taken_off: dict[tuple[int, int], int | None] = {}

    def caller(self, frame: Frame) -> Frame | None:
        """Only an address that follows a call is believed."""
        start = _State(frame.segment, frame.ip, frame.registers[SP], frame.registers.get(BP))
        if distance := self._signal_context(frame):
            with suppress(BadAddress):
                context = frame.registers[SP] + distance
                saved = {n: self._read(context + offset) for n, offset in _CONTEXT.items()}
                return frame._replace(registers=saved, is_in_call=False)
        for found in self._returns(start, frame), self._by_frame_pointer(start):
            for leaving in found:
                with suppress(BadAddress):
                    if caller := self._return_to(leaving, frame):
                        return caller
        return None

    def is_plausible(self, caller: Frame) -> bool:
        """It has been interrupted, or is in a call, or is what a signal's handler returns to."""
        is_return = self._signal_context(caller) is not None
        return not caller.is_in_call or is_return or self._follows_call(caller.segment, caller.ip)

    def _signal_context(self, frame: Frame) -> int | None:
        code = self._code(frame.segment, frame.ip)
        return next((far for start, far in _SIGNAL_RETURNS.items() if code.startswith(start)), None)

    def _by_frame_pointer(self, start: _State) -> Iterator[_Return]:
        """For a function that never returns, or gets there by a computed jump."""
        with suppress(BadAddress):
            if start.bp is not None and start.sp is not None and start.bp >= start.sp:
                state = start._replace(sp=start.bp + self._word, bp=self._read(start.bp))
                yield from (_Return(state, 2), _Return(state, 1))

    def _return_to(self, leaving: _Return, frame: Frame) -> Frame | None:
        state, words, arguments = leaving
        if state.sp is None or state.sp < frame.registers[SP]:
            return None
        ip = self._read(state.sp)
        segment = state.segment if words == 1 else self._read(state.sp + self._word) & 0xFFFF
        if self._cpu.is_protected and segment != frame.segment:
            return None
        registers = {NEXT_IP: ip, SP: state.sp + words * self._word + arguments}
        if state.bp is not None:
            registers[BP] = state.bp
        caller = Frame(registers, segment, self._base(segment), is_in_call=words < 3)
        return caller if self.is_plausible(caller) else None

    def _follows_call(self, segment: int, ip: int) -> bool:
        for length in range(2, min(ip, 7) + 1):
            text, found = self._instruction(segment, ip - length)
            if found == length and re.match(r"(notrack |bnd )?l?call", text):
                return True
        return False

    def _returns(self, start: _State, frame: Frame | None) -> Iterator[_Return]:
        """Without a frame, the stack is not followed, nor are calls."""
        pending, seen = [start], set[tuple[int, int]]()
        while pending and len(seen) < _MOST_INSTRUCTIONS:
            state = pending.pop()
            if state[:2] in seen:
                continue
            seen.add(state[:2])
            text, length = self._instruction(state.segment, state.ip)
            following = state._replace(ip=state.ip + length)
            if leaving := _RETURN.fullmatch(text):
                words = {"ret": 1, "retf": 2, "iret": 3}[leaving[1]]
                yield _Return(state, words, int(leaving[2] or "0", 0))
            elif direct := _DIRECT.fullmatch(text):
                name, segment, ip = direct.groups()
                target = state._replace(
                    segment=int(segment, 0) if segment else state.segment,
                    ip=int(ip, 0) % (1 << self._cpu.bits),
                )
                if not name.endswith("call"):
                    pending += [target] if name.endswith("jmp") else [following, target]
                elif not frame:
                    pending.append(following)
                elif (taken := self._takes_off(target, following)) is not None:
                    pending.append(_moved(following, taken - self._word * (1 + bool(segment))))
            elif not _DEAD_END.fullmatch(text):
                with suppress(BadAddress):
                    pending.append(self._after(text, following) if frame else following)

    def _takes_off(self, function: _State, following: _State) -> int | None:
        """How much of the stack a function's return removes; None if it seems never to return."""
        if function[:2] == following[:2]:
            return 0  # a call that only fetches IP
        if function[:2] not in self._taken_off:
            leaving = next(self._returns(function, None), None)
            taken = leaving and leaving.words * self._word + leaving.arguments
            is_stub = self._instruction(*function[:2])[0].startswith(("jmp", "bnd", "endbr"))
            self._taken_off[function[:2]] = taken or (self._word if is_stub else None)
        return self._taken_off[function[:2]]

    def _after(self, text: str, state: _State) -> _State:
        """What an instruction that does not jump does to SP and BP."""
        name, _, operands = text.partition(" ")
        if name == "leave":
            return self._after("pop bp", state._replace(sp=state.bp))
        if name == "enter":
            state = self._after("mov bp, sp", self._after("push bp", state))
            return _moved(state, -int(operands.partition(",")[0], 0))
        pointer = _POINTER.fullmatch(text)
        is_bp = bool(pointer and pointer[2] == "bp")
        if count := _PUSHES.get(re.sub(r"(?<=[af])[wdlq]$", "", name)):
            is_wide = self._word == 2 and re.match(r"e[a-ds][xip]$|dword", operands)
            moved = _moved(state, -count * (4 if is_wide else self._word))
            if is_bp and count > 0:
                return moved._replace(pushed_bp=(moved.sp, state.bp))
            return moved._replace(bp=self._saved_bp(state)) if is_bp else moved
        if not pointer or name in ("cmp", "test"):
            return state
        value = _assigned(name, state.bp if is_bp else state.sp, pointer[3] or "", state)
        return state._replace(bp=value) if is_bp else state._replace(sp=value)

    def _saved_bp(self, state: _State) -> int | None:
        if state.pushed_bp and state.pushed_bp[0] == state.sp:
            return state.pushed_bp[1]
        return None if state.sp is None else self._read(state.sp)

    def _instruction(self, segment: int, ip: int) -> tuple[str, int]:
        """A call of a DOS program's x87 emulator goes on with the rest of the instruction."""
        code = self._code(segment, ip)
        if len(code) > 2 and code[0] == INT and code[1] in _EMULATOR_CALLS and self._word == 2:
            head = 2 + (code[1] == _EMULATOR_CALLS[-1])
            return "fnop", head - 1 + disassemble_any(b"\xd8" + code[head:], ip, 16)[1]
        return disassemble_any(code, ip, self._cpu.bits) if code.strip(b"\0") else (INVALID, 1)

    def _code(self, segment: int, ip: int) -> bytes:
        return self._memory.read_up_to(self._base(segment) + ip, LONGEST_INSTRUCTION)

    def _base(self, segment: int) -> int:
        return self._cpu.linear_ip - self._cpu.ip if self._cpu.is_protected else 16 * segment

    def _read(self, offset: int) -> int:
        address = self._cpu.segment(SS)[1] + offset % (1 << self._cpu.bits)
        return self._memory.read_int(address, self._word)


def _moved(state: _State, distance: int) -> _State:
    return state._replace(sp=None if state.sp is None else state.sp + distance)


def _assigned(name: str, old: int | None, source: str, state: _State) -> int | None:
    """The new value of SP or BP, where it can be known."""
    if old is not None and name in ("inc", "dec"):
        return old + (1 if name == "inc" else -1)
    if old is not None and name in ("add", "sub", "and") and re.fullmatch(_NUMBER, source):
        number = int(source, 0)
        return old & number if name == "and" else old + (number if name == "add" else -number)
    copied = _FROM_POINTER.fullmatch(source) if name in ("mov", "lea") else None
    if copied and (base := state.bp if copied[1] == "bp" else state.sp) is not None:
        return base + int(f"{copied[2] or ''}{copied[3] or 0}", 0)
    return None
