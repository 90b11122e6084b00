"""Two allowances for run-times that would be misled by our CPU, which is a fast 386."""

import re

from emu87.machines.dos.pc import Pc

_CRT_CALIBRATION = bytes.fromhex("f7d0 f7d2 b93700 f7f1")  # NOT AX; NOT DX; MOV CX, 55; DIV CX
# PUSH SP; POP r; CMP r, SP in any of its encodings; JE or JNE
_TEST_FOR_8086 = rb"\x54[\x58-\x5b]([\x39\x3b][\xc4\xcc\xd4\xdc\xe0-\xe3])[\x74\x75]"
_NOT_EQUAL = b"\x85\xe4"  # TEST SP, SP


def mend_crt_calibration(pc: Pc) -> bool:
    """At a divide error: Turbo Pascal's Crt unit counts loops in a tick, and overflows."""
    r = pc.registers
    start = max(r.cpu.linear_ip + 2 - len(_CRT_CALIBRATION), 0)
    if pc.memory.read_up_to(start, len(_CRT_CALIBRATION)) != _CRT_CALIBRATION:
        return False
    r.dx, r.ax = r.cx - 1, 0xFFFF
    return True


def pose_as_8086(pc: Pc) -> None:
    """Borland C++ takes any later CPU to mean an 80287 at least, and runs code that an 8087 lacks.

    It tells them apart by the value that PUSH SP stores, so that test is made to fail.
    """
    psp = pc.processes.current
    program = pc.memory.read(psp.address, max((psp.end_of_memory << 4) - psp.address, 0))
    for test in re.finditer(_TEST_FOR_8086, program):
        pc.memory.write(psp.address + test.start(1), _NOT_EQUAL)
