"""Times emu87 against Unicorn's own FPU, and checks every result. See docs/performance.md.

Usage: python benchmarks/measure.py [KERNEL...]
"""

import math
import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path
from statistics import geometric_mean

import emu87
from emu87 import native
from emu87.chips import find_chip
from emu87.machines.launch import Launch
from emu87.machines.loader import load

HERE = Path(__file__).parent
PROGRAMS = HERE.parent / "programs"
REPEATS = 5 if native.is_in_use() else 1
ROUNDS = {"fractal": 25, "gauss": 40, "nbody": 30, "convert": 25, "trigonometry": 100, "dos": 100}
OTHER_ROUNDS = {"libm": 40, "integers": 40}
WAYS = ("unicorn", "run", "attach")
# Unicorn's transcendentals are doubles, and those of Intel and AMD differ in the last bit.
TOLERANCES = {"trigonometry": 1e-13}


class Kernel:
    def __init__(self, name: str, rounds: int, folder: Path) -> None:
        self.name = name
        if name == "dos":
            program = folder / f"series{rounds}.com"
            source = HERE / "series.asm"
            build = ["nasm", f"-DROUNDS={rounds}", f"-I{PROGRAMS}/", "-o", program, source]
            subprocess.run(build, check=True)
            self.launch = Launch(program, chip=find_chip("8087"))
        else:
            program = folder / "kernels"
            if not program.exists():
                flags = ["-m32", "-static", "-O2", "-fno-math-errno"]
                subprocess.run(
                    ["gcc", *flags, "-o", program, HERE / "kernels.c", "-lm"], check=True
                )
            self.launch = Launch(program, (name, str(rounds)))
        self.expected = self._expected()

    def _expected(self) -> float:
        if self.name != "dos":
            return float(subprocess.check_output([self.launch.program, *self.launch.arguments]))
        total = 0.0
        for k in range(1, 10001):
            total = float(Fraction(total) + Fraction(1, k * k))
        return float(round(Fraction(total) * 10**15))

    def seconds(self, way: str) -> tuple[float, int]:
        """CPU time from the guest's first instruction to its exit, and its x87 instructions."""
        with tempfile.TemporaryFile() as output:
            launch = self.launch._replace(stdout=output.fileno(), unicorn_fpu=way != "run")
            machine = load(launch)
            if way != "run":  # leave Unicorn as it comes
                machine.cpu.engine.fields.no_exit_checks = False
                machine.cpu.editor.uninstall()
                machine.watchdog.nudges = False  # Unicorn may run a store twice if it is stopped
            if way == "attach":
                emu87.attach(machine.uc, machine.chip.name)
            start = time.process_time()
            machine.run()
            elapsed = time.process_time() - start
            machine.close()
            output.seek(0)
            result = float(output.read())
        if not math.isclose(result, self.expected, rel_tol=TOLERANCES.get(self.name, 0)):
            sys.exit(f"{self.name} under {way} gave {result!r}, not {self.expected!r}")
        return elapsed, sum(machine.coprocessor.core.executed[:-1])


def compare_ways(kernel: Kernel) -> tuple[float, float]:
    """Print a row, and return the ratios of `run` and `attach` to Unicorn."""
    runs = [{way: kernel.seconds(way) for way in WAYS} for _ in range(REPEATS)]
    unicorn, run, attach = (min(times[way][0] for times in runs) for way in WAYS)
    count = runs[0]["run"][1]
    each = [f"{1e9 * t / count:,.1f}" if kernel.name != "integers" else "" for t in (unicorn, run)]
    print(
        f"| {kernel.name} | {unicorn:.2f} | {each[0]} | {each[1]} "
        f"| {run / unicorn:.2f} | {attach / unicorn:.2f} |",
        flush=True,
    )
    return run / unicorn, attach / unicorn


def resources(*arguments: object) -> list[float]:
    """CPU seconds and peak KiB of a new Python process.

    A small parent starts it, as a child's peak is never below its parent's.
    """
    parent = (
        "import resource, subprocess, sys;"
        "subprocess.run([sys.executable, *sys.argv[1:]], stdout=subprocess.DEVNULL, check=True);"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
    )
    command = [sys.executable, "-c", parent, *map(str, arguments)]
    return [float(figure) for figure in subprocess.check_output(command).split()]


def report_start_up_and_memory(folder: Path, shrink: int) -> None:
    tiny = ("-m", "emu87", "run", PROGRAMS / "unnormal.com")
    pairs = [(resources("-c", "import unicorn")[0], resources(*tiny)[0]) for _ in range(15)]
    bare, ours = map(min, zip(*pairs, strict=True))
    print(f"\nStart-up: {1000 * ours:.0f} ms, {ours / bare:.2f} times that of importing Unicorn")
    program, rounds = Kernel("nbody", 1, folder).launch.program, max(ROUNDS["nbody"] // shrink, 1)
    short, long = (
        resources("-m", "emu87", "run", program, "nbody", factor * rounds)[1] for factor in (1, 10)
    )
    print(f"Peak memory: {short / 1024:.1f} MiB, and {long / 1024:.1f} MiB over ten times the run")


def main(chosen: list[str]) -> None:
    shrink = 1 if native.is_in_use() else 100
    print("| Kernel | Unicorn, s | Unicorn, ns | `run`, ns | `run` | `attach()` |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def measure(group: dict[str, int]) -> list[tuple[float, float]]:
            return [
                compare_ways(Kernel(name, max(rounds // shrink, 1), folder))
                for name, rounds in group.items()
                if name in chosen or not chosen
            ]

        if ratios := measure(ROUNDS):
            run, attach = map(geometric_mean, zip(*ratios, strict=True))
            print(f"| **Geometric mean** | | | | **{run:.2f}** | **{attach:.2f}** |")
        measure(OTHER_ROUNDS)
        if not chosen:
            report_start_up_and_memory(folder, shrink)


if __name__ == "__main__":
    main(sys.argv[1:])
