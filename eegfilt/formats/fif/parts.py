"""The files of a FIF output as trees of tags, with room left for the samples."""

from __future__ import annotations

import json
import math
from dataclasses import replace

import numpy as np
from mne.io.constants import FIFF

from eegfilt.errors import OutputError
from eegfilt.formats.fif.averages import averages_in, new_condition
from eegfilt.formats.fif.marks import annotations_block, events_block
from eegfilt.formats.fif.reader import MOST_SAMPLES, FifReader, Part
from eegfilt.formats.fif.subset import narrow_rejection_window
from eegfilt.formats.fif.tags import (
    NUMBER_TYPES,
    RAW_BLOCKS,
    TRIAL_BLOCKS,
    Block,
    Room,
    Tag,
    float_tag,
    int_tag,
    text_tag,
    trials_tag,
)
from eegfilt.formats.requests import OutputPlan
from eegfilt.formats.vendors.pages import page_lengths
from eegfilt.formats.vendors.reader import Mark
from eegfilt.formats.vendors.writer import (
    annotations_of,
    is_edge,
    sample_of,
    trial_samples,
    trial_start_s,
    trimmed_s,
    unique_names,
)
from eegfilt.model.timeline import MNE_BOUNDARY, Annotation

# Offsets in FIF have 31 bits. This leaves 128 MiB for the tags around the samples.
PART_BYTES = 2**31 - 2**27
_LARGEST_BUFFER_BYTES = 2**22
_SMALLEST_BUFFER_BYTES = 2**16
_UNNAMED_TRIAL = "trial"
_PROCESSED = FIFF.FIFFB_PROCESSED_DATA


