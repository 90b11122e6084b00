"""Bad programs get a line that names the cause."""

import random
from contextlib import closing

import pytest

from emu87.errors import Error
from emu87.machines.launch import Launch
from emu87.machines.loader import load
from tests.machines.linux.guests import BASE, ENTRY, elf, elf64, run


@pytest.mark.parametrize(
    "image",
    [elf(), elf64(), elf64(bytes.fromhex("b83c000000 bf07000000 0f05"))],
    ids=["i386", "x86-64 by INT 80h", "x86-64"],
)
def test_the_smallest_program_runs(tmp_path, image):
    (tmp_path / "p").write_bytes(image)
    assert run(tmp_path / "p", tmp_path) == (7, "", "")


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (elf()[:30], "header is cut short"),
        (elf()[:70], "program headers lie beyond"),
        (elf()[:-1], "cut short: the segment at 0x8048000"),
        (elf(cpu=62), "an x32 program"),
        (elf64()[:60], "header is cut short"),
        (elf64(address=1 << 40), "outside a process's memory"),
        (elf(width=9), "damaged"),
        (elf(order=2), "big-endian"),
        (elf(cpu=40), "for ARM"),
        (elf(kind=1), "object file"),
        (elf(kind=3, entry=0, address=0), "shared library"),
        (elf(segment=4), "nothing to load"),
        (elf(entry_size=31), "wrong size"),
        (elf(count=0xFFFF), "program headers lie beyond"),
        (elf(memory_size=3 << 30), "3136 MiB of memory; the limit is 2048 MiB"),
        (elf(memory_size=1), "larger in the file"),
        (elf(address=BASE + 1), "not aligned"),
        (elf(address=0), "outside a process's memory"),
        (elf(address=0xFFFFF000), "outside a process's memory"),
        (elf(entry=16), "entry point 0x10"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusal(tmp_path, image, cause):
    (tmp_path / "p").write_bytes(image)
    with pytest.raises(Error, match=cause):
        load(Launch(tmp_path / "p"))


def test_too_many_arguments(tmp_path):
    (tmp_path / "p").write_bytes(elf())
    with pytest.raises(Error, match="arguments and environment exceed 4 MiB"):
        load(Launch(tmp_path / "p", ("x" * (5 << 20),)))


@pytest.mark.parametrize(
    ("code", "exit_code", "cause"),
    [
        ("0f0b", 132, f"SIGILL after an invalid instruction at {ENTRY:#x}: ud2"),
        ("31c0 ffe0", 139, "SIGSEGV after a jump to unmapped memory (0x0)"),
        ("31c0 f7f0", 136, f"SIGFPE after a divide error at {ENTRY + 2:#x}: div eax"),
        (
            f"dd1d {BASE.to_bytes(4, 'little').hex()}",
            139,
            "a write to protected memory (0x8048000)",
        ),
        ("0f06", 139, "general protection fault"),  # CLTS
        ("e680", 139, f"general protection fault at {ENTRY:#x}: out 0x80, al"),
        ("f36c", 139, "general protection fault"),  # REP INSB
        ("0f34", 132, "sysenter"),
        ("c5f358c2", 132, "needs AVX"),
        ("a1 000000ff", 139, "a read of unmapped memory (0xff000000)"),  # the page tables
        ("e8fbffffff", 139, "a write to unmapped memory"),  # endless recursion
    ],
)
def test_fatal_signal(tmp_path, code, exit_code, cause):
    (tmp_path / "p").write_bytes(elf(bytes.fromhex(code)))
    result = run(tmp_path / "p", tmp_path)
    assert result[0] == exit_code
    assert cause in result[2]


def damaged(image, generator):
    image = bytearray(image)
    for _ in range(generator.randint(1, 3)):
        image[generator.randrange(4, len(image))] = generator.choice(
            [0, 1, 0x7F, 0xFF, generator.randrange(256)]
        )
    return image


@pytest.mark.filterwarnings("ignore::emu87.errors.ChipWarning")
def test_damaged_headers_and_random_code_end_in_an_exit_or_an_error(tmp_path):
    generator, program, endings = random.Random(87), tmp_path / "p", set()
    for turn in range(200):
        make = generator.choice([elf, elf64])
        program.write_bytes(
            damaged(make(), generator) if turn % 2 else make(generator.randbytes(64))
        )
        try:
            with closing(load(Launch(program, directory=tmp_path))) as machine:
                endings.add(machine.run(timeout=0.05))
        except Error as error:
            assert "\n" not in str(error)
            endings.add(type(error).__name__)
    assert endings >= {7, "Error", "Crash"}
