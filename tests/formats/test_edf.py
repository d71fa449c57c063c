"""One test for each thing that real EDF and BDF files do."""

from datetime import datetime

import edfio
import mne
import numpy as np
import pyedflib
import pytest

from eegfilt import RecordingError, filter_file
from tests.support import (
    EdfFile,
    EdfSignal,
    mne_filter,
    noise,
    read_edf,
    simple_edf,
    step_of,
    tals,
    warning_codes,
)

BDF_RANGE = {"physical": (-262144, 262143), "limits": (-8388608, 8388607)}
STATUS_RANGE = {"unit": "Boolean", "physical": (-8388608, 8388607), "limits": (-8388608, 8388607)}


@pytest.fixture
def apply(tmp_path):
    """Filters a built file, with --verify, and returns the output's path and the report."""

    def filtered(file, **options):
        raw = file if isinstance(file, bytes) else file.to_bytes()
        suffix = ".bdf" if raw[0] == 0xFF else ".edf"
        source, output = tmp_path / f"in{suffix}", tmp_path / f"out{suffix}"
        source.write_bytes(raw)
        report = filter_file(
            source, output, **(options or {"l_freq": 1}), verify=True, overwrite=True
        )
        assert source.read_bytes() == raw
        return output, report

    return filtered


def assert_filtered(output, file, l_freq=1, h_freq=None, starts=(), sfreq=100):
    signals, headers, _ = read_edf(output)
    for signal, header, original in zip(signals, headers, file.signals, strict=True):
        expected = mne_filter(original.values, sfreq, l_freq, h_freq, starts)
        assert np.abs(signal - expected).max() <= 0.501 * step_of(header)


def starts_of(report):
    return [segment["start_sample"] for segment in report["segments"]]


def test_only_filtered_samples_and_their_prefilter_fields_change(apply):
    file = simple_edf(annotations=[(1.5, 2, "stimulus")], labels=("Fz", "ECG"))
    output, _ = apply(file, l_freq=1, h_freq=40, notch=30)
    file.signals[0].prefilter = "HP:1Hz LP:40Hz N:30Hz"
    file.signals[0].digital = pyedflib.EdfReader(str(output)).readSignal(0, digital=True)
    assert output.read_bytes() == file.to_bytes()


@pytest.mark.parametrize("physical", [(5000, 6000), (0, 800), (6000, 5000), (-900, -100)])
def test_a_range_that_excludes_zero_does_not_clip_or_get_coarser(apply, physical):
    file = EdfFile([EdfSignal("Cz", np.rint(300 * noise(2000)), physical=physical)], 20)
    output, report = apply(file)
    assert_filtered(output, file)
    (header,) = read_edf(output)[1]
    assert step_of(header) <= abs(physical[1] - physical[0]) / 65535 * (1 + 1e-12)
    assert (header["physical_max"] > header["physical_min"]) == (physical[1] > physical[0])
    assert report["warnings"] == []


def test_a_lopsided_output_keeps_the_step_where_it_can(apply):
    spike = -30000 + 55000 * (np.arange(2000) == 900)
    file = EdfFile([EdfSignal("Cz", spike), EdfSignal("Pz", np.rint(30 * noise(2000)))], 20)
    output, report = apply(file)
    assert_filtered(output, file)
    assert max(map(step_of, read_edf(output)[1])) <= 0.1 + 1e-12
    assert report["warnings"] == []


def test_overshoot_beyond_the_whole_range_forces_a_coarser_step_with_a_warning(apply):
    file = EdfFile([EdfSignal("Cz", np.where(np.arange(2000) % 400 < 200, -32768, 32767))], 20)
    output, report = apply(file, h_freq=20)
    assert_filtered(output, file, None, 20)
    assert "coarser-step" in warning_codes(report)


def test_a_faint_output_gets_a_finer_step(apply):
    file = EdfFile([EdfSignal("Cz", np.rint(noise(2000)))], 20)
    output, _ = apply(file, l_freq=8, h_freq=9)
    assert_filtered(output, file, 8, 9)
    assert step_of(read_edf(output)[1][0]) < 1e-3


def test_samples_outside_the_digital_range_are_neither_clipped_nor_touched(apply):
    wild = np.rint(500 * noise(2000))
    file = EdfFile(
        [EdfSignal(name, wild, physical=(0, 100), limits=(0, 100)) for name in ("Cz", "ECG")], 20
    )
    output, _ = apply(file)
    eeg, ecg = edfio.read_edf(output).signals
    assert np.abs(eeg.data - mne_filter(wild, 100, 1, None)).max() < 0.5
    np.testing.assert_array_equal(ecg.digital, wild)


