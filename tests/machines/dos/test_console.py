import pytest

from emu87.machines.dos.machine import DosMachine
from emu87.machines.launch import Launch
from emu87.machines.machine import Crash
from emu87.machines.watchdog import TimeLimit

from .guests import open_pipe

VIDEO = 0xB8000


def draw(dos, row, column, text):
    """Write straight to video memory, then move the cursor past, as run-times do."""
    dos.memory.write(VIDEO + 160 * row + 2 * column, b"".join(bytes([c, 7]) for c in text))
    dos(0x0200, 0x10, bx=0, dh=row, dl=column + len(text))


def lines(pc, dos):
    with dos.machine.running():
        dos(0x4C00)
    return pc.out.decode("cp437").splitlines()


def test_redirected_output_keeps_its_bytes(pc, dos):
    data = bytes(range(256)) * 12 + b"end\r"
    assert dos.write(1, data) == dos.write(2, data) == len(data)
    lines(pc, dos)
    assert pc.out == pc.err == data


def test_piped_lines_get_dos_line_ends(pc):
    dos = pc.caller(stdin=b"one\ntwo\r\n\nlast")
    reads = [dos.read(0, count) for count in (99, 4, 99, 99, 99, 99)]
    assert reads == [b"one\r\n", b"two\r", b"\n", b"\r\n", b"last", b""]


def test_piped_input_serves_keys_and_edited_lines(pc):
    dos = pc.caller(stdin=b"a\r\n1\n12x\b345\nZ")
    assert dos(0x0B00).al == 0xFF
    assert [dos(0, 0x16).ax, dos(0, 0x16).ax] == [0x1E61, 0x1C0D]
    assert [dos(0x0100).al, dos(0x0800).al] == [ord("1"), 13]
    dos(0x0A00, dx=b"\5")
    assert dos.peek(dos.BUFFER, 7) == b"\5\x041234\r"
    assert (dos(0x0600, dl=0xFF).al, dos.r.zero) == (ord("Z"), False)
    assert dos(0x0600, dl=0xFF).zero
    assert pc.out == b"112x\b \b34\r"


def test_draining_the_keyboard_leaves_piped_input_for_the_prompt(pc):
    source = """
        put '>'
    drain:
        mov ah, 1
        int 16h
        jz prompt
        mov ah, 0
        int 16h
        jmp drain
    prompt:
        put '?'
    idle:
        mov ah, 1
        int 16h
        jz idle
        exit al
    """
    assert pc.run(source, stdin=b"y").code == ord("y")


@pytest.mark.parametrize("asking", ["dos 0800h", "xor bx, bx\nmov cx, 1\nmov dx, 80h\ndos 3F00h"])
def test_end_of_input_never_spins(pc, asking):
    with pytest.raises(Crash, match="after the end of standard input"):
        pc.run(f"again:\n{asking}\njmp again")


def test_wait_for_any_key_ends_with_the_input(pc):
    assert pc.run("idle: mov ah, 1\nint 16h\njz idle\nexit al").code == 0x1A


def test_work_that_looks_for_an_abort_key_is_left_to_finish(pc):
    source = "put '>'\nmov cx, 2000\nwork: mov ah, 1\nint 16h\nloopz work\nexit cl"
    assert pc.run(source).code == 0


def test_time_limit_ends_a_wait_for_input_or_for_room(pc):
    reader, writer = open_pipe(pc.cleanup)
    for source, stream in [
        ("dos 0800h", {"stdin": reader}),
        ("mov bx, 1\nmov ch, 80h\nagain: dos 4000h\njmp again", {"stdout": writer}),
    ]:
        machine = DosMachine(Launch(pc.drive / "x", **stream), pc.assemble(source))
        with pytest.raises(TimeLimit):
            machine.run(0.1)


def test_text_through_the_bios_is_readable(pc, dos):
    for row, text in enumerate([b"x = 1", b"", b"y = 2"]):
        for column, character in enumerate(text):
            dos(0x0200, 0x10, bx=0, dh=row, dl=column)
            dos(0x0900 | character, 0x10, bx=7, cx=1)
    assert dos(0x0800, 0x10).ax == 0x0732
    dos(0x1301, 0x10, bp=b"z = 3", cx=5, dx=0x0302)
    dos(0x0E21, 0x10)
    assert lines(pc, dos) == ["x = 1", "", "y = 2", "  z = 3!"]


@pytest.mark.parametrize("by_bios", [True, False])
def test_no_line_is_lost_to_scrolling(pc, dos, by_bios):
    expected = [f"line {number}" for number in range(60)]
    for number, line in enumerate(expected):
        if number >= 25 and by_bios:
            dos(0x0601, 0x10, bh=7, cx=0, dx=0x184F)
        elif number >= 25:
            dos.memory.write(VIDEO, dos.memory.read(VIDEO + 160, 24 * 160) + b" \7" * 80)
        draw(dos, min(number, 24), 0, line.encode())
    assert lines(pc, dos) == expected


