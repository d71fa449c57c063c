"""What the scanner finds, and what it leaves alone."""

import tracemalloc

import numpy as np
import pytest
from pytest import approx

from eegfilt.findings.excerpt import Excerpt
from tests.findings.signals import ARTIFACTS, eeg, places, scan, scanner

SFREQ = 250


@pytest.mark.parametrize("name", ARTIFACTS)
@pytest.mark.parametrize("sfreq", [128, 250, 1000])
def test_what_bodies_and_mains_do_is_no_finding(name, sfreq):
    artifact = ARTIFACTS[name](sfreq, 30)
    rows = [share * eeg(sfreq, 30)[0] + artifact for share in (1, 0.1, 0)]
    coarse = [np.round(row / step) * step for row in rows for step in (1, 10, 40)]
    assert scan(np.array(rows + coarse), sfreq).findings == ()


@pytest.mark.parametrize("step", [1, 10, 30, 100])
@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_coarse_storage_is_no_finding(step, dtype):
    data = eeg(SFREQ, 120, 4) + 80 * np.sin(np.arange(120 * SFREQ) / 900)
    assert scan((np.round(data / step) * step).astype(dtype), SFREQ).findings == ()


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [("f8", 1e-6, 0.3), ("f4", 1e-15, 0), ("i2", 5, -9000), ("u2", 5, 40000), ("i4", 32, 4e6)],
)
def test_steps_and_flats_are_found_on_their_samples_in_any_unit(dtype, scale, offset):
    data = eeg(SFREQ, 60, 3)
    data[1, 2000:] -= 900
    data[0, 5001:9777] = data[0, 5000]
    data[2, 12000:12030] = 2000
    found = scan((data * scale + offset).astype(dtype), SFREQ)
    expected = [("step", 2000, 2000), ("flat", 5000, 9777), ("flat", 12000, 12030)]
    assert places(found, SFREQ) == expected
    assert [f.channels for f in found.findings] == [("ch2",), ("ch1",), ("ch0",)]
    assert (found.findings[1].size, found.findings[1].jump) == approx(
        (900 * scale, -900 * scale), rel=0.02
    )
    assert found.cuts == {0: (5000, 9777), 1: (2000,), 2: (12000, 12030)}


def test_a_jump_from_rail_to_rail_does_not_overflow():
    data = eeg(SFREQ, 20) + np.where(np.arange(5000) < 3000, 32650, -32650)
    (step,) = scan(data.astype("i2"), SFREQ).findings
    assert (step.start_s, step.size) == approx((12, 65300), rel=1e-3)


@pytest.mark.parametrize("length", [1, 2, 3, 20, 62, 123, 124, 125, 200, 2100])
def test_a_dropout_is_found_wherever_it_lies_on_the_grid(length):
    # Windows have 62 samples and cells 1984.
    starts = [1984 + shift for shift in (-length, -length // 2, -62, -1, 0, 1, 61) if shift > -1900]
    data = eeg(SFREQ, 24, len(starts)) + 4000
    for row, start in zip(data, starts, strict=True):
        row[start : start + length] = 0
    found = scan(data, SFREQ)
    assert found.cuts == {row: (start, start + length) for row, start in enumerate(starts)}
    assert set(found.counts) == {"flat"}


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        (slice(0, 1), ("step", 1, 1)),
        (slice(-1, None), ("step", 4999, 4999)),
        (slice(0, 10), ("flat", 0, 10)),
        (slice(-40, None), ("flat", 4960, 5000)),
        (slice(-400, None), ("flat", 4600, 5000)),
    ],
)
def test_zeros_at_either_end_are_found(where, expected):
    data = eeg(SFREQ, 20) + 4000
    data[:, where] = 0
    assert places(scan(data, SFREQ), SFREQ) == [expected]


def test_a_step_that_decays_or_was_low_passed_is_one_step():
    data, after = eeg(SFREQ, 20, 2), np.arange(3000)
    data[0, 2000:] += 3000 * np.exp(-after / SFREQ / 0.5)
    data[1, 3999:] += 3000 * np.concatenate([[0.2, 0.8, 1.05], np.ones(998)])
    found = scan(data, SFREQ)
    assert places(found, SFREQ) == [("step", 2000, 2000), ("step", 4000, 4000)]
    assert [finding.size for finding in found.findings] == approx([3000, 3000], rel=0.02)


