"""Files with other names, units and rates become outputs of one shape."""

import json
from pathlib import Path
from shlex import split

import mne
import numpy as np
import pytest

import eegfilt
from tests.batch.datasets import column, write_json, write_tsv
from tests.support import EdfFile, EdfSignal, read_edf, refusal, report_of, run_here, tals

SITES = ("Fp1", "Cz", "T7")
# Each site's amplitude, in microvolts, of a sinusoid at 10 Hz.
AMPLITUDES = {"Fp1": 20, "Cz": 50, "T7": 80, "other": 5}
TUH = {"EEG FP1-REF": "Fp1", "EEG CZ-REF": "Cz", "EEG T3-REF": "T7", "EEG FP1-F7": "other"}
RANGES = {"uV": ("-327.68", "327.67"), "mV": ("-0.32768", "0.32767")}


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def wave(site, sfreq, seconds=12):
    return AMPLITUDES[site] * np.sin(2 * np.pi * 10 * np.arange(seconds * sfreq) / sfreq)


def clinical(path, labels, unit="uV", sfreq=256, **more):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    signals = [
        EdfSignal(label, 100 * wave(site, sfreq), unit, RANGES.get(unit, RANGES["uV"]))
        for label, site in labels.items()
    ]
    return EdfFile(signals, 12, **more).write(Path(path))


def corpus():
    clinical("raw/tuh.edf", TUH)
    clinical("raw/le.edf", {"EEG T3-LE": "T7", "CZ-LE": "Cz", "EEG FP1-LE": "Fp1"}, "mV", 250)
    clinical("raw/bci.edf", {"Cz..": "Cz", "Fp1.": "Fp1", "T7..": "T7"}, sfreq=160)
    clinical("raw/europe.edf", {"EEG Fp1": "Fp1", "EEG Cz-G2": "Cz", "T3:A2": "T7"}, sfreq=128)


def test_a_corpus_becomes_arrays_of_one_shape_and_unit():
    corpus()
    clinical("raw/lacking.edf", {"EEG FP1-F7": "other", "Cz": "Cz", "T7": "T7"})
    flags = "--keep Fp1,Cz,T7 --standard-names --output-unit uV --output-format npy"
    line = f"batch raw --out-dir out --l-freq 2 --h-freq 70 --resample 200 {flags} -j 1".split()
    done = run_here(*line, status=1)
    assert "--keep Fp1 matches no channel" in done.stderr
    assert "differ in" not in done.stderr
    expected = np.array([wave(site, 200) for site in SITES])
    for name in ("tuh", "le", "bci", "europe"):
        np.testing.assert_allclose(
            np.load(f"out/{name}.npy")[:, 400:-400], expected[:, 400:-400], atol=0.5
        )
        assert report_of(f"out/{name}.npy")["output_channels"] == [
            {"name": site, "unit": "uV"} for site in SITES
        ]
    again = map(json.loads, run_here(*line, status=1).stdout.splitlines())
    assert sorted(each["status"] for each in again) == ["failed", *["skipped"] * 4]


def test_a_batch_warns_of_outputs_that_differ_and_fails_none():
    corpus()
    line = split("batch raw --out-dir out --l-freq 2 --keep *fp1*,Cz --output-format npy -j 1")
    for _ in ("run", "resumed"):
        said = run_here(*line).stderr
        assert (
            "differ in their units: uV in out/bci.npy and 2 more; mV in out/le.npy"
            in said.replace("\\", "/")
        )
        assert "differ in their channels" in said


@pytest.mark.parametrize(
    ("names", "item", "found"),
    [
        (["EEG T5-REF", "Cz"], "p7", "EEG T5-REF"),
        (["P8", "Cz"], "T6", "P8"),
        (["T3", "T7"], "T7", "T7"),
        (["C3-A1", "C3-A2"], "C3-M2", "C3-A2"),
        (["EEG T3-T5", "T3"], "T7-P7", "EEG T3-T5"),
        (["Fp1-F7", "Cz"], "Fp1", "matches no channel"),
        (["A2-A1", "Cz"], "A2", "matches no channel"),
        (["FP1-LE", "FP1-REF"], "Fp1", "could be any of FP1-LE and FP1-REF"),
        (["T3", "Cz"], "T3,T7", "twice"),
    ],
)
def test_which_channel_an_electrode_is(names, item, found):
    try:
        _, report = eegfilt.filter_array(
            np.ones((2, 99)), 100, h_freq=20, ch_names=names, keep=item, return_report=True
        )
    except eegfilt.OptionError as error:
        assert found not in names
        assert found in str(error)
    else:
        assert [channel["name"] for channel in report["output_channels"]] == [found]


def test_the_contacts_of_a_shaft_are_no_sites_on_the_scalp():
    options = {"ch_names": ["T3", "T7"], "ch_types": "seeg", "standard_names": True}
    _, report = eegfilt.filter_array(
        np.ones((2, 99)), 100, h_freq=20, return_report=True, **options
    )
    assert report["renamed_channels"] == {}


def test_two_channels_cannot_get_one_name():
    clinical("in.edf", {"T3": "T7", "T7": "T7"})
    line = split("apply in.edf out.edf --l-freq 2 --standard-names")
    assert "T3 and T7" in refusal(*line, status=1, run=run_here)


