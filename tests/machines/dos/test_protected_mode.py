"""Mode switches, and interrupts by the guest's own tables. Frames are those of Intel's manual."""

import pytest

from emu87.errors import ChipWarning
from emu87.machines.machine import Crash

from .extender import extended

DIVIDE_BY_ZERO = """
    mov word [7000h], 037Bh
    fldcw [7000h]
    fld1
    fldz
    fdivp
waits:
    fwait
"""


def code_of(pc, source, before="", **options):
    return pc.run(extended(source, before), **options).code


def test_there_and_back(pc):
    source = """
        push FLAT
        pop es
        mov dword [es:3000000h], 6
        fild dword [es:3000000h]
        fmul st0
        fistp dword [es:3000000h]
        finish [es:3000000h]
    """
    assert code_of(pc, source) == 36


def test_code_beyond_64_kib_goes_on_after_a_stop(pc):
    source = """
        mov esi, body
        mov edi, 200000h
        mov ecx, 20
        rep movsb
        gate 8, tick
        xor ebx, ebx
        sti
        mov eax, 200000h
        call eax
        finish bl
    body:
        cmp ebx, 2
        jb body
        ret
    tick:
        inc ebx
        cmp dword [esp + 4], CODE  ; there is no error code, though the vector is 8
        jne wrong
        mov al, 20h
        out 20h, al
        iretd
    wrong:
        finish 99
    """
    assert code_of(pc, source) == 2


@pytest.mark.parametrize(
    "instruction, vector, goes_past, error_code",
    [
        ("int 21h", 0x21, True, None),
        ("int 0Dh", 0x0D, True, None),
        ("int 6", 6, True, None),
        ("int3", 3, True, None),
        ("db 0CDh, 3", 3, True, None),
        ("into", 4, True, None),
        ("div ecx", 0, False, None),
        ("ud2", 6, False, None),
        ("mov fs, ebx", 13, False, 0x1230),
        ("int 50h", 13, False, 8 * 0x50 + 2),
    ],
)
def test_frames(pc, instruction, vector, goes_past, error_code):
    source = f"""
        gate {vector}, handler
        mov ebx, 1230h
        xor ecx, ecx
        mov al, 7Fh
        inc al
    here: {instruction}
    past:
        finish 1
    handler:
    %if {error_code is not None:d}
        pop eax
        cmp eax, {error_code or 0}
        jne wrong
    %endif
        cmp dword [esp], {"past" if goes_past else "here"}
        jne wrong
        cmp dword [esp + 8], 892h
        jne wrong
        finish 0
    wrong:
        finish 2
    """
    assert code_of(pc, source) == 0


def test_ring_3_changes_stacks_and_may_not_use_the_kernels_gates(pc):
    source = """
        gate 30h, open, 0EEh
        gate 31h, wrong
        gate 13, refused
        enter_ring_3
        int 30h
        int 31h
    open:
        mov ebx, [esp + 16]
        iretd
    refused:
        cmp esp, KERNEL_STACK - 24
        jne wrong
        finish bl
    wrong:
        finish 1
    """
    assert code_of(pc, source) == 0x43


