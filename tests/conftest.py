"""Skips what a system cannot do, so that one suite runs on all of them."""

import os
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support import IS_WINDOWS

# Tests outside tests/system and tests/batch that are about POSIX, by name, each with the reason.
POSIX_ONLY = {
    "test_commands_run_and_print_what_is_shown": "the manual's examples are for a POSIX shell",
}


def pytest_collection_modifyitems(items):
    for item in items:
        if IS_WINDOWS and (reason := POSIX_ONLY.get(item.originalname)):
            item.add_marker(pytest.mark.skip(reason=reason))


def _can_make_symbolic_links():
    """Windows lets few accounts make them, and Wine reports success without making one."""
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, "link")
        try:
            link.symlink_to(folder)
        except OSError:
            return False
        return link.is_symlink()


def _skip_if_a_test_calls(function, reason):
    """eegfilt's own calls go through, since it must manage without."""

    def call(*arguments, **options):
        if sys._getframe(1).f_globals["__name__"].startswith("tests."):
            pytest.skip(reason)
        return function(*arguments, **options)

    return call


def pytest_configure():
    if not _can_make_symbolic_links():
        reason = "symbolic links cannot be made here"
        os.symlink = _skip_if_a_test_calls(os.symlink, reason)
        Path.symlink_to = _skip_if_a_test_calls(Path.symlink_to, reason)
