"""What holds for every format that is read through MNE, which is also the reference."""

import shutil
import sys
import time
from contextlib import closing
from functools import partial

import mne
import numpy as np
import pytest

import eegfilt
from eegfilt.cli.main import run
from eegfilt.io.opening import open_recording
from eegfilt.io.registry import ROWS, VENDORS
from eegfilt.io.requests import ReadOptions
from tests.formats.vendor_files import (
    IGNORE_MNE,
    SINGLE,
    START,
    low_pass,
    marks_of,
    meg_raw,
    starts,
)
from tests.formats.via_mne import files
from tests.formats.via_mne.files import walk
from tests.support import assert_close, mne_filter, posix_only, recording

pytestmark = IGNORE_MNE
X = walk(2, 2000)
NET = walk(33, 1000)
io = mne.io
# For each name: how to write it, how MNE reads it, its format, and where its segments start.
EXAMPLES = {
    "a.cnt": (
        lambda p: files.write_neuroscan(p, X, events=[(301, 7, 0), (1200, 0, 0xE0)], together=40),
        partial(io.read_raw_cnt, data_format="int16"), "cnt", [0, 1200],
    ),
    "b.cnt": (lambda p: files.write_ant(p, X, [700, 500]), io.read_raw_ant, "ant", [0, 800, 1500]),
    "c.gdf": (
        lambda p: files.write_gdf(p, {"C3": X[0], "ECG": X[1]}, 8, [(9, 769, 0), (600, 32766, 0)]),
        io.read_raw_gdf, "gdf", [0, 600],
    ),
    "d.gdf": (
        lambda p: files.write_gdf(p, {"C3": X[0], "C4": X[1]}, 8, [(9, 1, 0)], 2, ["uV", "mV"]),
        io.read_raw_gdf, "gdf", [0],
    ),
    "e.ns1": (lambda p: files.write_nsx(p, [(50, X)]), io.read_raw_nsx, "nsx", [0]),
    "f.EEG": (
        lambda p: files.write_nihon(p, np.split(X, [600, 1400], 1), log=[(2, b"go")]),
        io.read_raw_nihon, "nihon", [0, 600, 1400],
    ),
    "g.lay": (
        lambda p: files.write_persyst(p, X, ["0=86398", "800=2", "1200=600"]),
        io.read_raw_persyst, "persyst", [0, 1200],
    ),
    "h.data": (lambda p: files.write_nicolet(p, X), partial(io.read_raw_nicolet, ch_type="eeg"),
               "nicolet", [0]),
    "i.dat": (lambda p: files.write_curry(p, X), io.read_raw_curry, "curry", [0]),
    "j.cdt": (lambda p: files.write_curry(p, X), io.read_raw_curry, "curry", [0]),
    "k": (lambda p: files.write_neuralynx(p, walk(2, 2048)), io.read_raw_neuralynx,
          "neuralynx", [0]),
    "l.mff": (
        lambda p: files.write_mff(p, zip((0, 0, 10**6), np.split(NET, [400, 700], 1), strict=True)),
        io.read_raw_egi, "mff", [0, 400, 950],
    ),
    "m.nedf": (lambda p: files.write_nedf(p, X[:, :1997]), io.read_raw_nedf, "nedf", [0]),
    "n.dat": (lambda p: files.write_bci2000(p, X), lambda p: io.read_raw_bci2k(p, preload=True),
              "bci2k", [0]),
    "o.con": (lambda p: files.write_kit(p, walk(192, 500)), io.read_raw_kit, "kit", [0]),
    "p_meg.bin": (lambda p: files.write_fil(p, X * [[1], [0]]), io.read_raw_fil, "fil", [0]),
}  # fmt: skip
REAL = {
    "neuroscan/scan41_short.cnt": (partial(io.read_raw_cnt, data_format="int16"), [0]),
    # The signal itself jumps before these two samples.
    "ant/start_stop.cnt": (io.read_raw_ant, [0, 3828, 7656]),
    "nicolet/test_nicolet_raw.data": (partial(io.read_raw_nicolet, ch_type="eeg"), [0]),
    "bti/c,rfDC": (io.read_raw_bti, [0]),
}


