"""What replacing a file safely needs of the file system."""

from __future__ import annotations

import errno
import os
import re
import shutil
import stat
import sys
import time
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from eegfilt.errors import OutputError
from eegfilt.system.files import TEMPORARY_PREFIX

# --- Symbolic links, and the stores of content that git-annex, DataLad and DVC link into.

_STORES = {("annex", "objects"), (".dvc", "cache")}
_MOST_LINKS = 40


def resolved(path: Path) -> Path:
    return Path(os.path.realpath(path))


def place_of(path: Path) -> Path:
    """The path with its folders resolved. If it is a link, that is not followed."""
    return resolved(path.parent) / path.name


def way_to(path: Path | str, folder: Path) -> str:
    """The path as seen from a folder, with forward slashes. To another drive it is absolute."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:
        return Path(path).absolute().as_posix()


def places_along(path: Path) -> Iterator[Path]:
    """The path's own place, and that of each link and file that it leads to."""
    for _ in range(_MOST_LINKS):
        yield (path := place_of(path))
        try:
            path = path.parent / path.readlink()
        except (OSError, ValueError):
            return


def leads_into_store(path: Path) -> bool:
    """Whether it is a link to content that is stored by its checksum, and so must never change."""
    if not path.is_symlink():
        return False
    target = resolved(path)
    return not _STORES.isdisjoint(pairwise(target.parts)) or _is_frozen(target)


def _is_frozen(path: Path) -> bool:
    """Whether it is a read-only file in a read-only folder, which does not hold root back."""
    try:
        return not (path.stat().st_mode | path.parent.stat().st_mode) & 0o222
    except OSError:
        return False


# --- Tells whether an input has changed.


class FileState(NamedTuple):
    size_bytes: int
    modified_ns: int


def files_of(path: Path) -> list[Path]:
    """The file itself, or those in a folder that are not hidden."""
    if not path.is_dir():
        return [path]
    return [file for file in path.rglob("*") if file.is_file() and not file.name.startswith(".")]


def state_of(path: Path) -> FileState | None:
    """None for anything but a file that is there."""
    try:
        status = path.stat()
    except OSError:
        return None
    return FileState(status.st_size, status.st_mtime_ns) if stat.S_ISREG(status.st_mode) else None


# --- Replaces several files, or none of them.

# Windows's ERROR_SHARING_VIOLATION and ERROR_LOCK_VIOLATION.
_IN_USE = (32, 33)
# Virus scanners and indexers open each new file for a moment.
_IN_USE_PATIENCE_S = 1.0


def is_in_use(error: OSError) -> bool:
    """Whether the cause is that another program has the file open."""
    return getattr(error, "winerror", None) in _IN_USE or error.errno == errno.EBUSY


def replace_together(successors: Mapping[Path, Path], n_reports: int = 0) -> None:
    """Give each name its successor, in order, or else put all the old files back.

    The old files leave first, the last one first, so that not even a kill leaves old and new ones
    together. The last `n_reports` names describe the others. An error names the file that failed.
    """
    names = list(successors)
    # One rename replaces a recording of one file, so its name need never be vacant.
    sole = names[0] if len(names) - n_reports == 1 else None
    old: dict[Path, Path] = {}
    placed: list[Path] = []
    try:
        for name in filter(os.path.lexists, reversed(names)):
            old[name] = _set_aside(name, keeps_name=name == sole)
        for name in names:
            _move(successors[name], name)
            placed.append(name)
    except OSError as error:
        error.filename = name
        _put_back(old, placed)
        raise
    for path in old.values():
        remove(path)


def remove(path: Path) -> None:
    """Remove a file or a folder, if that can be done."""
    with suppress(OSError):
        if path.is_symlink():
            path.unlink()
        elif path.is_dir():
            shutil.rmtree(path)
        else:
            if sys.platform == "win32":
                # There, a read-only file cannot be removed.
                path.chmod(stat.S_IWRITE)
            path.unlink()


