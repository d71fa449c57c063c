"""Settles a recording's rate and breaks from what its reader has gathered, for every format.

The order of trust is the user, the file's statement, a known device, a counter, the timestamps.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from eegfilt.errors import Notices, OptionError, RecordingError
from eegfilt.frozen import frozen
from eegfilt.io.infer.counters import CounterSummary, Series, is_rhythmic
from eegfilt.io.infer.jitter import LONGEST_OVERSLEEP
from eegfilt.io.infer.stamps import NOMINAL_TOLERANCE, USUAL_RATES_HZ, StampSummary
from eegfilt.io.model.recording import rate_of
from eegfilt.io.model.timeline import (
    DROPPED,
    NO_PAUSES,
    PAUSE,
    RESET,
    ClockReading,
    Join,
    Source,
    Timeline,
)
from eegfilt.limits import MAX_SFREQ_HZ, MIN_SFREQ_HZ
from eegfilt.wording import count, flag, number

# By the first sample after each break: its cause, and the seconds that are missing.
Breaks = Mapping[int, tuple[str, float]]

_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
# Times are in a unit if it makes them fit the rate to this share. Units lie 1000 times apart.
_UNIT_TOLERANCE = 0.1
# Unseen losses may explain stamps that keep this share of a known device's rate, or that share of
# a usual one. The simulated headset loses up to 4 % of its packets.
_SLOWEST_DEVICE_SHARE, _SLOWEST_SHARE = 0.8, 0.95
# No headset samples below this, so such a table holds a summary.
_SLOWEST_DEVICE_HZ = 20
# Headsets send at least this often, and trials follow one another more slowly.
_LONGEST_PACKET_S = 1.05


@frozen
class Stamps:
    """One timestamp for each sample."""

    # What a message calls them, as in "the times in its column t".
    title: str
    first: float
    # None if it is not known, so that only their breaks can be used.
    unit_s: float | None
    # None if they follow no steady rate.
    summary: StampSummary | None
    # The samples at which the file says that the clock was set.
    resets: Sequence[int] = ()
    # Reads them again, in a format whose pauses are exact and need not be whole samples.
    exact: Series | None = None


@frozen
class Device:
    """The recorder, where the file's layout gives it away."""

    title: str
    rates_hz: tuple[float, ...]
    # What to do if it has stored at most about one row a second.
    advice_if_slow: str


@frozen
class ClockEvidence:
    """All that a file and its user say about time."""

    name: str
    given_hz: float | None = None
    stated_hz: float | None = None
    stamps: Stamps | None = None
    counter: CounterSummary | None = None
    device: Device | None = None

    @property
    def summary(self) -> StampSummary | None:
        return self.stamps.summary if self.stamps else None

    @property
    def measured_hz(self) -> float | None:
        """The rate at which the timestamps advance, if they have one and a unit."""
        if self.stamps and self.stamps.summary and self.stamps.unit_s:
            return self.stamps.summary.rate_hz(self.stamps.unit_s)
        return None


@frozen
class Clock:
    """A recording's rate and breaks."""

    sfreq: Fraction
    source: Source
    breaks: Breaks
    timeline: Timeline
    # How far the timestamps advance with each sample, and by how much single ones may err.
    stamped_period_s: float
    jitter_s: float


def settle_clock(evidence: ClockEvidence, notices: Notices, marked: Breaks | None = None) -> Clock:
    """Decide the rate and the breaks. `marked` are those that the file shows in other ways."""
    evidence = _as_packets_or_trials(evidence, notices)
    rate_hz, source = settle_rate(evidence, notices)
    sfreq = rate_of(rate_hz)
    breaks = {**(marked or {}), **_breaks(evidence, float(sfreq), notices)}
    timeline = _timeline(evidence, breaks, sfreq, notices)
    period_s, jitter_s = 1 / rate_hz, 0.0
    if (stamps := evidence.stamps) and stamps.summary and stamps.unit_s:
        period_s = stamps.summary.period * stamps.unit_s
        jitter_s = stamps.summary.jitter * stamps.unit_s
    return Clock(sfreq, source, breaks, timeline, period_s, jitter_s)


