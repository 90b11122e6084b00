"""AT&T syntax against the GNU assembler, and disassemblies against the bytes that they show."""

import re
import shutil
import subprocess

import pytest

from emu87.isa.assembler import assemble
from emu87.isa.decoder import decode_stretch
from emu87.isa.disassembler import disassemble
from emu87.isa.syntax.intel import MNEMONICS
from emu87.isa.syntax.mnemonics import ALL_MNEMONICS
from emu87.isa.table import OPCODES

REGISTERS = ["", "%ax", "%st", "%st(3)", "%st,%st(3)", "%st(3),%st", "%st,%st"]
ADDRESSES = {
    16: ["2(%bp,%di)", "0x10"],
    32: ["010(%esp)", "%es:-300(%eax,%ecx,4)", "(,%ebx,8)", "(%bx,%si)"],
    64: ["8(%rip)", "-8(%r13,%r9)", "16"],
}


def output_of(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    return subprocess.run(command, capture_output=True, text=True).stdout


def code_of(text, bits):
    return b"".join(statement.code for statement in assemble(text, bits))


@pytest.mark.parametrize("bits", ADDRESSES)
def test_whatever_the_gnu_assembler_takes_gives_its_bytes(bits, tmp_path):
    names = {name + suffix for name in MNEMONICS for suffix in ("s", "l", "t", "ll", "q", "w")}
    operands = ADDRESSES[bits] + (REGISTERS if bits == 32 else [])
    lines = [f"{name} {text}" for name in sorted(names | ALL_MNEMONICS) for text in operands]
    source = tmp_path / "all.s"
    source.write_text("\n".join([f".code{bits}", *lines, ""]))
    listing = output_of("as", "-al", "--listing-lhs-width=4", "-o", tmp_path / "all.o", source)
    taken = re.findall(r"(?m)^ *\d+ [?0-9a-f]{4} ([0-9A-F ]+)\t(f.*)", listing)
    if not taken:
        pytest.skip("this `as` is not for the x86")
    for digits, line in taken:
        assert code_of(f".text\n{line}", bits) == bytes.fromhex(digits), line
    assert len(taken) > 150


@pytest.mark.parametrize("syntax", ["att", "suffix", "intel"])
def test_objdumps_text_of_every_encoding_means_that_encoding(syntax, tmp_path):
    def meaning(code):
        """With ST(0) on both sides, two encodings share one text."""
        texts = map(disassemble, decode_stretch(code, 32, OPCODES))
        return [re.sub(r"r? (st\(0\), st|st, st\(0\))$|ds:", "", text) for text in texts]

    forms = [*range(0x05, 0x40, 8), *range(0x44, 0x80, 8), *range(0xC0, 0x100)]
    codes = (bytes([escape, form, 0x24, 1, 0, 0]) for escape in range(0xD8, 0xE0) for form in forms)
    binary = tmp_path / "all.bin"
    binary.write_bytes(b"".join(code + 6 * b"\x90" for code in codes))
    dump = output_of("objdump", "-D", "-b", "binary", "-m", "i386", "-M", syntax, binary)
    lines = re.findall(r"(?m)^( *\w+:)\t(d[89a-f][ \w]+)\t(f.*)", dump)
    if not lines:
        pytest.skip("this objdump is not for the x86")
    for address, digits, text in lines:
        expected = meaning(bytes.fromhex(digits))
        assert meaning(code_of(f"{address}\t{digits}\t{text}", 32)) == expected, text
        assert meaning(code_of(f"0x1000 <f+1>:\t{text}", 32)) == expected, text
    assert len(lines) > 400
