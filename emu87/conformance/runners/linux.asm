; Runs the records of VECTORS.DAT on this machine's x87, and saves them as RESULTS.DAT. Given any
; argument, it uses standard input and output instead. records.py writes and reads the records.
;
; It is a whole static i386 ELF file, which asks little of an emulator: no C library, no code that
; changes, and with an argument only read, write, rt_sigaction, rt_sigreturn and exit.
;
;       nasm -o linux.elf linux.asm

        bits    32
        cpu     386
        org     8048000h

SYS_EXIT        equ     1
SYS_FORK        equ     2
SYS_READ        equ     3
SYS_WRITE       equ     4
SYS_OPEN        equ     5
SYS_LSEEK       equ     19
SYS_WAIT4       equ     114
SYS_SIGRETURN   equ     173             ; both are the rt_ kind
SYS_SIGACTION   equ     174
O_LARGEFILE     equ     100000q
O_REWRITE       equ     1101q           ; O_WRONLY, O_CREAT and O_TRUNC
SEEK_CUR        equ     1
SA_SIGINFO      equ     4
SA_RESTORER     equ     4000000h
SAVED_EIP       equ     76              ; in a ucontext_t

HEADER_SIZE     equ     10
STUB_SIZE       equ     10
DIED            equ     0FFFFh          ; in place of a signal's number

struc slot
.mark:          resb    6               ; only copied
.stub:          resw    1
.signal:        resw    1
.image:         resb    108
.flags:         resw    1
.ax:            resw    1
.operand:       resb    128
.vector:                                ; only copied
endstruc

; The operand lies at a multiple of 64 KB, so that AX is 0 while EAX points at it.
DATA            equ     806F000h
OPERAND         equ     DATA + 1000h
DATA_SIZE       equ     11000h
buffer          equ     OPERAND - slot.operand

absolute DATA
vectors:        resd    1
results:        resd    1
length:         resd    1
home:           resd    1               ; ESP outside a stub
status:         resd    1
section .text

%macro linux 1-5 ebx, ecx, edx, esi
        mov     esi, %5
        mov     edx, %4
        mov     ecx, %3
        mov     ebx, %2
        mov     eax, %1
        int     80h
%endmacro

elf:    db      7Fh, 'ELF', 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0
        dw      2, 3                    ; an executable for the i386
        dd      1, start, .segments - elf, 0, 0
        dw      .segments - elf, 32, 3, 40, 0, 0
.segments:
        ;       type       offset, two addresses, sizes in the file and in memory, RWX, alignment
        dd      1,         0, elf, elf,   end - elf, end - elf, 101b, 1000h
        dd      1,         0, DATA, DATA, 0, DATA_SIZE,         110b, 1000h
        dd      6474E551h, 0, 0, 0,       0, 0,                 110b, 10h       ; the stack

start:  mov     edi, signals
.catch: movzx   ebx, byte [edi]
        linux   SYS_SIGACTION, ebx, action, 0, 8
        inc     edi
        cmp     edi, signals.end
        jb      .catch

        mov     dword [results], 1
        cmp     dword [esp], 1          ; argc
        jbe     use_files
        call    check_header
        call    write_header
        call    serve
        jmp     succeed

use_files:
        linux   SYS_OPEN, vectors_name, O_LARGEFILE
        mov     [vectors], eax
        call    check_header
        linux   SYS_OPEN, results_name, O_LARGEFILE | O_REWRITE, 666q
        mov     [results], eax
        call    write_header

; A child does the work. Should its emulator die, another goes on: they share the files' positions.
supervise:
        linux   SYS_FORK
        test    eax, eax
        jg      .wait
        call    serve                   ; in the child, or alone where there is no fork
        mov     ebp, finished
        call    print
        jmp     succeed
.wait:  linux   SYS_WAIT4, eax, status, 0, 0
        linux   SYS_LSEEK, [results], 0, SEEK_CUR
        mov     edi, eax
        linux   SYS_LSEEK, [vectors]
        sub     eax, edi
        cmp     eax, slot.vector        ; only the outcome is missing
        jne     .ended
        mov     word [buffer + slot.signal], DIED
        call    write_slot
        jmp     supervise
.ended: cmp     dword [status], 0
        je      succeed
        mov     ebp, stopped

; Prints the message at EBP, and exits.
fail:   call    print
        linux   SYS_EXIT, 1
