"""Each mode's pixels and colours. Layouts and the write logic are from IBM's VGA manual, and the
colours are those that DOSBox shows.
"""

import random
import subprocess
import sys
import warnings

import pytest

from emu87.errors import ChipWarning, Error
from emu87.machines.dos.hardware.fonts import font

BLACK, BLUE, GREEN, RED = (0, 0, 0), (0, 0, 170), (0, 170, 0), (170, 0, 0)
BROWN, GREY, WHITE = (170, 85, 0), (170, 170, 170), (255, 255, 255)
LIGHT_CYAN, LIGHT_MAGENTA, YELLOW = (85, 255, 255), (255, 85, 255), (255, 255, 85)
PLANES = "push 0A000h\npop es\n"
SIXTEEN = {1: BLUE, 6: BROWN, 7: GREY, 14: YELLOW}
MODES = {
    0x04: ((320, 200), 8, {1: LIGHT_CYAN, 2: LIGHT_MAGENTA, 3: WHITE}),
    0x05: ((320, 200), 8, {1: LIGHT_CYAN, 2: LIGHT_MAGENTA, 3: WHITE}),
    0x06: ((640, 200), 8, {1: WHITE}),
    0x0D: ((320, 200), 8, SIXTEEN),
    0x0E: ((640, 200), 8, SIXTEEN),
    0x0F: ((640, 350), 14, {1: GREY, 5: WHITE}),
    0x10: ((640, 350), 14, SIXTEEN),
    0x11: ((640, 480), 16, {1: WHITE}),
    0x12: ((640, 480), 16, SIXTEEN),
    0x13: (
        (320, 200),
        8,
        {6: BROWN, 20: (56, 56, 56), 42: (255, 125, 0), 77: (125, 223, 255), 247: (44, 48, 65)},
    ),
}
each_mode = pytest.mark.parametrize("mode", MODES, ids=hex)


def lit(image):
    """The pixels that are not black."""
    left, top, right, bottom = image.getbbox() or (0, 0, 0, 0)
    data, width = image.tobytes(), image.width
    rows = (y for y in range(top, bottom) if any(data[3 * width * y : 3 * width * (y + 1)]))
    pixels = {(x, y): image.getpixel((x, y)) for y in rows for x in range(left, right)}
    return {place: colour for place, colour in pixels.items() if colour != BLACK}


def pixel(x, y, colour, page=0):
    return f"mov bh, {page}\nmov cx, {x}\nmov dx, {y}\nvideo {0x0C00 | colour}\n"


def glyph(character, height, left, top, colour):
    lines = font(height)[height * character :][:height]
    places = ((x, y) for y, bits in enumerate(lines) for x in range(8) if bits << x & 0x80)
    return {(left + x, top + y): colour for x, y in places}


@each_mode
def test_pixels_through_the_bios(pc, mode):
    (width, height), _, colours = MODES[mode]
    places = {(width - 1 - 3 * n, height - 1 - n): colour for n, colour in enumerate(colours)}
    source = f"video {mode}\n" + pixel(width, 0, 1) + pixel(0, height, 1)
    for (x, y), colour in places.items():
        source += pixel(x, y, 0x7F) + pixel(x, y, colour) + "video 0D00h\nmov [si], al\ninc si\n"
    image = pc.screenshot(
        f"mov si, 80h\n{source}video 3\nmov bx, 1\nlea cx, [si - 80h]\nmov dx, 80h\ndos 4000h\nret"
    )
    assert image.size == (width, height)
    assert lit(image) == {place: colours[colour] for place, colour in places.items()}
    assert pc.out == bytes(places.values())


