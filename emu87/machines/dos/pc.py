"""The parts of the computer, as its services see them."""

import os
import warnings
from functools import partial

from emu87.errors import ChipWarning, Error
from emu87.machines.dos import layout
from emu87.machines.dos.bios import firmware
from emu87.machines.dos.hardware.clock import Clock
from emu87.machines.dos.hardware.ports import Ports
from emu87.machines.dos.kernel import names
from emu87.machines.dos.kernel.arena import Arena, NoRoom
from emu87.machines.dos.kernel.console import Console, ConsoleFile
from emu87.machines.dos.kernel.drive import Drive, Place, to_dos
from emu87.machines.dos.kernel.executable import Executable
from emu87.machines.dos.kernel.files import HostFile, OpenFile, Unplugged
from emu87.machines.dos.kernel.handles import Handles
from emu87.machines.dos.kernel.processes import Command, Processes
from emu87.machines.dos.registers import Far, Registers
from emu87.machines.machine import Machine
from emu87.machines.x86 import INT, INT_LENGTH

_HARD_DISK, _RETF = 0xF8, 0xCB


class Pc:
    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self.memory = memory = machine.memory
        firmware.install(machine.uc, memory, machine.chip)
        self.registers = Registers(machine.cpu, memory)
        self.bios, self.dos = layout.BiosData(memory), layout.DosData(memory)
        self.dos.media, self.dos.far_return = _HARD_DISK, _RETF
        self.dos.open_files = Far(0xFFFF, 0xFFFF)
        self.clock = Clock(machine.launch.clock, self.bios)
        self.ports = Ports(machine, self.clock)
        self.console = Console(machine)
        self.screen, self.keyboard = self.console.screen, self.console.keyboard
        self.drive = Drive(machine.launch.directory)
        self.arena = Arena(memory)
        self.handles = Handles(memory)
        self.processes = Processes(memory, self.registers, self.arena, self.handles)
        self._stand_in: Place | None = None
        self._warned: set[str] = set()

    def boot(self, program: Executable) -> None:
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
        try:
            command = Command.typed(place.dos_path, [*map(to_dos, launch.arguments)])
            self.processes.start(program, command)
        except NoRoom as error:
            needed = program.size + program.least_extra
            raise Error(
                f"this program needs {-(-needed // 64)} KiB; DOS has {error.available // 64} KiB"
            ) from None

    def open(self, place: Place, flags: int) -> OpenFile:
        if place.device:
            return self.open_device(place.device)
        # A program outside the drive can still read itself, for its overlays or data.
        if place == self._stand_in and flags == os.O_RDONLY and not place.exists():
            return HostFile(self.machine.launch.program.resolve(), flags)
        return HostFile(self.drive.real(place), flags)

    def place_at(self, address: int) -> Place:
        """Where the path at an address leads."""
        return self.drive.locate(layout.read_string(self.memory, address))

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
