"""`FPU`: the public face of a chip."""

from typing import TYPE_CHECKING

from emu87.chips import find_chip
from emu87.core import Core
from emu87.errors import Error
from emu87.float80 import Float80
from emu87.regstack.stack import RegisterStack
from emu87.standalone import StandaloneCpu

if TYPE_CHECKING:
    from decimal import Decimal
    from fractions import Fraction


class FPU:
    """One x87 chip, as after FINIT.

    >>> fpu = FPU("80287")
    >>> fpu.execute("fld1; fld 4.0; fdivp")
    >>> print(fpu.st(0))
    0.25
    """

    __slots__ = ("__weakref__", "_core", "_cpu", "_owner", "_stack")

    _owner: object

    def __init__(self, model: str = "modern") -> None:
        self._adopt(RegisterStack.of(find_chip(model)))

    @classmethod
    def _over(cls, stack: RegisterStack, owner: object = None) -> "FPU":
        """The face of a chip whose state lies elsewhere, in memory that `owner` holds."""
        fpu = cls.__new__(cls)
        fpu._owner = owner
        fpu._adopt(stack)
        return fpu

    def _adopt(self, stack: RegisterStack) -> None:
        self._stack = stack
        self._cpu = StandaloneCpu()
        self._core = Core(stack, self._cpu)

    def execute(self, code: str | bytes, *, bits: int = 32) -> None:
        """Run assembly text or machine code. Memory operands lie in `memory`."""
        self._cpu.execute(self._core, code, bits)

    def st(self, i: int) -> Float80:
        """The bits in ST(i). An empty register keeps its old ones; `tags` tells which are."""
        if not 0 <= i < 8:
            raise IndexError(f"there is no ST({i})")
        return Float80.from_bits(self._stack.contents(i))

    def push(self, value: "Float80 | str | int | float | Fraction | Decimal") -> None:
        """Put a value on the stack, without touching a flag."""
        bits = Float80(value).bits
        if self._stack.is_full():
            raise Error("the register stack is full")
        self._stack.push(bits)

    @property
    def model(self) -> str:
        return self._stack.chip.name

    @property
    def control(self) -> int:
        """The control word. Setting it acts as FLDCW does."""
        return self._stack.control

    @control.setter
    def control(self, word: int) -> None:
        self._stack.load_control(_checked_word(word))

    @property
    def status(self) -> int:
        """The status word, with TOP. Setting it acts as FLDENV does."""
        return self._stack.status

    @status.setter
    def status(self, word: int) -> None:
        self._stack.status = _checked_word(word)

    @property
    def tags(self) -> int:
        """The tag word, two bits for each physical register. Setting it acts as FLDENV does."""
        return self._stack.tags

    @tags.setter
    def tags(self, word: int) -> None:
        self._stack.tags = _checked_word(word)

    @property
    def memory(self) -> bytearray:
        """The 64 KiB that `execute` reads and writes."""
        return self._cpu.memory

    @property
    def ax(self) -> int:
        """What `execute` last stored with FSTSW AX."""
        return self._cpu.ax

    @property
    def eflags(self) -> int:
        """The CPU flags that FCOMI writes and FCMOV tests under `execute`."""
        return self._cpu.eflags

    @eflags.setter
    def eflags(self, flags: int) -> None:
        self._cpu.eflags = flags

    def __deepcopy__(self, memo: object = None) -> "FPU":
        """A chip that stands alone, in the same state."""
        twin = self._over(self._stack.snapshot())
        twin.memory[:], twin.eflags, twin._cpu.ax = self.memory, self.eflags, self.ax
        twin._cpu.symbols = self._cpu.symbols
        return twin

    __copy__ = __deepcopy__

    def __repr__(self) -> str:
        values = ", ".join(str(self.st(i)) for i in range(8) if self._stack.read(i) is not None)
        return f"<FPU {self.model} control={self.control:04X} status={self.status:04X} [{values}]>"


def _checked_word(word: int) -> int:
    if not 0 <= word <= 0xFFFF:
        raise ValueError(f"{word:#x} does not fit in 16 bits")
    return word
