"""The formats that can be inspected, their names, and which of them suit an input."""

from collections.abc import Sequence
from typing import Protocol

from emu87 import ieee754
from emu87.errors import Error
from emu87.ieee754 import Rounding
from emu87.inspector.binary import BinaryLayout
from emu87.inspector.decimals import DecimalLayout
from emu87.inspector.packed_bcd import BcdLayout
from emu87.inspector.period import PeriodLayout
from emu87.inspector.reading import PADDED_WIDTHS, Number, Pattern
from emu87.inspector.report import Report


class Layout(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def width(self) -> int: ...

    def of_number(self, number: Number, rounding: Rounding) -> Report: ...

    def of_bits(self, bits: int) -> Report: ...


EXTENDED = BinaryLayout(ieee754.extended)
LAYOUTS: tuple[Layout, ...] = (
    BinaryLayout(ieee754.binary16),
    BinaryLayout(ieee754.binary32),
    BinaryLayout(ieee754.binary64),
    EXTENDED,
    BinaryLayout(ieee754.binary128),
    BinaryLayout(ieee754.binary256),
    *(
        DecimalLayout(fmt, encoding)
        for fmt in (ieee754.decimal32, ieee754.decimal64, ieee754.decimal128)
        for encoding in ("bid", "dpd")
    ),
    BcdLayout(),
    BinaryLayout(ieee754.Format(8, -126, 127, name="bfloat16")),
    PeriodLayout("real48", 48, has_exponent_first=True),
    PeriodLayout("mbf32", 32, has_exponent_first=False),
    PeriodLayout("mbf64", 64, has_exponent_first=False),
)
ALIASES = {
    "binary16": ("half", "float16", "fp16", "f16"),
    "binary32": ("single", "float", "float32", "fp32", "f32", "real4"),
    "binary64": ("double", "float64", "fp64", "f64", "real8"),
    "extended": ("long-double", "float80", "fp80", "f80", "real10", "x87"),
    "binary128": ("quad", "quadruple", "float128", "fp128", "f128"),
    "binary256": ("octuple", "float256", "fp256", "f256"),
    "bcd": ("packed-bcd",),
    "bfloat16": ("bf16",),
}


def named(name: str) -> list[Layout]:
    """The layouts that a name stands for: `decimal64` is both of its encodings."""
    key = name.strip().lower().replace("_", "-").replace(" ", "-")
    found = [
        layout
        for layout in LAYOUTS
        if key in (layout.name, layout.name.partition("-")[0], *ALIASES.get(layout.name, ()))
    ]
    if not found:
        raise Error(
            f"unknown format {name!r}; choose from binary16, 32, 64, 128 or 256, extended,\n"
            "bfloat16, decimal32, 64 or 128 (with -bid or -dpd), bcd, real48, mbf32 and mbf64"
        )
    return found


def all_named(names: Sequence[str]) -> list[Layout]:
    return list(dict.fromkeys(layout for name in names for layout in named(name)))


def inspect(
    subject: Number | Pattern,
    format_names: Sequence[str],
    rounding: Rounding = Rounding.TIES_TO_EVEN,
) -> list[Report]:
    """A report for each format that is named, or else for each that can hold the subject."""
    chosen = all_named(format_names)
    if isinstance(subject, Number):
        return inspect_number(subject, chosen, rounding)
    return [layout.of_bits(fit(subject, layout)) for layout in chosen or as_wide_as(subject)]


def inspect_number(number: Number, chosen: Sequence[Layout], rounding: Rounding) -> list[Report]:
    reports = []
    for layout in chosen or LAYOUTS:
        try:
            reports.append(layout.of_number(number, rounding))
        except ValueError as error:  # a NaN that this format cannot hold
            if chosen:
                raise Error(str(error)) from error
    return reports


def as_wide_as(pattern: Pattern) -> list[Layout]:
    layouts = [layout for layout in LAYOUTS if layout.width == pattern.width]
    if pattern.width in PADDED_WIDTHS and not (layouts and pattern.bits >> EXTENDED.width):
        layouts.insert(0, EXTENDED)
    if layouts:
        return layouts
    if pattern.from_memory:
        raise Error(f"no format takes {pattern.size}; give 2, 4, 6, 8, 10, 12, 16 or 32 bytes")
    raise Error(
        f"no format is {pattern.size} wide: name one with --format to fill in leading zeros,\n"
        "or add --as number if this is a hex integer"
    )


def fit(pattern: Pattern, layout: Layout) -> int:
    if pattern.width == layout.width:
        return pattern.bits
    if layout is EXTENDED and pattern.width in PADDED_WIDTHS:
        return pattern.bits % (1 << layout.width)
    if pattern.from_memory:
        raise Error(f"{layout.name} takes {layout.width // 8} bytes, not {pattern.size}")
    if pattern.width < layout.width:  # debuggers drop leading zeros
        return pattern.bits
    raise Error(
        f"{layout.name} is {layout.width} bits wide, not {pattern.width}: "
        f"give at most {layout.width // 4} hex digits, or leave out --format"
    )