def written(folder, name):
    if name == "k":
        pytest.importorskip("neo")
    return EXAMPLES[name][0](folder / name)


def assert_filtered_as_mne_reads_it(source, raw, expected_starts, folder):
    report = low_pass(source, folder / "out_raw.fif", verify=False, like="mne")
    out = io.read_raw_fif(folder / "out_raw.fif")
    kept = [s for s in report["segments"] if not s.get("skipped")]
    assert [segment["start_sample"] for segment in kept] == expected_starts
    assert out.ch_names == raw.ch_names
    data_kinds = ("eeg", "seeg", "mag", "ref_meg")
    picked = [i for i, kind in enumerate(out.get_channel_types()) if kind in data_kinds]
    expected = raw.get_data()
    for segment in kept:
        part = np.ix_(picked, range(segment["start_sample"], segment["stop_sample"]))
        expected[part] = mne_filter(expected[part], raw.info["sfreq"], None, 20)
    for found, wanted in zip(out.get_data(), expected, strict=True):
        assert_close(found, wanted, SINGLE)

    def events(raw):
        return [m for m in marks_of(raw) if "boundary" not in m[2] and "SKIP" not in m[2]]

    assert events(out) == events(raw)
    return report


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_format_agrees_with_mne(tmp_path, name):
    source, (_, read, format, expected_starts) = written(tmp_path, name), EXAMPLES[name]
    report = assert_filtered_as_mne_reads_it(source, read(source), expected_starts, tmp_path)
    assert report["input"]["format"] == format


@pytest.mark.parametrize("name", REAL)
def test_each_real_file_agrees_with_mne(tmp_path, name):
    source, (read, expected_starts) = recording(f"../more-recordings/{name}"), REAL[name]
    if name.startswith("ant"):
        pytest.importorskip("antio")
    assert_filtered_as_mne_reads_it(source, read(source), expected_starts, tmp_path)


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name != "b.cnt"])
def test_any_part_equals_that_part_of_the_whole(tmp_path, name):
    random = np.random.default_rng(0)
    with closing(open_recording(written(tmp_path, name), ReadOptions())) as opened:
        length = opened.channels[0].n_samples
        whole = opened.read(range(len(opened.channels)), 0, length)
        for start, stop in [(length - 1, length), *np.sort(random.choice(length, (6, 2), False))]:
            part = opened.read([1], int(start), int(stop))
            np.testing.assert_array_equal(part, whole[[1], start:stop])


@pytest.mark.parametrize(
    ("format", "contents", "given"),
    [
        ("boxy", {"a.txt": "BOXY.EXE: ISS Imagent Program Version 0.84\n"}, "a.txt"),
        ("hitachi", {"a.csv": "Header,,,\r\nFile Version,1.25,,\r\n"}, "a.csv"),
        ("artemis123", {"a.txt": "<start main header>\n", "a.bin": "samples"}, "a.bin"),
        ("nirx", {"a.set": "1 2\n3 4\n", "a.hdr": "[GeneralInfo]", "a.wl1": "1 2"}, ""),
    ],
)
def test_other_formats_reach_their_own_reader(tmp_path, monkeypatch, format, contents, given):
    asked = []
    for name, text in contents.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(io, f"read_raw_{format}", lambda path: asked.append(path) or meg_raw())
    with closing(open_recording(tmp_path / next(iter(contents)), ReadOptions())) as opened:
        assert (opened.info.format, asked) == (format, [tmp_path / given])
        assert {str(tmp_path / name) for name in contents} == set(opened.info.companion_files)


def test_every_vendor_has_a_row():
    assert {row.name for row in ROWS if row.reader == "via_mne.bridge"} == set(VENDORS)


