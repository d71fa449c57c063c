"""What real EDF and BDF files do with annotations, gaps and other boundaries."""

import edfio
import numpy as np
import pytest

from tests.formats.edf_support import assert_filtered, starts_of
from tests.support import EdfFile, EdfSignal, mne_filter, noise, read_edf, simple_edf, tals

BDF_RANGE = {"physical": (-262144, 262143), "limits": (-8388608, 8388607)}
STATUS_RANGE = {"unit": "Boolean", "physical": (-8388608, 8388607), "limits": (-8388608, 8388607)}


@pytest.mark.parametrize("flag", ["EDF+D", "EDF+C"])
@pytest.mark.parametrize("gap", ["5", "0.013", "0.005"])
def test_a_gap_splits_and_keeps_its_onsets(apply_to_edf, flag, gap):
    onsets = [f"{second + 0.25 + float(gap) * (second >= 8):.3f}" for second in range(20)]
    marks = [(f"{12.25 + float(gap):.3f}", 0, "boundary")]
    file = simple_edf(tals=[tals(onsets, marks)], header={"reserved": flag})
    output, report = apply_to_edf(file)
    assert starts_of(report) == [0, 800, 1200]
    assert report["segments"][1]["start_s"] == pytest.approx(8 + float(gap))
    edf = edfio.read_edf(output)
    assert edf.reserved == "EDF+D"
    assert all(f"+{onset}\x14\x14".encode() in output.read_bytes() for onset in onsets)
    expected = mne_filter(file.signals[0].values, 100, 1, None, [800, 1200], pad="reflect")
    assert np.abs(edf.signals[0].data - expected).max() < 0.0501


@pytest.mark.parametrize("jitter", [0, 0.002])
def test_the_discontinuous_flag_without_gaps_opens_in_pyedflib(apply_to_edf, jitter):
    onsets = [second + jitter * (second % 2) for second in range(20)]
    file = simple_edf(tals=[tals(onsets, [(3, 0, "blink")])], header={"reserved": "EDF+D"})
    output, report = apply_to_edf(file)
    assert starts_of(report) == [0]
    assert_filtered(output, file)
    assert read_edf(output)[2] == [(3, "blink")]


@pytest.mark.parametrize(("first", "start"), [("0.39", (12, 390000)), ("61.5", (13, 500000))])
def test_onsets_count_from_the_first_sample(apply_to_edf, first, start):
    onsets = [f"{float(first) + second:.2f}" for second in range(20)]
    file = simple_edf(tals=[tals(onsets, [(onsets[10], 0, "boundary")])])
    output, report = apply_to_edf(file)
    assert starts_of(report) == [0, 1000]
    assert read_edf(output)[2] == [(10, "boundary")]
    time = edfio.read_edf(output).starttime
    assert (time.second, time.microsecond) == start


@pytest.mark.parametrize("first", [True, False])
def test_every_annotation_of_every_signal_is_kept(apply_to_edf, first):
    crowd = [(n / 50, 0, f"näme {n}") for n in range(400)] + [(9, 1, "long " * 90)]
    others = [[f"+{n}.5\x14extra {n}\x14\0".encode()] + [b""] * 19 for n in range(14)]
    file = simple_edf(tals=[tals(range(20), crowd), *others], tals_first=first)
    output, report = apply_to_edf(file)
    assert_filtered(output, file)
    assert len(read_edf(output)[2]) == 415
    assert report["notes"] == []


def test_lists_without_a_nul_between_them_are_told_apart(apply_to_edf):
    records = [f"+{second}.000000\x14\x14".encode() for second in range(20)]
    records[0] += b"+2.5\x14Eyes open\x14+10\x14boundary\x14+11\x151\x14+5\x14"
    output, report = apply_to_edf(simple_edf(tals=[records]))
    assert read_edf(output)[2] == [(2.5, "Eyes open"), (10, "boundary"), (11, "+5")]
    assert starts_of(report) == [0, 1000]


def test_latin_1_annotations_become_utf_8(apply_to_edf):
    records = tals(range(20))
    records[3] += b"+3\x14f\xe9vrier\x14\0"
    assert read_edf(apply_to_edf(simple_edf(tals=[records]))[0])[2] == [(3, "février")]


