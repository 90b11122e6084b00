"""Instructions that are judged alike, by mnemonic."""

from collections.abc import Iterable

from emu87.chips import Chip
from emu87.errors import Error
from emu87.isa.table import is_lacking, opcodes_of

COMPARISONS = ("fcom", "fcomp", "fcompp", "ficom", "ficomp", "fucom", "fucomp", "fucompp", "ftst")
FLAG_COMPARISONS = ("fcomi", "fcomip", "fucomi", "fucomip")
REMAINDERS = ("fprem", "fprem1")
CIRCULAR = ("fsin", "fcos", "fsincos", "fptan")
TRANSCENDENTALS = (*CIRCULAR, "f2xm1", "fyl2x", "fyl2xp1", "fpatan")
TWO_RESULTS = ("fxtract", "fptan", "fsincos")


def check_mnemonics(mnemonics: Iterable[str], chip: Chip) -> None:
    known = {op.mnemonic for op in opcodes_of(chip) if not is_lacking(op)}
    for mnemonic in mnemonics:
        if mnemonic not in known:
            unwaited = f"fn{mnemonic[1:]}"
            hint = f"; it is fwait and then {unwaited}" if unwaited in known else ""
            raise Error(f"{mnemonic!r} is no instruction of the {chip.name} model{hint}")
