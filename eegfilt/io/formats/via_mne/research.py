"""The research systems for the scalp: ANT, Curry, Neuroscan, EGI and others."""

from __future__ import annotations

import re
import struct
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from mne.io.curry.curry import RawCurry

from eegfilt.arrays import Array
from eegfilt.io.formats.vendors import trial_name
from eegfilt.io.formats.via_mne.raw import RawReader, without_brain_type
from eegfilt.io.model.recording import Channel
from eegfilt.io.model.timeline import SKIP_MARK, Annotation, Join, Source
from eegfilt.io.storage.pages import Page
from eegfilt.system.files import sibling
from eegfilt.wording import flag

_ANT_BREAKS = ("BAD_disconnection", "Amplifier disconnected", "Amplifier reconnected")
# MNE turns only these into volts, and leaves any other unit as it is.
_ANT_SCALED_UNITS = ("uv", "µv")


class Ant(RawReader):
    """A .cnt file, with its .evt and .seg files."""

    suffix = ".cnt"
    is_isolated = True
    garbles_names = True
    side_files_hold = "events and pauses"

    def _amended(self, channels: list[Channel]) -> list[Channel]:
        return [
            replace(channel, unit="V" if unit in _ANT_SCALED_UNITS else unit.replace("v", "V"))
            for channel, unit in zip(channels, self._raw.ask(_units), strict=True)
        ]

    def _joins(self) -> list[Join]:
        marks = [mark for mark in self._raw.annotations if mark["description"] in _ANT_BREAKS]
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


# --- Curry 7, 8 and 9: bare samples, which a text file of parameters describes.

# MNE turns these into volts and tesla, and leaves any other unit as it is.
_CURRY_SCALED_UNITS = {"uV": "V", "µV": "V", "fT": "T"}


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
        raw = RawCurry(path)
        is_one_of_many = self._setting("NumTrials") not in ("", "0", "1")
        if is_one_of_many and str(raw.n_times) == self._setting("NumSamples"):
            raise self._refusal(
                "holds trials, of which this release of MNE-Python finds only the first",
                "Check that it is whole, and upgrade with pip install --upgrade mne.",
            )
        return raw

    def _setting(self, key: str) -> str:
        found = re.search(rf"^\s*{key}\s*=\s*(\S*)", self._header, re.MULTILINE)
        return found[1] if found else ""

    def _amended(self, channels: list[Channel]) -> list[Channel]:
        """The channels with their own units. Those that Curry groups as other are no EEG."""
        amended = []
        for channel in channels:
            stated = self._raw._orig_units.get(channel.name, "n/a")
            unit = _CURRY_SCALED_UNITS.get(stated, channel.unit if stated == "n/a" else stated)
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


# --- Neuroscan's continuous files, whose header does not say how wide a sample is.

# The numbers of channels and samples, the place of the events, and the bytes of one channel that
# lie together.
_HEADER = struct.Struct("<370xH492xi18xI4xi2x")
_CHANNEL_BYTES = 75
_TABLE = struct.Struct("<Bi4x")
# By the kind of table. In the third, places count samples and not bytes.
_EVENT_BYTES = {1: 8, 2: 19, 3: 19}
# In the upper half of an event's flags: a DC correction, and a stop of the acquisition.
_NEUROSCAN_BREAKS = (0xB, 0xE)
# From here on the header's place of the events may have overflowed.
_LARGE_FILE_BYTES = 2_000_000_000
_PROBE_BYTES = 2**18


