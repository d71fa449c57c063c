"""Checks of the short form. It is read after the paragraph, which has placed the bands."""

import re

import numpy as np

from eegfilt.version import __version__
from tests.said.claims import response_checks as response
from tests.said.claims.filter_checks import design_name, order, passes
from tests.said.claims.reader import check, ranges
from tests.said.claims.run_checks import assert_rates, changed, written


def read_short(reader, text):
    reader.placed = {probe: probe.said for probe in reader.probes}
    for probe in reader.probes:
        probe.said = {}
    reader.read(text)
    assert all(probe.said for probe in reader.probes)
    assert len(re.findall(r"\.(?: |$)", text)) <= (2 * len(reader.probes) or 3)


@check(r"with a ([a-z-]+)-phase, (non-)?causal ([\w ()-]+? [FI]IR) filter \(")
def _design(reader, phase, acausal, name):
    for probe in reader.current:
        probe.said = reader.placed[probe]
        assert probe.said["phase"].startswith(phase)
        assert (bool(acausal), name) == (probe.acting[0] < 0, design_name(probe))


@check(r"order #(?: per (edge and pass|edge|pass), # in all)?")
def _order(reader, text, per, total):
    def own(probe):
        n_edges = len(probe.crossings()) if "edge" in per else 1
        return [np.divide(order(probe), n_edges * (passes(probe) if "pass" in per else 1))]

    reader.assert_figures(total or text, lambda probe: [order(probe)])
    if per:
        reader.assert_figures(text, own)


@check(
    r"(forward and backward)|one pass, delay compensated|one forward pass, delay # ms(?: at # Hz)?"
)
def _direction(reader, twice, delay, at):
    for probe in reader.current:
        assert (passes(probe), probe.acting[0] >= 0) == (2 if twice else 1, bool(delay))
    if at:
        places = dict(zip(reader.current, reader.stated(at, 1, 3), strict=True))
        reader.assert_figures(
            delay, lambda p: [[p.group_delay_ms(hz) for end in places[p][0] for hz in end]], 3, 0.02
        )
    elif delay:
        reader.assert_figures(delay, lambda probe: [probe.acting.mean() * 1e3 / probe.sfreq], 3)


@check(r"half-(amplitude \(-6|power \(-3) dB\) (cutoffs?|width) # Hz")
def _cutoffs(reader, level, what, text):
    def measured(probe):
        hz = probe.crossings(0.5 if level.startswith("amplitude") else 0.5**0.5)
        # A large ripple crosses that gain too, within the pass band.
        hz = hz[-1:] if "ripple" in probe.options else hz
        return np.diff(hz)[::2] if what == "width" else hz

    reader.assert_figures(text, measured, 2, 2e-4)


@check(r"transition width # Hz")
def _transitions(reader, text):
    for probe, widths in zip(reader.current, reader.stated(text, 2, 3), strict=True):
        (least, _), (_, most) = widths[0]
        assert least <= probe.said["width"][1] and probe.said["width"][0] <= most


check(r"roll-off # dB/octave")(response._slope)
check(r"# dB one octave beyond")(response._octave_beyond)
check(r"no pass-band ripple")(lambda reader: response._smooth(reader, None))
check(r"pass-band ripple # dB")(response._ripple)
check(r"stop-band attenuation # dB\)")(lambda r, text: response._attenuation(r, text, None))
check(r"monotonic stop band\)")(response._steady)
check(r"0 Hz removed completely\)")(response._no_dc)


@check(r"-3 to -6 dB within # Hz")
def _knee(reader, text):
    reader.assert_figures(text, lambda p: [abs(p.crossings() - p.crossings(0.5**0.5)).max()], 2)


@check(r"the data were resampled to # Hz with")
def _only_resampled(reader, text):
    assert not reader.probes
    assert_rates(text, [channel.output_sfreq for channel in changed(reader)])


@check(
    rf"this was done with eegfilt {re.escape(__version__)}"
    r"(?:, after linear interpolation from # ms before to # ms after events \(pulse\))?"
    r"(?:, and (the data|some channels) were then (resampled|decimated) to # Hz)?"
)
def _closing(reader, before, after, which, how, rates):
    options = reader.case.options
    reader.told.add("software")
    # Without a filter, the sentence before has told of any bridge.
    times = options.get("bridge", ())[1:] if reader.probes else ()
    assert times == ((f"{before}ms", f"{after}ms") if before else ())
    assert bool(how) == bool(changed(reader) and reader.probes)
    if how:
        assert how.removesuffix("d") in options
        assert (which == "the data") == (len(changed(reader)) == len(written(reader)))
        assert_rates(rates, [channel.output_sfreq for channel in changed(reader)])


@check(
    r"the data were then reduced to their amplitude envelope with a zero-phase Kaiser-windowed "
    r"Hilbert FIR transformer \(order #\)"
)
def _envelope(reader, text):
    assert ranges(text) == reader.envelope_order
