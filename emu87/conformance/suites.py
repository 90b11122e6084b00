"""Each chip's suite, and the choice of vectors from it or from files."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from emu87.alu.extended import normalised
from emu87.chips import CHIPS, MODERN, Chip, find_chip
from emu87.conformance.case import Case
from emu87.conformance.families import REMAINDERS
from emu87.conformance.finding import find_files
from emu87.conformance.reading import Batch, Entry, read_batches
from emu87.conformance.vector import OWN_MODEL, Vector, instruction_of

SUITE = Path(__file__).with_name("suite")

_RECORDINGS = ("modern-all.jsonl.gz", "modern-hard.jsonl.gz")
_GENERATED_COUNT, _GENERATED_SEED = 10_000, 87
# The Pentium's flaw needs a divisor with one of these fractions: four bits, then six ones.
_RISKY_DIVISORS = {column << 6 | 0x3F for column in (1, 4, 7, 10, 13)}

Part = Callable[[], Iterator[Entry]]
"""Some hundreds of vectors. Parsing or making them is costly, and waits for the call."""


class Selection(NamedTuple):
    """Whatever is left empty allows all."""

    model: str | None = None
    mnemonics: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()

    def allows(self, vector: Vector) -> bool:
        return (
            self.model in (None, vector.model)
            and (not self.mnemonics or instruction_of(vector).opcode.mnemonic in self.mnemonics)
            and (not self.sources or vector.source in self.sources)
        )


def read_vectors(*paths: str | os.PathLike[str], model: str | None = None) -> Iterator[Vector]:
    """The vectors in files and folders, or else in the bundled suite; only `model`'s if given."""
    selection = Selection(find_chip(model).name if model else None)
    yield from selected(find_files(map(Path, paths)).files, selection)


def selected(files: Sequence[Path], selection: Selection) -> Iterator[Vector]:
    for part in parts_of(files, selection):
        yield from (entry.vector for entry in part() if selection.allows(entry.vector))


def parts_of(
    files: Sequence[Path], selection: Selection, testfloat_title: str | None = None
) -> Iterator[Part]:
    """The files; or else the suite of the chosen model, or with none, every stored vector."""
    model = selection.model
    if model and not files:
        return _suite(CHIPS[model], selection.sources)
    batches = read_batches(files or find_files([SUITE]).files, testfloat_title)
    return (partial(batch.entries, model) for batch in batches)


def _suite(chip: Chip, sources: tuple[str, ...]) -> Iterator[Part]:
    for batch in read_batches([SUITE / f"{chip.name}-rules.jsonl.gz"]):
        yield partial(batch.entries, None)
    if not chip.has_early_arithmetic:
        for batch in read_batches(SUITE / name for name in _RECORDINGS):
            yield partial(_lent, batch, chip.name)
    elif not sources or OWN_MODEL in sources:
        from emu87.conformance.generation import spans

        yield from (partial(_generated, chip.name, span) for span in spans(_GENERATED_COUNT))


def _generated(model: str, span: range) -> Iterator[Entry]:
    from emu87.conformance.generation import Recipe, vectors_in

    recipe = Recipe(CHIPS[model], from_host=False, mnemonics=(), bits=16, seed=_GENERATED_SEED)
    for number, vector in enumerate(vectors_in(recipe, span), span.start + 1):
        yield Entry(f"generated:{number}", vector)


def _lent(batch: Batch, model: str) -> Iterator[Entry]:
    """Recordings of a modern x87, as an older chip's own wherever it does the same."""
    for place, vector, _ in batch.entries(None):
        if model != MODERN.name and _holds_for(vector, CHIPS[model]):
            credit = f"{vector.credit}; the {model} is taken to do the same"
            vector = vector._replace(model=model, credit=credit)
        yield Entry(place, vector)


def _holds_for(vector: Vector, chip: Chip) -> bool:
    """Judged by the chip's traits, never by emu87's answer, which these vectors are to test."""
    opcode = instruction_of(vector).opcode
    if instruction_of(vector, chip.name).opcode is not opcode:
        return False
    if chip.has_fdiv_flaw and ("div" in opcode.mnemonic or opcode.mnemonic in REMAINDERS):
        fractions = {
            normalised(number)[1] >> 53 & 0x3FF for number in Case(vector).operands.values()
        }
        return not fractions & _RISKY_DIVISORS
    return True