@pytest.mark.parametrize("flag", ["EDF+D", "EDF+C"])
@pytest.mark.parametrize("gap", ["5", "0.013", "0.005"])
def test_a_gap_splits_and_keeps_its_onsets(apply, flag, gap):
    onsets = [f"{second + 0.25 + float(gap) * (second >= 8):.3f}" for second in range(20)]
    marks = [(f"{12.25 + float(gap):.3f}", 0, "boundary")]
    file = simple_edf(tals=[tals(onsets, marks)], header={"reserved": flag})
    output, report = apply(file)
    assert starts_of(report) == [0, 800, 1200]
    assert report["segments"][1]["start_s"] == pytest.approx(8 + float(gap))
    edf = edfio.read_edf(output)
    assert edf.reserved == "EDF+D"
    assert all(f"+{onset}\x14\x14".encode() in output.read_bytes() for onset in onsets)
    expected = mne_filter(file.signals[0].values, 100, 1, None, [800, 1200], pad="reflect")
    assert np.abs(edf.signals[0].data - expected).max() < 0.0501


@pytest.mark.parametrize("jitter", [0, 0.002])
def test_the_discontinuous_flag_without_gaps_opens_in_pyedflib(apply, jitter):
    onsets = [second + jitter * (second % 2) for second in range(20)]
    file = simple_edf(tals=[tals(onsets, [(3, 0, "blink")])], header={"reserved": "EDF+D"})
    output, report = apply(file)
    assert starts_of(report) == [0]
    assert_filtered(output, file)
    assert read_edf(output)[2] == [(3, "blink")]


@pytest.mark.parametrize(("first", "start"), [("0.39", (12, 390000)), ("61.5", (13, 500000))])
def test_onsets_count_from_the_first_sample(apply, first, start):
    onsets = [f"{float(first) + second:.2f}" for second in range(20)]
    file = simple_edf(tals=[tals(onsets, [(onsets[10], 0, "boundary")])])
    output, report = apply(file)
    assert starts_of(report) == [0, 1000]
    assert read_edf(output)[2] == [(10, "boundary")]
    time = edfio.read_edf(output).starttime
    assert (time.second, time.microsecond) == start


@pytest.mark.parametrize("count", ["-1", "0", "  20", "15", "99999999", "", "abc"])
def test_the_record_count_goes_by_the_size(apply, count):
    file = simple_edf(header={"n_records": count})
    output, report = apply(file)
    assert_filtered(output, file)
    assert ("record-count" in warning_codes(report)) == (count != "  20")


def test_a_file_that_is_cut_short_keeps_its_whole_records(apply):
    output, report = apply(simple_edf().to_bytes()[:-450])
    assert len(read_edf(output)[0][0]) == 1800
    assert "350 bytes" in " ".join(warning["message"] for warning in report["warnings"])


def test_commas_accents_and_odd_separators_are_repaired_and_listed(apply):
    signal = EdfSignal("Fré", np.rint(30 * noise(2000)), b"\xb5V", ("-3276,8", "3276,7"))
    header = {
        "patient": "Zo\xeb M\xfcller",
        "date": "02/03/20",
        "time": "10:11:12",
        "duration": "1,0",
    }
    file = EdfFile([signal], 20, tals=[tals(range(20))], header=header)
    output, report = apply(file)
    assert_filtered(output, file)
    with pyedflib.EdfReader(str(output)) as reader:
        assert (reader.getLabel(0), reader.getPhysicalDimension(0)) == ("Fre", "uV")
        assert reader.getStartdatetime() == datetime(2020, 3, 2, 10, 11, 12)
    assert b"Zoe Muller" in output.read_bytes()[:88]
    assert len(report["notes"]) >= 5
    assert "ller" not in str(report)


@pytest.mark.parametrize(
    ("recording", "expected"),
    [("Startdate X X X X", b"01.01.85"), ("Startdate 05-JUN-2011 X X X", b"05.06.11")],
)
@pytest.mark.parametrize("date", ["00.00.00", "31.02.20", ""])
def test_an_impossible_date_is_never_replaced_by_an_invented_one(apply, date, recording, expected):
    output, _ = apply(simple_edf(annotations=[], header={"date": date, "recording": recording}))
    assert output.read_bytes()[88:184] == recording.encode().ljust(80) + expected + b"10.11.12"


