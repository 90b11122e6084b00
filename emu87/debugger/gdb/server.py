"""Answers gdb's requests. One that is not known gets the empty answer, as the protocol asks."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import click

from emu87.debugger.commands.program_shell import ProgramShell
from emu87.debugger.control.session import Session
from emu87.debugger.control.stop_points import Accesspoint, Breakpoint, StopPoint, Watchpoint
from emu87.debugger.gdb import signals
from emu87.debugger.gdb.connection import LONGEST_PACKET, Closed, Connection, escaped, unescaped
from emu87.debugger.gdb.registers import Registers
from emu87.debugger.program.homes import InMemory
from emu87.debugger.views.terminal import paragraph, printable, with_plain_rules
from emu87.errors import Error
from emu87.hook.accesses import PAGE_SIZE
from emu87.hook.write_guard import Watched
from emu87.machines.machine import Crash
from emu87.machines.watchdog import Terminated

_OK, _FAILED = "OK", "E01"
_HEX = "([0-9a-fA-F]{1,16})"
_ADDRESS_LIMIT = 1 << 63
_FEATURES = (
    f"PacketSize={LONGEST_PACKET:x};QStartNoAckMode+;QPassSignals+;qXfer:features:read+;"
    "ReverseStep+;ReverseContinue+;swbreak+;hwbreak+;vContSupported+"
)
_OF_LINUX = ";qXfer:auxv:read+;qXfer:exec-file:read+"
_PLAIN_ANSWERS = {
    "!": _OK,
    "qAttached": "0",
    "qC": "QC1",
    "qfThreadInfo": "m1",
    "qsThreadInfo": "l",
    "qSymbol::": _OK,
    "vCont?": "vCont;c;C;s;S;r",
}
_REASONS = {"0": "swbreak", "1": "hwbreak", "2": "watch", "3": "rwatch", "4": "awatch"}
"""By the kind of a stop point."""

Handler = Callable[..., str | None]
_HANDLERS: list[tuple[re.Pattern[str], Handler]] = []


def _answers(pattern: str) -> Callable[[Handler], Handler]:
    """Marks a method that takes the pattern's groups, and returns the answer if there is one."""

    def register(method: Handler) -> Handler:
        _HANDLERS.append((re.compile(pattern, re.DOTALL), method))
        return method

    return register


