"""Skips what a system cannot do, so that one suite runs on all of them."""

import os
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support import IS_WINDOWS

# Tests that are about POSIX and not marked `posix_only`, by name, each with the reason.
POSIX_ONLY = {
    "test_commands_run_and_print_what_is_shown": "the manual's examples are for a POSIX shell",
    "test_odd_names_pass_through_a_pipe": "Windows allows no such names",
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


def _in_tests(function, variant):
    """The function, but its variant where a test calls it. eegfilt must manage as things are."""

    def call(*arguments, **options):
        is_test = sys._getframe(1).f_globals.get("__name__", "").startswith("tests.")
        return (variant if is_test else function)(*arguments, **options)

    return call


def _no_link(*_, **__):
    pytest.skip("symbolic links cannot be made here")


def _read_utf8(path, encoding="utf-8", errors=None):
    with path.open(encoding=encoding, errors=errors) as file:
        return file.read()


def _write_utf8(path, text, encoding="utf-8", errors=None, newline=""):
    with path.open("w", encoding=encoding, errors=errors, newline=newline) as file:
        return file.write(text)


def pytest_configure():
    if not _can_make_symbolic_links():
        os.symlink = _in_tests(os.symlink, _no_link)
        Path.symlink_to = _in_tests(Path.symlink_to, _no_link)
    if IS_WINDOWS:
        # The tests' own text files are the same bytes on every system.
        Path.read_text = _in_tests(Path.read_text, _read_utf8)
        Path.write_text = _in_tests(Path.write_text, _write_utf8)
