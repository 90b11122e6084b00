"""The CPU's own instructions in pasted code: passed over, as long as the x87 cannot tell."""

import re

from emu87.errors import AssemblyError
from emu87.isa.instruction import BP, BX, DI, NEXT_IP, SEGMENT_NAMES, SI, SP, Instruction
from emu87.isa.syntax.symbols import REGISTERS

_ROUTINE = re.compile(
    r"ret[nflq]?( \S+)?|repz? ret|nop[wl]?( .*)?|endbr(32|64)|leave[lq]?|(push|pop)[lq]? %?[er]?bp"
    r"|mov[lq]? ([er]?bp, ?[er]?sp|%[er]sp, ?%[er]bp)"
    r"|(add|sub|and)[lq]? ([er]?sp, ?-?[0-9]\w*|\$-?[0-9]\w*, ?%[er]sp)"
    r"|call[lq]? .*get_pc_thunk.*|addl? .*_global_offset_table_.*"
)
_RETURN = re.compile(r"(?i)(repz? )?ret")
_JUMP = re.compile(r"j(mp[lq]?|n?([abgl]e?|[ceopsz])|p[eo]|[er]?cxz)|loop(n?[ez])?")
_HARMLESS = re.compile(r"nop[wl]?|endbr(32|64)")
_ONLY_FLAGS = re.compile(r"(cmp|test|bt)[bwlq]?|sahf|cl[cdi]|st[cdi]|v?u?comis[sd]")
_ONE_RESULT = re.compile(
    r"(mov(abs|[sz][xbwl])?|lea|ad[cd]|sub|sbb|and|x?or|not|neg|inc|dec|s[ah][lr]|r[co][lr]"
    r"|push|pop|leave|set[a-z]{1,3}|cmov[a-z]{1,3})[bwlq]?"
)
# What these change is not written in them.
_OPAQUE = re.compile(
    r"(call|ret[nf]?|iret|enter|i?mul|i?div|xchg|(push|pop)[af]d?|(lod|sto|mov|sca)s)[bwdlq]?"
    r"|invoke|exit|int|int3|syscall|hlt|ud2|lahf|rep(n?[ez])?|c(bw|wde?|dqe?|qo|ltd|ltq|wtl)"
)
_FINDS_ITS_ADDRESS = re.compile(r"call[lq]? .*get_pc_thunk\.([a-z]{2})\b.*")
_SAVED_BY_CALLEE = (BX, BP, SI, DI, 12, 13, 14, 15)
_NUMBERS = {name: number for name, (_, number) in REGISTERS.items()}
_NUMBERS |= {name + half: _NUMBERS[name + "x"] for name in "abcd" for half in "lh"}


def is_other_instruction(statement: str) -> bool:
    word = statement.lower().partition(" ")[0]
    kinds = _JUMP, _HARMLESS, _ONLY_FLAGS, _ONE_RESULT, _OPAQUE
    is_simd = not word.startswith("f") and re.search(r"(?i)\b[xy]mm[0-9]", statement)
    return bool(is_simd) or any(kind.fullmatch(word) for kind in kinds)


def is_routine(statement: str) -> bool:
    """It only begins or ends a function."""
    return bool(_ROUTINE.fullmatch(statement.lower()))


class OtherCode:
    """For each thing that an x87 instruction could depend on, the statement that changed it."""

    def __init__(self) -> None:
        self.passed_over: list[str] = []
        """What is worth telling of."""
        self._anything = self._memory = self._flags = ""
        self._registers: dict[int, str] = {}
        self._frame = ""
        """The last to move SP or BP before either was used. They count as zero from there on."""
        self._frame_registers: set[int] = set()

    def pass_over(self, statement: str) -> None:
        word, _, rest = statement.lower().partition(" ")
        if _RETURN.match(self._anything):
            return
        if not is_routine(statement):
            self.passed_over.append(f"`{statement[:40]}`")
        if _JUMP.fullmatch(word):
            raise AssemblyError("only straight-line code runs here; `emu87 run` takes programs")
        operands = re.split(r", ?(?![^(]*\))", rest)
        target = operands[-1 if "%" in rest or "$" in rest else 0].lstrip("%")
        if _HARMLESS.fullmatch(word):
            return
        self._flags = statement
        if thunk := _FINDS_ITS_ADDRESS.fullmatch(statement):
            self._write(thunk[1], statement)
        elif word.startswith(("push", "pop", "leave")) and _ONE_RESULT.fullmatch(word):
            number = _NUMBERS.get(target)
            if not word.startswith("push"):
                self._write(target or "bp", statement)
            elif number not in _SAVED_BY_CALLEE or number in self._registers:
                self._memory = statement
            self._write("sp", statement, is_framing=True)
        elif _ONE_RESULT.fullmatch(word) or ("mm" in rest and is_other_instruction(statement)):
            self._write(target, statement, is_routine(statement) and target[-2:] in ("sp", "bp"))
        elif not _ONLY_FLAGS.fullmatch(word):
            self._anything = self._anything or statement

    def _write(self, target: str, statement: str, is_framing: bool = False) -> None:
        if is_framing and not self._frame_registers:
            self._frame = statement
        elif target in _NUMBERS:
            self._registers[_NUMBERS[target]] = statement
        elif target not in SEGMENT_NAMES and not re.fullmatch("[xy]mm[0-9]+", target):
            self._memory = statement

    def check(self, instruction: Instruction) -> None:
        causes = [self._anything]
        if instruction.opcode.mnemonic.startswith("fcmov"):
            causes.append(self._flags)
        elif "comi" in instruction.opcode.mnemonic:
            self._flags = ""
        if address := instruction.address:
            used = {address.base, address.index_register} - {NEXT_IP}
            self._frame_registers |= {SP, BP} & used
            causes += [cause for number, cause in self._registers.items() if number in used]
            causes.append(self._frame if len(self._frame_registers) > 1 else "")
            causes.append("" if instruction.opcode.writes_memory else self._memory)
        if cause := next(filter(None, causes), None):
            if _RETURN.match(cause):
                raise AssemblyError(f"it comes after `{cause}`; give one function at a time")
            raise AssemblyError(
                f"it may depend on `{cause[:60]}`, which is no x87 instruction and is not run here;"
                " leave that out, or give the whole program to `emu87 run`"
            )
