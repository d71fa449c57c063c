"""Turns physical values into stored integers, in ranges that clip nothing."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, ROUND_DOWN, ROUND_FLOOR
from functools import lru_cache

import numpy as np

from eegfilt import wording
from eegfilt.accelerator import kernels
from eegfilt.arrays import Array, Floats
from eegfilt.errors import Notices, OutputError
from eegfilt.io.formats.edf.header import SignalHeader, Variant, fit_number
from eegfilt.io.formats.edf.records import TRIGGER_BITS, is_read_as_bits
from eegfilt.io.infer.channels import TRIGGER, factor_between, in_si
from eegfilt.io.model.recording import Channel
from eegfilt.io.requests import OutputPlan
from eegfilt.wording import flag

_OTHER_UNITS = {
    "V": ("uV", "mV", "V"),
    "T": ("fT", "pT", "nT", "uT"),
    "T/m": ("fT/cm", "pT/cm", "nT/cm"),
}


@lru_cache(maxsize=1024)
def expected_range(
    signal: SignalHeader, variant: Variant, keeps_offset: bool
) -> SignalHeader | None:
    """A range as fine as the input's that the output will very probably fit.

    It does not depend on the samples, so the file can be written in one sweep.
    """
    low, high = variant.digital_range
    ends = [float(signal.physical_min), float(signal.physical_max)]
    texts = [fit_number(end) for end in ends]
    is_centred = abs(sum(ends)) <= 0.1 * abs(ends[1] - ends[0])
    if not (keeps_offset or is_centred):
        half = (ends[1] - ends[0]) / 2
        texts = [fit_number(-half, ROUND_DOWN), fit_number(half, ROUND_DOWN)]
    elif [text and float(text) for text in texts] != ends:
        return None
    elif "e" not in (signal.physical_min + signal.physical_max).lower():
        texts = [signal.physical_min, signal.physical_max]
    if texts[0] is None or texts[1] is None or texts[0] == texts[1]:
        return None
    if 2 * (signal.digital_max - signal.digital_min) > high - low:
        low, high = signal.digital_min, signal.digital_max
    return replace(
        signal, physical_min=texts[0], physical_max=texts[1], digital_min=low, digital_max=high
    )


def fitted_range(
    signal: SignalHeader, variant: Variant, lowest: float, highest: float, new_unit: bool
) -> SignalHeader | None:
    """The finest range that holds the values, with the signal's polarity; None if none does.

    The unit changes if `new_unit` allows the usual one, or if eight characters cannot do without.
    """
    si = in_si(signal.unit)
    others = _OTHER_UNITS[si[1]] if si else ()
    in_order = (*others, signal.unit) if new_unit and si and si[0] == 1 else (signal.unit, *others)
    fits = [fit for unit in in_order if (fit := _fitted_in(unit, signal, variant, lowest, highest))]

    def wastes_digits(fit: SignalHeader) -> bool:
        span = (highest - lowest) * factor_between(signal.unit, fit.unit)
        return 0 < 16 * span < abs(float(fit.physical_max) - float(fit.physical_min))

    return min(fits, key=wastes_digits, default=None)


def whole_number_range(
    signal: SignalHeader, variant: Variant, lowest: float, highest: float
) -> SignalHeader | None:
    """A range with a step of exactly one, for trigger codes and counts; None if none fits."""
    low, high = variant.digital_range
    shift = 0 if low <= lowest and highest <= high else int(lowest) - low
    texts = fit_number(low + shift), fit_number(high + shift)
    if highest > high + shift or texts[0] is None or texts[1] is None:
        return None
    return replace(
        signal, physical_min=texts[0], physical_max=texts[1], digital_min=low, digital_max=high
    )


def _fitted_in(
    unit: str, signal: SignalHeader, variant: Variant, lowest: float, highest: float
) -> SignalHeader | None:
    factor = factor_between(signal.unit, unit)
    lowest, highest = lowest * factor, highest * factor
    if lowest == highest:
        lowest, highest = lowest - 1, highest + 1
    bottom, top = fit_number(lowest, ROUND_FLOOR), fit_number(highest, ROUND_CEILING)
    if bottom is None or top is None:
        return None
    if signal.gain < 0:
        bottom, top = top, bottom
    low, high = variant.digital_range
    return replace(
        signal, unit=unit, physical_min=bottom, physical_max=top, digital_min=low, digital_max=high
    )


# --- Turns physical values into stored integers, and finds out whether they fitted.

# A signal that spans fewer steps than this gets a range of its own, to keep rounding out of it.
_FEWEST_STEPS = 32
# The densest half of a signal's values must span this many, or outliers have flattened it.
_FEWEST_TYPICAL_STEPS = 16
# Differences below this share of a signal's size are the rounding of the computation.
_ROUNDING = 1e-12
_PROBES = 512
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass
class _Track:
    """One channel on its way into the file."""

    channel: Channel
    signal: SignalHeader
    filtered: bool
    # Until then the values are only measured.
    has_range: bool
    whole_numbers: bool = True
    has_nan: bool = False
    low_bits_only: bool = False
    # It has values that readers of a trigger's stored bits cannot give back.
    is_misread: bool = False
    # Some of its values, from all over the recording.
    probes: list[Floats] = field(default_factory=list)

    @property
    def is_trigger(self) -> bool:
        return not self.filtered and self.channel.kind == TRIGGER

    @property
    def line(self) -> tuple[float, float]:
        """The scale and the shift from the channel's values to stored ones."""
        if not self.has_range:
            return 1.0, 0.0
        factor = factor_between(self.channel.unit, self.signal.unit)
        return factor / self.signal.gain, -self.signal.offset / self.signal.gain


