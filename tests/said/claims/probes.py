"""What each stage does to an impulse in a file, and what follows from those samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import signal

from eegfilt.cli.main import run
from eegfilt.design.build import design
from eegfilt.options.merging import settings_from
from tests.said.claims.cases import NOTCH, SLOW_HZ, Channel, Recording, flags

MIDDLE = 2**12
_GRID = 2**16
_responses = {}


def filtered(options, sfreq, values):
    """The output for these rows, with a last axis of bands."""
    np.save("probe.npy", np.atleast_2d(values))
    command = "bank" if options.keys() & {"band", "gabor"} else "apply"
    fixed = "probe.npy probed.npy --overwrite -q -j 1 --unmarked ignore --time-axis -1 --sfreq"
    assert run([command, *fixed.split(), str(sfreq), *flags(options)]) == 0
    return np.atleast_3d(np.load("probed.npy"))


@dataclass(eq=False)
class Probe:
    """One stage of one band, for one channel."""

    recording: Recording
    channel: Channel
    options: dict
    band: int
    # What the paragraph has said of it so far.
    said: dict

    @property
    def sfreq(self):
        return self.channel.sfreq

    @property
    def is_iir(self):
        method = self.options.get("method", "iir" if "band" in self.options else "fir")
        return (
            method == "iir"
            or "time_constant" in self.options
            or self.options.get("like") == "erplab"
        )

    @cached_property
    def _measured(self):
        key = repr((self.options, self.sfreq))
        if key not in _responses:
            impulse = signal.unit_impulse(2 * MIDDLE + 1, "mid")
            _responses[key] = filtered(self.options, self.sfreq, impulse)[0].T
        return _responses[key][self.band]

    @property
    def h(self):
        """The impulse response, with time zero at MIDDLE."""
        return self._measured

    @cached_property
    def acting(self):
        """The indices of the first and the last tap, from time zero."""
        return np.flatnonzero(abs(self.h) > 1e-14)[[0, -1]] - MIDDLE

    @cached_property
    def curve(self):
        return np.fft.rfftfreq(_GRID, 1 / self.sfreq), abs(np.fft.rfft(self.h, _GRID))

    @cached_property
    def recursion(self):
        """An IIR stage's own sections and padding. `Reader.check_samples` bears them out."""
        options = self.options
        (stage,) = design(
            settings_from(options, options, "a test").specs[self.band], self.sfreq
        ).stages
        (step,) = stage.leaves
        return step

    @property
    def n_poles(self):
        return int(sum(np.count_nonzero(np.roots(row[3:])) for row in self.recursion.sos))

    def response(self, hz):
        return self.h @ np.exp(-2j * np.pi * hz / self.sfreq * np.arange(-MIDDLE, MIDDLE + 1))

    def loss_db(self, hz):
        return -20 * np.log10(max(abs(self.response(hz)), 1e-300))

    def gains(self, low, high):
        hz, gains = self.curve
        low, high = (min(max(end, 0), self.sfreq / 2) for end in (low, high))
        ends = [abs(self.response(end)) for end in (low, high)]
        return np.array([ends[0], *gains[(hz > low) & (hz < high)], ends[1]])

    def crossings(self, level=0.5):
        hz, gains = self.curve
        at = np.flatnonzero(np.diff(gains > level))
        return hz[at] + (level - gains[at]) / (gains[at + 1] - gains[at]) * hz[1]

    def regions(self, edges, passes):
        """The pass or the stop bands that have these edges."""
        limits = [0, *edges, self.sfreq / 2]
        first = int(passes != self.said["passes_dc"])
        return list(zip(limits[first::2], limits[first + 1 :: 2], strict=False))

    def group_delay_ms(self, hz):
        turn = self.response(hz + 1e-4) / self.response(hz - 1e-4)
        return -1e3 * np.angle(turn) / (4e-4 * np.pi)

    def width_ms(self):
        """The full width at half maximum."""
        h = self.h / self.h.max()
        at = np.flatnonzero(np.diff(h > 0.5))
        return float(np.ptp(at + (0.5 - h[at]) / (h[at + 1] - h[at]))) * 1e3 / self.sfreq

    def applied(self, values):
        """One segment, filtered with the padding that the paragraph has told of."""
        mode = self.said["padding"]
        if self.is_iir:
            sos = self.recursion.sos
            if mode == "steady":
                return signal.sosfilt(sos, values, zi=signal.sosfilt_zi(sos) * values[0])[0]
            padlen = min(self.recursion.pad_samples, len(values) - 1)
            return signal.sosfiltfilt(sos, values, padlen=padlen)
        reach = int(abs(self.acting).max())
        taps = self.h[MIDDLE - reach : MIDDLE + reach + 1]
        if centre := self.said.get("centre"):
            taps = taps * np.exp(2j * np.pi * centre / self.sfreq * np.arange(-reach, reach + 1))
        own = min(reach, len(values) - 1) if mode == "limited" else reach
        how = (
            {"mode": "reflect", "reflect_type": "odd"}
            if mode in ("odd", "limited")
            else {"mode": mode}
        )
        out = np.convolve(np.pad(np.pad(values, own, **how), reach - own), taps, "valid")
        return abs(out) if centre else out


def probes_of(recording, channel):
    """The channel's stages. A rate of SLOW_HZ is too low for the low-passes and the notches."""
    options = channel.options or {}
    main = {name: value for name, value in options.items() if name not in NOTCH}
    notch = {name: value for name, value in options.items() if name not in ("l_freq", "h_freq")}
    if channel.sfreq == SLOW_HZ and main.get("h_freq", 0) > SLOW_HZ / 2:
        del main["h_freq"]
    stages = (
        [main]
        if main.keys() & {"l_freq", "h_freq", "bandstop", "time_constant", "band", "gabor"}
        else []
    )
    if "notch" in notch and channel.sfreq != SLOW_HZ:
        stages.append(notch)
    n_bands = len(options.get("band") or options.get("gabor", "").split(","))
    return [Probe(recording, channel, own, band, {}) for band in range(n_bands) for own in stages]
