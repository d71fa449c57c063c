"""Writes BrainVision: multiplexed 32-bit floats, with UTF-8 header and markers."""

from __future__ import annotations

from dataclasses import replace

from eegfilt.formats.brainvision.filters import filter_table, superseded
from eegfilt.formats.brainvision.reader import BrainVisionReader, Marker
from eegfilt.formats.brainvision.text import (
    DATE_FORMAT,
    NEW_SEGMENT,
    Document,
    Section,
    coordinates_of,
    document_bytes,
    entry,
    writable,
)
from eegfilt.formats.requests import History, OutputPlan
from eegfilt.formats.vendors.pages import PageSink, float32_frames
from eegfilt.formats.vendors.reader import Mark, kind_by_name, listed
from eegfilt.formats.vendors.writer import (
    VendorWriter,
    annotations_of,
    channel_numbers,
    lost_names,
    sample_of,
    si_unit,
    trial_samples,
    trial_start_s,
    unique_names,
)
from eegfilt.formats.writer import Writer, with_lost_types
from eegfilt.model import channel_types, units
from eegfilt.model.recording import Channel, Recording
from eegfilt.model.timeline import Annotation, nearest_sample
from eegfilt.system.staging import Staging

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

    def finish(self, history: History) -> None:
        super().finish(history)
        self._header_path.write_bytes(self._header(history))

    def _scale(self, channel: Channel) -> float:
        """The physical value of a stored 1.

        The source's resolution is kept, so that copied channels keep their very numbers.
        """
        if self._original:
            return channel.gain or 1.0
        return units.factor_between(_unit(channel), channel.unit) if si_unit(channel) else 1.0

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
        if self._original:
            return [self._original.entries[place] for place in self.plan.source.places]
        named = zip(unique_names(self.plan), self.plan.channels, strict=True)
        return [[name, "", "1", _unit(channel)] for name, channel in named]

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
        numbers = channel_numbers(self.plan)
        for annotation in annotations_of(self.plan):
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
        length, zero = trial_samples(self.plan), round(-trial_start_s(self.plan) * self._sfreq)
        if not self.plan.source.info.trial_shape or not 0 < zero < length:
            return []
        samples = range(zero, self.plan.channels[0].n_samples, length)
        return [Marker(0, "Time 0", "", sample, 1, ["0"]) for sample in samples]

    def _marker(self, annotation: Annotation) -> Marker:
        sample = max(sample_of(annotation, self._sfreq), 0)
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
            mistaken = with_lost_types(channels, (kind_by_name(c.name, _unit(c)) for c in channels))
            lost = lost_names(self.plan) + listed(mistaken, "types that the name does not show")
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
    if channel.kind == channel_types.TRIGGER or not channel.unit.strip():
        return "n/a"
    si = si_unit(channel)
    return "µV" if si and si[1] == "V" else channel.unit