def test_a_task_gate_serves_page_faults_of_code_and_of_the_x87(pc):
    source = """
        gate 7, clear_switch
        mov dword [OTHER_TSS + 1Ch], 200000h
        mov dword [TSS + 1Ch], 200000h
        mov dword [OTHER_TSS + 20h], pager
        mov dword [OTHER_TSS + 38h], 0A000h
        mov word [OTHER_TSS + 48h], FLAT
        mov word [OTHER_TSS + 4Ch], CODE
        mov word [OTHER_TSS + 50h], DATA
        mov word [OTHER_TSS + 54h], DATA
        mov dword [IDT + 8 * 14], OTHER_TASK << 16
        mov dword [IDT + 8 * 14 + 4], 8500h
        enable_paging
        mov dword [es:300000h], 0C3h
        mov dword [es:301000h], 40
        and byte [es:TABLE + 4 * 300h], ~1
        and byte [es:TABLE + 4 * 301h], ~1
        invlpg [es:300000h]
        invlpg [es:301000h]
        fild dword [es:301000h]
        mov eax, 300000h
        sub eax, [own_base]
        call eax
        fiadd dword [faults]
        fistp dword [faults]
        finish [faults]
    pager:
        mov ecx, 3000000  ; long enough to be stopped now and then, which must leave CR2 alone
        loop $
        pop eax
        mov eax, cr2
        shr eax, 12
        or byte [es:TABLE + 4 * eax], 1
        inc dword [faults]
        iretd
        jmp pager
    clear_switch:
        clts
        iretd
    faults: dd 0
    """
    machine = pc.load(extended(source))
    machine.poll = lambda: setattr(machine.watchdog, "period", 0.0005)
    assert machine.run(10) == 42


@pytest.mark.parametrize("there, back", [("jmp", "jmp TASK:0"), ("call", "iretd")])
def test_each_task_keeps_its_own_flags(pc, there, back):
    source = f"""
        mov dword [OTHER_TSS + 20h], other
        mov dword [OTHER_TSS + 24h], 83h
        mov dword [OTHER_TSS + 38h], 0A000h
        mov word [OTHER_TSS + 4Ch], CODE
        mov word [OTHER_TSS + 50h], DATA
        mov word [OTHER_TSS + 54h], DATA
        mov al, 0FFh
        add al, 1
        {there} OTHER_TASK:0
        lahf
        xor ah, 57h
        or ah, [errors]
        mov al, [OTHER_TSS + 24h]
        xor al, 46h
        or al, ah
        finish al
    other:
        lahf
        xor ah, 83h
        mov [errors], ah
        xor eax, eax
        {back}
    errors: db 0FFh
    """
    assert code_of(pc, source) == 0


def test_a_fault_in_delivery_is_a_double_fault(pc):
    source = "gate 8, double\nxor ecx, ecx\ndiv ecx\ndouble:\nfinish 8"
    assert code_of(pc, source) == 8


def test_a_third_fault_is_named(pc):
    with pytest.raises(Crash, match=r"shut down.* at 0008:0000....: int3"):
        code_of(pc, "int3")


@pytest.mark.parametrize(
    "reset", ["int3", "mov al, 0FEh\nout 64h, al\nhlt", "mov al, 1\nout 92h, al"]
)
@pytest.mark.parametrize("code, place", [(0x0A, "resumed"), (0x05, "resumed"), (0x0C, "frame")])
def test_a_reset_leads_back_to_real_mode(pc, reset, code, place):
    before = f"""
        mov [frame + 2], cs
        mov ax, 40h
        mov es, ax
        mov word [es:67h], {place}
        mov [es:69h], cs
        mov al, 8Fh
        out 70h, al
        mov al, {code}
        out 71h, al
    """
    source = f"""
        {reset}
        jmp $
    bits 16
    frame: dw resumed, 0
    resumed:
        smsw ax
        and al, 1
        add al, 6
        exit al
    """
    assert code_of(pc, source, before) == 6


def test_the_bios_enters_protected_mode(pc):
    source = """
        mov eax, cs
        shl eax, 4
        add [table + 8 + 2], eax
        add [table + 18h + 2], eax
        add [table + 28h + 2], eax
        add [table + 30h + 2], eax
        mov si, table
        mov bx, 2028h
        mov ah, 89h
        int 15h
        mov byte [es:0], 5
        mov bx, cs
        add bl, [es:0]
        add bl, ah
        mov eax, cr0
        dec ax
        mov cr0, eax
        mov ax, 0
        mov ds, ax
        lidt [cs:vector_table]
        exit bl
    vector_table: dw 3FFh, 0, 0
    table: dw 0, 0, 0, 0,  3Fh, table, 9200h, 0,  0, 0, 9200h, 0,  0FFFFh, 0, 9200h, 0
        dw 0FFFFh, 0, 9220h, 0,  0FFFFh, 0, 9200h, 0,  0FFFFh, 0, 9A00h, 0,  0, 0, 0, 0
    """
    assert pc.run(source).code == 0x35


