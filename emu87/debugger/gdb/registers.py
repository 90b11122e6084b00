"""The CPU's and the chip's registers, in the order and with the description that gdb is given."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from unicorn import x86_const

from emu87.errors import Error
from emu87.isa.instruction import FS, GS, SEGMENT_NAMES, register_names
from emu87.machines.machine import Machine

_ARCHITECTURES = {16: "i8086", 32: "i386", 64: "i386:x86-64"}
_ORDER_64 = 0, 3, 1, 2, 6, 7, 5, 4, *range(8, 16)
_FLAGS = {"CF": 0, "PF": 2, "AF": 4, "ZF": 6, "SF": 7, "TF": 8, "IF": 9, "DF": 10, "OF": 11}
_LANES = {
    "v4_float": ("ieee_single", 4),
    "v2_double": ("ieee_double", 2),
    **{f"v{128 // bits}_int{bits}": (f"int{bits}", 128 // bits) for bits in (8, 16, 32, 64)},
}
_TYPES = {
    "core": '<flags id="flags" size="4">'
    + "".join(f'<field name="{name}" start="{bit}" end="{bit}"/>' for name, bit in _FLAGS.items())
    + "</flags>",
    "sse": "".join(f'<vector id="{n}" type="{t}" count="{c}"/>' for n, (t, c) in _LANES.items())
    + '<union id="lanes">'
    + "".join(f'<field name="{name}" type="{name}"/>' for name in _LANES)
    + '<field name="uint128" type="uint128"/></union>',
}


class Register(NamedTuple):
    name: str
    size: int
    get: Callable[[], int]
    put: Callable[[int], None]
    type: str = "int"
    group: str = ""

    def read(self) -> bytes:
        return (self.get() % (1 << 8 * self.size)).to_bytes(self.size, "little")


class Registers:
    def __init__(self, machine: Machine) -> None:
        self._machine, self._cpu, self._stack = machine, machine.cpu, machine.coprocessor.stack
        self._bits = bits = machine.cpu.bits
        self._size = 8 if bits == 64 else 4
        self._is_linux = bool(machine.loaded_objects())
        self._features = {"core": [*self._of_cpu(), *self._of_chip()], "sse": [*self._of_sse()]}
        if self._is_linux:  # without this one, gdb does not look for shared libraries
            name = f"orig_{register_names(bits)[0]}"
            self._features["linux"] = [
                Register(name, self._size, lambda: -1, _ignore, group="system")
            ]
        if bits == 64:
            self._features["segments"] = [self._segment_base(FS), self._segment_base(GS)]
        self.all = [register for feature in self._features.values() for register in feature]

    def description(self) -> str:
        def element(register: Register) -> str:
            group = register.group and f' group="{register.group}"'
            size = f'bitsize="{8 * register.size}"'
            return f'<reg name="{register.name}" {size} type="{register.type}"{group}/>'

        features = (
            f'<feature name="org.gnu.gdb.i386.{name}">{_TYPES.get(name, "")}'
            f"{''.join(map(element, registers))}</feature>"
            for name, registers in self._features.items()
        )
        architecture = f"<architecture>{_ARCHITECTURES[self._bits]}</architecture>"
        system = f"<osabi>{'GNU/Linux' if self._is_linux else 'none'}</osabi>"
        return f'<?xml version="1.0"?><target>{architecture}{system}{"".join(features)}</target>'

    def _of_cpu(self) -> Iterator[Register]:
        """gdb knows nothing of segments, so its program counter is a linear address."""
        cpu, uc, names = self._cpu, self._machine.uc, register_names(8 * self._size)

        def writer(name: str) -> Callable[[int], None]:
            return partial(uc.reg_write, getattr(x86_const, f"UC_X86_REG_{name.upper()}"))

        def jump(address: int) -> None:
            offset = address - (cpu.linear_ip - cpu.ip)
            if not 0 <= offset < 1 << cpu.bits:
                raise Error("that address lies outside the code segment")
            cpu.ip = offset

        def load_segment(name: str, value: int) -> None:
            (_refuse if cpu.is_protected else writer(name))(value)

        for number in _ORDER_64 if self._bits == 64 else range(8):
            name = names[number]
            kind = "data_ptr" if name[1:] in ("sp", "bp") else "int"
            yield Register(name, self._size, partial(cpu.register, number), writer(name), kind)
        yield Register(names[-1], self._size, lambda: cpu.linear_ip, jump, "code_ptr")
        yield Register("eflags", 4, lambda: cpu.eflags, partial(setattr, cpu, "eflags"), "flags")
        for name in "cs", "ss", "ds", "es", "fs", "gs":
            put = partial(load_segment, name)
            yield Register(name, 4, partial(self._selector, SEGMENT_NAMES.index(name)), put)

    def _of_chip(self) -> Iterator[Register]:
        stack = self._stack
        for i in range(8):
            get, put = partial(stack.contents, i), partial(stack.set_contents, i)
            yield Register(f"st{i}", 10, get, put, "i387_ext")
        yield Register("fctrl", 4, lambda: stack.control, stack.load_control, group="float")
        for name, field in (
            ("fstat", "status"),
            ("ftag", "tags"),
            ("fiseg", "code_selector"),
            ("fioff", "code_offset"),
            ("foseg", "data_selector"),
            ("fooff", "data_offset"),
            ("fop", "last_opcode"),
        ):
            get, put = partial(getattr, stack, field), partial(setattr, stack, field)
            yield Register(name, 4, get, put, group="float")

    def _of_sse(self) -> Iterator[Register]:
        cpu = self._cpu

        def get(number: int) -> int:
            return int.from_bytes(cpu.xmm(number), "little")

        def put(number: int, value: int) -> None:
            cpu.xmm(number)[:] = value.to_bytes(16, "little")

        for number in range(16 if self._bits == 64 else 8):
            yield Register(f"xmm{number}", 16, partial(get, number), partial(put, number), "lanes")
        yield Register(
            "mxcsr", 4, lambda: cpu.mxcsr, partial(setattr, cpu, "mxcsr"), group="vector"
        )

    def _selector(self, number: int) -> int:
        return self._cpu.segment(number)[0]

    def _segment_base(self, number: int) -> Register:
        name = f"{SEGMENT_NAMES[number]}_base"
        return Register(name, 8, lambda: self._cpu.segment(number)[1], _refuse)


def _ignore(_: int) -> None:
    pass


def _refuse(_: int) -> None:
    raise Error("only the program can change that register")
