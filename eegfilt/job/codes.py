"""Tells channels of codes, between which nothing may be interpolated, from analogue ones."""

from __future__ import annotations

import re
from fractions import Fraction

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.job.triggers import runs_of
from eegfilt.model.channel_types import BRAIN_TYPES, TRIGGER
from eegfilt.model.recording import Recording
from eegfilt.model.sample_map import HELD, PULSES, RESAMPLED

_CODED_NAMES = re.compile(
    r"hypno|\bstag(e|ing)|count|\bindex|\b(body ?)?pos(ition)?\b|quality|validation|\bcq\b"
    r"|interpolated|\bstat(us)?\b|\blabel|\bflag"
)
_AUXILIARY_TYPES = ("misc", "syst", "ias", "exci")
_LOOKED_AT_SAMPLES = 2**14
_MOST_CODES = 32
# A channel that changes at most samples is analogue if it has more values than this.
_MOST_RESTLESS_CODES = 8
_LEAST_MEAN_RUN = 5


def resampling_method(recording: Recording, index: int, step: Fraction) -> str:
    """How an unfiltered channel is taken to another rate: RESAMPLED, HELD or PULSES.

    Where a type or a name suggests codes, the samples can still show an analogue signal.
    """
    channel = recording.channels[index]
    coded = PULSES if channel.kind == TRIGGER else HELD
    # At a higher rate a trigger keeps all its values, be they codes or not.
    if channel.kind == "checksum" or not channel.is_signal or (coded == PULSES and step < 1):
        return coded
    words = re.sub(r"[\W_]+", " ", channel.name.lower())
    is_named_so = channel.kind not in BRAIN_TYPES and _CODED_NAMES.search(words)
    if channel.kind == TRIGGER or is_named_so or not channel.calibrated:
        return RESAMPLED if _is_analogue(_excerpts(recording, index)) else coded
    if channel.kind in _AUXILIARY_TYPES and not channel.unit:
        return _method_by_values(recording, index, step)
    return RESAMPLED


def _method_by_values(recording: Recording, index: int, step: Fraction) -> str:
    """Codes are a count, or a few whole numbers that last. Short ones are kept as pulses."""
    channel, excerpts = recording.channels[index], _excerpts(recording, index)
    tolerance = 1e-3
    if recording.stored_dtype.kind != "f":
        tolerance = max(tolerance, min(abs(channel.gain), 0.05))
    if _is_analogue(excerpts) or not _are_whole(excerpts, tolerance):
        return RESAMPLED
    if _counts(excerpts):
        return HELD
    most = channel.n_samples // _LEAST_MEAN_RUN
    onsets, stored = runs_of(recording, index, most)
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