def _set_aside(path: Path, keeps_name: bool) -> Path:
    aside = path.with_name(temporary_name())
    # On Windows it is the move that shows whether another program has the file open.
    if keeps_name and sys.platform != "win32":
        with suppress(OSError, NotImplementedError):
            os.link(path, aside, follow_symlinks=False)
            return aside
    _move(path, aside)
    return aside


def _put_back(old: Mapping[Path, Path], placed: Iterable[Path]) -> None:
    for name in placed:
        remove(name)
    waiting = dict(reversed(list(old.items())))
    for name, aside in list(waiting.items()):
        try:
            _move(aside, name)
        except OSError as error:
            places = "; ".join(f"{kept} to {lost.name}" for lost, kept in waiting.items())
            raise OutputError(
                f"The output could not be replaced, nor the old one put back: {error.strerror}. "
                f"To have that again, rename {places}."
            ) from error
        # A rename between two links to one file leaves both.
        remove(waiting.pop(name))


def _move(source: Path, target: Path) -> None:
    deadline = time.monotonic() + _IN_USE_PATIENCE_S
    while True:
        try:
            source.replace(target)
            return
        except OSError as error:
            if not is_in_use(error) or time.monotonic() > deadline:
                raise
        time.sleep(_POLL_S)


# --- Keeps two runs from giving their files the same name at the same moment.

LOCK_SUFFIX = ".lock"
_PATIENCE_S = 30.0
_POLL_S = 0.01


@contextmanager
def name_locked(path: Path) -> Iterator[None]:
    """Hold a lock on this name, where its file system has locks.

    The lock is on a file of eegfilt's own, since users lock folders and outputs with flock(1).
    """
    name = f"{TEMPORARY_PREFIX}{zlib.crc32(os.fsencode(path.name)):08x}{LOCK_SUFFIX}"
    deadline = time.monotonic() + _PATIENCE_S
    while True:
        with tried_lock(path.with_name(name)) as is_free:
            if is_free:
                yield
                return
        if time.monotonic() > deadline:
            raise OutputError(
                f"Another run of eegfilt has been renaming {path} for {_PATIENCE_S:.0f} s, and may "
                "be suspended. Let it go on or end it, and run this again."
            )
        time.sleep(_POLL_S)


@contextmanager
def tried_lock(lock_file: Path) -> Iterator[bool]:
    """Lock a file and remove it afterwards. Gives False, at once, if another process holds it."""
    descriptor = _opened(lock_file)
    if descriptor is None:
        yield True
        return
    is_free = False
    try:
        # Its last holder may have removed the file since it was opened here.
        is_free = _try_to_lock(descriptor) and _is_still_named(descriptor, lock_file)
        yield is_free
    finally:
        # Windows removes no open file. Elsewhere it must go while it is still locked.
        is_left = is_free and not _removed(lock_file)
        os.close(descriptor)
        if is_left:
            _removed(lock_file)


