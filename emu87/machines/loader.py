"""Tells the kind of a program by its content, and builds the machine for it."""

import stat
from pathlib import Path

from emu87.errors import Error
from emu87.machines.launch import EMPTY_SOCKET, Launch
from emu87.machines.machine import Machine
from emu87.machines.sandbox import check_folder

_LARGEST_PROGRAM = 512 << 20

_FOREIGN_SIGNATURES = {
    b"#!": "a script",
    b"PK\x03\x04": "a ZIP archive",
    b"\x1f\x8b\x08": "a gzip file",
    b"\xcf\xfa\xed\xfe": "a macOS program",
    b"\xce\xfa\xed\xfe": "a macOS program",
    b"\xca\xfe\xba\xbe": "a macOS program or a Java class",
}
_TEXT_BYTES = bytes([*b"\t\n\r\x1a", *range(0x20, 0x7F)])


def load(launch: Launch) -> Machine:
    """Each kind of machine is imported only for its own programs, for a quick start."""
    check_folder(launch.directory)
    image = _read_program(launch.program)
    try:
        is_elf = image.startswith(b"\x7fELF")
        if launch.screenshot and (launch.bits or is_elf):
            raise Error("only a DOS program has a screen for --screenshot to save")
        if launch.chip is EMPTY_SOCKET and (launch.bits or is_elf):
            raise Error("only a DOS program can run with --model none")
        if launch.bits:
            from emu87.machines.flat import FlatMachine

            return FlatMachine(launch, image)
        if is_elf:
            from emu87.machines.linux.machine import LinuxMachine

            return LinuxMachine(launch, image)
        if launch.program.suffix.lower() != ".com" and not launch.is_batch_file:
            _refuse_other_files(image)
        from emu87.machines.dos.machine import DosMachine

        return DosMachine(launch, image)
    except Error as error:
        raise Error(f"{launch.program}: {error}") from None


def _read_program(path: Path) -> bytes:
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise Error(f"{path} is a folder, not a program")
        with path.open("rb") as file:
            # In steps, so that a small program does not cost a buffer for the largest.
            image = bytearray()
            while len(image) <= _LARGEST_PROGRAM and (chunk := file.read(1 << 20)):
                image += chunk
    except OSError as error:
        raise Error(f"cannot read {path}: {error.strerror}") from None
    if not image:
        raise Error(f"{path} is empty")
    if len(image) > _LARGEST_PROGRAM:
        raise Error(f"{path} is larger than the limit of {_LARGEST_PROGRAM >> 20} MiB")
    return bytes(image)


def _refuse_other_files(image: bytes) -> None:
    """A .COM file has no signature, so it is whatever is not known to be something else."""
    for signature, kind in _FOREIGN_SIGNATURES.items():
        if image.startswith(signature):
            raise Error(f"this is {kind}, not a DOS or Linux program")
    if b"\n" in image and not image.translate(None, _TEXT_BYTES):
        raise Error("this is a text file, not a program")
