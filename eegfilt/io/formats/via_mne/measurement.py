"""Recordings that MNE's measurement info describes, and its objects in memory."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from eegfilt.arrays import Array
from eegfilt.io.formats.arrays import check_sample_type, read_rows
from eegfilt.io.formats.vendors import VendorReader
from eegfilt.io.infer.channels import MEG_TYPES, TRIGGER, is_data
from eegfilt.io.model.recording import Axes, Channel
from eegfilt.io.model.timeline import Annotation, Source

UNIT_CODES = {
    "V": FIFF.FIFF_UNIT_V,
    "T": FIFF.FIFF_UNIT_T,
    "T/m": FIFF.FIFF_UNIT_T_M,
    "degC": FIFF.FIFF_UNIT_CEL,
    "S": FIFF.FIFF_UNIT_S,
    "s": FIFF.FIFF_UNIT_SEC,
    "m": FIFF.FIFF_UNIT_M,
    "M": FIFF.FIFF_UNIT_MOL,
    "V/m2": FIFF.FIFF_UNIT_V_M2,
    "rad": FIFF.FIFF_UNIT_RAD,
}
ELECTRODE_TYPES = ("eeg", "seeg", "ecog", "dbs")
_UNITS = {int(code): unit for unit, code in UNIT_CODES.items()}


class MneReader(VendorReader):
    """Reads a recording that an mne.Info describes."""

    mne_info: Any
    _extras_format = "fif"

    def _describe(
        self, kinds: Sequence[str], gains: Sequence[float], n_samples: int, first_sample: int
    ) -> Fraction:
        """Take all that the measurement info says, and return the rate."""
        info, sfreq = self.mne_info, self._checked_rate(float(self.mne_info["sfreq"]))
        self._check_counts(len(kinds), n_samples)
        self.channels = tuple(
            _with_pass_band(_channel(stored, kind, sfreq, n_samples, gain), info)
            for stored, kind, gain in zip(info["chs"], kinds, gains, strict=True)
        )
        self._first_sample = first_sample
        self._mains_hz = frequency(info["line_freq"])
        coils = (coil for measured in info["hpi_meas"][:1] for coil in measured["hpi_coils"])
        self._chpi_hz = tuple(filter(None, (frequency(coil.get("coil_freq")) for coil in coils)))
        date: datetime | None = info["meas_date"]
        if date:
            with suppress(OverflowError):
                self._start = date.replace(tzinfo=None) + timedelta(0, float(first_sample / sfreq))
        self._positions = np.array(
            [
                stored["loc"][:3] if kind in ELECTRODE_TYPES else [np.nan] * 3
                for stored, kind in zip(info["chs"], kinds, strict=True)
            ]
        )
        extras = {
            "the MEG sensor geometry": MEG_TYPES.intersection(kinds),
            "the projectors": info["projs"],
            "the compensation matrices": info["comps"],
            "the list of bad channels": info["bads"],
        }
        self._extras = tuple(what for what, held in extras.items() if held)
        return sfreq


def frequency(stored: Any, below: float = np.inf) -> float | None:
    """A header's frequency without the noise of single precision. None if it stands for none."""
    hz = 0.0 if stored is None else float(np.ravel(stored)[0])
    return float(f"{hz:.7g}") if 0 < hz < below else None


def _channel(stored: Any, kind: str, sfreq: Fraction, n_samples: int, gain: float) -> Channel:
    unit = "" if kind == TRIGGER else _UNITS.get(int(stored["unit"]), "")
    usable = bool(np.isfinite(gain) and gain != 0)
    name = str(stored["ch_name"])
    gain = gain if usable else 1.0
    return Channel(
        name, kind, unit, sfreq, n_samples, gain, calibrated=usable, kind_source=Source.STATED
    )


def _with_pass_band(channel: Channel, info: Any) -> Channel:
    """A data channel with the info's pass-band, in which 0 and Nyquist stand for none."""
    if not is_data(channel.kind):
        return channel
    lowpass = frequency(info["lowpass"], below=float(channel.sfreq) / 2 * (1 - 1e-5))
    return replace(channel, highpass_hz=frequency(info["highpass"]), lowpass_hz=lowpass)


@dataclass(frozen=True, slots=True)
class RawMark(Annotation):
    """An annotation, with its place among those of its Raw."""

    row: int = field(default=0, kw_only=True)


class InstanceReader(MneReader):
    """An object whose data are loaded. An Evoked is one trial."""

    format = "mne"

    def __init__(self, inst: Any) -> None:
        self._inst = inst
        super().__init__(Path(), f"the {type(inst).__name__}", None)

    def _load(self) -> None:
        inst, is_raw = self._inst, isinstance(self._inst, mne.io.BaseRaw)
        # get_data would copy them.
        self._data = inst._data[None] if isinstance(inst, mne.Evoked) else inst._data
        check_sample_type(self._data.dtype, self.name)
        self._axes = Axes.with_time(self._data.shape, self._data.ndim - 1)
        self.mne_info, self.stored_dtype, self._read = inst.info, self._data.dtype, self._read_rows
        self._trial_shape = self._axes.trial_shape
        self._trial_start_s = 0.0 if is_raw else float(inst.times[0])
        kinds, n_samples = inst.get_channel_types(), len(inst.times) * math.prod(self._trial_shape)
        self._describe(kinds, [1.0] * len(kinds), n_samples, inst.first_samp if is_raw else 0)
        marks = inst.annotations if is_raw else ()
        self._set_timeline(
            RawMark(
                float(mark["onset"] - inst.first_time),
                mark["duration"],
                mark["description"],
                channels=tuple(mark.get("ch_names", ())),
                row=row,
            )
            for row, mark in enumerate(marks)
        )

    def _read_rows(self, channels: Sequence[int], start: int, stop: int) -> Array:
        out = np.empty((len(channels), stop - start), self.stored_dtype)
        read_rows(self._data, self._axes, channels, start, out)
        return out
