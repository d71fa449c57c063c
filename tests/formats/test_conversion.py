"""Every format to every other, with inputs made and outputs read by other programs."""

from dataclasses import dataclass, field
from datetime import datetime

import h5py
import mne
import numpy as np
import pyedflib
import pytest

import eegfilt
from tests.formats.vendor_files import (
    IGNORE_MNE,
    SINGLE,
    START,
    low_pass,
    marks_of,
    matlab_structs,
    meg_raw,
    read_eeglab,
    saved,
    starts,
    write_brainvision,
    write_eeglab,
)
from tests.support import (
    EdfFile,
    EdfSignal,
    assert_close,
    mne_filter,
    noise,
    read_edf,
    simple_edf,
    tals,
    warning_codes,
)

pytestmark = IGNORE_MNE
FORMATS = ["edf", "bdf", "npy", "h5", "fif", "vhdr", "set"]
VENDORS = ["fif", "vhdr", "set"]
NAMES = ["Fz", "Cz", "EOG", "Trigger"]
DIGITAL = np.vstack([np.rint(10 * noise(3, 1000)), np.arange(1000) // 50 % 2 * 255])
# Microvolts, and the trigger's codes.
VALUES = DIGITAL * np.c_[[0.1, 0.1, 0.1, 1]]
MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1}
NAIVE_START = START.replace(tzinfo=None)


def write_edf(path):
    signals = [EdfSignal(name, row) for name, row in zip(NAMES, DIGITAL, strict=True)]
    signals[3].physical = ("-32768", "32767")
    marks = tals(range(10), [(1.5, 0.5, "cue"), (4, 0, "boundary")])
    EdfFile(signals, 10, tals=[marks], bdf=path.suffix == ".bdf").write(path)


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file.attrs.update(eegfilt_layout_version=1, start=NAIVE_START.isoformat())
        file["data"] = VALUES * np.c_[[1e-3, 1e-3, 1e-3, 1]]
        file["data"].attrs.update(sfreq=100.0, time_axis=1, channel_axis=0)
        file["channel_names"], file["channel_types"] = NAMES, ["eeg", "eeg", "eog", "stim"]
        file["channel_units"], file["channel_datasets"] = ["mV"] * 3 + [""], ["data"] * 4
        file["annotations/description"] = ["cue", "boundary"]
        file["annotations/onset_s"], file["annotations/duration_s"] = [1.5, 4], [0.5, 0]
        file["annotations/precision_s"] = [0.0, 0.0]


def write_fif(path):
    info = mne.create_info(NAMES, 100.0, ["eeg", "eeg", "eog", "stim"])
    raw = mne.io.RawArray(VALUES * np.c_[[1e-6, 1e-6, 1e-6, 1]], info, first_samp=200)
    raw.set_meas_date(START.replace(second=10))
    raw.set_annotations(mne.Annotations([1.5, 4], [0.5, 0], ["cue", "boundary"])).save(path)


def write_vhdr(path):
    channels = [f"{name},,0.1,µV" for name in NAMES[:3]] + ["Trigger,,1,µV"]
    markers = ["New Segment,,1,1,0,20200302101112000000", "Comment,cue,151,50,0"]
    write_brainvision(path, DIGITAL.astype("<i2"), [*markers, "New Segment,,401,1,0"], channels)


def write_set(path):
    events = [("cue", 151.0, 50.0), ("boundary", 400.5, 0.0)]
    write_eeglab(
        path,
        VALUES,
        [dict(zip(("type", "latency", "duration"), event, strict=True)) for event in events],
        chanlocs=matlab_structs([{"labels": name} for name in NAMES]),
        etc={"T0": [2020.0, 3, 2, 10, 11, 12]},
    )


WRITERS = {
    "edf": write_edf,
    "bdf": write_edf,
    "npy": lambda path: np.save(path, VALUES),
    "h5": write_hdf5,
    "fif": write_fif,
    "vhdr": write_vhdr,
    "set": write_set,
}


@dataclass
class Contents:
    values: np.ndarray
    units: list
    names: list = field(default_factory=list)
    sfreq: float = 100.0
    start: datetime | None = None
    # Onsets in seconds, and texts.
    marks: list = field(default_factory=list)


def contents_of(path):
    if path.suffix in (".edf", ".bdf"):
        signals, headers, marks = read_edf(path)
        with pyedflib.EdfReader(str(path)) as reader:
            start = reader.getStartdatetime()
        units, names = ([header[key] for header in headers] for key in ("dimension", "label"))
        sfreq = headers[0]["sample_frequency"]
        return Contents(np.array(signals), units, names, sfreq, start, marks)
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            columns = "channel_units", "channel_names", "annotations/description"
            units, names, texts = (list(file[column].asstr()) for column in columns)
            start = "start" in file.attrs and datetime.fromisoformat(file.attrs["start"])
            marks = list(zip(file["annotations/onset_s"], texts, strict=True))
            return Contents(
                file["data"][()], units, names, file["data"].attrs["sfreq"], start, marks
            )
    raw = mne.io.read_raw(path)
    values, start = raw.get_data(), raw.info["meas_date"]
    start = start and datetime.fromtimestamp(start.timestamp() + raw.first_time, start.tzinfo)
    marks = [(a["onset"] - raw.first_time, a["description"]) for a in raw.annotations]
    found = Contents(values, ["V"] * len(values), raw.ch_names, raw.info["sfreq"], start, marks)
    if path.suffix == ".set":
        fields = read_eeglab(path)
        found.values, found.units = fields["data"], ["uV"] * len(values)
        found.start = len(fields["etc"]) and datetime(*map(int, fields["etc"]["T0"]))
    if path.suffix == ".vhdr":
        # MNE scales a trigger channel that its header gives in microvolts.
        found.values[-1] = np.fromfile(path.with_suffix(".eeg"), "<f4")[
            len(values) - 1 :: len(values)
        ]
    return found


@pytest.mark.parametrize("target", FORMATS)
@pytest.mark.parametrize("origin", FORMATS)
def test_any_format_converts_to_any_other(tmp_path, origin, target):
    source, output = tmp_path / f"in.{origin}", tmp_path / f"out.{target}"
    WRITERS[origin](source)
    is_bare = origin == "npy"
    options = {"sfreq": 100, "unit": "uV", "picks": "0,1"} if is_bare else {}
    report = low_pass(source, output, **options)
    expected = VALUES.copy()
    expected[:2] = mne_filter(VALUES[:2], 100, None, 20, [] if is_bare else [400])
    assert warning_codes(report) == ({"lost-in-conversion"} if origin != target == "npy" else set())
    if target == "npy":
        found = Contents(np.load(output), [{"fif": "V", "h5": "mV"}.get(origin, "uV")] * 3)
    else:
        found = contents_of(output)
    voltages = found.values[:3] * np.c_[[MICROVOLTS[unit] for unit in found.units[:3]]]
    # EDF and BDF keep the 0.1 µV step of a source that has one.
    np.testing.assert_allclose(voltages, expected[:3], atol=0.051 if "df" in target else 2e-5)
    assert found.sfreq == 100
    if not is_bare:
        np.testing.assert_array_equal(found.values[3], VALUES[3])
    if not is_bare and target != "npy":
        assert (found.names, found.start.replace(tzinfo=None)) == (NAMES, NAIVE_START)
        assert [onset for onset, text in found.marks if text.endswith("cue")] == [1.5]
        assert starts(low_pass(output, tmp_path / "again.npy")) == [0, 400]


@pytest.mark.parametrize("target", VENDORS)
def test_gaps_become_boundaries_and_later_annotations_stay_on_their_samples(tmp_path, target):
    marks = [(1, 1, "BAD_ACQ_SKIP"), (62.5, 0, "cue"), (63, 0, "EDGE boundary")]
    edf = simple_edf(10, header={"reserved": "EDF+D"})
    edf.tals = [tals([*range(5), *range(60, 65)], marks)]
    output = tmp_path / f"out.{target}"
    report = low_pass(edf.write(tmp_path / "in.edf"), output)
    assert any("lengths of gaps" in warning["message"] for warning in report["warnings"])
    assert [onset for onset, text in contents_of(output).marks if text.endswith("cue")] == [7.5]
    assert starts(low_pass(output, tmp_path / "again.npy")) == starts(report) == [0, 200, 500, 800]


@pytest.mark.parametrize("target", VENDORS)
def test_names_and_annotations_stay_text(tmp_path, target):
    names = ["Fp1,réf", "电极 with a long name", "a:b=c;%d", "x\nCh9=y"]
    texts = ["one, two: 三 &amp; &#65;", "line\nMk9=New Segment,,5,1,0"]
    write_hdf5(tmp_path / "in.h5")
    with h5py.File(tmp_path / "in.h5", "r+") as file:
        file["channel_names"][:], file["annotations/description"][:] = names, texts
    report = low_pass(tmp_path / "in.h5", tmp_path / f"out.{target}")
    found = contents_of(tmp_path / f"out.{target}")
    if target == "vhdr":
        assert any("line breaks" in warning["message"] for warning in report["warnings"])
        names[3], texts = "x Ch9=y", [f"Comment/{t}".replace("\n", " ") for t in texts]
    assert (found.names, [text for _, text in found.marks]) == (names, texts)
    low_pass(tmp_path / f"out.{target}", tmp_path / "back.h5")
    back = contents_of(tmp_path / "back.h5")
    assert (back.names, [text for _, text in back.marks]) == (names, texts)


@pytest.mark.parametrize("name", ["out.fif", "out.vhdr"])
def test_repeated_names_are_numbered(tmp_path, name):
    source = simple_edf(labels=("Cz", "Cz", "Cz-0")).write(tmp_path / "in.edf")
    assert "lost-in-conversion" in warning_codes(low_pass(source, tmp_path / name))
    assert mne.io.read_raw(tmp_path / name).ch_names == ["Cz-0-0", "Cz-1", "Cz-0"]


@pytest.mark.parametrize("target", ["vhdr", "set", "h5", "bdf"])
def test_meg_comes_back_in_tesla_and_the_loss_of_its_geometry_is_said(tmp_path, target):
    source = saved(meg_raw(), tmp_path / "in_raw.fif")
    report = low_pass(source, tmp_path / f"out.{target}", picks="eog")
    assert any("sensor geometry" in warning["message"] for warning in report["warnings"])
    low_pass(tmp_path / f"out.{target}", tmp_path / "back_raw.fif", picks="eog")
    found = mne.io.read_raw(tmp_path / "back_raw.fif")
    assert found.get_channel_types() == meg_raw().get_channel_types()
    for index in (0, 2, 3, 6):
        assert_close(found.get_data(index), meg_raw().get_data(index), 2 * SINGLE)


@pytest.mark.parametrize("target", VENDORS)
@pytest.mark.parametrize("origin", VENDORS)
def test_electrode_positions_are_converted(tmp_path, origin, target):
    source = tmp_path / f"in.{origin}"
    if origin == "fif":
        saved(meg_raw().pick("eeg"), source)
    elif origin == "set":
        write_eeglab(source, noise(3, 500))
    else:
        coordinates = "[Coordinates]\nCh1=90,-90,-72\nCh2=85,45,30"
        write_brainvision(source, noise(2, 500).astype("<f4"), extra=coordinates)
    low_pass(source, tmp_path / f"out.{target}")
    before, after = (
        [channel["loc"][:3] for channel in mne.io.read_raw(path).info["chs"]]
        for path in (source, tmp_path / f"out.{target}")
    )
    np.testing.assert_allclose(after, before, atol=1e-6, equal_nan=False)


@pytest.mark.parametrize(("target", "warns"), [("fif", True), ("set", True), ("vhdr", False)])
def test_values_without_a_unit_are_written_as_they_are(tmp_path, target, warns):
    np.save(tmp_path / "in.npy", data := noise(2, 500))
    report = low_pass(tmp_path / "in.npy", tmp_path / f"out.{target}", sfreq=100)
    assert ("unit-assumed" in warning_codes(report)) == warns
    assert_close(
        contents_of(tmp_path / f"out.{target}").values, mne_filter(data, 100, None, 20), SINGLE
    )


@pytest.mark.parametrize("target", VENDORS)
def test_nan_and_added_annotations_are_carried_at_a_rate_that_is_no_whole_number(tmp_path, target):
    data = noise(2, 3000)
    data[0, 100:110] = np.nan
    np.save(tmp_path / "in.npy", data)
    (tmp_path / "events.tsv").write_text("onset\tduration\ttrial_type\n6\t0.3\tBAD_blink\n")
    options = {"sfreq": 1000 / 3, "unit": "uV", "annotations": tmp_path / "events.tsv"}
    low_pass(tmp_path / "in.npy", tmp_path / f"out.{target}", **options)
    found = mne.io.read_raw(tmp_path / f"out.{target}")
    assert found.info["sfreq"] == pytest.approx(1000 / 3, rel=1e-7)
    assert [(*at, text.rstrip("/")) for *at, text in marks_of(found)] == [(2000, 100, "BAD_blink")]
    np.testing.assert_array_equal(np.isnan(found.get_data()), np.isnan(data))


@pytest.mark.parametrize("target", VENDORS)
def test_mixed_rates_are_refused_with_the_formats_that_can_hold_them(tmp_path, target):
    signals = [EdfSignal("Fz", noise(1000)), EdfSignal("Cz", noise(500))]
    with pytest.raises(eegfilt.EegfiltError, match="Write EDF, BDF or HDF5"):
        low_pass(EdfFile(signals, 10).write(tmp_path / "in.edf"), tmp_path / f"out.{target}")