@pytest.mark.parametrize(
    ("suffix", "more"),
    [(".edf", ""), (".bdf", "--resample 128"), (".vhdr", ""), (".set", ""), ("_raw.fif", "")],
)
def test_a_format_that_keeps_its_header_has_the_new_names_and_unit(suffix, more):
    marks = [tals(range(12), [(3, 1, "spike@@EEG T3-REF")])]
    clinical("first.edf", TUH, tals=marks)
    run_here("apply", "first.edf", f"in{suffix}", "--h-freq", 60)
    unit = {".set": "uV", "_raw.fif": "V"}.get(suffix, "mV")
    flags = f"--h-freq 40 --exclude Cz --standard-names --output-unit {unit} --verify {more}"
    run_here("apply", f"in{suffix}", f"out{suffix}", *flags.split())
    raw = mne.io.read_raw(f"out{suffix}", verbose="error")
    assert raw.ch_names == [*SITES, "EEG FP1-F7"]
    expected = [wave(site, round(raw.info["sfreq"])) for site in TUH.values()]
    np.testing.assert_allclose(
        1e6 * raw.get_data()[:, 99:-99], np.array(expected)[:, 99:-99], atol=0.5
    )
    assert {channel["unit"] for channel in report_of(f"out{suffix}")["output_channels"]} == {unit}
    if suffix in (".edf", ".bdf"):
        assert {header["dimension"] for header in read_edf(f"out{suffix}")[1]} == {"mV"}
    if suffix in (".edf", ".bdf", "_raw.fif"):
        assert raw.annotations.ch_names[0] == ("T7",)


def test_renaming_alone_keeps_an_edf_files_own_records():
    clinical("in.edf", TUH, header={"patient": "P17 F X X"})
    run_here(*split("apply in.edf out.edf --h-freq 40 --picks Cz --standard-names"))
    signals, headers, _ = read_edf("out.edf")
    assert [header["label"] for header in headers] == [*SITES, "EEG FP1-F7"]
    np.testing.assert_array_equal(signals[0], read_edf("in.edf")[0][0])
    assert b"P17 F" in Path("out.edf").read_bytes()[:88]


def test_a_table_and_an_archive_get_the_new_names_and_unit():
    rows = np.column_stack([wave("Fp1", 100), wave("T7", 100)])
    np.savetxt("in.csv", rows, delimiter=",", header="FP1-LE (uV),T3-LE (uV)", comments="")
    np.savez("in.npz", data=rows.T, sfreq=100, ch_names=["FP1-LE", "T3-LE"], unit="uV")
    flags = split("--sfreq 100 --h-freq 30 --picks Fp1 --standard-names --output-unit mV")
    run_here("apply", "in.csv", "out.csv", *flags)
    run_here("apply", "in.npz", "out.npz", *flags)
    assert Path("out.csv").read_text().startswith("Fp1 (mV),T7 (mV)\n")
    np.testing.assert_allclose(
        np.loadtxt("out.csv", delimiter=",", skiprows=1)[:-50], rows[:-50] / 1e3, atol=2e-4
    )
    np.testing.assert_allclose(
        np.load("out.npz")["data"][:, :-50], rows.T[:, :-50] / 1e3, atol=2e-4
    )
    assert "T7" in run_here("info", "out.npz").stdout


def test_a_unit_that_is_unknown_or_not_free_is_refused():
    np.save("in.npy", wave("Cz", 100))
    line = split("apply in.npy out.npy --sfreq 100 --h-freq 30 --output-unit uV")
    assert "--unit" in refusal(*line, status=2, run=run_here)
    run_here(*line, "--unit", "mV")
    assert np.load("out.npy").max() == pytest.approx(1e3 * wave("Cz", 100).max(), rel=0.01)
    clinical("in.edf", TUH)
    line = split("apply in.edf out_raw.fif --h-freq 30 --output-unit uV")
    assert "in V, not in uV" in refusal(*line, status=2, run=run_here)
    assert not Path("out_raw.fif").exists()


def test_projectors_follow_the_new_names_and_leave_the_input_alone():
    raw = mne.io.RawArray(np.ones((4, 999)), mne.create_info(list(TUH), 100, "eeg"), verbose=0)
    raw.set_eeg_reference(projection=True, verbose=0).save("in_raw.fif", verbose=0)
    run_here(*split("apply in_raw.fif out_raw.fif --h-freq 30 --standard-names"))
    filtered, _ = eegfilt.filter_mne(raw, None, 30, standard_names=True)
    for each in (raw, filtered, mne.io.read_raw("out_raw.fif", verbose=0)):
        assert each.info["projs"][0]["data"]["col_names"] == each.ch_names
    assert filtered.ch_names[:3] == list(SITES)


def test_a_bids_derivative_lists_the_new_names_and_unit():
    clinical("ds/sub-01/eeg/sub-01_task-a_eeg.edf", TUH)
    write_json("ds/dataset_description.json", Name="Study", BIDSVersion="1.9.0")
    rows = (f"{name}|EEG|uV" for name in TUH)
    write_tsv("ds/sub-01/eeg/sub-01_task-a_channels.tsv", "name|type|units", *rows)
    flags = "--h-freq 30 --keep T7,Fp1 --standard-names --output-unit mV -j 1"
    run_here(*split(f"batch ds --out-dir out {flags}"))
    (table,) = Path("out").rglob("*_channels.tsv")
    found = [column(table, name) for name in ("name", "units", "high_cutoff")]
    assert found == [["T7", "Fp1"], ["mV", "mV"], ["30", "30"]]
