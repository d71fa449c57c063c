import numpy as np

from tests.support import mne_filter, read_edf, step_of


def assert_filtered(output, file, l_freq=1, h_freq=None, starts=(), sfreq=100):
    signals, headers, _ = read_edf(output)
    for signal, header, original in zip(signals, headers, file.signals, strict=True):
        expected = mne_filter(original.values, sfreq, l_freq, h_freq, starts)
        assert np.abs(signal - expected).max() <= 0.501 * step_of(header)


def starts_of(report):
    return [segment["start_sample"] for segment in report["segments"]]
