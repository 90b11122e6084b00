"""Times emu87 against Unicorn's FPU, qemu-i386 and DOSBox. See docs/performance.md.

Usage: python benchmarks/measure.py [KERNEL...]
"""

import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean

from kernels import GROUPS, ROUNDS, Kernel

import emu87
from emu87 import native
from emu87.machines.loader import load

REPEATS = 7 if native.is_in_use() else 1
WAYS = ("unicorn", "run", "attach")
EMU87 = sys.executable, "-m", "emu87", "run"
HEADLESS = {"SDL_VIDEODRIVER": "dummy", "SDL_AUDIODRIVER": "dummy"}
DOSBOX_SETTINGS = "[cpu]\ncore=dynamic\ncycles=max\n[mixer]\nnosound=true\n"
PEER_ROUNDS = 4
"""A peer runs a kernel so many times as long, as its start-up has to be taken off."""


def seconds(kernel: Kernel, way: str) -> tuple[float, int]:
    """CPU time from the guest's first instruction to its exit, and its x87 instructions."""
    with tempfile.TemporaryFile() as output:
        machine = load(kernel.launch._replace(stdout=output.fileno(), unicorn_fpu=way != "run"))
        if way != "run":
            machine.cpu.editor.uninstall()  # which leaves Unicorn as it comes
            machine.cpu.engine.fields.no_exit_checks = False
            machine.watchdog.nudges = False  # Unicorn may run a store twice if it is stopped
        if way == "attach":
            emu87.attach(machine.uc, machine.chip.name)
        start = time.process_time()
        machine.run()
        elapsed = time.process_time() - start
        machine.close()
        output.seek(0)
        result = float(output.read().split()[-1])
    if not math.isclose(result, kernel.expected, rel_tol=kernel.tolerance):
        sys.exit(f"{kernel.name} under {way} gave {result!r}, not {kernel.expected!r}")
    return elapsed, sum(machine.coprocessor.core.executed[:-1])


def peer_seconds(kernel: Kernel) -> float | None:
    """Under DOSBox or qemu-i386, if that is installed: a long run's time less a short one's."""
    peer, folder = "dosbox" if kernel.is_dos else "qemu-i386", kernel.launch.program.parent
    if not shutil.which(peer) or not native.is_in_use():
        return None
    (folder / "dosbox.conf").write_text(DOSBOX_SETTINGS)
    times = []
    for rounds in 1, 1 + PEER_ROUNDS * kernel.rounds:
        launch = Kernel(kernel.name, rounds, folder).launch
        command = [launch.program, *launch.arguments]
        if kernel.is_dos:
            steps = "mount c .", "c:", f"{launch.program.name} > output", "exit"
            command = ["-conf", "dosbox.conf", *(part for step in steps for part in ("-c", step))]
        times.append(min(resources(peer, *command, folder=folder)[0] for _ in range(3)))
    return (times[1] - times[0]) / PEER_ROUNDS


def compare_ways(kernel: Kernel) -> tuple[float, float]:
    """Print a row, and return the ratios of `run` and `attach` to Unicorn."""
    runs = [{way: seconds(kernel, way) for way in WAYS} for _ in range(REPEATS)]
    unicorn, run, attach = (min(times[way][0] for times in runs) for way in WAYS)
    count, peer = runs[0]["run"][1], peer_seconds(kernel)
    each = [f"{1e9 * t / count:,.1f}" if count > 1e4 else "" for t in (unicorn, run)]
    to_peer = f"{run / peer:.2f}" if peer else ""
    print(
        f"| {kernel.name} | {each[0]} | {each[1]} | {run / unicorn:.2f} | {attach / unicorn:.2f} "
        f"| {'' if kernel.is_dos else to_peer} | {to_peer if kernel.is_dos else ''} |",
        flush=True,
    )
    return run / unicorn, attach / unicorn


def resources(*command: object, folder: Path | None = None) -> list[float]:
    """CPU seconds and peak KiB of a new process.

    A small parent starts it, as a child's peak is never below its parent's.
    """
    parent = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], capture_output=True, check=True);"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
    )
    figures = subprocess.check_output(
        [sys.executable, "-c", parent, *map(str, command)], cwd=folder, env=os.environ | HEADLESS
    )
    return [float(figure) for figure in figures.split()]


def report_start_up_and_memory(folder: Path, shrink: int) -> None:
    tiny = (*EMU87, "sample:unnormal")
    pairs = [
        (resources(sys.executable, "-c", "import unicorn")[0], resources(*tiny)[0])
        for _ in range(15)
    ]
    bare, ours = map(min, zip(*pairs, strict=True))
    print(f"\nStart-up: {1000 * ours:.0f} ms, {ours / bare:.2f} times that of importing Unicorn")
    program, rounds = Kernel("nbody", 1, folder).launch.program, max(ROUNDS["nbody"] // shrink, 1)
    short, long = (resources(*EMU87, program, "nbody", factor * rounds)[1] for factor in (1, 10))
    print(f"Peak memory: {short / 1024:.1f} MiB, and {long / 1024:.1f} MiB over ten times the run")


def main(chosen: list[str]) -> None:
    if unknown := set(chosen) - ROUNDS.keys():
        sys.exit(f"no such kernel: {', '.join(unknown)}; choose from {', '.join(ROUNDS)}")
    shrink = 1 if native.is_in_use() else 100
    print("| Kernel | Unicorn, ns | `run`, ns | `run` | `attach()` | To qemu-i386 | To DOSBox |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for title, group in GROUPS.items():
            ratios = [
                compare_ways(Kernel(name, max(rounds // shrink, 1), folder))
                for name, rounds in group.items()
                if name in chosen or not chosen
            ]
            if len(ratios) == len(group):
                run, attach = map(geometric_mean, zip(*ratios, strict=True))
                print(f"| **{title}** | | | **{run:.2f}** | **{attach:.2f}** | | |")
        if not chosen:
            report_start_up_and_memory(folder, shrink)


if __name__ == "__main__":
    main(sys.argv[1:])
