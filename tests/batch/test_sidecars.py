"""Sidecars that are spelt loosely, are not understood, or contradict their recording."""

from pathlib import Path

import mne
import numpy as np
import pytest

from tests.batch.datasets import DERIVED, RAW, STUDY, column, read_json, write_json, write_tsv
from tests.batch.studies import BAND, batch, write_edf
from tests.support import mne_filter, noise, read_edf, report_of, run_here, step_of

pytestmark = pytest.mark.usefixtures("dataset")


def filtered(*arguments):
    """The report, and the codes of its warnings about sidecars."""
    (line,) = batch(*STUDY, *BAND, *arguments).lines
    return report_of(line["output"]), {
        code for code in line.get("warnings", ()) if "sidecar" in code
    }


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Onset|Duration|Trial_Type", "2|2.5|BAD_ACQ_SKIP"),
        ("onset|Duration (s)|trial type", "2|2,5|BAD_ACQ_SKIP"),
        ("onset;duration;VALUE", "2,0;2,5;BAD_ACQ_SKIP"),
        ("onset|duration|Label", "2|2.5|BAD_ACQ_SKIP"),
        ("onset|duration|type|Type", "2|2.5|go|BAD_ACQ_SKIP"),
    ],
)
def test_a_span_to_skip_is_found_however_the_table_was_saved(header, row):
    write_tsv(f"{RAW}_events.tsv", header, row)
    report, warnings = filtered()
    assert [(span["start_s"], span["stop_s"]) for span in report["skipped_spans"]] == [(2, 4.5)]
    assert not warnings


@pytest.mark.parametrize(
    ("name", "lines", "code"),
    [
        ("events", ["onset|duration|value", "2|2,500|edge"], "sidecar-not-understood"),
        ("events", ["onset|length|value", "2|3|edge"], "sidecar-not-understood"),
        ("events", ["onset|duration|value", "2000|0|boundary"], "sidecar-contradicts"),
        ("channels", ["name|type", "Fz|SCALP", "Cz|EEG", "X1|EOG"], "sidecar-not-understood"),
        ("channels", ["name|type|low_cutoff", "Fz|EEG|~2", "Cz|EEG|DC"], "sidecar-not-understood"),
        ("channels", ["name|kind", "Fz|EOG", "Cz|EEG", "X1|EEG"], "sidecar-not-understood"),
        ("channels", ["name|type", "Fz|EOG", "Fz|EEG", "Cz|EEG", "X1|EOG"], "sidecar-contradicts"),
    ],
)
def test_a_doubtful_table_warns_and_changes_nothing(name, lines, code):
    write_tsv(f"{RAW}_{name}.tsv", *lines)
    report, warnings = filtered()
    assert warnings == {code}
    assert not report["skipped_spans"]
    assert "Fz" in report["filters"][0]["channels"]


def test_a_boundary_whose_onset_may_be_read_in_two_ways_fails():
    write_tsv(f"{RAW}_events.tsv", "onset|duration|value", "1.250|0,5|boundary")
    assert "clearly a number" in batch(*STUDY, *BAND, status=1).cause


@pytest.mark.parametrize(
    ("grad", "trigger", "warnings"),
    [
        ("MEGGRAD", "TRIG", set()),
        ("MEG", "n/a", set()),
        ("MISC", "TRIG", {"sidecar-contradicts"}),
        ("MEGGRADPLANAR", "EEG", {"sidecar-contradicts"}),
    ],
)
def test_no_table_turns_a_sensor_or_a_trigger_into_something_else(grad, trigger, warnings):
    Path(f"{RAW}_eeg.edf").unlink()
    Path("ds/sub-01/meg").mkdir()
    info = mne.create_info(["M", "G", "T"], 100.0, ["mag", "grad", "stim"])
    raw = mne.io.RawArray(np.rint(noise(3, 1000)), info, verbose="error")
    raw.save("ds/sub-01/meg/sub-01_task-a_meg.fif", verbose="error")
    rows = ("name|type", "M|MEGMAG", f"G|{grad}", f"T|{trigger}")
    write_tsv("ds/sub-01/meg/sub-01_task-a_channels.tsv", *rows)
    report, found = filtered()
    assert (report["filters"][0]["channels"], found) == (["M", "G"], warnings)


@pytest.mark.parametrize("length_s", [5, 4.995])
def test_the_epochs_that_a_sidecar_states_are_filtered_apart(length_s):
    Path(f"{RAW}_events.tsv").unlink()
    write_json(f"{RAW}_eeg.json", RecordingType="epoched", EpochLength=length_s)
    filtered()
    before, (after, headers, _) = read_edf(f"{RAW}_eeg.edf")[0], read_edf(f"{DERIVED}_eeg.edf")
    expected = mne_filter(before[0], 200, 1, 30, starts=[1000, 2000, 3000])
    np.testing.assert_allclose(after[0], expected, rtol=0, atol=step_of(headers[0]))