@pytest.mark.parametrize(
    "mode, address, byte, expected",
    [
        (0x04, 0xBA051, 0b01_00_10_11, {(4, 3): LIGHT_CYAN, (6, 3): LIGHT_MAGENTA, (7, 3): WHITE}),
        (0x05, 0xB8050, 0b00_11_00_00, {(1, 2): WHITE}),
        (0x06, 0xBBF3F, 0b10000001, {(632, 199): WHITE, (639, 199): WHITE}),
        (0x0D, 0xA0029, 0x40, {(9, 1): WHITE}),
        (0x0E, 0xA0051, 0x40, {(9, 1): WHITE}),
        (0x0F, 0xA0051, 0x40, {(9, 1): WHITE}),
        (0x10, 0xA6D5F, 0x01, {(639, 349): WHITE}),
        (0x11, 0xA95FF, 0x01, {(639, 479): WHITE}),
        (0x12, 0xA95FF, 0x80, {(632, 479): WHITE}),
        (0x13, 0xAF9FE, 14, {(318, 199): YELLOW}),
    ],
)
def test_pixels_through_memory(pc, mode, address, byte, expected):
    store = f"push {address >> 4}\npop es\nmov byte [es:{address & 15}], {byte}"
    assert lit(pc.screenshot(f"video {mode}\n{store}\nret")) == expected


@each_mode
def test_characters_are_drawn_scrolled_and_read_back(pc, mode):
    _, height, colours = MODES[mode]
    colour = max(colours)
    source = f"""
        video {mode}
        mov bx, {colour}
        mov dx, 0302h
        video 0200h
        mov cx, 1
        video 09E3h
        video 0800h
        push ax
        mov bh, 0
        xor cx, cx
        mov dx, 0505h
        video 0602h
        video 0E41h
        pop ax
        exit al
    """
    pi = glyph(0xE3, height, 16, height, colours[colour])
    assert pc.run(source, screenshot=pc.folder / "screen.png").code == 0xE3
    assert lit(pc.picture) == pi | glyph(0x41, height, 16, 3 * height, colours[colour])
    assert pc.out.split() == [b"\xe3", b"A"]


def test_the_font_has_its_letters_where_programs_look_for_them(dos):
    letter = bytes.fromhex("fc66667c6666fc00")  # B, as in the listing of the PC's BIOS
    assert dos.memory.read(0xFFA6E + 8 * ord("B"), 8) == letter
    r = dos(0x1130, 0x10, bh=3)
    assert dos.memory.read(16 * r.es + r.bp + 8 * ord("B"), 8) == letter
    dos(0x0012, 0x10)
    r = dos(0x1130, 0x10, bh=1)
    assert (r.cx, r.dl, dos.memory.read(16 * r.es + r.bp, 4096)) == (16, 29, font(16))


def test_a_colour_with_its_top_bit_set_inverts(pc):
    source = "video 12h\n" + pixel(1, 1, 3) + pixel(1, 1, 0x87) + pixel(2, 1, 0x81)
    assert lit(pc.screenshot(source + "ret")) == {(1, 1): RED, (2, 1): BLUE}


def planes_after(pc, registers, access):
    """From planes that hold 0F, 33, 55 and FF at address 0 and in the latches, and 00 at 1."""
    source = "video 12h\n" + PLANES
    for plane, byte in enumerate(b"\x0f\x33\x55\xff"):
        source += f"outw 3C4h, {0x100 << plane | 2}\nmov byte [es:0], {byte}\n"
    source += "outw 3C4h, 0F02h\nmov al, [es:0]\n"
    source += "".join(f"outw 3CEh, {value << 8 | index}\n" for index, value in registers.items())
    source += f"{access}\nmov [84h], al\noutw 3CEh, 5\n"
    for plane in range(4):
        source += f"outw 3CEh, {plane << 8 | 4}\nmov al, [es:1]\nmov [{0x80 + plane}], al\n"
    return pc.run(f"{source}mov bx, 1\nmov cx, 5\nmov dx, 80h\ndos 4000h\nret").out


@pytest.mark.parametrize(
    "registers, byte, expected",
    [
        ({3: 2}, 0x81, "60606060"),
        ({0: 0b0110, 1: 0b0011}, 0x81, "00ff8181"),
        ({8: 0xF0}, 0x81, "8f83858f"),
        ({3: 0x08}, 0x81, "01010181"),
        ({3: 0x10}, 0x81, "8fb3d5ff"),
        ({3: 0x18}, 0x81, "8eb2d47e"),
        ({5: 1, 8: 0}, 0x81, "0f3355ff"),
        ({5: 2, 8: 0x3C}, 0x05, "3f037dc3"),
        ({5: 3, 0: 0b0001, 3: 4, 8: 0xC3}, 0x0F, "cf33153f"),
    ],
)
def test_write_modes(pc, registers, byte, expected):
    assert planes_after(pc, registers, f"mov byte [es:1], {byte}")[:4].hex() == expected


