"""Advice works when it is followed. Each case takes what to do from the message itself."""

import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from eegfilt.cli.main import run
from tests.formats.hdf5_support import save, save_mat
from tests.support import EdfFile, EdfSignal, noise, refusal, report_of, run_here, simple_edf

DATA = noise(2, 1000)
RATE = "--sfreq 100"


def table(name, values, header=""):
    np.savetxt(name, values, "%.3f", ",", header=header, comments="")


def two_rates():
    signals = [EdfSignal("Fz", noise(2000)), EdfSignal("Cz", noise(1000))]
    EdfFile(signals, 10).write(Path("rates.edf"))


def neuroscan():
    pytest.importorskip("mne")
    from tests.formats.via_mne.files import write_neuroscan

    write_neuroscan(Path("flat.cnt"), np.zeros((4, 1000)))


INPUTS = {
    "a.npy": lambda: np.save("a.npy", DATA),
    "counts.npz": lambda: np.savez("counts.npz", data=np.int64([*DATA, 2**25 + np.arange(1000)]),
                                   channel_names=["Fz", "Cz", "counter"], sfreq=100),
    "a.edf": lambda: simple_edf(annotations=[(3, 0, "go")]).write(Path("a.edf")),
    "ecg.edf": lambda: simple_edf(labels=["ECG"]).write(Path("ecg.edf")),
    "rates.edf": two_rates,
    "a.csv": lambda: table("a.csv", DATA.T, "Fz,Cz"),
    "wide.csv": lambda: table("wide.csv", noise(120, 130)),
    "mixed.csv": lambda: table("mixed.csv", noise(1000, 5) * [1e4, 1e4, 1e4, 1, 1]),
    "ms.csv": lambda: table("ms.csv", np.c_[10 * np.arange(1000), DATA.T], "time,Fz,Cz"),
    "two.csv": lambda: table("two.csv", DATA.T, "# fs = 100\n# fs = 200\nFz,Cz"),
    "two.h5": lambda: save("two.h5", {"a": DATA, "b": DATA, "fs": 100}),
    "more.h5": lambda: save("more.h5", {"data": DATA, "fs": 100, "age": 31}),
    "runs.mat": lambda: save_mat(Path("runs.mat"), {"data": [{"X": DATA.T, "fs": 100.0}] * 2}),
    "mrk.mat": lambda: savemat("mrk.mat", {"cnt": DATA.T, "fs": 100, "m": {"pos": [9, 400, 900]}}),
    "flat.cnt": neuroscan,
}  # fmt: skip
EXTENSIONS = {"NPZ": ".npz", "HDF5": ".h5", "hdf5": ".h5", "EDF": ".edf", "mat": ".mat"}
# A command; a pattern for the advice in its error or warning; and what following that means: flags
# to add, "-FLAG" for one to leave out, or the output's new extension or format.
CASES = [
    ("a.npy o.npy", r"(--sfreq)", r"\1 100"),
    ("a.csv o.csv", r"(--sfreq)", r"\1 100"),
    ("ms.csv o.csv", r"Confirm the rate with (--sfreq)", r"\1 100"),
    ("two.csv o.csv", r"(\d+) Hz.*(--sfreq)", r"\2 \1"),
    ("a.edf o.edf --sfreq 200", r"Leave (--sfreq) out", r"-\1"),
    ("a.edf o.edf --time-axis 0", r"(--time-axis) does not apply.*Leave it out", r"-\1"),
    (f"a.npy o.set {RATE}", r"unit with (--unit)", r"\1 uV"),
    (f"a.csv o.set {RATE}", r"unit with (--unit)", r"\1 uV"),
    (f"wide.csv o.csv {RATE}", r"add (--time-axis 0)", r"\1"),
    (f"mixed.csv o.csv {RATE}", r"as in (--picks [\d-]+)", r"\1"),
    ("ecg.edf o.edf", r"with (--picks)", r"\1 ECG"),
    ("two.h5 o.h5", r"(--dataset) from (\S+)", r"\1 \2"),
    ("runs.mat o.mat", r"(--dataset) chooses one: (\S+X)", r"\1 \2"),
    ("flat.cnt o.npz", r"Give (--sample-width 16)", r"\1"),
    ("rates.edf o.npy", r"(--resample \d+)", r"\1"),
    ("rates.edf o.npy", r"Write (EDF)", r"\1"),
    ("rates.edf o.npy", r"or (HDF5) instead", r"\1"),
    ("a.edf o.npy", r"(NPZ) and HDF5 can", r"\1"),
    ("a.edf o.csv", r"(HDF5) keeps all", r"\1"),
    ("a.edf o.xyz", r"End it in (\.\w+)", r"\1"),
    ("a.edf o.xyz", r"give (--output-format)", r"\1 edf"),
    ("a.edf o.mat", r"name in (\.h5)|Choose (hdf5)", r"\1\2"),
    ("a.edf o.nwb", r"name in (\.h5)", r"\1"),
    ("more.h5 o.npz", r"Write (hdf5) to keep", r"\1"),
    ("mrk.mat o.h5", r"Write (mat) to keep", r"\1"),
    ("counts.npz o.npz --dtype float32", r"Leave (--dtype) out", r"-\1"),
]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def followed(words, advice):
    if advice.startswith("---"):
        at = words.index(advice[1:])
        return words[:at] + words[at + 2 :]
    if advice.startswith("--"):
        return words + shlex.split(advice)
    return [words[0], "o" + EXTENSIONS.get(advice, advice), *words[2:]]