class Quantiser:
    """Turns the channels of one output into integers, and chooses their ranges.

    `signals` maps each channel to be written to its header entry, as the source had it.
    """

    def __init__(
        self, plan: OutputPlan, variant: Variant, signals: dict[int, SignalHeader], notices: Notices
    ) -> None:
        self._plan, self._variant, self._notices = plan, variant, notices
        self._tracks = {index: self._track(index, signal) for index, signal in signals.items()}
        self._copied = signals.keys() - plan.changed
        # By channel: the scale and shift to stored values, and the extremes that those reached.
        self._lines = np.zeros((len(plan.channels), 2))
        self._lowest, self._highest = np.zeros((2, len(plan.channels)))
        for index in signals:
            self._restart(index)
        self._lock = threading.Lock()
        self._settled = False
        self._is_stepped = plan.source.samples.stored_dtype.kind != "f"

    @property
    def signals(self) -> dict[int, SignalHeader]:
        return {index: track.signal for index, track in self._tracks.items()}

    @property
    def inexact(self) -> set[int]:
        return {index for index, t in self._tracks.items() if t.has_nan or t.low_bits_only}

    def only_measures(self, channels: Sequence[int]) -> bool:
        return not any(self._tracks[index].has_range for index in channels)

    def encode(self, channels: Sequence[int], values: Floats, stored: Array) -> None:
        for index in self._copied.intersection(channels):
            self._inspect_copied(self._tracks[index], values[channels.index(index)])
        if not (self._is_stepped or self._settled) and values.size:
            self._probe(channels, values)
        at = np.array(channels)
        lines = self._lines[at]
        extremes = _quantise(values, lines, stored)
        for row in np.flatnonzero(~np.isfinite(extremes[:, 1] - extremes[:, 0])).tolist():
            self._tracks[channels[row]].has_nan = True
            one = slice(row, row + 1)
            closed = np.where(np.isfinite(values[one]), values[one], 0.0)
            extremes[one] = _quantise(closed, lines[one], stored[one])
        with self._lock:
            self._lowest[at] = np.minimum(self._lowest[at], extremes[:, 0])
            self._highest[at] = np.maximum(self._highest[at], extremes[:, 1])

    def refit(self) -> list[int]:
        """Give a range to the channels that have none or did not fit theirs, and name them."""
        unfit = [index for index in self._tracks if not self._fitted(index)]
        if self._settled and unfit:
            raise OutputError(
                f"{self._plan.source.name} changed while it was being filtered. Run again once "
                "nothing else is writing to it."
            )
        if not self._settled:
            self._warn_of_steps({index: self._give_range(index) for index in unfit})
            self._warn_of_lost_values()
        self._settled = True
        return unfit

    def _inspect_copied(self, track: _Track, row: Floats) -> None:
        if track.low_bits_only:
            row[...] = np.rint(row) % (TRIGGER_BITS + 1)
        elif not track.has_range:
            # Codes that were stored in a fitted range are whole to within half its step.
            step = abs(track.channel.gain) if track.is_trigger and self._is_stepped else 0.0
            slack = 0.51 * step if step < 0.1 else 0.0
            if not (np.abs(row - np.rint(row)) <= slack).all():
                track.whole_numbers = False

    def _probe(self, channels: Sequence[int], values: Floats) -> None:
        """Keep a few values, at uneven distances that no rhythm can fall in with."""
        share = values.shape[1] / self._plan.channels[channels[0]].n_samples
        places = np.arange(max(_PROBES * share, 8)) * _GOLDEN_RATIO % 1 * values.shape[1]
        for index, row in zip(channels, values[:, places.astype(int)], strict=True):
            self._tracks[index].probes.append(row)

    def _track(self, index: int, signal: SignalHeader) -> _Track:
        channel, cutoffs = self._plan.channels[index], self._plan.cutoffs.get(index)
        source = self._plan.source
        # Readers of BDF take a trigger's stored numbers for its codes.
        is_widened = source.info.format == "edf" and channel.kind != TRIGGER
        is_as_wide = is_widened or source.info.format == self._plan.format
        known = signal if is_as_wide else None
        if known and cutoffs:
            known = expected_range(signal, self._variant, keeps_offset=cutoffs.dc_gain > 0.5)
        return _Track(channel, known or signal, cutoffs is not None, known is not None)

    def _restart(self, index: int) -> None:
        self._lines[index] = self._tracks[index].line
        self._lowest[index], self._highest[index] = math.inf, -math.inf

    def _fitted(self, index: int) -> bool:
        track, lowest, highest = self._tracks[index], self._lowest[index], self._highest[index]
        low, high = self._variant.digital_range
        if track.filtered:
            low, high = track.signal.digital_min, track.signal.digital_max
            if not self._settled and 0.5 < highest - lowest < _FEWEST_STEPS:
                return False
        return track.has_range and bool(low - 0.5 < lowest and highest < high + 0.5)

    def _give_range(self, index: int) -> float:
        """Fit a range to a channel's values, and return how many of its steps they span."""
        track = self._tracks[index]
        scale, shift = track.line
        reached = float(self._lowest[index]), float(self._highest[index])
        lowest, highest = sorted((steps - shift) / scale for steps in reached)
        signal, variant = track.signal, self._variant
        fitted = None
        if track.is_trigger and track.whole_numbers and in_si(signal.unit):
            # Readers would scale codes that claim to be microvolts.
            signal = replace(signal, unit="")
        if not track.filtered and track.whole_numbers:
            fitted = whole_number_range(signal, variant, round(lowest), round(highest))
        if not fitted and track.is_trigger and track.whole_numbers:
            track.low_bits_only = True
            fitted = whole_number_range(signal, variant, 0, TRIGGER_BITS)
        elif not track.filtered and is_read_as_bits(signal, variant):
            track.is_misread = not (track.whole_numbers and -0.5 < lowest <= highest < 2**17)
        source = self._plan.source
        is_unit_open = source.info.format not in ("edf", "bdf") and not source.voltage_unit
        fitted = fitted or fitted_range(signal, variant, lowest, highest, is_unit_open)
        if fitted is None:
            raise OutputError(
                f"{track.channel.name} reaches {wording.number(max(-lowest, highest), 3)}, more "
                "than "
                f"the 8 digits of an {variant.name} header. Write HDF5 or NPY instead."
            )
        track.signal, track.has_range = fitted, True
        self._restart(index)
        return (highest - lowest) * abs(track.line[0])

    def _is_flat(self, index: int, n_steps: float) -> bool:
        """Whether all that varies in a channel is the rounding of a filtered constant."""
        source = self._plan.source
        opening = source.read([index], 0, min(source.channels[index].n_samples, _PROBES))
        size = np.abs(opening[np.isfinite(opening)]).max(initial=0.0)
        return bool(n_steps <= 1e3 * _ROUNDING * size * abs(self._tracks[index].line[0]))

    def _is_flattened(self, index: int, n_steps: float) -> bool:
        """Whether huge values have left most of a channel with hardly any steps."""
        track = self._tracks[index]
        values = np.sort(np.concatenate(track.probes))
        values = values[np.isfinite(values)]
        if len(values) < 4:
            return False
        half = len(values) // 2
        typical = (values[half:] - values[:-half]).min() * abs(track.line[0])
        return bool(_ROUNDING / 100 * n_steps < typical < _FEWEST_TYPICAL_STEPS)

    def _warn_of_steps(self, steps: dict[int, float]) -> None:
        """Warn of channels that were given too coarse a range. `steps` is how many each spans."""
        varying = [i for i, count in steps.items() if count and not _is_code(self._tracks[i])]
        if self._is_stepped:
            coarse = [index for index in varying if self._is_coarser_than_input(index)]
        else:
            coarse = self._faint(varying, steps)
        if names := self._names(coarse):
            self._notices.warn(
                "coarser-step",
                f"To hold {names} without clipping, the output's step is coarser than the "
                "input's. HDF5 and NPY keep every digit.",
            )
        measured = [i for i in varying if self._tracks[i].probes and steps[i] >= _FEWEST_STEPS]
        if names := self._names([i for i in measured if self._is_flattened(i, steps[i])]):
            self._notices.warn(
                "coarser-step",
                f"Very large values in {names} leave the rest of the signal fewer than "
                f"{_FEWEST_TYPICAL_STEPS} of {self._variant.name}'s steps. FIF, HDF5 and NPY keep "
                "every digit.",
            )

    def _is_coarser_than_input(self, index: int) -> bool:
        track = self._tracks[index]
        return abs(track.line[0] * track.channel.gain) < 1 - 1e-9

    def _faint(self, varying: list[int], steps: dict[int, float]) -> list[int]:
        """The channels that are too small for a header's digits. An error if all are."""
        few = [index for index in varying if steps[index] < _FEWEST_STEPS]
        faint = [index for index in few if not self._is_flat(index, steps[index])]
        if faint and few == varying and in_si(self._tracks[faint[0]].channel.unit) is None:
            raise OutputError(
                f"The values are too small for the 8 digits of an {self._variant.name} header. "
                f"Give their unit with {flag('unit')} (such as V or T), so that they can be "
                "rescaled, or write HDF5 or NPY."
            )
        return faint

    def _warn_of_lost_values(self) -> None:
        name, tracks = self._variant.name, self._tracks
        if names := self._names([i for i, track in tracks.items() if track.has_nan]):
            self._notices.warn(
                "lost-in-conversion",
                f"{name} cannot hold NaN or infinity, so the gaps in {names} are written as 0. "
                "HDF5 and NPY keep them.",
            )
        if names := self._names([i for i, track in tracks.items() if track.low_bits_only]):
            self._notices.warn(
                "lost-in-conversion",
                f"{name} holds only the low 16 bits of the codes in {names}. FIF holds all.",
            )
        if names := self._names([i for i, track in tracks.items() if track.is_misread]):
            self._notices.warn(
                "lost-in-conversion",
                f"Readers of BDF take 17 stored bits of {names} for trigger codes. Its values are "
                "not all such numbers, so they will find other events. FIF holds them all.",
            )

    def _names(self, indices: list[int]) -> str:
        return wording.some([self._tracks[index].channel.name for index in indices])


def _quantise(values: Floats, lines: Floats, stored: Array) -> Floats:
    """Store values as integers, and return each row's extremes in steps, before rounding."""
    extremes = np.empty((len(values), 2))
    if kernels:
        kernels.quantise(values, lines, stored, extremes)
        return extremes
    steps = values * lines[:, :1]
    steps += lines[:, 1:]
    extremes[:, 0], extremes[:, 1] = steps.min(axis=1), steps.max(axis=1)
    stored[...] = np.rint(steps, out=steps)
    return extremes


def _is_code(track: _Track) -> bool:
    return track.low_bits_only or (
        not track.filtered and track.whole_numbers and track.signal.gain == 1
    )
