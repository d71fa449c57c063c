"""What real EDF and BDF files do with their headers, ranges and rates."""

from datetime import datetime

import edfio
import mne
import numpy as np
import pyedflib
import pytest

from eegfilt.errors import RecordingError
from tests.formats.edf_support import assert_filtered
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


def test_only_filtered_samples_and_their_prefilter_fields_change(apply_to_edf):
    file = simple_edf(annotations=[(1.5, 2, "stimulus")], labels=("Fz", "ECG"))
    output, _ = apply_to_edf(file, l_freq=1, h_freq=40, notch=30)
    file.signals[0].prefilter = "HP:1Hz LP:40Hz N:30Hz"
    file.signals[0].digital = pyedflib.EdfReader(str(output)).readSignal(0, digital=True)
    assert output.read_bytes() == file.to_bytes()


@pytest.mark.parametrize("physical", [(5000, 6000), (0, 800), (6000, 5000), (-900, -100)])
def test_a_range_that_excludes_zero_does_not_clip_or_get_coarser(apply_to_edf, physical):
    file = EdfFile([EdfSignal("Cz", np.rint(300 * noise(2000)), physical=physical)], 20)
    output, report = apply_to_edf(file)
    assert_filtered(output, file)
    (header,) = read_edf(output)[1]
    assert step_of(header) <= abs(physical[1] - physical[0]) / 65535 * (1 + 1e-12)
    assert (header["physical_max"] > header["physical_min"]) == (physical[1] > physical[0])
    assert report["warnings"] == []


def test_a_lopsided_output_keeps_the_step_where_it_can(apply_to_edf):
    spike = -30000 + 55000 * (np.arange(2000) == 900)
    file = EdfFile([EdfSignal("Cz", spike), EdfSignal("Pz", np.rint(30 * noise(2000)))], 20)
    output, report = apply_to_edf(file)
    assert_filtered(output, file)
    assert max(map(step_of, read_edf(output)[1])) <= 0.1 + 1e-12
    assert report["warnings"] == []


def test_overshoot_beyond_the_whole_range_forces_a_coarser_step_with_a_warning(apply_to_edf):
    file = EdfFile([EdfSignal("Cz", np.where(np.arange(2000) % 400 < 200, -32768, 32767))], 20)
    output, report = apply_to_edf(file, h_freq=20)
    assert_filtered(output, file, None, 20)
    assert "coarser-step" in warning_codes(report)


def test_a_faint_output_gets_a_finer_step(apply_to_edf):
    file = EdfFile([EdfSignal("Cz", np.rint(noise(2000)))], 20)
    output, _ = apply_to_edf(file, l_freq=8, h_freq=9)
    assert_filtered(output, file, 8, 9)
    assert step_of(read_edf(output)[1][0]) < 1e-3


def test_samples_outside_the_digital_range_are_neither_clipped_nor_touched(apply_to_edf):
    wild = np.rint(500 * noise(2000))
    file = EdfFile(
        [EdfSignal(name, wild, physical=(0, 100), limits=(0, 100)) for name in ("Cz", "ECG")], 20
    )
    output, _ = apply_to_edf(file)
    eeg, ecg = edfio.read_edf(output).signals
    assert np.abs(eeg.data - mne_filter(wild, 100, 1, None)).max() < 0.5
    np.testing.assert_array_equal(ecg.digital, wild)


@pytest.mark.parametrize("count", ["-1", "0", "  20", "15", "99999999", "", "abc"])
def test_the_record_count_goes_by_the_size(apply_to_edf, count):
    file = simple_edf(header={"n_records": count})
    output, report = apply_to_edf(file)
    assert_filtered(output, file)
    assert ("record-count" in warning_codes(report)) == (count != "  20")


def test_a_file_that_is_cut_short_keeps_its_whole_records(apply_to_edf):
    output, report = apply_to_edf(simple_edf().to_bytes()[:-450])
    assert len(read_edf(output)[0][0]) == 1800
    assert "350 bytes" in " ".join(warning["message"] for warning in report["warnings"])


def test_commas_accents_and_odd_separators_are_repaired_and_listed(apply_to_edf):
    signal = EdfSignal("Fré", np.rint(30 * noise(2000)), b"\xb5V", ("-3276,8", "3276,7"))
    header = {
        "patient": "Zo\xeb M\xfcller",
        "date": "02/03/20",
        "time": "10:11:12",
        "duration": "1,0",
    }
    file = EdfFile([signal], 20, tals=[tals(range(20))], header=header)
    output, report = apply_to_edf(file)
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
def test_an_impossible_date_is_never_replaced_by_an_invented_one(
    apply_to_edf, date, recording, expected
):
    output, _ = apply_to_edf(
        simple_edf(annotations=[], header={"date": date, "recording": recording})
    )
    assert output.read_bytes()[88:184] == recording.encode().ljust(80) + expected + b"10.11.12"


