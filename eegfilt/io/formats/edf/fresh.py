"""The layout of an output that cannot keep its source's records."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import ROUND_UP, Decimal
from fractions import Fraction

from eegfilt import wording
from eegfilt.arrays import Array
from eegfilt.errors import Notices, OutputError
from eegfilt.frozen import frozen
from eegfilt.io.formats.edf.header import (
    BDF,
    MAX_RECORD_BYTES,
    MAX_RECORDS,
    MAX_SIGNALS,
    SIGNAL_FIELDS,
    Header,
    SignalHeader,
    Variant,
    ascii_labels,
    fit_number,
    long_date,
    short_date,
    short_time,
    with_filter,
)
from eegfilt.io.formats.edf.layout import AnnotationTrack, RecordLayout, ascii_unit, valid_header
from eegfilt.io.formats.edf.reader import EdfReader
from eegfilt.io.formats.edf.records import RESTART, kept_status
from eegfilt.io.infer.channels import classify, factor_between
from eegfilt.io.model.recording import Channel, Recording
from eegfilt.io.model.timeline import PAUSE, SKIP_MARK, Annotation, Timeline
from eegfilt.io.requests import HeaderCutoffs, OutputPlan, with_lost_types

# Each record carries an annotation signal, so a great many tiny ones cost more than padding does.
_MOST_SHORT_RECORDS = 200_000
_USUAL_LONGEST_S = 2
_NEGLIGIBLE_SAMPLES = 0.01


@frozen
class Records:
    """The length of the data records.

    Each record holds `ticks` of the shortest time in which every rate has whole samples.
    """

    ticks: int
    duration: str


def common_tick(rates: set[Fraction]) -> Fraction:
    return Fraction(
        math.lcm(*(r.denominator for r in rates)), math.gcd(*(r.numerator for r in rates))
    )


def with_writable_rates(plan: OutputPlan, variant: Variant, notices: Notices) -> OutputPlan:
    """The plan with rates that a header can state.

    A rate such as 600.614990234375 Hz is replaced by the nearest of those. So is one such as 499.83
    Hz, whose exact records would last 100 s and be mostly padding.
    """
    rates = {channel.sfreq for channel in plan.channels}
    fastest, tick_s = max(rates), common_tick(rates)
    length_s = max(c.n_samples / c.sfreq for c in plan.channels)
    most_ticks = _most_ticks(plan, tick_s, variant)
    exact = _padded(tick_s, most_ticks)
    if exact and (
        exact.ticks * tick_s <= _USUAL_LONGEST_S
        or tick_s > 1
        or _dividing([length_s / tick_s], tick_s, most_ticks)
    ):
        return plan
    stretch = _nearest_stated_rate(plan, variant) / fastest
    drift_s = abs(1 - stretch) * length_s
    if stretch == 1 or (exact and drift_s * fastest > _NEGLIGIBLE_SAMPLES):
        return plan
    (notices.warn if drift_s * fastest > 0.5 else notices.note)(
        "rate-rounded",
        f"{variant.name} cannot state a rate of {wording.number(fastest, 15)} Hz. It states "
        f"{wording.number(fastest * stretch, 12)} Hz, which moves the last sample by "
        f"{wording.number(drift_s, 2)} s.",
    )
    channels = tuple(replace(channel, sfreq=channel.sfreq * stretch) for channel in plan.channels)
    return replace(plan, channels=channels, timeline=plan.timeline.scaled(1 / stretch))


def _nearest_stated_rate(plan: OutputPlan, variant: Variant) -> Fraction:
    """The rate nearest to the fastest channel's that records of usual length can have."""
    rates = {channel.sfreq for channel in plan.channels}
    fastest = max(rates)
    per_tick = int(common_tick({(rate / fastest).limit_denominator(10**4) for rate in rates}))
    fitting = _most_ticks(plan, per_tick / fastest, variant) * per_tick
    most = max(min(math.ceil(_USUAL_LONGEST_S * fastest), fitting), per_tick)
    counts = range(most - most % per_tick, 0, -per_tick)[:2000]
    durations = [(count, fit_number(float(count / fastest))) for count in counts]
    stated = [count / Fraction(text) for count, text in durations if text and float(text)]
    return min(stated, key=lambda rate: abs(rate - fastest), default=fastest)


