"""Builds the benchmark's programs, and knows what each must print."""

import math
import subprocess
from fractions import Fraction
from functools import cached_property
from pathlib import Path

from emu87.chips import find_chip
from emu87.machines.launch import Launch

HERE = Path(__file__).parent
GROUPS = {
    "Ordinary numbers": {
        "fractal": 12,
        "gauss": 20,
        "nbody": 15,
        "convert": 20,
        "trigonometry": 30,
        "dos": 50,
    },
    "Special values": {"missing": 20, "paths": 20, "decay": 20},
    "Period programs": {"fortran": 50, "printing": 10, "savage": 40, "whetstone": 30},
    "Library code and DOS calls": {"libm": 20, "characters": 10},
    "No x87 code": {"integers": 40, "registers": 60},
}
"""The kernels, each with its number of rounds."""
ROUNDS = {name: rounds for group in GROUPS.values() for name, rounds in group.items()}


def _series() -> int:
    total = 0.0
    for k in range(1, 10001):
        total = float(Fraction(total) + Fraction(1, k * k))
    return round(Fraction(total) * 10**15)


def _spills() -> int:
    store, spills = 0.0, 0
    for day in range(10000, 0, -1):
        store = store * math.exp(-0.1) + day % 7
        spills += store > 33
    return spills


def _roots() -> int:
    return sum((math.isqrt(4 * n * 10**12) + 1) // 2 for n in range(1, 2001))


_DOS_RESULTS = {
    "dos": _series,
    "fortran": _spills,
    "printing": _roots,
    "characters": lambda: 20000,
    "savage": lambda: 2500,
    "whetstone": lambda: round(Fraction(3, 19) * 10**6),
}


class Kernel:
    def __init__(self, name: str, rounds: int, folder: Path) -> None:
        self.name, self.rounds, self.is_dos = name, rounds, name in _DOS_RESULTS
        # Unicorn's transcendentals are doubles, and those of Intel and AMD differ in the last bit.
        self.tolerance = 1e-13 if name == "trigonometry" else 0
        if self.is_dos:
            program = folder / f"{name[:3]}{rounds}.com"
            source = HERE / ("series.asm" if name == "dos" else "period.asm")
            options = f"-DROUNDS={rounds}", f"-DKERNEL={name}", f"-I{HERE.parent / 'programs'}/"
            subprocess.run(["nasm", *options, "-o", program, source], check=True)
            self.launch = Launch(program, chip=find_chip("8087"))
        else:
            program = folder / "kernels"
            if not program.exists():
                options = "-m32", "-static", "-O2", "-fno-math-errno"
                subprocess.run(
                    ["gcc", *options, "-o", program, HERE / "kernels.c", "-lm"], check=True
                )
            self.launch = Launch(program, (name, str(rounds)))

    @cached_property
    def expected(self) -> float:
        if self.is_dos:
            return float(_DOS_RESULTS[self.name]())
        return float(subprocess.check_output([self.launch.program, *self.launch.arguments]))