# The coprocessor.


@pytest.mark.parametrize("numeric_error, vector", [(0, 0x75), (0x20, 16)])
@pytest.mark.parametrize("model", ["80387", "pentium"])
def test_cr0_chooses_the_way_of_an_x87_exception(pc, model, numeric_error, vector):
    source = f"""
        gate 75h, by_irq13
        gate 16, by_vector_16
        mov al, 0FBh
        out 21h, al
        mov eax, cr0
        or al, {numeric_error}
        mov cr0, eax
        sti
        {DIVIDE_BY_ZERO}
        finish 1
    by_irq13:
        finish 75h
    by_vector_16:
        cmp dword [esp], waits
        jne by_irq13
        finish 16
    """
    assert code_of(pc, source, model=model) == vector


@pytest.mark.parametrize("model", ["80387", "none"])
def test_cr0_em_calls_the_programs_emulator(pc, model):
    source = """
        gate 7, emulate
        mov eax, cr0
        or al, 4
        mov cr0, eax
        xor ebx, ebx
        fld1
        fldpi
        finish bl
    emulate:
        inc ebx
        add dword [esp], 2
        iretd
    """
    assert code_of(pc, source, model=model) == 2


def test_a_return_to_a_shrunken_stack_faults(pc):
    """As DJGPP has it, to turn an interrupt into a signal."""
    source = """
        gate 30h, shrink, 0EEh
        gate 12, signal
        enter_ring_3
        int 30h
    next:
        push eax
        ud2
    shrink:
        mov word [gdt + USER_DATA - 3], 0
        mov byte [gdt + USER_DATA - 3 + 6], 0C0h
        iretd
    signal:
        cmp dword [esp + 4], next
        sete bl
        finish bl
    """
    assert code_of(pc, source) == 1


@pytest.mark.parametrize(
    "flags, access, is_refused",
    [
        (0x0002, "in al, 61h", True),
        (0x0002, "in al, 60h", False),
        (0x0002, "in ax, dx", True),
        (0x0002, "out dx, al", False),
        (0x3002, "in al, 61h", False),
    ],
)
def test_the_io_permission_map(pc, flags, access, is_refused):
    source = f"""
        gate 13, refused
        gate 6, allowed
        mov byte [TSS + 68h + 61h / 8], 2
        mov edx, 10060h
        enter_ring_3 {flags}
        {access}
        ud2
    refused:
        finish 1
    allowed:
        finish 0
    """
    assert code_of(pc, source) == is_refused


# Virtual-8086 mode, under a monitor that reflects interrupts to the vector table.

MONITOR = """
    gate 21h, dos_call, 0EEh
    gate 13, trapped
    gate 8, tick
    gate 75h, coprocessor
    gate 6, ended
    movzx eax, word [own_segment]
    times 5 push eax
    push 0B000h
    push {flags}
    push eax
    push virtual
    iretd
trapped:
    add esp, 4
    add dword [esp], 2
dos_call:
    push 21h
    jmp reflect
tick:
    push 8
    jmp reflect
coprocessor:
    push 75h
reflect:
    pushad
    push FLAT
    pop ds
    sub word [esp + 48], 6
    movzx edi, word [esp + 52]
    shl edi, 4
    add edi, [esp + 48]
    mov ebx, [esp + 32]
%assign n 0
%rep 3
    mov eax, [esp + 36 + 4 * n]
    mov [edi + 2 * n], ax
%assign n n + 1
%endrep
    movzx eax, word [4 * ebx]
    mov [esp + 36], eax
    mov ax, [4 * ebx + 2]
    mov [esp + 40], eax
    popad
    add esp, 4
    iretd
ended:
    finish al
bits 16
virtual:
"""