def settle_rate(evidence: ClockEvidence, notices: Notices) -> tuple[float, Source]:
    """The rate in Hz, and how it is known.

    A given rate that only contradicts the file's statement is not taken, and the job refuses it.
    """
    evidence = _as_packets_or_trials(evidence, notices)
    given, stated, measured = evidence.given_hz, evidence.stated_hz, evidence.measured_hz
    if measured:
        _check_stamps(evidence, measured, notices)
    if given and (not stated or _bears_out(evidence, given, stated)):
        rate_hz, source = given, Source.GIVEN
    elif stated:
        rate_hz, source = stated, Source.STATED
    elif measured:
        rate_hz, source = _rate_of_stamps(evidence, measured, notices), Source.INFERRED
    else:
        return _rate_of_device(evidence, notices), Source.INFERRED
    if measured and not _fits(evidence, rate_hz, measured):
        is_lossy = measured < rate_hz and evidence.summary and evidence.summary.may_hide_losses
        cause = " Samples may be lost where jitter hides it, and no split was made." * bool(
            is_lossy
        )
        notices.warn(
            "rate-mismatch",
            f"The times in {evidence.name} advance at {number(measured, 5)} Hz, but its samples "
            f"are filtered as {number(rate_hz)} Hz.{cause} Check the rate.",
        )
    return rate_hz, source


def fitting_unit_s(step: float, rate_hz: float) -> float | None:
    """The unit in which times with this step follow the rate, if there is one."""
    fitting = (unit for unit in _UNITS_S if abs(rate_hz * step * unit - 1) < _UNIT_TOLERANCE)
    return next(fitting, None)


def _as_packets_or_trials(evidence: ClockEvidence, notices: Notices) -> ClockEvidence:
    """Settle stamps that advance in spurts: packets stamped one by one, or trials with pauses."""
    stamps, spurts, spurt_hz = evidence.stamps, evidence.summary, evidence.measured_hz
    if not (stamps and spurts and spurts.as_packets and spurt_hz):
        return evidence
    as_trials = replace(evidence, stamps=replace(stamps, summary=replace(spurts, as_packets=None)))
    as_packets = replace(evidence, stamps=replace(stamps, summary=spurts.as_packets))
    overall_hz = as_packets.measured_hz or spurt_hz
    if known_hz := evidence.given_hz or evidence.stated_hz:
        is_nearer = abs(overall_hz - known_hz) < abs(spurt_hz - known_hz)
        return as_packets if is_nearer and _fits(as_packets, known_hz, overall_hz) else as_trials
    rows = np.array(list(spurts.breaks))
    are_short = np.diff(rows).mean() <= _LONGEST_PACKET_S * overall_hz
    # Losses come at random, and packets in a rhythm.
    is_ambiguous = overall_hz != spurt_hz and is_rhythmic(rows, 2)
    is_likelier = spurt_hz not in USUAL_RATES_HZ and not spurts.as_packets.has_unplaced_losses
    if not (overall_hz in USUAL_RATES_HZ and are_short and (is_ambiguous or is_likelier)):
        return as_trials
    if not is_likelier:
        notices.warn(
            "rate-doubtful",
            f"The times in {evidence.name} advance in spurts, which were taken for packets at "
            f"{number(overall_hz)} Hz. They could also be stretches at {number(spurt_hz)} Hz with "
            f"gaps between them. Give the rate with {flag('sfreq')}.",
        )
    return as_packets


def _fits(evidence: ClockEvidence, rate_hz: float, measured_hz: float) -> bool:
    """Whether a clock of this nominal rate could advance as the timestamps do."""
    doubt = evidence.summary.doubt if evidence.summary else 0.0
    return abs(rate_hz / measured_hz - 1) <= max(doubt, NOMINAL_TOLERANCE)


def _bears_out(evidence: ClockEvidence, given_hz: float, stated_hz: float) -> bool:
    """Whether the timestamps fit the given rate, and no worse than they fit the stated one."""
    if not (evidence.stamps and evidence.stamps.unit_s and evidence.summary):
        return False
    exact_hz = 1 / (evidence.summary.period * evidence.stamps.unit_s)
    is_nearer = abs(given_hz - exact_hz) <= abs(stated_hz - exact_hz)
    return is_nearer and _fits(evidence, given_hz, exact_hz)


def _check_stamps(evidence: ClockEvidence, measured_hz: float, notices: Notices) -> None:
    """Refuse a device's summary, and warn of timestamps that wander."""
    name, device, stamps = evidence.name, evidence.device, evidence.stamps
    if device and device.advice_if_slow and measured_hz < _SLOWEST_DEVICE_HZ:
        raise RecordingError(
            f"{name} has only one row every {number(1 / measured_hz, 2)} s. {device.title} kept a "
            f"summary, and not the samples, so there is nothing to filter. {device.advice_if_slow}"
        )
    if stamps and stamps.summary and stamps.unit_s and stamps.summary.stray:
        notices.warn(
            "irregular-timestamps",
            f"The times in {name} stray by up to {number(stamps.summary.stray * stamps.unit_s, 3)} "
            "s from a steady rate. The samples are filtered as if evenly spaced.",
        )


