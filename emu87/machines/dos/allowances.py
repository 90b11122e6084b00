"""An allowance for a run-time that would be misled by the speed of our CPU."""

from emu87.machines.dos.pc import Pc

_CRT_CALIBRATION = bytes.fromhex("f7d0 f7d2 b93700 f7f1")  # NOT AX; NOT DX; MOV CX, 55; DIV CX


def mend_crt_calibration(pc: Pc) -> bool:
    """At a divide error: Turbo Pascal's Crt unit counts loops in a tick, and overflows."""
    r = pc.registers
    start = max(r.cpu.linear_ip + 2 - len(_CRT_CALIBRATION), 0)
    if pc.memory.read_up_to(start, len(_CRT_CALIBRATION)) != _CRT_CALIBRATION:
        return False
    r.dx, r.ax = r.cx - 1, 0xFFFF
    return True
