"""Scan codes and keys are those of IBM's Technical Reference."""

import os

import pytest

from .guests import open_pipe

OWN_HANDLER = """
    hook 9, handler
    mov si, codes
wait_for_code:
    cmp si, [next]
    je wait_for_code
    lodsb
    put al
    cmp al, 81h
    jne wait_for_code
    exit 0
handler:
    pusha
    in al, 60h
    mov bx, [cs:next]
    mov [cs:bx], al
    inc word [cs:next]
    %s
next: dw codes
codes:
"""
ENDING = "mov al, 20h\nout 20h, al\npopa\niret"
CHAINING = "popa\njmp 0F000h:1024h"
BUFFER_READER = """
    push 40h
    pop ds
again:
    %s
    mov bx, [1Ah]
    cmp bx, [1Ch]
    je again
    mov cx, [bx]
    add word [1Ah], 2
    put cl
    put ch
    cmp cl, 27
    jne again
    exit 0
"""
PORT_READER = "again: in al, 60h\ncmp al, 1\njne again\nexit 7"


@pytest.fixture(params=["redirected", "typed"])
def press(request, pc):
    def run(source, keys):
        if request.param == "redirected":
            return pc.run(source, stdin=keys)
        master, slave = ends = os.openpty()
        for end in ends:
            pc.cleanup.callback(os.close, end)
        machine = pc.load(source, stdin=slave)
        with machine.running(10):
            os.write(master, keys)
            while machine.exit_code is None:
                machine.resume()
        return machine.exit_code, pc.out, pc.err

    return run


@pytest.mark.parametrize("ending", [ENDING, CHAINING])
def test_a_handler_of_int_9_gets_scan_codes(press, ending):
    expected = bytes.fromhex("1e9e 2a30b0aa 48c8 0181")
    assert press(OWN_HANDLER % ending, b"aB\x1b[A\x1b") == (0, expected, b"")


@pytest.mark.parametrize("counting", ["", "inc esi"])
def test_keys_appear_in_the_buffer(press, counting):
    assert press(BUFFER_READER % counting, b"\x1bOP\x1b") == (0, b"\0\x3b\x1b\x01", b"")


def test_the_port_can_be_polled(press):
    assert press(PORT_READER, b"x\x1b")[0] == 7


def test_keys_that_are_asked_for_pass_the_programs_handler(press):
    source = """
        hook 9, handler
        mov ah, 0
        int 16h
        put al
        dos 0800h
        put al
        exit [count]
    handler:
        inc byte [cs:count]
        jmp 0F000h:1024h
    count: db 0
    """
    assert press(source, b"xy") == (3, b"xy", b"")  # down, up and down


def test_a_delay_loses_no_redirected_line(pc):
    source = """
        hook 9, handler
        push 40h
        pop es
        mov ax, [es:6Ch]
        add ax, 6
    delay:
        cmp ax, [es:6Ch]
        jne delay
        xor bx, bx
        mov cx, 99
        mov dx, 200h
        dos 3F00h
        xchg ax, cx
        inc bx
        dos 4000h
        exit 0
    handler: jmp 0F000h:1024h
    """
    assert pc.run(source, stdin=b"1 2 3\nrest\n").out == b"1 2 3\r\n"


@pytest.mark.parametrize(
    "text, keys",
    [
        (b"\x1b[A\x1bOB\x1b[5~\x1b[3~", [0x4800, 0x5000, 0x4900, 0x5300]),
        (b"\x1bOP\x1b[21~\x1b[[E", [0x3B00, 0x4400, 0x3F00]),
        (b"\x1b[1;2P\x1b[1;5D\x1b[15;3~\x1b[Z", [0x5400, 0x7300, 0x6C00, 0x0F00]),
        (b"\0H\0\x2d", [0x4800, 0x2D00]),
        (b"\x1bx\x1b[9~", [0x011B, 0x2D78, 0x011B, 0x1A5B]),
    ],
)
def test_redirected_input_gives_special_keys(pc, text, keys):
    dos = pc.caller(stdin=text)
    assert [dos(0, 0x16).ax for _ in keys] == keys


def test_keys_that_a_program_stores_come_first_until_the_buffer_is_full(pc):
    dos = pc.caller(stdin=b"z")
    assert [dos(0x0500, 0x16, cx=0x1E00 + n).al for n in range(1, 17)] == [0] * 15 + [1]
    assert [dos(0x0800).al for _ in range(16)] == [*range(1, 16), ord("z")]


def test_a_counted_drain_leaves_redirected_input(pc):
    source = """
        mov cx, 16
    drain:
        mov ah, 1
        int 16h
        loopz drain
        put cl
        dos 0800h
        exit al
    """
    assert pc.run(source, stdin=b"y") == (ord("y"), b"\0", b"")


def test_the_timer_runs_while_a_key_is_awaited(pc):
    source = """
        hook 1Ch, tick
        mov ah, 0
        int 16h
        exit al
    tick:
        pusha
        mov cx, 7
        mov ah, 5
        int 16h
        popa
        iret
    """
    assert pc.run(source, stdin=open_pipe(pc.cleanup)[0]).code == 7
