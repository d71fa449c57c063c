"""BrainVision: a header, a marker file and a file of samples."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from itertools import islice
from pathlib import Path

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.errors import Notices, RecordingError
from eegfilt.frozen import frozen
from eegfilt.io.formats import vendors
from eegfilt.io.formats.vendors import Mark, VendorReader, VendorWriter
from eegfilt.io.infer.channels import TRIGGER, factor_between
from eegfilt.io.infer.encoding import decoder_for
from eegfilt.io.losses import Unread, tell_of_unread
from eegfilt.io.model.recording import Channel, Recording
from eegfilt.io.model.timeline import TRIAL, Annotation, Join, nearest_sample
from eegfilt.io.requests import History, OutputPlan, ReadOptions, Writer, with_lost_types
from eegfilt.io.storage.pages import Page, Pages, PageSink, float32_frames
from eegfilt.limits import MAX_TEXT_FILE_BYTES
from eegfilt.system.files import BinaryFile
from eegfilt.system.staging import Staging

# --- BrainVision's header and marker files: sections of key=value lines, and a free comment.

NEW_SEGMENT = "New Segment"
DATE_FORMAT = "%Y%m%d%H%M%S%f"
Section = dict[str, str]


@frozen
class Document:
    """A header or a marker file."""

    # By their titles in lower case.
    sections: dict[str, Section]
    comment: str

    def section(self, title: str) -> Section:
        return self.sections.get(title.lower(), {})

    def value(self, title: str, key: str, default: str = "") -> str:
        entries = self.section(title).items()
        return next((value for name, value in entries if name.lower() == key.lower()), default)

    def numbered(self, title: str, prefix: str) -> list[tuple[int, list[str]]]:
        """The number and the fields of each entry such as Ch1=Fz,,0.5."""
        pattern = re.compile(rf"{prefix}(\d{{1,9}})(=\d+)?", re.I)
        return [
            (int(match[1]), [field.replace(r"\1", ",") for field in value.split(",")])
            for key, value in self.section(title).items()
            if (match := pattern.fullmatch(key))
        ]


def read_document(path: Path, name: str, notices: Notices) -> Document:
    if path.stat().st_size > MAX_TEXT_FILE_BYTES:
        raise RecordingError(
            f"{name} is over {MAX_TEXT_FILE_BYTES // 2**20} MiB, too large for a BrainVision "
            "header or marker file. Check that it is the right file."
        )
    # The stated code page is often missing or wrong, and "ANSI" can mean any.
    raw = path.read_bytes().removeprefix(codecs.BOM_UTF8).splitlines()
    decode = decoder_for(raw)
    entries = (line for line in raw if re.match(rb"(?i)(ch|mk)\d+=", line))
    if decode.guess and decoder_for(entries).guess:
        decode.tell(notices, f"The names or markers in {name}")
    lines = list(map(decode, raw))
    sections: dict[str, Section] = {}
    section: Section = {}
    for number, line in enumerate(lines):
        if title := re.fullmatch(r"\[(.*)\]", line.strip()):
            if title[1].lower() == "comment":
                return Document(sections, "\n".join(lines[number + 1 :]).strip("\n"))
            section = sections.setdefault(title[1].lower(), {})
        elif "=" in line and not line.lstrip().startswith(";"):
            key, value = (part.strip() for part in line.split("=", 1))
            # Marker files that were edited by hand repeat numbers, and no marker may be lost.
            section[f"{key}={number}" if key in section else key] = value
    return Document(sections, "")


def document_bytes(kind: str, sections: dict[str, Section], comment: str | None = None) -> bytes:
    lines = [f"Brain Vision Data Exchange {kind} File Version 1.0"]
    for title, section in sections.items():
        lines += ["", f"[{title}]", *(f"{key}={value}" for key, value in section.items())]
    if comment is not None:
        lines += ["", "[Comment]", *comment.replace("[Comment]", "(Comment)").split("\n")]
    return "\r\n".join([*lines, ""]).encode("utf-8", "replace")


def entry(*fields: object) -> str:
    return ",".join(writable(str(field)).replace(",", r"\1") for field in fields)


def writable(text: str) -> str:
    """Text as a field can hold it.

    The format has an escape for commas, but none for line breaks or for that escape itself.
    """
    one_line = re.sub(r"[\x00-\x1f\x85\u2028\u2029]+", " ", text)
    return one_line.replace("\\1", "\\ 1").replace("[Comment]", "(Comment)")


def position_of(radius: float, theta: float, phi: float) -> Floats:
    """BrainVision's spherical coordinates as a position in metres.

    A radius of 1 stands for a head of any size; any other is in millimetres.
    """
    polar, azimuth = math.radians(theta), math.radians(phi)
    across = math.sin(polar)
    direction = [across * math.cos(azimuth), across * math.sin(azimuth), math.cos(polar)]
    length = vendors.HEAD_RADIUS_M if radius == 1 else radius / 1e3
    return np.array([length * part for part in direction])


def coordinates_of(position: Floats) -> str:
    """A position as BrainVision's radius, theta and phi.

    Theta is negative on the left, so that phi stays within 90 degrees of zero.
    """
    x, y, z = position
    side = -1 if x < 0 else 1
    theta = side * math.degrees(math.atan2(math.hypot(x, y), z))
    phi = math.degrees(math.atan2(side * y, abs(x)))
    return ",".join(f"{value:.6g}" for value in (1e3 * math.hypot(x, y, z), theta, phi))


# --- The tables of filter settings in a BrainVision header's comment.

# The headings of the amplifier's table and of the recorder's. Readers take the first of each.
_AMPLIFIER, _SOFTWARE = "Channels", "S o f t w a r e  F i l t e r s"
_COLUMNS = (
    *("#", "Name", "Phys. Chn.", "Resolution / Unit"),
    *("Low Cutoff [Hz]", "High Cutoff [Hz]", "Notch [Hz]"),
)


def with_stated_filters(channels: Sequence[Channel], comment: str) -> tuple[Channel, ...]:
    """The channels with the strongest cutoffs that either table gives them."""
    found, lines = list(channels), comment.split("\n")
    for heading in (_AMPLIFIER, _SOFTWARE):
        for index, highpass, lowpass, notches in _rows(lines, heading, channels):
            if (channel := found[index]).kind != TRIGGER:
                found[index] = replace(
                    channel,
                    highpass_hz=max(filter(None, [channel.highpass_hz, *highpass]), default=None),
                    lowpass_hz=min(filter(None, [channel.lowpass_hz, *lowpass]), default=None),
                    notch_hz=tuple(dict.fromkeys([*channel.notch_hz, *notches])),
                )
    return tuple(found)


def filter_table(channels: Sequence[Channel], entries: Sequence[Sequence[str]]) -> str:
    """A table in the form of the amplifier's, for channels with these fields in the header."""
    if any(not name or name != name.strip() for name, *_ in entries):
        # MNE counts the words of a name to find the columns, and would fail to open the file.
        return ""
    widest = _widest_band([channel for channel in channels if channel.kind != TRIGGER])
    rows: list[tuple[str, ...]] = [_COLUMNS]
    for number, (channel, fields) in enumerate(zip(channels, entries, strict=True), 1):
        # MNE takes the widest band of any row, so a trigger's must not be wider than the signals'.
        band = widest if channel.kind == TRIGGER else _widest_band([channel])
        rows.append(_filter_row(number, fields, band, channel.notch_hz))
    widths = [max(map(len, column)) + 3 for column in zip(*rows, strict=True)]
    lines = ("".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join([_AMPLIFIER, "-" * len(_AMPLIFIER), *lines])


def _widest_band(channels: Sequence[Channel]) -> tuple[float, float]:
    highpass = min((channel.highpass_hz or 0 for channel in channels), default=0)
    lowpass = max((channel.lowpass_hz or math.inf for channel in channels), default=math.inf)
    return highpass, lowpass


def _filter_row(
    number: int, fields: Sequence[str], band: tuple[float, float], notch_hz: Sequence[float]
) -> tuple[str, ...]:
    name, _, step, unit, *_ = fields
    highpass, lowpass = band
    return (
        str(number),
        name,
        str(number),
        f"{''.join(step.split()) or 1} {''.join(unit.split()) or 'µV'}",
        f"{highpass:g}" if highpass else "DC",
        f"{lowpass:g}" if math.isfinite(lowpass) else "Off",
        "/".join(f"{hz:g}" for hz in notch_hz) or "Off",
    )


def superseded(comment: str) -> str:
    """An earlier comment with its tables' headings indented, so that readers pass them by."""
    return re.sub(rf"^({_AMPLIFIER}|{_SOFTWARE})$", r" \1", comment, flags=re.MULTILINE)


def _rows(
    lines: list[str], heading: str, channels: Sequence[Channel]
) -> Iterator[tuple[int, list[float], list[float], list[float]]]:
    """A channel's index, and the frequencies in its columns for high-pass, low-pass and notch."""
    at = lines.index(heading) + 2 if heading in lines else len(lines)
    header = "".join(lines[at : at + 1])
    units = re.findall(r"(?:Cutoff|Notch) \[(s|Hz)\]", header)
    for index, (channel, line) in enumerate(zip(channels, lines[at + 1 :], strict=False)):
        number, *words = line.split() or [""]
        if heading == _AMPLIFIER:
            name = channel.name.split()
            skipped = len(name) + (3 if "Resolution / Unit" in header else 2)
            words = words[skipped:] if words[: len(name)] == name else []
        if number == str(index + 1) and min(len(units), len(words)) >= 2:
            highpass, lowpass, *notches = map(_frequencies, words, units)
            yield index, highpass, lowpass, notches[0] if notches else []


def _frequencies(word: str, unit: str) -> list[float]:
    """The frequencies in a cell; none for DC or Off. A value in seconds is a time constant."""
    values = [float(part) for part in word.split("/") if re.fullmatch(r"\d*\.?\d+(e-\d\d)?", part)]
    return [1 / (2 * math.pi * value) if unit == "s" else value for value in values if value]


# --- BrainVision recordings: a header, a marker file and a file of samples.

_COMMON = "Common Infos"
_BINARY_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_INNER_HEADERS = ("ChannelOffset", "SegmentHeaderSize")
# MNE's export writes its own breaks as comments.
_EXPORTED_BREAKS = ("boundary", "edge boundary", "bad_acq_skip")


@frozen
class Marker:
    """One entry of a marker file."""

    number: int
    type: str
    description: str
    sample: int
    size: int
    # The channel, the date and whatever follows them.
    rest: list[str]

    @property
    def text(self) -> str:
        if self.type == "Comment" and self.description.lower() in _EXPORTED_BREAKS:
            return self.description
        return f"{self.type}/{self.description}"

    @property
    def opens_recording(self) -> bool:
        return self.type == NEW_SEGMENT and self.sample <= 0


class BrainVisionReader(VendorReader):
    """An open BrainVision recording."""

    format = "brainvision"
    _time_zero_mark = "Time 0"

    def _load(self) -> None:
        self.header = read_document(self._path, self.name, self.notices)
        if not self.header.section(_COMMON):
            raise self.broken("is not a BrainVision header: it has no [Common Infos]")
        if self._setting("DataType", "TIMEDOMAIN") != "TIMEDOMAIN":
            raise RecordingError(f"{self.name} holds spectra, not signals. Export the time domain.")
        interval = self._number(_COMMON, "SamplingInterval")
        sfreq = self._checked_rate(1e6 / interval if interval else 0.0)
        n_channels = int(self._number(_COMMON, "NumberOfChannels"))
        self._check_counts(n_channels, 1)
        self.entries = self._channel_entries(n_channels)
        # A V-Amp's file has one more channel than its header lists.
        pages = self._pages(n_channels + (self._path.suffix.lower() == ".ahdr"))
        self._check_counts(n_channels, pages.n_samples)
        self._read, self.stored_dtype = pages.read_stored, pages.dtype
        self.interleaved = pages.multiplexed
        channels = [self._channel(entry, sfreq, pages.n_samples) for entry in self.entries]
        self.channels = with_stated_filters(channels, self.header.comment)
        self._read_positions()
        self._read_markers(sfreq)

    def _setting(self, key: str, default: str, title: str = _COMMON) -> str:
        return self.header.value(title, key, default).upper()

    def _number(self, title: str, key: str, default: str = "") -> float:
        return self._parsed(self.header.value(title, key) or default, key)

    def _parsed(self, text: str, what: str) -> float:
        with suppress(ValueError):
            if math.isfinite(value := float(text.replace(",", "."))):
                return value
        raise self.broken(f"has no valid {what}")

    def _count(self, title: str, key: str) -> int:
        return min(max(int(self._number(title, key, "0")), 0), 2**62)

    def _named(self, key: str) -> str:
        stated = self.header.value(_COMMON, key)
        return stated if stated in self._staged else stated.replace("$b", self._path.stem)

    def _channel_entries(self, n_channels: int) -> list[list[str]]:
        entries = dict(self.header.numbered("Channel Infos", "Ch"))
        if sorted(entries) != list(range(1, n_channels + 1)):
            raise self.broken(f"claims {n_channels} channels, but does not describe exactly those")
        return [entries[n] + [""] * (4 - len(entries[n])) for n in sorted(entries)]

    def _channel(self, entry: list[str], sfreq: Fraction, n_samples: int) -> Channel:
        name, _, resolution, unit = entry[:4]
        gain = self._parsed(resolution or "1", f"resolution for {name}")
        unit = unit.strip().replace("Â", "").replace("µ", "u").replace("μ", "u") or "uV"
        unit = "" if unit == "n/a" else unit
        kind = vendors.kind_by_name(name, unit)
        return Channel(name, kind, unit, sfreq, n_samples, gain, calibrated=gain != 0)

    def _pages(self, width: int) -> Pages:
        orientation = self._setting("DataOrientation", "MULTIPLEXED")
        if orientation not in ("MULTIPLEXED", "VECTORIZED") or not self._named("DataFile"):
            raise self.broken("has no valid DataFile or DataOrientation")
        multiplexed = orientation == "MULTIPLEXED"
        path = self._samples_file(self._named("DataFile"), ".eeg", ".dat", ".seg")
        dtype: np.dtype[np.generic]
        if self._setting("DataFormat", "ASCII") == "ASCII":
            file = self._as_binary(path, width, multiplexed)
            dtype, offset, size = np.dtype("f8"), 0, file.size
        else:
            file, dtype = self._open(path), self._binary_type()
            offset = self._count("Binary Infos", "DataOffset")
            size = file.size - offset - self._count("Binary Infos", "TrailerSize")
        n_samples = self._length(max(size, 0), width * dtype.itemsize, multiplexed)
        return Pages([Page(file, offset, n_samples, dtype)], width, multiplexed)

    def _binary_type(self) -> np.dtype[np.generic]:
        code = _BINARY_TYPES.get(self._setting("BinaryFormat", "INT_16", "Binary Infos"))
        if not code or any(self._count("Binary Infos", k) for k in _INNER_HEADERS):
            raise RecordingError(
                f"{self.name} has a binary layout that eegfilt does not read. Export it as "
                "IEEE_FLOAT_32."
            )
        is_big = self._setting("UseBigEndianOrder", "NO", "Binary Infos") == "YES"
        # The setting applies to integers only.
        return np.dtype((">" if is_big and code != "f4" else "<") + code)

    def _length(self, size: int, frame_bytes: int, multiplexed: bool) -> int:
        found, spare = divmod(size, frame_bytes)
        stated = self._count(_COMMON, "DataPoints")
        if not spare and stated in (0, found):
            return found
        claim = f"states {stated:,} samples" if stated else "states no length"
        holds = f"{claim}, and its data file holds {found:,}{' and a part' if spare else ''}"
        if not multiplexed and not 0 < stated <= found:
            raise self.broken(f"{holds}, so its channels cannot be told apart")
        length = found if multiplexed else stated
        self._warn_of_size(f"{holds}; {length:,} were read")
        return length

    def _as_binary(self, path: Path, width: int, multiplexed: bool) -> BinaryFile:
        """Samples in text as a temporary binary file, which can be entered at any sample."""
        binary = self._scratch_file()
        lengths, n_rows = set(), 0
        for row in self._text_rows(path):
            binary.write(binary.size, row)
            lengths.add(len(row))
            n_rows += 1
        if len(lengths) > 1 or width not in (lengths if multiplexed else {n_rows}):
            raise self.broken(f"has a data file that is no table of {width} channels")
        return binary

    def _text_rows(self, path: Path) -> Iterator[Array]:
        has_commas = self._setting("DecimalSymbol", ".", "ASCII Infos") == ","
        skipped = self._count("ASCII Infos", "SkipColumns")
        with path.open(encoding="latin-1") as lines:
            for line in islice(lines, self._count("ASCII Infos", "SkipLines"), None):
                words = line.replace(",", "." if has_commas else " ").replace(";", " ").split()
                try:
                    yield from [np.array(words[skipped:], np.float64)] if words else []
                except ValueError:
                    raise self.broken("has text in its data file that is no number") from None

    def _read_positions(self) -> None:
        self._positions = np.full((len(self.channels), 3), np.nan)
        for number, fields in self.header.numbered("Coordinates", "Ch"):
            with suppress(ValueError, IndexError):
                radius, theta, phi = map(float, fields)
                self._positions[number - 1] = position_of(radius, theta, phi)

    def _read_markers(self, sfreq: Fraction) -> None:
        self.marker_file = self._marker_file()
        entries = self.marker_file.numbered("Marker Infos", "Mk")
        self.markers = [self._marker(number, fields) for number, fields in entries]
        for marker in (marker for marker in self.markers if marker.opens_recording):
            with suppress(ValueError, IndexError):
                self._start = self._start or datetime.strptime(marker.rest[1].strip(), DATE_FORMAT)
        names = {str(number): (c.name,) for number, c in enumerate(self.channels, 1)}

        def about(marker: Marker) -> tuple[str, ...]:
            return names.get("".join(marker.rest[:1]).strip(), ())

        marks = [
            Mark(float(m.sample / sfreq), float(m.size / sfreq), m.text, row=row, channels=about(m))
            for row, m in enumerate(self.markers)
            if not m.opens_recording
        ]
        self._set_timeline(marks, self._unmarked_segments(sfreq))

    def _marker_file(self) -> Document:
        if stated := self._named("MarkerFile"):
            if path := self._companion(stated, ".vmrk", ".amrk"):
                return read_document(path, str(path), self.notices)
            self.notices.warn(
                "markers-missing",
                f"The marker file of {self.name} is missing, so any pauses in it are unknown.",
            )
        return Document({}, "")

    def _marker(self, number: int, fields: list[str]) -> Marker:
        type, description, position, size, *rest = fields + [""] * (4 - len(fields))
        sample = int(self._parsed(position, f"position for marker {number}")) - 1
        length = int(size) if size.strip().isdecimal() and len(size) < 19 else 0
        return Marker(number, type, description, min(max(sample, -1), 2**62), length, rest)

    def _unmarked_segments(self, sfreq: Fraction) -> list[Join]:
        length = self._count(_COMMON, "SegmentDataPoints")
        if not length or self._setting("SegmentationType", "NOTSEGMENTED") == "NOTSEGMENTED":
            return []
        starts = range(length, self.channels[0].n_samples, length)
        self._check_counts(1, 1, len(starts) + 1)
        marked = {marker.sample for marker in self.markers if marker.type == NEW_SEGMENT}
        return [Join(start / sfreq, TRIAL) for start in starts if start not in marked]


def open_recording(path: Path, name: str, options: ReadOptions) -> Recording:
    return BrainVisionReader(path, name, options.scratch_folder).recording()


# --- Writes BrainVision: multiplexed 32-bit floats, with UTF-8 header and markers.

_MARKER_TYPES = (
    *("Stimulus", "Response", "Comment", "Event", "Optic", "SyncStatus", "Scanner", "Time 0"),
    *("Bad Interval", "Peak", "Threshold", "UserDefined", NEW_SEGMENT, "DC Correction"),
)
# Readers put the type first, and these are known by how they begin.
_OWN_TYPES = ("bad", "edge")
_SEGMENT_SETTINGS = ("SegmentationType", "SegmentDataPoints", "Averaged", "AveragedSegments")


class BrainVisionWriter(VendorWriter):
    """Writes the three files of a BrainVision recording."""

    _reader = BrainVisionReader

    def _begin(self) -> None:
        plan, source = self.plan, self.plan.source
        self._check_name_fits_header()
        self._original = source.native_as(BrainVisionReader)
        self._sfreq = float(plan.channels[0].sfreq)
        data, marks = plan.path.with_suffix(".eeg"), plan.path.with_suffix(".vmrk")
        file = self._open(self._stage(data))
        pages = float32_frames(file, len(plan.channels), plan.channels[0].n_samples)
        self._sink = PageSink(pages, [self._scale(channel) for channel in plan.channels])
        common = {"Codepage": "UTF-8", "DataFile": data.name}
        self._stage(marks).write_bytes(self._marker_file(common))
        self._header_path = self._stage(plan.path)
        self._common = common | {"MarkerFile": marks.name}
        self._warn_of_losses()
        if self._original and re.search(r"\d", self._original.header.comment):
            # It tells how the recording was made, so the old figures in it are no error.
            tell_of_unread(plan, [Unread("the header's comment", (), np.zeros(0))], self.notices)

    def finish(self, history: History) -> None:
        super().finish(history)
        self._header_path.write_bytes(self._header(history))

    @property
    def units(self) -> Sequence[str]:
        asked = self.plan.source.voltage_unit
        return [
            channel.unit if self._original or channel.unit == asked else _unit(channel)
            for channel in self.plan.channels
        ]

    def _scale(self, channel: Channel) -> float:
        """The physical value of a stored 1.

        The source's resolution is kept, so that copied channels keep their very numbers.
        """
        if self._original:
            return channel.gain or 1.0
        if self.plan.source.voltage_unit == channel.unit or not vendors.si_unit(channel):
            return 1.0
        return factor_between(_unit(channel), channel.unit)

    def _header(self, history: History) -> bytes:
        plan, original, entries = self.plan, self._original, self._entries()
        common = self._common | {
            "DataFormat": "BINARY",
            "DataOrientation": "MULTIPLEXED",
            "NumberOfChannels": str(len(plan.channels)),
            "DataPoints": str(plan.channels[0].n_samples),
            "SamplingInterval": repr(float(10**6 / plan.channels[0].sfreq)).removesuffix(".0"),
        }
        sections = {
            "Common Infos": common | self._segmentation(),
            "Binary Infos": {"BinaryFormat": "IEEE_FLOAT_32"},
            "Channel Infos": {f"Ch{n}": entry(*fields) for n, fields in enumerate(entries, 1)},
        }
        if original:
            sections |= {t: s for t, s in _kept_sections(plan.source, original.header).items() if s}
        elif positions := plan.source.info.known_positions:
            sections["Coordinates"] = {
                f"Ch{index + 1}": coordinates_of(positions[index])
                if index in positions
                else "0,0,0"
                for index in range(len(plan.channels))
            }
        filtered = [plan.filtered_channel(index) for index in range(len(entries))]
        table = filter_table(filtered, [list(map(writable, fields)) for fields in entries])
        earlier = superseded(history.not_retold(original.header.comment)) if original else ""
        comment = "\n\n".join(filter(None, [table, earlier, history.text]))
        return document_bytes("Header", sections, comment)

    def _entries(self) -> list[list[str]]:
        """Each channel's name, reference, resolution and unit."""
        source, entries = self.plan.source, []
        for index, name in enumerate(vendors.unique_names(self.plan)):
            channel, place = self.plan.channels[index], source.places[index]
            fields = [name, "", "1", _unit(channel)]
            is_converted = channel.unit == source.voltage_unit
            if self._original:
                fields = list(self._original.entries[place])
                fields[0] = source.new_name(index) or fields[0]
                is_converted = place in source.converted_places
            if is_converted:
                fields[2:4] = f"{self._scale(channel):.15g}", channel.unit.replace("u", "µ")
            entries.append(fields)
        return entries

    def _segmentation(self) -> Section:
        stated = {}
        if self._original:
            header = self._original.header
            stated = {k: v for k in _SEGMENT_SETTINGS if (v := header.value("Common Infos", k))}
            if self.plan.keeps_samples:
                return stated
        if not self.plan.source.info.trial_shape and self.plan.sample_maps[0].n_trials == 1:
            return {}
        length = str(self.plan.sample_maps[0].outputs_per_trial)
        return {"SegmentationType": "MARKERBASED", **stated, "SegmentDataPoints": length}

    def _marker_file(self, common: Section) -> bytes:
        start = self.plan.start
        date = [start.strftime(DATE_FORMAT).zfill(20)] if start else []
        markers = [Marker(0, NEW_SEGMENT, "", 0, 1, ["0", *date]), *self._time_zeros()]
        numbers = vendors.channel_numbers(self.plan)
        for annotation in vendors.annotations_of(self.plan):
            marker = self._marker(annotation)
            # A marker is about one channel or about all.
            about = [str(numbers[name]) for name in annotation.channels if name in numbers]
            if self._original and self.plan.source.is_whole and isinstance(annotation, Mark):
                about = []
            if not marker.opens_recording:
                markers += [replace(marker, rest=[n, *marker.rest[1:]]) for n in about] or [marker]
        markers.sort(key=lambda marker: marker.sample)
        sections = {
            "Common Infos": common,
            "Marker Infos": {
                f"Mk{n}": entry(m.type, m.description, m.sample + 1, m.size, *m.rest)
                for n, m in enumerate(markers, 1)
            },
        }
        if properties := self._marker_properties(markers):
            sections["Marker User Infos"] = properties
        return document_bytes("Marker", sections)

    def _time_zeros(self) -> list[Marker]:
        length, zero = (
            vendors.trial_samples(self.plan),
            round(-vendors.trial_start_s(self.plan) * self._sfreq),
        )
        if not self.plan.source.info.trial_shape or not 0 < zero < length:
            return []
        samples = range(zero, self.plan.channels[0].n_samples, length)
        return [Marker(0, "Time 0", "", sample, 1, ["0"]) for sample in samples]

    def _marker(self, annotation: Annotation) -> Marker:
        sample = max(vendors.sample_of(annotation, self._sfreq), 0)
        n_samples = self.plan.channels[0].n_samples
        if annotation.onset_s * self._sfreq < n_samples and not annotation.boundary_prefix:
            # At a lower rate, the nearest sample may be one past the last.
            sample = min(sample, n_samples - 1)
        end_s = annotation.onset_s + annotation.duration_s
        size = max(nearest_sample(end_s, self._sfreq, annotation.precision_s) - sample, 0)
        if self._original and isinstance(annotation, Mark):
            marker = self._original.markers[annotation.row]
            if not self.plan.source.is_whole:
                marker = replace(marker, rest=["0", *marker.rest[1:]])
            return replace(marker, sample=sample, size=max(size, min(marker.size, 1)))
        type, _, description = annotation.text.partition("/")
        if type in _MARKER_TYPES:
            return Marker(0, type, description, sample, size, ["0"])
        if annotation.boundary_prefix:
            description = "" if annotation.text == "boundary" else annotation.text
            return Marker(0, NEW_SEGMENT, description, sample, 1, ["0"])
        if annotation.text.lower().startswith(_OWN_TYPES):
            return Marker(0, type, description, sample, size, ["0"])
        return Marker(0, "Comment", annotation.text, sample, size, ["0"])

    def _marker_properties(self, markers: list[Marker]) -> Section:
        if not self._original:
            return {}
        renamed = {f"mk{marker.number}": f"Mk{n}" for n, marker in enumerate(markers, 1)}
        properties = self._original.marker_file.numbered("Marker User Infos", "Prop")
        return _with_new_owners(properties, renamed)

    def _warn_of_losses(self) -> None:
        self._lose_large_codes()
        self._warn_of_unread_channels("each marker's channel field")
        channels, annotations = self.plan.channels, self.plan.timeline.annotations
        texts = [*(c.name for c in channels), *(a.text for a in annotations)]
        lost = []
        if not self._original:
            mistaken = with_lost_types(
                channels, (vendors.kind_by_name(c.name, _unit(c)) for c in channels)
            )
            lost = vendors.lost_names(self.plan) + vendors.listed(
                mistaken, "types that the name does not show"
            )
        if any(writable(text) != text for text in texts):
            lost.append("line breaks and the like in names and annotations")
        self._lose(lost)


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    return BrainVisionWriter(plan, staging)


def _kept_sections(source: Recording, header: Document) -> dict[str, Section]:
    """The sections that are carried over, with the channels' numbers that the output has."""
    kept = {t: header.section(t) for t in ("Coordinates", "User Infos", "Channel User Infos")}
    if source.is_whole:
        return kept
    renamed = {f"ch{place + 1}": f"Ch{n}" for n, place in enumerate(source.places, 1)}
    coordinates = {key.lower(): value for key, value in kept["Coordinates"].items()}
    kept["Coordinates"] = {new: coordinates[k] for k, new in renamed.items() if k in coordinates}
    properties = header.numbered("Channel User Infos", "Prop")
    return kept | {"Channel User Infos": _with_new_owners(properties, renamed)}


def _with_new_owners(properties: list[tuple[int, list[str]]], renamed: Section) -> Section:
    """The properties whose channels or markers remain, under the numbers that those now have."""
    kept = (
        entry(renamed[owner.lower()], *fields)
        for _, (owner, *fields) in properties
        if owner.lower() in renamed
    )
    return {f"Prop{number}": text for number, text in enumerate(kept, 1)}


def _unit(channel: Channel) -> str:
    """The unit to write, which is never empty, since that would mean microvolts."""
    if channel.kind == TRIGGER or not channel.unit.strip():
        return "n/a"
    si = vendors.si_unit(channel)
    return "µV" if si and si[1] == "V" else channel.unit
