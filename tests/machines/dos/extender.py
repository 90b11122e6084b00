"""The least of DOS extenders, for tests of protected mode."""

_START = """
CODE equ 08h
DATA equ 10h
CODE_16 equ 18h
DATA_16 equ 20h
FLAT equ 28h
TASK equ 30h
USER_CODE equ 3Bh
USER_DATA equ 43h
OTHER_TASK equ 48h
IDT equ 8000h
TSS equ 9000h
OTHER_TSS equ 9200h
KERNEL_STACK equ 0C000h

%macro gate 2-3 8Eh
    mov dword [IDT + 8 * %1], CODE * 10000h + %2 - $$ + 100h
    mov dword [IDT + 8 * %1 + 4], %3 * 100h
%endmacro
%macro finish 1
    mov al, %1
    jmp CODE_16:leave_and_exit
%endmacro
%macro enter_ring_3 0-1 2
    push USER_DATA
    push 0B000h
    push %1
    push USER_CODE
    push %%there
    iretd
%%there:
    push ss
    pop ds
%endmacro
; One table at 2 MiB + 4 KiB maps the first 4 MiB to themselves. ES is left flat.
TABLE equ 201000h
%macro enable_paging 0
    push FLAT
    pop es
    mov dword [es:200000h], TABLE + 7
    mov edi, TABLE
    mov eax, 7
%%next:
    stosd
    add eax, 1000h
    cmp edi, TABLE + 1000h
    jb %%next
    mov eax, 200000h
    mov cr3, eax
    mov eax, cr0
    or eax, 80000000h
    mov cr0, eax
%endmacro

%macro descriptor 4
    dw %1, %2
    db 0, %3, %4, 0
%endmacro
    jmp start
align 8
gdt:
    dq 0
    descriptor 0FFFFh, 0, 9Ah, 0CFh
    descriptor 0FFFFh, 0, 92h, 0CFh
    descriptor 0FFFFh, 0, 9Ah, 0
    descriptor 0FFFFh, 0, 92h, 0
    descriptor 0FFFFh, 0, 92h, 0CFh
    descriptor 0FFh, TSS, 89h, 0
    descriptor 0FFFFh, 0, 0FAh, 0CFh
    descriptor 0FFFFh, 0, 0F2h, 0CFh
    descriptor 0FFh, OTHER_TSS, 89h, 0
gdt_register: dw $ - gdt - 1
    dd gdt
idt_register: dw 7FFh
    dd IDT
vector_table: dw 3FFh
    dd 0
real_mode: dw back_in_real_mode
own_segment: dw 0
own_base: dd 0

leave_and_exit:
    cli
    mov bx, DATA_16
    mov ss, bx
    mov esp, 0FFF0h
    mov ebx, cr0
    and ebx, 7FFFFFF0h
    mov cr0, ebx
    jmp far [cs:real_mode]
back_in_real_mode:
    mov bx, cs
    mov ss, bx
    lidt [cs:vector_table]
    exit al

start:
    mov [own_segment], cs
    mov eax, cs
    shl eax, 4
    mov [own_base], eax
%rep 9
%assign place place + 8
%if place != FLAT
    add [gdt + place + 2], eax
%endif
%endrep
    add [gdt_register + 2], eax
    add [idt_register + 2], eax
    mov dword [TSS + 4], KERNEL_STACK
    mov word [TSS + 8], DATA
    mov word [TSS + 66h], 68h
    mov al, 2
    out 92h, al
    cli
    lgdt [gdt_register]
    lidt [idt_register]
    mov eax, cr0
    inc ax
    mov cr0, eax
    jmp CODE:protected
bits 32
protected:
    mov eax, DATA
    mov ds, eax
    mov es, eax
    mov ss, eax
    mov esp, KERNEL_STACK
    mov al, TASK
    ltr ax
"""


def extended(source, before=""):
    """A .COM program that runs 32-bit code in ring 0, with interrupts disabled and A20 enabled.

    CODE and DATA begin where the program does. `before` runs in real mode.
    """
    return f"%assign place 0\n{before}\n{_START}\n{source}"
