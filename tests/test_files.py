import os
import subprocess
import sys
from pathlib import Path

import pytest

from emu87.files import atomic_write


def write(path, data=b"new"):
    with atomic_write(path) as file:
        file.write(data)


def test_a_failure_keeps_the_old_file_and_leaves_no_litter(tmp_path):
    path = tmp_path / "out"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_link_and_its_targets_permissions_survive(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_bytes(b"old")
    target.chmod(0o640)
    link.symlink_to(target)
    write(link)
    assert link.is_symlink()
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == (b"new", 0o640)


def test_an_error_names_the_file_that_was_asked_for(tmp_path):
    path = tmp_path / "missing" / "out"
    with pytest.raises(FileNotFoundError) as caught:
        write(path)
    assert caught.value.filename == str(path)


def test_a_fifo_is_written_in_place(tmp_path):
    fifo = tmp_path / "fifo"
    os.mkfifo(fifo)
    reader = os.open(fifo, os.O_RDONLY | os.O_NONBLOCK)
    write(fifo)
    assert os.read(reader, 10) == b"new"
    assert fifo.is_fifo()
    os.close(reader)


@pytest.mark.skipif(not Path("/dev/full").is_char_device(), reason="needs /dev/full")
def test_a_full_device_is_an_error():
    with pytest.raises(OSError, match="No space"):
        write("/dev/full")


def test_standard_output_that_appends_to_a_file_still_appends(tmp_path):
    log = tmp_path / "log"
    log.write_bytes(b"old ")
    script = "from tests.test_files import write; write('/dev/stdout')"
    with log.open("ab") as output:
        root = Path(__file__).parents[1]
        subprocess.run([sys.executable, "-c", script], stdout=output, cwd=root, check=True)
    assert log.read_bytes() == b"old new"
