"""Loads the program, puts the kernel together, and routes system calls to it."""

import errno
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from emu87.chips import MODERN
from emu87.errors import Error
from emu87.hook.vectors import GENERAL_PROTECTION
from emu87.isa.eflags import INTERRUPT_FLAG
from emu87.isa.instruction import AX, CX, SP
from emu87.machines.host import failure
from emu87.machines.launch import Launch
from emu87.machines.linux import libraries, siginfo
from emu87.machines.linux.abi import I386, X86_64, Abi
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.attributes import Attributes
from emu87.machines.linux.calls import DWORD, result_of, table_of
from emu87.machines.linux.clocks import Clocks
from emu87.machines.linux.cpuid import IDENTITIES, answer_cpuid
from emu87.machines.linux.descriptors import Descriptors, standard_streams
from emu87.machines.linux.elf import Elf
from emu87.machines.linux.faults import SYSCALL, Faults
from emu87.machines.linux.folders import Folders
from emu87.machines.linux.frames import Frames
from emu87.machines.linux.mapped_files import MappedFiles
from emu87.machines.linux.mappings import Mappings
from emu87.machines.linux.opening import Opening
from emu87.machines.linux.paging import PagedMemory
from emu87.machines.linux.paths import Paths
from emu87.machines.linux.polling import Polling
from emu87.machines.linux.process import Process
from emu87.machines.linux.segments import Segments
from emu87.machines.linux.signals import Restartable, Signals
from emu87.machines.linux.startup import build_stack, environment_of, map_image
from emu87.machines.linux.streams import Streams
from emu87.machines.linux.terminal import Terminal
from emu87.machines.linux.timers import Timers
from emu87.machines.linux.waiting import Waiting
from emu87.machines.machine import Machine
from emu87.machines.objects import LoadedObject
from emu87.machines.sandbox import Sandbox, check_folder
from emu87.machines.x86 import INT_LENGTH

_SYSTEM_CALL = 0x80
_CALL_LENGTH = 2  # of INT 80h and of SYSCALL
_R11 = 11


