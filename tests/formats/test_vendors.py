"""What holds for all vendors' formats, and the formats that only MNE reads."""

import logging
import struct
import sys
import tracemalloc
import warnings

import mne
import numpy as np
import pytest

import eegfilt
from tests.formats.vendor_files import (
    IGNORE_MNE,
    SINGLE,
    START,
    low_pass,
    meg_raw,
    saved,
    starts,
    write_brainvision,
    write_ctf,
    write_eeglab,
)
from tests.support import assert_close, mne_filter, noise, recording, refusal, run, warning_codes

pytestmark = IGNORE_MNE
NAMES = ["out_raw.fif", "out_raw.fif.gz", "out.vhdr", "out.set"]
TRIALS = np.rint(noise(3, 2, 200))


def examples(folder):
    raw = meg_raw(400).set_annotations(mne.Annotations([1], [0], ["EDGE boundary"]))
    events = [{"type": "boundary", "latency": 100.5}]
    return {
        "fif": saved(raw, folder / "in_raw.fif"),
        "vhdr": write_brainvision(folder / "in.vhdr", noise(2, 300).astype("<i2"), ["A,b,5,1,0"]),
        "set": write_eeglab(folder / "in.set", noise(2, 300), events),
    }


@pytest.mark.parametrize("name", NAMES)
def test_long_output_is_right_and_the_same_bytes_for_any_number_of_threads(tmp_path, name):
    np.save(tmp_path / "in.npy", data := noise(9, 150_001))
    data[[0, 2, 3, 8]] = mne_filter(data[[0, 2, 3, 8]], 500, None, 20)
    written = []
    for n_jobs in (1, 3):
        (folder := tmp_path / str(n_jobs)).mkdir()
        options = {"sfreq": 500, "unit": "uV", "picks": "0,2,3,8", "n_jobs": n_jobs}
        low_pass(tmp_path / "in.npy", folder / name, **options)
        written.append({p.name: p.read_bytes() for p in folder.iterdir() if p.suffix != ".json"})
    assert written[0] == written[1]
    assert_close(mne.io.read_raw(folder / name).get_data() * 1e6, data, SINGLE)


def test_headers_hold_no_time_of_writing(tmp_path):
    source = write_ctf(tmp_path / "in.ds", TRIALS)
    low_pass(source, tmp_path / "out.fif")
    low_pass(source, tmp_path / "out.set")
    info = mne.io.read_info(tmp_path / "out.fif")
    assert info["meas_date"] == START
    assert (info["file_id"]["secs"], info["meas_id"]["machid"].tolist()) == (0, [0, 0])
    assert b"Created on" not in (tmp_path / "out.set").read_bytes()[:128]


