"""Keeps two runs from giving their files the same name at the same moment."""

from __future__ import annotations

import errno
import os
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from eegfilt.errors import OutputError
from eegfilt.system.files import TEMPORARY_PREFIX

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
