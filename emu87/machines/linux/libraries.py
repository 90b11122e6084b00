"""The system's libraries: which of them a guest may read, and what to say if one is missing."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from emu87.errors import Error
from emu87.machines.linux.abi import I386, Abi
from emu87.machines.linux.descriptors import OpenFile
from emu87.machines.linux.elf import Elf
from emu87.machines.linux.paths import HERE, Paths
from emu87.machines.objects import LoadedObject
from emu87.machines.sandbox import Sandbox

_FOLDERS = [
    f"{prefix}/{name}"
    for prefix in ("/usr", "", "/usr/local")
    for name in ("lib", "lib32", "lib64")
]
_CACHE = Path("/etc/ld.so.cache")
_FOLDER_IN_CACHE = re.compile(rb"\0(/[^\0]+)/[^\0/]+\.so[^\0/]*(?=\0)")
_LIBRARY = re.compile(r"(.+?)\.so((?:\.[0-9]+)*)")
_ROOM_FOR_HEADERS = 8192

# The last words of glibc's loader, of musl's, and of libc5's.
_COMPLAINT = re.compile(
    rb"error (?:while|in) loading shared libraries: (\S+): (?:cannot open shared|wrong ELF class)"
    rb"|Error loading shared library (\S+): "
    rb"|can't load library '(\S+)'"
)
_OF_GLIBC = re.compile(r"ld-linux.*|lib(c|m|mvec|dl|rt|pthread|util|resolv|anl)\.so\.[0-9]")
# Debian's packages that have a 32-bit twin on amd64.
_TWINS = re.compile(r"lib(?=(gcc-s|stdc\+\+|gfortran|quadmath|gomp|atomic|[a-z]+san)[0-9])")


def lend_libraries(sandbox: Sandbox, system: Path, environment: Mapping[str, str]) -> None:
    """Only the system and the user have a say: a program's own run path opens nothing."""
    sandbox.lend_files(str(_CACHE.parent), system / _CACHE.parent.name, [_CACHE.name])
    cached: set[str] = set()
    with suppress(OSError):
        cached = {*map(os.fsdecode, _FOLDER_IN_CACHE.findall(_read(sandbox, str(_CACHE))))}
    for folder in *_FOLDERS, *sorted(cached):
        sandbox.lend_folder(folder)
    for folder in filter(None, environment.get("LD_LIBRARY_PATH", "").split(":")):
        with suppress(OSError):
            host_path = sandbox.root / folder
            names = filter(_LIBRARY.fullmatch, os.listdir(host_path))
            sandbox.lend_files(str(host_path), host_path, names)


def read_loader(sandbox: Sandbox, program: Elf, sysroot: Path | None) -> Elf | None:
    if (path := program.loader) is None:
        return None
    try:
        loader = Elf(_read(sandbox, path))
        loader.check_segments()
    except OSError:
        raise Error(_missing("loader", path, program.abi, sysroot)) from None
    except Error as error:
        raise Error(f"its loader {_printable(path)}: {error}") from None
    if loader.abi is not program.abi:
        raise Error(f"its loader {_printable(path)} is for {loader.abi.bits}-bit programs")
    return loader


def check_complaint(text: bytes, abi: Abi, sysroot: Path | None) -> None:
    """Only the loader knows which libraries it needs, and where it has looked."""
    if match := _COMPLAINT.search(text):
        name = os.fsdecode(match[match.lastindex or 0])
        raise Error(_missing("library", name, abi, sysroot))


def identify(paths: Paths, file: OpenFile, offset: int, address: int) -> LoadedObject | None:
    """The object whose code a mapping holds, if it does."""
    with suppress(OSError, Error):
        bias = Elf(os.pread(file.host, _ROOM_FOR_HEADERS, 0)).bias_for(offset, address)
        if bias is not None:
            entry = paths.look_up(HERE, file.name)
            return LoadedObject(file.name, paths.sandbox.host_path_of(entry), bias)
    return None


def _read(sandbox: Sandbox, path: str) -> bytes:
    with open(sandbox.find(path).open(os.O_RDONLY), "rb") as file:
        return file.read()


def _missing(kind: str, path: str, abi: Abi, sysroot: Path | None) -> str:
    where = f"the library folders of {sysroot}" if sysroot else "the system's library folders"
    package = _debian_package(os.path.basename(path), abi)
    remedies = [f"on Debian, try the package {package}"] if package else []
    if kind == "library":
        remedies.append("if it is elsewhere, name its folder in LD_LIBRARY_PATH")
    elif not sysroot:
        remedies.append("--sysroot names other folders")
    cause = f"the {abi.bits}-bit {kind} {path} is not in {where}"
    return _printable("; ".join([cause, *remedies]))


def _debian_package(name: str, abi: Abi) -> str | None:
    """By Debian's policy a package is named after its library."""
    on_amd64 = os.uname().machine == "x86_64"
    if _OF_GLIBC.fullmatch(name):
        package, twin = "libc6", "libc6-i386"
    elif "musl" in name:
        package, twin = "musl", None
    elif (match := _LIBRARY.fullmatch(name)) and match[2]:
        stem, version = match[1].lower().replace("_", "-"), match[2][1:]
        package = stem + "-" * stem[-1].isdigit() + version
        package = "zlib1g" if package == "libz1" else package
        twin = _TWINS.sub("lib32", package) if _TWINS.match(package) else None
    else:
        return None
    if abi is I386:
        return f"{twin} or {package}:i386" if twin and on_amd64 else f"{package}:i386"
    return package if on_amd64 else f"{package}:amd64"


def _printable(text: str) -> str:
    """The program chooses these names, and the user's terminal shows them."""
    return "".join(character if character.isprintable() else "?" for character in text)
