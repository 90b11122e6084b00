"""Starting and ending programs."""

import struct
from typing import NamedTuple

from emu87.errors import Error
from emu87.machines.dos import layout
from emu87.machines.dos.bios.firmware import CPM_ENTRY
from emu87.machines.dos.errors import Code, DosError
from emu87.machines.dos.kernel import names
from emu87.machines.dos.kernel.arena import Arena, NoRoom, paragraphs
from emu87.machines.dos.kernel.drive import SHELL_NAME, is_this_drive
from emu87.machines.dos.kernel.executable import Executable
from emu87.machines.dos.kernel.extenders import ExtenderSearch
from emu87.machines.dos.kernel.handles import UNUSED, USUAL_COUNT, Handles
from emu87.machines.dos.layout import Psp
from emu87.machines.dos.registers import Far, Registers
from emu87.machines.memory import Memory

_USUAL_VARIABLES = {b"COMSPEC": b"C:\\" + SHELL_NAME, b"PATH": b"C:\\", b"PROMPT": b"$P$G"}
_ROOM_FOR_VARIABLES = layout.FIRST_BLOCK - layout.SHELL_ENVIRONMENT << 4
_LARGEST_ENVIRONMENT = 0x8000
LONGEST_TAIL = 126
_PSP_SIZE = paragraphs(Psp.SIZE)
_EXIT_VECTORS = 4 * 0x22  # where to go at the end, on Ctrl-Break, and on a critical error
_SAVED_REGISTERS = ("ax", "bx", "cx", "dx", "si", "di", "bp", "ds", "es")
_INITIAL_FLAGS = 0x0202


Variables = dict[bytes, bytes]


def pack_variables(variables: Variables) -> bytes:
    return b"\0".join(name + b"=" + value for name, value in variables.items()) + b"\0\0"


class Command(NamedTuple):
    """What a program is told about how it was started."""

    path: bytes
    tail: bytes
    """With its length before it, and a carriage return after."""
    first_fcb: bytes
    second_fcb: bytes
    environment: int = 0
    """The segment to copy; 0 for the parent's."""

    @classmethod
    def typed(cls, path: bytes, tail: bytes) -> "Command":
        if len(tail) > LONGEST_TAIL:
            raise Error(f"the arguments take {len(tail)} characters; DOS allows {LONGEST_TAIL}")
        parsed = map(names.parse, [*tail.split(), b"", b""][:2])
        first, second = (bytes([drive]) + name for drive, name, _ in parsed)
        return cls(path, bytes([len(tail)]) + tail + b"\r", first, second)


