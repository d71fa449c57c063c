"""EEGLAB datasets: a MATLAB file, with the samples inside it or in an .fdt file beside it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from eegfilt.arrays import Array
from eegfilt.errors import RecordingError, cause_of
from eegfilt.formats.arrays.axes import Axes
from eegfilt.formats.arrays.grids import GridRecording
from eegfilt.formats.matlab import mat5
from eegfilt.formats.matlab.values import Record, number, records, text
from eegfilt.formats.requests import ReadOptions
from eegfilt.formats.vendors.pages import Page, Pages
from eegfilt.formats.vendors.reader import HEAD_RADIUS_M, Mark, VendorRecording, kind_by_name
from eegfilt.model import channel_types
from eegfilt.model.recording import Channel, Recording

# EEGLAB has no units. This field of `chanlocs` has those that are not microvolts.
UNIT_FIELD = "eegfilt_unit"
NO_UNIT = "n/a"
# What follows from the samples, and would be wrong after filtering. EEGLAB computes it again.
DERIVED_FIELDS = ("times", "icaact", "specdata", "specicaact")
# Where all event types are numbers, this one is a boundary.
NUMERIC_BOUNDARY = -99.0
_HDF5_VERSIONS = (b"\0\2IM", b"\2\0MI")
_KINDS = {
    *channel_types.BRAIN_TYPES,
    *("eog", "ecg", "emg", "misc", "stim", "resp", "bio", "gsr", "temperature"),
}
_OTHER_SPELLINGS = {
    **dict.fromkeys(("heog", "veog"), "eog"),
    **dict.fromkeys(("trig", "trigger"), channel_types.TRIGGER),
    "ekg": "ecg",
    "megmag": "mag",
    "meggrad": "grad",
    "meggradplanar": "grad",
}
# The turn about the vertical that brings the nose to +X.
_NOSE_DIRECTIONS = {"+X": 1, "-X": -1, "+Y": -1j, "-Y": 1j}


class EeglabRecording(VendorRecording):
    format = "eeglab"
    interleaved = True

    def _load(self) -> None:
        self.fields = self._read_fields()
        n_channels, length, n_trials = map(self._count, ("nbchan", "pnts", "trials"))
        self._check_counts(n_channels, length, n_trials)
        sfreq = self._checked_rate(number(self.fields.get("srate")))
        self.trial_shape = (n_trials,) if n_trials > 1 else ()
        self.trial_start_s = float(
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
        self._set_timeline(
            mark_of(row, event, float(sfreq)) for row, event in enumerate(self.events)
        )
        self._read_positions(locations)
        self._read_start()
        self.extras = ("the ICA weights",) * bool(np.size(self.fields.get("icaweights", ())))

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
        path = self._samples_file(stated, ".fdt")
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

    def _use_array(self, data: Any, length: int, n_trials: int) -> None:
        grid = data.T if isinstance(data, np.ndarray) else data
        shapes = (n_trials, length, len(self.channels)), (n_trials * length, len(self.channels))
        if grid.shape not in shapes or grid.dtype.kind not in "iuf":
            raise self.broken("holds data that are not the real numbers that its header describes")
        axes = Axes(grid.shape, time=len(grid.shape) - 2, channel=len(grid.shape) - 1)
        self._embedded = GridRecording(grid, axes, self.channels, self.name)
        self._read, self.stored_dtype = self._read_embedded, self._embedded.stored_dtype

    def _read_embedded(self, channels: Sequence[int], start: int, stop: int) -> Array:
        try:
            return self._embedded.read_stored(channels, start, stop)
        except OSError as error:
            raise self.broken(f"has damaged samples ({cause_of(error)})") from error

    def _read_positions(self, locations: list[Record]) -> None:
        x, y, z = (np.array([number(row.get(axis)) for row in locations]) for axis in "XYZ")
        known = np.isfinite(x) & np.isfinite(y) & np.isfinite(z)
        if not known.any():
            return
        info = (records(self.fields.get("chaninfo")) or [{}])[0]
        x, y, z = np.where(known, [x, y, z], np.nan)
        level = (x + 1j * y) * _NOSE_DIRECTIONS.get(text(info.get("nosedir")), 1)
        positions = np.column_stack([-level.imag, level.real, z])
        radius = np.hypot(abs(level), z)[known].mean()
        # The unit is not stored: metres, a unit sphere, centimetres or millimetres.
        scales = (0.25, 1.0), (2.5, HEAD_RADIUS_M), (25, 1e-2)
        self.positions = positions * next((s for most, s in scales if radius < most), 1e-3)

    def _read_start(self) -> None:
        """`etc.T0` is where EEGLAB's own importer of EDF puts it."""
        etc = (records(self.fields.get("etc")) or [{}])[0]
        with suppress(ValueError, TypeError, OverflowError):
            year, month, day, hour, minute, seconds = map(float, np.ravel(etc.get("T0", ())))
            midnight = datetime(int(year), int(month), int(day))
            self.start = midnight + timedelta(hours=hour, minutes=minute, seconds=seconds)


def open_recording(path: Path, name: str, options: ReadOptions) -> Recording:
    return EeglabRecording(path, name, options.scratch_folder)


def channel_of(index: int, location: Record, sfreq: Fraction, n_samples: int) -> Channel:
    name = text(location.get("labels")) or f"EEG {index:03d}"
    unit = text(location.get(UNIT_FIELD)) or "uV"
    unit = "" if unit == NO_UNIT else unit
    stated = text(location.get("type")).strip().lower()
    kind = stated if stated in _KINDS else _OTHER_SPELLINGS.get(stated) or kind_by_name(name, unit)
    return Channel(name, kind, unit, sfreq, n_samples)


def mark_of(row: int, event: Record, sfreq: float) -> Mark:
    """Latencies count from 1, and a boundary's x.5 is half-way to the segment's first sample."""
    label = "boundary" if number(event.get("type")) == NUMERIC_BOUNDARY else text(event.get("type"))
    duration = number(event.get("duration"))
    duration = max(duration, 0.0) if math.isfinite(duration) else 0.0
    return Mark((number(event.get("latency")) - 1) / sfreq, duration / sfreq, label, 0.0, row)
