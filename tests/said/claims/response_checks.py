"""Checks of the clauses on cutoffs, ripple and attenuation, Gabor pairs and resampling."""

import numpy as np
from scipy import signal

from tests.said.claims.filter_checks import order
from tests.said.claims.probes import filtered
from tests.said.claims.reader import assert_spans, check, edges_in, ranges


@check(
    r"the (?:lower and upper )?half-amplitude \(-6 dB\) cutoffs? (?:was|were) # Hz"
    r"(?: \(half power, -3 dB, at # Hz\))?(?:, ripple also crossed -6 dB at # Hz)?"
)
def _cutoffs(reader, text, half_power, others):
    every = f"{others}, {text}" if others else text
    reader.assert_figures(every, lambda probe: probe.crossings(), slack=2e-4)
    if half_power:
        reader.assert_figures(half_power, lambda probe: probe.crossings(0.5**0.5), slack=2e-4)


@check(r"the half-amplitude \(-6 dB\) cutoffs lay # Hz to either side of each notch")
def _beside_notches(reader, text):
    reader.assert_figures(text, lambda p: abs(p.crossings() - p.said["notches"].repeat(2)), 3, 1e-3)


@check(r"the (?:lower and upper )?transition bands? (?:was|were) # Hz wide")
def _transitions(reader, text):
    """They place the stop bands, where the attenuation is then measured."""
    for index, probe in enumerate(reader.current):
        edges = probe.said.get("pass", ())
        widths = reader.stated(text, len(edges) or 1, 4)[index]
        probe.said["width"] = widths[0][0][0], widths[0][1][1]
        for place, (edge, (low, high)) in enumerate(zip(edges, widths, strict=False)):
            sign = 1 if (place % 2 == 0) == probe.said["passes_dc"] else -1
            ends = [end + sign * width for end in edge for width in (low[0], high[1])]
            probe.said.setdefault("stop", []).append((min(ends), max(ends)))
            if not probe.is_iir:
                # A FIR filter's cutoff lies well inside its transition.
                distances = sign * (probe.crossings()[place] - np.array(edge))
                assert 0.3 * low[0] < distances.max() and distances.min() < 0.7 * high[1]


@check(r"the roll-off was # dB/octave")
def _slope(reader, text):
    def slope(probe):
        return [6 * order(probe) / (2 if probe.curve[1][[0, -1]].max() < 0.1 else 1)]

    reader.assert_figures(text, slope)


@check(r"the roll-off gave an attenuation of # dB one octave beyond the cutoffs?")
def _octave_beyond(reader, text):
    def losses(probe):
        factors = (2, 0.5) if probe.said["passes_dc"] else (0.5, 2)
        pairs = zip(probe.crossings(), factors, strict=False)
        return [[probe.loss_db(hz * f * e) for e in (0.9998, 1, 1.0002)] for hz, f in pairs]

    reader.assert_figures(text, losses)


@check(r"the roll-off from half power to half amplitude spanned # Hz")
def _knee(reader, text):
    reader.assert_figures(text, lambda p: abs(p.crossings() - p.crossings(0.5**0.5)), 2, 1e-3)


def extremes(probe, edges, is_passband, measure):
    """The figure over the narrowest and the widest bands that the rounded edges allow."""
    lows, highs = (probe.regions(side, is_passband) for side in zip(*edges, strict=True))
    pairs = list(zip(lows, highs, strict=True))
    wide = [(low[0], high[1]) for low, high in pairs]
    narrow = [(min(high[0], low[1]), low[1]) for low, high in pairs]
    return [[measure(np.concatenate([probe.gains(*b) for b in bands])) for bands in (narrow, wide)]]


def turns_back(probe, is_passband):
    bands = probe.regions(probe.crossings(), is_passband)
    for changes in (np.diff(probe.gains(*band)) for band in bands):
        signs = np.sign(changes[abs(changes) > 1e-8])
        is_inner = (len(bands) == 1 and len(probe.crossings()) == 2) or "notches" in probe.said
        if np.count_nonzero(np.diff(signs)) > is_inner:
            return True
    return False


@check(r"the pass band had no ripple(?: and stayed within # dB of unity gain)?")
def _smooth(reader, text):
    assert not any(turns_back(probe, True) for probe in reader.current)
    if text:
        _ripple(reader, text)


@check(
    r"the pass-band ripple \(peak deviation\) was # dB"
    r"(?:, and the stop-band attenuation was # dB over a width of # Hz)?"
)
def _ripple(reader, text, attenuation=None, width=None):
    for probe in reader.current if width else ():
        ((low, high),), (least, most) = ranges(width, 3), probe.said["width"]
        for key, near, far in (
            ("stop", low[0] / 2, high[1] / 2),
            ("pass", low[0] / 2 + least, high[1] / 2 + most),
        ):
            sides = [((hz - far, hz - near), (hz + near, hz + far)) for hz in probe.said["notches"]]
            probe.said[key] = [edge for pair in sides for edge in pair]

    def ripple(probe):
        return extremes(probe, probe.said["pass"], True, lambda g: abs(20 * np.log10(g)).max())

    reader.assert_figures(text, ripple, 2, 2e-3)
    if attenuation:
        _attenuation(reader, attenuation, None)


@check(r"the gain peaked at #")
def _peak(reader, text):
    reader.assert_figures(text, lambda probe: [probe.curve[1].max()], 3)


