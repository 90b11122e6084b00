import struct

import mpmath
import pytest

from emu87.errors import ChipWarning
from emu87.machines.machine import Crash

MODELS = ["8087", "80287", "80387", "modern"]

DIVIDE = """
    fninit
    fldcw [control]
    fld1
culprit:
    fdiv dword [zero]
"""
DATA = """
control: dw 0370h
zero: dd 0
environment: times 94 db 0
"""


@pytest.mark.parametrize("model", MODELS)
def test_handler_reads_the_environment_repairs_and_resumes(pc, model):
    source = f"""
        hook 2, handler
        mov bp, 3
    again:
        {DIVIDE}
        fistp word [environment]
        fwait
        put [environment]
        dec bp
        jnz again
        ret
    handler:
        fnstenv [environment]
        fnclex
        mov ax, cs
        shl ax, 4
        add ax, culprit
        cmp ax, [environment + 6]
        jne wrong
        cmp word [environment + 8], 036h
        jne wrong
        fiadd word [repair]
        fldcw [control]
        iret
    wrong:
        exit 1
    repair: dw 'A' - 1
        {DATA}
    """
    assert pc.run(source, model=model) == (0, b"AAA", b"")


@pytest.mark.parametrize("model, route", [("8087", b"2"), ("80287", b"I2"), ("80387", b"I2")])
def test_route_of_the_interrupt(pc, model, route):
    source = f"""
        dos 3575h
        mov [old], bx
        mov [old + 2], es
        hook 75h, irq13
        hook 2, nmi
        {DIVIDE}
        fwait
        ret
    irq13:
        put 'I'
        jmp far [old]
    nmi:
        put '2'
        fnclex
        iret
    old: dd 0
        {DATA}
    """
    assert pc.run(source, model=model).out == route


@pytest.mark.parametrize(
    "model, close, reopen",
    [
        ("8087", "or byte [control], 80h", "fneni"),
        ("80387", "cli", "sti"),
        ("80387", "mov al, 0FFh\nout 0A1h, al", "mov al, 0\nout 0A1h, al"),
    ],
)
def test_interrupt_waits_at_a_closed_gate(pc, model, close, reopen):
    source = f"""
        hook 2, handler
        {close}
        {DIVIDE}
        fwait
        put 'a'
        {reopen}
        put 'c'
        ret
    handler:
        fnclex
        put 'b'
        iret
        {DATA}
    """
    assert pc.run(source, model=model).out == b"abc"


@pytest.mark.parametrize("model", MODELS[:3])
def test_interrupt_comes_though_the_program_never_waits(pc, model):
    source = f"hook 2, handler\n{DIVIDE}\njmp $\nhandler: exit 7\n{DATA}"
    assert pc.run(source, model=model).code == 7


@pytest.mark.parametrize("model", MODELS[:3])
def test_handler_may_wait_and_leave_the_flags_set(pc, model):
    source = f"""
        hook 2, handler
        {DIVIDE}
        fwait
        fld1
        put 'b'
        {DIVIDE.replace("culprit:", "")}
        fwait
        ret
    handler:
        out 0F0h, al
        fstsw [environment]
        fwait
        put 'a'
        iret
        {DATA}
    """
    assert pc.run(source, model=model).out == b"aba"


@pytest.mark.parametrize("model", MODELS[:3])
def test_program_with_no_handler_goes_on_with_a_warning(pc, model):
    with pytest.warns(ChipWarning, match="has no handler"):
        assert pc.run(f"{DIVIDE}\nfwait\nfld1\nexit 3\n{DATA}", model=model).code == 3


def test_handler_that_restores_the_exception_is_no_endless_loop(pc):
    handler = "handler: fnsave [environment]\nfrstor [environment]\niret"
    with pytest.raises(Crash, match="keeps restoring"):
        pc.run(f"hook 2, handler\n{DIVIDE}\nfwait\nret\n{handler}\n{DATA}")


def test_port_f1_resets_the_chip(pc):
    source = "fld1\nout 0F1h, al\nfnstsw ax\nexit ah"
    assert pc.run(source, model="80287").code == 0


def test_writing_cr0_back_keeps_our_chip(pc):
    """Free Pascal does so. Only the 80287 finds the two infinities equal."""
    source = """
        mov eax, cr0
        and al, 0DFh
        mov cr0, eax
        fld1
        fldz
        fdivp
        fld st0
        fchs
        fcompp
        fnstsw ax
        exit ah
    """
    assert pc.run(source, model="80287").code == 0x40


EMULATED = """
    push cs
    pop ax
    inc ax
    mov es, ax
    mov cx, 2
again:
    db 0CDh, 35h, 0E8h              ; FLD1
    db 0CDh, 3Ch, 0DEh, 06h         ; FIADD word [es:...]
    dw forty - 16
    db 0CDh, 3Ch, 9Eh, 06h          ; FIADD word [cs:...]
    dw forty
    db 0CDh, 3Bh, 1Eh               ; FISTP word [...]
    dw result
    db 0CDh, 3Dh                    ; FWAIT
    put [result]
    loop again
    ret
forty: dw 40
result: dw 0
"""


@pytest.mark.parametrize("options", [{"model": "8087"}, {}, {"unicorn_fpu": True}])
def test_emulator_interrupts_are_served_without_a_handler(pc, options):
    assert pc.run(EMULATED, **options).out == bytes([81, 81])


def test_emulator_interrupts_go_to_the_programs_handler(pc):
    assert pc.run(f"hook 35h, handler\n{EMULATED}\nhandler: exit 35h").code == 0x35


@pytest.mark.parametrize(
    "handler, opcode", [("sti\nfwait\niret", 0x90), ("fwait\nnop\niret", 0xCD)]
)
def test_handler_that_only_waits_is_patched_away(pc, handler, opcode):
    source = f"hook 3Dh, handler\nsite: int 3Dh\nexit [site]\nhandler: {handler}"
    assert pc.run(source).code == opcode


def test_borlands_shortcut_needs_a_handler(pc):
    with pytest.raises(Crash, match="INT 3Eh"):
        pc.run(b"\xcd\x3e\xec\x90")


@pytest.mark.parametrize("model", MODELS[:2])
@pytest.mark.parametrize("angle", [-0.0, -0.5, -1.0, -2.0, -3.0, -4.0])
def test_octant_owes_nothing_to_earlier_condition_codes(pc, model, angle):
    """Borland's sine examines its operand first, which leaves C1 or C3 set."""
    source = f"""
        fld qword [angle]
        fxam
        fabs
        fld qword [eighth]
        fxch
        fprem
        fnstsw [angle]
        exit [angle + 1]
    angle: db {", ".join(map(str, struct.pack("<d", angle)))}
    eighth: dq 0.78539816339744831
    """
    codes = pc.run(source, model=model).code
    octant = (codes & 1) << 2 | (codes >> 6 & 1) << 1 | codes >> 1 & 1
    assert octant == int(abs(angle) / (mpmath.pi / 4))


def test_savage_from_free_pascal(pc, shared):
    assert pc.run(shared / "dos/SAVAGE.EXE", timeout=300) == (0, b"a = 2500.00000000\r\n", b"")


def test_mean_from_free_pascal(pc, shared):
    (pc.drive / "data.txt").write_text("1.5\n2.25\n10\n")
    (pc.drive / "empty.txt").touch()
    assert pc.run(shared / "dos/MEAN.EXE", "DATA.TXT") == (0, b"mean = 4.583333\r\n", b"")
    code, _, errors = pc.run(shared / "dos/MEAN.EXE", "EMPTY.TXT")
    assert (code, errors[:17]) == (216, b"Runtime error 216")