def test_what_is_found_on_a_channel_does_not_depend_on_the_others():
    data = np.zeros((2, 6144))
    data[0, 2048:], data[1, 3000:] = 100, 100
    assert scan(data, 256).cuts == {0: (2048,), 1: (3000,)}


def test_what_happens_on_many_channels_at_once_is_one_finding():
    data = np.round(eeg(SFREQ, 30, 40))
    data[:30, 1000:] += np.linspace(500, 800, 30)[:, None]
    data[:, 4000:4500] = 0
    data[7, 3999] = 0
    step, flat = sorted(scan(data, SFREQ).findings, key=lambda finding: finding.start_s)
    assert (len(step.channels), step.size) == approx((30, 800), rel=0.02)
    assert (len(flat.channels), flat.start_s, flat.stop_s, flat.size) == (40, 16, 18, 0)


def test_what_is_marked_skipped_missing_or_flat_throughout_is_no_finding():
    data = eeg(SFREQ, 40, 3) + 4000
    data[:, 2500:] += 900
    data[:, 5000:6000] = 0
    data[0, 8000:8010], data[0, 8010:] = np.nan, data[0, 8010:] - 900
    data[1, 9000:9400] = np.inf
    data[2] = 7
    assert scan(data, SFREQ, marks=[(10, 0, "boundary"), (20, 4, "edge")]).findings == ()


@pytest.mark.parametrize("apart", [-20, -1, 1, 2, 20, 100])
def test_a_step_beside_a_boundary_names_it(apart):
    data = eeg(SFREQ, 20)
    data[:, 2500 + apart :] += 4500
    (step,) = scan(data, SFREQ, marks=[(10, 0, "boundary")]).findings
    assert step.start_s == approx(10 + apart / SFREQ)
    assert step.boundary_s == (10 if apart < 100 else None)


