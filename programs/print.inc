; Console output for the samples, with 8086 and 8087 instructions only.

; Prints a string that follows the macro's name.
%macro  say 1+
        jmp     %%after
%%text: db      %1, '$'
%%after:
        mov     dx, %%text
        mov     ah, 09h
        int     21h
%endmacro

%define NEWLINE 13, 10

; Ends the program with exit code 0.
finish: mov     ax, 4C00h
        int     21h

; Pops ST(0) and prints its 80 bits: sign and exponent, then the significand.
print_bits:
        fwait
        fstp    tword [scratch]
        fwait                           ; the 8087 stores while the 8086 runs on
        mov     si, scratch + 8
        mov     cx, 2
        call    print_hex
        say     ' '
        mov     si, scratch
        mov     cx, 8
        jmp     print_hex

; Pops ST(0), which must not be negative, and prints it as a decimal integer.
print_integer:
        fwait
        fbstp   [scratch]
        fwait
        mov     si, scratch
        mov     bx, 17
.skip:  call    digit_at                ; leave out leading zeros
        cmp     dl, '0'
        jne     .show
        dec     bx
        jnz     .skip
.show:  jmp     print_digits

; Prints CX bytes at SI in hex, the most significant first.
print_hex:
        mov     bx, cx
        add     bx, bx
        dec     bx

; Prints the nibbles at SI from number BX down to 0.
print_digits:
        call    digit_at
        mov     ah, 02h
        int     21h
        dec     bx
        jns     print_digits
        ret

; Returns in DL the character for nibble number BX of the bytes at SI.
digit_at:
        push    bx
        shr     bx, 1
        mov     dl, [bx + si]
        pop     bx
        jnc     .low
        mov     cl, 4
        shr     dl, cl
.low:   and     dl, 0Fh
        add     dl, '0'
        cmp     dl, '9'
        jbe     .done
        add     dl, 'A' - '9' - 1
.done:  ret

scratch: times 10 db 0
