import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from emu87 import Error
from emu87.files import TextDecoder, atomic_write, read_lines

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def lines_of(data, **options):
    return list(read_lines(io.BytesIO(data), "sample", **options))


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_however_it_was_saved_and_however_it_arrives(encoding, end):
    data = "# café\n\n\xa0fld1 \nfchs".replace("\n", end).encode(encoding)
    assert lines_of(data) == ["# café", "", "fld1", "fchs"]
    decoder = TextDecoder()
    pieces = [decoder.decode(data[i : i + 1]) for i in range(len(data) + 1)]
    assert "".join(pieces) == "# café\n\n\xa0fld1 \nfchs"


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_unmarked_utf_16_need_not_begin_with_ascii(encoding):
    assert lines_of("\N{MINUS SIGN}1".encode(encoding)) == ["\N{MINUS SIGN}1"]


def test_the_marks_of_dos_and_of_joined_files_are_dropped():
    assert lines_of(2 * "a\r\n".encode("utf-8-sig") + b"b\x1a") == ["a", "a", "b"]


def test_a_line_is_given_before_the_next_has_come():
    source, sink = os.pipe()
    with open(source, "rb") as stream, open(sink, "wb", buffering=0) as writer:
        writer.write(b"first\r")
        assert next(read_lines(stream, "pipe")) == "first"


def test_what_is_no_text_is_refused_with_its_place():
    with pytest.raises(Error, match="sample:2: this is binary data"):
        lines_of(b"some text\nand\0")
    with pytest.raises(Error, match="sample:2: the line has over 10 characters"):
        lines_of(b"short\n" + b"x" * 100_000, longest=10)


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