@pytest.mark.parametrize(
    "registers, expected",
    [({4: 2}, 0x55), ({5: 8, 2: 0b1011}, 0x02), ({5: 8, 2: 0b0001, 7: 0b0011}, 0x0C)],
)
def test_read_modes(pc, registers, expected):
    assert planes_after(pc, registers, "mov al, [es:0]")[4] == expected


def test_a_plain_run_and_a_debuggers_leave_the_same_planes(pc):
    """Only the first is served by the C."""
    generator, source = random.Random(6), "video 12h\n" + PLANES
    for _ in range(1500):
        index, value, at = (
            generator.choice([0, 1, 2, 3, 4, 5, 7, 8]),
            generator.randrange(256),
            generator.randrange(9),
        )
        source += generator.choice(
            [
                f"outw 3CEh, {(value & 0x0B if index == 5 else value) << 8 | index}\n",
                f"outw 3C4h, {generator.choice([value << 8 | 2, value << 8 & 0x800 | 4])}\n",
                f"add [es:{at}], si\n",
                f"mov byte [es:{at}], {value}\n",
                f"add si, [es:{at}]\nrol si, 1\n",
                pixel(8 * at + index, 0, value),
            ]
        )
    source += "xchg ax, si\nexit al"
    first, plain = pc.run(source, screenshot=pc.folder / "screen.png").code, pc.picture
    machine = pc.load(source, screenshot=pc.folder / "screen.png")
    with machine.running(10):
        while machine.exit_code is None:
            machine.resume()
    assert machine.exit_code == first
    assert lit(pc.picture) == lit(plain) != {}


@pytest.mark.parametrize(
    "mode, change, expected",
    [
        (0x04, "mov bx, 0100h\nvideo 0B00h\nmov bx, 0\nvideo 0B00h", GREEN),
        (0x10, "mov bx, 2401h\nvideo 1000h", (255, 0, 0)),
        (
            0x10,
            "mov dx, 3DAh\nin al, dx\nmov dl, 0C0h\nmov al, 1\nout dx, al\ninc ax\nout dx, al",
            GREEN,
        ),
        (0x12, "mov bx, 1\nmov dh, 63\nmov cx, 2000h\nvideo 1010h", (255, 130, 0)),
        (0x12, "mov bx, 65\nmov dh, 42\nxor cx, cx\nvideo 1010h\nmov bx, 101h\nvideo 1013h", RED),
        (0x13, "outw 3C8h, 2A01h\ninc dx\nmov al, 21\nout dx, al\nmov al, 0\nout dx, al", BROWN),
    ],
)
def test_palettes(pc, mode, change, expected):
    assert lit(pc.screenshot(f"video {mode}\n{pixel(0, 0, 1)}{change}\nret")) == {(0, 0): expected}


def test_pages_and_the_start_address(pc):
    drawing = "video 10h\n" + pixel(0, 0, 1) + pixel(9, 2, 2, page=1)
    assert lit(pc.screenshot(drawing + "video 0501h\nret")) == {(9, 2): GREEN}
    assert lit(pc.screenshot(drawing + "outw 3D4h, 800Ch\noutw 3D4h, 510Dh\nret")) == {
        (1, 1): GREEN
    }


def test_unchained_256_colours_at_320_by_240(pc):
    crt = "".join(f"outw 3D4h, {word}\n" for word in (0x3E07, 0xDF12, 0x0014, 0xE317))
    store = "outw 3C4h, 0402h\nmov byte [es:80 * 239 + 1], 4"
    image = pc.screenshot(f"video 13h\noutw 3C4h, 0604h\n{crt}{PLANES}{store}\nret")
    assert (image.size, lit(image)) == ((320, 240), {(6, 239): RED})


