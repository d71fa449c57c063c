"""Fused steps give what the steps give one after another, ends included."""

import numpy as np
import pytest
from scipy import signal

from eegfilt.api.functions import filter_array
from eegfilt.design.build import design
from eegfilt.design.spec import FilterSpec
from eegfilt.design.steps import IirStep
from eegfilt.engine import tiles
from eegfilt.engine.fusion import Fused, fuse
from tests.support import assert_close, noise

NOTCHES = {"notch": (25.0, 50.0), "notch_width": (4.0,)}
BAND = {"l_freq": 2.0, "h_freq": 80.0, **NOTCHES}
IIR = {"method": "iir"}
# Each with the kinds of operation that it should become.
DESIGNS = {
    "fir": (BAND, [Fused]),
    "edge": (BAND | {"pad": "edge"}, [Fused]),
    "zeros": (BAND | {"pad": "constant", "phase": "zero-double"}, [Fused]),
    "minimum": (BAND | {"phase": "minimum"}, [Fused]),
    "iir": (BAND | IIR, [Fused]),
    "notches beyond a low-pass": (BAND | IIR | {"h_freq": 15.0}, [Fused]),
    "steep": (BAND | IIR | {"order": 10, "l_freq": 20.0}, [Fused]),
    "elliptic": (BAND | IIR | {"iir_type": "ellip", "l_freq": 10.0}, [Fused]),
    "slow high-pass": (BAND | IIR | {"l_freq": 0.02}, [IirStep, Fused]),
    "causal": (BAND | IIR | {"phase": "forward"}, [IirStep]),
}


def in_turn(data, steps):
    for step in steps:
        if step.method == "fir":
            odd = {"reflect_type": "odd"} if step.pad == "reflect" else {}
            width = len(step.kernel)
            full = signal.fftconvolve(np.pad(data, width, step.pad, **odd), step.kernel)
            data = full[width + step.advance :][: len(data)]
        elif step.causal:
            data = signal.sosfilt(step.sos, data, zi=signal.sosfilt_zi(step.sos) * data[0])[0]
        else:
            data = signal.sosfiltfilt(step.sos, data, padlen=min(step.pad_samples, len(data) - 1))
    return data


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("tile", [2500, 2**16])
def test_fused_steps_equal_scipys_in_turn(name, tile, monkeypatch):
    options, kinds = DESIGNS[name]
    steps = design(FilterSpec(**options), 250).steps
    assert [type(operation) for operation in fuse(steps)] == kinds
    monkeypatch.setattr(tiles, "_tile_length", lambda *_: tile)
    data, cuts = noise(40_000, offset=500), [50, 2400, 2650, 7000]
    expected = np.hstack([in_turn(part, steps) for part in np.split(data, cuts)])
    actual = filter_array(data, 250, split_at=[cut / 250 for cut in cuts], **options)
    assert_close(actual, expected, 1e-9 if name == "slow high-pass" else 1e-12, data)


def test_the_memory_of_repeated_poles_is_not_cut_short():
    step = IirStep(signal.butter(1, 0.01, output="sos"), "zero", 10)
    fused = Fused((step,) * 12)
    impulse = signal.sosfilt(np.vstack([step.sos] * 12), signal.unit_impulse(4 * fused.reach[0]))
    assert np.abs(impulse[fused.reach[0] :]).sum() < 1e-13


@pytest.mark.parametrize("pad", ["wrap", "mean"])
def test_steps_that_pad_from_the_whole_segment_stay_apart(pad):
    steps = design(FilterSpec(**BAND, pad=pad), 250).steps
    assert fuse(steps) == steps
