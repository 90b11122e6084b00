"""The window, under an X server of the test's own."""

import os
import shutil
import subprocess
import time

import pytest
from PIL import ImageGrab, features

from tests.tools import command_line

PLOT = """
    video 13h
    push 0A000h
    pop es
    xor di, di
    mov cx, 320 * 200
    mov al, 4
    rep stosb
    mov ah, 0
    int 16h
    mov bl, ah
    mov ah, 0
    int 16h
    add al, bl
    exit al
"""
HEADLESS = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}


@pytest.fixture
def display(pc):
    if not (shutil.which("Xvfb") and shutil.which("xdotool") and features.check("xcb")):
        pytest.skip("Xvfb and xdotool are not installed")
    command = [
        "Xvfb",
        "-displayfd",
        "1",
        "-noreset",
        "-nolisten",
        "tcp",
        "-screen",
        "0",
        "800x600x24",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        yield f":{int(server.stdout.readline())}"
        server.terminate()


def size_of_red_area(display):
    red = ImageGrab.grab(xdisplay=display).getchannel("R").point(lambda level: level >= 160)
    left, top, right, bottom = red.getbbox() or (0, 0, 0, 0)
    return right - left, bottom - top


def test_graphics_open_a_window_that_takes_keys(pc, display):
    environment, deadline = HEADLESS | {"DISPLAY": display}, time.monotonic() + 60
    command = command_line("run", "--timeout", 60, pc.install(PLOT))
    with subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL) as process:
        pc.cleanup.callback(process.kill)
        while size_of_red_area(display) != (640, 480):  # it may be seen half drawn
            assert time.monotonic() < deadline and process.poll() is None
            time.sleep(0.1)
        subprocess.run(
            ["xdotool", "mousemove", "400", "300", "sleep", "0.5", "key", "Up", "A"],
            env=environment,
        )
        assert process.wait(60) == 0x48 + ord("A")


@pytest.mark.parametrize("setting", [{"SDL_VIDEODRIVER": "dummy", "DISPLAY": ":0"}, {}])
def test_with_no_display_one_line_names_the_screenshot(pc, setting):
    command = command_line("run", pc.install("video 4\nvideo 12h\n" + PLOT))
    result = subprocess.run(command, env=HEADLESS | setting, input=b"\x1b[Aa", capture_output=True)
    assert result.returncode == 0x48 + ord("a")
    assert [b"--screenshot" in line for line in result.stderr.splitlines()] == [True]
