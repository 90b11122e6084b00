"""AT&T syntax, as the GNU assembler reads it, put into Intel's."""

import re

from emu87.errors import AssemblyError
from emu87.isa.instruction import SIZE_KEYWORDS
from emu87.isa.syntax.intel import MNEMONICS, Written, register_number
from emu87.isa.table import MEMORY_OPCODES

_REAL_SUFFIXES = {"s": 4, "l": 8, "t": 10}
_INTEGER_SUFFIXES = {"s": 2, "l": 4, "ll": 8, "q": 8}
# A mnemonic with a suffix, and Intel's mnemonic and operand size for it.
_SIZED = {
    op.mnemonic + suffix: (op.mnemonic, size)
    for op in MEMORY_OPCODES.values()
    if op.memory.real or op.memory.name.endswith("int")
    for suffix, size in (_REAL_SUFFIXES if op.memory.real else _INTEGER_SUFFIXES).items()
    if size == op.memory.size
}
_SIZED |= {f"{name}w": (name, 2) for name in MNEMONICS if name.endswith(("cw", "sw"))}
SUFFIXED = frozenset(_SIZED)
_SIZED_REGISTER_FORMS = ("fldl", "fstl", "fstpl", "fcoml", "fcompl")

_REVERSIBLE = re.compile(r"f(sub|div)(r?)(p?)")
_ADDRESS = re.compile(
    r"(%[a-z]s:)?(.*?)(?:\( ?(%\w+)? ?(?:, ?(%\w+)? ?(?:, ?(\w*) ?)?|, ?1 ?)?\))?", re.IGNORECASE
)


def shows_att(written: Written) -> bool:
    return written.mnemonic in SUFFIXED or bool(re.search(r"(?i)%[a-z]", written.operands))


def shows_intel(written: Written) -> bool:
    marks = r"(?i)\[|\b(st[0-7]?|ptr|[dqt]?word|tbyte)\b"
    return not shows_att(written) and bool(re.search(marks, written.operands))


def depends_on_syntax(written: Written) -> bool:
    """Nothing in it shows the syntax, and yet the two read it differently."""
    return not written.operands and bool(_REVERSIBLE.fullmatch(written.mnemonic))


def to_intel(written: Written, numbers_are_addresses: bool) -> Written:
    """A bare number after a mnemonic with no suffix may be an address, or emu87's own literal."""
    mnemonic, size = _SIZED.get(written.mnemonic, (written.mnemonic, 0))
    text = written.operands.replace("%%", "%")  # as in GCC's inline assembly
    operands = [operand.strip() for operand in text.split(",") if text]
    if text.lower() == "%ax":
        return written._replace(mnemonic=mnemonic, operands="ax")
    if all(register_number(operand) is not None for operand in operands):
        if size and not (operands and written.mnemonic in _SIZED_REGISTER_FORMS):
            raise AssemblyError(f"with its suffix this is {mnemonic} on a memory operand")
        mnemonic, text = _register_form(mnemonic, operands[::-1])
        return written._replace(mnemonic=mnemonic, operands=text)

    is_whole = re.fullmatch(r"(?i)[+-]?(0x[0-9a-f]{1,16}|[0-9]+)", text)
    is_number = re.match(r"(?i)\$|[+-]?(\.?[0-9][^(]*|inf|infinity|[sq]?nan)$", text)
    if is_number and not (is_whole and (size or numbers_are_addresses)) and not _is_sum(text):
        operand = text.removeprefix("$")
    else:
        operand = _address(text)
    keyword = SIZE_KEYWORDS.get(size, "")
    return written._replace(mnemonic=mnemonic, operands=f"{keyword} {operand}".strip(), is_att=True)


def _is_sum(text: str) -> bool:
    """Such as gcc's `8+table`."""
    return bool(re.match(r"-?[0-9]+ ?[+*]", text))


def _register_form(mnemonic: str, operands: list[str]) -> tuple[str, str]:
    """Where the result goes to ST(i), GNU's FSUB is Intel's FSUBR, and so on."""
    numbers = [register_number(operand) for operand in operands]
    if mnemonic in ("faddp", "fmulp") and len(numbers) == 2 and not numbers[0]:
        operands = operands[::-1]
    if match := _REVERSIBLE.fullmatch(mnemonic):
        name, reverse, pop = match.groups()
        if pop and len(numbers) == 2 and numbers[1]:
            raise AssemblyError(f"in AT&T syntax the result comes last: {mnemonic} %st, %st(i)")
        if pop or not numbers or (len(numbers) == 2 and numbers[0]):
            mnemonic = f"f{name}{'' if reverse else 'r'}{pop}"
    return mnemonic, ", ".join(operands)


def _address(text: str) -> str:
    match = _ADDRESS.fullmatch(text)
    if not match or re.search("[%,]", match[2]):
        raise AssemblyError("write an AT&T address like 8(%ebp) or %es:table(,%ecx,8)")
    segment, displacement, base, index, scale = match.groups("")
    terms = octal_marked(displacement), base, index and f"{index}*{scale or 1}"
    return f"{segment[1:]}[{'+'.join(filter(None, terms))}]"


def octal_marked(text: str) -> str:
    """To the GNU assembler a leading zero means octal."""
    return re.sub(r"(?<![\w.])0(?=[0-7]+(?![\w.]))", "0o", text)
