"""Dynamically linked programs: their loader, their libraries and their environment."""

import os
import shutil
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
from elftools.elf.elffile import ELFFile

from emu87.errors import Error
from emu87.machines.launch import Launch
from emu87.machines.loader import load
from tests.machines.linux.conftest import SOURCES
from tests.machines.linux.guests import EACCES, caller_in, run
from tests.tools import compile_program

THIRD_AND_TWO = "0xa.aaaaaaaaaaaaaabp-5 0x8p-2\n"


@pytest.fixture(scope="module", params=["-m32", "-m64"])
def linked(request, tmp_path_factory):
    """It finds its library beside itself."""
    folder, width = tmp_path_factory.mktemp("linked"), request.param
    library = folder / "libthird.so.1"
    names = f"-Wl,-soname,{library.name}"
    compile_program(SOURCES / "library.c", library, width, "-shared", "-fPIC", names)
    return compile_program(
        SOURCES / "linked.c", folder / "linked", width, library, "-Wl,-rpath,$ORIGIN"
    )


def objects_of(program):
    with open(os.devnull, "w") as null:
        launch = Launch(program, directory=program.parent, stdout=null.fileno())
        with closing(load(launch)) as machine:
            assert machine.run(timeout=60) == 0
            return machine, machine.loaded_objects()


def test_a_library_in_the_folder(linked):
    assert run(linked, linked.parent) == (0, THIRD_AND_TWO, "")


def test_a_library_elsewhere_needs_the_users_word(linked, tmp_path):
    with pytest.raises(Error, match=r"library libthird\.so\.1 is not in .* package libthird1"):
        run(linked, tmp_path)
    path = (("LD_LIBRARY_PATH", str(linked.parent)),)
    assert run(linked, tmp_path, environment=path) == (0, THIRD_AND_TWO, "")
    with caller_in(tmp_path, environment=path) as call:
        assert call("open", linked, 0) == call("open", linked.parent, 0) == EACCES
        assert call("open", linked.with_name("libthird.so.1"), 2) == EACCES


def test_each_loaded_object_is_where_its_bias_says(linked):
    machine, objects = objects_of(linked)
    names = [Path(loaded.path).name.split(".")[0].removesuffix("-x86-64") for loaded in objects]
    assert names == ["linked", "ld-linux", "libthird", "libc", "libm"]
    for loaded in objects:
        with loaded.file.open("rb") as file:
            text = ELFFile(file).get_section_by_name(".text")
            assert machine.memory.read(text["sh_addr"] + loaded.bias, 64) == text.data()[:64]


def test_a_sysroot_takes_the_place_of_the_systems_folders(linked, tmp_path):
    _, loader, _, libc, libm = objects_of(linked)[1]
    (folder := tmp_path / "usr/lib").mkdir(parents=True)
    with pytest.raises(Error, match=f"loader {loader.path} is not in .* package libc6"):
        run(linked, linked.parent, sysroot=tmp_path)

    # As in a real one, the link is absolute.
    shutil.copy(loader.file, folder / "ld.so")
    (link := tmp_path / loader.path[1:]).parent.mkdir(exist_ok=True)
    link.symlink_to("/usr/lib/ld.so")
    with pytest.raises(Error, match=r"library libc\.so\.6 is not in .* package libc6"):
        run(linked, linked.parent, sysroot=tmp_path)

    for library in libc, libm:
        shutil.copy(library.file, folder / Path(library.path).name)
    assert run(linked, linked.parent, sysroot=tmp_path) == (0, THIRD_AND_TWO, "")

    (folder / "ld.so").write_text("text")
    with pytest.raises(Error, match=f"its loader {loader.path}: this is not an ELF file"):
        run(linked, linked.parent, sysroot=tmp_path)


@pytest.mark.parametrize("sysroot", ["system", "guest/system"])
def test_library_folders_are_never_writable(tmp_path, sysroot):
    (tmp_path / "guest").mkdir()
    (folder := tmp_path / sysroot / "lib").mkdir(parents=True)
    (folder / "libm.so").write_text("code")
    before = folder.stat(), (folder / "libm.so").stat().st_ctime_ns
    with caller_in(tmp_path / "guest", sysroot=tmp_path / sysroot) as call:
        number, folder_number = call("open", "/lib/libm.so", 0), call("open", "/lib", 0)
        assert call("read", number, call.buffer, 9) == 4
        assert call("mprotect", call("mmap2", 0, 4096, 1, 1, number), 4096, 3) == EACCES
        assert (call("access", "/lib", os.W_OK), call("access", ".", os.W_OK)) == (EACCES, 0)
        assert call("fchmod", number, 0) < 0
        assert call("mkdirat", folder_number, "new", 0o777) == EACCES
        for name in "/lib/libm.so", folder / "libm.so":
            assert call("open", name, 2) == call("truncate", name, 0) == EACCES
            assert call("unlink", name) == call("link", name, "own") == EACCES
    assert (folder.stat(), (folder / "libm.so").stat().st_ctime_ns) == before


def hosts_own(name):
    if os.uname()[::4] != ("Linux", "x86_64"):
        pytest.skip("the host's programs are not for x86-64 Linux")
    return Path(shutil.which(name))


@pytest.mark.parametrize(
    "command",
    ["seq 0.1 0.1 2", "seq -f %.25g 1 1e-19 1.000000000000000001", r"printf %a,%.30f\n 0.1 1e-9"],
)
def test_the_hosts_own_programs(tmp_path, command):
    name, *arguments = command.split()
    native = subprocess.check_output([hosts_own(name), *arguments], text=True)
    assert run(hosts_own(name), tmp_path, *arguments) == (0, native, "")


def test_the_hosts_environment_can_be_withheld(tmp_path, monkeypatch):
    monkeypatch.setenv("TOKEN", "secret")
    assert "TOKEN=secret\n" in run(hosts_own("env"), tmp_path)[1]
    given = ("A", "1"), ("TMPDIR", "sub")
    _, output, _ = run(hosts_own("env"), tmp_path, clear_environment=True, environment=given)
    assert sorted(output.split()) == ["A=1", f"PWD={tmp_path}", "TMPDIR=sub"]
