"""Reports as text for people and as JSON for scripts."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict

from emu87.inspector.reading import Number, Pattern
from emu87.inspector.report import Report

JSON_VERSION = 1
LABEL_WIDTH = 14
# Every binary64 is shown in full.
LONGEST_EXACT = 800
ABRIDGED_EXACT = 60


def as_json(subject: Number | Pattern, reports: Sequence[Report]) -> str:
    kind = "number" if isinstance(subject, Number) else "memory" if subject.from_memory else "bits"
    formats = [
        {"class" if key == "category" else key: item for key, item in asdict(report).items()}
        | {"memory": report.memory}
        for report in reports
    ]
    return json.dumps({"version": JSON_VERSION, "read_as": kind, "formats": formats}, indent=2)


def as_text(subject: Number | Pattern, reports: Sequence[Report]) -> str:
    lines = [f"Read as {subject.description}."]
    for report in reports:
        lines += ["", report.format]
        lines += [f"  {label:{LABEL_WIDTH}}{text}" for label, text in rows(report) if text]
    return "\n".join(lines)


def rows(report: Report) -> Iterator[tuple[str, str | None]]:
    yield "bits", report.bits
    yield "memory", report.memory
    fields = {"sign": report.sign, "exponent": report.exponent, "significand": report.significand}
    for label, field in fields.items():
        if field:
            yield label, f"{field.stored}  ({field.meaning})"
    yield "class", report.category
    yield "value", report.value
    yield "exact", report.exact and abridged(report.exact)
    yield "hex float", report.hex_float
    if error := report.error:
        yield "error", "none" if error.absolute == "0" else f"{error.absolute}  ({error.ulps} ulp)"
    yield "flags", ", ".join(report.flags)

    sides = {"below": report.below, "above": report.above}
    gaps = {side: other.gap for side, other in sides.items() if other and other.gap}
    if len(gaps) == 2 and gaps["below"] == gaps["above"]:
        yield "gap", gaps["above"]
    else:
        yield "gap", ", ".join(f"{gap} {side}" for side, gap in gaps.items())
    for side, other in sides.items():
        if other:
            yield side, f"{other.bits}  {other.value}"
    for chip, treatment in report.treatment.items():
        yield f"on the {chip}", treatment


def abridged(exact: str) -> str:
    if len(exact) <= LONGEST_EXACT:
        return exact
    digits, mark, exponent = exact.partition("e")
    count = len(digits.replace(".", "").lstrip("-0"))
    return f"{digits[:ABRIDGED_EXACT]}...{mark}{exponent}  (--json gives all {count:,} digits)"