class Processes:
    def __init__(
        self,
        memory: Memory,
        registers: Registers,
        arena: Arena,
        handles: Handles,
        search: ExtenderSearch,
    ) -> None:
        self._memory, self._registers = memory, registers
        self._arena, self._handles, self._search = arena, handles, search
        self._dos = layout.DosData(memory)
        self._dos.process = layout.SHELL
        shell = self.make_psp(layout.SHELL, layout.SHELL_ENVIRONMENT)
        shell.environment = layout.SHELL_ENVIRONMENT
        table = Far(Psp.HANDLES_OFFSET, shell.segment)
        handles.place_table(shell, table, bytes([UNUSED] * USUAL_COUNT))

    @property
    def current(self) -> Psp:
        return Psp(self._memory, self._dos.process)

    def set_first_variables(self, variables: Variables) -> None:
        """Those of the first program's parent, beside the usual ones. No value removes one."""
        strings = pack_variables({n: v for n, v in (_USUAL_VARIABLES | variables).items() if v})
        if len(strings) > _ROOM_FOR_VARIABLES:
            raise Error(
                f"the environment takes {len(strings)} bytes; DOS has {_ROOM_FOR_VARIABLES}"
            )
        self._memory.write(layout.SHELL_ENVIRONMENT << 4, strings)

    def variables(self, segment: int = 0) -> bytes:
        """The strings of an environment, with a zero between them; by default the current one's."""
        segment = segment or self.current.environment
        strings = self._memory.read(segment << 4, _LARGEST_ENVIRONMENT) if segment else b"\0\0"
        variables, end, _ = strings.partition(b"\0\0")
        if not end:
            raise DosError(Code.INVALID_ENVIRONMENT)
        return variables

    def make_psp(self, segment: int, end_of_memory: int) -> Psp:
        """It starts as a copy of the current one."""
        psp = Psp(self._memory, segment)
        self._memory.write(psp.address, self._memory.read(self.current.address, Psp.SIZE))
        psp.exit_instruction, psp.dos_call = b"\xcd\x20", b"\xcd\x21\xcb"
        psp.cpm_call = b"\x9a" + struct.pack("<2H", *CPM_ENTRY)
        psp.end_of_memory, psp.parent = end_of_memory, self._dos.process
        psp.saved_vectors = self._memory.read(_EXIT_VECTORS, 12)
        return psp

    def make_child(self, segment: int, end_of_memory: int) -> Psp:
        """The child becomes the current process."""
        psp = self.make_psp(segment, end_of_memory)
        self._handles.bequeath(psp)
        self._dos.process = segment
        return psp

    def start(self, program: Executable, command: Command) -> None:
        """Load a program and jump to it. At its end the current one goes on from here."""
        strings = self.variables(command.environment) + b"\0\0\1\0" + command.path + b"\0"
        environment = self._arena.allocate(paragraphs(len(strings)), self._dos.process)
        least = _PSP_SIZE + program.size + program.least_extra
        loads_high = program.most_extra == 0
        most = 0xFFFF if loads_high else _PSP_SIZE + program.size + program.most_extra
        try:
            block = self._arena.allocate(max(least, min(most, self._arena.largest())), 0)
        except NoRoom:
            self._arena.free(environment.segment)
            raise
        block.owner = environment.owner = block.segment
        block.name = command.path.rpartition(b"\\")[2].partition(b".")[0]
        self._memory.write(environment.segment << 4, strings)

        if self._dos.process != layout.SHELL:
            self.save_registers()
            r = self._registers
            layout.write_far(self._memory, _EXIT_VECTORS, Far(r.cpu.ip, r.cs))
        end = block.segment + block.size
        psp = self.make_child(block.segment, end)
        psp.environment, psp.tail = environment.segment, command.tail
        psp.first_fcb, psp.second_fcb = command.first_fcb, command.second_fcb
        self._dos.transfer_area = Far(Psp.TAIL_OFFSET, psp.segment)
        segment = end - program.size if loads_high else psp.segment + _PSP_SIZE
        self._memory.write(segment << 4, program.relocated(segment))
        self._enter(program, psp, segment)
        self._search.begin(program.starts_extender)

    def end(self, return_code: int, stays_resident: bool = False) -> bool:
        """Return to the parent. False if that is the shell, so that all is over."""
        psp, r = self.current, self._registers
        self._dos.return_code = return_code
        if psp.parent in (layout.SHELL, psp.segment):
            return False
        if not stays_resident:
            self._handles.close_process()
            self._arena.free_all_of(psp.segment)
        self._memory.write(_EXIT_VECTORS, psp.saved_vectors)
        self._dos.process = psp.parent
        self._dos.transfer_area = Far(Psp.TAIL_OFFSET, psp.parent)
        r.sp, r.ss = self.current.stack
        for name in reversed(_SAVED_REGISTERS):
            setattr(r, name, r.pop())
        r.jump(layout.read_far(self._memory, _EXIT_VECTORS))
        r.cpu.eflags = _INITIAL_FLAGS
        return True

    def save_registers(self) -> None:
        """Leave them just below the current process's stack, for when a child of it ends."""
        r, sp = self._registers, self._registers.sp
        r.push(*(getattr(r, name) for name in _SAVED_REGISTERS))
        self.current.stack, r.sp = Far(r.sp, r.ss), sp

    def _enter(self, program: Executable, psp: Psp, segment: int) -> None:
        """Small programs count on these values, which no manual promises."""
        r = self._registers
        if program.entry:
            r.jump(Far(program.entry.offset, program.entry.segment + segment))
            r.sp, r.ss = program.stack.offset, program.stack.segment + segment
        else:
            r.jump(Far(Psp.SIZE, psp.segment))
            r.sp, r.ss = min(psp.end_of_memory - psp.segment, 0x1000) << 4, psp.segment
            r.push(0)
        r.al, r.ah = (
            0 if is_this_drive(fcb[0]) else 0xFF for fcb in (psp.first_fcb, psp.second_fcb)
        )
        r.bx, r.cx, r.si, r.di, r.bp = 0, 0xFF, r.cpu.ip, r.sp, 0x091C
        r.dx = r.ds = r.es = psp.segment
        r.cpu.eflags = _INITIAL_FLAGS
