"""The counts of a run, and the failures that are worth showing."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from emu87.alu.extended import BIAS, SIGNIFICAND, exponent_of
from emu87.alu.words import EXCEPTIONS, PRECISION_FIELD, ROUNDING_FIELD
from emu87.conformance.case import Case
from emu87.conformance.judging import Failure, wrong_bits
from emu87.conformance.scoring.causes import Cause
from emu87.conformance.scoring.diagnosis import bystanders, causes_of
from emu87.conformance.scoring.tiers import Tier, first_tier, tiers_passed, without_flags
from emu87.conformance.targets import EMU87
from emu87.conformance.vector import OWN_MODEL, REGISTERS, Fields, State, instruction_of

Key = TypeVar("Key", str, bool)


class Kind(NamedTuple):
    """What vectors are counted by."""

    target: str
    instruction: str
    source: str
    first_tier: Tier
    tiers_passed: int

    @property
    def passed(self) -> bool:
        return self.tiers_passed == len(Tier)

    @property
    def is_evidence(self) -> bool:
        return (self.target, self.source) != (EMU87, OWN_MODEL)


class Score(NamedTuple):
    passed: int = 0
    failed: int = 0

    @property
    def total(self) -> int:
        return self.passed + self.failed

    def plus(self, count: int, passed: bool) -> "Score":
        return Score(self.passed + count * passed, self.failed + count * (not passed))


class Example(NamedTuple):
    oddness: tuple[int, ...]
    failure: Failure


class Group(NamedTuple):
    """The failures of one cause."""

    name: str
    title: str
    instructions: Counter[str]
    plainest: Failure


@dataclass
class Tally:
    failures_to_keep: int
    ignores_flags: bool
    counts: Counter[Kind] = field(default_factory=Counter)
    skipped: Counter[str] = field(default_factory=Counter)
    """By model."""
    left_out: int = 0
    """Of the right model, but not asked for."""
    wrong_fields: Counter[str] = field(default_factory=Counter)
    failures: list[Failure] = field(default_factory=list)
    first_by_instruction: dict[str, Failure] = field(default_factory=dict)
    causes: Counter[tuple[Cause, str]] = field(default_factory=Counter)
    """With the instruction."""
    examples: dict[Cause, Example] = field(default_factory=dict)
    flags_ever_set: int = 0

    def add(self, target: str, case: Case, state: State, place: str) -> None:
        tier = first_tier(case)
        if self.ignores_flags:
            case = Case(without_flags(case))
        vector = case.vector
        instruction, wrong = instruction_of(vector).opcode.mnemonic, wrong_bits(vector, state)
        self.counts[
            Kind(target, instruction, vector.source, tier, tiers_passed(case, state, wrong))
        ] += 1
        if case.computes:
            self.flags_ever_set |= state.status & ~vector.initial.status & case.flag_bits["status"]
        if not wrong:
            return
        failure = Failure(vector, state, place)
        self.wrong_fields.update({"registers" if name in REGISTERS else name for name in wrong})
        self.first_by_instruction.setdefault(instruction, failure)
        if len(self.failures) < self.failures_to_keep:
            self.failures.append(failure)
        causes = causes_of(case, state, wrong)
        example = Example((len(causes), tier, _oddness(case, wrong)), failure)
        for cause in causes:
            self.causes[cause, instruction] += 1
            self._offer(cause, example)

    def absorb(self, later: "Tally") -> None:
        self.counts += later.counts
        self.skipped += later.skipped
        self.left_out += later.left_out
        self.wrong_fields += later.wrong_fields
        self.failures = (self.failures + later.failures)[: self.failures_to_keep]
        self.first_by_instruction = later.first_by_instruction | self.first_by_instruction
        self.causes += later.causes
        self.flags_ever_set |= later.flags_ever_set
        for cause, example in later.examples.items():
            self._offer(cause, example)

    def _offer(self, cause: Cause, example: Example) -> None:
        if cause not in self.examples or example.oddness < self.examples[cause].oddness:
            self.examples[cause] = example

    def score(self, counts: Callable[[Kind], bool] = lambda _: True) -> Score:
        return self.scores_by(counts).get(True, Score())

    def scores_by(self, key: Callable[[Kind], Key]) -> dict[Key, Score]:
        scores: dict[Key, Score] = {}
        for kind, count in self.counts.items():
            scores[key(kind)] = scores.get(key(kind), Score()).plus(count, kind.passed)
        return dict(sorted(scores.items()))

    def tier_scores(self) -> dict[Tier, Score]:
        scores = dict.fromkeys(Tier, Score())
        for kind, count in self.counts.items():
            for tier in list(Tier)[kind.first_tier :]:
                scores[tier] = scores[tier].plus(count, tier < kind.tiers_passed)
        if self.ignores_flags:
            del scores[Tier.FLAGS]
        return scores

    def groups(self) -> list[Group]:
        """The largest first."""
        groups = {
            cause: Group(cause.name, cause.title(self.flags_ever_set), Counter(), example.failure)
            for cause, example in self.examples.items()
        }
        for (cause, instruction), count in self.causes.items():
            groups[cause].instructions[instruction] = count
        return sorted(groups.values(), key=lambda group: (-group.instructions.total(), group.name))


def _oddness(case: Case, wrong: Fields) -> int:
    """Low for arithmetic on short numbers near 1, in the default modes, with no flag set."""
    initial = case.vector.initial
    modes = (initial.control ^ State().control) & (ROUNDING_FIELD | PRECISION_FIELD | EXCEPTIONS)
    oddness = 20 * (modes.bit_count() + (initial.status & EXCEPTIONS).bit_count())
    oddness += 100 * (not case.computes) + 30 * len(wrong)
    for number in *case.operands.values(), *bystanders(case, wrong):
        if significand := number & SIGNIFICAND:
            length = 65 - (significand & -significand).bit_length()
            oddness += length + min(abs(exponent_of(number) - BIAS), 100)
    return oddness
