"""What execve does: maps the program, and builds its first stack."""

import os
import re
import struct
from collections.abc import Mapping, Sequence
from pathlib import Path

from unicorn import UC_PROT_EXEC, UC_PROT_READ, UC_PROT_WRITE

from emu87.errors import Error
from emu87.hook.guest import PAGE_SIZE
from emu87.machines.launch import MEMORY_LIMIT
from emu87.machines.linux.address_space import (
    LOWEST_ADDRESS,
    MAPPINGS_TOP,
    STACK_BOTTOM,
    STACK_SIZE,
    AddressSpace,
)
from emu87.machines.linux.calls import WORD
from emu87.machines.linux.clocks import TICKS_PER_SECOND
from emu87.machines.linux.cpuid import FEATURES
from emu87.machines.linux.elf import PROGRAM_HEADER, Executable
from emu87.machines.linux.paging import USER_END
from emu87.machines.memory import page_ceiling, page_floor

_MOST_SEGMENTS = 100
_ROOM_FOR_ARGUMENTS = 4 << 20
_LOCALE = re.compile("LANG|LANGUAGE|LC_[A-Z]+")
_CANARY_SEED = bytes.fromhex("35c2688da2da0fc9 7bf01d4e9c36a5b8")  # fixed, so that runs repeat


def map_program(space: AddressSpace, program: Executable) -> None:
    needed = STACK_SIZE + sum(segment.memory_size + 2 * PAGE_SIZE for segment in program.segments)
    if needed > MEMORY_LIMIT:
        raise Error(f"it needs {needed >> 20} MiB of memory; the limit is {MEMORY_LIMIT >> 20} MiB")
    if len(program.segments) > _MOST_SEGMENTS:
        raise Error(f"it has {len(program.segments)} segments; the limit is {_MOST_SEGMENTS}")
    for segment in program.segments:
        start, end = page_floor(segment.address), segment.address + segment.memory_size
        if start < LOWEST_ADDRESS or end > MAPPINGS_TOP:
            raise Error(f"the segment at {segment.address:#x} lies outside a process's memory")
        # Linux maps whole pages of the file, and zeroes the last one's tail only for a BSS.
        file_end = segment.offset + segment.file_size
        if segment.file_size == segment.memory_size:
            file_end = page_ceiling(file_end)
        contents = (
            program.image[page_floor(segment.offset) : file_end] if segment.file_size else b""
        )
        space.map(start, page_ceiling(end), segment.protection, contents)
    if not space.memory.allows(UC_PROT_EXEC, program.entry, program.entry + 1):
        raise Error(f"the entry point {program.entry:#x} is not in the program's code")


def environment_in(folder: Path) -> dict[str, str]:
    """The host's, less what would send the guest to files that it cannot reach."""
    kept = {name: value for name, value in os.environ.items() if not _LOCALE.fullmatch(name)}
    return {**kept, "PWD": str(folder), "TMPDIR": str(folder)}


def build_stack(
    space: AddressSpace,
    program: Executable,
    arguments: Sequence[str],
    environment: Mapping[str, str],
) -> int:
    """Return the first ESP."""
    executable = UC_PROT_EXEC if program.has_executable_stack else 0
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
        3: program.headers_address,  # AT_PHDR
        4: PROGRAM_HEADER.size,  # AT_PHENT
        5: program.header_count,  # AT_PHNUM
        6: PAGE_SIZE,  # AT_PAGESZ
        7: 0,  # AT_BASE
        9: program.entry,  # AT_ENTRY
        11: os.getuid(),  # AT_UID
        12: os.getuid(),  # AT_EUID
        13: os.getgid(),  # AT_GID
        14: os.getgid(),  # AT_EGID
        15: push(b"i686\0"),  # AT_PLATFORM
        16: FEATURES,  # AT_HWCAP
        17: TICKS_PER_SECOND,  # AT_CLKTCK
        23: 0,  # AT_SECURE
        25: push(_CANARY_SEED),  # AT_RANDOM
        31: argv[0],  # AT_EXECFN
        0: 0,  # AT_NULL
    }
    words = [len(argv), *argv, 0, *envp, 0, *(word for pair in auxiliary.items() for word in pair)]
    push(bytes((top - 4 * len(words)) % 16))
    return push(struct.pack(f"<{len(words)}I", *(word & WORD for word in words)))
