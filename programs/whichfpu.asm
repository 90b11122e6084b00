; Names the coprocessor by the probes that start-up code used from 1985 on.
; Each one asks a question that two generations answer differently.

        org     100h
        cpu     8086

        jmp     main
%include "print.inc"

main:
; Is there one at all? Without it, nothing overwrites the preset word.
        fninit
        mov     word [answer], 5A5Ah
        fnstsw  [answer]
        mov     cx, 20
        loop    $                       ; a WAIT would hang for ever with no chip
        cmp     byte [answer], 0
        je      probe_8087
        say     'No coprocessor', NEWLINE
        jmp     finish

; Only the 8087 has an interrupt mask, which FDISI sets.
probe_8087:
        fldcw   [interrupts_enabled]
        fdisi
        fstcw   [answer]
        fwait
        test    byte [answer], 80h
        jz      probe_80287
        say     '8087: FDISI sets its interrupt mask', NEWLINE
        jmp     finish

; The 80287 starts with one unsigned infinity, so 1/0 equals its own negative.
        cpu     286
probe_80287:
        finit
        fld1
        fldz
        fdivp   st1
        fld     st0
        fchs
        fcompp
        fstsw   ax
        sahf
        jne     probe_80387
        say     '80287: +infinity equals -infinity', NEWLINE
        jmp     finish

; From the 80486 on, FINIT also clears the pointer to the last instruction.
probe_80387:
        finit
        fstenv  [environment]
        cmp     word [environment + 6], 0
        je      probe_fdiv
        say     '80387: FINIT keeps the instruction pointer', NEWLINE
        jmp     finish

; Tim Coe's pair of numbers: x - (x / y) * y should be 0.
probe_fdiv:
        fild    dword [x]
        fld     st0
        fidiv   dword [y]
        fimul   dword [y]
        fsubp   st1
        fistp   word [answer]
        cmp     word [answer], 0
        je      probe_modern
        say     'Pentium with the FDIV flaw: 4195835 - (4195835 / 3145727) * 3145727 = '
        fild    word [answer]
        call    print_integer
        say     NEWLINE
        jmp     finish

; FCOMI came with the Pentium Pro. Before it, this is an invalid instruction: INT 6.
        cpu     686
probe_modern:
        mov     dx, no_fcomi
        mov     ax, 2506h
        int     21h
        fld1
        fcomip  st0
        say     'Pentium Pro or later: it has FCOMI', NEWLINE
        jmp     finish

; A program tells these two apart by their CPU, as their coprocessors compute alike.
no_fcomi:
        say     '80486 or Pentium: it divides correctly, and has no FCOMI', NEWLINE
        jmp     finish

x:                  dd  4195835
y:                  dd  3145727
interrupts_enabled: dw  037Fh
answer:             dw  0
environment:        times 14 db 0