def _rate_of_stamps(evidence: ClockEvidence, measured_hz: float, notices: Notices) -> float:
    """The device's rate if the timestamps bear one out, or lost samples explain why not."""
    nominal = evidence.device.rates_hz if evidence.device else ()
    rate_hz = next((hz for hz in nominal if _fits(evidence, hz, measured_hz)), measured_hz)
    if not MIN_SFREQ_HZ <= rate_hz <= MAX_SFREQ_HZ:
        raise _no_rate(evidence)
    summary = _unless_counted(evidence)
    if summary and summary.may_hide_losses and rate_hz not in nominal:
        if faster := [hz for hz in nominal if _SLOWEST_DEVICE_SHARE < rate_hz / hz < 1]:
            return min(faster)
        is_slow = any(_SLOWEST_SHARE < rate_hz / hz < 1 for hz in USUAL_RATES_HZ)
        if summary.has_unplaced_losses or (is_slow and rate_hz not in USUAL_RATES_HZ):
            notices.warn(
                "rate-doubtful",
                f"The times in {evidence.name} advance at {number(rate_hz, 5)} Hz, but their "
                "jitter may hide lost samples, which would make that rate too low and leave "
                f"breaks unsplit. Give the device's rate with {flag('sfreq')}.",
            )
    notices.note("rate-inferred", f"The timestamps give a rate of {number(rate_hz, 10)} Hz.")
    return rate_hz


def _unless_counted(evidence: ClockEvidence) -> StampSummary | None:
    """The timestamps' summary, unless a counter that is surely the device's shows every loss."""
    return None if evidence.counter and evidence.counter.is_the_devices else evidence.summary


def _rate_of_device(evidence: ClockEvidence, notices: Notices) -> float:
    device, counter = evidence.device, evidence.counter
    if device is None or not device.rates_hz or evidence.stamps:
        raise _no_rate(evidence)
    # A counter that advances by more than one shows that the table has been decimated.
    step = counter.step if counter else 1.0
    rate_hz = device.rates_hz[0] / step
    if not step.is_integer():
        rate_hz = round(rate_hz)
    notices.note(
        "rate-inferred",
        f"The columns are those of {device.title}, which gives a rate of {number(rate_hz)} Hz.",
    )
    return rate_hz


def _no_rate(evidence: ClockEvidence) -> OptionError:
    cause = "states no sampling rate and has no time column"
    if stamps := evidence.stamps:
        flaw = "have no known unit" if stamps.summary else "follow no steady rate"
        cause = f"states no sampling rate, and {stamps.title} {flaw}"
    return OptionError(f"{evidence.name} {cause}. Give the rate with {flag('sfreq')} HZ.")


def _breaks(evidence: ClockEvidence, rate_hz: float, notices: Notices) -> Breaks:
    """The breaks that the counter, the file and the timestamps show."""
    stamps, summary, counter = evidence.stamps, evidence.summary, evidence.counter
    resets = stamps.resets if stamps else ()
    breaks = dict.fromkeys(resets, (RESET, 0.0))
    if counter:
        for at, n_missing in counter.breaks.items():
            breaks[at] = (DROPPED if n_missing else RESET, n_missing / rate_hz)
    _warn_of_unplaced_breaks(evidence, notices)
    if summary is None:
        return breaks
    for at, n_missing in _beside_counter(summary, counter):
        cause = PAUSE if n_missing > 0.5 and at not in resets else RESET
        breaks[at] = (cause, max(n_missing, 0.0) / rate_hz)
    _warn_of_doubtful_breaks(evidence, breaks, notices)
    _note_unseen_losses(evidence, notices)
    return breaks


def _beside_counter(
    summary: StampSummary, counter: CounterSummary | None
) -> Iterator[tuple[int, float]]:
    """The timestamps' breaks, in samples. Where they jitter, a counter has the exact place."""
    shifts = ((at, shift / summary.period) for at, shift in summary.breaks.items())
    if counter is None:
        yield from shifts
        return
    if not (summary.jitter or summary.is_beside_counter):
        least = LONGEST_OVERSLEEP if counter.is_the_devices else 0
        yield from ((at, n) for at, n in shifts if not 0 < n < least or at in counter.breaks)
        return
    counted = sorted(counter.breaks)
    for stamped_at, n_missing in shifts:
        after = bisect_left(counted, stamped_at - summary.window)
        near = counted[after : bisect_left(counted, stamped_at + summary.window)]
        at = min(near, key=lambda row: abs(row - stamped_at), default=stamped_at)
        n_counted = counter.breaks.get(at, 0.0) if summary.is_beside_counter else 0.0
        # A counter can only overlook whole rounds, and stamps cannot disprove what it counted.
        fewest = -n_counted - summary.jitter / summary.period - LONGEST_OVERSLEEP
        if not fewest < n_missing < counter.modulus / counter.step / 2:
            yield at, n_counted + n_missing