class LinuxMachine(Machine):
    uses_paging = True
    memory: PagedMemory

    def __init__(self, launch: Launch, image: bytes) -> None:
        program = Elf(image)
        program.check_segments()
        # First of all, before a file of ours can take the number of a stream that is closed.
        streams = standard_streams(launch)
        check_folder(system := launch.sysroot or Path("/"))
        sandbox = Sandbox(launch.directory, system)
        environment = environment_of(launch, sandbox.root)
        libraries.lend_libraries(sandbox, system, environment)
        loader = libraries.read_loader(sandbox, program, launch.sysroot)
        if launch.chip and (loader or program).uses_glibc:
            # The oldest chips ignore FCOMI, which would leave glibc to print nonsense.
            launch = launch._replace(chip=replace(launch.chip, rejects_undefined=True))

        self._abi = abi = program.abi
        self.cpu_model = IDENTITIES[abi].model
        super().__init__(launch, abi.bits, MODERN)
        answer_cpuid(self.uc, IDENTITIES[abi])
        if abi is X86_64:
            self.cpu.intercept([SYSCALL], self._syscall_instruction)
        self.memory = PagedMemory(self.cpu)
        self._space = space = AddressSpace(self.memory, abi, program.reading_implies_executing)
        self._program = map_image(space, program)
        self._loader = map_image(space, loader, is_loader=True) if loader else None
        self.entry = self._program.entry
        """The program's own. By then its loader has mapped all that it is linked with."""
        self.before_signal: Callable[[int], bool] | None = None
        """Asked before a signal is delivered. True holds it back, and stops the run."""
        self._start_kernel(sandbox, Descriptors(streams, space))

        arguments = [str(launch.program), *launch.arguments]
        top, self.auxiliary_vector = build_stack(
            space, self._program, self._loader, arguments, environment
        )
        self.cpu.registers[SP] = top
        self.cpu.eflags |= INTERRUPT_FLAG
        self.cpu.ip = (self._loader or self._program).entry
        self._first_objects = [LoadedObject(arguments[0], launch.program, self._program.bias)]
        if self._loader and (path := program.loader):
            file = sandbox.host_path_of(sandbox.find(path))
            self._first_objects.append(LoadedObject(path, file, self._loader.bias))
            self._streams.before_output = self._check_loader

    def _start_kernel(self, sandbox: Sandbox, descriptors: Descriptors) -> None:
        space = self._space
        segments = Segments(self, space)
        clocks = Clocks(space, self.launch.clock)
        process = Process(space, clocks, self._finish)
        frames = Frames(self, self._abi, space, segments)
        self._signals = signals = Signals(self, space, frames, self._is_held)
        self._faults = Faults(self, space, signals)
        self._timers = Timers(space, clocks, signals)
        waiting = Waiting(space, self.watchdog, clocks, self._timers, signals)
        paths = Paths(sandbox, self.launch.program, space, descriptors)
        opening = Opening(paths, descriptors, process.random_bytes)
        terminal = Terminal(space, descriptors)
        self._mapped = mapped = MappedFiles(self.memory, partial(libraries.identify, paths))
        self._streams = Streams(space, descriptors, paths, mapped, terminal, waiting)
        images = [image.span for image in (self._program, self._loader) if image]
        self._calls = table_of(
            *(segments, clocks, process, signals, self._timers, waiting),
            *(descriptors, paths, opening, terminal, self._streams),
            Mappings(space, descriptors, mapped, images),
            Polling(space, descriptors, waiting, signals),
            Folders(space, descriptors, paths, opening),
            Attributes(space, descriptors, paths, opening),
        )
        self._closing = ExitStack()
        for last_first in paths.close, descriptors.close_all, mapped.release, terminal.restore:
            self._closing.callback(last_first)

    def close(self) -> None:
        self._closing.close()

    # For debuggers.

    def loaded_objects(self) -> list[LoadedObject]:
        """The program, its loader, and then the libraries."""
        return self._first_objects + self._mapped.loaded_objects()

    def lend_page(self, page: int, is_lent: bool) -> None:
        self._space.lend_page(page, is_lent)

    def send_signal(self, number: int) -> None:
        self._signals.send_from_outside(number)

    def discard_signal(self, number: int) -> None:
        self._signals.take(siginfo.bit(number))

    def _is_held(self, number: int) -> bool:
        if self.before_signal and self.before_signal(number):
            self.cpu.request_stop()
            return True
        return False

    # Running.

    def poll(self) -> None:
        self._timers.send_due_signals()
        self._signals.deliver_pending()

    # System calls.

    def software_interrupt(self, vector: int) -> None:
        if vector == _SYSTEM_CALL:
            self._system_call(I386)  # also for an x86-64 program
        elif vector in (siginfo.BREAKPOINT, siginfo.OVERFLOW):
            self.cpu_exception(vector)
        else:  # ring 3 may use no other gate
            self.cpu.ip -= INT_LENGTH
            self.cpu_exception(GENERAL_PROTECTION)

    def _syscall_instruction(self) -> bool:
        self.cpu.ip += _CALL_LENGTH
        self.cpu.registers[CX] = self.cpu.ip
        self.cpu.registers[_R11] = self.cpu.eflags
        self._system_call(X86_64)
        return True

    def _system_call(self, abi: Abi) -> None:
        number = self.cpu.register(AX) & DWORD
        try:
            result = self._perform(abi, number)
        except KeyboardInterrupt:  # a debugger may go on, and then the call is made again
            self.cpu.ip -= _CALL_LENGTH
            raise
        except OSError as error:
            result = result_of(error)
            if isinstance(error, BrokenPipeError):
                self._signals.report_closed_pipe()
            if isinstance(error, Restartable) and self._signals.would_restart:
                self.cpu.ip -= _CALL_LENGTH
                result = number
        if self.exit_code is None:
            self.cpu.registers[AX] = result & self._abi.largest_word
            self.poll()

    def _perform(self, abi: Abi, number: int) -> int:
        call = self._calls.get((abi, number))
        if call is None:
            raise failure(errno.ENOSYS)
        self.irreversible_events += not call.is_reversible
        self._space.abi = abi
        try:
            return call.perform(abi, self.cpu.register)
        finally:
            self._space.abi = self._abi

    def _check_loader(self, output: bytes) -> None:
        if self._loader and self.cpu.ip in self._loader.span:
            libraries.check_complaint(output, self._abi, self.launch.sysroot)

    def _finish(self, code: int) -> None:
        """Few programs check their output, so one that lost some must not seem to succeed."""
        if not code and (error := self._streams.lost_output):
            raise Error(f"some of the program's output was lost: {error.strerror}")
        self.exit(code)

    # Faults.

    def cpu_exception(self, vector: int) -> None:
        self._faults.handle(vector)

    def halt(self) -> None:
        """HLT faults in ring 3, as it does here should the CPU let it pass."""
        self.cpu.ip -= 1
        self.cpu_exception(GENERAL_PROTECTION)
