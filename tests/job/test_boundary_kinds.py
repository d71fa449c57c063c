"""Every kind of filter at every kind of boundary that a file can carry by itself."""

import numpy as np
import pytest

from eegfilt.api.functions import filter_file
from tests.designs import ALL, HIGH_PASSES
from tests.support import EdfFile, EdfSignal, noise, tals

AT = np.arange(3000)
LATER = AT >= 1500
BDF_LIMITS = (-8388608, 8388607)


def annotated(text):
    return lambda eeg: EdfFile([eeg], 12, tals=[tals(range(12), [(6, 0, text)])])


def paused(eeg):
    onsets = [second + 3.5 * (second >= 6) for second in range(12)]
    return EdfFile([eeg], 12, tals=[tals(onsets)], header={"reserved": "EDF+D"})


def restarted(eeg):
    status = EdfSignal("Status", 2**16 * LATER, "Boolean", BDF_LIMITS, BDF_LIMITS)
    return EdfFile([eeg, status], 12, bdf=True)


TEXTS = ("boundary", "New Segment/", "DC Correction/", "EDGE boundary", "BAD_ACQ_SKIP")
BUILDERS = {text: annotated(text) for text in TEXTS} | {"gap": paused, "status": restarted}


def filtered(folder, kind, steps, options):
    if kind == "trial":
        np.save(source := folder / "in.npy", steps.reshape(2, 1, -1) / 10)
    else:
        source = BUILDERS[kind](EdfSignal("Cz", steps)).write(folder / "in.edf")
    filter_file(source, folder / "out.npy", sfreq=250, overwrite=True, **options)
    return np.load(folder / "out.npy").ravel()[: len(AT)]


@pytest.mark.parametrize("kind", [*BUILDERS, "trial"])
def test_a_step_at_the_boundary_leaves_nothing_after_any_high_pass(tmp_path, kind):
    for name, options in HIGH_PASSES.items():
        assert abs(filtered(tmp_path, kind, 3000 + 10_000 * LATER, options)).max() < 1e-8, name


@pytest.mark.parametrize("kind", [*BUILDERS, "trial"])
def test_no_filter_carries_a_change_across_the_boundary(tmp_path, kind):
    steps = np.rint(10 * noise(len(AT)))
    changed = steps + LATER * np.rint(100 * noise(len(AT), seed=1))
    for name, options in ALL.items():
        before, after = (filtered(tmp_path, kind, x, options) for x in (steps, changed))
        assert np.flatnonzero(before != after)[0] in (1500, 1501), name