def _most_ticks(plan: OutputPlan, tick_s: Fraction, variant: Variant) -> int:
    """The length of the longest record, which leaves half the largest size for annotations."""
    rates = sum(channel.sfreq for channel in plan.channels)
    return int(MAX_RECORD_BYTES // 2 / (rates * tick_s * variant.sample_bytes))


def choose_records(
    plan: OutputPlan, tick_s: Fraction, variant: Variant, notices: Notices
) -> tuple[Records, Timeline]:
    """Records that the data fill exactly if there are any, and else records that need padding."""
    most_ticks = _most_ticks(plan, tick_s, variant)
    total = max(channel.n_samples / channel.sfreq for channel in plan.channels) / tick_s
    timeline = plan.timeline.with_joins_annotated()
    if plan.timeline.has_pauses:
        starts = [reading.position_s / tick_s for reading in timeline.clock]
        if records := _dividing([*starts, total], tick_s, most_ticks):
            joins = tuple(join for join in plan.timeline.joins if join.cause != PAUSE)
            return records, replace(plan.timeline, joins=joins).with_joins_annotated()
        notices.warn(
            "lost-in-conversion",
            f"No {variant.name} record length fits between the gaps, so they were closed and "
            "marked "
            "with `boundary` annotations. HDF5 keeps them.",
        )
        timeline = timeline.without_pauses()
    records = _dividing([total], tick_s, most_ticks) or _padded(tick_s, most_ticks)
    if records is None or total / records.ticks > MAX_RECORDS:
        raise OutputError(
            f"No {variant.name} record holds whole samples of these rates "
            f"({wording.numbers(sorted({c.sfreq for c in plan.channels}))} Hz). Write HDF5 instead."
        )
    return records, timeline


def _dividing(lengths: list[Fraction], tick_s: Fraction, most_ticks: int) -> Records | None:
    if any(length.denominator != 1 for length in lengths):
        return None
    common = math.gcd(*(int(length) for length in lengths))
    small = [n for n in range(1, math.isqrt(common) + 1) if common % n == 0]
    candidates = [
        records
        for ticks in {*small, *(common // n for n in small)}
        if ticks <= most_ticks
        and (ticks * tick_s >= 0.05 or lengths[-1] / ticks <= _MOST_SHORT_RECORDS)
        if (records := _exact(ticks, tick_s))
    ]
    return min(candidates, key=lambda records: _awkwardness(records, tick_s), default=None)


def _padded(tick_s: Fraction, most_ticks: int) -> Records | None:
    """The records to use if none divides the data.

    Short records need little padding, so about a tenth of a second is best.
    """
    # A duration has a finite decimal form only in multiples of this many ticks.
    step = (tick_s * 10**6).denominator
    shortest = step * max(
        min(math.ceil(Fraction(1, 10) / tick_s / step), most_ticks // step // 2), 1
    )
    tried = (_exact(ticks, tick_s) for ticks in range(shortest, most_ticks + 1, step)[:200])
    usable = [records for records in tried if records and float(records.duration) < 100 + tick_s]
    return min(
        usable,
        key=lambda records: (_awkwardness(records, tick_s) > 99, records.ticks),
        default=None,
    )


def _exact(ticks: int, tick_s: Fraction) -> Records | None:
    text = fit_number(float(ticks * tick_s))
    return Records(ticks, text) if text and Fraction(text) == ticks * tick_s else None


def _awkwardness(records: Records, tick_s: Fraction) -> float:
    """How far records are from the best, which last one second.

    Readers divide in floating point, which should give the rate exactly.
    """
    divides_cleanly = records.ticks / float(records.duration) == float(1 / tick_s)
    return abs(math.log(float(records.duration))) + 100 * (not divides_cleanly)


# --- The layout of a file that cannot keep its source's records: converted, decimated or too long.


def fresh_layout(plan: OutputPlan, variant: Variant, notices: Notices) -> RecordLayout:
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

    return RecordLayout(header, list(range(len(signals))), prefill, copies_channels=False)


def _was_plain(source: Recording) -> bool:
    original = source.native_as(EdfReader)
    return original is not None and not original.header.is_plus


def _without_flagged_restarts(plan: OutputPlan) -> OutputPlan:
    """The plan without BioSemi's restarts, where the Status channel will still show them."""
    if not kept_status(plan):
        return plan
    joins = tuple(join for join in plan.timeline.joins if join.cause != RESTART)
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
    recording = f"Startdate {long_date(day)} X X X"
    date, time = short_date(day), short_time(clock)
    header = Header(variant, "X X X X", recording, date, time, reserved, 0, "1", ())
    return header, Decimal((start or datetime.min).microsecond) / 10**6


def _signals(
    plan: OutputPlan, lengths: list[int], variant: Variant, notices: Notices
) -> tuple[SignalHeader, ...]:
    """The header's entries, with these numbers of samples per record."""
    source = plan.source
    if original := source.native_as(EdfReader):
        pairs = zip(source.places, lengths, strict=True)
        carried = (_carried_signal(original, place, n, plan.format) for place, n in pairs)
        return tuple(_relabelled(signal, index, source) for index, signal in enumerate(carried))
    labels = ascii_labels([channel.name for channel in plan.channels], SIGNAL_FIELDS["label"])
    signals = tuple(map(_new_signal, plan.channels, labels, lengths))
    _warn_of_names(plan, signals, variant, notices)
    return signals


def _carried_signal(source: EdfReader, index: int, per_record: int, format: str) -> SignalHeader:
    signal = replace(source.header.signals[source.columns[index]], samples_per_record=per_record)
    if (source.info.format, format) != ("bdf", "edf"):
        return signal
    # A 24-bit range means nothing in 16 bits. Until one is fitted, only its polarity stays.
    low, high = ("-1", "1") if source.info.channels[index].gain > 0 else ("1", "-1")
    return replace(signal, physical_min=low, physical_max=high, digital_min=-1, digital_max=1)


def _relabelled(signal: SignalHeader, index: int, source: Recording) -> SignalHeader:
    """The signal with any new name of its channel, and with its range in any new unit."""
    channel = source.channels[index]
    signal = replace(signal, label=source.new_name(index) or signal.label)
    if source.places[index] not in source.converted_places:
        return signal
    factor = Decimal(f"{factor_between(signal.unit, channel.unit):.0e}")
    low, high = (
        fit_number(Decimal(end) * factor, ROUND_UP)
        for end in (signal.physical_min, signal.physical_max)
    )
    if low is None or high is None or low == high:
        # No values will fit these, so the signal gets a range of its own.
        low, high = "0", "0.000001"
    return replace(signal, unit=channel.unit, physical_min=low, physical_max=high)


def _new_signal(channel: Channel, label: str, per_record: int) -> SignalHeader:
    earlier = HeaderCutoffs(channel.highpass_hz, channel.lowpass_hz, channel.notch_hz, None, 1.0)
    prefilter, _ = with_filter("", earlier)
    signal = SignalHeader(label, per_record, ascii_unit(channel.unit), prefilter=prefilter)
    return replace(signal, label=label.replace(" ", "_")) if signal.holds_annotations else signal


def _warn_of_names(
    plan: OutputPlan, signals: Sequence[SignalHeader], variant: Variant, notices: Notices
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
