"""Reads EEGLAB datasets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array, Floats
from eegfilt.errors import RecordingError, cause_of
from eegfilt.io.formats.arrays import GridSamples
from eegfilt.io.formats.matlab import mat5
from eegfilt.io.formats.matlab.mat5 import Record, number, records, text
from eegfilt.io.formats.vendors import HEAD_RADIUS_M, Mark, VendorReader, is_file, kind_by_name
from eegfilt.io.infer.channels import classify, is_data, is_statement, known_type
from eegfilt.io.model.recording import Axes, Channel, Recording
from eegfilt.io.model.timeline import Source
from eegfilt.io.requests import ReadOptions
from eegfilt.io.storage.pages import Page, Pages
from eegfilt.wording import flag

# EEGLAB has no units. This field of `chanlocs` has those that are not microvolts.
UNIT_FIELD = "eegfilt_unit"
NO_UNIT = "n/a"
# Nor has it a field for earlier filtering. These of `chanlocs` hold a channel's.
FILTER_FIELDS = ("eegfilt_highpass_hz", "eegfilt_lowpass_hz", "eegfilt_notch_hz")
# Where all event types are numbers, this one is a boundary.
NUMERIC_BOUNDARY = -99.0
# The turn about the vertical that brings the nose to +X.
_NOSE_DIRECTIONS = {"+X": 1, "-X": -1, "+Y": -1j, "-Y": 1j}


def channel_of(index: int, location: Record, sfreq: Fraction, n_samples: int) -> Channel:
    name = text(location.get("labels")) or f"EEG {index:03d}"
    unit = text(location.get(UNIT_FIELD)) or "uV"
    unit = "" if unit == NO_UNIT else unit
    stated = text(location.get("type"))
    is_stated = is_statement(stated)
    highpass, lowpass, notches = (_frequencies(location.get(field)) for field in FILTER_FIELDS)
    return Channel(
        name,
        classify(name, unit, stated) if is_stated else kind_by_name(name, unit),
        unit,
        sfreq,
        n_samples,
        kind_source=Source.stated_if(is_stated),
        highpass_hz=max(highpass, default=None),
        lowpass_hz=min(lowpass, default=None),
        notch_hz=notches,
    )


def _frequencies(value: Any) -> tuple[float, ...]:
    return tuple(hz for hz in numbers_of(value) if 0 < hz < math.inf)


def numbers_of(value: Any) -> list[float]:
    array = np.ravel(value)
    return list(map(float, array)) if array.dtype.kind in "iuf" else []


def mark_of(row: int, event: Record, sfreq: float, names: Sequence[str] = ()) -> Mark:
    """An event as an annotation.

    Latencies count from 1, and a boundary's x.5 is half-way to the segment's first sample.
    """
    label = "boundary" if number(event.get("type")) == NUMERIC_BOUNDARY else text(event.get("type"))
    duration = number(event.get("duration"))
    duration = max(duration, 0.0) if math.isfinite(duration) else 0.0
    # As EEGLAB imports BrainVision's markers: counted from 1, with 0 for all.
    about = tuple(
        names[int(n) - 1] for n in numbers_of(event.get("channel")) if 1 <= n <= len(names)
    )
    onset_s = (number(event.get("latency")) - 1) / sfreq
    return Mark(onset_s, duration / sfreq, label, 0.0, row, channels=about)


def positions_of(locations: list[Record], chaninfo: list[Record]) -> Floats | None:
    """The electrodes' positions in metres, or None if `chanlocs` has none."""
    x, y, z = (np.array([number(row.get(axis)) for row in locations]) for axis in "XYZ")
    known = np.isfinite(x) & np.isfinite(y) & np.isfinite(z)
    if not known.any():
        return None
    nose = text(chaninfo[0].get("nosedir")) if chaninfo else ""
    x, y, z = np.where(known, [x, y, z], np.nan)
    level = (x + 1j * y) * _NOSE_DIRECTIONS.get(nose, 1)
    positions = np.column_stack([-level.imag, level.real, z])
    radius = np.hypot(abs(level), z)[known].mean()
    # The unit is not stored: metres, a unit sphere, centimetres or millimetres.
    scales = (0.25, 1.0), (2.5, HEAD_RADIUS_M), (25, 1e-2)
    scale = next((scale for most, scale in scales if radius < most), 1e-3)
    return np.asarray(positions * scale)


def start_of(etc: list[Record]) -> datetime | None:
    """The start in `etc.T0`, where EEGLAB's own importer of EDF puts it."""
    with suppress(ValueError, TypeError, OverflowError, IndexError):
        year, month, day, hour, minute, seconds = map(float, np.ravel(etc[0].get("T0", ())))
        midnight = datetime(int(year), int(month), int(day))
        return midnight + timedelta(hours=hour, minutes=minute, seconds=seconds)
    return None


def mains_of(bids: list[Record]) -> float | None:
    """The mains frequency in `BIDS.tInfo`, where EEGLAB keeps a BIDS sidecar."""
    sidecars = records(bids[0].get("tInfo")) if bids else []
    stated = _frequencies(sidecars[0].get("PowerLineFrequency")) if sidecars else ()
    return max(stated, default=None)


# --- EEGLAB datasets: a MATLAB file, with the samples inside it or in an .fdt file beside it.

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
            and not known_type(text(location.get("type")))
            and is_data(kind_by_name(channel.name, channel.unit))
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
            from eegfilt.io.formats.matlab import mat73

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