class Neuroscan(RawReader):
    """A .cnt file of 16-bit or 32-bit samples."""

    shifts_clock = True

    def _open_raw(self, path: Path) -> Any:
        if self._path.suffix.lower() in (".eeg", ".avg"):
            raise self._refusal("holds Neuroscan's epochs or averages", "Give the .cnt file.")
        self._file = self._open(path)
        header = self._file.read(0, _HEADER.size).ljust(_HEADER.size, b"\0")
        self._n_channels, self._n_stated, self._end, together = _HEADER.unpack(header)
        self._first = _HEADER.size + _CHANNEL_BYTES * self._n_channels
        is_large = self._file.size >= _LARGE_FILE_BYTES
        if not self._n_channels or not (is_large or self._first < self._end < self._file.size):
            raise self.broken("is cut short, or is no Neuroscan or ANT recording")
        width = self._options.sample_width or self._found_width()
        self._frame_bytes = self._n_channels * width // 8
        self._block_length = max(together // (width // 8), 1)
        if is_large:
            self._end = self._first + self._n_stated * self._frame_bytes
        self._recounts = not is_large and self._needs_recount(width)
        options = {"data_format": f"int{width}", "recompute_n_samples": self._recounts}
        return self._call("read_raw_cnt", path, **options)

    def _count_samples(self) -> int:
        # Earlier releases of MNE cannot be told to count them again.
        if self._recounts and self._block_length == 1:
            return int((self._end - self._first) // self._frame_bytes)
        return super()._count_samples()

    def _amended(self, channels: list[Channel]) -> list[Channel]:
        if self._block_length == 1:
            # MNE's reader takes a turn of a Python loop for each sample.
            dtype = np.dtype(f"<i{self._frame_bytes // self._n_channels}")
            page = Page(self._file, self._first, self._count_samples(), dtype)
            self._read_pages([page], self._raw._raw_extras[0]["baselines"])
        return channels

    def _needs_recount(self, width: int) -> bool:
        """Whether the header's number of samples is unusable. Warns if it does not fit."""
        n_stored = (self._end - self._first) // self._frame_bytes
        fitting = self._widths_by_count() or self._widths_by_events()
        if fitting and width not in fitting:
            self.notices.warn(
                "sample-width",
                f"{self.name} was read with samples of {width} bits, but its layout is that of "
                f"{fitting[0]} bits. Check {flag('sample_width')}.",
            )
            return True
        if 0 < self._n_stated != n_stored:
            self._warn_of_size(f"has room for {n_stored} samples, but claims {self._n_stated}")
        return not 0 < self._n_stated <= n_stored

    def _found_width(self) -> int:
        if counted := self._widths_by_count():
            return counted[0]
        fitting, width = self._widths_by_events(), _width_by_samples(self._probes())
        if len(fitting) == 1 and width in (None, *fitting):
            return fitting[0]
        if width and len(fitting) != 1:
            self.notices.note(
                "sample-width",
                f"{self.name} does not say how wide its samples are. They look like {width} bits; "
                f"{flag('sample_width')} overrides that.",
            )
            return width
        raise self._refusal(
            "does not show whether its samples have 16 or 32 bits",
            f"Give {flag('sample_width')} 16 or {flag('sample_width')} 32.",
        )

    def _widths_by_count(self) -> list[int]:
        """The width, if any, under which the stated number of samples fills the file."""
        sizes = {width: self._n_stated * self._n_channels * width // 8 for width in (16, 32)}
        if self._file.size >= _LARGE_FILE_BYTES:
            return [w for w, size in sizes.items() if size <= self._file.size - self._first][-1:]
        return [width for width, size in sizes.items() if size == self._end - self._first]

    def _widths_by_events(self) -> list[int]:
        """The widths under which neither an event nor the end of the samples falls inside one."""
        kind, places, _ = self._events()
        places = np.append(places if kind != 3 else [], self._end) - self._first
        return [width for width in (16, 32) if not (places % (self._n_channels * width // 8)).any()]

    def _probes(self) -> Array:
        """Stretches from all over the file, as (stretches, samples, channels) of 32 bits."""
        frame = 4 * self._n_channels
        total = (min(self._end, self._file.size) - self._first) // frame
        length = min(max(_PROBE_BYTES // frame, 64), max(total, 0))
        starts = np.linspace(0, max(total - length, 0), 4).astype(int)
        stored = b"".join(
            self._file.read(self._first + at * frame, length * frame) for at in starts
        )
        return np.frombuffer(stored, "<i4").reshape(4, length, self._n_channels)

    def _events(self) -> tuple[int, Array, Array]:
        """The kind of table, and each event's place and flags."""
        head = self._file.read(self._end, _TABLE.size).ljust(_TABLE.size, b"\0")
        kind, length = _TABLE.unpack(head)
        size = _EVENT_BYTES.get(kind, 8)
        length = min(max(length, 0), self._file.size) if kind in _EVENT_BYTES else 0
        table = self._file.read(self._end + _TABLE.size, length)
        fields = [("code", "V3"), ("flags", "u1"), ("place", "<u4"), ("rest", "u1", (size - 8,))]
        rows = np.frombuffer(table, np.dtype(fields), len(table) // size)
        return kind, rows["place"].astype(np.int64), rows["flags"]

    def _joins(self) -> list[Join]:
        kind, places, flags = self._events()
        samples = places if kind == 3 else (places - self._first) // self._frame_bytes
        return self._pauses_at(samples[np.isin(flags >> 4, _NEUROSCAN_BREAKS)])


def _width_by_samples(wide: Array) -> int | None:
    """The width that the samples show: is each 32-bit column one signal or two?

    In one signal the upper half moves far less than the lower, and carries over from it. In two,
    each move of the upper half is a leap that the lower half does not lead up to.
    """
    if wide.shape[1] < 8:
        return None
    lower = np.abs(np.diff(wide.astype(np.int16), axis=1).astype(float)).mean((0, 1))
    upper = np.abs(np.diff(wide >> 16, axis=1)).mean((0, 1))
    leaps = (np.abs(np.diff(wide.astype(np.int64), axis=1)) >= 2**15).mean((0, 1))
    # A lower half that moves this fast may have wrapped around, which explains any leap.
    is_two = (lower < 2**12) & (leaps > 0.02)
    is_one = ~is_two & (upper < lower / 4)
    if is_two.sum() > 3 * is_one.sum():
        return 16
    return 32 if is_one.sum() > 3 * is_two.sum() else None


class Egi(RawReader):
    """EGI's simple binary format, which has electrodes and then a channel for each event."""

    states_types = True
    shifts_clock = True


class Mff(RawReader):
    """An EGI .mff folder."""

    states_types = True
    suffix = ".mff"

    def _open_raw(self, path: Path) -> Any:
        # MNE 1.10 to 1.12 use this part of the package without importing it.
        with suppress(ImportError):
            import_module("defusedxml.ElementTree")
        return self._call("read_raw_egi", path)

    def _amended(self, channels: list[Channel]) -> list[Channel]:
        # Of the physiological inputs the file gives only names.
        return [
            without_brain_type(c, "bio") if c.kind in ("ecg", "emg", "bio") else c for c in channels
        ]

    def _amended_marks(self, marks: list[Annotation]) -> list[Annotation]:
        """The annotations, with a skip over the zeros before a late first epoch."""
        late_s = float(int(self._raw._raw_extras[0]["first_samps"][0]) / self._sfreq)
        return [Annotation(0, late_s, SKIP_MARK), *marks] if late_s else marks

    def _joins(self) -> list[Join]:
        """The cuts between epochs that touch. MNE marks only those with a pause."""
        epochs = self._raw._raw_extras[0]
        spans = pairwise(zip(epochs["first_samps"], epochs["last_samps"], strict=True))
        return self._pauses_at(start for (_, end), (start, _) in spans if start == end)


class Nedf(RawReader):
    """A Neuroelectrics .nedf file."""

    _block_length = 5


class Eximia(RawReader):
    """A Nexstim .nxe file, which has no header: its 64 channels are always the same."""

    states_types = True

    def _amended(self, channels: list[Channel]) -> list[Channel]:
        self.notices.note(
            "uncalibrated",
            f"{self.name} states no unit. Its samples are as MNE-Python gives them: called volts, "
            "but of the size of microvolts.",
        )
        return channels


class Bci2000(RawReader):
    """A BCI2000 .dat file, of which MNE gives the stored numbers without their calibration."""

    def _open_raw(self, path: Path) -> Any:
        return self._call("read_raw_bci2k", path, preload=True)

    def _amended(self, channels: list[Channel]) -> list[Channel]:
        self.notices.warn(
            "uncalibrated",
            f"MNE-Python does not apply the gains and offsets in {self.name}, so its samples are "
            "the amplifier's own numbers, without a unit.",
        )
        return [replace(channel, unit="") for channel in channels]


class EyeLink(RawReader):
    """An EyeLink recording that was converted to text."""

    states_types = True

    def _open_raw(self, path: Path) -> Any:
        if self._open(path).read(0, 2) == b"SR":
            raise self._refusal(
                "is in EyeLink's own EDF format", "Convert it to .asc with SR Research's edf2asc."
            )
        return super()._open_raw(path)


class Optical(RawReader):
    """An fNIRS file: SNIRF, Hitachi's or BOXY's."""

    states_types = True


class Nirx(Optical):
    """The folder of a NIRx recording, for which its .hdr file stands."""

    def _under_usual_name(self) -> Path:
        return self._path.absolute().parent
