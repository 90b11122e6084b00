"""The parts of the computer, as its services see them."""

import os
import time
import warnings
from collections.abc import Generator
from contextlib import closing
from functools import partial

from emu87.errors import ChipWarning, Error
from emu87.machines.dos import layout
from emu87.machines.dos.bios import firmware
from emu87.machines.dos.bios.adapter import Adapter
from emu87.machines.dos.bios.keyboard import Keyboard
from emu87.machines.dos.bios.screen import Screen
from emu87.machines.dos.bios.ticks import Ticks
from emu87.machines.dos.errors import Code, DosError, host_errors
from emu87.machines.dos.hardware.board import Board
from emu87.machines.dos.host.display import Display
from emu87.machines.dos.host.encodings import to_dos
from emu87.machines.dos.host.input import END_OF_FILE, Input
from emu87.machines.dos.host.streams import Stream
from emu87.machines.dos.host.terminal import Terminal
from emu87.machines.dos.host.transcript import Transcript
from emu87.machines.dos.kernel import names
from emu87.machines.dos.kernel.arena import Arena, NoRoom
from emu87.machines.dos.kernel.console import Console, ConsoleFile
from emu87.machines.dos.kernel.drive import SHELL_NAME, Drive, Place
from emu87.machines.dos.kernel.executable import Executable, read_executable
from emu87.machines.dos.kernel.extenders import ExtenderSearch
from emu87.machines.dos.kernel.fcb_files import FcbFiles
from emu87.machines.dos.kernel.files import HostFile, MemoryFile, OpenFile, Unplugged
from emu87.machines.dos.kernel.handles import STANDARD_INPUT, Handles
from emu87.machines.dos.kernel.processes import Command, Processes
from emu87.machines.dos.kernel.xms import Xms
from emu87.machines.dos.registers import Far
from emu87.machines.entries import Entry, Folder
from emu87.machines.machine import Machine
from emu87.machines.watchdog import PERIOD
from emu87.machines.x86 import INT, INT_LENGTH

_HARD_DISK, _RETF = 0xF8, 0xCB
_LARGEST_LOAD = 2 << 20