@pytest.mark.parametrize("name", ["out_raw.fif", "out.vhdr", "out.set"])
def test_memory_does_not_grow_with_the_length(tmp_path, name):
    peaks = []
    for n_samples in (300, 600_000, 2_400_000):
        source = write_brainvision(tmp_path / "in.vhdr", np.ones((4, n_samples), "<i2"))
        tracemalloc.start()
        low_pass(source, tmp_path / name, overwrite=True, n_jobs=1, verify=False)
        low_pass(tmp_path / name, tmp_path / f"2{name}", overwrite=True, n_jobs=1, verify=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 2**21


@pytest.mark.parametrize("name", NAMES)
def test_a_bank_writes_a_whole_recording_for_each_band(tmp_path, name):
    source = examples(tmp_path)["set"]
    bands = "--band", 8, 12, "--band", 20, 30
    run("bank", source, tmp_path / name, *bands, "--method", "fir", "--verify")
    stem, _, ending = name.partition(".")
    data = mne.io.read_raw(source).get_data()
    for low, high in (8, 12), (20, 30):
        found = mne.io.read_raw(tmp_path / f"{stem}_{low}-{high}Hz.{ending}").get_data()
        expected = eegfilt.filter_array(data[:, 100:], 100, l_freq=low, h_freq=high)
        assert_close(found[:, 100:], expected, SINGLE)


@pytest.mark.parametrize("ending", ["edf", "bdf", "npy", "h5", "fif", "vhdr", "set"])
def test_lost_positions_and_times_of_trials_are_warned_of(tmp_path, ending):
    def warned(source):
        report = low_pass(source, tmp_path / f"out.{ending}", overwrite=True)
        text = " ".join(warning["message"] for warning in report["warnings"])
        return "electrode positions" in text, "time zero" in text

    is_lost, sources = ending in ("edf", "bdf", "npy"), examples(tmp_path)
    assert warned(sources["fif"]) == warned(sources["set"]) == (is_lost, False)
    assert warned(sources["vhdr"]) == (False, False)
    assert warned(write_ctf(tmp_path / "in.ds", TRIALS, before_trigger=20))[1] == is_lost


def test_an_existing_companion_stops_the_run_before_anything_is_written(tmp_path):
    source = examples(tmp_path)["fif"]
    (tmp_path / "out.vmrk").write_text("mine")
    with pytest.raises(eegfilt.EegfiltError, match=r"out\.vmrk exists already"):
        low_pass(source, tmp_path / "out.vhdr")
    assert [path.name for path in tmp_path.glob("[o.]*")] == ["out.vmrk"]


@pytest.mark.parametrize("suffix", [".vhdr", ".set"])
def test_brainvision_and_eeglab_need_no_extra(tmp_path, monkeypatch, suffix):
    np.save(tmp_path / "in.npy", noise(2, 300))
    monkeypatch.setitem(sys.modules, "mne", None)
    low_pass(tmp_path / "in.npy", tmp_path / f"between{suffix}", sfreq=100, unit="uV")
    low_pass(tmp_path / f"between{suffix}", tmp_path / "out.npy")
    assert np.load(tmp_path / "out.npy").shape == (2, 300)


def test_without_the_extra_the_error_says_how_to_install_it(tmp_path, monkeypatch):
    sources = [examples(tmp_path)["fif"], write_ctf(tmp_path / "in.ds", TRIALS)]
    np.save(tmp_path / "in.npy", noise(2, 300))
    monkeypatch.setitem(sys.modules, "mne", None)
    for source in sources:
        with pytest.raises(eegfilt.EegfiltError, match=r"eegfilt\[mne\]\. Install it with pip"):
            low_pass(source, tmp_path / "out.npy")
    with pytest.raises(eegfilt.EegfiltError, match=r"Writing FIF needs .*eegfilt\[mne\]"):
        low_pass(tmp_path / "in.npy", tmp_path / "out.fif", sfreq=100)
    (tmp_path / "notes").write_text("Not a recording.")
    with pytest.raises(eegfilt.EegfiltError, match=r"is not EDF, .* Check that it is a recording"):
        low_pass(tmp_path / "notes", tmp_path / "out.npy")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("noise", "not in any format that MNE-Python knows"),
        ("noise.xyz", "not in any format that MNE-Python knows"),
        ("noise.dat", "put their header"),
        ("noise.cnt", "is no Neuroscan or ANT recording"),
        ("noise.gdf", "not a recording that eegfilt can read"),
        ("noise.fif", "does not begin as a FIF file does"),
        ("noise.vhdr", "not a BrainVision header"),
        ("noise.set", "not a sound MATLAB file"),
    ],
)
def test_random_bytes_are_refused_for_what_they_are(tmp_path, name, cause):
    (tmp_path / name).write_bytes(np.random.default_rng(1).bytes(5000))
    with pytest.raises(eegfilt.EegfiltError, match=cause) as caught:
        low_pass(tmp_path / name, tmp_path / "out.npy")
    assert "\n" not in str(caught.value)


def test_a_header_in_a_pipe_is_refused_since_its_samples_are_elsewhere(tmp_path):
    with examples(tmp_path)["vhdr"].open() as header:
        line = refusal("apply", "-", tmp_path / "out.npy", "--h-freq", 20, status=1, stdin=header)
    assert "cannot come through a pipe" in line


@pytest.mark.parametrize("name", ["in_raw.fif", "in.vhdr", "in.vmrk", "in.set"])
def test_any_damage_to_a_header_gives_a_result_or_one_of_our_errors(tmp_path, name):
    examples(tmp_path)
    path, random, refused = tmp_path / name, np.random.default_rng(2), 0
    whole = path.read_bytes()
    for _ in range(60):
        damaged = bytearray(whole)
        for at in random.integers(min(len(whole), 1500), size=2):
            damaged[at] = random.choice([0, 255, 45, 57, random.integers(256)])
        path.write_bytes(damaged)
        try:
            output = tmp_path / random.choice(["o.fif", "o.vhdr", "o.set"])
            low_pass(path, output, overwrite=True, verify=False)
        except eegfilt.EegfiltError:
            refused += 1
    assert refused


