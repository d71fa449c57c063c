"""Writes FIF: continuous data, epochs or averages, split where it would pass 2 GiB."""

from __future__ import annotations

import gzip
import json
import math
import re
import shutil
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from mne.io.constants import FIFF

from eegfilt import wording
from eegfilt.errors import OutputError
from eegfilt.io.formats import vendors
from eegfilt.io.formats.fif import reader, tags
from eegfilt.io.formats.fif.header import (
    calibration,
    info_block,
    losses,
    meas_date_of,
    narrow_epochs,
    narrow_rejection_window,
    new_header,
    record_filter,
    with_info_of,
)
from eegfilt.io.formats.fif.reader import FifPart, FifReader
from eegfilt.io.formats.fif.tags import Room, Tag, TagBlock
from eegfilt.io.formats.vendors import Mark, VendorWriter
from eegfilt.io.formats.via_mne.measurement import MneReader
from eegfilt.io.model.recording import Channel
from eegfilt.io.model.timeline import MNE_BOUNDARY, Annotation
from eegfilt.io.requests import History, OutputPlan, Writer
from eegfilt.io.storage.pages import Page, Pages, PageSink, page_lengths
from eegfilt.system.files import is_stream
from eegfilt.system.staging import Staging

# Offsets in FIF have 31 bits. This leaves 128 MiB for the tags around the samples.
PART_BYTES = 2**31 - 2**27
_LARGEST_BUFFER_BYTES = 2**22
_SMALLEST_BUFFER_BYTES = 2**16
_UNNAMED_TRIAL = "trial"
_PROCESSED = FIFF.FIFFB_PROCESSED_DATA


