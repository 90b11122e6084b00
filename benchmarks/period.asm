; Kernels in the manner of period compilers and their run-times. KERNEL names one, which runs
; ROUNDS times and ends by printing a whole number.

        org     100h
        cpu     8086

        jmp     main
%include "print.inc"

LIBRARY equ     60h                     ; Borland's run-times reach their functions by an interrupt
SHOWN   equ     9000h                   ; data lies apart from code, as in an EXE
x       equ     SHOWN + 20h
sum     equ     x + 8
count   equ     sum + 8
status  equ     count + 2
saved   equ     status + 2
vector  equ     saved + 94

; A far call with the addresses of its arguments on the stack, as FORTRAN makes it.
%macro  invoke 1-*
  %rep %0 - 1
    %rotate 1
        mov     ax, %1
        push    ds
        push    ax
  %endrep
    %rotate 1
        db      9Ah
        dw      %1
%%segment: dw   0
        section .data
        dw      %%segment
        section .text
%endmacro

%macro  library 1
        mov     bx, %1
        int     LIBRARY
%endmacro

        section .data
relocations:
        section .text

main:   mov     si, relocations
.next:  lodsw
        mov     bx, ax
        mov     [bx], cs
        cmp     si, end_of_relocations
        jb      .next
        mov     ax, 2500h + LIBRARY
        mov     dx, dispatch
        int     21h
        finit
        mov     di, ROUNDS
.round: push    di
        call    KERNEL
        pop     di
        dec     di
        jnz     .round
        call    print_integer
        say     NEWLINE
        jmp     finish

; Each kernel leaves its result alone on the stack.

; A water balance in single precision: subroutines, comparisons through memory, truncation and an
; exponential. The result is the number of 10,000 days on which the store overflows.
fortran:
        finit
        wait fldz
        wait fstp   dword [x]
        mov     word [sum], 0
        mov     word [count], 10000
.day:   invoke  rain, count, vector
        invoke  balance, x, vector, sum
        dec     word [count]
        jnz     .day
        wait fild   word [sum]
        ret

rain:   push    bp                      ; rain(day, amount): amount = day mod 7
        mov     bp, sp
        les     bx, [bp + 10]
        wait fild   word [es:bx]
        wait fld    st0
        wait fidiv  word [seven]
        fstcw   [status]
        wait fldcw  [chopping]
        wait frndint
        wait fldcw  [status]
        wait fimul  word [seven]
        wait fsubp  st1
        les     bx, [bp + 6]
        wait fstp   dword [es:bx]
        pop     bp
        retf    8

balance: push   bp                      ; balance(store, amount, spills)
        mov     bp, sp
        wait fld    dword [minus_tenth]
        call    exponential
        les     bx, [bp + 14]
        wait fmul   dword [es:bx]
        les     si, [bp + 10]
        wait fadd   dword [es:si]
        wait fst    dword [es:bx]
        wait fcomp  dword [capacity]
        fstsw   [status]
        fwait
        mov     ax, [status]
        sahf
        jbe     .holds
        les     bx, [bp + 6]
        inc     word [es:bx]
.holds: pop     bp
        retf    12

; Prints 2,000 square roots to six places as printf would: digits by the run-time's long division,
; a call for each character, and a write for each line. The result is their sum.
printing:
        finit
        wait fldz
        mov     word [count], 2000
.line:  wait fild   word [count]
        wait fsqrt
        wait fmul   dword [million]
        wait frndint
        wait fadd   st1, st0
        wait fistp  dword [x]
        fwait
        mov     ax, [x]
        mov     dx, [x + 2]
        mov     si, 8
        mov     bx, 10 - '0'
        push    bx
.split: call    divide_by_ten
        push    bx
        dec     si
        jnz     .split
        mov     di, SHOWN
.show:  pop     ax
        add     al, '0'
        mov     si, ax
        call    put_character
        cmp     si, 0FF00h + 10
        jne     .show
        dec     word [count]
        jnz     .line
        ret

divide_by_ten:                          ; DX:AX, a bit at a time, with the remainder in BX
        xor     bx, bx
        mov     cx, 32
.bit:   shl     ax, 1
        rcl     dx, 1
        rcl     bx, 1
        cmp     bx, 10
        jb      .less
        sub     bx, 10
        inc     ax
.less:  loop    .bit
        ret

; Nothing but output, with a write for each character. The result is their number.
characters:
        finit
        mov     word [count], 20000
        wait fild   word [count]
        mov     di, SHOWN
.next:  mov     al, '.'
        test    byte [count], 3Eh
        jnz     .show
        mov     al, 10
.show:  stosb
        call    write
        dec     word [count]
        jnz     .next
        ret

put_character:
        stosb
        cmp     al, 10
        je      write
        ret

write:  lea     cx, [di - SHOWN]
        mov     di, SHOWN
        mov     dx, di
        mov     bx, 1
        mov     ah, 40h
        int     21h
        ret

; a = tan(atan(exp(log(sqrt(a * a))))) + 1, 2,499 times, which comes to about 2,500.
savage: finit
        wait fld1
        mov     word [count], 2499
.step:  wait fmul   st0, st0
        wait fsqrt
        library logarithm
        library exponential
        library arctangent
        library tangent
        wait fld1
        wait faddp  st1
        wait fstp   qword [x]
        wait fld    qword [x]
        dec     word [count]
        jnz     .step
        ret

dispatch:
        push    bp
        push    ds
        sti
        call    bx
        pop     ds
        pop     bp
        iret

logarithm:
        wait fldln2
        wait fxch
        wait fyl2x
        ret

exponential:                            ; 2^n * (2^(f/2))^2, as F2XM1 takes only 0 to 0.5
        wait fldl2e
        wait fmulp  st1
        wait fld    st0
        fstcw   [status]
        wait fldcw  [downward]
        wait frndint
        wait fldcw  [status]
        wait fsub   st1, st0
        wait fxch
        wait fmul   dword [half]
        wait f2xm1
        wait fld1
        wait faddp  st1
        wait fmul   st0, st0
        wait fscale
        wait fstp   st1
        ret

arctangent:                             ; of an x from 1 up: pi/2 - atan(1/x)
        wait fld1
        wait fxch
        wait fpatan
        jmp     complement

tangent:                                ; of an angle from pi/4 up: 1 / tan(pi/2 - angle)
        call    complement
        wait fptan
        wait fdivrp st1
        ret

complement:
        wait fldpi
        wait fmul   dword [half]
        wait fsubrp st1
        ret

; Procedure calls and array elements in double precision, with the chip's state saved now and then
; as an interrupt handler would. The result is 10^6 times where the four elements settle.
whetstone:
        finit
        wait fld1
        wait fstp   qword [x]
        mov     word [count], 10000
.call:  invoke  relax, x, vector
        invoke  relax, vector, vector + 8
        invoke  relax, vector + 8, vector + 16
        invoke  relax, vector + 16, x
        test    byte [count], 15
        jnz     .on
        fsave   [saved]
        wait frstor [saved]
.on:    dec     word [count]
        jnz     .call
        wait fld    qword [x]
        wait fmul   dword [million]
        ret

relax:  push    bp                      ; relax(from, to): to = ((from + 1) / 2 + from) / 2 * 3 / 7
        mov     bp, sp
        sub     sp, 8
        push    si
        push    di
        les     bx, [bp + 10]
        wait fld1
        wait fadd   qword [es:bx]
        wait fmul   dword [half]
        wait fstp   qword [bp - 8]
        wait fld    qword [bp - 8]
        wait fadd   qword [es:bx]
        wait fmul   dword [three_halves]
        wait fidiv  word [seven]
        les     bx, [bp + 6]
        wait fstp   qword [es:bx]
        fwait
        pop     di
        pop     si
        mov     sp, bp
        pop     bp
        retf    8

        section .data
end_of_relocations:
seven:  dw      7
chopping: dw    0F7Fh
downward: dw    077Fh
half:   dd      0.5
three_halves: dd 1.5
minus_tenth: dd -0.1
capacity: dd    33.0
million: dd     1e6
