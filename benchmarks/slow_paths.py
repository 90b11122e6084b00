"""Times the work that the native engine leaves to Python. See docs/performance.md."""

import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import unicorn

import emu87

START, ROUNDS, REPEATS = 0x1000, 5000, 5
DATA = """
align 4096, db 0
image:     times 512 db 0
denormal:  dd 1
huge:      dt 1e4000
dividend:  dd 4195835.0
divisor:   dd 3145727.0
exact:     dw 035Fh
"""
# What is done, on which model, then the code that prepares and the code that is repeated.
CASES = (
    ("An ordinary product", "8087", "", "fld1; fmul dword [divisor]; fstp st0"),
    ("A product with a denormal", "8087", "", "fld1; fmul dword [denormal]; fstp st0"),
    ("A masked overflow", "8087", "", "fld tword [huge]; fmul st0; fstp st0"),
    ("F2XM1 outside its range", "8087", "", "fld1; f2xm1; fstp st0"),
    ("A sum that is inexact, with PE unmasked", "modern", "fldcw [exact]",
     "fldpi; fadd dword [denormal]; fnclex; fstp st0"),
    ("FXSAVE", "modern", "", "fxsave [image]"),
    ("A quotient that the flaw may touch", "pentium-fdiv", "",
     "fld dword [dividend]; fdiv dword [divisor]; fstp st0"),
)  # fmt: skip


def assemble(preparation: str, body: str) -> bytes:
    code = f"bits 32; org {START}; {preparation}; mov ecx, {ROUNDS}; again: {body}; loop again; hlt"
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(folder, "loop.asm"), Path(folder, "loop")
        source.write_text(code.replace(";", "\n") + DATA)
        subprocess.run(["nasm", "-o", program, source], check=True)
        return program.read_bytes()


def microseconds(program: bytes, model: str) -> float:
    """CPU time for one round."""
    uc = unicorn.Uc(unicorn.UC_ARCH_X86, unicorn.UC_MODE_32)
    uc.mem_map(START, 0x2000)
    uc.mem_write(START, program)
    emu87.attach(uc, model)
    start = time.process_time()
    uc.emu_start(START, 0)
    return 1e6 * (time.process_time() - start) / ROUNDS


def main() -> None:
    warnings.simplefilter("ignore", emu87.ChipWarning)
    print("| Work | Model | µs |\n|---|---|--:|")
    for title, model, preparation, body in CASES:
        program = assemble(preparation, body)
        best = min(microseconds(program, model) for _ in range(REPEATS))
        print(f"| {title} | `{model}` | {best:.2f} |", flush=True)


if __name__ == "__main__":
    main()