@pytest.mark.parametrize("level", [0, 3])
def test_dos_serves_virtual_8086_mode(pc, level):
    source = """
        mov dx, text
        dos 0900h
        dos 3000h
        ud2
    text: db "virtual$"
    """
    monitor = MONITOR.format(flags=0x20002 | level << 12)
    assert pc.run(extended(monitor + source)) == (5, b"virtual", b"")


def test_ticks_reach_the_bios_through_the_monitor(pc):
    source = """
        push 0
        pop es
        mov eax, [es:46Ch]
    again:
        cmp eax, [es:46Ch]
        je again
        mov al, 7
        ud2
    """
    assert code_of(pc, MONITOR.format(flags=0x23202) + source) == 7


def test_an_x87_exception_reaches_int_2_through_the_monitor(pc):
    source = f"{DIVIDE_BY_ZERO}\nmov al, 1\nud2\nhandler:\nmov al, 2\nud2"
    monitor = MONITOR.format(flags=0x23202)
    assert code_of(pc, monitor + source, before="hook 2, handler") == 2


@pytest.mark.parametrize("names_handler", [True, False])
def test_an_exception_that_the_extender_loses_is_relayed(pc, names_handler):
    """This one passes IRQ13 down to the BIOS, and never passes INT 2 up."""
    source = f"""
        gate 75h, pass_down
        gate 31h, dpmi
        mov al, 0FBh
        out 21h, al
        mov eax, 0205h
        mov bl, {2 if names_handler else 9}
        mov ecx, cs
        mov edx, handler
        int 31h
        sti
        {DIVIDE_BY_ZERO}
        finish 1
    handler:
        cmp dword [esp], waits
        sete al
        inc eax
        finish al
    pass_down:
        mov ax, [own_segment]
        mov [down + 3], ax
        jmp CODE_16:switch
    bits 16
    switch:
        mov eax, cr0
        dec ax
        mov cr0, eax
    down:
        jmp 0:below
    below:
        mov dx, cs
        mov ss, dx
        push word 0
        pop es
        pushf
        call far [es:4 * 75h]
        mov eax, cr0
        inc ax
        mov cr0, eax
        jmp CODE:dpmi
    bits 32
    dpmi:
        mov eax, DATA
        mov ss, eax
        iretd
    """
    if names_handler:
        assert code_of(pc, source) == 2
    else:
        with pytest.warns(ChipWarning, match="no handler"):
            assert code_of(pc, source) == 1


# Devices.


def test_planes_and_keys_from_protected_mode(pc):
    source = """
        push FLAT
        pop es
        outw 3C4h, 0402h
        mov byte [es:0A0000h], 80h
        gate 9, key
        mov al, 0FDh
        out 21h, al
        sti
    idle:
        hlt
        jmp idle
    key:
        in al, 60h
        finish al
    """
    program = extended(source, before="video 12h\nin al, 64h")
    assert pc.run(program, stdin=b"a", screenshot=pc.folder / "screen.png").code == 0x1E
    assert [pc.picture.convert("RGB").getpixel((x, 0)) for x in (0, 1)] == [(170, 0, 0), (0, 0, 0)]


def test_work_in_extended_memory_is_not_taken_for_waiting(pc):
    """All else is the same at each look for a key. A program that waits would be given one."""
    source = """
        cli
        mov eax, cr0
        inc ax
        mov cr0, eax
        dec ax
        mov cr0, eax
        mov al, 2
        out 92h, al
        mov esi, 200000h
    again:
        inc dword [esi]
        mov ah, 1
        int 16h
        jnz given
        cmp dword [esi], 300
        jb again
        exit 0
    given:
        exit 1
    """
    assert pc.run(source).code == 0
