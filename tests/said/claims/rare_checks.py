"""Checks of the sentences that only the cases of `rare_case` bring."""

import re

import mne
import numpy as np
import pytest
from scipy import signal

from eegfilt.version import __version__
from tests.said.claims.probes import filtered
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


@check(
    r"(?:before filtering, )?the samples from # ms before to # ms after each of (\d+) events "
    r"\((\w+)\) were replaced by linear interpolation between the neighbouring samples of the "
    r"same segment"
)
def _bridged(reader, before, after, n_events, name):
    """Does as it says, so that `check_samples` bears it out."""
    reader.told.add("bridge")
    for recording, channel in reader.channels:
        onsets = [at for at, _, text in recording.marks if text == name]
        assert len(onsets) == int(n_events)
        for at in onsets:
            first, last = (
                round((at + ms / 1e3) * channel.sfreq) for ms in (-int(before), int(after))
            )
            ends = channel.values[[first - 1, last + 1]]
            channel.values[first - 1 : last + 2] = np.linspace(*ends, last - first + 3)


def mains_in(channel):
    spectrum = abs(np.fft.rfft(channel.values))
    at = {hz: round(hz * len(channel.values) / channel.sfreq) for hz in (50, 60)}
    return [hz for hz in at if spectrum[at[hz]] > 10 * np.median(spectrum)]


@check(r"mains interference was found at both 50 and 60 Hz")
def _both_mains(reader):
    assert all(mains_in(channel) == [50, 60] for _, channel in reader.channels)


@check(r"no mains interference was found, so no notch was applied for it")
def _no_mains(reader):
    assert not any(mains_in(channel) for _, channel in reader.channels)
    assert not any("notch" in probe.options for probe in reader.probes)


@check(
    rf"the data were not changed. The search for mains was done with "
    rf"eegfilt {re.escape(__version__)}"
)
def _only_searched(reader):
    reader.told.add("software")
    for _, channel in reader.channels:
        np.testing.assert_array_equal(channel.output[0], channel.values)


@check(r"the notch was eegfilt's own")
def _own_notch(reader):
    for probe in (probe for probe in reader.probes if "notch" in probe.options):
        values = probe.channel.values
        expected = mne.filter.notch_filter(values, probe.sfreq, 40, notch_widths=3, verbose=0)
        np.testing.assert_allclose(probe.applied(values), expected, atol=1e-8)


@check(
    r"the data were then reduced to their amplitude envelope, the magnitude of the analytic signal,"
    r" with a Kaiser-windowed Hilbert FIR transformer of order # \(within 0.01 % for a steady "
    r"sinusoid of ([\d.]+) to ([\d.]+) Hz\)"
)
def _envelope(reader, order, low, high):
    reader.told.add("envelope")
    reader.envelope_order = ranges(order)
    probe, both = reader.probes[0], reader.case.filters[None]
    impulse = filtered(both, probe.sfreq, signal.unit_impulse(999, "mid")).ravel()
    assert 0 <= int(order) + np.ptp(probe.acting) - np.ptp(np.flatnonzero(impulse > 1e-14)) <= 4
    hz = np.linspace(float(low), float(high), 9)
    tones = np.cos(2 * np.pi * np.outer(hz, np.arange(999)) / probe.sfreq)
    gains = np.array([[abs(probe.response(each))] for each in hz])
    assert abs(filtered(both, probe.sfreq, tones)[:, 300:700, 0] / gains - 1).max() < 1e-4


@check(r"where that left an envelope below zero, it was set to zero")
def _floored(reader):
    for probe in reader.probes:
        envelope = abs(signal.hilbert(probe.applied(probe.channel.values)))
        expected = filtered(reader.case.options, probe.sfreq, envelope).ravel().clip(0)
        np.testing.assert_allclose(probe.channel.output[0, 99:-99], expected[99:-99], atol=0.05)