def continuous_parts(
    header: TagBlock, plan: OutputPlan, type: int, date: tuple[int, int] | None
) -> list[FifPart]:
    source, channel = plan.source, plan.channels[0]
    original = source.native_as(FifReader)
    first = first_sample(plan)
    kind = FIFF.FIFFB_RAW_DATA
    if original and original.parts[0].data.kind == FIFF.FIFFB_IAS_RAW_DATA:
        kind = FIFF.FIFFB_IAS_RAW_DATA
    header = _without_samples(header)
    _measurement(header).items.extend(_annotations(plan, first, date, original, False))
    frame_bytes = len(plan.channels) * tags.NUMBER_TYPES[type].itemsize
    per_buffer = _buffer_samples(float(channel.sfreq), frame_bytes)
    per_part = per_buffer * max(PART_BYTES // (per_buffer * frame_bytes), 1)
    parts = []
    for index, length in enumerate(page_lengths(channel.n_samples, per_part)):
        data = TagBlock(kind, [tags.int_tag(FIFF.FIFF_FIRST_SAMPLE, first + index * per_part)])
        rooms = (Room(1, n, n * frame_bytes) for n in page_lengths(length, per_buffer))
        data.items.extend(Tag(FIFF.FIFF_DATA_BUFFER, type, room) for room in rooms)
        parts.append(_part(header, data, data))
    return parts


def copied_epochs_part(root: TagBlock, n_trials: int, plan: OutputPlan, type: int) -> FifPart:
    """A part of the source, with its events, metadata and log of dropped epochs."""
    data = root.blocks(FIFF.FIFFB_MNE_EPOCHS)[0]
    if not data.tags(FIFF.FIFF_MNE_EPOCHS_RAW_SFREQ):
        data.put(
            tags.float_tag(FIFF.FIFF_MNE_EPOCHS_RAW_SFREQ, float(plan.source.channels[0].sfreq))
        )
    _put_epochs(data, n_trials, plan, type)
    if not plan.keeps_samples:
        ends = map(data.integer, (FIFF.FIFF_FIRST_SAMPLE, FIFF.FIFF_LAST_SAMPLE))
        narrow_rejection_window(data, *(float(end / plan.channels[0].sfreq) for end in ends))
    return FifPart(root, data)


def new_epochs_parts(
    header: TagBlock, plan: OutputPlan, type: int, date: tuple[int, int] | None
) -> list[FifPart]:
    length, sfreq = vendors.trial_samples(plan), float(plan.channels[0].sfreq)
    zero = -round(vendors.trial_start_s(plan) * sfreq)
    # An event cannot have a negative number, even if it comes before its trial.
    first = max(-zero, 0)
    samples = range(first + zero, first + zero + plan.channels[0].n_samples, length)
    names = [name.replace(";", ",") for name in trial_names(plan)]
    codes = {name: code for code, name in enumerate(sorted(set(names)), 1)}
    per_part = max(
        PART_BYTES // (len(plan.channels) * length * tags.NUMBER_TYPES[type].itemsize), 1
    )
    annotations, parts = _annotations(plan, first, date, None, True), []
    for start in range(0, len(samples), per_part):
        here = slice(start, start + per_part)
        data = TagBlock(FIFF.FIFFB_MNE_EPOCHS, [*annotations])
        data.items.append(tags.events_block(samples[here], names[here], codes))
        selection = range(len(samples))[here]
        log = [[] if trial in selection else ["IGNORED"] for trial in range(len(samples))]
        data.put(tags.int_tag(FIFF.FIFF_MNE_EPOCHS_SELECTION, selection))
        data.put(tags.text_tag(FIFF.FIFF_MNE_EPOCHS_DROP_LOG, json.dumps(log)))
        _put_epochs(data, len(samples[here]), plan, type)
        parts.append(_part(_without_samples(header), TagBlock(_PROCESSED, [data]), data))
    return parts


def copied_averages_part(root: TagBlock, source: FifReader, plan: OutputPlan, type: int) -> FifPart:
    """The source, with its conditions' names, kinds, counts and baselines."""
    if not (source.info.trial_shape or plan.keeps_samples):
        raise OutputError(
            f"The conditions of {source.name} have different times, so they cannot be resampled or "
            "trimmed together. Save each in a file of its own."
        )
    averages, sfreq = reader.averages_in(root), float(plan.channels[0].sfreq)
    starts_s = [
        a.start_s(float(source.channels[0].sfreq)) + vendors.trimmed_s(plan) for a in averages
    ]
    for average, start_s, length in zip(averages, starts_s, source.trial_lengths, strict=True):
        shape = len(plan.channels), length if plan.keeps_samples else vendors.trial_samples(plan)
        average.make_room(start_s, sfreq, shape, type)
    return FifPart(root, averages[0].condition)


def new_averages_part(header: TagBlock, plan: OutputPlan, type: int) -> FifPart:
    """A file of averages with one condition for each trial."""
    shape, sfreq = (len(plan.channels), vendors.trial_samples(plan)), float(plan.channels[0].sfreq)
    if math.prod(shape) * plan.source.info.n_trials * tags.NUMBER_TYPES[type].itemsize > PART_BYTES:
        raise OutputError(
            "The data are too large for a file of averages. End the name in _raw.fif."
        )
    conditions = [reader.new_condition(name) for name in trial_names(plan)]
    processed = TagBlock(_PROCESSED, [*conditions])
    for average in reader.averages_in(processed):
        average.make_room(vendors.trial_start_s(plan), sfreq, shape, type)
    return _part(_without_samples(header), processed, conditions[0])


def trial_names(plan: OutputPlan) -> list[str]:
    """The text of the annotation at each trial's time zero."""
    length, sfreq = vendors.trial_samples(plan), float(plan.channels[0].sfreq)
    zero = -round(vendors.trial_start_s(plan) * sfreq)
    marked = {vendors.sample_of(a, sfreq): a.text for a in reversed(plan.timeline.annotations)}
    return [
        marked.get(n * length + zero) or _UNNAMED_TRIAL for n in range(plan.source.info.n_trials)
    ]


def link(parts: list[FifPart], names: list[str]) -> None:
    def reference(role: int, index: int) -> TagBlock:
        name = tags.text_tag(FIFF.FIFF_REF_FILE_NAME, names[index])
        number = tags.int_tag(FIFF.FIFF_REF_FILE_NUM, index)
        return TagBlock(FIFF.FIFFB_REF, [tags.int_tag(FIFF.FIFF_REF_ROLE, role), name, number])

    for index in range(1, len(parts)):
        parts[index - 1].data.items.append(reference(FIFF.FIFFV_ROLE_NEXT_FILE, index))
        parts[index].data.items.insert(1, reference(FIFF.FIFFV_ROLE_PREV_FILE, index - 1))


def first_sample(plan: OutputPlan) -> int:
    """The number of the output's first sample, at the output's rate."""
    source, sample_map = plan.source, plan.sample_maps[0]
    if not (source.info.first_sample or source.native_as(FifReader)):
        return 0
    first = round((source.info.first_sample + sample_map.first) / sample_map.step)
    if abs(first) + plan.channels[0].n_samples > reader.MOST_SAMPLES:
        raise OutputError(
            f"FIF numbers samples only up to {reader.MOST_SAMPLES:,}. Write HDF5 instead."
        )
    return first


def _buffer_samples(sfreq: float, frame_bytes: int) -> int:
    """A buffer's length: whole seconds, as acquisition systems write, unless one is huge."""
    second = math.ceil(sfreq)
    seconds = min(math.ceil(_SMALLEST_BUFFER_BYTES / (second * frame_bytes)), 10)
    return max(min(seconds * second, _LARGEST_BUFFER_BYTES // frame_bytes), 1)


def _annotations(
    plan: OutputPlan,
    first_sample: int,
    date: tuple[int, int] | None,
    original: FifReader | None,
    keeps_trials: bool,
) -> list[TagBlock]:
    # The rate is stored in single precision, and annotations must stay on their samples.
    sfreq = float(np.float32(float(plan.channels[0].sfreq)))
    stretch = float(plan.channels[0].sfreq) / sfreq
    written = dict(zip((c.name for c in plan.channels), vendors.unique_names(plan), strict=True))
    annotations = [
        replace(
            a,
            onset_s=(
                vendors.sample_of(a, sfreq * stretch) / sfreq
                if a.boundary_prefix and not original
                else a.onset_s * stretch
            ),
            duration_s=a.duration_s * stretch,
            channels=tuple(written[name] for name in a.channels if name in written),
        )
        for a in _with_mne_boundaries(vendors.annotations_of(plan, keeps_trials), plan)
    ]
    if not annotations:
        return []
    details = original.annotations_block if original else None
    return [tags.annotations_block(annotations, first_sample / sfreq, sfreq, date, details)]


def _with_mne_boundaries(annotations: list[Annotation], plan: OutputPlan) -> list[Annotation]:
    """Add MNE's pair of marks to each boundary that has none, unless a FIF source had it so."""
    sfreq, is_alike = float(plan.channels[0].sfreq), bool(plan.source.native_as(FifReader))
    boundaries = {
        vendors.sample_of(a, sfreq)
        for a in annotations
        if a.boundary_prefix and not (is_alike and isinstance(a, Mark))
    }
    unmarked = boundaries - {vendors.sample_of(a, sfreq) for a in annotations if vendors.is_edge(a)}
    inside = sorted(at for at in unmarked if 0 < at < plan.channels[0].n_samples)
    return annotations + [Annotation(at / sfreq, 0.0, t) for at in inside for t in MNE_BOUNDARY]


def _put_epochs(data: TagBlock, n_trials: int, plan: OutputPlan, type: int) -> None:
    length, n_channels = vendors.trial_samples(plan), len(plan.channels)
    first = round(vendors.trial_start_s(plan) * plan.channels[0].sfreq)
    data.put(tags.int_tag(FIFF.FIFF_FIRST_SAMPLE, first))
    data.put(tags.int_tag(FIFF.FIFF_LAST_SAMPLE, first + length - 1))
    data.put(tags.trials_tag((n_trials, n_channels, length), type))


def _without_samples(root: TagBlock) -> TagBlock:
    return root.without(
        *tags.RAW_BLOCKS, *tags.TRIAL_BLOCKS, _PROCESSED, FIFF.FIFFB_MNE_ANNOTATIONS
    )


def _measurement(root: TagBlock) -> TagBlock:
    return root.blocks(FIFF.FIFFB_MEAS)[0]


def _part(header: TagBlock, added: TagBlock, data: TagBlock) -> FifPart:
    root = header.without()
    _measurement(root).items.append(added)
    return FifPart(root, data)


_FIRST_BIDS_SPLIT = re.compile(r"(?<=split-)0*1(?=_)")
_ENDING = re.compile(r"(\.[^.]*)?(\.gz)?$", re.I)
# MNE's naming conventions.
_EPOCHS_NAME = re.compile(r"[-_]epo(_[^_]*Hz)?\.fif(\.gz)?$", re.I)
_CONTINUOUS_NAME = re.compile(r"raw(_[^_]*Hz)?\.fif(\.gz)?$", re.I)
_AVERAGES_NAME = re.compile(r"[-_]ave(_[^_]*Hz)?\.fif(\.gz)?$", re.I)


class FifWriter(VendorWriter):
    """Writes one FIF recording, in as many parts as it needs."""

    _reader = FifReader

    def _begin(self) -> None:
        plan, source = self.plan, self.plan.source
        self._original = source.native_as(FifReader)
        if plan.channels[0].n_samples > reader.MOST_SAMPLES:
            raise OutputError(
                f"FIF holds at most {reader.MOST_SAMPLES:,} samples. Write HDF5 instead."
            )
        is_double = (
            self._original and source.samples.stored_dtype == np.float64
        ) or vendors.with_large_codes(plan)
        self._type = FIFF.FIFFT_DOUBLE if is_double else FIFF.FIFFT_FLOAT
        parts = self._parts()
        paths = self._paths(len(parts))
        link(parts, [path.name for path in paths])
        # The first part takes its name last.
        staged = [self._stage(path) for path in reversed(paths)][::-1]
        is_packed = plan.path.name.lower().endswith(".gz")
        plain = [self._staging.scratch_file() for _ in staged] if is_packed else staged
        self._to_pack = list(zip(plain, staged, strict=True)) if is_packed else []
        pages = [
            p for part, path in zip(parts, plain, strict=True) for p in self._write(part, path)
        ]
        multiplexed = not parts[0].holds_epochs
        scales = [self._scale(index, c, multiplexed) for index, c in enumerate(plan.channels)]
        self._sink = PageSink(Pages(pages, len(plan.channels), multiplexed), scales)
        self._warn_of_losses()

    @property
    def units(self) -> list[str]:
        return [(vendors.si_unit(c) or (1.0, c.unit))[1] for c in self.plan.channels]

    def finish(self, history: History) -> None:
        super().finish(history)
        for plain, packed in self._to_pack:
            with (
                plain.open("rb") as source,
                packed.open("wb") as file,
                gzip.GzipFile("", "wb", 1, file, mtime=0) as target,
            ):
                shutil.copyfileobj(source, target, 2**20)

    def _parts(self) -> list[FifPart]:
        """The output's files as trees of tags.

        Trials stay what they were in FIF, unless the output's name asks for another form.
        """
        plan, original, type, name = self.plan, self._original, self._type, self.plan.path.name
        date = meas_date_of(original.mne_info["meas_date"] if original else self._start())
        roots = [self._updated(root) for root in self._roots(date)]
        as_epochs = bool(plan.source.info.trial_shape and _EPOCHS_NAME.search(name))
        as_averages = bool(_AVERAGES_NAME.search(name))
        if original and original.parts[0].holds_epochs:
            is_averaged = original.parts[0].holds_averages
            if not (_CONTINUOUS_NAME.search(name) or (as_epochs if is_averaged else as_averages)):
                return self._copied_trials(original, roots)
            kind, ending = ("averages", "ave") if is_averaged else ("epochs", "epo")
            self._lose(
                [f"the records of {kind} in a file with that name"],
                f"End the name in -{ending}.fif to keep them.",
            )
        if as_averages:
            self._check_new_averages()
            return [new_averages_part(roots[0], plan, type)]
        if as_epochs:
            self._check_time_zero()
            # Epochs are read back with their events alone.
            self.keeps_timeline = False
            return new_epochs_parts(roots[0], plan, type, date)
        if _EPOCHS_NAME.search(name):
            self.notices.warn(
                "lost-in-conversion",
                f"{plan.source.name} has no axis of trials, so {name} holds continuous data, which "
                "mne.read_epochs cannot open. End the name in _raw.fif.",
            )
        return continuous_parts(roots[0], plan, type, date)

    def _roots(self, date: tuple[int, int] | None) -> list[TagBlock]:
        """The source's own tags for each of its parts, or else a new header."""
        original = self._original
        if original and self.plan.source.is_whole:
            return [part.root for part in original.parts]
        header, lost = new_header(self.plan, date, self._staging.scratch_folder())
        self._leave_out(lost)
        if not original:
            return [header]
        roots = [with_info_of(header, part.root) for part in original.parts]
        for root in roots:
            narrow_epochs(root, self.plan.source)
        return roots

    def _copied_trials(self, original: FifReader, roots: list[TagBlock]) -> list[FifPart]:
        plan = self.plan
        if len(plan.timeline.annotations) > len(plan.source.info.timeline.annotations):
            self._lose(["annotations that are added to epochs or averages"])
        if original.parts[0].holds_averages:
            return [copied_averages_part(roots[0], original, plan, self._type)]
        self._check_time_zero()
        return [
            copied_epochs_part(root, n_trials, plan, self._type)
            for root, n_trials in zip(roots, original.trials_per_part, strict=True)
        ]

    def _check_new_averages(self) -> None:
        plan, self.keeps_timeline = self.plan, False
        self.notices.note(
            "not-averaged",
            "Nothing was averaged: each trial is written as a condition, with a count of one.",
        )
        names = set(trial_names(plan))
        marks = vendors.annotations_of(plan, keeps_trials=True)
        if len(marks) > plan.source.info.n_trials or any(mark.text not in names for mark in marks):
            self._lose(["annotations or boundaries within averages"], "End the name in _raw.fif.")

    def _start(self) -> datetime | None:
        """The time of sample number 0, which may lie before the first that is stored."""
        before_s = float(first_sample(self.plan) / self.plan.channels[0].sfreq)
        with suppress(OverflowError):
            return self.plan.start and self.plan.start - timedelta(seconds=before_s)
        return None

    def _updated(self, root: TagBlock) -> TagBlock:
        # The acquisition system's list of events counts the source's samples.
        stale = () if self.plan.keeps_samples else (FIFF.FIFFB_EVENTS,)
        root = root.without(FIFF.FIFFB_REF, *stale)
        record_filter(root, self.plan)
        info_block(root).put(tags.int_tag(FIFF.FIFF_DATA_PACK, self._type))
        return root

    def _paths(self, n_parts: int) -> list[Path]:
        path = self.plan.path
        if n_parts > 1 and is_stream(path):
            raise OutputError(
                f"This FIF output needs {n_parts} files, which cannot share a pipe. Give OUTPUT a "
                "name."
            )
        return [path, *(path.with_name(_part_name(path.name, n)) for n in range(1, n_parts))]

    def _write(self, part: FifPart, path: Path) -> list[Page]:
        file = self._open(path)
        return [
            Page(file, offset + n * room.page_bytes, room.n_samples, tags.NUMBER_TYPES[self._type])
            for offset, room in tags.write_tree(file, part.root)
            for n in range(room.n_pages)
        ]

    def _scale(self, index: int, channel: Channel, is_continuous: bool) -> float:
        """The physical value of a stored 1.

        The source's calibration is kept, so that copied channels keep their very numbers.
        """
        if not self._original:
            si = vendors.si_unit(channel)
            return calibration(self.plan, index) / (si[0] if si else 1.0)
        if is_continuous != self._original.parts[0].holds_epochs:
            return channel.gain
        # Trials are stored without the channel's range, and continuous data with it.
        span = float(self._original.mne_info["chs"][self.plan.source.places[index]]["range"]) or 1.0
        return channel.gain * span if is_continuous else channel.gain / span

    def _check_time_zero(self) -> None:
        plan, sfreq = self.plan, float(self.plan.channels[0].sfreq)
        first = vendors.trial_start_s(plan) * sfreq
        if abs(first - round(first)) > 1e-3:
            shift_ms = wording.number(1e3 * (round(first) - first) / sfreq, 3)
            self._lose(
                ["trials whose time zero lies between samples"],
                f"Their times are shifted by {shift_ms} ms.",
            )

    def _warn_of_losses(self) -> None:
        if not self.plan.source.native_as(MneReader):
            self._lose(losses(self.plan))


def _part_name(first_name: str, part: int) -> str:
    """A later part's name: as in BIDS if the first has such a name, and else as in MNE."""
    if split := _FIRST_BIDS_SPLIT.search(first_name):
        return _FIRST_BIDS_SPLIT.sub(str(part + 1).zfill(len(split[0])), first_name, count=1)
    return _ENDING.sub(rf"-{part}\g<0>", first_name, count=1)


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    return FifWriter(plan, staging)
