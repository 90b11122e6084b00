"""A file's status, owner, permissions and times, and the status of its file system."""

import errno
import os
import time

from emu87.machines.host import failure
from emu87.machines.launch import SECOND
from emu87.machines.linux.abi import I386, X86_64
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import DWORD, Int, serves
from emu87.machines.linux.clocks import MICROSECONDS, NANOSECONDS, WIDE_NANOSECONDS, TimeLayout
from emu87.machines.linux.descriptors import Descriptors, OpenFile
from emu87.machines.linux.opening import PERMISSIONS, Opening
from emu87.machines.linux.paths import HERE, Paths

_AT_NO_FOLLOW, _AT_EMPTY_PATH = 0x100, 0x1000
_NOW, _OMIT = (1 << 30) - 1, (1 << 30) - 2  # in the place of nanoseconds
_OLD_UNCHANGED = 0xFFFF  # -1 in the place of a 16-bit user or group
_VOLUME, _WIDE_VOLUME, _WIDE_VOLUME_SIZE = "7L8x3L", "2L5Q8x3L", 84
_FLAGS_ARE_VALID = 0x20

# Each field of a `struct stat`: its letter and its name. A number is as many bytes of padding.
_OLD_STATUS = "Idev Iino Hmode Hnlink Huid Hgid Irdev Isize Iblksize Iblocks Itimes 8"
_STATUS = {
    I386: "Qdev 4 Iino Imode Inlink Iuid Igid Qrdev 4 Qsize Iblksize Qblocks Itimes Qino",
    X86_64: "Qdev Qino Qnlink Imode Iuid Igid 4 Qrdev Qsize Qblksize Qblocks Qtimes 24",
}
_FIELD_SIZES = {"H": 2, "I": 4, "Q": 8}


