"""The integer side of emu87's machines, against the host's CPU and, for 16-bit code, DOSBox's.

EMU87_TEST_SCALE multiplies the number of programs, for a long run.
"""

import os
import platform
import random
import shutil
import subprocess
import sys

import pytest

from tests.hook.sequences import ALL, Generator, register
from tests.tools import assembled, command_line, invoke

SCALE = int(os.environ.get("EMU87_TEST_SCALE", "1"))
CASES = 150
RECORD = 80

# One segment that can be written and run, and a handler that opens the guard page when it faults.
ELF = """
bits {bits}
default abs
org 0x400000
%define WORD {word}
header: db 0x7F, "ELF", {bits} / 32, 1, 1, 0
    dq 0
    dw 2, {machine}
    dd 1
    WORD start, segment_ - header, 0
    dd 0
    dw segment_ - header, start - segment_, 1, 0, 0, 0
segment_: dd 1
%if {bits} == 64
    dd 7
    dq 0, header, header, end - header, end - header, 0x1000
%else
    dd 0, header, header, end - header, end - header, 7, 0x1000
%endif
%macro system 6
%if {bits} == 64
    mov eax, %2
    mov edi, %3
    mov esi, %4
    mov edx, %5
    mov r10d, %6
    syscall
%else
    mov eax, %1
    mov ebx, %3
    mov ecx, %4
    mov edx, %5
    mov esi, %6
    int 0x80
%endif
%endmacro
%define BEFORE system 125, 10, guard_page, 0x1000, 0, 0
start: system 174, 13, 11, action, 0, 8
{cases}
    system 4, 1, 2, records, guard_page - records, 0
    system 1, 60, 0, 0, 0, 0
handler: system 125, 10, guard_page, 0x1000, 3, 0
    ret
back: system 173, 15, 0, 0, 0, 0
action: WORD handler, 0x04000004, back, 0, 0
align 0x1000
records: times {size} db 0
align 0x1000, db 0
guard_page: times 0x1000 db 0x5A
end:
GUARD equ guard_page + 6
"""
COM = """
bits 16
org 0x100
%define BEFORE
    mov ax, 0x2560
    mov dx, handler
    int 0x21
{cases}
    mov ah, 0x3C
    xor cx, cx
    mov dx, name
    int 0x21
    mov bx, ax
    mov ah, 0x40
    mov cx, {size}
    mov dx, records
    int 0x21
    mov ax, 0x4C00
    int 0x21
handler: inc dh
    iret
name: db "RECORDS", 0
records: times {size} db 0
"""


def case(generator, number):
    """Its record holds the scratch memory, then the registers and the defined flags."""
    bits, bp = generator.bits, generator.bp
    size, prefix = max(bits, 32), bp[:-2]
    lines, defined = generator.sequence(f"case{number}")
    general = [register(letter, size) for letter in "abcd"]
    start = [
        "BEFORE",
        f"mov {bp}, records + {number * RECORD}",
        *(f"mov dword [{bp} + {n}], {generator.number(32)}" for n in range(0, 16, 4)),
        *(f"mov {name}, {generator.number(size)}" for name in general + ["r9"] * (bits == 64)),
        *(f"lea {prefix}si, [{bp}]", f"lea {prefix}di, [{bp} + 5]"),
        *(f"push {generator.rng.getrandbits(12) & ALL | 0x200}", "popf"),
    ]
    kept = [*general, "si", "di", *["r9"] * (bits == 64)]
    end = [
        *(f"mov [{bp} + {16 + 8 * n}], {name}" for n, name in enumerate(kept)),
        *("pushf", f"pop {prefix}ax", f"and ax, {defined}", f"mov [{bp} + 72], ax"),
    ]
    return "\n".join(start + lines + end), "; ".join(lines)


def program(folder, bits, seed):
    generator = Generator(random.Random(seed), bits, faults=bits > 16)
    texts, stories = zip(*(case(generator, number) for number in range(CASES)), strict=True)
    details = {"word": "dq", "machine": 62} if bits == 64 else {"word": "dd", "machine": 3}
    source = (COM if bits == 16 else ELF).format(
        bits=bits, cases="\n".join(texts), size=CASES * RECORD, **details
    )
    path = folder / ("CASES.COM" if bits == 16 else "cases")
    path.write_bytes(assembled.__wrapped__(source))
    path.chmod(0o755)
    return path, stories


def records(path, *command):
    """A Linux program writes them to standard error, which the debugger leaves alone."""
    (file := path.with_name("RECORDS")).unlink(missing_ok=True)
    quiet = os.environ | {"SDL_VIDEODRIVER": "dummy", "SDL_AUDIODRIVER": "dummy"}
    done = subprocess.run(command, cwd=path.parent, capture_output=True, timeout=300, env=quiet)
    data = file.read_bytes() if file.exists() else done.stderr
    assert len(data) >= CASES * RECORD, done.stderr
    return [data[start : start + RECORD].hex() for start in range(0, CASES * RECORD, RECORD)]


def reference(path, bits):
    if bits == 16:
        if not shutil.which("dosbox"):
            pytest.skip("dosbox is not installed")
        steps = "config -set cycles=max", "mount c .", "c:", path.name, "exit"
        return records(path, "dosbox", *(part for step in steps for part in ("-c", step)))
    if sys.platform != "linux" or platform.machine() != "x86_64":
        pytest.skip("the host is not x86-64 Linux")
    try:
        return records(path, path)
    except OSError:
        pytest.skip(f"the host does not run {bits}-bit programs")


def debugging(*commands):
    return "debug", "--batch", *(part for command in commands for part in ("-ex", command))


WAYS = {
    "run": ("run",),
    "debug": debugging("catch ZE", "continue", "continue"),
}


@pytest.mark.parametrize("bits", [16, 32, 64])
def test_sequences_give_what_a_real_cpu_gives(tmp_path, bits):
    wrong = []
    for seed in range(SCALE):
        path, stories = program(tmp_path, bits, seed)
        expected = reference(path, bits)
        for way, arguments in WAYS.items():
            found = records(path, *command_line(*arguments, path))
            wrong += [
                f"{way}, seed {seed}: {story}\n  {ours}\n  {theirs}"
                for story, ours, theirs in zip(stories, found, expected, strict=True)
                if ours != theirs
            ]
    assert not wrong, f"{len(wrong)} differ:\n" + "\n".join(wrong[:40])


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        # LOOPNE and LOOPE that end because the count is 0 leave ZF and CF alone.
        ("mov cx, 1; mov bx, 1; dec bx; loopne $; lahf; mov al, ah; and al, 0x40", 0x40),
        ("mov cx, 1; xor ax, ax; jmp short $ + 2; cmp ax, 5; loope $; setc al", 1),
        # A guest that switches its FPU on keeps the chip, which calls 1 / pi inexact.
        ("mov eax, cr0; and al, 0xF1; mov cr0, eax; fld1; fldpi; fdivp; fnstsw ax", 0x20),
        ("smsw ax; and al, 0x0C", 0),
        (
            "mov ax, 0x2507; mov dx, absent; int 0x21; smsw ax; or al, 4; lmsw ax; fld1;"
            "mov al, 0; jmp done; absent: mov al, 7; done:",
            7,
        ),
    ],
)
def test_a_dos_guest_has_its_flags_and_cr0(tmp_path, source, expected):
    program = tmp_path / "test.com"
    program.write_bytes(
        assembled(f"org 0x100; {source}; mov ah, 0x4C; int 0x21".replace(";", "\n"))
    )
    assert invoke("run", program).exit_code == expected
