"""Writes a folder for the emu87 that is imported. Run it once for a release, and never again:

    PYTHONPATH=RELEASE:. python -P -m tests.promises.record

RELEASE is a folder with nothing but its package `emu87`. This needs Linux on x86-64, and DOSBox.
"""

import json
import os
import shlex
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import emu87
from tests.promises import surface
from tests.tools import command_line

FOLDER = Path(__file__).with_name(emu87.__version__)
STORED = (
    *("vectors.jsonl", "8087.jsonl.gz", "trace.jsonl"),
    *("8087/VECTORS.DAT", "8087/RESULTS.DAT", "dosbox/RESULTS.DAT"),
)

PROGRAMS = {
    # FLD1, FLDPI, FDIVP, FST m32, FLD m32, FCOMI, FNSTSW AX, FLDZ, FDIVP and HLT
    "traced.bin": "d9e8 d9eb def9 d91500020000 d90500020000 dbf1 dfe0 d9ee def9 f4",
    "returns-7.bin": "b007 c3",
    "endless.bin": "ebfe",
}
TRACING = "run --bits 32 --trace trace.jsonl traced.bin"
REMAINDER = "43E78000000000000000 4000C000000000000000 3FFF8000000000000000 00\n"

# What these print is JSON whose keys are promised.
PRINTING = [
    "conform --json vectors.jsonl",
    "conform --json 8087.jsonl.gz",
    "conform --json --failures 2 dosbox/RESULTS.DAT",
    "conform --json 8087/RESULTS.DAT",
    "conform --json --model 80387 extF80_rem.txt",
    "eval --json --model 80387 'fld1; fld 3.0; fdivp; fst dword [0x100]; fnstsw ax'",
    "eval --json --control 0f7f --st 0=1.5 --memory 0x10=0300 --eflags 0001 'fimul word [0x10]'",
    "inspect --json -f single -f extended -f decimal64 0.1",
    "inspect --json 0x7FFFA000000000000000",
]
# Of these, only the exit code is.
EXITING = [
    "--version",
    "no-such-command",
    "conform missing.jsonl",
    "conform --model 80287 vectors.jsonl",
    "diff --model 8087 --model 80387 sample:unnormal",
    "diff --model 80387 --model 80486 sample:unnormal",
    "debug --batch -ex continue sample:unnormal",
    "debug --batch -ex no-such-command sample:unnormal",
    "eval no-such-instruction",
    "inspect no-such-number",
    "run --bits 32 returns-7.bin",
    "run --bits 32 --timeout 0.1 endless.bin",
    "run missing.com",
    "run --model z80 sample:unnormal",
]


def write_inputs(folder):
    for name, code in PROGRAMS.items():
        (folder / name).write_bytes(bytes.fromhex(code))
    (folder / "extF80_rem.txt").write_text(REMAINDER)


def run(command, folder):
    line = command_line(*shlex.split(command))
    return subprocess.run(
        line, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=60
    )


def _write_vectors(folder):
    """A few of every kind: with a trap, memory, masks, a tolerance and `repeat`."""

    def output(command):
        result = run(command, folder)
        result.check_returncode()
        return result.stdout

    generate = "vectors generate --seed 1 --count"
    text = output(f"{generate} 12 --host fadd fistp fsin fcomi fnsave")
    text += output(f"{generate} 2 --host --bits 64 fld") + output(f"{generate} 1 --host '(bad)'")
    text += output(f"{generate} 1 --host fsin") + output("vectors export extF80_rem.txt")
    (folder / "vectors.jsonl").write_text(text)
    output(f"{generate} 10 --model 8087 -o 8087.jsonl.gz fadd fmul fld")

    output("vectors dos -o 8087 8087.jsonl.gz")
    output("run --model 8087 --dir 8087 8087/X87TEST.COM")
    output("vectors dos -o dosbox vectors.jsonl")
    headless = {"SDL_VIDEODRIVER": "dummy", "SDL_AUDIODRIVER": "dummy", "HOME": str(folder)}
    dosbox = ["dosbox", "dosbox/X87TEST.COM", "-exit"]
    subprocess.run(dosbox, cwd=folder, env=os.environ | headless, timeout=60, check=True)


def _record(folder):
    write_inputs(folder)
    _write_vectors(folder)
    run(TRACING, folder).check_returncode()
    FOLDER.mkdir()
    for name in STORED:
        (FOLDER / name).parent.mkdir(exist_ok=True)
        shutil.copy(folder / name, FOLDER / name)
    results = {command: run(command, folder) for command in (*PRINTING, *EXITING)}
    tables = {
        "names": surface.names(),
        "flags": surface.flags(),
        "exit-codes": {command: result.returncode for command, result in results.items()},
        "output": {command: json.loads(results[command].stdout) for command in PRINTING},
    }
    for name, table in tables.items():
        rows = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
        (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        _record(Path(scratch))
