"""What the engine makes of a short signal that lies far from any edge."""

from __future__ import annotations

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.filter import Filter
from eegfilt.design.steps import leaves, reach_of
from eegfilt.engine.run import FilterTask, run
from eegfilt.errors import OptionError
from eegfilt.io import Axes, GridSink, ReadOptions, plain_recording
from eegfilt.segments import Span
from eegfilt.wording import number

MAX_PROBE_SAMPLES = 2**25
# An IIR's reach is its decay to a thousandth, so three of them leave a billionth.
_DECAYS = 3
_SETTLED = 1e-6


def probe(designed: Filter, values: Floats, final: float = 0.0) -> tuple[Floats, int]:
    """The whole response to `values`, and how many of its samples come before theirs.

    Zeros go before the values, and `final` after them.
    """
    fir_reach = reach_of([leaf for leaf in leaves(designed.steps) if leaf.method == "fir"])
    decay = max(designed.reach[0] - fir_reach[0], 0)
    # Some pad modes draw on the whole signal, so what FIR padding touches is cut off again.
    guard = max(fir_reach) + designed.min_samples + 1
    while True:
        trail = fir_reach[0] + _DECAYS * decay + 1
        lead = fir_reach[1] + _DECAYS * decay * (designed.reach[1] > fir_reach[1]) + 1
        check_probe_size(lead + len(values) + trail + 2 * guard, designed.sfreq)
        signal = np.pad(values, (lead + guard, trail + guard), constant_values=(0.0, final))
        response = _filtered(designed, signal)[guard:-guard]
        # Many poles in one place die away more slowly than one does.
        if not decay or np.ptp(response[-1 - decay // 4 :]) <= _SETTLED * np.abs(values).max():
            return response, lead
        decay *= 2


def check_probe_size(n_samples: float, sfreq: float) -> None:
    if n_samples > MAX_PROBE_SAMPLES:
        raise OptionError(
            f"Showing the whole response takes {number(n_samples / sfreq, 3)} s of signal, which "
            f"at {number(sfreq)} Hz is over the limit of {MAX_PROBE_SAMPLES:,} samples. Choose a "
            "lower --sfreq, which hardly changes a slow response, or a filter or waveform that "
            "is over sooner."
        )


def _filtered(designed: Filter, signal: Floats) -> Floats:
    recording = plain_recording(
        signal, signal.shape, "the probe", ReadOptions(sfreq=designed.sfreq)
    )
    out = np.empty(signal.shape)
    run(
        recording,
        FilterTask([0], [Span(0, len(signal))], designed),
        GridSink(out, Axes.with_time(out.shape, 0)),
    )
    return out
