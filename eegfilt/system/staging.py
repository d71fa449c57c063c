"""Outputs that appear whole or not at all.

Everything is written under a temporary name beside its destination, and renamed at the end.
"""

from __future__ import annotations

import errno
import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from types import TracebackType

from eegfilt.errors import OptionError, OutputError, RecordingError
from eegfilt.system import filesystem, guard
from eegfilt.system.files import STANDARD_STREAM, copy_to_stream, is_stream
from eegfilt.system.process import signals_deferred

_WAYS_OUT = {
    errno.ENOSPC: "Free some space, or write to another disk.",
    errno.EDQUOT: "Free some space, or write to another disk.",
    errno.EFBIG: "Raise the limit on file size, or write to another disk.",
    errno.ENOENT: "Create its folder first.",
    errno.EBADF: "It is closed, so give the name of a file.",
}
# Files are stamped by a clock that ticks as seldom as every 16 ms.
_CLOCK_TICK_NS = 20_000_000


class Staging:
    """A context that hands out temporary files, which are all gone when it ends.

    With `follow_links`, a destination that is a link stands for the file that it leads to, unless
    that lies in a store. Any other link is itself replaced.
    """

    def __init__(
        self, overwrite: bool = False, inputs: Sequence[Path] = (), follow_links: bool = True
    ) -> None:
        self._overwrite, self._follow_links = overwrite, follow_links
        self._typed: list[Path] | None = None
        self.inputs = list(inputs)
        self._input_states: dict[Path, filesystem.FileState | None] = {}
        self._began_ns = time.time_ns() - _CLOCK_TICK_NS
        # Called once no other run can rename these files, and may still refuse by raising.
        self.before_renaming: Callable[[], None] = lambda: None
        # Each destination, and the temporary file that will become it.
        self.files: dict[Path, Path] = {}
        self._reports: list[Path] = []
        self._temporary: list[Path] = []
        # Where scratch space goes: beside the output, since a cluster's /tmp is often memory.
        self.scratch_parent: Path | None = None

    def __enter__(self) -> Staging:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        with signals_deferred():
            for path in self._temporary:
                filesystem.remove(path)
        if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
            raise write_error(next(iter(self.files), Path("a temporary file")), error) from error

    def protect(self, *inputs: Path) -> None:
        self.inputs += inputs

    def watch(self, *inputs: Path) -> None:
        """Note the state of files that are about to be read. `commit` fails if one has changed."""
        for path in inputs:
            for file in filesystem.files_of(path):
                self._input_states.setdefault(file, filesystem.state_of(file))

    def watch_late(self, *inputs: Path) -> bool:
        """Watch files that were read already. True if they may have changed since, unseen."""
        known = len(self._input_states)
        self.watch(*inputs)
        added = list(self._input_states.values())[known:]
        return any(state.modified_ns >= self._began_ns for state in added if state)

    def follow_only(self, *typed: Path | None) -> None:
        """Follow links only at these names, which the user gave, and not at those made of them."""
        self._typed = [path for path in typed if path]

    def check(self, destination: Path) -> None:
        """Refuse a destination that must not be written, before any work is done for it."""
        if is_stream(destination):
            return
        target = self._target(destination)
        for source in self.inputs:
            if _is_part_of(target, source):
                raise OptionError(
                    f"{destination} is the input {source} itself, which eegfilt never changes. "
                    "Choose another name for the output."
                )
        if destination.is_dir():
            raise OutputError(f"{destination} is a folder. Give the name of a file to write.")
        if os.path.lexists(target) and not self._overwrite:
            raise OutputError(
                f"{destination} exists already. Choose another name, or add --overwrite."
            )

    def add(self, destination: Path, is_report: bool = False) -> Path:
        """Make the empty file that `commit` turns into `destination`.

        Reports take their names last.
        """
        try:
            self.check(destination)
            target, is_piped = self._target(destination), is_stream(destination)
            if target in map(self._target, self.files):
                raise OptionError(f"Two outputs are both named {destination}. Rename one of them.")
            folder = _temporary_folder() if is_piped else target.parent
            self.scratch_parent = self.scratch_parent or folder
            # What replaces a file is private until it has that file's permissions.
            self.files[destination] = self._create(folder, private=is_piped or target.exists())
        except OSError as error:
            raise write_error(destination, error) from error
        if is_report:
            self._reports.append(destination)
        return self.files[destination]

    def scratch_file(self) -> Path:
        return self._create(self.scratch_parent or _temporary_folder(), private=True)

    def scratch_folder(self) -> Path:
        path = self._new_name(self.scratch_parent or _temporary_folder())
        path.mkdir(mode=0o700)
        return path

    def commit(self, sync: bool = False) -> None:
        """Give the files their names. With `sync`, first force them to disk.

        A run that is killed in here may leave no report, but never one of other data.
        """
        self._check_inputs_unchanged()
        in_order = sorted(self.files, key=lambda path: path in self._reports)
        files = [path for path in in_order if not is_stream(path)]
        streams = [path for path in in_order if path not in files]
        for destination in (path for path in streams if path not in self._reports):
            copy_to_stream(self.files[destination], destination)
        if files:
            targets = {destination: self._target(destination) for destination in files}
            for destination, target in targets.items():
                if sync:
                    filesystem.force_to_disk(self.files[destination])
                filesystem.copy_permissions(target, self.files[destination])
            with filesystem.name_locked(targets[files[0]]):
                self.before_renaming()
                with signals_deferred():
                    self._rename(targets)
            for folder in {target.parent for target in targets.values() if sync}:
                filesystem.force_names_to_disk(folder)
        for destination in (path for path in streams if path in self._reports):
            copy_to_stream(self.files[destination], destination)

    def _check_inputs_unchanged(self) -> None:
        for path, before in self._input_states.items():
            # A file that was only moved or removed was still read as it had been.
            if before and filesystem.state_of(path) not in (before, None):
                raise RecordingError(
                    f"{path} changed while it was being read, so nothing was written. Run again "
                    "once nothing else is writing to it, or filter a copy."
                )

    def _target(self, destination: Path) -> Path:
        """The name that the destination's temporary file will take."""
        if self._follows(destination) and not filesystem.leads_into_store(destination):
            return filesystem.resolved(destination)
        return filesystem.place_of(destination)

    def _follows(self, destination: Path) -> bool:
        if not self._follow_links or self._typed is None or destination in self._typed:
            return self._follow_links
        # A recording whose files are all linked to one folder stays together there.
        return any(
            filesystem.resolved(destination) == filesystem.resolved(link).parent / destination.name
            for link in self._typed
            if link.is_symlink()
        )

    def _rename(self, targets: dict[Path, Path]) -> None:
        for destination in targets:
            self.check(destination)
        successors = {target: self.files[destination] for destination, target in targets.items()}
        try:
            filesystem.replace_together(successors, len(targets.keys() & self._reports))
        except OSError as error:
            destinations = {target: destination for destination, target in targets.items()}
            raise write_error(destinations[error.filename], error) from error

    def _create(self, folder: Path, private: bool) -> Path:
        path = self._new_name(folder)
        path.touch(0o600 if private else 0o666, exist_ok=False)
        return path

    def _new_name(self, folder: Path) -> Path:
        path = folder / filesystem.temporary_name()
        self._temporary.append(path)
        guard.remove_if_killed(path)
        return path


