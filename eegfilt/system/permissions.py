"""Hands a replaced file's permissions on to its successor."""

from __future__ import annotations

import os
import stat
from contextlib import suppress
from pathlib import Path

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
