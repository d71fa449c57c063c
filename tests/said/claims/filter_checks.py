"""A check for each clause on a filter's design, against its impulse response."""

import re

import numpy as np

from tests.said.claims.probes import MIDDLE
from tests.said.claims.reader import check, edges_in, ranges

ORDINALS = ["first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth"]
# Whether the gain is over one half at 0 Hz, and at half the sampling rate.
BANDS = {
    "low-pass": (True, False),
    "high-pass": (False, True),
    "band-pass": (False, False),
    "band-stop": (True, True),
    "notch": (True, True),
}
NAMES = {
    "butter": "Butterworth",
    "cheby1": "Chebyshev type I",
    "cheby2": "Chebyshev type II",
    "ellip": "elliptic",
    "bessel": "Bessel",
    "gaussian": "Gaussian",
    "half-gaussian": "half-Gaussian",
    "moving-average": "running-average",
    "remez": "Parks-McClellan equiripple",
    "firls": "least-squares",
}
PADDINGS = {
    "odd reflection": "odd",
    "odd reflection (at most its own length)": "odd",
    "odd reflection (to at most its own length, and then by zeros)": "limited",
    "repeating the end sample": "edge",
    "repeating the first sample": "edge",
    "zeros": "constant",
    "mirroring": "symmetric",
}


def named(subject, channel):
    if match := re.fullmatch(r"(\w+) channels", subject):
        return channel.type == match[1].lower()
    return subject in ("data", "channels") or channel.name == subject.split()[-1].strip('"')


def design_name(probe):
    options = probe.options
    if "time_constant" in options:
        return "one-pole (RC) IIR"
    if probe.is_iir:
        return f"{NAMES[options.get('iir_type', 'butter')]} IIR"
    window = options.get("fir_window", "hamming").title()
    return f"{NAMES.get(options.get('fir_design'), f'{window}-windowed sinc')} FIR"


def passes(probe):
    return (
        2
        if probe.options.get("phase") == "zero-double" or (probe.is_iir and probe.acting[0] < 0)
        else 1
    )


def order(probe):
    """Of both passes. The end taps may be too small to show, as at a zero of the sinc or window."""
    if probe.is_iir:
        return probe.n_poles * passes(probe)
    acting = int(np.ptp(probe.acting))
    return acting, acting + 6 * passes(probe)


@check(
    r"(?:for (?:each of (\d+) bands), )?the (same data|data(?: from channel \w+)?|(?:\w+ )?channels"
    r'(?: matching "\w+")?)'
    r"(?:(,)? sampled at # Hz,?)? were (then )?"
    r"(?:([a-z-]+) filtered|convolved with a sine and a cosine Gabor function)"
)
def _subject(reader, n_bands, subject, is_every_rate, rates, then, kind):
    if rates:
        stated = {round(low[0]) for low, _ in ranges(rates)}
        every = [probe for probe in reader.probes if named(subject, probe.channel)]
        assert not is_every_rate or stated == {probe.sfreq for probe in every}
        channels = [probe.channel for probe in every if probe.sfreq in stated]
    else:
        channels = [probe.channel for probe in reader.current]
    reader.current = [
        probe
        for probe in reader.probes
        if probe.channel in channels and ("notch" in probe.options) == (kind == "notch")
    ]
    if is_every_rate or reader.n_recordings < len(reader.case.recordings):
        reader.covers("filter", [probe.recording for probe in reader.current])
    assert len({probe.band for probe in reader.current}) == int(n_bands or 1)
    for probe in reader.current:
        earlier = [p for p in reader.probes if p.channel is probe.channel and p.said]
        assert not probe.said and (earlier or not then)
        probe.said["passes_dc"] = BANDS[kind or "band-pass"][0]
    for probe in reader.current if kind else ():
        n_edges = len(probe.crossings())
        assert probe.curve[1][-1] > 0.5 if BANDS[kind][1] else probe.curve[1][-1] < 0.5
        assert n_edges % 2 == (kind in ("low-pass", "high-pass")) or "ripple" in probe.options


