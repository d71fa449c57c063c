"""Names temporary files, and clears the files of processes that were killed."""

from __future__ import annotations

import os
import re
import shutil
import sys
import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from eegfilt.system.files import TEMPORARY_PREFIX
from eegfilt.system.locks import LOCK_SUFFIX, tried_lock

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
                    shutil.rmtree(path) if path.is_dir() else path.unlink()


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
        return True
    try:
        os.kill(pid, 0)
        # An orphan that nobody has reaped still takes signals.
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2][:1] != b"Z"
    except ProcessLookupError:
        return False
    except OSError:
        return True
