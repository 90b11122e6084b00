; One calculation that the 8087 and the 80387 answer differently:
;
;       sqrt(x * 2^149)        where x is 9 * 2^-149, a single-precision denormal
;
; The 80387 normalises x as it loads it, and finds the root of 9. The 8087 keeps x's leading
; zeros as a record of the precision that it lacks. The product is then an "unnormal" 9,
; whose square root is an invalid operation.

        org     100h
        cpu     8086

        jmp     main
%include "print.inc"

main:
        finit
        say     'x               '
        fld     dword [x]
        call    show

        say     'x * 2^149       '
        wait fmul   qword [two_to_149]
        call    show

        say     'sqrt(x * 2^149) '
        wait fsqrt
        call    show

        fstsw   [status]
        fwait
        test    byte [status], 1        ; the invalid-operation flag
        jnz     invalid
        say     'The root is '
        call    print_integer
        say     NEWLINE
        jmp     finish

invalid:
        say     'The root is not a number', NEWLINE
        jmp     finish

; Prints the bits of ST(0), and keeps it.
show:   wait fld    st0
        call    print_bits
        say     NEWLINE
        ret

x:              dd  9
two_to_149:     dq  0x1p149
status:         dw  0
