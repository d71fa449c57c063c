"""Tells channels of codes, between which nothing may be interpolated, from analogue ones."""

from __future__ import annotations

import re
from fractions import Fraction

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.io.infer.channels import BRAIN_TYPES, TRIGGER
from eegfilt.io.infer.vocabulary import words_of
from eegfilt.io.model.recording import Recording
from eegfilt.io.model.sample_map import HELD, PULSES, RESAMPLED

_CODED_NAMES = re.compile(
    r"hypno|\bstag(e|ing)|count|\bindex|\b(body ?)?pos(ition)?\b|quality|validation|\bcq\b"
    r"|interpolated|\bstat(us)?\b|\blabel|\bflag"
)
_AUXILIARY_TYPES = ("misc", "syst", "ias", "exci")
# A part of a name, as in eye_state, may give these to a channel of labels.
_TYPES_BY_NAME = ("eog", "ecg", "emg", "resp")
_LOOKED_AT_SAMPLES = 2**14
_MOST_CODES = 32
# A channel that changes at most samples is analogue if it has more values than this.
_MOST_RESTLESS_CODES = 8
_LEAST_MEAN_RUN = 5
_RUN_BLOCK = 2**18
# A table's codes change on less than this share of its rows, and surely are codes below the next.
CODES_CHANGE_BELOW, _SURELY_CODES_BELOW = 0.3, 0.1
# Codes rest on one value for this share of the rows, or fall on less than this share, as counts do.
_RESTING_SHARE, _FALLING_SHARE = 0.4, 0.01
# A leap is this share of a channel's range, so that a low-pass would overshoot by 2 % of that. In
# a reading that is no faster than this, and never rests, it is so many times the usual change.
_LEAP_SHARE, _FASTEST_READING_HZ, _TIMES_USUAL_CHANGE = 0.2, 10, 10
# Monitors renew a reading about once a second. What changes more often is a waveform.
_MOST_CHANGES_A_SECOND = 2


def are_codes(numbers: Floats) -> bool:
    """Whether a column's whole numbers seldom change, or change now and then as no signal does."""
    steps, counts = np.diff(numbers), np.unique(numbers, return_counts=True)[1]
    changing = np.mean(steps != 0)
    if changing < _SURELY_CODES_BELOW:
        return True
    rests = counts.max() > _RESTING_SHARE * len(numbers)
    only_rises = np.mean(steps < 0) < _FALLING_SHARE
    leaps = len(counts) <= _MOST_CODES and np.median(abs(steps[steps != 0])) > 1
    return bool(changing < CODES_CHANGE_BELOW and (rests or only_rises or leaps))


def resampling_method(recording: Recording, index: int, step: Fraction) -> str:
    """How an unfiltered channel is taken to another rate: RESAMPLED, HELD or PULSES.

    Where a type or a name suggests codes, the samples can still show an analogue signal.
    """
    channel = recording.channels[index]
    coded = PULSES if channel.kind == TRIGGER else HELD
    # At a higher rate a trigger keeps all its values, be they codes or not.
    if channel.kind == "checksum" or not channel.is_signal or (coded == PULSES and step < 1):
        return coded
    words = words_of(channel.name)
    is_named_so = channel.kind not in BRAIN_TYPES and _CODED_NAMES.search(words)
    if channel.kind == TRIGGER or is_named_so or not channel.calibrated:
        return RESAMPLED if _is_analogue(_excerpts(recording, index)) else coded
    is_typed_by_name = not channel.kind_is_stated and channel.kind in _TYPES_BY_NAME
    may_be_codes = (channel.kind in _AUXILIARY_TYPES or is_typed_by_name) and not channel.unit
    method = _method_by_values(recording, index, step) if may_be_codes else RESAMPLED
    may_be_reading = method == RESAMPLED and channel.kind not in BRAIN_TYPES
    return HELD if may_be_reading and _is_stepwise_reading(recording, index, step) else method