@pytest.mark.parametrize(
    "stated",
    [
        {"RecordingType": "epoched"},
        {"RecordingType": "epoched", "EpochLength": 3},
        {"RecordingType": "discontinuous"},
    ],
)
def test_breaks_that_nothing_places_are_a_warning(stated):
    write_json(f"{RAW}_eeg.json", **stated)
    assert not filtered()[1]
    Path(f"{RAW}_events.tsv").unlink()
    report, warnings = filtered()
    assert (len(report["segments"]), warnings) == (1, {"sidecar-not-understood"})


def test_a_rate_that_is_not_the_recordings_is_not_passed_on():
    write_json(f"{RAW}_eeg.json", SamplingFrequency=500)
    assert filtered("--decimate", 2)[1] == {"sidecar-contradicts"}
    assert read_json(f"{DERIVED}_eeg.json")["SamplingFrequency"] == 100


@pytest.mark.parametrize(("low", "high"), [("80", "0.15"), ("n/a", "0.15")])
def test_cutoffs_in_the_older_sense_are_turned_round(low, high):
    Path(f"{RAW}_eeg.edf").unlink()
    write_edf("ds/sub-01/ieeg/sub-01_task-a_ieeg.edf", sfreq=200)
    rows = ("name|type|low_cutoff|high_cutoff", f"Fz|ECOG|{low}|{high}", f"Cz|ECG|{low}|{high}")
    write_tsv("ds/sub-01/ieeg/sub-01_task-a_channels.tsv", *rows)
    assert filtered()[1] == {"sidecar-cutoffs-reversed"}
    (table,) = Path("ds/derivatives").rglob("*_channels.tsv")
    assert column(table, "low_cutoff") == ["1", "0.15"]
    assert column(table, "high_cutoff") == ["30", low]


def test_resampled_events_stay_on_their_side_of_a_boundary():
    write_tsv(
        f"{RAW}_events.tsv",
        "onset|duration|value|sample|begsample",
        "2|0|far|400|401",
        "8.005|0|boundary|1601|1602",
        "8.005|0|after|1601|1602",
        "11.99|0|before|2398|2399",
        "12|0|boundary|2400|2401",
    )
    report, codes = filtered("--resample", 25)
    assert codes == set()
    assert column(f"{DERIVED}_events.tsv", "sample") == ["50", "201", "201", "299", "300"]
    assert column(f"{DERIVED}_events.tsv", "begsample") == ["51", "202", "202", "300", "301"]
    assert column(f"{DERIVED}_events.tsv", "onset") == ["2", "8.04", "8.04", "11.96", "12"]
    marks = read_edf(report["output"]["files"][0]["path"])[2]
    assert [onset for onset, _ in marks] == pytest.approx([8.04, 12])


def test_a_corrected_mains_frequency_has_the_file_filtered_again():
    filtered("--notch", "line")
    write_json(f"{RAW}_eeg.json", PowerLineFrequency=60, SamplingFrequency=200)
    assert filtered("--notch", "line")[0]["line_hz"] == 60


def test_other_sample_numbers_follow_a_new_rate_or_are_named():
    rows = ("onset|duration|tick|key_sample|n_samples", "2|0|400|480|3", "8|0|1600|1700|5")
    write_tsv(f"{RAW}_events.tsv", *rows)
    report, codes = filtered("--resample", 50)
    assert column(f"{DERIVED}_events.tsv", "tick") == ["100", "400"]
    assert column(f"{DERIVED}_events.tsv", "n_samples") == ["3", "5"]
    assert codes == {"sidecar-not-understood"}
    assert "under key_sample too" in report["warnings"][0]["message"]


def test_electrodes_that_the_output_calls_otherwise_are_warned_of():
    write_tsv("ds/sub-01/eeg/sub-01_electrodes.tsv", "name|x|y|z", "LeftAnteriorTemporal|1|2|3")
    np.savez("a.npz", data=noise(1, 2000), fs=200, unit="uV", ch_names=["LeftAnteriorTemporal"])
    for stale in Path("ds/sub-01/eeg").glob("*task*"):
        stale.unlink()
    run_here("apply", "a.npz", f"{RAW}_eeg.vhdr", "--h-freq", 80, "--report", "a.json")
    warnings = filtered("--output-format", "edf")[0]["warnings"]
    assert any(each["message"].startswith("electrodes.tsv") for each in warnings)