def _warn_of_doubtful_breaks(evidence: ClockEvidence, breaks: Breaks, notices: Notices) -> None:
    summary = _unless_counted(evidence)
    # A counter vouches only for the places of the breaks that it shows itself.
    has_uncounted = evidence.counter and breaks.keys() - evidence.counter.breaks.keys()
    placed_by = evidence.summary if has_uncounted else summary
    if summary and summary.has_unplaced_losses:
        notices.warn(
            "breaks-doubtful",
            f"The times in {evidence.name} fall behind as if samples were lost, but jitter too "
            "much to show every place. The filter runs across such losses, and later times are "
            f"early by their length. Give any that you know with {flag('split_at')}.",
        )
    elif placed_by and placed_by.n_rough:
        notices.warn(
            "breaks-doubtful",
            f"Late packets leave the exact place of {count(placed_by.n_rough, 'break')} in "
            f"{evidence.name} in doubt, so a jump may lie just beside a split. Leave the data "
            "near the breaks out of any analysis.",
        )


def _note_unseen_losses(evidence: ClockEvidence, notices: Notices) -> None:
    summary = _unless_counted(evidence)
    if summary and summary.longest_unseen:
        n_unseen = math.ceil(summary.longest_unseen / summary.period)
        notices.note(
            "losses-unseen",
            f"The times in {evidence.name} are too uneven to show a loss of up to about "
            f"{count(n_unseen, 'sample')}. The filter would run across such a loss.",
        )


def _warn_of_unplaced_breaks(evidence: ClockEvidence, notices: Notices) -> None:
    """Warn of a counter or of timestamps that are too uneven to show where the samples break."""
    has_even_stamps = evidence.summary and not evidence.summary.jitter
    if evidence.counter and evidence.counter.skips_often and not has_even_stamps:
        notices.warn(
            "counter-uneven",
            f"The counter of {evidence.name} often advances by more than its usual step. "
            "Unless it was resampled, it has lost samples, too often to be split there.",
        )
    if evidence.stamps and not evidence.summary:
        notices.warn(
            "irregular-timestamps",
            f"The times in {evidence.name} follow no steady rate. The samples are filtered as "
            "if evenly spaced.",
        )


def _timeline(
    evidence: ClockEvidence, breaks: Breaks, sfreq: Fraction, notices: Notices
) -> Timeline:
    """Joins at the breaks, and a clock that jumps by what is missing."""
    joins, readings, lost_s = [], list(NO_PAUSES), Fraction(0)
    for at, (cause, missing_s) in sorted(breaks.items()):
        position_s = at / sfreq
        joins.append(Join(position_s, cause, Source.INFERRED))
        stamped_s = _exact_onset_s(evidence.stamps, at) if cause == PAUSE else None
        if stamped_s is not None and stamped_s > position_s + lost_s:
            pause_s = stamped_s - position_s - lost_s
        else:
            pause_s = round(min(missing_s, 1e9) * sfreq) / sfreq
        if pause_s:
            lost_s += pause_s
            readings.append(ClockReading(position_s, position_s + lost_s))
    if joins:
        missing = f", where {number(lost_s, 4)} s are missing in all" if lost_s else ""
        notices.note(
            "breaks-found",
            f"The samples of {evidence.name} break at {count(len(joins), 'place')}{missing}.",
        )
    return Timeline((), tuple(joins), tuple(readings))


def _exact_onset_s(stamps: Stamps | None, sample: int) -> Fraction | None:
    """A sample's time from the first, if its timestamp can be taken at its word."""
    if not (stamps and stamps.exact and stamps.summary) or stamps.summary.jitter:
        return None
    before, after = stamps.exact(sample - 1, sample + 1)
    # A pause that was spread over the stamps of a packet has not passed by its first one.
    if after - before < stamps.summary.breaks.get(sample, 0.0):
        return None
    return Fraction(f"{after - stamps.first:.9f}")