class Server:
    """Packets are held as text, a character for each byte."""

    def __init__(self, session: Session, connection: Connection) -> None:
        self._connection = connection
        self._shell = ProgramShell(session)
        self._points: dict[tuple[str, int, int], StopPoint] = {}
        self._is_extended = self._is_done = False
        self.session = session
        self._attach()

    def _attach(self) -> None:
        session, self._machine = self.session, self.session.machine
        self._registers, self._signals = Registers(session.machine), signals.Signals(session)
        self._machine.watchdog.is_interrupted = self._connection.is_interrupted
        self._last_stop = f"T{signals.TRAP:02x}thread:1;"

    def serve(self) -> None:
        with suppress(Closed):
            while not self._is_done:
                if (
                    answer := self._answer(self._connection.receive().decode("latin-1"))
                ) is not None:
                    self._connection.send(answer.encode("latin-1"))

    def _answer(self, packet: str) -> str | None:
        self._is_extended |= packet == "!"
        for pattern, handler in _HANDLERS:
            if match := pattern.fullmatch(packet):
                try:
                    return handler(self, *match.groups())
                except (Error, ValueError, IndexError):
                    return _FAILED
        return _PLAIN_ANSWERS.get(packet, "")

    def _say(self, lines: list[str]) -> None:
        """On gdb's console. It listens only while the program runs, and during `monitor`."""
        for line in lines:
            text = with_plain_rules(click.unstyle(line).rstrip())
            self._connection.send(b"O" + f"{text}\n".encode().hex().encode())

    # Getting to know each other.

    @_answers("qSupported.*")
    def _supported(self) -> str:
        return _FEATURES + _OF_LINUX * bool(self._machine.loaded_objects())

    @_answers("QStartNoAckMode")
    def _stop_acknowledging(self) -> str:
        self._connection.acknowledges = False
        return _OK

    @_answers("QPassSignals:(.*)")
    def _pass_signals(self, numbers: str) -> str:
        self._signals.unreported = {int(number, 16) for number in numbers.split(";") if number}
        return _OK

    @_answers("H.*|T.+")
    def _choose_thread(self) -> str:
        return _OK

    @_answers(r"\?")
    def _why_stopped(self) -> str:
        return self._last_stop

    @_answers(f"qXfer:(features|auxv|exec-file):read:[^:]*:{_HEX},{_HEX}")
    def _transfer(self, subject: str, offset: str, size: str) -> str:
        if subject == "features":
            whole = self._registers.description().encode()
        elif subject == "auxv":
            whole = self._machine.auxiliary_vector
        else:
            whole = os.fsencode(self._machine.launch.program.absolute())
        start = int(offset, 16)
        end = start + min(int(size, 16), LONGEST_PACKET // 2)
        return ("m" if end < len(whole) else "l") + escaped(whole[start:end]).decode("latin-1")

    # Registers and memory.

    @_answers("g")
    def _read_registers(self) -> str:
        return b"".join(register.read() for register in self._registers.all).hex()

    @_answers(f"p{_HEX}")
    def _read_register(self, number: str) -> str:
        return self._registers.all[int(number, 16)].read().hex()

    @_answers("G(.*)")
    def _write_registers(self, digits: str) -> str:
        for number, register in enumerate(self._registers.all):
            own, digits = digits[: 2 * register.size], digits[2 * register.size :]
            if own:
                self._write_register(f"{number:x}", own)
        return _OK

    @_answers(f"P{_HEX}=(.*)")
    def _write_register(self, number: str, digits: str) -> str:
        register, data = self._registers.all[int(number, 16)], bytes.fromhex(digits)
        if len(data) != register.size:
            return _FAILED
        if data != register.read():
            self.session.change(partial(register.put, int.from_bytes(data, "little")))
        return _OK

    @_answers(f"m{_HEX},{_HEX}")
    def _read_memory(self, address: str, size: str) -> str:
        """gdb asks again for the rest."""
        data = self._machine.memory.read_up_to(_address(address), min(int(size, 16), PAGE_SIZE))
        return data.hex() or _FAILED

    @_answers(f"([MX]){_HEX},{_HEX}:(.*)")
    def _write_memory(self, form: str, address: str, size: str, text: str) -> str:
        data = bytes.fromhex(text) if form == "M" else unescaped(text.encode("latin-1"))
        if len(data) != int(size, 16):
            return _FAILED
        if data:
            self.session.change(partial(self._machine.memory.write, _address(address), data))
        return _OK

    # Stop points.

    @_answers(f"([Zz])([0-4]),{_HEX},{_HEX}(?:;.*)?")
    def _stop_point(self, action: str, kind: str, address: str, size: str) -> str:
        key = _REASONS[kind], _address(address), int(size, 16)
        if action == "z":
            self._points.pop(key, None)
        else:
            self._points[key] = self._new_point(*key)
        self.session.stop_points.unnumbered = list(self._points.values())
        return _OK

    def _new_point(self, reason: str, address: int, size: int) -> StopPoint:
        if reason.endswith("break"):
            return Breakpoint("", frozenset([address]))
        if not 0 < size <= len(self._machine.memory.read_up_to(address, min(size, 1 << 30))):
            raise Error("there is no memory to watch")
        if reason != "watch":
            watched = Watched(address, address + size, True, heeds_stores=reason == "awatch")
            return Accesspoint(watched, self.session.runner.was_touched)
        point = Watchpoint("", InMemory(address, size))
        point.bind(self.session.expressions)
        return point

    @_answers("qRcmd,(.*)")
    def _monitor(self, digits: str) -> str:
        line = bytes.fromhex(digits).decode(errors="replace").strip() or "help"
        try:
            self._say(self._shell.perform(line))
        except Terminated:
            raise
        except KeyboardInterrupt:
            self._say(["Interrupted."])
        except Error as error:
            self._say(paragraph(f"emu87: {printable(str(error))}"))
        return _OK

    # Running.

    @_answers(f"(?:vCont;)?(?:([cs])|([CS])([0-9a-fA-F]{{2}})|r{_HEX},{_HEX})(?:[:;].*)?")
    def _resume(self, plain: str, signalled: str, number: str, start: str, end: str) -> str:
        session, action = self.session, (plain or signalled or "r").lower()
        if self._machine.exit_code is not None:
            return self._last_stop
        self._signals.resume_with(int(number or "0", 16))
        if action == "r":
            act = partial(session.step_within, range(_address(start), _address(end)))
        else:
            act = partial(session.step, 1) if action == "s" else partial(session.proceed)
        return self._move(act, is_signalled=bool(number))

    @_answers("b([cs])")
    def _reverse(self, action: str) -> str:
        self._signals.resume_with(0)
        return self._move(partial(self.session.back_to_a_stop, at_once=action == "s"))

    def _move(self, act: Callable[[], object], is_signalled: bool = False) -> str:
        session, number, details = self.session, signals.TRAP, ""
        earlier = self._shell.stack.snapshot()
        try:
            act()
            number, details = self._signals.held or number, self._details()
        except Terminated:
            raise
        except KeyboardInterrupt:
            number = signals.INTERRUPT
        except Crash as crash:
            self._say(paragraph(f"emu87: {printable(str(crash))}"))
            number = signals.signal_of(crash)
            if is_signalled or self._machine.loaded_objects():
                return self._end(f"X{number:02x}")
        except Error as error:
            self._say(paragraph(f"emu87: {printable(str(error))}"))
            return self._end(f"X{signals.KILL:02x}")
        self._say(self._shell.notice_lines())
        self._shell.earlier = session.chip_before(earlier)
        if self._machine.exit_code is not None:
            return self._end(f"W{self._machine.exit_code % 256:02x}")
        self._last_stop = f"T{number:02x}{details}thread:1;"
        return self._last_stop

    def _details(self) -> str:
        """Of a stop. Those that `monitor` has asked for are told on the console."""
        session = self.session
        keys = {point: key for key, point in self._points.items()}
        own = [hit for hit in session.hits if hit.point not in keys]
        self._say(self._shell.hit_lines(own))
        session.stop_points.drop_spent(own)
        if session.boundary:
            self._say([f"emu87: {session.boundary}"])
            return "replaylog:begin;"
        met = [keys[hit.point] for hit in session.hits if hit.point in keys]
        watches = (f"{reason}:{address:x};" for reason, address, _ in met if "watch" in reason)
        return next(watches, f"{met[0][0]}:;" if met else "")

    # Beginning again, and ending.

    def _end(self, answer: str) -> str:
        self._last_stop, self._is_done = answer, not self._is_extended
        return answer

    @_answers("vRun;[^;]*((?:;.*)?)")
    def _run_again(self, words: str) -> str:
        """The program stays the one on the command line; so do its arguments, if gdb gives none."""
        arguments = tuple(os.fsdecode(bytes.fromhex(word)) for word in words.split(";")[1:])
        self._points.clear()
        self.session.stop_points.unnumbered = []
        self.session.restart(arguments)
        self._attach()
        self._shell.attach()
        return self._last_stop

    @_answers("(k|vKill;.*)")
    def _kill(self, packet: str) -> str | None:
        self._end(f"X{signals.KILL:02x}")
        return None if packet == "k" else _OK

    @_answers("D(?:;.*)?")
    def _detach(self) -> None:
        """The program runs on to its end."""
        self._connection.send(_OK.encode())
        self._is_done, self._machine.watchdog.is_interrupted = True, None
        self._signals.let_all_pass()
        self.session.stop_points.clear()
        if self._machine.exit_code is None:
            self.session.proceed()


def _address(digits: str) -> int:
    if (address := int(digits, 16)) >= _ADDRESS_LIMIT:
        raise ValueError
    return address
