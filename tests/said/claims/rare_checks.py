"""Checks of the sentences that only the cases of `rare_case` bring."""

import numpy as np
import pytest

from tests.said.claims.reader import check, ranges
from tests.said.claims.run_checks import changed
from tests.support import mne_filter


@check(
    r"the file header stated earlier filtering of (some of )?the channels filtered here "
    r"\(high-pass # Hz(; not the same for each channel)?\)"
)
def _header(reader, some, text, differs):
    reader.told.add("header")
    stated = {probe.channel.highpass_hz for probe in reader.probes}
    assert bool(some) == (None in stated)
    assert {float(hz) for hz in text.split(" or ")} == stated - {None}
    assert bool(differs) == (len(stated - {None}) > 1)


@check(
    r"an automatic search (?:of the (?:filtered|data) channels )?found "
    r"(?:no unmarked step or flat stretch|(\d+) steps? in the signal "
    r"that no event marked, and the affected channels were split there"
    r"(, leaving some pieces shorter than the filter)?)"
)
def _unmarked(reader, n_steps, are_short):
    """`check_samples` bears out the split."""
    reader.told.add("unmarked")
    stepped = [probe for probe in reader.probes if probe.channel.step_s]
    assert int(n_steps or 0) == len(stepped)
    assert bool(are_short) == any(np.ptp(p.acting) > p.channel.step_s * p.sfreq for p in stepped)


@check(
    r"at the new rate, channels of discrete codes repeated their latest value, without a low-pass"
)
def _codes(reader):
    reader.told.add("codes")
    (channel,) = (channel for channel in changed(reader) if channel.type == "misc")
    latest = np.arange(channel.output.shape[1]) * channel.sfreq // int(channel.output_sfreq)
    np.testing.assert_array_equal(channel.output[0], channel.values[latest])


@check(r"the mains frequency was taken to be # Hz")
def _mains(reader, text):
    ((low, _),) = ranges(text)
    for recording, channel in reader.channels:
        peak_hz = (1 + abs(np.fft.rfft(channel.values))[1:].argmax()) / recording.seconds
        assert low[0] <= peak_hz <= low[1]


@check(
    r"with the edge handling of MNE-Python 1.13.2, though that package has no Kaiser-windowed sinc "
    r"filter"
)
def _partly_like(reader):
    assert {probe.said["padding"] for probe in reader.probes} == {"limited"}
    with pytest.raises(ValueError, match="fir_window"):
        mne_filter(np.zeros(4000), 200, 1, None, fir_window="kaiser")
