"""Any choice of signals comes out of the records as pyedflib put it in."""

from contextlib import closing

import numpy as np
import pyedflib
import pytest

from eegfilt.io.formats.edf.reader import EdfReader
from eegfilt.system.files import BinaryFile


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
@pytest.mark.parametrize("picks", [[3], [0, 3, 6], [0, 1, 3, 5, 6], [6, 5, 3, 0], [1, 0, 6]])
def test_signals_at_any_spacing(tmp_path, suffix, picks):
    rates = [100, 100, 7, 100, 30, 100, 100]
    rng, path = np.random.default_rng(0), tmp_path / f"mixed.{suffix}"
    signals = [rng.integers(-30_000, 30_000, 5 * rate, np.int32) for rate in rates]
    headers = [
        pyedflib.highlevel.make_signal_header(f"C{index}", sample_frequency=rate)
        for index, rate in enumerate(rates)
    ]
    pyedflib.highlevel.write_edf(str(path), signals, headers, digital=True)
    with closing(EdfReader(BinaryFile(path)).recording()) as recording:
        stored = recording.read_stored(picks, 37, 451)
    np.testing.assert_array_equal(stored, [signals[index][37:451] for index in picks])