@pytest.mark.parametrize(
    "broken", [{"physical": (5, 5)}, {"limits": (7, 7)}, {"physical": ("", "x")}]
)
def test_a_channel_without_a_calibration_is_copied(apply_to_edf, broken):
    file = simple_edf()
    file.signals[1] = EdfSignal("Cz", file.signals[1].digital, **broken)
    output, report = apply_to_edf(file)
    assert "no-calibration" in warning_codes(report)
    assert report["unfiltered_channels"][0]["reason"] == "no calibration"
    np.testing.assert_array_equal(
        edfio.read_edf(output).signals[1].digital, file.signals[1].digital
    )


def test_flat_channels_duplicate_labels_and_inverted_digital_ranges(apply_to_edf):
    inverted = EdfSignal("Cz", np.rint(30 * noise(2000)), limits=(32767, -32768))
    file = EdfFile([EdfSignal("Cz", np.full(2000, 77)), inverted], 20)
    output, _ = apply_to_edf(file)
    assert_filtered(output, file)
    assert [header["label"] for header in read_edf(output)[1]] == ["Cz", "Cz"]


def test_each_rate_gets_what_it_can_hold_of_the_filter(apply_to_edf):
    rates = {"Fz": 200, "Cz": 12.8, "Pz": 0.5}
    signals = [EdfSignal(name, np.rint(100 * noise(int(60 * hz)))) for name, hz in rates.items()]
    output, report = apply_to_edf(EdfFile(signals, 6, "10"), l_freq=1, h_freq=40)
    fast, slow, slowest = read_edf(output)[0]
    assert np.abs(fast - mne_filter(signals[0].values, 200, 1, 40)).max() < 0.0501
    assert np.abs(slow - mne_filter(signals[1].values, 12.8, 1, None)).max() < 0.0501
    np.testing.assert_allclose(slowest, signals[2].values)
    assert [entry["sfreq_hz"] for entry in report["filters"]] == [200, 12.8]
    assert warning_codes(report) == {"filter-reduced", "channel-too-slow"}


def test_triggers_and_checksums_are_known_by_name(apply_to_edf):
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
    _, report = apply_to_edf(simple_edf(labels=names))
    assert report["filters"][0]["channels"] == ["Cz", "A7"]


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
def test_mne_reads_the_strongest_cutoffs_from_the_prefilter_field(
    apply_to_edf, before, highpass, lowpass
):
    file = simple_edf(labels=["Cz"])
    file.signals[0].prefilter = before
    info = mne.io.read_raw_edf(apply_to_edf(file, l_freq=1, h_freq=40)[0], verbose="error").info
    assert (info["highpass"], info["lowpass"]) == (highpass, lowpass)


def test_a_record_too_long_for_pyedflib_is_divided(apply_to_edf):
    signals = [EdfSignal(name, np.rint(30 * noise(2_700_000))) for name in ("Cz", "ECG")]
    output, _ = apply_to_edf(EdfFile(signals, 1, "27000"), h_freq=20)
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
def test_a_file_with_nothing_to_filter_is_refused_with_its_cause(apply_to_edf, raw, cause):
    with pytest.raises(RecordingError, match=cause):
        apply_to_edf(raw)


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"l_freq": 1, "sigma": "3ms", "fir_design": "gaussian"}, "highpass"),
        ({"l_freq": 1, "h_freq": 49, "like": "mne-c"}, "highpass"),
        ({"l_freq": 1, "h_freq": 49.5, "filter_length": "4s"}, "highpass"),
        ({"bandstop": (45, 55), "notch": 20}, "bandstop"),
    ],
)
def test_a_slow_channel_loses_only_what_it_cannot_hold(apply_to_edf, options, kept):
    signals = [EdfSignal(name, np.rint(noise(20 * hz))) for name, hz in (("Fz", 500), ("Cz", 100))]
    _, report = apply_to_edf(EdfFile(signals, 20), **options)
    assert [e["type"]["band"] for e in report["filters"] if e["sfreq_hz"] == 100] == [kept]
    assert "filter-reduced" in warning_codes(report)
    # A filter that both rates have is told once.
    shared = "The data, sampled at 100 and 500 Hz, were notch filtered"
    own = "The channels sampled at 100 Hz were"
    assert (shared if "notch" in options else own) in report["methods"]


@pytest.mark.parametrize(
    "options", [{"coefficients": [0.25, 0.5, 0.25]}, {"points": 5, "fir_design": "moving-average"}]
)
def test_a_filter_in_samples_warns_at_a_second_rate(apply_to_edf, options):
    signals = [EdfSignal(name, np.rint(noise(20 * hz))) for name, hz in (("Fz", 500), ("Cz", 100))]
    assert "filter-in-samples" in warning_codes(apply_to_edf(EdfFile(signals, 20), **options)[1])


def test_picked_triggers_and_a_delay_are_pointed_out(apply_to_edf):
    _, report = apply_to_edf(
        simple_edf(labels=("Cz", "Status")), h_freq=20, phase="linear", picks="all"
    )
    assert warning_codes(report) == {"trigger-filtered"}
    assert "delays the data by 0.33 s" in report["notes"][0]["message"]
