"""ANT Neuro's .cnt files, whose pauses are listed in a .seg file."""

from __future__ import annotations

from dataclasses import replace
from itertools import accumulate
from typing import Any

from eegfilt.formats.via_mne.recording import RawReader
from eegfilt.model.recording import Channel
from eegfilt.model.timeline import Join
from eegfilt.system.files import sibling
from eegfilt.wording import flag

_BREAKS = ("BAD_disconnection", "Amplifier disconnected", "Amplifier reconnected")
# MNE turns only these into volts, and leaves any other unit as it is.
_SCALED_UNITS = ("uv", "µv")


class Ant(RawReader):
    """A .cnt file, with its .evt and .seg files."""

    suffix = ".cnt"
    is_isolated = True
    garbles_names = True
    side_files_hold = "events and pauses"

    def _amended(self, channels: list[Channel]) -> list[Channel]:
        return [
            replace(channel, unit="V" if unit in _SCALED_UNITS else unit.replace("v", "V"))
            for channel, unit in zip(channels, self._raw.ask(_units), strict=True)
        ]

    def _joins(self) -> list[Join]:
        marks = [mark for mark in self._raw.annotations if mark["description"] in _BREAKS]
        ends_s = (mark["onset"] + lasted for mark in marks for lasted in (0, mark["duration"]))
        ends = [round(end_s * float(self._sfreq)) for end_s in ends_s]
        return self._note_closed_pauses(self._pauses_at([*self._segment_starts(), *ends]))

    def _segment_starts(self) -> list[int]:
        """Where the later segments begin. The .seg file has a row for each, with its length."""
        if not (path := sibling(self._path, ".seg")):
            return []
        heading, *rows = path.read_bytes().strip().splitlines() or [b""]
        total = self.channels[0].n_samples
        try:
            lengths = [int(row.split()[2]) for row in rows if row.strip()]
            is_sound = int(heading.partition(b"=")[2]) == len(lengths) + 1
        except (ValueError, IndexError):
            lengths, is_sound = [], False
        if is_sound and min(lengths, default=0) >= 0 and sum(lengths) <= total:
            return [total - after for after in accumulate(reversed(lengths))]
        self.notices.warn(
            "damaged",
            f"{path.name} does not fit {self.name}, so its pauses are unknown. Give them with "
            f"{flag('split_at')}.",
        )
        return []


def _units(raw: Any) -> list[str]:
    return list(raw._raw_extras[0]["orig_ch_units"])
