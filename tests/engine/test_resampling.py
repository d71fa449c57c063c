"""The engine's resampling, against closed forms and SciPy's polyphase filter."""

import math
import tracemalloc
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

from eegfilt.design.build import design
from eegfilt.design.resampling import anti_alias_stage
from eegfilt.design.spec import FilterSpec
from eegfilt.engine import resampling, tiles
from eegfilt.engine.run import FilterTask, run
from eegfilt.errors import OptionError
from eegfilt.io.model.recording import Channel, Info, Recording, Samples, Sink
from eegfilt.io.model.sample_map import SampleMap
from eegfilt.report.items import applied_stage
from eegfilt.segments import Span
from tests.support import assert_close, noise

# As a FIF file has it, in single precision.
MEG = Fraction(float(np.float32(600.615)))
RATES = [(2048, 500), (250, 200), (160, 200), (5000, 128), (MEG, 250), (1000, 250), (250, MEG)]
EXTREME = [(1, 256), (Fraction(1, 30), 100), (1000, 1), (250, Fraction("249.99"))]
FILTERS = [{}, {"l_freq": 1}, {"l_freq": 1, "h_freq": 30, "method": "iir"}]


class HeldSamples(Samples):
    def __init__(self, data):
        self.data, self.stored_dtype = data, data.dtype

    def read_stored(self, channels, start, stop):
        return self.data[list(channels), start:stop]


def held(data, sfreq):
    channels = (Channel("", "eeg", "uV", Fraction(sfreq), data.shape[1]),) * len(data)
    return Recording(Info("held", "array", channels), HeldSamples(data))


class Kept(Sink):
    stored_dtype = np.dtype(float)

    def __init__(self, shape):
        self.data = np.full(shape, -1e9)

    def store(self, channels, start, stored):
        self.data[list(channels), start : start + stored.shape[1]] = stored


class Discarded(Sink):
    stored_dtype = np.dtype(float)

    def store(self, channels, start, stored):
        pass


