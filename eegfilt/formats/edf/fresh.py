"""The layout of a file that cannot keep its source's records: converted, decimated or too long."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction

from eegfilt import wording
from eegfilt.arrays import Array
from eegfilt.errors import Notices, OutputError
from eegfilt.formats.edf import biosemi, dates
from eegfilt.formats.edf.durations import choose_records, common_tick, with_writable_rates
from eegfilt.formats.edf.fields import ascii_labels
from eegfilt.formats.edf.header import (
    BDF,
    MAX_SIGNALS,
    SIGNAL_FIELDS,
    Header,
    Signal,
    Variant,
)
from eegfilt.formats.edf.layout import AnnotationTrack, Layout
from eegfilt.formats.edf.prefilter import with_filter
from eegfilt.formats.edf.reader import EdfReader
from eegfilt.formats.edf.repair import ascii_unit, valid_header
from eegfilt.formats.requests import HeaderCutoffs, OutputPlan
from eegfilt.formats.writer import with_lost_types
from eegfilt.model.channel_types import classify
from eegfilt.model.recording import Channel, Recording
from eegfilt.model.timeline import SKIP_MARK, Annotation, Timeline


def fresh_layout(plan: OutputPlan, variant: Variant, notices: Notices) -> Layout:
    if len(plan.channels) >= MAX_SIGNALS:
        raise OutputError(
            f"{variant.name} holds at most {MAX_SIGNALS - 1} channels. Write HDF5 or NPY instead."
        )
    plan = with_writable_rates(_without_flagged_restarts(plan), variant, notices)
    tick_s = common_tick({channel.sfreq for channel in plan.channels})
    records, timeline = choose_records(plan, tick_s, variant, notices)
    record_s = records.ticks * tick_s
    n_records = max(math.ceil(c.n_samples / (c.sfreq * record_s)) for c in plan.channels)
    timeline = _with_padding_marked(plan, timeline, n_records * record_s, notices)
    signals = _signals(plan, [int(c.sfreq * record_s) for c in plan.channels], variant, notices)
    header, first_onset = _identity(plan, variant, timeline.has_pauses)
    header = replace(header, n_records=n_records, duration=records.duration, signals=signals)
    fraction_s, track = first_onset - math.floor(first_onset), None
    if _was_plain(plan.source) and not (timeline.annotations or timeline.has_pauses or fraction_s):
        # Some readers of plain files refuse an annotation signal, for its other length.
        header = replace(header, reserved="24BIT" if variant is BDF else "")
    else:
        track = AnnotationTrack(timeline, header, fraction_s, [c.name for c in plan.channels])
        header = replace(header, signals=(*signals, track.signal))
    # What was never in an EDF header needs no note of its repair.
    repairs = notices if plan.source.native_as(EdfReader) else Notices(notices.warnings)
    header = valid_header(header, math.floor(first_onset), repairs)

    def prefill(first: int, out: Array) -> None:
        out[...] = 0
        if track:
            track.fill(first, out[:, header.byte_offsets[-2] :])

    return Layout(header, list(range(len(signals))), prefill, copies_channels=False)


def _was_plain(source: Recording) -> bool:
    original = source.native_as(EdfReader)
    return original is not None and not original.header.is_plus


def _without_flagged_restarts(plan: OutputPlan) -> OutputPlan:
    """The plan without BioSemi's restarts, where the Status channel will still show them."""
    if not biosemi.kept_status(plan):
        return plan
    joins = tuple(join for join in plan.timeline.joins if join.cause != biosemi.RESTART)
    return replace(plan, timeline=replace(plan.timeline, joins=joins))


def _identity(plan: OutputPlan, variant: Variant, has_pauses: bool) -> tuple[Header, Decimal]:
    """The fields that say who and when, and the first sample's time after the header's start."""
    reserved = f"{variant.name}+{'D' if has_pauses else 'C'}"
    source, start = plan.source, plan.start
    if original := source.native_as(EdfReader):
        trimmed = start - source.info.start if start and source.info.start else timedelta()
        onset = original.events.first_onset + Decimal(trimmed // timedelta(microseconds=1)) / 10**6
        header = replace(original.header, variant=variant, reserved=reserved)
        return header, onset
    day, clock = (start.date(), start.time()) if start else (None, None)
    recording = f"Startdate {dates.long_date(day)} X X X"
    date, time = dates.short_date(day), dates.short_time(clock)
    header = Header(variant, "X X X X", recording, date, time, reserved, 0, "1", ())
    return header, Decimal((start or datetime.min).microsecond) / 10**6


def _signals(
    plan: OutputPlan, lengths: list[int], variant: Variant, notices: Notices
) -> tuple[Signal, ...]:
    """The header's entries, with these numbers of samples per record."""
    source = plan.source
    if original := source.native_as(EdfReader):
        pairs = zip(source.places, lengths, strict=True)
        return tuple(_carried_signal(original, place, n, plan.format) for place, n in pairs)
    labels = ascii_labels([channel.name for channel in plan.channels], SIGNAL_FIELDS["label"])
    signals = tuple(map(_new_signal, plan.channels, labels, lengths))
    _warn_of_names(plan, signals, variant, notices)
    return signals


def _carried_signal(source: EdfReader, index: int, per_record: int, format: str) -> Signal:
    signal = replace(source.header.signals[source.columns[index]], samples_per_record=per_record)
    if (source.info.format, format) != ("bdf", "edf"):
        return signal
    # A 24-bit range means nothing in 16 bits. Until one is fitted, only its polarity stays.
    low, high = ("-1", "1") if source.info.channels[index].gain > 0 else ("1", "-1")
    return replace(signal, physical_min=low, physical_max=high, digital_min=-1, digital_max=1)


def _new_signal(channel: Channel, label: str, per_record: int) -> Signal:
    earlier = HeaderCutoffs(channel.highpass_hz, channel.lowpass_hz, channel.notch_hz, None, 1.0)
    prefilter, _ = with_filter("", earlier)
    signal = Signal(label, per_record, ascii_unit(channel.unit), prefilter=prefilter)
    return replace(signal, label=label.replace(" ", "_")) if signal.holds_annotations else signal


def _warn_of_names(
    plan: OutputPlan, signals: Sequence[Signal], variant: Variant, notices: Notices
) -> None:
    pairs = list(zip(plan.channels, signals, strict=True))
    losses = {
        "names of over 16 ASCII characters": [c.name for c, s in pairs if c.name != s.label],
        "units of over 8 characters": [c.name for c, s in pairs if len(s.unit) > 8],
        "channel types that the name does not show": with_lost_types(
            plan.channels, (classify(s.label, s.unit) for s in signals)
        ),
    }
    for what, names in losses.items():
        if names:
            notices.warn(
                "lost-in-conversion", f"{variant.name} cannot hold {what} ({wording.some(names)})."
            )


def _with_padding_marked(
    plan: OutputPlan, timeline: Timeline, total_s: Fraction, notices: Notices
) -> Timeline:
    end_s = min(channel.n_samples / channel.sfreq for channel in plan.channels)
    if end_s == total_s:
        return timeline
    notices.warn(
        "padded",
        f"No record length divides the data, so {wording.number(total_s - end_s, 3)} s were added "
        f"at the end and annotated {SKIP_MARK}.",
    )
    mark = Annotation(timeline.onset(float(end_s)), float(total_s - end_s), SKIP_MARK)
    return replace(timeline, annotations=(*timeline.annotations, mark))