@pytest.mark.parametrize(("command", "pattern", "meaning"), CASES)
def test_a_run_that_follows_the_advice_passes_strict(command, pattern, meaning, capsys):
    words = [*command.split(), "--h-freq", "20", "--strict", "--quiet"]
    INPUTS[words[0]]()
    assert run(["apply", *words]) in (1, 2)
    message = capsys.readouterr().err
    found = re.search(pattern, message)
    assert found, message
    run_here("apply", *followed(words, found.expand(meaning)))


def test_two_formats_do_not_advise_each_other():
    INPUTS["mrk.mat"]()
    message = refusal("apply", "mrk.mat", "o.mat", "--resample", 50, status=2, run=run_here)
    assert "name in .h5" in message
    run_here("apply", "mrk.mat", "o.h5", "--resample", 50)
    (warning,) = report_of("o.h5")["warnings"]
    assert "mat output at its own rate" in warning["message"]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.hea", "a 2 250 5000\na.dat 16 200 16 0 12 3 0 C3\n", "not in any format"),
        ("a.edf", "<html>Not found</html>" * 20, "does not begin as they do"),
        ("a.xls", "\xd0\xcf\x11\xe0\xa1\xb1", "Save the sheet of samples as CSV"),
    ],
)
def test_a_file_of_another_kind_is_not_simply_called_damaged(name, content, words, capsys):
    Path(name).write_bytes(content.encode("latin-1"))
    assert run(["info", name]) in (1, 2)
    assert words in capsys.readouterr().err


def test_a_workbook_is_to_be_saved_as_csv_and_an_archive_unpacked():
    for name, member, words in (("a.xlsx", "xl/a.xml", "as CSV"), ("a.zip", "a.edf", "Unpack")):
        with zipfile.ZipFile(name, "w") as archive:
            archive.writestr(member, "")
        assert words in refusal("info", name, status=1, run=run_here)


def test_an_edf_without_a_unit_gets_a_note_that_the_unit_removes():
    INPUTS["a.npy"]()
    words = ("apply", "a.npy", "o.edf", *RATE.split(), "--h-freq", 20, "--strict", "--overwrite")
    assert "take them for volts. Give their unit with --unit" in run_here(*words).stderr
    assert "volts" not in run_here(*words, "--unit", "uV").stderr