class Pc:
    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self.board = board = Board(machine)
        self.memory = memory = board.real_mode_memory
        self.registers = board.registers
        firmware.install(memory, machine.chip)
        self.bios, self.dos = layout.BiosData(memory), layout.DosData(memory)
        self.dos.media, self.dos.far_return = _HARD_DISK, _RETF
        self.dos.open_files = Far(0xFFFF, 0xFFFF)
        self.clock, self.ticks = board.clock, Ticks(board.timer, self.bios)

        launch = machine.launch
        source, output, errors = (
            Stream(descriptor, machine.watchdog)
            for descriptor in (launch.stdin, launch.stdout, launch.stderr)
        )
        self.display = Display(launch, board.vga)
        self.input = Input(source, self.display)
        self.adapter = Adapter(memory, board, self.display.keep_picture)
        view = Terminal(output) if output.is_terminal else Transcript(output)
        self.screen = Screen(memory, self.adapter, view, board.shortcuts)
        self.keyboard = Keyboard(machine, board, self.input, self.show_all)
        self.console = Console(self.screen, self.keyboard, output, errors)

        self.drive = Drive(launch.directory)
        self.arena = Arena(memory)
        self.handles = Handles(memory)
        self.xms = Xms(len(board.ram))
        self.extender_search = search = ExtenderSearch(launch.directory)
        self.processes = Processes(memory, self.registers, self.arena, self.handles, search)
        self.fcb_files = FcbFiles(self.open)
        self.shells: dict[int, Generator[None, None, None]] = {}
        """What is left of each shell's work, by its process."""
        self.unix_text: str | None = None
        """The last file with Unix line ends that the program has read."""
        self._stand_in: Place | None = None
        self._warned: set[str] = set()

    def boot(self, image: bytes) -> None:
        for is_for_errors in False, False, True:
            self.handles.add(ConsoleFile(self.console, is_for_errors))
        self.handles.add(self.open_device("AUX"))
        self.handles.add(self.open_device("PRN"))

        launch = self.machine.launch
        place = self.drive.place_of(launch.program)
        if place is None:
            name = to_dos(launch.program.name).upper()
            name = name if names.is_short(name) else names.alias(name, 1)
            place = self._stand_in = self.drive.child(self.drive.root, name)
        self.processes.set_first_variables(
            {to_dos(name).upper(): to_dos(value) for name, value in launch.environment}
        )
        path, tail = place.dos_path, b"".join(b" " + to_dos(word) for word in launch.arguments)
        if launch.is_batch_file:
            path, tail, image = b"C:\\" + SHELL_NAME, b" /C " + path + tail, firmware.SHELL_PROGRAM
        program = read_executable(image)
        try:
            self.processes.start(program, Command.typed(path, tail))
        except NoRoom as error:
            needed = program.size + program.least_extra
            raise Error(
                f"this program needs {-(-needed // 64)} KiB; DOS has {error.available // 64} KiB"
            ) from None

    def flush(self) -> None:
        """Output that waits in the C comes before all else that Python does with the screen."""
        if self.screen.close_spool():
            self.machine.irreversible_events += 1

    def show_all(self) -> None:
        """The program is about to wait, so the screen is as it means it to be seen."""
        self.screen.update_to_cursor()
        self.display.keep_picture()

    def sleep(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.display.refresh()
            self.machine.watchdog.sleep(min(left, PERIOD))

    def close(self) -> None:
        self.display.close()
        while self.shells:
            self.shells.popitem()[1].close()
        self.handles.close_all()
        self.fcb_files.close_all()
        self.drive.close()

    def exists(self, place: Place) -> bool:
        return self.drive.exists(place) or self._is_from_outside(place)

    def open(self, place: Place, flags: int) -> OpenFile:
        if place.device:
            return self.open_device(place.device)
        if flags != os.O_RDONLY or not self._is_from_outside(place):
            return HostFile(self.drive.find(place), flags)
        if self.drive.is_built_in_shell(place):
            return MemoryFile(firmware.SHELL_PROGRAM)
        program = self.machine.launch.program.resolve()
        with host_errors():
            return HostFile(Entry(Folder(program.parent), program.name, is_lent=True), flags)

    def _is_from_outside(self, place: Place) -> bool:
        """The shell; or a program outside the drive, which can read its own overlays or data."""
        is_stand_in = place == self._stand_in and not self.drive.exists(place)
        return is_stand_in or self.drive.is_built_in_shell(place)

    def read(self, file: OpenFile, count: int) -> bytes:
        """On the program's behalf."""
        if isinstance(file, HostFile) and file.position == 0 and file.is_unix_text():
            self.unix_text = file.name
        return file.read(count)

    def write(self, handle: int, data: bytes) -> int:
        """On the program's behalf."""
        file = self.handles[handle]
        count = file.write(data)
        if isinstance(file, ConsoleFile) and not file.is_for_errors:
            self.console.expect_more(handle)
        return count

    def take_character(self, can_restart: bool = False) -> int:
        """From the current process's standard input."""
        file = self.handles[STANDARD_INPUT]
        if isinstance(file, ConsoleFile):
            return self.console.take_character(can_restart)
        if data := file.read(1):
            return data[0]
        self.keyboard.note_read_past_end()
        return END_OF_FILE

    def read_program(self, place: Place) -> Executable:
        if place.device:
            raise DosError(Code.FILE_NOT_FOUND)
        with closing(self.open(place, os.O_RDONLY)) as file:
            try:
                return read_executable(file.read(_LARGEST_LOAD))
            except Error as error:
                self.warn(f"loading {place.host.name}", f"fails: {error}")
                raise DosError(Code.INVALID_FORMAT) from None

    def place_at(self, address: int) -> Place:
        """Where the path at an address leads."""
        path = layout.read_string(self.memory, address)
        place = self.drive.locate(path)
        if self.extender_search.wants(name := path.rpartition(b"\\")[2]):
            self.extender_search.note(name, self.exists(place))
        return place

    def caller(self) -> Far:
        """The INT instruction that is being served; failing that, the next instruction."""
        r = self.registers
        before = Far(r.cpu.ip - INT_LENGTH & 0xFFFF, r.cs)
        is_call = self.memory.read_int(before.linear, 1) == INT
        return before if is_call else Far(r.cpu.ip, r.cs)

    def warn(self, topic: str, complaint: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            where = self.caller()
            warnings.warn(f"{topic} at {where} {complaint}", ChipWarning, stacklevel=2)

    def open_device(self, name: str) -> OpenFile:
        if name == "CON":
            return ConsoleFile(self.console)
        if name == "NUL":
            return OpenFile()
        return Unplugged(partial(self.warn, f"output to {name}", "is dropped: nothing is attached"))
