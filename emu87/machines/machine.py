"""What every machine has: a CPU with its coprocessor, memory, and the loop that runs them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, NoReturn

import unicorn
from unicorn import Uc, UcError
from unicorn.unicorn_py3.unicorn import UcContext
from unicorn.x86_const import UC_CPU_X86_PENTIUM2

from emu87.chips import Chip
from emu87.errors import CANNOT_RUN, Error
from emu87.hook.processor import Processor
from emu87.hook.vectors import DIVIDE_ERROR, GENERAL_PROTECTION, INVALID_OPCODE, MATH_FAULT
from emu87.isa.decoder import LONGEST_INSTRUCTION
from emu87.machines.last_resort import explaining_aborts
from emu87.machines.launch import Launch
from emu87.machines.listing import INVALID, disassemble_any
from emu87.machines.memory import Memory
from emu87.machines.objects import LoadedObject
from emu87.machines.watchdog import Watchdog

_EMPTY = bytes(64)
_ACCESSES = {
    unicorn.UC_MEM_READ_UNMAPPED: "a read of unmapped",
    unicorn.UC_MEM_WRITE_UNMAPPED: "a write to unmapped",
    unicorn.UC_MEM_FETCH_UNMAPPED: "a jump to unmapped",
    unicorn.UC_MEM_READ_PROT: "a read of protected",
    unicorn.UC_MEM_WRITE_PROT: "a write to protected",
    unicorn.UC_MEM_FETCH_PROT: "a jump to non-executable",
}
_EXCEPTIONS = {
    DIVIDE_ERROR: "a divide error",
    INVALID_OPCODE: "an invalid instruction",
    GENERAL_PROTECTION: "a general protection fault",
    MATH_FAULT: "an unmasked x87 exception",
}


class Crash(Error):
    """The guest cannot go on."""

    def __init__(self, message: str, exit_code: int = CANNOT_RUN) -> None:
        super().__init__(message)
        self.exit_code = exit_code


class MemoryFault(NamedTuple):
    access: int
    """One of Unicorn's UC_MEM_*_UNMAPPED and UC_MEM_*_PROT."""
    address: int

    def __str__(self) -> str:
        return f"{_ACCESSES[self.access]} memory ({self.address:#x})"


def describe_exception(vector: int) -> str:
    return _EXCEPTIONS.get(vector, f"CPU exception {vector}")