def test_scrolling_between_a_run_times_own_interrupts_loses_nothing(pc):
    source = """
        hook 0BBh, print
        push 0B800h
        pop es
        push es
        pop ds
        mov al, '0'
    again:
        int 0BBh
        inc al
        cmp al, '0' + 60
        jne again
        exit 0
    print:
        mov si, 160
        xor di, di
        mov cx, 24 * 80
        rep movsw
        stosb
        iret
    """
    assert pc.run(source).out.split() == [bytes([ord("0") + line]) for line in range(60)]


def test_changed_lines_are_written_again_and_cleared_ones_are_kept(pc, dos):
    draw(dos, 0, 2, b"step 10 of 12")
    draw(dos, 0, 8, b"1")
    dos(0x0600, 0x10, bh=7, cx=0, dx=0x184F)
    draw(dos, 0, 0, b"done")
    dos(0x0900, dx=b", by DOS$")
    assert lines(pc, dos) == ["  step 10 of 12", "  step 11 of 12", "done, by DOS"]
    assert dos(0x0300, 0x10).dx == 12


def test_text_drawn_before_a_crash_is_shown(pc):
    with pytest.raises(Crash):
        pc.run("push 0B800h\npop es\nmov byte [es:0], 'x'\nud2")
    assert pc.out == b"x"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_redirected_unicode_is_converted(pc, encoding):
    dos = pc.caller(stdin="12°\nπ\r\n".encode(encoding))
    assert [dos.read(0, 99), dos.read(0, 99)] == [b"12\xf8\r\n", b"\xe3\r\n"]


@pytest.mark.parametrize("data", [b"\0H\0P", b"1\0002\0", b"\xff", b"\xc3\xa9"])
def test_other_redirected_bytes_stay(pc, data):
    assert pc.caller(stdin=data).read(0, 99) == data


WAYS_TO_PRINT = [
    "mov dl, [si]\ndos 0200h",
    "mov dl, [si]\ndos 0600h",
    "mov dx, si\nmov bx, 1\nmov cx, 1\nstc\ndos 4000h\njc $\ndec ax\njnz $",
    "mov al, [si]\nmov [80h], al\nmov byte [81h], '$'\nmov dx, 80h\ndos 0900h",
    "mov al, [si]\nint 29h",
    "mov ah, 0Eh\nmov al, [si]\nint 10h",
]
CHAINING = "dos 3521h\nmov [old], bx\nmov [old + 2], es\nhook 21h, chain"


@pytest.mark.parametrize("way", WAYS_TO_PRINT)
@pytest.mark.parametrize("hooking", ["", CHAINING])
def test_text_by_the_character_reaches_the_file_and_the_screen_before_a_crash(pc, way, hooking):
    text = b"".join(b"%d\t%s\r\n" % (n, b"x" * (n % 3 * 45)) for n in range(30)) + b"ab\bc"
    source = f"""
        {hooking}
        mov si, text
    again:
        {way}
        inc si
        cmp si, text + {len(text)}
        jb again
        ud2
    chain: jmp far [cs:old]
    old: dd 0
    text: db {",".join(map(str, text))}
    """
    machine = pc.load(source)
    with pytest.raises(Crash):
        machine.run(10)
    assert pc.out == text
    rows = [machine.memory.read(VIDEO + 160 * row, 160)[::2].rstrip() for row in range(21, 25)]
    assert rows == [b"28      " + b"x" * 45, b"29      " + b"x" * 72, b"x" * 18, b"ac"]


def test_cells_written_as_turbo_pascal_3_does(pc):
    """It looks for a key, asks for the cursor, writes a cell, and moves the cursor on."""
    source = """
        mov si, text
    again:
        mov ah, 1
        int 16h
        jnz $
        mov bx, 1Eh
        video 0300h
        lodsb
        cmp al, 10
        je newline
        mov ah, 9
        mov cx, 1
        int 10h
        inc dx
        jmp move
    newline:
        mov dl, 0
        inc dh
    move:
        video 0200h
        cmp byte [si], 0
        jne again
        push 0B800h
        pop ds
        exit [160 + 5]
    text: db 'one line', 10, 'two', 0
    """
    assert pc.run(source, stdin=b"later") == (0x1E, b"one line\r\ntwo", b"")


def test_direct_writes_keep_their_place_among_calls(pc):
    source = """
        put 'a'
        put 'b'
        push 0B800h
        pop es
        mov byte [es:4], 'c'
        push 40h
        pop es
        inc byte [es:50h]
        put 'd'
        put 'e'
        exit 0
    """
    assert pc.run(source).out == b"abcde"


def test_only_the_page_on_show_is_written_out(pc, dos):
    dos(0x1301, 0x10, bp=b"hidden", bx=0x0207, cx=6, dx=0)
    dos(0x1301, 0x10, bp=b"second", bx=0x0107, cx=6, dx=0x0100)
    assert dos.memory.read(VIDEO + 0x2000, 12)[::2] == b"hidden"
    dos(0x0501, 0x10)
    assert (dos(0x0F00, 0x10).bh, dos(0x0300, 0x10, bh=1).dx) == (1, 0x0106)
    assert lines(pc, dos) == ["", "second"]
