"""One of MNE's objects in memory, as a recording."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegfilt.arrays import Array
from eegfilt.formats.arrays.grids import check_sample_type, read_rows
from eegfilt.formats.via_mne.measurement import MneReader
from eegfilt.model.axes import Axes
from eegfilt.model.timeline import Annotation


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
