"""Puts the chosen vectors to an x87, and tallies what it makes of them."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import NamedTuple

from emu87.chips import MODERN
from emu87.conformance.case import Case
from emu87.conformance.judging import run
from emu87.conformance.parallel import ordered_map
from emu87.conformance.scoring.tally import Score, Tally
from emu87.conformance.suites import Part, Selection
from emu87.conformance.targets import EMU87, open_target
from emu87.conformance.vector import Target
from emu87.errors import Error


class Trial(NamedTuple):
    target: str
    outsider: Target | None
    """Another program, of which there is one. Otherwise each worker opens `target` for itself."""
    selection: Selection
    """With no model, it takes all those that the target can be."""
    ignores_flags: bool
    failures_to_keep: int

    def run(self, parts: Iterable[Part], progress: Callable[[Score], object]) -> Tally:
        if not self.outsider:
            open_target(self.target)  # fails here, once, if this machine has no such target
        tally = Tally(self.failures_to_keep, self.ignores_flags)
        in_turn = nullcontext(map(self._run_part, parts))
        with in_turn if self.outsider else ordered_map(self._run_part, parts) as results:
            for result in results:
                tally.absorb(result)
                progress(tally.score())
        return tally

    def _run_part(self, part: Part) -> Tally:
        tally = Tally(self.failures_to_keep, self.ignores_flags)
        execute = self.outsider or open_target(self.target)
        for place, vector, saved in part():
            default_model = vector.model if saved or self.target == EMU87 else MODERN.name
            if vector.model != (self.selection.model or default_model):
                tally.skipped[vector.model] += 1
                continue
            case = Case(vector)
            # What an unmasked exception does hangs on the flags.
            if not self.selection.allows(vector) or (self.ignores_flags and case.unmasked):
                tally.left_out += 1
                continue
            try:
                state = saved.state if saved else run(vector, execute)[0]
            except Error as error:
                raise Error(f"{place}: {error}") from None
            tally.add(f"the {saved.system} run" if saved else self.target, case, state, place)
        return tally