@pytest.mark.parametrize(
    "setting, columns, rows, height",
    [
        ("video 1", 40, 25, 16),
        ("video 3", 80, 25, 16),
        ("mov bl, 0\nvideo 1112h", 80, 50, 8),
        ("mov bl, 30h\nvideo 1201h\nvideo 3\nmov bl, 0\nvideo 1112h", 80, 43, 8),
    ],
)
def test_text_modes(pc, setting, columns, rows, height):
    source = f"""
        {setting}
        mov cx, 2000h
        video 0100h
        push 40h
        pop ds
        mov dh, [84h]
        mov dl, [4Ah]
        dec dl
        mov bx, 000Eh
        video 0200h
        mov cx, 1
        video 0941h
        exit dh
    """
    image = pc.screenshot(source)
    assert image.size == (8 * columns, height * rows)
    assert lit(image) == glyph(0x41, height, image.width - 8, image.height - height, YELLOW)
    assert pc.out == b"\r\n" * (rows - 1) + b" " * (columns - 1) + b"A"


def test_a_programs_own_font_shows_in_text(pc):
    loading = "mov bp, shape\nmov bx, 1000h\nmov cx, 1\nmov dx, 'A'\nvideo 1100h"
    source = f"{loading}\nput 'A'\nmov cx, 2000h\nvideo 0100h\nret\nshape: db 0, 40h\ntimes 14 db 0"
    assert lit(pc.screenshot(source)) == {(1, 1): GREY}


def test_the_adapter_is_found_to_be_a_vga(dos):
    assert (dos(0x1A00, 0x10).al, dos.r.bl) == (0x1A, 8)
    assert dos(0x1200, 0x10, bx=0xFF10).bx == 0x0003
    dos(0x0092, 0x10)
    assert dos(0x0F00, 0x10).ax == 0x5092
    assert dos(0x1B00, 0x10, bx=0, di=0x200).al == 0x1B
    assert dos.peek(0x204, 1) + dos.peek(0x222, 9) == bytes([0x12, 30, 16, 0, 8, 0, 16, 0, 1, 3])
    with pytest.warns(ChipWarning, match="mode 5Bh"):
        dos(0x005B, 0x10)
    assert dos(0x0F00, 0x10).al == 0x92


@pytest.mark.parametrize(
    "ending", ["ud2", "jmp $", "video 3\nput 'x'\nud2", "dos 0800h\nvideo 12h\nvideo 3\nud2"]
)
def test_the_last_picture_is_saved_however_the_run_ends(pc, ending):
    with pytest.raises(Error):
        pc.screenshot(f"video 12h\n{pixel(5, 6, 4)}{ending}", timeout=0.3)
    assert lit(pc.picture) == {(5, 6): RED}


def test_a_mode_that_was_only_tried_does_not_displace_the_text(pc):
    assert pc.screenshot("video 6\nvideo 3\nput 'a'\nret").size == (640, 400)


def test_any_setting_of_the_ports_and_any_call_leave_a_picture(pc):
    generator = random.Random(7)
    ports = [*range(0x3C0, 0x3D0), *[0x3D4] * 8, 0x3B4, 0x3DA, 0x40, 0x42, 0x43, 0x61]
    for mode in 3, 3, 4, 0x10, 0x12, 0x13:
        source = f"cli\nvideo {mode}\n"
        for _ in range(40):
            port, value = generator.choice(ports), generator.randrange(0x10000) & ~0xE0
            source += f"outw {port}, {value}\nin al, dx\npush 5000h\npop es\n"
            for name in "bx", "cx", "dx":
                source += f"mov {name}, {generator.choice([0, 1, 0x0101, 0xFFFF, value])}\n"
            function = generator.choice([*range(1, 0x14), 0x1B]) << 8
            source += f"video {function | generator.choice([0, 1, 2, 0x10, 0x12, 0x21, 0x23])}\n"
        with warnings.catch_warnings(action="ignore"):
            assert min(pc.screenshot(source + "ret").size) > 0


def test_text_alone_loads_no_library_for_pictures(pc):
    script = (
        "import sys, atexit; atexit.register(lambda: print(*sys.modules)); import emu87.__main__"
    )
    command = [sys.executable, "-c", script, "run", pc.install("put 'a'\nret")]
    modules = subprocess.run(command, capture_output=True, text=True).stdout.split()
    assert "unicorn" in modules and not {"PIL", "pygame", "pyansilove"} & set(modules)
