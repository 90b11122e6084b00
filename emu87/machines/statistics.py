"""The report of `run --stats`: instruction mix, exceptions, and time on the real chip."""

from collections import Counter

from emu87.alu.words import EXCEPTION_NAMES
from emu87.core import Core
from emu87.isa.instruction import WAIT_NUMBER

SSE_NOTICE = (
    "This program computes in SSE, which emu87 does not model: only its x87 instructions are "
    "shown. A default build with -m32 uses the x87 throughout."
)


def report(core: Core, computed_in_sse: bool) -> str:
    """WAIT is the CPU's instruction, and is not counted."""
    chip = core.chip
    mix: Counter[str] = Counter()
    for opcode, count in zip(core.opcodes[:WAIT_NUMBER], core.executed, strict=False):
        if count:
            mix[opcode.signature] += count
    total = mix.total()
    lines = [f"x87 instructions on the {chip.name} model: {total:,}"]
    lines += [
        f"  {name:<16}{count:>14,} {count / total:>7.1%}" for name, count in mix.most_common()
    ]

    raised = {
        name: sum(count for flags, count in enumerate(core.outcomes) if flags & flag)
        for flag, name in EXCEPTION_NAMES.items()
    }
    listed = ", ".join(f"{name} {count:,}" for name, count in raised.items() if count)
    lines.append(f"Exceptions raised: {listed or 'none'}")

    if chip.clocks is None:
        lines.append("Estimated coprocessor time: no clock counts are known for this model")
    else:
        least, most = (sum(n * chip.clocks[name][end] for name, n in mix.items()) for end in (0, 1))
        hertz = 1000 * chip.typical_kilohertz
        lines.append(
            f"Estimated coprocessor time: {least:,} to {most:,} clocks, "
            f"{_duration(least / hertz)} to {_duration(most / hertz)} at {hertz / 1e6:.3g} MHz"
        )
    if computed_in_sse:
        lines.append(SSE_NOTICE)
    return "\n".join(lines)


def _duration(seconds: float) -> str:
    return f"{seconds:,.2f} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