def task_for(data, old, new, spans=None, first=0, n_trials=1, **options):
    old, new, length = Fraction(old), Fraction(new), data.shape[1]
    return FilterTask(
        range(len(data)),
        spans or [Span(0, length)],
        design(FilterSpec(**options), float(old)) if options else None,
        SampleMap(length // n_trials, n_trials, old / new, Fraction(first)),
        anti_alias_stage(old, new),
    )


def perform(data, sfreq, task, n_threads=1):
    sink = Kept((len(data), int(task.sample_map.outputs_before(data.shape[1]))))
    run(held(data, sfreq), task, sink, n_threads)
    return sink.data


def resample(data, old, new, n_threads=1, **options):
    return perform(data, old, task_for(data, old, new, **options), n_threads)


def tones(fractions, nyquist, times):
    return 100 * np.sin(2 * np.pi * float(nyquist) * np.outer(fractions, times) + 1)


def away_from_ends(values, old, new):
    margin = math.ceil(30 * max(new / old, 1))
    return values[:, margin:-margin]


@pytest.mark.parametrize(("old", "new"), RATES + EXTREME)
@pytest.mark.parametrize("first", [0, Fraction(17, 7)])
def test_sinusoids_on_an_offset_follow_their_closed_form(old, new, first):
    length, nyquist = int(101 * max(old / new, 1)) + 12, min(old, new) / 2
    fractions = [0.013, 0.31, 0.8]
    data = 30_000 + tones(fractions, nyquist, np.arange(length) / float(old))
    out = resample(data, old, new, first=first)
    assert out.shape[1] == math.ceil((length - first) * Fraction(new) / old)
    times = float(first / old) + np.arange(out.shape[1]) / float(new)
    error = out - 30_000 - tones(fractions, nyquist, times)
    assert np.abs(away_from_ends(error, old, new)).max() < 100 * 1e-4


@pytest.mark.parametrize(("old", "new"), [(MEG, 250), (2048, 500)])
def test_there_is_no_drift(old, new):
    out = resample(tones([0.7], 125, np.arange(1_000_003) / float(old)), old, new)
    error = out - tones([0.7], 125, np.arange(out.shape[1]) / new)
    assert np.abs(away_from_ends(error, old, new)).max() < 100 * 1e-4


@pytest.mark.parametrize(("old", "new"), [pair for pair in RATES + EXTREME if pair[0] > pair[1]])
def test_what_would_alias_is_80_db_down_and_no_more_than_reported(old, new):
    fractions = np.minimum([*np.linspace(1, 1.02, 11), 1.1, 1.25, 1.9, 2, 3.3], float(old / new))
    times = np.arange(int(200 * old / new)) / float(old)
    leak = np.abs(away_from_ends(resample(tones(fractions, new / 2, times), old, new), old, new))
    measured_db = -20 * np.log10(leak.max() / 100)
    assert measured_db > 80
    if old > 1.1 * new:
        reported = applied_stage(anti_alias_stage(Fraction(old), Fraction(new)))
        assert measured_db == pytest.approx(reported.ripple.stopband_attenuation_db, abs=1)


@pytest.mark.parametrize(("old", "new"), RATES + EXTREME)
def test_the_stage_is_measured(old, new):
    items, nyquist = (
        applied_stage(anti_alias_stage(Fraction(old), Fraction(new))),
        min(old, new) / 2,
    )
    assert items.cutoff.hz == pytest.approx([0.9 * nyquist], rel=1e-4)
    assert items.ripple.passband_ripple_db < 0.001
    assert items.ripple.stopband_attenuation_db > 84
    assert items.order.length_s == pytest.approx(27.8 / nyquist, rel=0.01)
    assert (items.delay.phase, items.delay.group_delay_s) == ("zero", 0)


@pytest.mark.parametrize(("old", "new", "tolerance"), [(1000, 250, 1e-13), (160, 200, 2e-5)])
def test_it_equals_scipys_polyphase_filter_with_the_same_taps(old, new, tolerance):
    data, ratio = noise(2, 3001), Fraction(new, old)
    taps = anti_alias_stage(Fraction(old), Fraction(new)).steps[0].taps
    expected = signal.resample_poly(
        data, ratio.numerator, ratio.denominator, 1, taps, padtype="antireflect"
    )
    assert_close(resample(data, old, new), expected, tolerance)


@pytest.mark.parametrize(("old", "new"), RATES + EXTREME[:1])
def test_a_constant_stays_that_constant_in_segments_of_any_length(old, new):
    spans = [Span(0, 1), Span(1, 3), Span(3, 10, skipped=True), Span(10, 60), Span(60, 701)]
    out = resample(np.full((2, 701), 30_000.0), old, new, spans=spans)
    np.testing.assert_allclose(out, 30_000, rtol=1e-13)


@pytest.mark.parametrize(("old", "new"), [(250, 200), (160, 200), (MEG, 250)])
@pytest.mark.parametrize("options", FILTERS)
def test_tiles_and_threads_do_not_change_the_result(old, new, options, monkeypatch):
    data = noise(3, 6000, offset=500)
    data[1, 4000:4003] = np.nan
    options = {"spans": [Span(0, 2501), Span(2501, 2600, skipped=True), Span(2600, 6000)]} | options
    whole = resample(data, old, new, **options)
    monkeypatch.setattr(tiles, "_tile_length", lambda *_: 667)
    one, three = (resample(data, old, new, n, **options) for n in (1, 3))
    assert_close(one, whole, 1e-11, data)
    np.testing.assert_array_equal(one, three)


@pytest.mark.parametrize(("old", "new"), [(2048, 500), (160, 200), (MEG, 250)])
@pytest.mark.parametrize("options", FILTERS)
def test_each_span_and_each_piece_between_nan_is_resampled_alone(old, new, options):
    data, step = noise(1, 3000, offset=500), Fraction(old) / new
    data[0, 1200:1210], data[0, 2000:2009] = np.nan, np.inf
    spans = [Span(0, 1001), Span(1001, 1503, skipped=True), Span(1503, 3000)]
    out = resample(data, old, new, spans=spans, **options)
    expected = np.full(out.shape, np.nan)
    for start, stop in [(0, 1001), (1001, 1200), (1210, 1503), (1503, 2000), (2009, 3000)]:
        piece, first = data[:, start:stop], math.ceil(start / step)
        if not 1001 <= start < 1503:
            task = task_for(piece, old, old, **options)
            piece = perform(piece, old, replace(task, resampler=None))
        alone = resample(piece, old, new, first=first * step - start)
        expected[:, first : math.ceil(stop / step)] = alone
    np.testing.assert_allclose(out, expected, atol=1e-4)


@pytest.mark.parametrize(("old", "new"), [(250, 200), (MEG, 250)])
def test_each_trial_has_its_own_grid(old, new):
    trials, first = noise(4, 333), Fraction(3, 4)
    spans = [Span(start, start + 333) for start in range(0, trials.size, 333)]
    out = resample(trials.reshape(1, -1), old, new, spans=spans, first=first, n_trials=4)
    assert_close(out.reshape(4, -1), resample(trials, old, new, first=first), 1e-13)


def test_nan_that_a_filter_spreads_goes_no_further():
    data = noise(1, 3000)
    data[0, 1500] = np.nan
    task = task_for(data, 250, 100, h_freq=30)
    task = replace(task, filter=replace(task.filter, spreads_nan=True))
    reach, positions = task.filter.reach[0], np.arange(1200) * 2.5
    spoiled = (positions >= 1500 - reach) & (positions < 1501 + reach)
    np.testing.assert_array_equal(np.isnan(perform(data, 250, task)[0]), spoiled)


@pytest.mark.parametrize(
    ("old", "new", "length"), [(MEG, 250, 200_000), (1, 2000, 200), (999, 1, 500_000)]
)
def test_memory_is_bounded(old, new, length):
    def peak_bytes(n_samples):
        data = np.broadcast_to(np.int16(1), (2, n_samples))
        task = task_for(data, old, new)
        tracemalloc.start()
        try:
            run(held(data, old), task, Discarded())
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    short = peak_bytes(length)
    assert peak_bytes(4 * length) < 1.1 * short < 100 * 2**20


@pytest.mark.parametrize("new", [0, -250, Fraction(1, 100), 10**9])
def test_absurd_rates_are_refused(new):
    with pytest.raises(OptionError, match=r"between 0\.05 and"):
        anti_alias_stage(Fraction(250), Fraction(new))


@pytest.mark.parametrize(("old", "new"), RATES)
def test_the_result_is_the_same_without_the_accelerator(old, new, monkeypatch):
    data = noise(7, 5000, offset=500)
    expected = resample(data, old, new)
    monkeypatch.setattr(resampling, "kernels", None)
    monkeypatch.setattr(resampling, "resampler_for", resampling.resampler_for.__wrapped__)
    # Runs differ in length, and with that the interpolation of their weights.
    assert_close(resample(data, old, new), expected, 1e-6 if MEG in (old, new) else 1e-13)