@pytest.mark.parametrize("name", ["a.cnt", "c.gdf", "e.ns1", "f.EEG", "g.lay", "m.nedf"])
def test_a_renamed_file_is_known_by_its_bytes(tmp_path, name):
    renamed = written(tmp_path, name).rename(tmp_path / "x.edf")
    report = low_pass(renamed, tmp_path / "out.h5")
    assert (report["input"]["format"], starts(report)) == EXAMPLES[name][2:]


@pytest.mark.parametrize(
    ("name", "part"),
    [("f.EEG", "f.LOG"), ("g.lay", "g.dat"), ("h.data", "h.head"), ("i.dat", "i.rs3"),
     ("j.cdt", "j.cdt.dpa"), ("k", "k/CSC2.ncs")],
)  # fmt: skip
def test_a_part_stands_for_its_recording_and_is_never_replaced(tmp_path, name, part):
    source = written(tmp_path, name)
    low_pass(source, tmp_path / f"{source.stem}.set", verify=False)
    assert low_pass(tmp_path / part, tmp_path / "o.npy")["input"]["format"] == EXAMPLES[name][2]
    with pytest.raises(eegfilt.EegfiltError, match="is the input"):
        low_pass(source, tmp_path / part, output_format="npy", overwrite=True)


@pytest.mark.parametrize("by_name", [False, True])
def test_batch_takes_each_recording_once(tmp_path, by_name):
    (folder := tmp_path / "in").mkdir()
    for name in ("a.cnt", "e.ns1", "f.EEG", "g.lay", "h.data", "i.dat", "j.cdt", "k"):
        written(folder, name)
    shutil.copy(folder / "e.ns1", folder / "e.ns2")
    if not by_name:
        files.write_eyelink(folder / "a.asc")
        (folder / "notes.dat").write_text("No recording.")
    inputs = sorted(folder.iterdir()) if by_name else [folder]
    options = "--out-dir", tmp_path / "out", "--h-freq", 20, "--n-jobs", 1, "--quiet"
    assert not run(["batch", *map(str, (*inputs, *options))])
    found = sorted(path.stem for path in (tmp_path / "out").rglob("*.fif"))
    assert found == ["CSC1", "a", "e_ns1", "e_ns2", "f", "g", "h", "i", "j"]


@pytest.mark.parametrize(("name", "package"), [("i.dat", "curryreader"), ("l.mff", "mffpy")])
def test_a_missing_package_is_named(tmp_path, monkeypatch, name, package):
    source = written(tmp_path, name)
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(eegfilt.EegfiltError, match=rf"package {package}, .*eegfilt\[all\]"):
        low_pass(source, tmp_path / "out.npy")


@posix_only("it changes the time zone with tzset")
@pytest.mark.parametrize("name", ["a.cnt", "k"])
def test_the_start_does_not_depend_on_the_time_zone(tmp_path, monkeypatch, name):
    source = written(tmp_path, name)
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "XYZ-9")
        time.tzset()
        low_pass(source, tmp_path / "out_raw.fif")
    time.tzset()
    assert io.read_info(tmp_path / "out_raw.fif")["meas_date"] == START


@pytest.mark.parametrize("name", ["a.cnt", "c.gdf", "d.gdf", "e.ns1", "f.EEG", "g.lay"])
def test_any_damage_gives_a_result_or_one_of_our_errors(tmp_path, name):
    source, random = written(tmp_path, name), np.random.default_rng(3)
    whole, refused = source.read_bytes(), 0
    for round in range(12):
        damaged = bytearray(whole[: None if round % 3 else random.integers(1, len(whole))])
        for at in random.integers(min(len(damaged), 1100), size=4):
            damaged[at] = random.choice([0, 255, random.integers(256)])
        source.write_bytes(damaged)
        try:
            with closing(open_recording(source, ReadOptions())) as opened:
                opened.read([0], 0, min(opened.channels[0].n_samples, 5000))
        except eegfilt.EegfiltError:
            refused += 1
    assert refused or name == "e.ns1"