def _is_stepwise_reading(recording: Recording, index: int, step: Fraction) -> bool:
    """Whether it leaps between values that last, as an oximeter's does. A low-pass would ring."""
    channel = recording.channels[index]
    is_slow = step < 1 and channel.sfreq <= _FASTEST_READING_HZ
    if not is_slow and _is_analogue(_excerpts(recording, index)):
        return False
    duration_s = channel.n_samples / channel.sfreq
    most = channel.n_samples if is_slow else int(_MOST_CHANGES_A_SECOND * duration_s) + 1
    onsets, stored = value_runs(recording, index, most)
    values = stored[np.isfinite(stored)].astype(np.float64)
    # Holding would lose a value that lasts for less than an output sample.
    if len(onsets) > most or len(values) < 2 or (np.diff(onsets) < float(step)).any():
        return False
    changes = np.abs(np.diff(values))
    rests = len(onsets) <= channel.n_samples // 2
    stands_out = rests or changes.max() > _TIMES_USUAL_CHANGE * np.median(changes)
    return bool(stands_out and changes.max() > _LEAP_SHARE * np.ptp(values))


def _method_by_values(recording: Recording, index: int, step: Fraction) -> str:
    """Codes are a count, or a few whole numbers that last. Short ones are kept as pulses."""
    channel, excerpts = recording.channels[index], _excerpts(recording, index)
    tolerance = 1e-3
    if recording.samples.stored_dtype.kind != "f":
        tolerance = max(tolerance, min(abs(channel.gain), 0.05))
    if _is_analogue(excerpts) or not _are_whole(excerpts, tolerance):
        return RESAMPLED
    if _counts(excerpts):
        return HELD
    most = channel.n_samples // _LEAST_MEAN_RUN
    onsets, stored = value_runs(recording, index, most)
    codes = np.unique(stored[np.isfinite(stored)]) * channel.gain + channel.offset
    if len(onsets) > most or len(codes) > _MOST_CODES or not _are_whole(codes, tolerance):
        return RESAMPLED
    return PULSES if (np.diff(onsets) < float(step)).any() else HELD


def _excerpts(recording: Recording, index: int) -> Floats:
    """The finite values of the channel's start, middle and end."""
    n_samples = recording.channels[index].n_samples
    size = min(_LOOKED_AT_SAMPLES, n_samples)
    starts = sorted({0, (n_samples - size) // 2, n_samples - size})
    values = np.hstack([recording.read([index], start, start + size)[0] for start in starts])
    return np.asarray(values[np.isfinite(values)])


def _is_analogue(values: Floats) -> bool:
    if len(np.unique(values)) <= _MOST_RESTLESS_CODES:
        return False
    return bool(np.mean(np.diff(values) != 0) > 0.5) and not _counts(values)


def _counts(values: Floats) -> bool:
    """Whether most values lie one fixed amount from the one before."""
    changes = np.diff(values)
    usual = np.median(changes) if changes.size else 0.0
    return bool(usual and np.mean(np.abs(changes - usual) < 0.1 * abs(usual)) > 0.8)


def _are_whole(values: Floats, tolerance: float) -> bool:
    return bool((np.abs(values - np.rint(values)) < tolerance).all())


def value_runs(recording: Recording, index: int, most: int) -> tuple[Array, Array]:
    """Where each stored value begins, and the values. The search ends at over `most` of them."""
    onsets, values = [np.zeros(1, int)], [recording.read_stored([index], 0, 1)[0]]
    length = recording.channels[index].n_samples
    for start in range(0, length - 1, _RUN_BLOCK):
        row = recording.read_stored([index], start, min(start + _RUN_BLOCK + 1, length))[0]
        is_number = row == row
        changes = 1 + np.flatnonzero((row[1:] != row[:-1]) & (is_number[1:] | is_number[:-1]))
        onsets.append(start + changes)
        values.append(row[changes])
        if sum(map(len, onsets)) > most:
            break
    return np.concatenate(onsets), np.concatenate(values)
