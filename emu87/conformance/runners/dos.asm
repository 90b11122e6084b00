; Runs the records of VECTORS.DAT on this machine's coprocessor, and saves them as RESULTS.DAT.
; records.py writes the one and reads the other. It needs an 8086 and DOS 2, and no more.
;
;       nasm -o dos.com dos.asm

        org     100h
        cpu     8086

NMI             equ     2               ; where a PC and an AT send an unmasked exception
INVALID_OPCODE  equ     6
HEADER_SIZE     equ     10
LONGEST_RECORD  equ     8000h
VECTORS_A_DOT   equ     64

struc record
.code:          resw    1
.is_invalid:    resw    1
.image:         resb    94
.flags:         resw    1
.ax:            resw    1
.operand:       resb    128
.vector:                                ; only copied
endstruc

%macro dos 1
        mov     ah, %1
        int     21h
%endmacro

; Lets the coprocessor finish without a WAIT, which may never end. The slowest instruction takes
; 1,100 of its clocks.
%macro linger 0
        mov     cx, 2000
        loop    $
%endmacro

start:  cld
        mov     [handlers + 2], cs
        mov     [handlers + 6], cs
        mov     dx, no_memory
        cmp     sp, buffer + LONGEST_RECORD + 400h
        jb      .refuse
        fninit
        linger
        fnstcw  [length]
        linger
        mov     dx, no_chip
        cmp     byte [length + 1], 03h
        je      open_files
.refuse:
        jmp     fail

open_files:
        mov     dx, vectors_name
        mov     al, 0
        dos     3Dh
        mov     dx, bad_vectors
        jc      fail
        mov     [vectors], ax
        mov     cx, HEADER_SIZE
        mov     dx, buffer
        call    read
        mov     si, header
        mov     di, buffer
        mov     dx, bad_vectors
        repe    cmpsb
        jne     fail

        mov     dx, results_name
        dos     3Ch                     ; CX is 0: an ordinary file
        mov     dx, bad_results
        jc      fail
        mov     [results], ax
        mov     byte [header + HEADER_SIZE - 1], 'R'
        mov     cx, HEADER_SIZE
        mov     dx, header
        call    write
        jmp     next_record

; Prints the message at DX, and exits.
fail:   dos     09h
        mov     al, 1
        dos     4Ch

; Each moves CX bytes at DX, or fails.
read:   mov     bx, [vectors]
        dos     3Fh
        mov     dx, bad_vectors
        jmp     check_transfer
write:  mov     bx, [results]
        dos     40h
        mov     dx, bad_results
check_transfer:
        jc      fail
        cmp     ax, cx
        jne     fail
        ret

next_record:
        mov     cx, 2
        mov     dx, length
        call    read
        mov     dx, length
        call    write
        mov     cx, [length]
        jcxz    finish
        mov     dx, bad_vectors
        cmp     cx, LONGEST_RECORD
        ja      fail
        cmp     cx, record.vector
        jbe     fail
        mov     dx, buffer
        call    read
        mov     cx, [length]            ; the vector goes first, to name a run that never ends
        sub     cx, record.vector
        mov     dx, buffer + record.vector
        call    write
        call    run_record
        mov     cx, record.vector
        mov     dx, buffer
        call    write

        dec     byte [until_dot]
        jnz     next_record
        mov     byte [until_dot], VECTORS_A_DOT
        mov     dl, '.'
        dos     02h
        jmp     next_record

finish: mov     bx, [results]
        dos     3Eh
        mov     dx, bad_results
        jnc     .done
        jmp     fail
.done:  mov     dx, finished
        dos     09h
        mov     al, 0
        dos     4Ch

; Replaces the state in the buffer with what its instruction makes of it.
run_record:
        call    swap_handlers           ; only for now, so that no exit leaves them in place
        mov     ax, [buffer + record.code]
        mov     [.instruction], ax
        jmp     short $ + 2             ; empties the prefetch queue
        mov     bx, buffer + record.operand
        mov     ax, [buffer + record.flags]
        or      ah, 02h                 ; an AT needs interrupts to get past an exception
        push    ax
        xor     ax, ax
        popf
        wait
        frstor  [buffer + record.image]
        wait
.instruction:
        nop
        nop
.after: pushf
        pop     word [buffer + record.flags]
        mov     [buffer + record.ax], ax
        linger                          ; an unmasked exception keeps an 8087 busy until FNSAVE
        fnsave  [buffer + record.image]
        linger
        wait
        call    swap_handlers
        ret

; Exchanges our two handlers with those in the interrupt table.
swap_handlers:
        push    es
        xor     ax, ax
        mov     es, ax
        mov     si, handlers
        cli
        mov     di, 4 * NMI
        call    .swap
        mov     di, 4 * INVALID_OPCODE
        call    .swap
        sti
        pop     es
        ret
.swap:  mov     cx, 2
.word:  lodsw
        xchg    ax, [es:di]
        mov     [si - 2], ax
        add     di, 2
        loop    .word
        ret

; The exception is left for FNSAVE to record and clear.
on_exception:
        iret

on_invalid_opcode:
        mov     bp, sp
        mov     word [bp], run_record.after
        inc     word [buffer + record.is_invalid]
        iret

handlers:       dw      on_exception, 0, on_invalid_opcode, 0
vectors:        dw      0
results:        dw      0
length:         dw      0
until_dot:      db      1
header:         db      'emu87dos1V'
vectors_name:   db      'VECTORS.DAT', 0
results_name:   db      'RESULTS.DAT', 0
no_memory:      db      'Not enough memory.', 13, 10, '$'
no_chip:        db      'There is no coprocessor.', 13, 10, '$'
bad_vectors:    db      'VECTORS.DAT is missing or damaged.', 13, 10, '$'
bad_results:    db      'Cannot write RESULTS.DAT. Is the disk full?', 13, 10, '$'
finished:       db      13, 10, 'Now run: emu87 conform RESULTS.DAT', 13, 10, '$'

        align   2
buffer:
