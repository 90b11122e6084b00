"""A file's status, owner, permissions, size and times, and the status of its file system."""

import errno
import os
from pathlib import Path

from emu87.machines.launch import SECOND
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import WORD, failure, serves, signed_pair
from emu87.machines.linux.descriptors import Descriptors, OpenFile
from emu87.machines.linux.opening import PERMISSIONS, Opening
from emu87.machines.linux.paths import HERE, Paths

_AT_NO_FOLLOW, _AT_EMPTY_PATH = 0x100, 0x1000
_STATUS = "Q4x5IQ4xqIQ6IQ"
_QUAD = (1 << 64) - 1
_NOW, _OMIT = (1 << 30) - 1, (1 << 30) - 2  # in the place of nanoseconds
_OLD_UNCHANGED = 0xFFFF  # -1 in the place of a 16-bit user or group
_OLD_VOLUME_SIZE = 64
_VOLUMES = {_OLD_VOLUME_SIZE: "4xI5I8x3I16x", 84: "4xI5Q8x3I16x"}  # `statfs` and `statfs64`
_FLAGS_ARE_VALID = 0x20


class Attributes:
    def __init__(
        self, space: AddressSpace, descriptors: Descriptors, paths: Paths, opening: Opening
    ) -> None:
        self._space, self._descriptors = space, descriptors
        self._paths, self._opening = paths, opening

    @serves(197)
    def fstat64(self, number: int, buffer: int) -> None:
        self._report(os.fstat(self._descriptors[number].host), buffer)

    @serves(195, folder=HERE, flags=0)
    @serves(196, folder=HERE, flags=_AT_NO_FOLLOW)
    @serves(300)
    def fstatat64(self, folder: int, address: int, buffer: int, flags: int) -> None:
        self._report(self._status_at(folder, address, flags), buffer)

    def _status_at(self, folder: int, address: int, flags: int) -> os.stat_result:
        name = self._paths.name_at(address)
        if not name and flags & _AT_EMPTY_PATH:
            return os.fstat(self._descriptors[folder].host)
        if file := self._opening.special_file(name):
            return _status_of(file)
        return self._paths.resolve(folder, name, not flags & _AT_NO_FOLLOW).lstat()

    def _report(self, status: os.stat_result, buffer: int) -> None:
        times = status.st_atime_ns, status.st_mtime_ns, status.st_ctime_ns
        self._space.pack(
            _STATUS,
            buffer,
            status.st_dev & _QUAD,
            status.st_ino & WORD,
            status.st_mode,
            status.st_nlink,
            status.st_uid,
            status.st_gid,
            status.st_rdev & _QUAD,
            status.st_size,
            status.st_blksize,
            status.st_blocks,
            *(part & WORD for time in times for part in divmod(time, SECOND)),
            status.st_ino,
        )

    @serves(99, size=_OLD_VOLUME_SIZE)
    @serves(268)
    def statfs64(self, address: int, size: int, buffer: int) -> None:
        self._report_volume(os.statvfs(self._paths.target(HERE, address)), size, buffer)

    @serves(100, size=_OLD_VOLUME_SIZE)
    @serves(269)
    def fstatfs64(self, number: int, size: int, buffer: int) -> None:
        self._report_volume(os.fstatvfs(self._descriptors[number].host), size, buffer)

    def _report_volume(self, volume: os.statvfs_result, size: int, buffer: int) -> None:
        if size not in _VOLUMES:
            raise failure(errno.EINVAL)
        self._space.pack(
            _VOLUMES[size],
            buffer,
            volume.f_bsize,
            *(volume.f_blocks, volume.f_bfree, volume.f_bavail, volume.f_files, volume.f_ffree),
            volume.f_namemax,
            volume.f_frsize,
            volume.f_flag & (os.ST_RDONLY | os.ST_NOSUID) | _FLAGS_ARE_VALID,
        )

    @serves(16, folder=HERE, flags=_AT_NO_FOLLOW, unchanged=_OLD_UNCHANGED)
    @serves(182, folder=HERE, flags=0, unchanged=_OLD_UNCHANGED)
    @serves(198, folder=HERE, flags=_AT_NO_FOLLOW, unchanged=WORD)
    @serves(212, folder=HERE, flags=0, unchanged=WORD)
    @serves(298, unchanged=WORD)
    def fchownat(
        self, folder: int, address: int, user: int, group: int, flags: int, unchanged: int
    ) -> None:
        _keep_owner(self._status_at(folder, address, flags), user, group, unchanged)

    @serves(95, unchanged=_OLD_UNCHANGED)
    @serves(207, unchanged=WORD)
    def fchown(self, number: int, user: int, group: int, unchanged: int) -> None:
        _keep_owner(os.fstat(self._descriptors[number].host), user, group, unchanged)

    @serves(33, folder=HERE)
    @serves(307)
    def faccessat(self, folder: int, address: int, mode: int) -> None:
        if file := self._opening.special_file(self._paths.name_at(address)):
            _status_of(file)
            return
        path = self._paths.target(folder, address)
        path.lstat()
        if not os.access(path, mode & (os.R_OK | os.W_OK | os.X_OK)):
            raise failure(errno.EACCES)

    @serves(15, folder=HERE)
    @serves(306)
    def fchmodat(self, folder: int, address: int, mode: int) -> None:
        self._paths.target(folder, address).chmod(mode & PERMISSIONS)

    @serves(94)
    def fchmod(self, number: int, mode: int) -> None:
        os.fchmod(self._own_file(number), mode & PERMISSIONS)

    @serves(92, high=0)
    @serves(193)
    def truncate64(self, address: int, low: int, high: int) -> None:
        os.truncate(self._paths.target(HERE, address), signed_pair(low, high))

    @serves(30)
    def utime(self, address: int, times: int) -> None:
        os.utime(
            self._paths.target(HERE, address), self._space.unpack("2i", times) if times else None
        )

    @serves(320)
    def utimensat(self, folder: int, address: int, times: int) -> None:
        file: Path | int = (
            self._paths.target(folder, address) if address else self._own_file(folder)
        )
        wanted = self._space.unpack("4i", times) if times else (0, _NOW, 0, _NOW)
        before = os.stat(file)
        os.utime(file)
        now = os.stat(file).st_mtime_ns

        def choose(seconds: int, nanoseconds: int, old: int) -> int:
            return {_NOW: now, _OMIT: old}.get(nanoseconds, seconds * SECOND + nanoseconds)

        accessed = choose(wanted[0], wanted[1], before.st_atime_ns)
        os.utime(file, ns=(accessed, choose(wanted[2], wanted[3], before.st_mtime_ns)))

    def _own_file(self, number: int) -> int:
        """The standard streams and the devices are not the guest's to change."""
        file = self._descriptors[number]
        if not file.path:
            raise failure(errno.EPERM)
        return file.host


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
