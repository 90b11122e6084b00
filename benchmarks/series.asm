; The 16-bit kernel, in the manner of a period compiler: a WAIT before each instruction, variables
; in memory, and comparisons through FSTSW. It sums 1/k^2 for k to 10,000, ROUNDS times, and
; prints the sum times 10^15.

        org     100h
        cpu     8086

        jmp     main
%include "print.inc"

main:   finit
        mov     di, ROUNDS
        mov     bp, variables
.round: wait fldz
        wait fstp   qword [bp + sum]
        mov     word [bp + k], 0
.term:  inc     word [bp + k]
        wait fild   word [bp + k]
        wait fst    qword [bp + x]
        wait fmul   qword [bp + x]
        wait fdivr  qword [one]
        wait fadd   qword [bp + sum]
        wait fstp   qword [bp + sum]
        wait fld    qword [bp + x]
        wait fcomp  qword [limit]
        fstsw   [bp + status]
        fwait
        mov     ax, [bp + status]
        sahf
        jb      .term
        dec     di
        jnz     .round

        wait fld    qword [bp + sum]
        wait fmul   qword [scale]
        call    print_integer
        say     NEWLINE
        jmp     finish

one:    dq      1.0
limit:  dq      10000.0
scale:  dq      1e15

variables equ   8000h
sum     equ     0
x       equ     8
k       equ     16
status  equ     18
