"""A recording in one or more datasets of an HDF5 file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from eegfilt.arrays import Array
from eegfilt.errors import Notices, RecordingError, on_failure
from eegfilt.io.formats import arrays
from eegfilt.io.formats.arrays import BandOf, Grid, JoinedTrials
from eegfilt.io.formats.hdf5 import native, nwb, plain
from eegfilt.io.formats.hdf5.contents import Contents, Convention, Hdf5Input, SampleArray
from eegfilt.io.formats.hdf5.nodes import datasets_below, identity, path_of
from eegfilt.io.formats.hdf5.storage import InputFile, MaskedGrid, damage_reported
from eegfilt.io.formats.hdf5.toolboxes import read_eeglab, read_fieldtrip, read_gtec
from eegfilt.io.model.recording import Axes, Info, Reader, Recording
from eegfilt.io.requests import ReadOptions
from eegfilt.limits import MAX_CHANNELS
from eegfilt.wording import flag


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


class Hdf5Reader(Reader):
    """The recording in an HDF5 file. With `band`, it is that index of a last axis of bands."""

    def __init__(
        self, file: InputFile, contents: Contents, notices: Notices, band: int | None = None
    ) -> None:
        parts = contents.parts
        self.file, self.contents, self.notices = file, contents, notices
        self.places = Places(
            contents.owners or [n for n, part in enumerate(parts) for _ in part.channels]
        )
        self.info = self._described()
        grids = [_grid(file, part) for part in parts]
        self._grids = grids if band is None else [BandOf(grid, band) for grid in grids]
        self.stored_dtype = np.result_type(*{grid.dtype for grid in grids}).newbyteorder("=")
        together = arrays.channels_stored_together(grids[0], parts[0].axes)
        self.interleaved = 2 * together > max(parts[0].axes.n_channels, 2)

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        out = np.empty((len(channels), stop - start), self.stored_dtype)
        for owner, rows, where in self.places.split(channels):
            arrays.read_rows(
                self._grids[owner], self.contents.parts[owner].axes, rows, start, out[where]
            )
        return out

    def close(self) -> None:
        self.file.close()

    def _described(self) -> Info:
        contents, first = self.contents, self.contents.parts[0]
        remaining = [iter(part.channels) for part in contents.parts]
        channels = tuple(next(remaining[owner]) for owner in self.places.owners)
        if len(channels) > MAX_CHANNELS:
            raise RecordingError(
                f"{self.file.name} is over the limit of {MAX_CHANNELS:,} channels. Choose fewer "
                f"with {flag('dataset')}."
            )
        is_array = len(contents.parts) == 1 and contents.layout in (
            Convention.PLAIN,
            Convention.NATIVE,
        )
        return Info(
            self.file.name,
            self.file.format,
            channels,
            contents.timeline,
            rate_source=first.rate_source,
            axes=first.axes if is_array else None,
            time_axis_source=first.time_axis_source,
            start=contents.start,
            first_sample=contents.first_sample,
            mains_hz=contents.mains_hz,
            chpi_hz=contents.chpi_hz,
            trial_shape=first.axes.trial_shape,
            trial_start_s=contents.trial_start_s,
            positions=contents.positions,
        )


def open_recording(path: Path, name: str, options: ReadOptions) -> Recording:
    file = InputFile(path, name, options.scratch_folder)
    return read_recording(file, Hdf5Input(file.root, name, options, Notices()))


def read_recording(file: InputFile, hdf: Hdf5Input) -> Recording:
    """Read the file by the first layout that claims it. The file is closed if that fails."""
    with on_failure(file.close), damage_reported(file.name):
        contents = (
            native.read(hdf)
            or nwb.read(hdf)
            or read_gtec(hdf)
            or read_eeglab(hdf)
            or read_fieldtrip(hdf)
            or plain.read_plain(hdf)
        )
        reader = Hdf5Reader(file, contents, hdf.notices)
        info = replace(reader.info, extras=_unread(hdf, contents))
    if hdf.shows_reversed and info.axes:
        info = replace(info, axes=info.axes.reversed() if len(info.trial_shape) < 2 else None)
    return replace(reader.recording(), info=info)


def _grid(file: InputFile, part: SampleArray) -> Grid:
    if part.trials:
        grids = [file.grid(trial, Axes(trial.shape, time=0, channel=1)) for trial in part.trials]
        return JoinedTrials(grids, list(map(len, part.trials)))
    grid = file.grid(part.dataset, part.axes)
    return MaskedGrid(grid, part.missing) if part.missing else grid


def _unread(hdf: Hdf5Input, contents: Contents) -> tuple[str, ...]:
    """What the file holds beyond the recording."""
    if contents.layout in (Convention.NWB, Convention.GTEC):
        return (f"the other {contents.layout.value} data and metadata",)
    read = {identity(node) for node in (*contents.sources, *(p.dataset for p in contents.parts))}
    unapplied = (str(entry) for part in contents.parts for entry in part.unapplied)
    others = (path_of(d) for d in datasets_below(hdf.root) if identity(d) not in read)
    return (*unapplied, *others)
