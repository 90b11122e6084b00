"""Loads the program, routes its system calls, and turns its faults into signals."""

import errno
from dataclasses import replace

from emu87.chips import MODERN, first_chip_with
from emu87.errors import Error
from emu87.hook.vectors import GENERAL_PROTECTION, INVALID_OPCODE, MATH_FAULT
from emu87.isa.decoder import decode
from emu87.isa.eflags import INTERRUPT_FLAG
from emu87.isa.instruction import AX, SP
from emu87.machines.launch import Launch
from emu87.machines.linux import siginfo
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.attributes import Attributes
from emu87.machines.linux.calls import WORD, failure, result_of, table_of
from emu87.machines.linux.clocks import Clocks
from emu87.machines.linux.cpuid import answer_cpuid
from emu87.machines.linux.descriptors import Descriptors
from emu87.machines.linux.elf import Executable
from emu87.machines.linux.folders import Folders
from emu87.machines.linux.frames import Frames
from emu87.machines.linux.mappings import Mappings
from emu87.machines.linux.opening import Opening
from emu87.machines.linux.paging import PagedMemory
from emu87.machines.linux.paths import Paths
from emu87.machines.linux.process import Process
from emu87.machines.linux.segments import Segments
from emu87.machines.linux.signals import Restartable, Signals
from emu87.machines.linux.startup import build_stack, environment_in, map_program
from emu87.machines.linux.streams import Streams
from emu87.machines.linux.terminal import Terminal
from emu87.machines.linux.timers import Timers
from emu87.machines.linux.waiting import Waiting
from emu87.machines.machine import Machine
from emu87.machines.memory import page_floor
from emu87.machines.x86 import INT_LENGTH

_SYSTEM_CALL = 0x80


class LinuxMachine(Machine):
    uses_paging = True
    memory: PagedMemory

    def __init__(self, launch: Launch, image: bytes) -> None:
        self._program = program = Executable(image)
        if launch.chip and not launch.chip.rejects_undefined and program.uses_glibc:
            # The oldest chips ignore FCOMI, which would leave glibc to print nonsense.
            launch = launch._replace(chip=replace(launch.chip, rejects_undefined=True))
        super().__init__(launch, 32, MODERN)
        answer_cpuid(self.uc)
        self.memory = PagedMemory(self.coprocessor.engine)
        self._space = space = AddressSpace(self.memory, program.reading_implies_executing)
        map_program(space, program)
        segments = Segments(self, space)

        clocks = Clocks(space, launch.clock)
        process = Process(space, clocks, self._finish)
        self._signals = Signals(self, space, Frames(self, space, segments))
        self._timers = Timers(space, clocks, self._signals)
        waiting = Waiting(space, self.watchdog, clocks, self._timers, self._signals)
        self._descriptors = descriptors = Descriptors(launch, space)
        self._mappings = Mappings(space, descriptors, program.end)
        self._streams = Streams(space, descriptors, waiting)
        self._terminal = Terminal(space, descriptors)
        paths = Paths(launch, space, descriptors)
        opening = Opening(paths, descriptors, process.random_bytes)
        self._calls = table_of(
            *(segments, self._mappings, process, clocks, self._signals, self._timers, waiting),
            *(descriptors, self._streams, self._terminal, paths, opening),
            Folders(space, descriptors, paths, opening),
            Attributes(space, descriptors, paths, opening),
        )

        arguments = [str(launch.program), *launch.arguments]
        self._registers = self.coprocessor.engine.state.registers
        self._registers[SP] = build_stack(space, program, arguments, environment_in(paths.root))
        self.cpu.eflags |= INTERRUPT_FLAG
        self.cpu.ip = program.entry

    def symbols(self) -> dict[str, int]:
        return self._program.symbols()

    def close(self) -> None:
        self._terminal.restore()
        try:
            self._mappings.close()
        finally:
            self._descriptors.close_all()

    def resume(self, budget: int = 0) -> None:
        # Asked to forget code on a page that cannot run, Unicorn leaves a page fault behind.
        engine = self.coprocessor.engine
        engine.exception.value = engine.exception_in_flight.value = -1
        super().resume(budget)

    def poll(self) -> None:
        self._timers.send_due_signals()
        self._signals.deliver_pending()

    # System calls.

    def software_interrupt(self, vector: int) -> None:
        if vector == _SYSTEM_CALL:
            self._system_call()
        elif vector in (siginfo.BREAKPOINT, siginfo.OVERFLOW):
            self.cpu_exception(vector)
        else:  # ring 3 may use no other gate
            self.cpu.ip -= INT_LENGTH
            self.cpu_exception(GENERAL_PROTECTION)

    def _system_call(self) -> None:
        number = self._registers[AX] & WORD
        try:
            result = self._perform(number)
        except KeyboardInterrupt:  # a debugger may go on, and then the call is made again
            self.cpu.ip -= INT_LENGTH
            raise
        except OSError as error:
            result = result_of(error)
            if isinstance(error, BrokenPipeError):
                self._signals.report_closed_pipe()
            if isinstance(error, Restartable) and self._signals.would_restart:
                self.cpu.ip -= INT_LENGTH
                result = number
        if self.exit_code is None:
            self._registers[AX] = result & WORD
            self.poll()

    def _perform(self, number: int) -> int:
        call = self._calls.get(number)
        if call is None:
            raise failure(errno.ENOSYS)
        self.irreversible_events += not call.is_reversible
        return call.perform(self._registers)

    def _finish(self, code: int) -> None:
        """Few programs check their output, so one that lost some must not seem to succeed."""
        if not code and (error := self._streams.lost_output):
            raise Error(f"some of the program's output was lost: {error.strerror}")
        self.exit(code)

    # Faults.

    def cpu_exception(self, vector: int) -> None:
        if vector == siginfo.PAGE_FAULT:
            self._page_fault()
            return
        if vector == MATH_FAULT:
            stack = self.coprocessor.stack
            info = siginfo.of_x87_exception(stack.flags & ~stack.control, self.cpu.ip)
        else:
            info = siginfo.of_exception(vector, self.cpu.ip)
        if vector == INVALID_OPCODE and (model := self._model_needed()):
            cause = f"an instruction that the {self.chip.name} lacks (try --model {model})"
            info = info._replace(cause=cause)
        self._signals.deliver_fault(info)

    def _model_needed(self) -> str | None:
        """The first model that has the instruction at IP, if this one has not."""
        instruction = decode(self.cpu.fetch(), self.cpu.bits)
        if instruction and instruction.opcode.since > self.chip.instruction_set:
            return first_chip_with(instruction.opcode.since).name
        return None

    def _page_fault(self) -> None:
        engine = self.coprocessor.engine
        address = engine.state.control_registers[2] & WORD
        error_code = engine.exception_error_code.value
        if not (error_code & siginfo.FETCHING and self.memory.let_execute(page_floor(address))):
            is_mapped = self._space.is_mapped(address, address + 1)
            self._signals.deliver_fault(siginfo.of_page_fault(address, error_code, is_mapped))

    def halt(self) -> None:
        """HLT faults in ring 3, as it does here should the CPU let it pass."""
        self.cpu.ip -= 1
        self.cpu_exception(GENERAL_PROTECTION)