class Machine(ABC):
    """A subclass loads the program and serves interrupts. It moves IP through `cpu.ip` only:
    after `uc.reg_write` of (E)IP, Unicorn loses track of IP at the watchdog's next stop.
    """

    cpu_model = UC_CPU_X86_PENTIUM2
    """It offers no SSE, so run-time libraries keep to the x87."""
    uses_paging = False
    """Bad accesses are then page faults, and need no hook, which would slow every store."""
    auxiliary_vector = b""
    """What Linux tells a program at its start."""

    def __init__(self, launch: Launch, bits: int, default_chip: Chip) -> None:
        self.launch = launch
        self.chip = launch.chip or default_chip
        self.cpu = Processor(
            bits, self.cpu_model, self.chip, self._interrupt, serves=not launch.unicorn_fpu
        )
        self.uc, self.coprocessor = self.cpu.uc, self.cpu.coprocessor
        self.memory = Memory(self.uc)
        self.watchdog = Watchdog(lambda: self.request_stop())
        self.request_stop = self.cpu.request_stop
        """From any thread: end `resume` soon. A debugger puts an exact way in its place."""
        self.exit_code: int | None = None
        self.before_run: Callable[[], None] | None = None
        """Called at the start of each `resume`."""
        self.before_event: Callable[[], None] | None = None
        """Called before each irreversible event has any effect."""
        self._irreversible_events = 0
        self._fault: tuple[MemoryFault, UcContext] | None = None
        if not self.uses_paging:
            self.uc.hook_add(unicorn.UC_HOOK_MEM_INVALID, self._note_fault)
            self.cpu.expect_code_among_data()

    @property
    def physical_memory(self) -> Memory:
        """It differs from `memory` where the guest has page tables of its own."""
        return self.memory

    @property
    def irreversible_events(self) -> int:
        """Counts what restoring the CPU and memory would not undo: input, output, services."""
        return self._irreversible_events

    @irreversible_events.setter
    def irreversible_events(self, count: int) -> None:
        if self.before_event and count != self._irreversible_events:
            self.before_event()
        self._irreversible_events = count

    # Running.

    def run(self, timeout: float | None = None) -> int:
        self.cut_corners()
        with self.running(timeout):
            while self.exit_code is None:
                self.resume()
        return self.exit_code

    @contextmanager
    def running(self, timeout: float | None = None) -> Iterator[None]:
        """The setting for calls of `resume`. A machine may also take over the terminal here."""

        def explain() -> str:
            self.flush()
            return self._located("Unicorn met an invalid instruction in the code that starts")

        with (
            explaining_aborts(explain, CANNOT_RUN, self.launch.stdin),
            self.watchdog.watching(timeout),
        ):
            yield

    def resume(self) -> None:
        """Run until the guest exits, halts or faults, or a stop is requested."""
        self.poll()
        self.resume_without_poll()

    def resume_without_poll(self) -> None:
        """For a debugger, in whose replays no timer may interrupt."""
        self._fault = None
        if self.before_run:
            self.before_run()
        try:
            self.cpu.run()
        except UcError as error:
            if self._fault is None:
                self.crash(f"Unicorn stopped with: {error}")
            # A faulting store is noticed only at the end of its block.
            fault, context = self._fault
            self.uc.context_restore(context)
            self.crash(str(fault))
        else:
            if self.cpu.is_halted and self.exit_code is None:
                self.halt()
        if self.exit_code is None:
            # Zeros are a valid instruction, so after a wild jump they could run for ever.
            if self.memory.read_up_to(self.cpu.linear_ip, len(_EMPTY)) == _EMPTY:
                self.crash("the program has run or jumped into empty memory, and is now")
            self.watchdog.check()

    def exit(self, code: int) -> None:
        self.exit_code = code
        self.uc.emu_stop()

    def crash(self, cause: str, exit_code: int = CANNOT_RUN) -> NoReturn:
        """End the run with a line that gives the cause and the instruction at IP."""
        raise Crash(self._located(cause), exit_code)

    def _located(self, cause: str) -> str:
        code = self.memory.read_up_to(self.cpu.linear_ip, LONGEST_INSTRUCTION)
        message = f"{cause} at {self.coprocessor.core.where()}"
        if code:
            text, length = disassemble_any(code, self.cpu.ip, self.cpu.bits)
            # Where an invalid instruction ends is not known, and one byte would not tell which.
            shown = code[:2] if text == INVALID and length < 2 else code[:length]
            message += f": {text} [{shown.hex(' ')}]"
        return message

    # What a machine decides for itself.

    @abstractmethod
    def software_interrupt(self, vector: int) -> None:
        """IP is past the INT instruction."""

    def cpu_exception(self, vector: int) -> None:
        """IP is on the faulting instruction; for MATH_FAULT, on the one that waits."""
        self.crash(describe_exception(vector))

    @abstractmethod
    def halt(self) -> None:
        """IP is past a HLT instruction."""

    def poll(self) -> None:  # noqa: B027
        """The place for timer interrupts: called between instructions, many times a second."""

    def cut_corners(self) -> None:  # noqa: B027
        """Nobody is going to replay this run, so not every event need be counted."""

    def loaded_objects(self) -> list[LoadedObject]:
        """The ELF files that the program's code comes from, its own first."""
        return []

    def lend_page(self, page: int, is_lent: bool) -> None:  # noqa: B027
        """For a debugger's look into the past: map a page that was freed, or undo that."""

    def flush(self) -> None:  # noqa: B027
        """Write out what the guest has printed, as the process is about to end."""

    def close(self) -> None:  # noqa: B027
        """Release the host's files."""

    # Unicorn's hooks.

    def _interrupt(self, vector: int, software: bool) -> None:
        if software:
            self.software_interrupt(vector)
        else:
            self.cpu_exception(vector)

    def _note_fault(self, uc: Uc, access: int, address: int, *_: object) -> bool:
        self._fault = self._fault or (MemoryFault(access, address), uc.context_save())
        self.request_stop()
        return False