@pytest.mark.parametrize(
    "text", ["boundary", "New Segment/", "DC Correction/", "EDGE boundary", "Edgewise"]
)
def test_boundary_annotations_split_and_skip_nothing(apply_to_edf, text):
    duration = 0 if text.lower().startswith("edge") else 3
    marks = [(0, 0, text), (7, duration, text), (7.001, 0, text), (20, 0, text), (99, 0, text)]
    file = simple_edf(annotations=marks)
    output, report = apply_to_edf(file)
    assert starts_of(report) == [0, 700]
    assert_filtered(output, file, starts=[700])
    assert "wise" not in str(report)


@pytest.mark.parametrize(
    ("onset", "sample"),
    [("9.7637", 2500), ("9.763671875", 2500), ("9.7636", 2499), ("9.76", 2499), ("10.4", 2662)],
)
def test_half_way_goes_to_the_later_sample(apply_to_edf, onset, sample):
    _, report = apply_to_edf(simple_edf(sfreq=256, annotations=[(onset, 0, "boundary")]))
    assert starts_of(report) == [0, sample]


def test_a_skipped_span_keeps_its_values(apply_to_edf):
    file = simple_edf(annotations=[(8, 2, "BAD_ACQ_SKIP Jane Doe"), (9, 2, "bad_acq_skip")])
    output, report = apply_to_edf(file)
    values = file.signals[0].values
    expected = mne_filter(values, 100, 1, None, [800, 1100])
    expected[800:1100] = values[800:1100]
    assert np.abs(read_edf(output)[0][0] - expected).max() < 0.0501
    assert [(s["start_s"], s["stop_s"], s["prefix"]) for s in report["skipped_spans"]] == [
        (8, 11, "bad_acq_skip")
    ]
    assert "Jane" not in str(report)


def test_own_skip_prefixes_replace_the_default_ones(apply_to_edf):
    file = simple_edf(annotations=[(4, 1, "EDGE"), (8, 1, "Sleep"), (12, 0, "boundary")])
    assert starts_of(apply_to_edf(file, l_freq=2, skip_by_annotation="sLe")[1]) == [0, 900, 1200]
    assert starts_of(apply_to_edf(file, l_freq=2, no_split=True)[1]) == [0]


def test_only_a_rise_of_status_bit_16_splits(apply_to_edf):
    at = np.arange(3000)
    status = (at % 7) + 2**16 * ((at < 300) | ((at >= 1500) & (at < 1900))) - 2**23
    eeg = EdfSignal("A1", np.rint(3000 * noise(3000)) + 4e6 * (at >= 1500), **BDF_RANGE)
    output, report = apply_to_edf(
        EdfFile([eeg, EdfSignal("Status", status, **STATUS_RANGE)], 30, bdf=True)
    )
    assert starts_of(report) == [0, 1500]
    filtered, copied = read_edf(output)[0]
    assert np.abs(filtered - mne_filter(eeg.values, 100, 1, None, [1500])).max() < 0.016
    np.testing.assert_array_equal(copied, status)


def test_a_drifting_clock_is_no_gap_and_keeps_annotations_on_their_samples(apply_to_edf):
    onsets = [f"{second * 1.001:.3f}" for second in range(20)]
    output, report = apply_to_edf(simple_edf(tals=[tals(onsets, [(onsets[15], 0, "boundary")])]))
    assert starts_of(report) == [0, 1500]
    assert read_edf(output)[2] == [(pytest.approx(15, abs=0.0045), "boundary")]


@pytest.mark.parametrize("gap", [0, 2])
def test_rounded_record_onsets_invent_no_gaps(apply_to_edf, gap):
    file = simple_edf(4, 2048)
    file.n_records, file.duration = 128, "0.03125"
    file.tals = [tals([f"{n / 32 + gap * (n >= 64):.3f}" for n in range(128)])]
    assert starts_of(apply_to_edf(file, l_freq=5)[1]) == ([0, 4096] if gap else [0])
