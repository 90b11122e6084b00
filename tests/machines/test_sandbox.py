"""The walk itself. `test_guard.py` tries it through guests."""

import os
from contextlib import closing

import pytest

from emu87.machines.entries import remove_contents
from emu87.machines.sandbox import Sandbox


def read(entry):
    with open(entry.open(os.O_RDONLY)) as file:
        return file.read()


@pytest.fixture
def sandbox(tmp_path):
    files = "in/sub/file", "out/secret", "system/usr/lib/libm.so.6", "system/etc/passwd"
    for name in *files, "system/etc/ld.so.cache":
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(os.path.basename(name))
    links = {
        "alias": "in",
        "system/lib": "usr/lib",
        "system/usr/lib/libblas.so": "/etc/choice",
        "system/etc/choice": "/lib/libm.so.6",
        "system/usr/lib/leak": "../../etc/passwd",
    }
    for name, target in links.items():
        (tmp_path / name).symlink_to(target)
    with closing(Sandbox(tmp_path / "in", tmp_path / "system")) as sandbox:
        sandbox.lend_folder("/lib")
        sandbox.lend_folder("/missing")
        sandbox.lend_files("/etc", tmp_path / "system/etc", ["ld.so.cache"])
        yield sandbox


def test_a_path_may_come_in_from_outside(sandbox, tmp_path):
    for path in "../in/sub/file", tmp_path / "alias/sub/file", "sub/../../alias/sub/./file":
        assert read(sandbox.find(path)) == "file"


def test_an_open_folder_is_followed_through_a_rename(sandbox, tmp_path):
    folder = sandbox.find("sub").enter()
    sandbox.find("deeper").make_folder()
    sandbox.find("sub").rename(sandbox.find("deeper/moved"))
    assert read(sandbox.find("../moved/file", folder)) == "file"
    assert sandbox.path_of(folder) == sandbox.root / "deeper/moved"


def test_an_open_folder_that_is_moved_out_is_out_of_reach(sandbox, tmp_path):
    folder = sandbox.find("sub").enter()
    (tmp_path / "in/sub").rename(tmp_path / "out/sub")
    for path in "file", "../secret", "..":
        with pytest.raises(PermissionError):
            sandbox.find(path, folder)


def test_a_link_that_is_put_in_place_after_the_walk_is_not_followed(sandbox, tmp_path):
    entry, secret = sandbox.find("late"), tmp_path / "out/secret"
    before = secret.stat()
    (tmp_path / "in/late").symlink_to(secret)
    for attempt in lambda: entry.open(os.O_RDWR), lambda: entry.set_mode(0), entry.enter:
        with pytest.raises(OSError):
            attempt()
    entry.set_times(0, 0)
    assert secret.stat() == before


def test_the_system_has_its_own_links(sandbox, tmp_path):
    assert read(entry := sandbox.find("/lib/libblas.so")) == "libm.so.6"
    assert sandbox.host_path_of(entry).samefile(tmp_path / "system/usr/lib/libm.so.6")
    assert read(sandbox.find("/etc/ld.so.cache")) == "ld.so.cache"
    for path in "/lib/leak", "/etc/passwd", "/etc", "/lib/..", "/usr/lib/../../etc/passwd":
        with pytest.raises(PermissionError):
            sandbox.find(path)


def test_a_link_in_the_system_lends_nothing_beyond_it(sandbox, tmp_path):
    """Its name is also that of a folder on the way to the guest's."""
    first = sandbox.root.parts[1]
    (tmp_path / "system" / first).symlink_to(tmp_path)
    sandbox.lend_folder(f"/{first}/out")
    with pytest.raises(PermissionError):
        sandbox.find(f"/{first}/out/secret")


@pytest.mark.parametrize("path", ["/lib/libm.so.6", "/etc/ld.so.cache", "/lib/new", ".", "sub/.."])
def test_what_is_lent_cannot_be_changed(sandbox, path):
    lent, own, new = sandbox.find(path), sandbox.find("sub/file"), sandbox.find("new")
    attempts = [
        *(lent.remove, lent.remove_folder, lent.make_folder),
        lambda: lent.open(os.O_WRONLY | os.O_CREAT),
        lambda: lent.open(os.O_RDONLY | os.O_TRUNC),
        lambda: lent.set_mode(0o777),
        lambda: lent.set_times(0, 0),
        lambda: lent.make_symbolic_link("x"),
        lambda: lent.link(new),
        lambda: lent.rename(new),
        lambda: own.link(lent),
        lambda: own.rename(lent),
    ]
    for attempt in attempts:
        with pytest.raises((PermissionError, FileExistsError, IsADirectoryError)):
            attempt()


def test_a_very_deep_folder_can_be_emptied(sandbox, tmp_path):
    entry = sandbox.find("deep")
    for _ in range(1200):
        entry.make_folder()
        entry = entry._replace(folder=entry.enter())
    entry.make_symbolic_link(str(tmp_path / "out"))
    sandbox.find("sub").set_mode(0)
    remove_contents(tmp_path / "in")
    assert os.listdir(tmp_path / "in") == []
    assert os.listdir(tmp_path / "out") == ["secret"]
