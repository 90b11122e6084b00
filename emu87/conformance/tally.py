"""Runs batches of vectors, and keeps the counts and the first failures."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, TypeVar

from emu87.chips import MODERN
from emu87.conformance import judging
from emu87.conformance.judging import Failure
from emu87.conformance.parallel import ordered_map
from emu87.conformance.reading import Batch
from emu87.conformance.targets import EMU87, open_target
from emu87.conformance.vector import OWN_MODEL, REGISTERS, instruction_of

DOS_RUN = "the DOS run"

Key = TypeVar("Key", str, bool)


class Kind(NamedTuple):
    """What vectors are counted by."""

    target: str
    instruction: str
    source: str
    passed: bool

    @property
    def is_evidence(self) -> bool:
        return (self.target, self.source) != (EMU87, OWN_MODEL)


class Score(NamedTuple):
    passed: int = 0
    failed: int = 0

    @property
    def total(self) -> int:
        return self.passed + self.failed


@dataclass
class Tally:
    failures_to_keep: int
    counts: Counter[Kind] = field(default_factory=Counter)
    skipped: Counter[str] = field(default_factory=Counter)
    """By model."""
    wrong_fields: Counter[str] = field(default_factory=Counter)
    failures: list[Failure] = field(default_factory=list)
    first_by_instruction: dict[str, Failure] = field(default_factory=dict)

    def score(self, counts: Callable[[Kind], bool] = lambda _: True) -> Score:
        return self.scores_by(counts).get(True, Score())

    def scores_by(self, key: Callable[[Kind], Key]) -> dict[Key, Score]:
        scores: dict[Key, Score] = {}
        for kind, count in self.counts.items():
            passed, failed = scores.get(key(kind), Score())
            if kind.passed:
                scores[key(kind)] = Score(passed + count, failed)
            else:
                scores[key(kind)] = Score(passed, failed + count)
        return dict(sorted(scores.items()))

    def add_failure(self, instruction: str, failure: Failure) -> None:
        names = (difference.field for difference in failure.differences)
        self.wrong_fields.update({"registers" if name in REGISTERS else name for name in names})
        self.first_by_instruction.setdefault(instruction, failure)
        if len(self.failures) < self.failures_to_keep:
            self.failures.append(failure)

    def absorb(self, later: "Tally") -> None:
        self.counts += later.counts
        self.skipped += later.skipped
        self.wrong_fields += later.wrong_fields
        self.failures = (self.failures + later.failures)[: self.failures_to_keep]
        self.first_by_instruction = later.first_by_instruction | self.first_by_instruction


def conform(
    batches: Iterable[Batch],
    target: str,
    model: str | None,
    failures_to_keep: int,
    progress: Callable[[Score], object],
) -> Tally:
    """Run the vectors of `model`; without one, all those whose model the target can be."""
    open_target(target)  # fails here, once, if this machine has no such target
    tally = Tally(failures_to_keep)
    with ordered_map(partial(_run_batch, target, model, failures_to_keep), batches) as parts:
        for part in parts:
            tally.absorb(part)
            progress(tally.score())
    return tally


def _run_batch(target: str, model: str | None, failures_to_keep: int, batch: Batch) -> Tally:
    tally, execute = Tally(failures_to_keep), open_target(target)
    for number, vector, saved in batch.entries(model):
        wanted = model or (vector.model if saved or target == EMU87 else MODERN.name)
        if vector.model != wanted:
            tally.skipped[vector.model] += 1
            continue
        found = judging.differences(vector, saved or judging.run(vector, execute)[0])
        instruction = instruction_of(vector).opcode.mnemonic
        tally.counts[Kind(DOS_RUN if saved else target, instruction, vector.source, not found)] += 1
        if found:
            tally.add_failure(instruction, Failure(vector, found, f"{batch.origin}:{number}"))
    return tally
