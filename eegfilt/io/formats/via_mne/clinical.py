"""The clinical formats: Nihon Kohden, Persyst, Nicolet and GDF."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, pairwise
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from eegfilt.arrays import Array, ceil_div
from eegfilt.io.formats.via_mne.measurement import frequency
from eegfilt.io.formats.via_mne.raw import RawReader
from eegfilt.io.infer.channels import TRIGGER, classify, in_si
from eegfilt.io.model.recording import Channel
from eegfilt.io.model.timeline import SKIP_MARK, Annotation, Join, Source
from eegfilt.system.files import CHUNK_BYTES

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


def _unescaped(text: str) -> str:
    """The text with its letters in place of references such as `&#1043;`."""
    return re.sub(r"&#([0-9]{3,6});", lambda match: chr(int(match[1])), text)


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
        # MNE reads it in the system's code page, which may lack some of its letters.
        copy.write_text(layout, errors="xmlcharrefreplace")
        return copy

    def _amended(self, channels: list[Channel]) -> list[Channel]:
        return [replace(channel, name=_unescaped(channel.name)) for channel in channels]

    def _amended_marks(self, marks: list[Annotation]) -> list[Annotation]:
        return [replace(mark, text=_unescaped(mark.text)) for mark in marks]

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


# --- GDF 1 and 2. MNE reads the header's description, but would resample the slower channels.

_FIXED_BYTES = 256
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "i8",
    8: "u8",
    16: "f4",
    17: "f8",
}
# The fields of the channels, each stored for all of them before the next.
_FIELDS_1 = (
    ("label", "S96"), ("unit", "S8"), ("low", "<f8"), ("high", "<f8"), ("min", "<i8"),
    ("max", "<i8"), ("filters", "S80"), ("count", "<u4"), ("type", "<u4"),
)  # fmt: skip
_FIELDS_2 = (
    ("label", "S96"), ("unit", "S6"), ("code", "<u2"), ("low", "<f8"), ("high", "<f8"),
    ("min", "<f8"), ("max", "<f8"), ("filters", "S68"), ("lowpass", "<f4"), ("highpass", "<f4"),
    ("notch", "<f4"), ("count", "<u4"), ("type", "<u4"),
)  # fmt: skip
# ISO 11073's codes: a unit, plus a prefix in the last five bits.
_UNIT_CODES = {4256: "V", 544: "%", 2496: "Hz", 3872: "mmHg", 4288: "Ohm", 6048: "degC"}
_PREFIX_CODES = {0: "", 3: "k", 18: "m", 19: "u", 20: "n", 21: "p", 22: "f"}
_NEW_SEGMENT = 0x7FFE
# Filler between two runs is looked for this many samples either side of the event.
_LONGEST_FILLER = 4096
# As in MNE, the bits above these are the amplifier's own.
_STATUS_MASK = 2**17 - 1


class Gdf(RawReader):
    """A .gdf file, whose channels keep their own rates."""

    suffix = ".gdf"
    garbles_names = True

    def _amended(self, channels: list[Channel]) -> list[Channel]:
        self._read_header(len(channels))
        self._read = self._read_records
        fields, amended = self._fields, []
        self._factors = np.ones(len(channels))
        for index, channel in enumerate(channels):
            count, unit = int(fields["count"][index]), self._unit(index)
            if not count:
                raise self._refusal("has a channel without a rate", "Export it without that one.")
            if classify(channel.name, unit) == TRIGGER:
                unit = ""
            self._factors[index], unit = in_si(unit) or (1.0, unit)
            sfreq, length = count / self._record_s, count * self._n_records
            channel = replace(channel, unit=unit, sfreq=sfreq, n_samples=length)
            amended.append(self._with_filters(channel, index) if "notch" in fields else channel)
        self._is_status = [c.name.lower() in ("status", "trigger") for c in channels]
        return amended

    def _read_header(self, n_channels: int) -> None:
        self._file = self._open(self._path)
        fixed = self._file.read(0, _FIXED_BYTES)
        self._version = float(fixed[4:8])
        is_early = self._version < 1.9
        size = struct.unpack_from("<q" if is_early else "<H", fixed, 184)[0]
        self._first = size if is_early else size * _FIXED_BYTES
        self._n_records, seconds, per = struct.unpack_from("<qII", fixed, 236)
        self._record_s = Fraction(seconds or 1, per)
        layout = [(n, t, (n_channels,)) for n, t in (_FIELDS_1 if is_early else _FIELDS_2)]
        stored = self._file.read(_FIXED_BYTES, _FIXED_BYTES * n_channels)
        row = np.frombuffer(stored, np.dtype(layout), 1)[0]
        fields = self._fields = {name: row[name] for name, *_ in layout}
        columns = enumerate(zip(fields["type"], fields["count"], strict=True))
        self._record = np.dtype([(str(i), f"<{_TYPES[t]}", (n,)) for i, (t, n) in columns])
        self._end = self._first + self._n_records * self._record.itemsize
        if self._end > self._file.size:
            raise self.broken("is cut short")
        physical, digital = fields["high"] - fields["low"], fields["max"] * 1.0 - fields["min"]
        digital[~np.isfinite(digital) | (digital == 0)] = 1
        self._gains = np.where(physical, physical, 1) / digital
        self._offsets = fields["low"] - fields["min"] * self._gains

    def _unit(self, index: int) -> str:
        code = int(self._fields["code"][index]) if "code" in self._fields else 0
        prefix, unit = _PREFIX_CODES.get(code % 32), _UNIT_CODES.get(code - code % 32)
        if unit and prefix is not None:
            return prefix + unit
        stored = self._fields["unit"][index].partition(b"\0")[0].strip()
        return self._decoded([stored], "The units")[0]

    def _with_filters(self, channel: Channel, index: int) -> Channel:
        highpass, lowpass, notch = (
            frequency(self._fields[name][index]) for name in ("highpass", "lowpass", "notch")
        )
        notches = (notch,) if notch else ()
        return replace(channel, highpass_hz=highpass, lowpass_hz=lowpass, notch_hz=notches)

    def _amended_marks(self, marks: list[Annotation]) -> list[Annotation]:
        """The table of events again, for their own rate, their channels and the breaks."""
        rate, columns = self._events()
        names = {number: (channel.name,) for number, channel in enumerate(self.channels, 1)}
        events = [
            Annotation(
                (place - 1) / rate,
                max(length, 1) / rate,
                str(code),
                channels=names.get(number, ()),
                is_boundary=code == _NEW_SEGMENT,
            )
            for place, code, number, length in zip(*columns, strict=True)
        ]
        end_s = float(self._n_records * self._record_s)
        events = sorted((e for e in events if 0 <= e.onset_s <= end_s), key=lambda e: e.onset_s)
        fillers = (self._filler_at(event.onset_s) for event in events if event.is_boundary)
        return [*events, *dict.fromkeys(filter(None, fillers))]

    def _events(self) -> tuple[float, list[Any]]:
        """Their rate, and their places, codes, channels and lengths."""
        head = self._file.read(self._end, 8).ljust(8, b"\0")
        short = int.from_bytes(head[1:4], "little")
        if self._version < 1.94:
            rate, count = float(short), int.from_bytes(head[4:], "little")
        else:
            rate, count = struct.unpack("<f", head[4:])[0], short
        if head[0] not in (1, 3, 5, 7):
            count = 0
        types = ("<u4", "<u2", "<u2", "<u4")[: 4 if head[0] & 2 else 2]
        layout = np.dtype([(str(n), type, (count,)) for n, type in enumerate(types)])
        columns = [[0] * count] * 4
        if count:
            stored = self._file.read(self._end + 8, layout.itemsize)
            columns[: len(types)] = (c.tolist() for c in np.frombuffer(stored, layout, 1)[0])
        return frequency(rate) or float(self._sfreq), columns

    def _filler_at(self, onset_s: float) -> Annotation | None:
        """The samples at a break that are missing: NaN or the digital minimum on all signals."""
        rate, length = max(channel.grid for channel in self.channels)
        fastest = [i for i, channel in enumerate(self.channels) if channel.grid == (rate, length)]
        signals = [i for i in fastest if self.channels[i].kind != TRIGGER] or fastest
        at = round(onset_s * rate)
        start, stop = max(at - _LONGEST_FILLER, 0), min(at + _LONGEST_FILLER, length)
        digital = self._digital(signals, start, stop)
        is_real = (digital > self._fields["min"][signals, None]).any(axis=0)
        real = np.r_[start - 1, start + np.flatnonzero(is_real), stop]
        first, last = real[real < at].max() + 1, real[real >= at].min()
        if first == last or not is_real.any():
            return None
        return Annotation(float(first / rate), float((last - first) / rate), SKIP_MARK)

    def _read_records(self, channels: Sequence[int], start: int, stop: int) -> Array:
        out = self._digital(channels, start, stop)
        for row, index in zip(out, channels, strict=True):
            row *= self._gains[index]
            row += self._offsets[index]
            row *= self._factors[index]
            if self._is_status[index]:
                row[...] = np.rint(np.nan_to_num(row)).astype(np.int64) & _STATUS_MASK
        return out

    def _digital(self, channels: Sequence[int], start: int, stop: int) -> Array:
        out, count = (
            np.empty((len(channels), stop - start)),
            int(self._fields["count"][channels[0]]),
        )
        step, last = max(CHUNK_BYTES // self._record.itemsize, 1), ceil_div(stop, count)
        for first in range(start // count, last, step):
            records = np.empty(min(step, last - first), self._record)
            self._file.read_into(self._first + first * self._record.itemsize, records)
            at = first * count
            for row, index in zip(out, channels, strict=True):
                wanted = records[str(index)].reshape(-1)[max(start - at, 0) : stop - at]
                row[max(at - start, 0) :][: len(wanted)] = wanted
        return out