@check(r"all these channels were then notch filtered")
def _shared_notch(reader):
    reader.current = [probe for probe in reader.probes if "notch" in probe.options]
    assert {probe.channel.name for probe in reader.current} == {
        probe.channel.name for probe in reader.probes if probe.said
    }
    for probe in reader.current:
        assert not probe.said
        probe.said["passes_dc"] = True


@check(r"\((?:measured )?pass bands? # Hz\)")
def _passband(reader, text):
    text = edges_in(re.sub(r"\b(?<!\.)0 to ", "", text))
    if "between" in text:
        # Ranges do not place each band of a large bank, so the later checks go by the typed ones.
        reader.assert_figures(text, lambda probe: probe.options["band"][probe.band])
        for probe in reader.current:
            probe.said["pass"] = [(hz, hz) for hz in probe.options["band"][probe.band]]
        return
    n_edges = (
        1 if reader.current[0].said["passes_dc"] != (reader.current[0].curve[1][-1] > 0.5) else 2
    )
    for probe, edges in zip(reader.current, reader.stated(text, n_edges, 4), strict=True):
        probe.said["pass"] = [(low[0], high[1]) for low, high in edges]


@check(r"at # Hz(?: and its harmonics \(the highest notch was # Hz\))?")
def _notches(reader, text, highest):
    def found(probe):
        return probe.crossings().reshape(-1, 2).mean(axis=1)

    if highest:
        reader.assert_figures(highest, lambda probe: found(probe)[-1:])
        reader.assert_figures(text, lambda probe: np.diff(found(probe), prepend=0))
    else:
        reader.assert_figures(text, found)
    for probe in reader.current:
        probe.said["notches"] = np.rint(found(probe))


@check(
    r"with (?:an? )?(?:(\w+)-order )?([\w ()-]+? [FI]IR) filters?(?: of order #)?( for each notch)?"
    r"(, run forward and backward)?"
)
def _design(reader, ordinal, name, text, for_each, twice):
    def asked(probe):
        if probe.options.get("like") == "erplab":
            return [order(probe)]
        n_edges = len(probe.crossings()) if probe.is_iir and "ripple" not in probe.options else 1
        return [np.divide(order(probe), passes(probe) * n_edges)]

    assert bool(for_each) == any(
        p.is_iir and len(p.said.get("notches", ())) > 1 for p in reader.current
    )
    assert {(design_name(p), passes(p)) for p in reader.current} == {(name, 2 if twice else 1)}
    reader.assert_figures(text or str(ORDINALS.index(ordinal) + 1), asked)


@check(r"\(?effective order #(?:, from # poles in each pass)?\)?")
def _effective_order(reader, text, poles):
    reader.assert_figures(text, lambda probe: [order(probe)])
    if poles:
        reader.assert_figures(poles, lambda probe: [probe.n_poles])


@check(r"\(that order counts both passes\)")
def _order_of_erplab(reader):
    assert all(probe.options["like"] == "erplab" for probe in reader.current)


@check(r"\(?(?:# taps, )?# s(?: long)?(?:; padded with zeros to (\d+) taps)?\)")
def _length(reader, taps, seconds, padded):
    if taps:
        reader.assert_figures(taps, lambda probe: [np.add(order(probe), 1)])
    reader.assert_figures(seconds, lambda probe: [np.add(order(probe), 1) / probe.sfreq], 4)
    if padded:
        reader.assert_figures(padded, lambda probe: [2 * probe.sfreq + 1])


@check(r"\((\d+) points")
def _points(reader, text):
    reader.assert_figures(text, lambda probe: [1 / probe.h.max()])


@check(r"\(beta = #")
def _beta(reader, text):
    """Kaiser's formula ties it to the attenuation, to within a few dB."""
    ((low, _),) = ranges(text)
    for probe in reader.current:
        probe.said["least_db"] = low[0] / 0.1102 + 8.7 - 12


