"""`eegfilt check` finds planted faults, and leaves sound recordings alone."""

import json
import shutil

import numpy as np
import pytest
from pytest import approx
from scipy import signal

import eegfilt
from eegfilt.findings import spectra
from eegfilt.io import ReadOptions, plain_recording
from eegfilt.segments import Span
from tests.findings.signals import ARTIFACTS, eeg
from tests.support import EdfFile, EdfSignal, read_edf, recording, run_here

SFREQ, NAMES = 160, ["Fp1", "Fp2", "C3", "Cz", "C4", "Pz", "O1", "O2"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "raw").mkdir()


def write(path, data, names=NAMES, sfreq=SFREQ, unit="uV"):
    top = int(abs(data).max()) + 1
    scale = {"physical": (-top, top), "limits": (-32000, 32000)}
    rows = zip(names, data, strict=True)
    signals = [EdfSignal(name, row * 32000 / top, unit, **scale) for name, row in rows]
    EdfFile(signals, data.shape[1] // sfreq).write(path)


def flags_of(data, sfreq=SFREQ, **options):
    np.save("one.npy", data)
    return eegfilt.check("one.npy", sfreq=sfreq, time_axis=1, **options)["recordings"][0]["flags"]


def sine(hz, size, like):
    return size * np.sin(2 * np.pi * hz * np.arange(like.shape[-1]) / SFREQ)


def butter(data, hz, kind):
    return signal.sosfiltfilt(signal.butter(4, hz, kind, fs=SFREQ, output="sos"), data)


@pytest.mark.parametrize("source", ["synthetic", "real"])
def test_each_planted_fault_is_flagged_and_no_sound_recording(source, tmp_path):
    if source == "real":
        signals, headers, _ = read_edf(recording("import_EDF/EDF+C_bci2000.edf"))
        labels = [header["label"].strip(".") for header in headers]
        whole = np.array([signals[labels.index(name)] for name in NAMES])
    else:
        whole = eeg(SFREQ, 120, 8)
        whole[:2] += ARTIFACTS["blinks"](SFREQ, 120)
        whole[6:] += sine(10, 40, whole)
    keys = [
        "a",
        "b",
        "c",
        "d",
        "e",
        "f",
        "g",
        "h",
        "dead",
        "weak",
        "noisy",
        "line",
        "scale",
        "low",
        "high",
        "rate",
        "lacks",
        "unit",
        "short",
        "step",
    ]
    gains = np.geomspace(0.7, 1.4, len(keys))
    data = {
        key: whole[:, place * 3 * SFREQ :][:, : 60 * SFREQ] * gains[7 * place % len(keys)]
        for place, key in enumerate(keys)
    }
    data["dead"][5] = 7
    data["weak"][2] /= 100
    data["noisy"][4] *= 20
    data["line"][3] += sine(50, 40, data["line"])
    data["scale"] *= 1000
    data["low"], data["high"] = butter(data["low"], 20, "low"), butter(data["high"], 3, "high")
    data["rate"] = signal.resample_poly(data["rate"], 4, 5, axis=1)
    data["lacks"], data["short"] = data["lacks"][:-1], data["short"][:, : 20 * SFREQ]
    data["unit"] /= 1000
    data["step"][6, 4000:] += 5000
    special = {"rate": {"sfreq": 128}, "lacks": {"names": NAMES[:-1]}, "unit": {"unit": "mV"}}
    for key, values in data.items():
        write(tmp_path / "raw" / f"{key}.edf", values, **special.get(key, {}))
    (tmp_path / "raw" / "cut.edf").write_bytes(b"0       cut short")

    found = eegfilt.check("raw", scan=True)
    flags = {each["path"][4:-4]: each["flags"] for each in found["recordings"]}
    assert {key: len(own) for key, own in flags.items()} == {
        key: int(len(key) > 1) for key in [*keys, "cut"]
    }
    expected = {
        "cut": {"code": "unreadable"},
        "scale": {"code": "scale", "size_db": approx(60, abs=5)},
        "low": {"code": "band", "hz": approx(20, rel=0.15)},
        "high": {"code": "band", "hz": approx(3, rel=0.4)},
        "dead": {"code": "dead", "channels": ["Pz"], "size_db": -120},
        "weak": {"code": "dead", "channels": ["C3"], "size_db": approx(-40, abs=4)},
        "noisy": {"code": "noisy", "channels": ["C4"], "size_db": approx(26, abs=4)},
        "rate": {"code": "differs", "what": "rate"},
        "lacks": {"code": "differs", "what": "channels", "channels": ["O2"]},
        "unit": {"code": "differs", "what": "unit"},
        "short": {"code": "differs", "what": "length"},
        "step": {"code": "step", "channels": ["O1"], "start_s": 25},
        "line": {"code": "line", "channels": ["Cz"], "hz": 50},
    }
    for key, fields in expected.items():
        assert {name: flags[key][0][name] for name in fields} == fields, key
    in_order = [own[0]["code"] for own in flags.values() if own]
    assert in_order == [fields["code"] for fields in expected.values()]
    assert list(flags)[len(expected) :] == list("abcdefgh")
    assert found["inventory"]["rates_hz"] == {"160": 19, "128": 1}
    assert found["methods"] is None


def test_the_spectra_are_scipys():
    data = eeg(SFREQ, 22, 3)
    windows = spectra.spread_windows([Span(0, data.shape[1])], 4 * SFREQ, 9, avoid_edges=False)
    windows = windows._replace(starts=tuple(range(0, 9 * 2 * SFREQ, 2 * SFREQ)))
    source = plain_recording(data, data.shape, "data", ReadOptions(sfreq=SFREQ, unit="mV"))
    found = spectra.measure(source, range(3), windows)
    for average in ("mean", "median"):
        _, density = signal.welch(data[:, : 20 * SFREQ], SFREQ, nperseg=4 * SFREQ, average=average)
        np.testing.assert_allclose(getattr(found, average)[:, 2:-1], 1e6 * density[:, 2:-1])


@pytest.mark.parametrize("seconds", [1, 5, 60])
def test_noise_alone_has_no_flags(seconds):
    white = np.random.default_rng(seconds).normal(0, 10, (16, seconds * SFREQ))
    assert flags_of(white, unit="uV") == flags_of(white.cumsum(1), unit="uV") == []


def test_no_window_crosses_a_boundary_and_gaps_do_no_harm():
    data = eeg(SFREQ, 30, 4)
    data[0] += 1e5 * (np.arange(data.shape[1]) // (3 * SFREQ) % 2)
    data[1, ::500] = np.nan
    assert [flag["code"] for flag in flags_of(data)] == ["noisy"]
    assert flags_of(data, split_at=list(range(3, 30, 3))) == []
    data[2] = np.nan
    assert flags_of(data[1:])[0]["channels"] == ["ch1"]


@pytest.mark.parametrize(("unit", "codes"), [("uV", []), ("mV", ["scale"]), ("nV", ["scale"])])
def test_a_level_that_is_impossible_in_its_unit_needs_no_study(unit, codes):
    assert [flag["code"] for flag in flags_of(eeg(SFREQ, 20, 4), unit=unit)] == codes


def test_a_reference_electrode_is_no_fault(tmp_path):
    data = eeg(SFREQ, 20, 8)
    data[3] = 0
    write(tmp_path / "named.edf", data, [name.replace("Cz", "REF") for name in NAMES])
    assert eegfilt.check("named.edf")["recordings"][0]["flags"] == []
    for number in range(3):
        data[5] *= number < 2
        write(tmp_path / "raw" / f"{number}.edf", data)
    worst, *others = eegfilt.check("raw")["recordings"]
    assert [flag["channels"] for flag in worst["flags"]] == [["Pz"]]
    assert all(not each["flags"] and "reference" in each["remarks"][0] for each in others)


def test_a_recording_that_could_not_be_measured_does_not_pass_for_sound():
    np.save("brief.npy", eeg(SFREQ, 0.2, 2))
    assert "brief.npy: not checked" in run_here("check", "brief.npy", "--sfreq", SFREQ).stdout


def test_the_public_recording_with_known_faults():
    (found,) = eegfilt.check(recording("eeguana/bv_export_edf+.edf"))["recordings"]
    dead, noisy, *lines = found["flags"]
    assert (dead["channels"], noisy["channels"][:2]) == (["M1", "M2"], ["P8", "O2"])
    assert [line["hz"] for line in lines] == [50, 150]


def test_outputs_of_separate_runs_are_joined_and_their_own_filter_is_no_fault(tmp_path):
    (tmp_path / "out").mkdir()
    for number, suffix in enumerate(["edf", "npy", "csv", "h5"]):
        data = eeg(SFREQ, 20, 8, number) + sine(60, 30, np.empty(20 * SFREQ))
        write(tmp_path / "raw" / f"{number}.edf", data)
        h_freq = 15 if suffix == "h5" else 30
        eegfilt.filter_file(f"raw/{number}.edf", f"out/{number}.{suffix}", l_freq=2, h_freq=h_freq)
    odd, *others = (found := eegfilt.check("out"))["recordings"]
    assert [flag["text"] for flag in odd["flags"]] == ["its recipe has --h-freq 15 (most: 30)"]
    assert [each["flags"] for each in others] == [[], [], []]
    assert "holds for 3 recordings. The data, sampled at 160 Hz" in found["methods"]
    assert found["methods"].index("2 to 30 Hz") < found["methods"].index("2 to 15 Hz")
    shutil.copy("raw/0.edf", "out/0.edf")
    replaced = next(e for e in eegfilt.check("out")["recordings"] if e["path"].endswith("0.edf"))
    assert (replaced["report"], replaced["flags"][-1]["code"]) == (None, "line")


def test_shards_give_the_paragraph_of_one_batch_which_names_the_command(tmp_path):
    for number in range(3):
        write(tmp_path / "raw" / f"{number}.edf", eeg(SFREQ, 10, 8, number))
    batch = ["batch", "raw", "--h-freq", 30, "-j", 1, "--out-dir"]
    assert "eegfilt check whole --html" in run_here(*batch, "whole").stderr.splitlines()[-1]
    for shard in ("0/2", "1/2"):
        run_here(*batch, "parts", "--shard", shard)
    found = json.loads(run_here("check", "parts", "--format", "json", "--strict").stdout)
    assert found["methods"] == (tmp_path / "whole" / "eegfilt-methods.txt").read_text().strip()


def test_a_bids_dataset_gives_its_channels_types(tmp_path):
    folder = tmp_path / "ds" / "sub-01" / "eeg"
    folder.mkdir(parents=True)
    (tmp_path / "ds" / "dataset_description.json").write_text("{}")
    data = eeg(SFREQ, 20, 8)
    data[:2] *= 30
    write(folder / "sub-01_task-a_eeg.edf", data)
    rows = [f"{name}\t{'EOG' if name == 'Fp1' else 'EEG'}\tuV\n" for name in NAMES]
    (folder / "sub-01_task-a_channels.tsv").write_text("name\ttype\tunits\n" + "".join(rows))
    (found,) = eegfilt.check("ds")["recordings"]
    assert [flag["channels"] for flag in found["flags"]] == [["Fp2"]]


@pytest.mark.parametrize(
    ("sfreq", "seconds", "design"),
    [
        (100, 60, {"l_freq": 2, "method": "iir", "order": 1}),
        (100, 60, {"l_freq": 2, "phase": "minimum"}),
        (100, 60, {"l_freq": 1}),
        (64, 12, {"l_freq": 0.5, "method": "iir", "order": 4}),
    ],
)
def test_a_reported_high_pass_is_no_cliff_however_far_its_slope_reaches(
    sfreq, seconds, design, tmp_path
):
    np.save("in.npy", np.random.default_rng(0).normal(0, 10, (4, seconds * sfreq)))
    for source, output in (("in.npy", "once.npy"), ("once.npy", "twice.npy")):
        eegfilt.filter_file(source, output, sfreq=sfreq, time_axis=1, **design)
    assert eegfilt.check("once.npy")["recordings"][0]["flags"] == []
    assert json.loads((tmp_path / "twice.npy.report.json").read_text())["findings"] == []


def test_a_higher_high_pass_is_found_behind_a_reported_one():
    np.save("in.npy", butter(eeg(SFREQ, 60, 4), 2, "high"))
    eegfilt.filter_file("in.npy", "out.npy", sfreq=SFREQ, time_axis=1, l_freq=0.5)
    (found,) = eegfilt.check("out.npy")["recordings"][0]["flags"]
    assert (found["code"], found["hz"]) == ("band", approx(2, rel=0.4))


def test_a_pure_sine_of_a_sound_size_is_not_off_scale():
    data = np.tile(sine(2.5, 100, np.empty(2 * SFREQ)), (1, 15))
    assert [flag["code"] for flag in flags_of(data, unit="uV")] == ["line"]


def test_a_folder_gives_its_tables_only_if_it_has_nothing_else(tmp_path):
    data = eeg(SFREQ, 5, 8)
    rows = np.column_stack([np.arange(data.shape[1]) / SFREQ, data.T])
    np.savetxt("raw/a.csv", rows, delimiter=",", header=",".join(["time", *NAMES]), comments="")
    alone = run_here("check", "raw")
    assert "a.csv: no flags" in alone.stdout and "Passed over" not in alone.stderr
    write(tmp_path / "raw" / "b.edf", data)
    assert [each["path"][4:] for each in eegfilt.check("raw")["recordings"]] == ["b.edf"]


def test_units_that_differ_come_with_their_remedy(tmp_path):
    for name, unit, factor in (("a", "uV", 1), ("b", "uV", 1), ("c", "mV", 1e-3)):
        write(tmp_path / "raw" / f"{name}.edf", factor * eeg(SFREQ, 5, 8), unit=unit)
    assert "--output-unit" in eegfilt.check("raw")["recordings"][0]["flags"][0]["text"]


def test_a_batch_that_is_refused_whole_leaves_the_earlier_summary(tmp_path):
    batch, summary = ["batch", "raw", "--out-dir", "out", "-j", 1], tmp_path / "out"
    summary /= "eegfilt-summary.csv"
    write(tmp_path / "raw" / "a.edf", eeg(SFREQ, 5, 8))
    for h_freq in (100, 200):
        run_here(*batch, "--h-freq", h_freq, status=1)
        assert str(h_freq) in summary.read_text()
    run_here(*batch, "--h-freq", 30)
    good = summary.read_text()
    said = run_here(*batch, "--h-freq", 20, status=1).stderr
    assert summary.read_text() == good and '"done"' in good
    assert "0 done, 0 skipped, 1 failed" in said and "the earlier run" in said
