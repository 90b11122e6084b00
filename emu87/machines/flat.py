"""Bare memory for a flat binary, which ends at HLT, at its last byte, or by returning."""

from unicorn import UC_HOOK_INSN, x86_const

from emu87.chips import MODERN
from emu87.errors import Error
from emu87.float80 import Float80
from emu87.hook.accesses import PAGE_SIZE
from emu87.isa.instruction import AX
from emu87.machines.launch import Launch
from emu87.machines.machine import Machine
from emu87.machines.memory import page_floor
from emu87.machines.x86 import HLT, SEGMENT_SIZE
from emu87.regstack.stack import RegisterStack

_REAL_MODE_MEMORY = 0x110000
_ROOM = 16 << 20  # on either side of a 32- or 64-bit image; the stack is at the top
_ADDRESS_LIMITS = {16: 1 << 20, 32: 1 << 32, 64: 1 << 40}


class FlatMachine(Machine):
    cpu_model = x86_const.UC_CPU_X86_HASWELL

    def __init__(self, launch: Launch, image: bytes) -> None:
        bits, start = launch.bits or 32, launch.load_address or 0
        super().__init__(launch, bits, MODERN)
        end = start + len(image)
        if end + 2 * PAGE_SIZE > _ADDRESS_LIMITS[bits]:
            limit = _ADDRESS_LIMITS[bits]
            raise Error(f"{len(image)} bytes at {start:#x} do not fit: memory ends at {limit:#x}")
        if bits == 16:
            base, top = self._set_up_real_mode(start, end)
        else:
            bottom = max(page_floor(start) - _ROOM, 0)
            base, top = 0, min(page_floor(end) + _ROOM, _ADDRESS_LIMITS[bits])
            self.uc.mem_map(bottom, top - bottom)

        # The program is called like a function, from a HLT above its stack.
        self._caller = top - 16
        stack = self._caller - bits // 8
        self.memory.write(start, image + HLT)
        self.memory.write(self._caller, HLT)
        self.memory.write_int(stack, bits // 8, self._caller - base)
        self.uc.reg_write(
            x86_const.UC_X86_REG_RSP if bits == 64 else x86_const.UC_X86_REG_ESP, stack - base
        )
        self.cpu.ip = start - base
        self.uc.hook_add(UC_HOOK_INSN, self._refuse_system_call, aux1=x86_const.UC_X86_INS_SYSCALL)

    def _set_up_real_mode(self, start: int, end: int) -> tuple[int, int]:
        """All segments are the 64 KiB that hold the image, counted from a multiple of 64 KiB."""
        base = start - start % SEGMENT_SIZE
        if end + 256 > base + SEGMENT_SIZE:
            raise Error(f"{end - start} bytes at {start:#x} leave no stack in their 64 KiB segment")
        self.uc.mem_map(0, _REAL_MODE_MEMORY)
        for name in "CS", "DS", "ES", "SS":
            self.uc.reg_write(getattr(x86_const, f"UC_X86_REG_{name}"), base >> 4)
        return base, base + SEGMENT_SIZE

    def software_interrupt(self, vector: int) -> None:
        self.crash(f"a flat binary has no system to serve INT {vector:02X}h, which returns to it")

    def _refuse_system_call(self, *_: object) -> None:
        self.crash("a flat binary has no system to serve the call")

    def halt(self) -> None:
        returned = self.cpu.linear_ip == self._caller + 1
        self.exit(self.cpu.register(AX) & 0xFF if returned else 0)


def final_state(stack: RegisterStack) -> str:
    """A flat binary has no output of its own, so this is its result."""
    lines = [
        f"ST({i})  {stack.contents(i):020X}  {Float80.from_bits(stack.contents(i))}"
        for i in range(8)
        if stack.read(i) is not None
    ]
    words = f"control {stack.control:04X}  status {stack.status:04X}  tags {stack.tags:04X}"
    return "\n".join([*lines, words])