@check(r"the stop-band attenuation was # dB(?: \((?:at )?# Hz\))?")
def _attenuation(reader, text, limits):
    for index, probe in enumerate(reader.current if limits else ()):
        edges = reader.stated(edges_in(limits), len(probe.crossings()), 4)[index]
        probe.said["stop"] = [(low[0], high[1]) for low, high in edges]

    def loss(probe):
        found = extremes(
            probe, probe.said["stop"], False, lambda g: -20 * np.log10(g.max() + 1e-300)
        )
        assert max(found[0]) > probe.said.get("least_db", 0)
        return found

    reader.assert_figures(text, loss, slack=2e-4)


@check(r"the stop band was the single frequency 0 Hz, which was removed completely")
def _no_dc(reader):
    assert all(abs(p.h.sum()) < 1e-11 and p.said["stop"][0][0] <= 0 for p in reader.current)


@check(r"the attenuation grew steadily into the stop band")
def _steady(reader):
    assert not any(
        turns_back(probe, False) for probe in reader.current if "ripple" not in probe.options
    )


@check(
    r"the attenuation (?:at each notch frequency|in the middle of the stop band) was (?:at least "
    r")?# dB"
)
def _depth(reader, text):
    def depth(probe):
        hz = probe.said.get("notches", [np.mean(probe.options.get("bandstop", 0))])
        return [min(map(probe.loss_db, hz))]

    reader.assert_figures(text, depth, slack=1e-3)


@check(
    r"of (\d+) cycles at (?:(\d+) frequencies in the range )?# Hz \(band-pass FIR filters of # "
    r"taps, "
    r"with a Gaussian roll-off and no ripple\)"
)
def _gabor(reader, cycles, n_centres, centres, taps):
    """The output for an impulse is the bell of the two functions."""
    for probe in reader.current:
        probe.said["centre"] = float(probe.options["gabor"].split(",")[probe.band])
        sigma = int(cycles) / (2 * np.pi * probe.said["centre"]) * probe.sfreq
        bell = signal.windows.gaussian(len(probe.h), sigma)
        np.testing.assert_allclose(probe.h / probe.h.max(), bell, atol=1e-3)
    assert not n_centres or int(n_centres) == len({probe.band for probe in reader.current})
    reader.assert_figures(centres, lambda probe: [probe.said["centre"]])
    reader.assert_figures(taps, lambda probe: [np.ptp(probe.acting) + 1])


@check(
    r"amplitude over time was the square root of the two outputs' summed squares, scaled so that "
    r"a steady sinusoid at the centre frequency gave its own amplitude"
)
def _amplitude(reader):
    probes = list({probe.band: probe for probe in reader.current}.values())
    turns = np.outer([p.said["centre"] / p.sfreq for p in probes], np.arange(2000))
    found = filtered(probes[0].options, probes[0].sfreq, 3 * np.sin(2 * np.pi * turns))
    np.testing.assert_allclose(found[:, 1000].diagonal(), 3, rtol=1e-3)


@check(
    r"the full width at half maximum was # ms in time, and # Hz in frequency "
    r"\(between the -6 dB points\)"
)
def _gabor_widths(reader, in_time, in_frequency):
    reader.assert_figures(in_time, lambda probe: [probe.width_ms()], 3, 3e-3)
    reader.assert_figures(in_frequency, lambda p: 2 * p.crossings(p.h.sum() / 2), 3, 1e-3)


@check(
    r"a zero-phase, non-causal anti-alias low-pass \(Kaiser-windowed sinc FIR, beta = #; order # "
    r"at ((?:an )?intermediate rates? of )?# Hz; one pass; -6 dB cutoff # Hz; transition band # "
    r"Hz; pass-band ripple # dB; stop-band attenuation # dB\)"
)
def _anti_alias(reader, _beta, orders, is_inner, inner_hz, cutoffs, widths, ripple, attenuation):
    """Tones come out as the same tones, at the same times, with these gains."""
    new = reader.case.options["resample"]
    rates = sorted({c.sfreq for _, c in reader.channels if c.output_sfreq not in (None, c.sfreq)})
    assert bool(is_inner) == any(rate % new for rate in rates)
    nyquists = [min(rate, new) / 2 for rate in rates]
    assert_spans(*ranges(cutoffs, 4), [0.9 * hz for hz in nyquists])
    assert_spans(*ranges(widths, 4), [0.2 * hz for hz in nyquists])
    (fewest, most), (slowest, fastest) = *ranges(orders), *ranges(inner_hz)
    for rate, nyquist in zip(rates, nyquists, strict=True):
        hz = nyquist * np.array([0.9, *np.linspace(0.1, 0.8, 8), *np.linspace(1, 1.2, 8)])
        hz = hz[hz < rate / 2]
        rows = np.cos(2 * np.pi * np.outer(hz, np.arange(8 * rate)) / rate)
        rows = np.vstack([rows, signal.unit_impulse(8 * rate, 4 * rate)])
        *tones, impulse = filtered({"resample": new}, rate, rows)[:, 2 * new : 6 * new, 0]
        ideal = np.cos(2 * np.pi * np.outer(hz, np.arange(2 * new, 6 * new)) / new)
        assert abs(tones[0] - ideal[0] / 2).max() < 1e-3
        leak = 10 ** (-ranges(attenuation)[0][0][0] / 20)
        assert abs(tones[1:9] - ideal[1:9]).max() < 10 ** (ranges(ripple)[0][1][1] / 20) - 1 + leak
        assert abs(np.array(tones[9:])).max(initial=0) < 2 * leak
        extent_s = np.ptp(np.flatnonzero(abs(impulse) > 1e-12)) / new
        assert fewest[0] / fastest[1] - 2 / new <= extent_s <= most[1] / slowest[0] + 2 / new
