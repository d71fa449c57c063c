"""The folders of Neuralynx and MEF3, which hold a file or a folder for each channel."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from eegfilt import wording
from eegfilt.formats.via_mne.recording import MneRecording
from eegfilt.formats.via_mne.signatures import ncs_rates
from eegfilt.model.timeline import Annotation, ClockReading, Join, Timeline


class Neuralynx(MneRecording):
    """The .ncs files of one folder that share a rate."""

    is_scalp_eeg = False
    shifts_clock = True

    def _under_usual_name(self) -> Path:
        """A folder with these channels alone, since Neo would open every file that it finds."""
        is_folder = self._path.is_dir()
        rates = dict(ncs_rates(self._path if is_folder else self._path.parent))
        self._check_counts(len(rates), 1)
        rate = rates.get(self._path, next(iter(rates.values())))
        self._files = [path for path in rates if rates[path] == rate]
        if others := [path.name for path in rates if rates[path] != rate]:
            if is_folder:
                raise self._refusal(
                    "holds channels at several rates",
                    "Name one .ncs file, which stands for all that have its rate.",
                )
            self.notices.note(
                "other-rates",
                f"The channels beside {self.name} that have another rate were not read: "
                f"{wording.some(others, 4)}.",
            )
        folder = self._linked({}).parent
        for path in self._files:
            (folder / f"{path.stem}.ncs").symlink_to(path.absolute())
        return folder

    def _amended_marks(self, marks: list[Annotation]) -> list[Annotation]:
        # MNE's mark of a pause ends one sample before its zeros do.
        one_s = float(1 / self._sfreq)
        return [replace(mark, duration_s=mark.duration_s + one_s) for mark in marks]

    def _parts(self) -> Iterable[Path]:
        return self._files


class Mef(MneRecording):
    """A .mefd folder."""

    is_scalp_eeg = False
    is_isolated = True

    def _amended_marks(self, marks: list[Annotation]) -> list[Annotation]:
        """MNE runs the samples together, but leaves the records at their times on the clock."""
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