class Attributes:
    def __init__(
        self, space: AddressSpace, descriptors: Descriptors, paths: Paths, opening: Opening
    ) -> None:
        self._space, self._descriptors = space, descriptors
        self._paths, self._opening = paths, opening

    # Status.

    @serves("fstat", is_old=True)
    @serves("fstat64", is_old=False)
    def fstat(self, number: Int, buffer: int, is_old: bool) -> None:
        self._report(os.fstat(self._descriptors[number].host), buffer, is_old)

    @serves("stat", folder=HERE, flags=0, is_old=True)
    @serves("lstat", folder=HERE, flags=_AT_NO_FOLLOW, is_old=True)
    @serves("stat64", folder=HERE, flags=0, is_old=False)
    @serves("lstat64", folder=HERE, flags=_AT_NO_FOLLOW, is_old=False)
    @serves("fstatat64", is_old=False)
    def fstatat(self, folder: Int, address: int, buffer: int, flags: int, is_old: bool) -> None:
        self._report(self._status_at(folder, address, flags), buffer, is_old)

    def _status_at(self, folder: int, address: int, flags: int) -> os.stat_result:
        name = self._paths.name_at(address)
        if not name and flags & _AT_EMPTY_PATH:
            if folder != HERE:
                return os.fstat(self._descriptors[folder].host)
            name = os.curdir
        if file := self._opening.special_file(name):
            return _status_of(file)
        return self._paths.look_up(folder, name, not flags & _AT_NO_FOLLOW).status()

    def _report(self, status: os.stat_result, buffer: int, is_old: bool) -> None:
        if is_old and status.st_size >> 31:
            raise failure(errno.EOVERFLOW)
        fields = (_OLD_STATUS if is_old else _STATUS[self._space.abi]).split()
        self._space.write(buffer, b"".join(_field(status, field) for field in fields))

    @serves("statfs", size=None)
    @serves("statfs64")
    def statfs(self, address: int, size: int, buffer: int) -> None:
        entry = self._paths.target(HERE, address)
        entry.status()  # it must exist
        self._report_volume(entry.folder.descriptor, size, buffer)

    @serves("fstatfs", size=None)
    @serves("fstatfs64")
    def fstatfs(self, number: Int, size: int, buffer: int) -> None:
        self._report_volume(self._descriptors[number].host, size, buffer)

    def _report_volume(self, host: int, size: int | None, buffer: int) -> None:
        if size not in (None, _WIDE_VOLUME_SIZE):
            raise failure(errno.EINVAL)
        volume = os.fstatvfs(host)
        self._space.pack(
            _WIDE_VOLUME if size else _VOLUME,
            buffer,
            *(0, volume.f_bsize, volume.f_blocks, volume.f_bfree, volume.f_bavail),
            *(volume.f_files, volume.f_ffree, volume.f_namemax, volume.f_frsize),
            volume.f_flag & (os.ST_RDONLY | os.ST_NOSUID) | _FLAGS_ARE_VALID,
        )

    # Owner and permissions.

    @serves("lchown", folder=HERE, flags=_AT_NO_FOLLOW, unchanged=_OLD_UNCHANGED)
    @serves("chown", folder=HERE, flags=0, unchanged=_OLD_UNCHANGED)
    @serves("lchown32", folder=HERE, flags=_AT_NO_FOLLOW, unchanged=DWORD)
    @serves("chown32", folder=HERE, flags=0, unchanged=DWORD)
    @serves("fchownat", unchanged=DWORD)
    def fchownat(
        self, folder: Int, address: int, user: int, group: int, flags: int, unchanged: int
    ) -> None:
        _keep_owner(self._status_at(folder, address, flags), user, group, unchanged)

    @serves("fchown", unchanged=_OLD_UNCHANGED)
    @serves("fchown32", unchanged=DWORD)
    def fchown(self, number: Int, user: int, group: int, unchanged: int) -> None:
        _keep_owner(os.fstat(self._descriptors[number].host), user, group, unchanged)

    @serves("access", folder=HERE, flags=0)
    @serves("faccessat", flags=0)
    @serves("faccessat2")
    def faccessat(self, folder: Int, address: int, mode: int, flags: int) -> None:
        name = self._paths.name_at(address)
        if file := self._opening.special_file(name):
            _status_of(file)
            return
        entry = self._paths.look_up(folder, name, not flags & _AT_NO_FOLLOW)
        entry.status()  # it must exist
        if not entry.allows(mode & (os.R_OK | os.W_OK | os.X_OK)):
            raise failure(errno.EACCES)

    @serves("chmod", folder=HERE)
    @serves("fchmodat")
    def fchmodat(self, folder: Int, address: int, mode: int) -> None:
        self._paths.target(folder, address).set_mode(mode & PERMISSIONS)

    @serves("fchmod")
    def fchmod(self, number: Int, mode: int) -> None:
        os.fchmod(self._own_file(number), mode & PERMISSIONS)

    @serves("getxattr", "lgetxattr", "fgetxattr", "listxattr", "llistxattr", "flistxattr")
    def extended_attributes(self) -> None:
        """Programs are ready for a file system that has none."""
        raise failure(errno.EOPNOTSUPP)

    # Times.

    @serves("utime")
    def utime(self, address: int, times: int) -> None:
        accessed, modified = self._space.unpack("2l", times) if times else (None, None)
        wanted = [time.time_ns() if at is None else at * SECOND for at in (accessed, modified)]
        self._paths.target(HERE, address).set_times(*wanted)

    @serves("utimes", folder=HERE, flags=0, layout=MICROSECONDS)
    @serves("futimesat", flags=0, layout=MICROSECONDS)
    @serves("utimensat", layout=NANOSECONDS)
    @serves("utimensat_time64", layout=WIDE_NANOSECONDS)
    def utimensat(
        self, folder: Int, address: int, times: int, flags: int, layout: TimeLayout
    ) -> None:
        wanted = self._space.unpack(2 * layout.fields, times) if times else (0, _NOW, 0, _NOW)
        now = time.time_ns()

        def choose(seconds: int, fraction: int, old: int) -> int:
            if fraction in (_NOW, _OMIT):
                return now if fraction == _NOW else old
            if not 0 <= fraction * layout.unit < SECOND:
                raise failure(errno.EINVAL)
            return seconds * SECOND + fraction * layout.unit

        def chosen(old: os.stat_result) -> tuple[int, int]:
            accessed = choose(wanted[0], wanted[1], old.st_atime_ns)
            return accessed, choose(wanted[2], wanted[3], old.st_mtime_ns)

        if address:
            name = self._paths.name_at(address)
            entry = self._paths.look_up(folder, name, not flags & _AT_NO_FOLLOW)
            entry.set_times(*chosen(entry.status()))
        else:
            host = self._own_file(folder)
            os.utime(host, ns=chosen(os.fstat(host)))

    def _own_file(self, number: int) -> int:
        file = self._descriptors[number]
        if not file.is_own:
            raise failure(errno.EPERM)
        return file.host


def _field(status: os.stat_result, field: str) -> bytes:
    if field.isdigit():
        return bytes(int(field))
    size, name = _FIELD_SIZES[field[0]], field[1:]
    if name == "times":
        times = status.st_atime_ns, status.st_mtime_ns, status.st_ctime_ns
        values = [part for nanoseconds in times for part in divmod(nanoseconds, SECOND)]
    else:
        values = [getattr(status, f"st_{name}")]
    return b"".join((value % (1 << 8 * size)).to_bytes(size, "little") for value in values)


def _keep_owner(status: os.stat_result, user: int, group: int, unchanged: int) -> None:
    """A guest cannot give a file away, even if emu87 could."""
    for wanted, present in (user, status.st_uid), (group, status.st_gid):
        if wanted & unchanged not in (unchanged, present):
            raise failure(errno.EPERM)


def _status_of(file: OpenFile) -> os.stat_result:
    """This also closes a device that was opened only to be looked at."""
    try:
        return os.fstat(file.hold().host)
    finally:
        file.release()