def replace_file(path: Path, content: bytes) -> None:
    """Give a file this content in one rename, unless it has it. A link there is replaced."""
    with suppress(OSError):
        if path.is_file() and path.read_bytes() == content:
            return
    with Staging(overwrite=True, follow_links=False) as staging:
        staging.add(path).write_bytes(content)
        staging.commit(sync=True)


def write_error(destination: Path, error: OSError) -> OutputError:
    name = "standard output" if destination == STANDARD_STREAM else destination
    if filesystem.is_in_use(error):
        return OutputError(
            f"Cannot replace {name}: another program has it open. Close it there, and run this "
            "again."
        )
    way_out = _WAYS_OUT.get(error.errno or 0, "Choose a folder that you can write to.")
    cause = os.strerror(error.errno) if error.errno else str(error)
    return OutputError(f"Cannot write {name}: {cause}. {way_out}")


def _temporary_folder() -> Path:
    import tempfile

    # It tries the folder out with a file of its own, which a signal would leave behind.
    with signals_deferred():
        return Path(tempfile.gettempdir())


def _is_part_of(target: Path, source: Path) -> bool:
    """Whether replacing `target` would change the recording, which may be a folder."""
    try:
        if filesystem.resolved(source) in target.parents:
            return True
        # Files of equal content link to one stored object, so a link counts only as itself.
        if target.is_symlink():
            return target in filesystem.places_along(source)
        return source.samefile(target)
    except OSError:
        return False