succeed:
        linux   SYS_EXIT, 0

print:  movzx   edx, byte [ebp]
        inc     ebp
        linux   SYS_WRITE, 2, ebp
        ret

check_header:
        mov     ecx, buffer
        mov     edx, HEADER_SIZE
        call    read
        mov     esi, header
        mov     edi, buffer
        mov     ecx, HEADER_SIZE
        repe    cmpsb
        jne     fail
        ret

write_header:
        mov     byte [buffer + HEADER_SIZE - 1], 'R'
        mov     edx, HEADER_SIZE
        jmp     write_buffer
write_slot:
        mov     edx, slot.vector
write_buffer:
        mov     ecx, buffer

; Each moves EDX bytes at ECX, or fails.
write:  mov     ebp, bad_results
        mov     ebx, [results]
        mov     edi, SYS_WRITE
        jmp     transfer
read:   mov     ebp, bad_vectors
        mov     ebx, [vectors]
        mov     edi, SYS_READ
transfer:
        test    edx, edx
        jz      .done
        linux   edi
        test    eax, eax
        jle     fail
        add     ecx, eax
        sub     edx, eax
        jmp     transfer
.done:  ret

serve:  mov     ecx, length
        mov     edx, 2
        call    read
        mov     ecx, length
        mov     edx, 2
        call    write
        mov     edx, [length]
        test    edx, edx
        jz      transfer.done
        mov     ecx, buffer
        call    read
        mov     edx, [length]           ; the vector goes first, to name a run that never ends
        sub     edx, slot.vector
        jb      fail
        cmp     word [buffer + slot.stub], end - stubs
        jae     fail
        mov     ecx, buffer + slot.vector
        call    write
        call    run_slot
        call    write_slot
        jmp     serve

; Replaces the state in the buffer with what its instruction makes of it.
run_slot:
        mov     [home], esp
        push    .after
        movzx   eax, word [buffer + slot.stub]
        add     eax, stubs
        push    eax
        movzx   eax, word [buffer + slot.flags]
        push    eax
        mov     eax, OPERAND
        mov     ecx, eax
        mov     edx, eax
        mov     ebx, eax
        mov     ebp, eax
        mov     esi, eax
        mov     edi, eax
        fninit
        frstor  [buffer + slot.image]
        popfd
        ret                             ; into the stub
.after: pushfd
        fnsave  [buffer + slot.image]
        mov     [buffer + slot.ax], ax
        pop     eax
        mov     [buffer + slot.flags], ax
.trapped:
        mov     esp, [home]
        ret

on_signal:
        mov     eax, [esp + 4]
        mov     [buffer + slot.signal], ax
        mov     eax, [esp + 12]
        mov     dword [eax + SAVED_EIP], run_slot.trapped
        ret
restorer:
        linux   SYS_SIGRETURN

%macro message 1
        db      %%end - $ - 1, %1, 10
%%end:
%endmacro

action:         dd      on_signal, SA_SIGINFO | SA_RESTORER, restorer, 0, 0
signals:        db      4, 7, 8, 11     ; SIGILL, SIGBUS, SIGFPE and SIGSEGV
.end:
header:         db      'emu87lnx1V'
vectors_name:   db      'VECTORS.DAT', 0
results_name:   db      'RESULTS.DAT', 0
bad_vectors:    message 'VECTORS.DAT is damaged, or is not in the current folder.'
bad_results:    message 'Cannot write RESULTS.DAT. Is the disk full?'
stopped:        message 'The run did not finish.'
finished:       message 'Now run: emu87 conform RESULTS.DAT'

; One for each instruction number: LOCK, the operand size prefix, the instruction and RET. What
; follows a ModRM byte makes it address the operand.
stubs:
%assign number 0
%rep 801h
  %assign mode number >> 6 & 3
  %assign rm number & 7
        db      0F0h, 66h
  %if number == 800h
        wait
  %else
        db      0D8h | number >> 8, number & 0FFh
    %if mode != 3 && rm == 4
        db      20h                     ; a SIB byte for EAX alone
    %endif
    %if mode == 0 && rm == 5
        dd      OPERAND
    %elif mode == 1
        db      0
    %elif mode == 2
        dd      0
    %endif
  %endif
  %assign number number + 1
        times   stubs + STUB_SIZE * number - $ ret
%endrep
end:
