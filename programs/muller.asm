; Jean-Michel Muller's recurrence, at each setting of precision control:
;
;       u(0) = 2,  u(1) = -4,  u(n) = 111 - 1130 / u(n-1) + 3000 / (u(n-1) * u(n-2))
;
; It converges on 6, but any rounding error grows until it converges on 100. The program prints
; how many terms that takes. An emulator that computes in doubles gives one answer three times.

        org     100h
        cpu     8086

        jmp     main
%include "print.inc"

main:
        say     '24 bits: '
        mov     ax, 007Fh
        call    iterate
        say     '53 bits: '
        mov     ax, 027Fh
        call    iterate
        say     '64 bits: '
        mov     ax, 037Fh
        call    iterate
        jmp     finish

; Runs the recurrence under the control word in AX.
iterate:
        mov     [control], ax
        mov     word [n], 1
        finit
        wait fldcw  [control]
        wait fild   word [two]          ; u(n-2)
        wait fild   word [minus_four]   ; u(n-1), u(n-2)
.next:  inc     word [n]
        wait fmul   st1, st0            ; u(n-1), the product
        wait fxch
        wait fidivr word [c3000]        ; 3000 / the product, u(n-1)
        wait fild   word [c1130]
        wait fdiv   st0, st2
        wait fsubp  st1
        wait fiadd  word [c111]         ; u(n), u(n-1)
        wait ficom  word [c99]
        fstsw   [status]
        fwait
        mov     ah, [status + 1]
        sahf
        jb      .next

        say     'passes 99 at term '
        fild    word [n]
        call    print_integer
        say     NEWLINE
        ret

two:            dw  2
minus_four:     dw  -4
c99:            dw  99
c111:           dw  111
c1130:          dw  1130
c3000:          dw  3000
n:              dw  0
control:        dw  0
status:         dw  0