@check(r"\(time constant # s\)")
def _time_constant(reader, text):
    reader.assert_figures(
        text, lambda p: [1 / p.sfreq / np.log(p.h[MIDDLE + 9] / p.h[MIDDLE + 10])], 3
    )


@check(r"\(standard deviation # ms, full width at half maximum # ms(, both of the whole Gaussian)?")
def _gaussian(reader, sigma, fwhm, is_half):
    assert all(bool(is_half) == (probe.acting[0] >= 0) for probe in reader.current)

    def deviation(probe):
        bell = np.maximum(probe.h, probe.h[::-1])
        return np.sqrt(bell @ np.arange(-MIDDLE, MIDDLE + 1) ** 2 / bell.sum()) * 1e3 / probe.sfreq

    reader.assert_figures(sigma, lambda probe: [deviation(probe)], slack=0.02)
    # A bell of a few samples has no half maximum of its own.
    reader.assert_figures(fwhm, lambda probe: [2.3548 * deviation(probe)], slack=0.15)


def about(reader, article, key):
    """ "Each filter" is every one of which this has not yet been said."""
    if article:
        reader.current = [probe for probe in reader.probes if probe.said and key not in probe.said]
    assert reader.current
    return reader.current


@check(
    r"(?:(each)|the) filter was (applied in one forward pass( with its delay compensated)?, and "
    r"was )?"
    r"(zero-phase|linear-phase|minimum-phase|non-linear in phase) and (non-)?causal"
    r"(, and its response is given for both passes together)?(?:, with a delay of # ms"
    r"|, with a group delay that depends on frequency \(# ms at # Hz\))?"
)
def _direction(reader, each, once, compensated, phase, acausal, twice, delay, varying, at):
    for probe in about(reader, each, "phase"):
        probe.said["phase"] = phase
        assert (bool(once), bool(twice)) == (passes(probe) == 1, passes(probe) == 2)
        assert bool(acausal) == (probe.acting[0] < 0) == bool(compensated or twice)
        taps = probe.h[MIDDLE + probe.acting[0] : MIDDLE + probe.acting[1] + 1]
        if phase == "zero-phase":
            np.testing.assert_allclose(probe.h, probe.h[::-1], atol=1e-9)
        else:
            assert np.allclose(taps, taps[::-1], atol=1e-12) == (phase == "linear-phase")
        if phase == "minimum-phase":
            energy = np.cumsum(taps**2) - np.cumsum(taps[::-1] ** 2)
            assert energy.min() > -1e-9
    if delay:
        reader.assert_figures(delay, lambda p: [p.acting.mean() * 1e3 / p.sfreq], 4)
    if varying:
        places = dict(zip(reader.current, reader.stated(at, 1, 4), strict=True))

        def delays(probe):
            ((low, high),) = places[probe]
            return [[probe.group_delay_ms(hz) for hz in np.linspace(low[0], high[1], 9)]]

        reader.assert_figures(varying, delays, 4, 1e-3)


@check(
    r"(for this filter, )?(each segment|each trial|it) was (?:extended at (both ends|its start) by "
    rf"(?:# samples of )?({'|'.join(map(re.escape, sorted(PADDINGS, key=len)[::-1]))})"
    r"|filtered without padding, starting from the steady state for its first sample)"
)
def _edges(reader, is_own, piece, where, samples, how):
    if only := {"it": "whole", "each trial": "trials"}.get(piece.lower()):
        assert reader.told & {"whole", "split", "trials"} == {only}
    for probe in about(reader, not is_own, "padding"):
        probe.said["padding"] = PADDINGS.get(how, "steady")
        assert (where == "both ends") == (probe.acting[0] < 0)
    if samples:
        reader.assert_figures(samples, lambda probe: [probe.recursion.pad_samples])