def _opened(lock_file: Path) -> int | None:
    try:
        return os.open(lock_file, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
    except OSError:
        return None


def _try_to_lock(descriptor: int) -> bool:
    """Lock an open file. False only if another process holds it, not if there are no locks."""
    try:
        try:
            fcntl = import_module("fcntl")
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except ImportError:
            with suppress(ImportError):
                msvcrt = import_module("msvcrt")
                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


def _is_still_named(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except OSError:
        return False


def _removed(path: Path) -> bool:
    try:
        path.unlink()
    except OSError:
        return False
    return True


# --- Hands a replaced file's permissions on to its successor.

_ACL = "system.posix_acl_access"


def copy_permissions(old: Path, new: Path) -> None:
    """Give `new` the owner, group, mode and access list of `old`, as far as that is allowed."""
    with suppress(OSError):
        status = old.stat()
        mode = status.st_mode & 0o777
        if old.is_symlink():
            # That stored content is read-only is the store's doing.
            mode |= stat.S_IWUSR
        if hasattr(os, "chown"):
            for owner in ((-1, status.st_gid), (status.st_uid, -1)):
                with suppress(OSError):
                    os.chown(new, *owner)
        if hasattr(os, "getxattr"):
            _copy_access_list(old, new)
        if new.stat().st_gid != status.st_gid:
            # Another group gets no more than everyone had.
            mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
        new.chmod(mode)


def _copy_access_list(old: Path, new: Path) -> None:
    with suppress(OSError):
        os.removexattr(new, _ACL)
    with suppress(OSError):
        os.setxattr(new, _ACL, os.getxattr(old, _ACL))


# --- Forces files to disk, so that a power cut leaves no named output with missing content.

# What file systems answer that have no such thing.
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)


def force_to_disk(path: Path) -> None:
    """Wait until a file's content is on the disk. A late error, such as a quota's, is raised."""
    descriptor = os.open(path, os.O_RDWR)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
    finally:
        os.close(descriptor)


def force_names_to_disk(folder: Path) -> None:
    """Wait until the renames in a folder are on the disk, where a folder can be opened."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


# --- Names temporary files, and clears the files of processes that were killed.

# A host's name, with any namespace of process numbers, and a process's number.
Owner = tuple[str, int]
_NAME = re.compile(re.escape(TEMPORARY_PREFIX) + r"(.*)-([0-9]{1,9})-[0-9a-f]+\.part")
# Whether another host's process lives cannot be asked, but none pauses for this long.
_ABANDONED_AFTER_S = 7 * 86400


def this_process() -> Owner:
    # Containers may share their host's name, but each numbers its processes anew.
    try:
        namespace = f"+{Path('/proc/self/ns/pid').stat().st_ino:x}"
    except OSError:
        namespace = ""
    return _host_name() + namespace, os.getpid()


def temporary_name() -> str:
    """Make a name that tells its host and process, and so what SIGKILL left from live work."""
    host, pid = this_process()
    return f"{TEMPORARY_PREFIX}{host}-{pid}-{os.urandom(6).hex()}.part"


def clear_leftovers(folders: Iterable[Path], ended: Collection[Owner] = ()) -> None:
    """Remove the temporary files of processes that are gone.

    `ended` are processes, on any host, that are known to have been told to end.
    """
    for folder in folders:
        for path in _temporary_files(folder):
            with suppress(OSError):
                if path.suffix == LOCK_SUFFIX:
                    with tried_lock(path):
                        pass
                elif _is_abandoned(path, ended):
                    remove(path)


def _temporary_files(folder: Path) -> list[Path]:
    try:
        with os.scandir(folder) as entries:
            return [Path(each) for each in entries if each.name.startswith(TEMPORARY_PREFIX)]
    except OSError:
        return []


def _is_abandoned(path: Path, ended: Collection[Owner]) -> bool:
    match = _NAME.fullmatch(path.name)
    if match is None:
        return False
    host, pid = match[1], int(match[2])
    # Release 0.1.0 named the host alone.
    is_here = host in (this_process()[0], _host_name())
    if (host, pid) in ended or (is_here and not _is_running(pid)):
        return True
    return time.time() - path.stat().st_mtime > _ABANDONED_AFTER_S


def _host_name() -> str:
    if hasattr(os, "uname"):
        return os.uname().nodename
    import socket

    return socket.gethostname()


def _is_running(pid: int) -> bool:
    """Whether a process of this host may be running."""
    if sys.platform == "win32":
        # There, signal 0 asks nothing: it is Ctrl-C.
        import _winapi

        try:
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, pid)
        except OSError as error:
            return isinstance(error, PermissionError)
        has_ended = _winapi.WaitForSingleObject(handle, 0) == _winapi.WAIT_OBJECT_0
        _winapi.CloseHandle(handle)
        return not has_ended
    try:
        os.kill(pid, 0)
        # An orphan that nobody has reaped still takes signals.
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2][:1] != b"Z"
    except ProcessLookupError:
        return False
    except OSError:
        return True
