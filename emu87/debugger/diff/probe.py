"""Recognises the start-up code in which a run-time asks which chip it has."""

from collections.abc import Sequence
from itertools import takewhile

from emu87.debugger import values
from emu87.debugger.diff.results import stack_values
from emu87.debugger.diff.run import Run
from emu87.debugger.step import Step

_SETTING_UP = ("fninit", "fldcw")


def end_of_probe(left: Run, right: Run) -> str | None:
    """Where both runs go on, if their next steps look like part of such a test.

    It comes before any number but infinity is read from memory, and ends by setting up an empty
    chip. A program may do the same for its own reasons, so this is advice and hides no difference.
    """
    ours, theirs = _possible_ends(left), _possible_ends(right)
    return next((where for where in ours if where in theirs), None)


def _possible_ends(run: Run) -> list[str]:
    if run.passed >= len(_before_any_data(run.opening)):
        return []
    run.complete_opening()
    steps = _before_any_data(run.opening)
    places = [step.where for step in steps]
    return [
        step.where
        for number, step in list(enumerate(steps))[run.passed :]
        if step.mnemonic in _SETTING_UP
        and all(value is None for value in stack_values(step.after))
        and places.index(step.where) == number  # --from takes an address's first visit
    ]


def _before_any_data(steps: Sequence[Step]) -> list[Step]:
    return list(takewhile(_reads_no_data, steps))


def _reads_no_data(step: Step) -> bool:
    opcode = step.instruction.opcode
    if not step.memory or step.is_store or opcode.is_control:
        return True
    return values.memory_text(step.memory, opcode.memory) in ("inf", "-inf")