@pytest.mark.parametrize(
    ("options", "cuts"),
    [
        ({"clock": np.arange(1, 601).reshape(3, 200) * 10}, []),
        ({"clock": (np.arange(1, 601).reshape(3, 200) + np.c_[[0, 0, 50]]) * 10}, [400]),
        ({"before_trigger": 20}, [200, 400]),
        ({}, []),
    ],
)
def test_ctf_blocks_are_split_only_where_they_are_trials(tmp_path, options, cuts):
    source = write_ctf(tmp_path / "in.ds", TRIALS, **options)
    report = low_pass(source, tmp_path / "out_raw.fif")
    assert (report["input"]["format"], starts(report)) == ("ctf", [0, *cuts])
    assert ("trials-joined" in warning_codes(report)) == (not options)
    found = mne.io.read_raw(tmp_path / "out_raw.fif").get_data("eeg")
    assert_close(found * 1e6, mne_filter(np.hstack(TRIALS), 100, None, 20, cuts), SINGLE)


def test_a_ctf_folder_is_found_by_its_files_and_none_of_them_is_replaced(tmp_path):
    source = write_ctf(tmp_path / "in.ds", TRIALS, before_trigger=20)
    low_pass(source / "in.meg4", tmp_path / "out.npy")
    found = np.load(tmp_path / "out.npy")
    assert_close(found * 1e6, mne_filter(TRIALS, 100, None, 20))
    for named in source, source / "in.meg4":
        with pytest.raises(eegfilt.EegfiltError, match="is the input"):
            low_pass(named, source / "in.res4", output_format="npy", overwrite=True)


def test_compensation_still_works_after_conversion_from_ctf(tmp_path, monkeypatch):
    raw = mne.io.read_raw(recording("mne-python/test_ctf_comp_raw.fif"), preload=True)
    copy = mne.io.RawArray(raw.get_data(), raw.info)
    monkeypatch.setattr(mne.io, "read_raw_ctf", lambda path: copy)
    low_pass(write_ctf(tmp_path / "in.ds", TRIALS[:1]), tmp_path / "out_raw.fif")
    found = mne.io.read_raw_fif(tmp_path / "out_raw.fif", preload=True)
    expected = raw.filter(None, 20).apply_gradient_compensation(3).get_data("mag")
    assert_close(found.apply_gradient_compensation(3).get_data("mag"), expected, 1e-5)


def test_egi_simple_binary_is_read_through_mne_in_silence(tmp_path):
    data = noise(4, 150_000).astype(">f4")
    head = struct.pack(">i6hi5hih", 4, 2020, 3, 2, 10, 11, 12, 0, 250, 4, 1, 0, 0, 150_000, 0)
    (tmp_path / "in.raw").write_bytes(head + data.tobytes("F"))
    arguments = tmp_path / "in.raw", tmp_path / "out.npy", "--h-freq", 20, "-j", 3, "--quiet"
    result = run("apply", *arguments)
    assert (result.stdout, result.stderr) == ("", "")
    assert_close(np.load(tmp_path / "out.npy") * 1e6, mne_filter(data, 250, None, 20))


def test_what_mne_says_is_never_repeated(tmp_path, monkeypatch, capsys, caplog):
    def talkative(path):
        print("Jane Doe")
        logging.getLogger("mne").error("Jane Doe")
        warnings.warn("File of Jane Doe is truncated", RuntimeWarning, stacklevel=1)
        if path.stem == "bad":
            raise ValueError("Bad field 'Jane Doe'\nJane Doe")
        return meg_raw()

    monkeypatch.setattr(mne.io, "read_raw_eximia", talkative)
    for name in ("in.nxe", "bad.nxe"):
        (tmp_path / name).write_text("header")
    report = low_pass(tmp_path / "in.nxe", tmp_path / "out.fif")
    with pytest.raises(eegfilt.EegfiltError, match="Bad field") as caught:
        low_pass(tmp_path / "bad.nxe", tmp_path / "out.npy")
    assert "damaged" in warning_codes(report)
    assert "Jane" not in f"{report}{caught.value}{capsys.readouterr()}{caplog.text}"
