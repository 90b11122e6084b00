"""Reports as text for people and as JSON for scripts."""

import json
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict

from emu87.inspector.reading import Number, Pattern
from emu87.inspector.report import Report

JSON_VERSION = 1
LABEL_WIDTH = 14
SCREEN_HEIGHT = 24
COMMON_FORMATS = ("binary16", "bfloat16", "binary32", "binary64", "extended", "binary128")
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
    lines = [heading(subject)]
    for report in reports:
        lines += ["", *in_full(report)]
    return "\n".join(lines)


def as_summary(subject: Number | Pattern, reports: Sequence[Report], width: int) -> str:
    """No more than a screen of 24 lines holds, with a prompt below it."""
    lines = [heading(subject), ""]
    if isinstance(subject, Number):
        common = [report for report in reports if report.format in COMMON_FORMATS]
        common.sort(key=lambda report: COMMON_FORMATS.index(report.format))
        lines += [line for report in common for line in in_brief(report)]
    else:
        likeliest, *others = reports
        for line in in_full(likeliest):
            if line.startswith("  on the"):
                lines += textwrap.wrap(line, width, subsequent_indent=" " * (LABEL_WIDTH + 2))
            else:
                lines.append(line if len(line) <= width else line.partition("  (")[0])
        lines += [f"{r.format:{LABEL_WIDTH + 2}}{r.value or r.category}" for r in others]
    lines = [clipped(line, width) for line in lines[: SCREEN_HEIGHT - 2]]
    return "\n".join([*lines, "--all shows every format in full, and --format F one of them."])


def heading(subject: Number | Pattern) -> str:
    return f"Read as {subject.description}."


def in_full(report: Report) -> list[str]:
    return [report.format, *(row(label, text) for label, text in rows(report) if text)]


def in_brief(report: Report) -> Iterator[str]:
    yield f"{report.format:{LABEL_WIDTH + 2}}{report.bits}  {report.category}"
    notes = [flag for flag in report.flags if flag != "inexact"]
    if error := report.error:
        notes.append("exact" if error.absolute == "0" else f"error {error.ulps} ulp")
    yield row("value", f"{report.value}  ({', '.join(notes)})" if notes else str(report.value))
    if report.exact:
        yield row("exact", report.exact)


def row(label: str, text: str) -> str:
    return f"  {label:{LABEL_WIDTH}}{text}"


def clipped(line: str, width: int) -> str:
    """A number keeps its exponent."""
    if len(line) <= width:
        return line
    exponent = "".join(re.findall(r"e[+-][0-9]+$", line))
    return f"{line[: width - 3 - len(exponent)]}...{exponent}"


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
