"""What execve does: maps the program and its loader, and builds the first stack."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from unicorn import UC_PROT_EXEC, UC_PROT_READ, UC_PROT_WRITE

from emu87.errors import Error
from emu87.hook.accesses import PAGE_SIZE
from emu87.machines.launch import MEMORY_LIMIT, Launch
from emu87.machines.linux.address_space import (
    LOWEST_ADDRESS,
    MAPPINGS_TOP,
    STACK_BOTTOM,
    STACK_SIZE,
    AddressSpace,
)
from emu87.machines.linux.clocks import TICKS_PER_SECOND
from emu87.machines.linux.cpuid import IDENTITIES
from emu87.machines.linux.elf import Elf
from emu87.machines.linux.paging import USER_END
from emu87.machines.memory import page_ceiling, page_floor

_MOST_SEGMENTS = 100
_ROOM_FOR_ARGUMENTS = 4 << 20
_PROGRAM_BASE = 0x56555000
"""For a position-independent program: where Linux puts an i386 one under a debugger."""
_CANARY_SEED = bytes.fromhex("35c2688da2da0fc9 7bf01d4e9c36a5b8")  # fixed, so that runs repeat


class Image(NamedTuple):
    """An ELF file in memory."""

    elf: Elf
    bias: int

    @property
    def entry(self) -> int:
        return self.elf.entry + self.bias

    @property
    def span(self) -> range:
        return range(self.elf.span.start + self.bias, self.elf.span.stop + self.bias)


def map_image(space: AddressSpace, elf: Elf, is_loader: bool = False) -> Image:
    own = sum(segment.memory_size + 2 * PAGE_SIZE for segment in elf.segments)
    if (needed := space.mapped_size + STACK_SIZE + own) > MEMORY_LIMIT:
        raise Error(f"it needs {needed >> 20} MiB of memory; the limit is {MEMORY_LIMIT >> 20} MiB")
    if len(elf.segments) > _MOST_SEGMENTS:
        raise Error(f"it has {len(elf.segments)} segments; the limit is {_MOST_SEGMENTS}")
    image = Image(elf, _bias(space, elf, is_loader))
    for segment in elf.segments:
        address = segment.address + image.bias
        start, end = page_floor(address), address + segment.memory_size
        if start < LOWEST_ADDRESS or end > MAPPINGS_TOP:
            raise Error(
                f"the segment at {address:#x} lies outside a process's memory, "
                f"which is from {LOWEST_ADDRESS:#x} to {MAPPINGS_TOP:#x}"
            )
        # Linux maps whole pages of the file, and zeroes the last one's tail only for a BSS.
        file_end = segment.offset + segment.file_size
        if segment.file_size == segment.memory_size:
            file_end = page_ceiling(file_end)
        contents = elf.image[page_floor(segment.offset) : file_end] if segment.file_size else b""
        space.map(start, page_ceiling(end), segment.protection, contents)
    if not space.memory.allows(UC_PROT_EXEC, image.entry, image.entry + 1):
        raise Error(f"the entry point {image.entry:#x} is not in the program's code")
    return image


def _bias(space: AddressSpace, elf: Elf, is_loader: bool) -> int:
    if not elf.is_position_independent:
        return 0
    if is_loader:
        size = min(elf.span.stop - elf.span.start, MEMORY_LIMIT // 2)
        return space.find_room(size) - elf.span.start
    alignment = max(PAGE_SIZE, *(segment.alignment for segment in elf.segments))
    return page_floor(_PROGRAM_BASE - _PROGRAM_BASE % alignment) - elf.span.start


def environment_of(launch: Launch, folder: Path) -> dict[str, str]:
    """The only place for temporary files that the guest can reach is its folder."""
    hosts = {} if launch.clear_environment else os.environ
    return {**hosts, "PWD": str(folder), "TMPDIR": str(folder), **dict(launch.environment)}


def build_stack(
    space: AddressSpace,
    program: Image,
    loader: Image | None,
    arguments: Sequence[str],
    environment: Mapping[str, str],
) -> tuple[int, bytes]:
    """Return the first stack pointer, and the auxiliary vector."""
    abi, elf = space.abi, program.elf
    executable = UC_PROT_EXEC if elf.has_executable_stack else 0
    space.map(STACK_BOTTOM, USER_END, UC_PROT_READ | UC_PROT_WRITE | executable)
    top = USER_END - 8

    def push(data: bytes) -> int:
        nonlocal top
        top -= len(data)
        if top < USER_END - _ROOM_FOR_ARGUMENTS:
            raise Error(f"the arguments and environment exceed {_ROOM_FOR_ARGUMENTS >> 20} MiB")
        space.write(top, data)
        return top

    def push_strings(strings: Sequence[str]) -> list[int]:
        return [push(os.fsencode(string) + b"\0") for string in reversed(strings)][::-1]

    envp = push_strings([f"{name}={value}" for name, value in environment.items()])
    argv = push_strings(arguments)
    auxiliary = {
        3: elf.headers_address + program.bias,  # AT_PHDR
        4: elf.header_size,  # AT_PHENT
        5: len(elf.headers),  # AT_PHNUM
        6: PAGE_SIZE,  # AT_PAGESZ
        7: loader.bias if loader else 0,  # AT_BASE
        9: program.entry,  # AT_ENTRY
        11: os.getuid(),  # AT_UID
        12: os.getuid(),  # AT_EUID
        13: os.getgid(),  # AT_GID
        14: os.getgid(),  # AT_EGID
        15: push(f"{abi.machine}\0".encode()),  # AT_PLATFORM
        16: IDENTITIES[abi].features,  # AT_HWCAP
        17: TICKS_PER_SECOND,  # AT_CLKTCK
        23: 0,  # AT_SECURE
        25: push(_CANARY_SEED),  # AT_RANDOM
        31: argv[0],  # AT_EXECFN
        0: 0,  # AT_NULL
    }

    def packed(*words: int) -> bytes:
        return abi.struct(f"{len(words)}L").pack(*(word & abi.largest_word for word in words))

    vector = packed(*(word for pair in auxiliary.items() for word in pair))
    table = packed(len(argv), *argv, 0, *envp, 0) + vector
    push(bytes((top - len(table)) % 16))
    return push(table), vector