@pytest.mark.parametrize(
    "broken", [{"physical": (5, 5)}, {"limits": (7, 7)}, {"physical": ("", "x")}]
)
def test_a_channel_without_a_calibration_is_copied(apply, broken):
    file = simple_edf()
    file.signals[1] = EdfSignal("Cz", file.signals[1].digital, **broken)
    output, report = apply(file)
    assert "no-calibration" in warning_codes(report)
    assert report["unfiltered_channels"][0]["reason"] == "no calibration"
    np.testing.assert_array_equal(
        edfio.read_edf(output).signals[1].digital, file.signals[1].digital
    )


def test_flat_channels_duplicate_labels_and_inverted_digital_ranges(apply):
    inverted = EdfSignal("Cz", np.rint(30 * noise(2000)), limits=(32767, -32768))
    file = EdfFile([EdfSignal("Cz", np.full(2000, 77)), inverted], 20)
    output, _ = apply(file)
    assert_filtered(output, file)
    assert [header["label"] for header in read_edf(output)[1]] == ["Cz", "Cz"]


def test_each_rate_gets_what_it_can_hold_of_the_filter(apply):
    rates = {"Fz": 200, "Cz": 12.8, "Pz": 0.5}
    signals = [EdfSignal(name, np.rint(100 * noise(int(60 * hz)))) for name, hz in rates.items()]
    output, report = apply(EdfFile(signals, 6, "10"), l_freq=1, h_freq=40)
    fast, slow, slowest = read_edf(output)[0]
    assert np.abs(fast - mne_filter(signals[0].values, 200, 1, 40)).max() < 0.0501
    assert np.abs(slow - mne_filter(signals[1].values, 12.8, 1, None)).max() < 0.0501
    np.testing.assert_allclose(slowest, signals[2].values)
    assert [entry["sfreq_hz"] for entry in report["filters"]] == [200, 12.8]
    assert warning_codes(report) == {"filter-reduced", "channel-too-slow"}


@pytest.mark.parametrize("first", [True, False])
def test_every_annotation_of_every_signal_is_kept(apply, first):
    crowd = [(n / 50, 0, f"näme {n}") for n in range(400)] + [(9, 1, "long " * 90)]
    others = [[f"+{n}.5\x14extra {n}\x14\0".encode()] + [b""] * 19 for n in range(14)]
    file = simple_edf(tals=[tals(range(20), crowd), *others], tals_first=first)
    output, report = apply(file)
    assert_filtered(output, file)
    assert len(read_edf(output)[2]) == 415
    assert report["notes"] == []


def test_lists_without_a_nul_between_them_are_told_apart(apply):
    records = [f"+{second}.000000\x14\x14".encode() for second in range(20)]
    records[0] += b"+2.5\x14Eyes open\x14+10\x14boundary\x14+11\x151\x14+5\x14"
    output, report = apply(simple_edf(tals=[records]))
    assert read_edf(output)[2] == [(2.5, "Eyes open"), (10, "boundary"), (11, "+5")]
    assert starts_of(report) == [0, 1000]


def test_latin_1_annotations_become_utf_8(apply):
    records = tals(range(20))
    records[3] += b"+3\x14f\xe9vrier\x14\0"
    assert read_edf(apply(simple_edf(tals=[records]))[0])[2] == [(3, "février")]


def test_triggers_and_checksums_are_known_by_name(apply):
    names = (
        "Cz",
        "Status",
        "DIG DTRIG",
        "Event marker",
        "TRIG",
        "STI 014",
        "Crc16",
        "EOG left",
        "Chin EMG",
        "A7",
    )
    _, report = apply(simple_edf(labels=names))
    assert report["filters"][0]["channels"] == ["Cz", "A7"]


@pytest.mark.parametrize(
    "text", ["boundary", "New Segment/", "DC Correction/", "EDGE boundary", "Edgewise"]
)
def test_boundary_annotations_split_and_skip_nothing(apply, text):
    duration = 0 if text.lower().startswith("edge") else 3
    marks = [(0, 0, text), (7, duration, text), (7.001, 0, text), (20, 0, text), (99, 0, text)]
    file = simple_edf(annotations=marks)
    output, report = apply(file)
    assert starts_of(report) == [0, 700]
    assert_filtered(output, file, starts=[700])
    assert "wise" not in str(report)


