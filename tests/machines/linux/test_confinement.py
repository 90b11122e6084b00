"""A guest reaches nothing outside its folder."""

import os

import pytest

from emu87.errors import ChipWarning
from tests.machines.linux.guests import EACCES, ELOOP, ENOSYS, EPERM, ESRCH, caller_in

OPEN, SYMLINK, CHDIR = 5, 83, 12
CREATE_FOR_WRITING = 0x241
FOLLOWING_CALLS = {
    "open": lambda call, name: call(OPEN, name, 0),
    "create": lambda call, name: call(OPEN, name, CREATE_FOR_WRITING, 0o644),
    "stat": lambda call, name: call(195, name, call.buffer),
    "access": lambda call, name: call(33, name, 0),
    "chmod": lambda call, name: call(15, name, 0),
    "truncate": lambda call, name: call(92, name, 0),
    "utimensat": lambda call, name: call(320, -100, name, 0),
    "utime": lambda call, name: call(30, name, 0),
    "chown": lambda call, name: call(212, name, -1, -1),
    "statfs": lambda call, name: call(268, name, 84, call.buffer),
    "chdir": lambda call, name: call(CHDIR, name),
    "openat": lambda call, name: call(295, call(OPEN, ".", 0), name, 0),
}
ENTRY_CALLS = {
    "lstat": lambda call, name: call(196, name, call.buffer),
    "readlink": lambda call, name: call(85, name, call.buffer, 99),
    "unlink": lambda call, name: call(10, name),
    "rmdir": lambda call, name: call(40, name),
    "mkdir": lambda call, name: call(39, name, 0o777),
    "rename from": lambda call, name: call(38, name, "stolen"),
    "rename to": lambda call, name: call(38, "program", name),
    "link from": lambda call, name: call(9, name, "stolen"),
    "link to": lambda call, name: call(9, "program", name),
    "symlink": lambda call, name: call(SYMLINK, "program", name),
}


@pytest.fixture
def call(tmp_path):
    folder, secret = tmp_path / "guest", tmp_path / "secret"
    folder.mkdir()
    secret.write_text("secret")
    for name, target in {"up": "..", "out": secret, "dangling": "../new", "loop": "loop"}.items():
        (folder / name).symlink_to(target)
    before = secret.stat()
    with caller_in(folder) as call:
        yield call
    assert sorted(tmp_path.iterdir()) == [folder, secret]
    assert secret.stat() == before


def test_no_path_leads_out(call, tmp_path):
    names = ["../secret", "../new", "up/secret", "../missing/../secret", "../guest2"]
    for kind, attempt in (FOLLOWING_CALLS | ENTRY_CALLS).items():
        for name in [*names, tmp_path / "secret"]:
            assert attempt(call, name) == EACCES, (kind, name)
        assert attempt(call, "loop/../up/secret") in (EACCES, ELOOP), kind


def test_no_link_leads_out(call):
    assert call(SYMLINK, "../secret", "own") == 0
    for kind, attempt in FOLLOWING_CALLS.items():
        for name in "out", "dangling", "own", "up", "up/":
            assert attempt(call, name) == EACCES, (kind, name)
        assert attempt(call, "loop/../out") in (EACCES, ELOOP), kind
    assert ENTRY_CALLS["unlink"](call, "out") == 0


def test_paths_that_stay_inside_work(call, tmp_path):
    for name in "program", "up/guest/program", tmp_path / "guest" / "program", "/proc/self/exe":
        assert call(3, call(OPEN, name, 0), call.buffer, 4) == 4
        assert call.read(4) == b"\x7fELF"


def test_the_folder_itself_cannot_be_removed(call, tmp_path):
    assert ENTRY_CALLS["rmdir"](call, tmp_path / "guest") == EACCES


def test_a_file_cannot_be_given_away(call, tmp_path):
    before = (tmp_path / "guest" / "program").stat()
    assert call(212, "program", before.st_uid + 1, -1) == EPERM
    assert call(207, call(OPEN, "program", 0), -1, before.st_gid + 1) == EPERM
    assert call(212, "program", before.st_uid, before.st_gid) == 0


def test_a_named_pipe_is_not_opened(call, tmp_path):
    os.mkfifo(tmp_path / "guest" / "pipe")
    assert call(OPEN, "pipe", 2) == EACCES


def test_a_standard_stream_is_only_for_its_contents(tmp_path):
    (tmp_path / "guest").mkdir()
    with (tmp_path / "log").open("w") as log:
        with caller_in(tmp_path / "guest", stdout=log.fileno()) as call:
            assert call(94, 1, 0) == call(320, 1, 0, 0) == EPERM  # fchmod and futimens
            assert call(6, 1) == 0
        assert os.write(log.fileno(), b"still open")


@pytest.mark.parametrize("mode", ["ab", "r+b"])
def test_redirected_output_cannot_be_shortened(tmp_path, mode):
    (tmp_path / "guest").mkdir()
    (path := tmp_path / "log").write_text("kept")
    with path.open(mode) as log, caller_in(tmp_path / "guest", stdout=log.fileno()) as call:
        for number in 1, call("dup", 1), call(OPEN, "/dev/stdout", CREATE_FOR_WRITING):
            assert call("ftruncate", number, 0) == call("ftruncate64", number, 3, 0) == EPERM
            assert call("mmap2", 0, 4096, 3, 1, number) == EACCES
        assert call("truncate", "/dev/stdout", 0) == call("truncate", "/dev/fd/1", 0) == EACCES
    assert path.read_text() == "kept"


def test_the_folder_itself_keeps_its_mode_and_times(call, tmp_path):
    assert call("mkdir", "sub", 0o777) == 0
    before = (tmp_path / "guest").stat()
    for name in ".", "sub/..", "up/guest/", tmp_path / "guest":
        assert call("chmod", name, 0) == call("utime", name, 0) == EACCES
        number = call(OPEN, name, 0)
        assert call("fchmod", number, 0) == call("utimensat", number, 0, 0) == EPERM
    assert (tmp_path / "guest").stat() == before


def test_there_is_no_network_and_no_other_process(call):
    fork, execve, ptrace, socketcall, clone, vfork, socket = 2, 11, 26, 102, 120, 190, 359
    with pytest.warns(ChipWarning, match="a thread or a process") as warned:
        for number in fork, execve, ptrace, socketcall, clone, vfork, socket:
            assert call(number) == ENOSYS
    assert len(warned) == 1
    assert call(37, call(20) + 1, 0) == ESRCH  # kill
