import pytest

from emu87.errors import Error

RECURSION = """
        mov ecx, 3
        call sum
        hlt
align 16
sum:    jecxz .done
        push ecx
        dec ecx
        call sum
        pop ecx
        add eax, ecx
.done:  rep ret
"""
LOOP = "mov ecx, 100000\nagain: inc eax\nloop again\nnop\nnop\nhlt"


def test_sp_and_fp_are_the_whole_registers(flat):
    debugger = flat("mov esp, 0x12344\nmov ebp, esp\npush 0x11223344\nhlt")
    debugger("step 3")
    assert debugger("x/xw $sp") == debugger("x/xw $fp-4") == "0x12340  11223344"
    assert debugger("p/x $sp") == "$sp = 0x12340"
    assert debugger("set $fp = 0x54321", "p/x $ebp") == "$ebp = 0x54321"


def test_print_and_info(flat):
    debugger = flat("mov eax, -2\nmov bl, 'A'\nmov esp, 0x100\nhlt")
    debugger("step 3")
    for request, shown in {
        "p/x $eax": "$eax = 0xfffffffe",
        "p /d $eax": "$eax = -2",
        "p/u $al": "$al = 254",
        "p/t $bl": "$bl = 1000001",
        "p/o $bl": "$bl = 0101",
        "p/c $bl": "$bl = 65 'A'",
        "p/x $fctrl": "$fctrl = 0x37f",
        "p $esp + 4": "$esp + 4 = 0x104 (260)",
        "p/x -1": "-1 = 0xffffffff",
        "info registers bl esp": "bl = 0x41 (65)\nesp = 0x100 (256)",
    }.items():
        assert debugger(request) == shown
    assert debugger("info all-registers") == f"{debugger('i r')}\n{debugger('i f')}"


def test_symbols(compile_c, debug):
    debugger = debug(
        compile_c('int table[9], fp; int main() { __asm__("nop; .Label: inner: nop"); }')
    )
    address = debugger.shell.locations.symbol("fp").address
    assert debugger("p table") == debugger("p &table")
    assert debugger("p/x fp+1") == f"fp+1 = {address + 1:#x}"
    assert debugger("set ebp 2", "p/x $fp+1") == "$fp+1 = 0x3"
    assert "── main+" in debugger("break inner", "continue")


def test_characters(flat):
    shown = flat("db 'Hi', 10, 27")("x/4c 0")
    assert " ".join(shown.split()) == r"0x0 72 'H' 105 'i' 10 '\n' 27 '\x1b'"


@pytest.mark.parametrize("where", ["*2", "fchs"])
def test_tbreak_stops_once(flat, where):
    debugger = flat("fld1\nagain: fchs\ninc eax\ncmp eax, 3\njne again\nhlt")
    assert "Temporary breakpoint 1" in debugger(f"tbreak {where}", "continue")
    assert debugger.machine.cpu.ip == 2
    assert "exited" in debugger("continue")


@pytest.mark.parametrize("bits", [16, 32])
def test_finish_passes_over_inner_calls(flat, bits):
    debugger = flat(RECURSION, bits)
    debugger("break 0x10", "c", "c", "delete")
    assert "pop ecx" in debugger("finish")
    assert debugger("p/d eax") == "eax = 3"
    assert "hlt" in debugger("finish")
    assert debugger("p/d eax") == "eax = 6"
    assert "exited" in debugger("finish")


def test_finish_heeds_breakpoints(flat):
    assert "Breakpoint 1" in flat(RECURSION)("break 0x10", "c", "finish")


def test_until(flat):
    debugger = flat(LOOP)
    assert "loop" in debugger("until", "until")
    assert debugger("until", "p/d eax") == "eax = 100000"
    assert debugger.machine.cpu.ip == 8
    assert flat(LOOP)("until 9", "p/d pc") == "pc = 9"
    assert "hlt" in flat(RECURSION)("step 2", "until 0x100")


def test_reverse_continue(flat):
    debugger = flat("nop\nfld1\nfldz\nfdivp\ninc ebx\nnop\nfld1\nnop\nhlt")
    debugger("tbreak 12", "continue", "break 1", "catch ZE", "watch ebx")
    for news, address in ("Watchpoint", 7), ("Catchpoint", 5), ("Breakpoint", 1), ("start", 0):
        assert news in debugger("reverse-continue")
        assert debugger.machine.cpu.ip == address


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("b a.c:30", "no source lines"),
        ("b 4 if", "if what"),
        ("b 4 if $eax = 1", "write a condition"),
        ("up", "gdb's `up` is not here"),
        ("info locals", "through `emu87 gdbserver`"),
        ("info float st0", "no argument"),
        ("p *(dobule*)$esp", "did you mean double"),
        ("p $eax*2", "a sum like"),
        ("p/q $eax", "formats are"),
        ("p/d st0", "for integers"),
        ("p/x", "print what"),
        ("p eaz", "did you mean eax"),
    ],
)
def test_what_is_lacking_is_said_plainly(flat, line, complaint):
    with pytest.raises(Error, match=complaint):
        flat("hlt")(line)
