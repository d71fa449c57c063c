"""A recording in one or more datasets of an HDF5 file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from eegfilt.arrays import Array
from eegfilt.errors import Notices, RecordingError
from eegfilt.formats.arrays.grids import ArrayRecording, BandOf, channels_stored_together, read_rows
from eegfilt.formats.hdf5.contents import Contents, Inquiry, Layout
from eegfilt.formats.hdf5.layouts import eeglab, gtec, native, nwb, plain
from eegfilt.formats.hdf5.nodes import datasets_below, identity, path_of
from eegfilt.formats.hdf5.storage import InputFile, damage_reported
from eegfilt.formats.requests import ReadOptions
from eegfilt.limits import MAX_CHANNELS
from eegfilt.model.recording import Recording


class Places:
    """Which part each channel is in, and which row of it."""

    def __init__(self, owners: Sequence[int]) -> None:
        self.owners = list(owners)
        self.members: dict[int, list[int]] = {}
        self._rows = []
        for index, owner in enumerate(owners):
            self._rows.append(len(self.members.setdefault(owner, [])))
            self.members[owner].append(index)

    def split(self, channels: Sequence[int]) -> Iterator[tuple[int, list[int], slice]]:
        """A part, its rows, and where those are among `channels`."""
        at = 0
        for owner, run in groupby(channels, self.owners.__getitem__):
            rows = [self._rows[index] for index in run]
            yield owner, rows, slice(at, at + len(rows))
            at += len(rows)


class Hdf5Recording(ArrayRecording):
    """With `band`, its datasets have a last axis of bands, of which it reads one."""

    format = "hdf5"

    def __init__(
        self, file: InputFile, contents: Contents, notices: Notices, band: int | None = None
    ) -> None:
        parts = contents.parts
        self.file, self.contents = file, contents
        self.name, self.notices = file.name, notices
        self.timeline, self.start = contents.timeline, contents.start
        self.places = Places(
            contents.owners or [n for n, part in enumerate(parts) for _ in part.channels]
        )
        remaining = [iter(part.channels) for part in parts]
        self.channels = tuple(next(remaining[owner]) for owner in self.places.owners)
        if len(self.channels) > MAX_CHANNELS:
            raise RecordingError(
                f"{self.name} is over the limit of {MAX_CHANNELS:,} channels. Choose fewer with "
                "--dataset."
            )
        grids = [file.grid(part.dataset, part.axes) for part in parts]
        self._grids = grids if band is None else [BandOf(grid, band) for grid in grids]
        self.stored_dtype = np.result_type(*{grid.dtype for grid in grids}).newbyteorder("=")
        self.trial_shape = parts[0].axes.trial_shape
        together = channels_stored_together(grids[0], parts[0].axes)
        self.interleaved = 2 * together > max(parts[0].axes.n_channels, 2)
        is_array = len(parts) == 1 and contents.layout in (Layout.PLAIN, Layout.NATIVE)
        self.axes = parts[0].axes if is_array else None

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        out = np.empty((len(channels), stop - start), self.stored_dtype)
        for owner, rows, where in self.places.split(channels):
            read_rows(self._grids[owner], self.contents.parts[owner].axes, rows, start, out[where])
        return out

    def close(self) -> None:
        self.file.close()


def open_recording(path: Path, name: str, options: ReadOptions) -> Recording:
    file = InputFile(path, name, options.scratch_folder)
    try:
        with damage_reported(name):
            inquiry = Inquiry(file.root, name, options, Notices())
            contents = (
                native.read(inquiry)
                or nwb.read(inquiry)
                or gtec.read(inquiry)
                or eeglab.read(inquiry)
                or plain.read(inquiry)
            )
            recording = Hdf5Recording(file, contents, inquiry.notices)
            recording.extras = _unread(inquiry, contents)
    except BaseException:
        file.close()
        raise
    return recording


def _unread(inquiry: Inquiry, contents: Contents) -> tuple[str, ...]:
    if contents.layout in (Layout.NWB, Layout.GTEC):
        return (f"the other {contents.layout.value} data and metadata",)
    read = {identity(node) for node in (*contents.sources, *(p.dataset for p in contents.parts))}
    unapplied = (str(entry) for part in contents.parts for entry in part.unapplied)
    others = (path_of(d) for d in datasets_below(inquiry.root) if identity(d) not in read)
    return (*unapplied, *others)