@pytest.mark.parametrize(
    ("onset", "sample"),
    [("9.7637", 2500), ("9.763671875", 2500), ("9.7636", 2499), ("9.76", 2499), ("10.4", 2662)],
)
def test_half_way_goes_to_the_later_sample(apply, onset, sample):
    _, report = apply(simple_edf(sfreq=256, annotations=[(onset, 0, "boundary")]))
    assert starts_of(report) == [0, sample]


def test_a_skipped_span_keeps_its_values(apply):
    file = simple_edf(annotations=[(8, 2, "BAD_ACQ_SKIP Jane Doe"), (9, 2, "bad_acq_skip")])
    output, report = apply(file)
    values = file.signals[0].values
    expected = mne_filter(values, 100, 1, None, [800, 1100])
    expected[800:1100] = values[800:1100]
    assert np.abs(read_edf(output)[0][0] - expected).max() < 0.0501
    assert [(s["start_s"], s["stop_s"], s["prefix"]) for s in report["skipped_spans"]] == [
        (8, 11, "bad_acq_skip")
    ]
    assert "Jane" not in str(report)


def test_own_skip_prefixes_replace_the_default_ones(apply):
    file = simple_edf(annotations=[(4, 1, "EDGE"), (8, 1, "Sleep"), (12, 0, "boundary")])
    assert starts_of(apply(file, l_freq=2, skip_by_annotation="sLe")[1]) == [0, 900, 1200]
    assert starts_of(apply(file, l_freq=2, no_split=True)[1]) == [0]


def test_only_a_rise_of_status_bit_16_splits(apply):
    at = np.arange(3000)
    status = (at % 7) + 2**16 * ((at < 300) | ((at >= 1500) & (at < 1900))) - 2**23
    eeg = EdfSignal("A1", np.rint(3000 * noise(3000)) + 4e6 * (at >= 1500), **BDF_RANGE)
    output, report = apply(
        EdfFile([eeg, EdfSignal("Status", status, **STATUS_RANGE)], 30, bdf=True)
    )
    assert starts_of(report) == [0, 1500]
    filtered, copied = read_edf(output)[0]
    assert np.abs(filtered - mne_filter(eeg.values, 100, 1, None, [1500])).max() < 0.016
    np.testing.assert_array_equal(copied, status)


@pytest.mark.parametrize(
    ("before", "highpass", "lowpass"),
    [
        ("HP:0.1Hz LP:70Hz", 1, 40),
        ("HP:2Hz LP:30Hz", 2, 30),
        ("HP: DC; LP: 417 Hz", 1, 40),
        ("No filtering", 1, 40),
        ("HP:0Hz LP:0Hz N:0Hz", 1, 40),
        ("HP:5Hz " + "x" * 72, 5, 40),
    ],
)
def test_mne_reads_the_strongest_cutoffs_from_the_prefilter_field(apply, before, highpass, lowpass):
    file = simple_edf(labels=["Cz"])
    file.signals[0].prefilter = before
    info = mne.io.read_raw_edf(apply(file, l_freq=1, h_freq=40)[0], verbose="error").info
    assert (info["highpass"], info["lowpass"]) == (highpass, lowpass)


def test_a_record_too_long_for_pyedflib_is_divided(apply):
    signals = [EdfSignal(name, np.rint(30 * noise(2_700_000))) for name in ("Cz", "ECG")]
    output, _ = apply(EdfFile(signals, 1, "27000"), h_freq=20)
    eeg, ecg = read_edf(output)[0]
    assert np.abs(eeg - mne_filter(signals[0].values, 100, None, 20)).max() < 0.0501
    np.testing.assert_allclose(ecg, signals[1].values, atol=1e-9)


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (EdfFile([], 2, "0", tals=[tals([0, 1])]).to_bytes(), "only annotations"),
        (simple_edf().to_bytes()[:768], "no data records"),
        (simple_edf().to_bytes()[:100], "header"),
        (simple_edf(header={"n_signals": 9999}).to_bytes(), "claims 9999 signals"),
        (simple_edf(header={"duration": "-1"}).to_bytes(), "duration"),
    ],
    ids=range(5),
)
def test_a_file_with_nothing_to_filter_is_refused_with_its_cause(apply, raw, cause):
    with pytest.raises(RecordingError, match=cause):
        apply(raw)
