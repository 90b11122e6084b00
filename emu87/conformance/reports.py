"""A tally as text, as JSON and as JUnit XML."""

import json
from collections.abc import Iterator
from xml.etree import ElementTree

from emu87.conformance.judging import Failure, eval_command
from emu87.conformance.tally import Score, Tally

_JSON_VERSION = 1


def as_text(tally: Tally) -> str:
    parts = [
        _table("Instruction", tally.scores_by(lambda kind: kind.instruction)),
        _table("Source", tally.scores_by(lambda kind: kind.source)),
        *map(str, tally.failures),
        "\n".join(_summary(tally)),
    ]
    return "\n\n".join(parts)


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
    if (own := tally.score(lambda kind: not kind.is_evidence)).total:
        repeated = f"{own.passed:,} of {own.total:,}"
        yield f"emu87 repeated {repeated} answers of its own model, which are no evidence for it."
    evidence = tally.scores_by(lambda kind: kind.target if kind.is_evidence else "")
    for target, score in evidence.items():
        if target:
            tenths = 1000 * score.passed // score.total  # rounded down: 100% means all
            yield f"{target} passed {score.passed:,} of {score.total:,} ({tenths / 10}%)."


def _wrong_fields(tally: Tally) -> dict[str, int]:
    return dict(sorted(tally.wrong_fields.items()))


def as_json(tally: Tally) -> str:
    def table(scores: dict[str, Score]) -> dict[str, dict[str, int]]:
        return {name: score._asdict() for name, score in scores.items()}

    report = {
        "version": _JSON_VERSION,
        **tally.score()._asdict(),
        "skipped": tally.skipped.total(),
        "evidence": tally.score(lambda kind: kind.is_evidence)._asdict(),
        "targets": table(tally.scores_by(lambda kind: kind.target)),
        "sources": table(tally.scores_by(lambda kind: kind.source)),
        "instructions": table(tally.scores_by(lambda kind: kind.instruction)),
        "wrong_fields": _wrong_fields(tally),
        "failures": [_failure_record(failure) for failure in tally.failures],
    }
    return json.dumps(report, indent=2)


def _failure_record(failure: Failure) -> dict[str, object]:
    return {
        "place": failure.place,
        "name": failure.vector.name,
        "model": failure.vector.model,
        "differences": [difference._asdict() for difference in failure.differences],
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
