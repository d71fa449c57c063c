"""EEGLAB datasets: a MATLAB file, with the samples inside it or in an .fdt file beside it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array
from eegfilt.errors import RecordingError, cause_of
from eegfilt.formats.arrays.grids import GridSamples
from eegfilt.formats.eeglab.fields import channel_of, mains_of, mark_of, positions_of, start_of
from eegfilt.formats.matlab import mat5
from eegfilt.formats.matlab.values import Record, number, records, text
from eegfilt.formats.requests import ReadOptions
from eegfilt.formats.vendors.pages import Page, Pages
from eegfilt.formats.vendors.reader import (
    VendorReader,
    is_file,
    kind_by_name,
)
from eegfilt.model import channel_types
from eegfilt.model.axes import Axes
from eegfilt.model.recording import Recording
from eegfilt.wording import flag

# What follows from the samples, and would be wrong after filtering. EEGLAB computes it again.
DERIVED_FIELDS = ("times", "icaact", "specdata", "specicaact")
_HDF5_VERSIONS = (b"\0\2IM", b"\2\0MI")


class EeglabReader(VendorReader):
    """An open EEGLAB dataset."""

    format = "eeglab"
    interleaved = True

    def _load(self) -> None:
        self.fields = self._read_fields()
        n_channels, length, n_trials = map(self._count, ("nbchan", "pnts", "trials"))
        self._check_counts(n_channels, length, n_trials)
        sfreq = self._checked_rate(number(self.fields.get("srate")))
        self._trial_shape = (n_trials,) if n_trials > 1 else ()
        self._trial_start_s = float(
            np.nan_to_num(number(self.fields.get("xmin")), posinf=0, neginf=0)
        )
        locations = records(self.fields.get("chanlocs")) or [{}] * n_channels
        if len(locations) != n_channels:
            raise self.broken(f"has {n_channels} channels, but describes {len(locations)}")
        self.channels = tuple(
            channel_of(index, location, sfreq, length * n_trials)
            for index, location in enumerate(locations)
        )
        data = self.fields.pop("data")
        if np.dtype(getattr(data, "dtype", object)).kind == "U":
            self._use_file(text(data))
        else:
            self._use_array(data, length, n_trials)
        self.events = records(self.fields.get("event"))
        names = [channel.name for channel in self.channels]
        self._set_timeline(
            mark_of(row, event, float(sfreq), names) for row, event in enumerate(self.events)
        )
        self._warn_of_unknown_types(locations)
        self._mains_hz = mains_of(records(self.fields.get("BIDS")))
        self._positions = positions_of(locations, records(self.fields.get("chaninfo")))
        self._start = start_of(records(self.fields.get("etc")))
        if np.size(self.fields.get("icaweights", ())):
            self._extras = ("the ICA weights",)

    def _warn_of_unknown_types(self, locations: list[Record]) -> None:
        doubtful = [
            channel.name
            for channel, location in zip(self.channels, locations, strict=True)
            if channel.kind_is_stated
            and not channel_types.known_type(text(location.get("type")))
            and channel_types.is_data(kind_by_name(channel.name, channel.unit))
        ]
        if doubtful:
            self.notices.warn(
                "type-unknown",
                f"{self.name} gives {wording.some(doubtful, 4)} a type that eegfilt does not know, "
                f"so they count as misc. Name them in {flag('picks')} to filter them.",
            )

    def _read_fields(self) -> Record:
        try:
            fields = self._read_variables()
        except Exception as error:  # Damage can show as an error of any kind.
            if isinstance(error, OSError) and error.errno:
                raise
            raise self.broken(f"is not a sound MATLAB file ({cause_of(error)})") from error
        if not {"data", "srate", "nbchan", "pnts"} <= fields.keys():
            raise RecordingError(
                f"{self.name} is a MATLAB file, but not one EEGLAB dataset. Save it from EEGLAB, "
                "or with save -v7.3 as a .mat file."
            )
        return fields

    def _read_variables(self) -> Record:
        """The fields of EEG, which recent versions save as variables. `data` stays on disk."""
        file, wanted = self._open(self._path), ("EEG", DERIVED_FIELDS, "data")
        if file.read(mat5.HEADER_BYTES - 4, 4) in _HDF5_VERSIONS:
            from eegfilt.formats.matlab import mat73

            return mat73.read_variables(self._path, *wanted, self._held)
        return mat5.read_variables(file, *wanted, self._scratch_file)

    def _count(self, field: str) -> int:
        value = number(self.fields.get(field, 1))
        if not value.is_integer():
            raise self.broken(f"has no valid {field}")
        return int(value)

    def _use_file(self, stated: str) -> None:
        path = self._samples_file(self._data_name(stated), ".fdt")
        file, dtype = self._open(path), np.dtype("<f4")
        n_samples = self.channels[0].n_samples
        needed = len(self.channels) * n_samples * dtype.itemsize
        sizes = f"needs {needed:,} bytes of samples, and {path.name} has {file.size:,}"
        if file.size < needed:
            raise self.broken(f"is cut short: it {sizes}")
        if file.size > needed:
            self._warn_of_size(f"{sizes}; check that the two belong together")
        # The .dat files of early versions hold one channel after another.
        self.interleaved = path.suffix.lower() != ".dat"
        pages = Pages([Page(file, 0, n_samples, dtype)], len(self.channels), self.interleaved)
        self._read, self.stored_dtype = pages.read_stored, pages.dtype

    def _data_name(self, stated: str) -> str:
        """The name of the file of samples.

        As in EEGLAB, the .fdt file that has the dataset's name comes before the stored name.
        """
        base = PureWindowsPath(stated).name
        other, own = self._path.parent / base, self._path.with_suffix(".fdt")
        both = stated not in self._staged and is_file(own) and is_file(other)
        if not both or own.samefile(other):
            return stated
        self.notices.warn(
            "companion-renamed",
            f"{self.name} names {base} for its samples, but {own.name} was read, as EEGLAB would. "
            "If that is wrong, move it away.",
        )
        return own.name

    def _use_array(self, data: Any, length: int, n_trials: int) -> None:
        grid = data.T if isinstance(data, np.ndarray) else data
        shapes = (n_trials, length, len(self.channels)), (n_trials * length, len(self.channels))
        if grid.shape not in shapes or grid.dtype.kind not in "iuf":
            raise self.broken("holds data that are not the real numbers that its header describes")
        axes = Axes(grid.shape, time=len(grid.shape) - 2, channel=len(grid.shape) - 1)
        self._embedded = GridSamples(grid, axes)
        self._read, self.stored_dtype = self._read_embedded, self._embedded.stored_dtype

    def _read_embedded(self, channels: Sequence[int], start: int, stop: int) -> Array:
        try:
            return self._embedded.read_stored(channels, start, stop)
        except OSError as error:
            raise self.broken(f"has damaged samples ({cause_of(error)})") from error


def open_recording(path: Path, name: str, options: ReadOptions) -> Recording:
    return EeglabReader(path, name, options.scratch_folder).recording()
