"""The clinical systems: Nihon Kohden, Persyst and Nicolet."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path, PureWindowsPath
from typing import Any

from eegfilt.formats.via_mne.recording import RawReader
from eegfilt.model.recording import Channel
from eegfilt.model.timeline import Annotation, Join, Source

# Nihon Kohden's numbers of the inputs that are no electrodes: DC inputs and analogue marks.
_NIHON_OTHER_INPUTS = (*range(42, 74), 76, 77)
# Where a block of samples lists its inputs, and the bytes for each.
_NIHON_INPUTS_AT, _NIHON_INPUT_BYTES = 39, 10
_DAY_S = 86400
# How far a recorder's sample clock may run from its time of day.
_DRIFT, _JITTER_S = 2e-4, 0.05


class Nihon(RawReader):
    """A Nihon Kohden .EEG file, with its .21E, .PNT and .LOG files."""

    garbles_marks = True
    side_files_hold = "channels' names, start and events"

    def _under_usual_name(self) -> Path:
        # MNE overlooks the channels' names and the log unless their extensions are in capitals.
        others = {path.suffix.upper(): path for path in self._namesakes()}
        needed = (others[suffix] for suffix in (".21E", ".LOG", ".PNT") if suffix in others)
        if all(path.suffix.isupper() for path in needed):
            return self._path.absolute()
        return self._linked({**others, ".EEG": self._path}).with_suffix(".EEG")

    def _open_raw(self, path: Path) -> Any:
        raw = self._call("read_raw_nihon", path, encoding="latin-1")
        if path.with_suffix(".21E").exists():
            self.garbles_names = not _is_utf_8(path.with_suffix(".21E").read_bytes())
        self._blocks = raw._raw_extras[0]["header"]["controlblocks"][0]["datablocks"]
        self._seams = list(accumulate(int(block["n_samples"]) for block in self._blocks))[:-1]
        return raw

    def _amended(self, channels: list[Channel]) -> list[Channel]:
        file, count = self._open(self._path), len(channels)
        if file.size > 2 * self._count_samples() * (count + 1) * 2 + 2**20:
            self._warn_of_size("holds far more than MNE-Python reads of it. Check its length")
        at = int(self._blocks[0]["address"]) + _NIHON_INPUTS_AT
        numbers = file.read(at, count * _NIHON_INPUT_BYTES)[::_NIHON_INPUT_BYTES]
        # MNE scales every input to volts, but says so only of those that it takes for EEG.
        in_volts = (replace(channel, unit="V") for channel in channels)
        return [
            replace(c, kind="misc", kind_source=Source.STATED)
            if number in _NIHON_OTHER_INPUTS
            else c
            for c, number in zip(in_volts, numbers, strict=True)
        ]

    def _amended_marks(self, marks: list[Annotation]) -> list[Annotation]:
        """The log's entries without their padding, and MNE's marks of pauses as boundaries."""
        return [
            replace(m, text=m.text.replace("\0", ""), is_boundary=m.text == "EDGE boundary")
            for m in marks
        ]


def _is_utf_8(stored: bytes) -> bool:
    return stored.decode(errors="ignore").encode() == stored


class Persyst(RawReader):
    """A .lay file, with the .dat file that it names."""

    def _under_usual_name(self) -> Path:
        """The layout, or a copy of it where its name or its code page would stop MNE."""
        stored = self._path.read_bytes()
        lines = stored.removeprefix(b"\xef\xbb\xbf").splitlines()
        self._layout = "\n".join(self._decoded(lines, "The names or comments"))
        settings = {key.lower(): value for key, value in self._section("FileInfo")}
        is_interleaved = settings.get("filetype", "interleaved").lower().endswith("interleaved")
        if not is_interleaved or int(settings.get("headerlength") or 0):
            raise self._refusal(
                "describes samples in another form than Persyst's own", "Export it as EDF."
            )
        samples = self._samples_file(PureWindowsPath(settings.get("file", "")).name, ".dat")
        if stored.isascii() and (self._path.suffix, samples.name) == (".lay", settings.get("file")):
            return self._path.absolute()
        copy = self._linked({".dat": samples}).with_suffix(".lay")
        layout = re.sub(r"(?im)^\s*File=.*", f"File={copy.stem}.dat", self._layout)
        copy.write_text(layout, errors="replace")
        return copy

    def _section(self, title: str) -> list[tuple[str, str]]:
        found = re.search(rf"(?ims)^\s*\[{title}\]\s*$(.*?)(?=^\s*\[|\Z)", self._layout)
        return re.findall(r"(?m)^\s*([^=\n]*?)\s*=[ \t]*(.*?)\s*$", found[1]) if found else []

    def _joins(self) -> list[Join]:
        """The pauses, where the times of day in [SampleTimes] jump by more than drift."""
        readings = [(int(sample), time) for sample, time in self._section("SampleTimes")]
        rate, starts = float(self._sfreq), []
        decimals = max((len(time.partition(".")[2]) for _, time in readings), default=0)
        for (before, earlier), (sample, time) in pairwise(readings):
            elapsed_s = (sample - before) / rate
            lost_s = (float(time) - float(earlier) - elapsed_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2
            if abs(lost_s) >= max(10.0**-decimals, _JITTER_S, _DRIFT * elapsed_s):
                starts.append(sample)
        return self._note_closed_pauses(self._pauses_at(starts))

    def _parts(self) -> Iterable[Path]:
        return [*super()._parts(), *map(Path, self._companion_files)]


class Nicolet(RawReader):
    """A .data file, with its .head file."""

    suffix = ".data"

    def _open_raw(self, path: Path) -> Any:
        raw = self._call("read_raw_nicolet", path, "eeg")
        if raw._raw_extras[0].get("sample_bytes", 2) != 2:
            raise self._refusal(
                "has samples of more than 16 bits, which MNE-Python would misread",
                "Export it as EDF.",
            )
        return raw
