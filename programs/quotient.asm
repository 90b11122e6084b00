; A map of x / y round Tim Coe's 4195835 / 3145727, with x across and y up.
;
; The quotient changes smoothly, so a sound divider draws even stripes. Where multiplying back does
; not give x, the stripes are red: those are the holes in the first Pentium's table of digits.

        org     100h
        cpu     8086

WIDTH   equ     160                     ; in cells of 4 by 4 pixels
HEIGHT  equ     110
TOP     equ     40                      ; in pixels
SOUND   equ     8                       ; the first of four colours each
WRONG   equ     12

        jmp     main
%include "print.inc"

main:
        mov     ax, 0012h               ; 640 by 480, in 16 colours
        int     10h
        mov     ax, 1002h               ; each colour is the DAC's of that number...
        mov     dx, numbers
        int     10h
        mov     ax, 1012h               ; ...and these are the DAC's
        mov     bx, SOUND
        mov     cx, 8
        mov     dx, palette
        int     10h
        say     'x / y for x from 4195832 to 4195837, and y from 3145725 to 3145728.4', NEWLINE

        mov     dx, 3CEh                ; write mode 2: a byte that is stored is a colour
        mov     ax, 0205h
        out     dx, ax
        mov     ax, 0A000h
        mov     es, ax
        mov     di, TOP * 80
        finit
.row:   mov     word [column], 0
.cell:  call    divide
        call    paint
        inc     word [column]
        cmp     word [column], WIDTH
        jb      .cell
        add     di, 3 * 80
        dec     word [row]
        jns     .row

        mov     ax, 0005h               ; back to the usual write mode and mask
        out     dx, ax
        mov     ax, 0FF08h
        out     dx, ax
        say     'Wrong quotients: '
        fild    word [wrong]
        call    print_integer
        say     NEWLINE
        mov     ah, 08h                 ; a key, and then text again
        int     21h
        mov     ax, 0003h
        int     10h
        jmp     finish

; Returns in BL the colour of this cell.
divide:
        wait fild   word [row]
        wait fmul   dword [step]
        wait fiadd  dword [first_y]     ; y
        wait fild   word [column]
        wait fmul   dword [step]
        wait fiadd  dword [first_x]     ; x, y
        wait fld    st0
        wait fdiv   st0, st2            ; the quotient, x, y
        wait fmul   st2, st0
        wait fmul   dword [stripes]
        wait fistp  dword [stripe]      ; x, what should be x
        wait fsubp  st1
        wait fistp  word [residue]
        fwait
        mov     bl, [stripe]
        and     bl, 3
        add     bl, SOUND
        cmp     word [residue], 0
        je      .done
        inc     word [wrong]
        add     bl, WRONG - SOUND
.done:  ret

; Fills the cell at ES:DI, which is half a byte wide, with the colour in BL.
paint:
        mov     ax, 0F008h              ; the bit mask
        test    byte [column], 1
        jz      .masked
        not     ah
.masked:
        out     dx, ax
%assign line 0
%rep 4
        mov     al, bl
        xchg    al, [es:di + 80 * line] ; the read loads the latches, which keep the other half
%assign line line + 1
%endrep
        shr     ah, 1
        adc     di, 0                   ; after the right half, on to the next byte
        ret

step:           dd  0.03125
stripes:        dd  8388608.0
first_x:        dd  4195832
first_y:        dd  3145725
row:            dw  HEIGHT - 1
column:         dw  0
stripe:         dd  0
residue:        dw  0
wrong:          dw  0
numbers:        db  0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0
palette:        db  4, 12, 30,  6, 20, 40,  10, 28, 48,  16, 38, 56
                db  42, 4, 4,  52, 12, 6,  60, 24, 8,  63, 38, 12
