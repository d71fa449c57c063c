"""MEF3 sessions, whose blocks of samples each have a time."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from eegfilt.formats.via_mne.recording import RawReader
from eegfilt.model.timeline import Annotation, ClockReading, Join, Timeline


class Mef(RawReader):
    """A .mefd folder."""

    is_scalp_eeg = False
    is_isolated = True

    def _amended_marks(self, marks: list[Annotation]) -> list[Annotation]:
        """The annotations on their samples. MNE closes the pauses, but leaves the onsets."""
        starts, times_us = self._raw.ask(_blocks)
        lost = np.diff(times_us) / 1e6 * float(self._sfreq) - np.diff(starts)
        after_pause = np.flatnonzero(np.abs(lost) >= 1.5) + 1
        self._starts = starts[after_pause]
        clock = tuple(
            ClockReading(
                int(starts[n]) / self._sfreq, Fraction(int(times_us[n] - times_us[0]), 10**6)
            )
            for n in (0, *after_pause)
        )
        return list(Timeline(tuple(marks), (), clock).without_pauses().annotations)

    def _joins(self) -> list[Join]:
        return self._note_closed_pauses(self._pauses_at(self._starts))


def _blocks(raw: Any) -> tuple[Any, Any]:
    """The first sample of each block of the first channel, and its time in microseconds."""
    contents = raw._raw_extras[0]["session"].get_channel_toc(raw.ch_names[0]).astype(np.int64)
    return np.cumsum(contents[1]) - contents[1], contents[3]
