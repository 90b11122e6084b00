"""Numbers in the guest's memory, as variables."""

from collections.abc import Callable
from reprlib import repr as abridged

from emu87.debugger import values
from emu87.debugger.program import variables
from emu87.debugger.program.homes import InMemory, Scalar
from emu87.debugger.program.variables import Variable, Word
from emu87.debugger.step import Reader
from emu87.errors import Error
from emu87.ieee754 import Float
from emu87.isa.instruction import M32FP, M64FP, M80FP, MemoryType

Writer = Callable[[int, bytes], None]

REALS = {4: M32FP, 8: M64FP, 10: M80FP, 12: M80FP, 16: M80FP}
"""By the room that they take."""
_MOST_ELEMENTS = 6
_MOST_BYTES = 16


def in_memory(
    home: InMemory, read: Reader, write: Writer | None, find: Callable[[], int] | None = None
) -> Variable:
    """`find` gives the address each time, where that depends on a register."""
    scalar, kind = home.scalar, real_of(home.scalar)
    size = kind.size if kind and home.is_one_number else home.size

    def data() -> bytes:
        address = find() if find else home.address
        if len(found := read(address, size)) < size:
            raise Error(f"there is no memory at {address:#x}")
        return found

    def get() -> int:
        return int.from_bytes(data(), "little")

    def put(bits: int) -> None:
        if not write:
            raise Error("set changes no memory here; store to it with an instruction")
        write(home.address, bits.to_bytes(size, "little"))

    def show() -> str:
        return text_of(data(), scalar)

    def refuse(_: str) -> None:
        raise Error("set one number of a known type, such as table[0] or *(double*)0x1000")

    if not scalar or not home.is_one_number:
        return Variable(show, refuse, home)
    if not (kind and (real := kind.real)):
        whole = variables.integer(Word(get, put, home), 8 * size)._replace(
            read=show, moves=bool(find)
        )
        return whole if scalar.is_signed else whole._replace(number=get, is_signed=False)

    def write_real(text: str) -> None:
        try:
            put(Float(text, real).bits)
        except ValueError:
            raise Error(f"{abridged(text)} is not a number") from None

    def number() -> Float:
        return Float.from_bits(get(), real)

    return Variable(show, write_real, home, number=number, real=real, moves=bool(find))


def real_of(scalar: Scalar | None) -> MemoryType | None:
    return REALS.get(scalar.size) if scalar and scalar.is_real else None


def text_of(data: bytes, scalar: Scalar | None) -> str:
    """Of one number, an array, or plain bytes."""
    if not data:
        return "no memory"
    if not scalar:
        return data[:_MOST_BYTES].hex(" ").upper() + " ..." * (len(data) > _MOST_BYTES)
    if len(data) > scalar.size:
        starts = range(0, len(data), scalar.size)
        items = [
            _number_text(data[at : at + scalar.size], scalar) for at in starts[:_MOST_ELEMENTS]
        ]
        return f"{{{', '.join(items + ['...'] * (len(starts) > _MOST_ELEMENTS))}}}"
    if kind := real_of(scalar):
        return (
            f"{_number_text(data, scalar)} ({kind.name}, 0x{values.hex_digits(data[: kind.size])})"
        )
    number = int.from_bytes(data, "little")
    return _number_text(data, scalar) if scalar.is_signed else variables.integer_text(number)


def _number_text(data: bytes, scalar: Scalar) -> str:
    if kind := real_of(scalar):
        return values.memory_text(data[: kind.size], kind)
    return str(int.from_bytes(data, "little", signed=scalar.is_signed))


def describe_change(home: InMemory, old: bytes, new: bytes) -> tuple[str, str, str]:
    """Which part of an array or a structure has changed, if it has parts; from what; to what."""
    size = home.scalar.size if home.scalar else _MOST_BYTES if home.size <= _MOST_BYTES else 8
    if home.size <= size:
        return "", text_of(old, home.scalar), text_of(new, home.scalar)
    at = next(at for at in range(0, home.size, size) if old[at : at + size] != new[at : at + size])
    part = f"[{at // size}]" if home.scalar else f"+{at}"
    return (
        part,
        text_of(old[at : at + size], home.scalar),
        text_of(new[at : at + size], home.scalar),
    )
