"""`eegfilt info` on folders, and what it finds in the samples."""

import json

import mne
import numpy as np
import pytest

from eegfilt.api.functions import filter_file
from eegfilt.cli.main import run
from tests.support import EdfFile, EdfSignal, noise, simple_edf, tals


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study" / "b").mkdir(parents=True)
    simple_edf(annotations=[(5, 0, "boundary")]).write(tmp_path / "study" / "a.edf")
    hum = 100 * np.sin(2 * np.pi * 60 * np.arange(5000) / 250)
    stepped = noise(5000) + hum + 20_000 * (np.arange(5000) >= 2500)
    signals = [EdfSignal("Cz", stepped), EdfSignal("SpO2", noise(20))]
    EdfFile(signals, 20).write(tmp_path / "study" / "b" / "c.edf")


def test_a_folder_gets_one_line_for_each_recording(tmp_path, capsys):
    (tmp_path / "study" / "bad.edf").write_bytes(b"0       cut short")
    assert run(["info", "study"]) == 1
    out, errors = capsys.readouterr()
    out, errors = out.replace("\\", "/"), errors.replace("\\", "/")
    assert out.splitlines() == [
        "study/a.edf: edf, 100 Hz, 2 channels, 20 s, 2 segments",
        "study/b/c.edf: edf, 250/1 Hz, 2 channels, 20 s, 1 segment",
    ]
    assert "study/bad.edf" in errors and errors.count("\n") == 1


def test_several_files_are_a_json_list_with_their_findings(capsys):
    assert run(["info", "study/a.edf", "study/b/c.edf", "--scan", "--format", "json"]) == 0
    quiet, stepped = json.loads(capsys.readouterr().out)
    assert (quiet["findings"], quiet["mains"]) == ([], None)
    assert [(f["code"], f["start_s"]) for f in stepped["findings"]] == [("step", 10)]
    assert (stepped["mains"]["hz"], stepped["mains"]["source"]) == (60, "data")


def test_line_and_chpi_come_from_a_fif_header(capsys):
    raw = mne.io.RawArray(noise(2, 20_000), mne.create_info(2, 1000, "mag"), verbose="error")
    coils = [{"number": n + 1, "coil_freq": hz} for n, hz in enumerate((83.0, 143.0))]
    with raw.info._unlock():
        raw.info.update(line_freq=50, hpi_meas=[{"hpi_coils": coils}])
    raw.save("meg_raw.fif", verbose="error")
    assert run(["info", "meg_raw.fif"]) == 0
    out = capsys.readouterr().out
    assert "Mains: 50 Hz, from the header" in out and "Head-position coils: 83 and 143 Hz" in out
    report = filter_file("meg_raw.fif", "out_raw.fif", notch="line,chpi", notch_harmonics=True)
    assert report["filters"][0]["notch_hz"] == sorted([83, 143, *range(50, 500, 50)])
    assert report["mains"]["source"] == "header"


def test_line_comes_from_the_data_where_nothing_states_it():
    report = filter_file("study/b/c.edf", "out.edf", notch="line")
    assert (report["recipe"]["notch"], report["mains"]["source"]) == ([60], "data")


def test_tables_in_a_folder_are_listed_on_request(tmp_path, capsys):
    rows = (f"{n / 100},{value:.3f}\n" for n, value in enumerate(noise(500)))
    (tmp_path / "study" / "d.csv").write_text("time,Cz\n" + "".join(rows))
    assert run(["info", "study"]) == 0
    assert "Passed over 1 .csv file. Add --tables" in capsys.readouterr().err
    assert run(["info", "study", "--tables"]) == 0
    assert "study/d.csv: csv, 100 Hz, " in capsys.readouterr().out.replace("\\", "/")


def test_earlier_filters_and_events_are_shown(tmp_path, capsys):
    codes = np.tile(np.repeat([0, 1, 0, 2, 0, 1, 0, 0], 50), 5)
    signals = [
        EdfSignal("Cz", noise(2000), prefilter="HP:0.1Hz LP:50Hz"),
        EdfSignal("Status", codes, "", (-32768, 32767)),
    ]
    EdfFile(signals, 20, tals=[tals(range(20), [(3, 0, "go"), (5, 0, "go")])]).write(
        tmp_path / "a.edf"
    )
    filter_file("a.edf", "b.edf", h_freq=20)
    assert run(["info", "b.edf"]) == 0
    out = capsys.readouterr().out
    assert "by the header: high-pass 0.1 Hz, on Cz\n" in out
    assert "low-pass, Hamming-windowed sinc FIR, -6 dB at 22.5" in out
    assert "Events: 1 (10), 2 (5) and go (2)\n" in out


def test_a_guess_is_shown_and_is_in_the_summary_until_an_option_settles_it(capsys):
    np.save("a.npy", noise(2, 500))
    assert run(["info", "a.npy", "--sfreq", "100", "--format", "json"]) == 0
    described = json.loads(capsys.readouterr().out)
    assert (described["rate_source"], described["time_axis_source"]) == ("given", "guessed")
    assert described["channels"][0]["type_source"] == "guessed"
    command = ["apply", "a.npy", "b.npy", "--sfreq", "100", "--h-freq", "20", "--overwrite"]
    for more, n_guesses in (([], 2), (["--time-axis", "1", "--picks", "0,1"], 0)):
        assert run([*command, *more]) == 0
        assert capsys.readouterr().err.count("Guessed") == n_guesses


def test_a_tables_length_is_rounded_and_its_rate_is_told_once(capsys):
    rows = np.column_stack([np.arange(3076) / 256, noise(3076)])
    np.savetxt("table.csv", rows, delimiter=",", header="time,Cz", comments="")
    assert run(["info", "table.csv"]) == 0
    out, errors = capsys.readouterr()
    assert ", 12.02 s," in out and "12.015625" in out
    assert "Sampling rate: inferred. The timestamps give a rate of 256 Hz." in out
    assert "timestamps give" not in errors
