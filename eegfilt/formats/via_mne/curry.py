"""Curry 7, 8 and 9: bare samples, which a text file of parameters describes."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from mne.io.curry.curry import RawCurry

from eegfilt.formats.vendors.reader import trial_name
from eegfilt.formats.via_mne.recording import RawReader, without_brain_type
from eegfilt.model.recording import Channel
from eegfilt.model.timeline import Annotation, Join, Source
from eegfilt.system.files import sibling

# MNE turns these into volts and tesla, and leaves any other unit as it is.
_SCALED_UNITS = {"uV": "V", "µV": "V", "fT": "T"}


class Curry(RawReader):
    """A .cdt or .dat file of continuous data or of trials."""

    def _open_raw(self, path: Path) -> Any:
        endings = (".cdt.dpa", ".cdt.dpo") if path.suffix.lower() == ".cdt" else (".dap",)
        if not (header := sibling(path, *endings)):
            raise self._refusal(
                f"holds Curry's bare samples, and their parameters ({endings[0]}) are missing",
                "Put that file in the same folder.",
            )
        self._header = header.read_text("latin-1")
        if self._setting("DataSampOrder") == "CHAN":
            raise self._refusal(
                "stores one channel after another, which MNE-Python would misread",
                "Save it again from Curry, with the channels multiplexed.",
            )
        # For trials, read_raw_curry would go on to cut the samples up in memory.
        return RawCurry(path)

    def _setting(self, key: str) -> str:
        found = re.search(rf"^\s*{key}\s*=\s*(\S*)", self._header, re.MULTILINE)
        return found[1] if found else ""

    def _amended(self, channels: list[Channel]) -> list[Channel]:
        """The channels with their own units. Those that Curry groups as other are no EEG."""
        amended = []
        for channel in channels:
            stated = self._raw._orig_units.get(channel.name, "n/a")
            unit = _SCALED_UNITS.get(stated, channel.unit if stated == "n/a" else stated)
            channel = replace(
                channel, unit=unit, kind_source=Source.stated_if(channel.kind == "mag")
            )
            is_other = channel.kind == "misc"
            amended.append(without_brain_type(channel, "misc") if is_other else channel)
        return amended

    def _amended_marks(self, marks: list[Annotation]) -> list[Annotation]:
        """The annotations, with each trial's label at its time zero."""
        labels = re.search(r"EPOCH_LABELS START_LIST.*\n((?s:.*?))EPOCH_LABELS END", self._header)
        lengths = self._trial_lengths()
        if not labels or len(lengths) < 2:
            return marks
        length_s = float(lengths[0] / self._sfreq)
        zero_s = min(max(-self._stated_start_s(), 0), length_s - 1 / float(self._sfreq))
        stored = [line.strip().encode("latin-1") for line in labels[1].splitlines()]
        texts = self._decoded(stored[: len(lengths)], "The trials' labels")
        return marks + [trial_name(n * length_s + zero_s, t) for n, t in enumerate(texts) if t]

    def _joins(self) -> list[Join]:
        return self._trials_of(self._trial_lengths(), self._stated_start_s())

    def _trial_lengths(self) -> list[int]:
        n_trials = min(max(int(self._setting("NumTrials") or 1), 1), self._count_samples())
        return [self._count_samples() // n_trials] * n_trials

    def _stated_start_s(self) -> float:
        return float(self._setting("TriggerOffsetUsec") or 0) / 1e6
