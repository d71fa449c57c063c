"""What the fields of an EEGLAB dataset mean, in whichever file they are stored."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from fractions import Fraction
from typing import Any

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.formats.matlab.values import Record, number, records, text
from eegfilt.formats.vendors.reader import HEAD_RADIUS_M, Mark, kind_by_name
from eegfilt.model import channel_types
from eegfilt.model.recording import Channel
from eegfilt.model.timeline import Source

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
    is_stated = channel_types.is_statement(stated)
    highpass, lowpass, notches = (_frequencies(location.get(field)) for field in FILTER_FIELDS)
    return Channel(
        name,
        channel_types.classify(name, unit, stated) if is_stated else kind_by_name(name, unit),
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
