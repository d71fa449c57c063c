"""What MNE's measurement info says, in eegfilt's terms."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from fractions import Fraction
from typing import Any

import numpy as np
from mne.io.constants import FIFF

from eegfilt.formats.vendors.reader import VendorRecording
from eegfilt.model import channel_types
from eegfilt.model.recording import Channel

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


class MeasuredRecording(VendorRecording):
    """A recording that an mne.Info describes."""

    info: Any
    extras_format = "fif"

    def _describe(
        self, kinds: Sequence[str], gains: Sequence[float], n_samples: int, first_sample: int
    ) -> Fraction:
        """Returns the rate."""
        info, sfreq = self.info, self._checked_rate(float(self.info["sfreq"]))
        self._check_counts(len(kinds), n_samples)
        self.channels = tuple(
            _channel(stored, kind, sfreq, n_samples, gain)
            for stored, kind, gain in zip(info["chs"], kinds, gains, strict=True)
        )
        date: datetime | None = info["meas_date"]
        if date:
            with suppress(OverflowError):
                self.start = date.replace(tzinfo=None) + timedelta(0, float(first_sample / sfreq))
        self.positions = np.array(
            [
                stored["loc"][:3] if kind in ELECTRODE_TYPES else [np.nan] * 3
                for stored, kind in zip(info["chs"], kinds, strict=True)
            ]
        )
        extras = {
            "the MEG sensor geometry": channel_types.MEG_TYPES.intersection(kinds),
            "the projectors": info["projs"],
            "the compensation matrices": info["comps"],
            "the list of bad channels": info["bads"],
        }
        self.extras = tuple(what for what, held in extras.items() if held)
        return sfreq


def _channel(stored: Any, kind: str, sfreq: Fraction, n_samples: int, gain: float) -> Channel:
    unit = "" if kind == channel_types.TRIGGER else _UNITS.get(int(stored["unit"]), "")
    usable = bool(np.isfinite(gain) and gain != 0)
    name = str(stored["ch_name"])
    return Channel(name, kind, unit, sfreq, n_samples, gain if usable else 1.0, calibrated=usable)
