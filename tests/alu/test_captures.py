"""Results of real 8087s, and of a model that runs their microcode, on both engines.

The 80287 shares them, but for its busy bit.
"""

import pytest

from tests.chip_bench import BUSY
from tests.engines import CODE, DATA, Engine, nasm

pytestmark = pytest.mark.filterwarnings("ignore::emu87.ChipWarning")

UNTOUCHED = 0xA5
FILES = {"8087-captures.txt": 84, "8087/captures.txt": 423, "8087/microcode-results.txt": 2111}
# Where the instruction's set-up finds its two control words and two operands.
FIRST_CONTROL, CONTROL, OPERANDS = DATA + 0x10, DATA + 0x12, (DATA + 0x20, DATA + 0x30)


class Bench:
    def __init__(self, model):
        self.engine = Engine(b"", 16, model)
        self.ignored = BUSY if model == "80287" else 0
        self.start = nasm(f"fninit; fldcw [{FIRST_CONTROL}]", 16)
        self.loads = [nasm(f"fld tword [{address}]", 16) for address in OPERANDS]
        self.late_control = nasm(f"fnclex; fldcw [{CONTROL}]", 16)

    def run(self, name, control, codes, operands, instruction, memory):
        engine, is_late = self.engine, name.startswith("y")
        engine.write(FIRST_CONTROL, 2, 0x037F if is_late else int(control, 16))
        engine.write(CONTROL, 2, int(control, 16))
        engine.uc.mem_write(DATA, bytes([UNTOUCHED] * 10))
        if memory != "-":
            engine.uc.mem_write(DATA, bytes.fromhex(memory)[::-1])
        code = self.start
        for value, address, load in zip(operands, OPERANDS, self.loads, strict=True):
            if value != "-":
                engine.write(address, 10, int(value, 16))
                code += load
        code += self.late_control * is_late + bytes.fromhex(instruction)
        engine.fpu.status, engine["bx"] = int(codes, 16), DATA
        engine.uc.mem_write(CODE, code)
        engine.uc.ctl_remove_cache(CODE, CODE + 64)
        engine.run(until=CODE + len(code))

    def register(self, i):
        fpu = self.engine.fpu
        is_empty = fpu.tags >> 2 * ((fpu.status >> 11) + i & 7) & 3 == 3
        return "-" if is_empty else f"{fpu.st(i).bits:020X}"

    def memory(self, like):
        data = self.engine.uc.mem_read(DATA, 10)
        if like == "m:unwritten" and set(data) == {UNTOUCHED}:
            return like
        return f"m:{data[: len(like) // 2 - 1][::-1].hex().upper()}"

    def mismatch(self, row):
        name, control, codes, st0, st1, instruction, memory, *wanted, wanted_status = row
        self.run(name, control, codes, (st1, st0), instruction, memory)
        second = self.memory(wanted[1]) if wanted[1].startswith("m:") else self.register(1)
        found, status = [self.register(0), second], self.engine.fpu.status
        if found == wanted and not (status ^ int(wanted_status, 16)) & ~self.ignored:
            return None
        return f"{' '.join(row)} gave {' '.join(found)} {status:04X}"


@pytest.mark.parametrize("model", ["8087", "80287"])
@pytest.mark.parametrize("name", FILES)
def test_every_row_matches_to_the_bit(shared, name, model):
    lines = (shared / name).read_text().splitlines()
    rows = [line.split() for line in lines if line and not line.startswith("#")]
    assert len(rows) >= FILES[name]
    bench = Bench(model)
    assert [failure for row in rows if (failure := bench.mismatch(row))] == []