def continuous_parts(
    header: Block, plan: OutputPlan, type: int, date: tuple[int, int] | None
) -> list[Part]:
    source, channel = plan.source, plan.channels[0]
    original = source.native_as(FifReader)
    first = first_sample(plan)
    kind = FIFF.FIFFB_RAW_DATA
    if original and original.parts[0].data.kind == FIFF.FIFFB_IAS_RAW_DATA:
        kind = FIFF.FIFFB_IAS_RAW_DATA
    header = _without_samples(header)
    _measurement(header).items.extend(_annotations(plan, first, date, original, False))
    frame_bytes = len(plan.channels) * NUMBER_TYPES[type].itemsize
    per_buffer = _buffer_samples(float(channel.sfreq), frame_bytes)
    per_part = per_buffer * max(PART_BYTES // (per_buffer * frame_bytes), 1)
    parts = []
    for index, length in enumerate(page_lengths(channel.n_samples, per_part)):
        data = Block(kind, [int_tag(FIFF.FIFF_FIRST_SAMPLE, first + index * per_part)])
        rooms = (Room(1, n, n * frame_bytes) for n in page_lengths(length, per_buffer))
        data.items.extend(Tag(FIFF.FIFF_DATA_BUFFER, type, room) for room in rooms)
        parts.append(_part(header, data, data))
    return parts


def copied_epochs_part(root: Block, n_trials: int, plan: OutputPlan, type: int) -> Part:
    """A part of the source, with its events, metadata and log of dropped epochs."""
    data = root.blocks(FIFF.FIFFB_MNE_EPOCHS)[0]
    if not data.tags(FIFF.FIFF_MNE_EPOCHS_RAW_SFREQ):
        data.put(float_tag(FIFF.FIFF_MNE_EPOCHS_RAW_SFREQ, float(plan.source.channels[0].sfreq)))
    _put_epochs(data, n_trials, plan, type)
    if not plan.keeps_samples:
        ends = map(data.integer, (FIFF.FIFF_FIRST_SAMPLE, FIFF.FIFF_LAST_SAMPLE))
        narrow_rejection_window(data, *(float(end / plan.channels[0].sfreq) for end in ends))
    return Part(root, data)


def new_epochs_parts(
    header: Block, plan: OutputPlan, type: int, date: tuple[int, int] | None
) -> list[Part]:
    length, sfreq = trial_samples(plan), float(plan.channels[0].sfreq)
    zero = -round(trial_start_s(plan) * sfreq)
    # An event cannot have a negative number, even if it comes before its trial.
    first = max(-zero, 0)
    samples = range(first + zero, first + zero + plan.channels[0].n_samples, length)
    names = [name.replace(";", ",") for name in trial_names(plan)]
    codes = {name: code for code, name in enumerate(sorted(set(names)), 1)}
    per_part = max(PART_BYTES // (len(plan.channels) * length * NUMBER_TYPES[type].itemsize), 1)
    annotations, parts = _annotations(plan, first, date, None, True), []
    for start in range(0, len(samples), per_part):
        here = slice(start, start + per_part)
        data = Block(FIFF.FIFFB_MNE_EPOCHS, [*annotations])
        data.items.append(events_block(samples[here], names[here], codes))
        selection = range(len(samples))[here]
        log = [[] if trial in selection else ["IGNORED"] for trial in range(len(samples))]
        data.put(int_tag(FIFF.FIFF_MNE_EPOCHS_SELECTION, selection))
        data.put(text_tag(FIFF.FIFF_MNE_EPOCHS_DROP_LOG, json.dumps(log)))
        _put_epochs(data, len(samples[here]), plan, type)
        parts.append(_part(_without_samples(header), Block(_PROCESSED, [data]), data))
    return parts


def copied_averages_part(root: Block, source: FifReader, plan: OutputPlan, type: int) -> Part:
    """The source, with its conditions' names, kinds, counts and baselines."""
    if not (source.info.trial_shape or plan.keeps_samples):
        raise OutputError(
            f"The conditions of {source.name} have different times, so they cannot be resampled or "
            "trimmed together. Save each in a file of its own."
        )
    averages, sfreq = averages_in(root), float(plan.channels[0].sfreq)
    starts_s = [a.start_s(float(source.channels[0].sfreq)) + trimmed_s(plan) for a in averages]
    for average, start_s, length in zip(averages, starts_s, source.trial_lengths, strict=True):
        shape = len(plan.channels), length if plan.keeps_samples else trial_samples(plan)
        average.make_room(start_s, sfreq, shape, type)
    return Part(root, averages[0].condition)


def new_averages_part(header: Block, plan: OutputPlan, type: int) -> Part:
    """A file of averages with one condition for each trial."""
    shape, sfreq = (len(plan.channels), trial_samples(plan)), float(plan.channels[0].sfreq)
    if math.prod(shape) * plan.source.info.n_trials * NUMBER_TYPES[type].itemsize > PART_BYTES:
        raise OutputError(
            "The data are too large for a file of averages. End the name in _raw.fif."
        )
    conditions = [new_condition(name) for name in trial_names(plan)]
    processed = Block(_PROCESSED, [*conditions])
    for average in averages_in(processed):
        average.make_room(trial_start_s(plan), sfreq, shape, type)
    return _part(_without_samples(header), processed, conditions[0])


def trial_names(plan: OutputPlan) -> list[str]:
    """The text of the annotation at each trial's time zero."""
    length, sfreq = trial_samples(plan), float(plan.channels[0].sfreq)
    zero = -round(trial_start_s(plan) * sfreq)
    marked = {sample_of(a, sfreq): a.text for a in reversed(plan.timeline.annotations)}
    return [
        marked.get(n * length + zero) or _UNNAMED_TRIAL for n in range(plan.source.info.n_trials)
    ]


def link(parts: list[Part], names: list[str]) -> None:
    def reference(role: int, index: int) -> Block:
        name = text_tag(FIFF.FIFF_REF_FILE_NAME, names[index])
        number = int_tag(FIFF.FIFF_REF_FILE_NUM, index)
        return Block(FIFF.FIFFB_REF, [int_tag(FIFF.FIFF_REF_ROLE, role), name, number])

    for index in range(1, len(parts)):
        parts[index - 1].data.items.append(reference(FIFF.FIFFV_ROLE_NEXT_FILE, index))
        parts[index].data.items.insert(1, reference(FIFF.FIFFV_ROLE_PREV_FILE, index - 1))


def first_sample(plan: OutputPlan) -> int:
    """The number of the output's first sample, at the output's rate."""
    source, sample_map = plan.source, plan.sample_maps[0]
    if not (source.info.first_sample or source.native_as(FifReader)):
        return 0
    first = round((source.info.first_sample + sample_map.first) / sample_map.step)
    if abs(first) + plan.channels[0].n_samples > MOST_SAMPLES:
        raise OutputError(f"FIF numbers samples only up to {MOST_SAMPLES:,}. Write HDF5 instead.")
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
) -> list[Block]:
    # The rate is stored in single precision, and annotations must stay on their samples.
    sfreq = float(np.float32(float(plan.channels[0].sfreq)))
    stretch = float(plan.channels[0].sfreq) / sfreq
    written = dict(zip((c.name for c in plan.channels), unique_names(plan), strict=True))
    annotations = [
        replace(
            a,
            onset_s=(
                sample_of(a, sfreq * stretch) / sfreq
                if a.boundary_prefix and not original
                else a.onset_s * stretch
            ),
            duration_s=a.duration_s * stretch,
            channels=tuple(written[name] for name in a.channels if name in written),
        )
        for a in _with_mne_boundaries(annotations_of(plan, keeps_trials), plan)
    ]
    if not annotations:
        return []
    details = original.annotations_block if original else None
    return [annotations_block(annotations, first_sample / sfreq, sfreq, date, details)]


def _with_mne_boundaries(annotations: list[Annotation], plan: OutputPlan) -> list[Annotation]:
    """Add MNE's pair of marks to each boundary that has none, unless a FIF source had it so."""
    sfreq, is_alike = float(plan.channels[0].sfreq), bool(plan.source.native_as(FifReader))
    boundaries = {
        sample_of(a, sfreq)
        for a in annotations
        if a.boundary_prefix and not (is_alike and isinstance(a, Mark))
    }
    unmarked = boundaries - {sample_of(a, sfreq) for a in annotations if is_edge(a)}
    inside = sorted(at for at in unmarked if 0 < at < plan.channels[0].n_samples)
    return annotations + [Annotation(at / sfreq, 0.0, t) for at in inside for t in MNE_BOUNDARY]


def _put_epochs(data: Block, n_trials: int, plan: OutputPlan, type: int) -> None:
    length, n_channels = trial_samples(plan), len(plan.channels)
    first = round(trial_start_s(plan) * plan.channels[0].sfreq)
    data.put(int_tag(FIFF.FIFF_FIRST_SAMPLE, first))
    data.put(int_tag(FIFF.FIFF_LAST_SAMPLE, first + length - 1))
    data.put(trials_tag((n_trials, n_channels, length), type))


def _without_samples(root: Block) -> Block:
    return root.without(*RAW_BLOCKS, *TRIAL_BLOCKS, _PROCESSED, FIFF.FIFFB_MNE_ANNOTATIONS)


def _measurement(root: Block) -> Block:
    return root.blocks(FIFF.FIFFB_MEAS)[0]


def _part(header: Block, added: Block, data: Block) -> Part:
    root = header.without()
    _measurement(root).items.append(added)
    return Part(root, data)