def test_a_square_wave_is_counted_in_full_and_listed_in_part():
    found = scan(np.arange(600 * 200)[None] // 200 % 2 * 100.0, 200)
    assert (found.counts, len(found.findings)) == ({"step": 599}, 50)
    assert found.cuts[0] == tuple(range(200, 120000, 200))


@pytest.mark.parametrize(
    ("mark", "expected"),
    [
        ((5, 0, "TMS"), [(25000, 25025)]),
        ((4.998, 0, "TMS"), [(24990, 25025)]),
        ((5.002, 0, "TMS"), [(25000, 25025)]),
        ((4.998, 0.004, "TMS"), [(25010, 25025)]),
        ((4.998, 0.017, "TMS"), []),
        ((7, 0, "TMS"), []),
    ],
)
def test_a_marker_or_span_that_cuts_a_pulse_is_found(mark, expected):
    data = eeg(5000, 10, 2)
    data[:, 25000:25025] += 5e4 * np.cos(np.arange(25) / 4)
    found = scan(data, 5000, marks=[mark], prefixes=("TMS",))
    assert places(found, 5000) == [("pulse", *ends) for ends in expected]


def test_a_step_that_a_marker_just_misses_is_no_pulse():
    data = eeg(SFREQ, 20)
    data[:, 2501:] += 4500
    found = scan(data, SFREQ, marks=[(10, 0, "reset")], prefixes=("reset",))
    assert places(found, SFREQ) == [("step", 2501, 2501)]


def troubled(seconds, n_channels):
    rng = np.random.default_rng(3)
    data = eeg(SFREQ, seconds, n_channels) + 3000
    for row in data:
        for at in rng.integers(len(row), size=seconds // 6):
            row[at:] += rng.normal(0, 2000)
        for at in rng.integers(len(row), size=seconds // 10):
            row[at : at + int(10 ** rng.uniform(0, 3.6))] = rng.choice([0, 0, 9e4, np.nan])
    return data


def test_findings_do_not_depend_on_how_the_samples_are_read():
    data, marks = troubled(300, 6), [(t, t % 3, "edge") for t in range(7, 300, 23)]
    expected = scan(data, SFREQ, marks=marks)
    assert expected.count > 200
    rng = np.random.default_rng(0)
    for n_reads in (3, 40):
        looking = scanner(data, SFREQ, marks=marks)
        for _ in range(n_reads):
            rows = sorted(rng.choice(6, rng.integers(1, 7), replace=False).tolist())
            start, stop = sorted(rng.integers(data.shape[1], size=2).tolist())
            read = looking.recording.read_stored(rows, start, stop)
            assert np.array_equal(read, data[rows, start:stop], equal_nan=True)
            read[...] = 0
        assert looking.finish(2) == expected


@pytest.mark.parametrize("dtype", ["u1", "i8", "f2", "f8"])
def test_a_recording_of_any_length_can_be_looked_at(dtype):
    for length in (1, 2, 3, 7, 8, 9, 17, 33, 255, 256, 257, 513):
        data = np.random.default_rng(length).integers(200, 203, (3, length)).astype(dtype)
        data[0, : length // 2], data[1] = 0, 5
        found = scan(data, 10, marks=[(length / 10 - 0.1, 0, "TMS")], prefixes=("TMS",))
        assert {finding.channels for finding in found.findings} <= {("ch0",)}
        assert length < 255 or found.cuts == {0: (length // 2,)}


def test_many_steps_take_no_more_memory_than_fewer(monkeypatch):
    monkeypatch.setattr("eegfilt.findings.tally._BYTES_IN_MEMORY", 2**12)
    monkeypatch.setattr("eegfilt.findings.scan._EXCERPT_SAMPLES", 2**16)
    peaks = []
    for seconds in (130, 400, 1200):
        wave = (np.arange(seconds * 32) + np.arange(8)[:, None]) // 32 % 2 * 1000
        looking = scanner(wave.astype("i2"), 32, keep_cuts=False)
        tracemalloc.start()
        assert looking.finish().count >= 8 * (seconds - 1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize("name", ARTIFACTS)
@pytest.mark.parametrize("sfreq", [250, 1000])
def test_an_artifact_at_the_edge_of_a_short_trial_is_no_finding(name, sfreq):
    rows = [share * eeg(sfreq, 45)[0] + ARTIFACTS[name](sfreq, 45) for share in (1, 0.1, 0)]
    coarse = [np.round(row / step) * step for row in rows for step in (10, 40)]
    marks = [(n * int(1.013 * sfreq) / sfreq, 0, "boundary") for n in range(1, 44)]
    assert scan(np.array(rows + coarse), sfreq, marks=marks).findings == ()


def test_a_step_under_strong_mains_is_found_on_its_sample():
    data = eeg(SFREQ, 20, 25) + 350 * np.sin(2 * np.pi * 60 * np.arange(5000) / SFREQ)
    for row, at in enumerate(range(2500, 2525)):
        data[row, at:] += 4500
    assert scan(data, SFREQ).cuts == {row: (2500 + row,) for row in range(25)}


@pytest.mark.parametrize("order", ["C", "F"])
def test_samples_are_taken_from_a_slice_in_either_order(order):
    data = troubled(60, 3)
    layout = scanner(data, SFREQ)._layouts[0]
    excerpt = Excerpt(np.array(data, order=order)[:, 5:], layout, range(1), np.zeros(3))
    rows, at = np.array([0, 2, 1]), np.array([[0, 14994, 7], [3, 0, 9000]])
    assert np.array_equal(excerpt.take(rows, at), data[rows, at + 5], equal_nan=True)


def test_events_that_outgrow_the_memory_give_the_same_findings(monkeypatch):
    data = eeg(SFREQ, 600, 3) + 900 * (np.arange(600 * SFREQ) // 333 % 2)
    in_memory = scan(data, SFREQ)
    monkeypatch.setattr("eegfilt.findings.tally._BYTES_IN_MEMORY", 2**13)
    assert scan(data, SFREQ) == in_memory
    assert in_memory.count == 450
