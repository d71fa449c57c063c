"""Text, types, pass-bands and precision in the headers that eegfilt writes."""

import mne
import numpy as np
import pyedflib
import pytest
from scipy.io import loadmat

import eegfilt
from eegfilt.io.formats.edf.header import stated_filters
from tests.formats.vendor_files import (
    IGNORE_MNE,
    low_pass,
    matlab_structs,
    read_eeglab,
    write_brainvision,
    write_eeglab,
)
from tests.support import (
    EdfFile,
    EdfSignal,
    noise,
    read_edf,
    recording,
    simple_edf,
    tals,
    warning_codes,
)

pytestmark = IGNORE_MNE


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        ("HP: DC; LP: 417 Hz", (None, 417, ())),
        ("HP:0Hz LP:0Hz N:0Hz", (None, None, ())),
        ("BP:0.2-128Hz Notch:50", (0.2, 128, (50,))),
        ("HP:0,5Hz LP:1kHz HP:0.1Hz N:50Hz N:100Hz", (0.5, 1000, (50, 100))),
        ("HP:0.3s", (pytest.approx(0.5305, 1e-4), None, ())),
        ("LP:0.1Hz HP:75Hz", (None, None, ())),
    ],
)
def test_prefilter_fields_are_understood(field, expected):
    assert stated_filters(field) == expected


@pytest.mark.parametrize("name", ["out.edf", "out_raw.fif", "out.vhdr"])
def test_no_header_states_a_low_pass_above_the_new_nyquist_frequency(tmp_path, name):
    signals = [EdfSignal(label, noise(2000), prefilter="LP:200Hz") for label in ("Cz", "Hypnogram")]
    eegfilt.filter_file(
        EdfFile(signals, 4).write(tmp_path / "in.edf"), tmp_path / name, resample=100
    )
    raw = mne.io.read_raw(tmp_path / name)
    assert 40 <= raw.info["lowpass"] <= 50


def test_public_brainvision_header_gives_its_software_filters(tmp_path):
    source = recording("mne-python/test_old_layout_latin1_software_filter.vhdr")
    before = mne.io.read_raw(source).info
    for name in ("out_raw.fif", "out.vhdr"):
        low_pass(source, tmp_path / name, picks="all")
        found = mne.io.read_raw(tmp_path / name).info
        assert (found["highpass"], found["lowpass"]) == pytest.approx(
            (before["highpass"], 20), 1e-5
        )


@pytest.mark.parametrize(
    ("page", "labels", "unit", "text"),
    [
        ("cp1251", ["ЭЭГ Лоб", "ЭКГ"], "мкВ", "Глаза закрыты"),
        ("gbk", ["左耳", "心电"], "微伏", "闭眼"),
    ],
)
def test_text_in_a_code_page_keeps_its_meaning(tmp_path, page, labels, unit, text):
    signals = [EdfSignal(label.encode(page), noise(500), unit.encode(page)) for label in labels]
    marks = tals(range(5))
    marks[1] += b"+1\x14%b\x14\0" % text.encode(page)
    source = EdfFile(signals, 5, tals=[marks]).write(tmp_path / "in.edf")
    report = low_pass(source, tmp_path / "out_raw.fif")
    raw = mne.io.read_raw(tmp_path / "out_raw.fif")
    assert (raw.ch_names, raw.get_channel_types()) == (labels, ["eeg", "ecg"])
    assert (list(raw.annotations.description), warning_codes(report)) == (
        [text],
        {"code-page-guessed"},
    )
    assert "lost-in-conversion" in warning_codes(low_pass(source, tmp_path / "out.edf"))
    _, headers, found = read_edf(tmp_path / "out.edf")
    assert headers[0]["label"] != headers[1]["label"]
    assert (headers[0]["dimension"], found) == ("uV", [(1, text)])


def test_brainvision_markers_in_a_code_page_become_utf8(tmp_path):
    stored, markers = noise(1, 500).astype("<f4"), ["Comment,Глаза закрыты,11,1,0"]
    source = write_brainvision(tmp_path / "in.vhdr", stored, markers, encoding="cp1251")
    assert warning_codes(low_pass(source, tmp_path / "out.vhdr")) == {"code-page-guessed"}
    assert "Глаза закрыты" in (tmp_path / "out.vmrk").read_text("utf-8")


def array_as_edf(tmp_path, data, sfreq=100, **options):
    np.save(tmp_path / "in.npy", data)
    paths = tmp_path / "in.npy", tmp_path / "out.edf"
    return warning_codes(
        eegfilt.filter_file(*paths, sfreq=sfreq, unit="uV", verify=True, **options)
    )


