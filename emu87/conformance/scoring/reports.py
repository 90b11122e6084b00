"""A tally as text, as JSON and as JUnit XML."""

import json
from collections.abc import Iterator
from itertools import starmap
from textwrap import indent
from xml.etree import ElementTree

from emu87.conformance.judging import Failure, differences, eval_command
from emu87.conformance.scoring.tally import Group, Score, Tally
from emu87.conformance.scoring.tiers import TITLES

_JSON_VERSION = 1
_INSTRUCTIONS_NAMED = 6


def as_text(tally: Tally, shows_examples: bool) -> str:
    """Each cause comes with its plainest example, or else the first failures are shown."""
    groups = tally.groups()
    parts = [
        _table("Instruction", tally.scores_by(lambda kind: kind.instruction)),
        _table("Source", tally.scores_by(lambda kind: kind.source)),
        *(starmap(_example, enumerate(groups, 1)) if shows_examples else map(str, tally.failures)),
        _causes(groups),
        _tiers(tally),
        "\n".join(_summary(tally)),
    ]
    return "\n\n".join(filter(None, parts))


def _example(rank: int, group: Group) -> str:
    counts = [f"{name} {count:,}" for name, count in group.instructions.most_common()]
    if (others := len(counts) - _INSTRUCTIONS_NAMED) > 1:
        counts[_INSTRUCTIONS_NAMED:] = [f"and {others} other instructions"]
    body = f"In {', '.join(counts)}. The plainest example:\n{group.plainest}"
    return f"{rank}. {group.title}: {group.instructions.total():,}\n{indent(body, '   ')}"


def _causes(groups: list[Group]) -> str:
    rows = [
        f"{group.instructions.total():8,}  {rank:2}. {group.title}"
        for rank, group in enumerate(groups, 1)
    ]
    return "\n".join((f"{'Failed':>8}  Cause (a vector may have several)", *rows)) if rows else ""


def _tiers(tally: Tally) -> str:
    rows = [f"{'Tier':42}{'Vectors':>12}{'Passed':>12}{'Score':>9}"]
    for tier, score in tally.tier_scores().items():
        if score.total:
            rows.append(f"{TITLES[tier]:42}{score.total:12,}{score.passed:12,}{_percent(score):>9}")
    return "\n".join(rows)


def _percent(score: Score) -> str:
    return f"{1000 * score.passed // score.total / 10}%"  # rounded down: 100% means all


def _table(heading: str, scores: dict[str, Score]) -> str:
    rows = [f"{heading:12}{'Vectors':>12}{'Passed':>12}{'Failed':>12}"]
    for name, score in scores.items():
        rows.append(f"{name:12}{score.total:12,}{score.passed:12,}{score.failed:12,}")
    return "\n".join(rows)


def _summary(tally: Tally) -> Iterator[str]:
    if tally.wrong_fields:
        fields = ", ".join(f"{name} {count:,}" for name, count in _wrong_fields(tally).items())
        yield f"Failures by field: {fields}."
    if tally.skipped:
        models = ", ".join(sorted(tally.skipped))
        yield f"Skipped {tally.skipped.total():,} for other models: {models}."
    if tally.left_out:
        yield f"Left out {tally.left_out:,} that were not asked for."
    if tally.ignores_flags:
        yield "Flags were not compared, and no vector had an unmasked exception."
    if (own := tally.score(lambda kind: not kind.is_evidence)).total:
        repeated = f"{own.passed:,} of {own.total:,}"
        yield f"emu87 repeated {repeated} answers of its own model, which are no evidence for it."
    evidence = tally.scores_by(lambda kind: kind.target if kind.is_evidence else "")
    for target, score in evidence.items():
        if target:
            yield f"{target} passed {score.passed:,} of {score.total:,} ({_percent(score)})."


def _wrong_fields(tally: Tally) -> dict[str, int]:
    return dict(sorted(tally.wrong_fields.items()))


def as_json(tally: Tally) -> str:
    def table(scores: dict[str, Score]) -> dict[str, dict[str, int]]:
        return {name: score._asdict() for name, score in scores.items()}

    report = {
        "version": _JSON_VERSION,
        **tally.score()._asdict(),
        "skipped": tally.skipped.total() + tally.left_out,
        "evidence": tally.score(lambda kind: kind.is_evidence)._asdict(),
        "targets": table(tally.scores_by(lambda kind: kind.target)),
        "sources": table(tally.scores_by(lambda kind: kind.source)),
        "instructions": table(tally.scores_by(lambda kind: kind.instruction)),
        "wrong_fields": _wrong_fields(tally),
        "failures": [_failure_record(failure) for failure in tally.failures],
        "tiers": table({tier.name.lower(): score for tier, score in tally.tier_scores().items()}),
        "causes": [_cause_record(group) for group in tally.groups()],
    }
    return json.dumps(report, indent=2)


def _cause_record(group: Group) -> dict[str, object]:
    return {
        "cause": group.name,
        "title": group.title,
        "count": group.instructions.total(),
        "instructions": dict(group.instructions.most_common()),
        "example": _failure_record(group.plainest),
    }


def _failure_record(failure: Failure) -> dict[str, object]:
    found = differences(failure.vector, failure.state)
    return {
        "place": failure.place,
        "name": failure.vector.name,
        "model": failure.vector.model,
        "differences": [difference._asdict() for difference in found],
        "command": eval_command(failure.vector),
    }


def as_junit(tally: Tally) -> bytes:
    """One test case for each instruction, so the report stays small however many vectors ran."""
    scores = tally.scores_by(lambda kind: kind.instruction)
    counts = {"tests": str(len(scores)), "failures": str(len(tally.first_by_instruction))}
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name="emu87 conform", errors="0")
    for instruction, score in scores.items():
        case = ElementTree.SubElement(suite, "testcase", classname="x87", name=instruction)
        if score.failed:
            message = f"{score.failed} of {score.total} vectors failed"
            failure = ElementTree.SubElement(case, "failure", message=message)
            failure.text = str(tally.first_by_instruction[instruction])
    ElementTree.SubElement(suite, "system-out").text = "\n".join(_summary(tally))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"