@pytest.mark.parametrize(("spike", "warns"), [(1e3, False), (1e7, True), (1e12, True)])
def test_a_spike_that_flattens_the_rest_is_warned_of(tmp_path, spike, warns):
    data = noise(2, 6000)
    data[1, 3000] = spike
    assert ("coarser-step" in array_as_edf(tmp_path, data, h_freq=30)) == warns


@pytest.mark.parametrize("options", [{"l_freq": 1}, {"h_freq": 30}, {"l_freq": 1, "method": "iir"}])
def test_constant_ramping_and_sparse_channels_are_not_called_coarse(tmp_path, options):
    time = np.arange(6000.0)
    data = [noise(6000), np.full(6000, 300.0), time, 50 * np.sin(np.pi * time / 5)]
    sparse = [] if "method" in options else [100.0 * (time == 3000)]
    if "l_freq" in options:
        del data[2]
    assert not array_as_edf(tmp_path, np.array(data + sparse), **options)


@pytest.mark.parametrize("sfreq", [499.83, 100.01, 999.99])
def test_an_odd_rate_gets_short_records(tmp_path, sfreq):
    array_as_edf(tmp_path, noise(1, 10007), sfreq, h_freq=30)
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as reader:
        assert reader.getFileDuration() < 10007 / sfreq + 2.1
        assert 10007 * abs(reader.getSampleFrequency(0) / sfreq - 1) < 0.01


def test_a_plain_edf_file_stays_plain_at_a_new_rate(tmp_path):
    low_pass(simple_edf(4).write(tmp_path / "in.edf"), tmp_path / "out.edf", h_freq=10, decimate=2)
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as reader:
        assert reader.filetype == pyedflib.FILETYPE_EDF


@pytest.mark.parametrize("options", [{}, {"resample": 50}])
@pytest.mark.parametrize("stored", [np.uint8, np.float64])
def test_eeglab_numeric_labels_are_stored_as_they_were(tmp_path, stored, options):
    events = [{"type": stored(7), "latency": 200.0}, {"type": stored(8), "latency": 400.0}]
    source = write_eeglab(tmp_path / "in.set", noise(1, 500), events)
    # Their class becomes double, as MATLAB writes it.
    flags = [np.array([6, 8, matlab_class, 0], "<u4").tobytes() for matlab_class in (9, 6)]
    source.write_bytes(source.read_bytes().replace(*flags))
    low_pass(source, output := tmp_path / "out.set", **options)
    before, after = (list(mne.io.read_raw(p).annotations.description) for p in (source, output))
    assert after == before == [str(stored(7)), str(stored(8))]
    assert loadmat(output, mat_dtype=True)["EEG"]["event"].item()["type"][0, 0].dtype == float


def test_eeglab_takes_the_samples_that_have_its_name(tmp_path):
    for stem, level in (("first", 1), ("export", 2)):
        write_eeglab(tmp_path / "export.set", np.full((1, 500), level))
        for suffix in (".set", ".fdt"):
            (tmp_path / f"export{suffix}").rename(tmp_path / f"{stem}{suffix}")
    report = low_pass(tmp_path / "first.set", tmp_path / "out.set")
    assert warning_codes(report) == {"companion-renamed"}
    np.testing.assert_allclose(read_eeglab(tmp_path / "out.set")["data"], 1, 1e-5)


def test_an_unknown_stated_type_is_not_filtered_and_is_warned_of(tmp_path):
    rows = [{"labels": "Cz", "type": ""}, {"labels": "A2", "type": "goniometer"}]
    source = write_eeglab(tmp_path / "in.set", noise(2, 500), chanlocs=matlab_structs(rows))
    report = low_pass(source, tmp_path / "out.set")
    assert (report["filters"][0]["channels"], warning_codes(report)) == (["Cz"], {"type-unknown"})


@pytest.mark.parametrize(("name", "written"), [("Иванов", b"Ivanov"), ("王伟", b"__")])
def test_free_text_is_warned_of_only_if_its_letters_are_lost(tmp_path, name, written):
    source = simple_edf(10, 100, [(1, 0, "a")]).write(tmp_path / "in.edf")
    raw = source.read_bytes()
    source.write_bytes(raw[:8] + f"X X X {name}".encode().ljust(80) + raw[88:])
    report = low_pass(source, tmp_path / "out.edf")
    assert (tmp_path / "out.edf").read_bytes()[8:88].split()[3] == written
    assert bool(report["warnings"]) == (written == b"__")


@pytest.mark.parametrize(("lowpass", "warns"), [(45, False), (30, True)])
def test_an_anti_alias_low_pass_is_no_loss_in_eeglab(tmp_path, lowpass, warns):
    edf = EdfFile([EdfSignal("Fz", noise(1, 1000)[0], prefilter=f"LP:{lowpass}Hz")], 10)
    report = low_pass(edf.write(tmp_path / "in.edf"), tmp_path / "out.set", l_freq=1, h_freq=None)
    assert bool(report["warnings"]) == warns
