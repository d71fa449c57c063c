"""What single formats state, and MNE leaves out or gets wrong."""

from contextlib import closing

import mne
import numpy as np
import pytest
from mne.io.curry.curry import RawCurry
from scipy.io import savemat

import eegfilt
from eegfilt.io.opening import open_recording
from eegfilt.io.requests import ReadOptions
from tests.formats.vendor_files import IGNORE_MNE, SINGLE, low_pass, marks_of, starts
from tests.formats.via_mne import files
from tests.formats.via_mne.files import walk
from tests.support import assert_close, mne_filter, recording, warning_codes

pytestmark = IGNORE_MNE
X = walk(2, 2000)
PULSES = np.repeat([0, 5, 0, 254, 0], 400)


def opened(path, **options):
    return closing(open_recording(path, ReadOptions(**options)))


def as_fif(source, **options):
    output = source.with_name("out_raw.fif")
    report = low_pass(source, output, **options)
    return mne.io.read_raw_fif(output), report


@pytest.mark.parametrize("n_channels", [2, 5, 32])
@pytest.mark.parametrize(("width", "step"), [(16, 1), (16, 150), (32, 3), (32, 900), (32, 60_000)])
def test_neuroscan_shows_its_width_by_its_samples(tmp_path, n_channels, width, step):
    stored = walk(n_channels, 1000, step, seed=step)
    with opened(files.write_neuroscan(tmp_path / "a.cnt", stored, width)) as found:
        assert_close(found.read(range(n_channels), 0, 1000), stored * 1e-7, 1e-6)
        assert "sample-width" in [note.code for note in found.notices.notes]


@pytest.mark.parametrize(
    ("width", "layout"),
    [(16, {"n_stated": 500}), (32, {"n_stated": 500}), (16, {"events": [(77, 1, 0)]})],
)
def test_neuroscan_shows_its_width_by_its_layout(tmp_path, width, layout):
    source = files.write_neuroscan(tmp_path / "a.cnt", np.zeros((4, 500)), width, **layout)
    with opened(source) as found:
        assert (found.channels[0].n_samples, found.notices.warnings) == (500, [])
    with opened(source, sample_width=48 - width) as found:
        assert found.channels[0].n_samples == {16: 250, 32: 1000}[width]
        assert [warning.code for warning in found.notices.warnings] == ["sample-width"]


def test_neuroscan_asks_for_a_width_that_nothing_shows(tmp_path):
    source = files.write_neuroscan(tmp_path / "a.cnt", np.zeros((4, 500)))
    with pytest.raises(eegfilt.EegfiltError, match="sample_width=16 or sample_width=32"):
        low_pass(source, tmp_path / "out.npy")
    with opened(source, sample_width=32) as found:
        assert (found.channels[0].n_samples, found.notices.warnings) == (250, [])


def test_neuroscan_asks_where_its_events_and_its_samples_disagree(tmp_path):
    source = files.write_neuroscan(tmp_path / "a.cnt", X, 32, events=[(76, 1, 0)])
    whole = source.read_bytes()
    place = int.from_bytes(whole[-15:-11], "little") + 4
    source.write_bytes(whole[:-15] + place.to_bytes(4, "little") + whole[-11:])
    with pytest.raises(eegfilt.EegfiltError, match="sample_width=16 or"):
        low_pass(source, tmp_path / "out.npy")


def test_the_zeros_before_a_late_mff_epoch_stay_out_of_the_filter(tmp_path):
    stored = walk(33, 500) + 5000
    raw, _ = as_fif(files.write_mff(tmp_path / "a.mff", [(400_000, stored)]))
    assert_close(raw.get_data()[:, 100:], mne_filter(stored * 1e-6, 250, None, 20), SINGLE)


@pytest.mark.parametrize("width", [16, 32])
def test_real_eeg_shows_either_width(tmp_path, width):
    path = recording("../more-recordings/neuroscan/scan41_short.cnt")
    stored = np.fromfile(path, "<i2", 128 * 3070, offset=10500).reshape(-1, 128).T
    with opened(files.write_neuroscan(tmp_path / "a.cnt", stored, width)) as found:
        assert found.channels[0].n_samples == 3070


def test_a_crash_of_a_vendors_library_is_an_error(tmp_path):
    source = files.write_ant(tmp_path / "a.cnt", X, whole=False)
    with pytest.raises(eegfilt.EegfiltError, match="crashed on it"):
        low_pass(source, tmp_path / "out.npy")


def test_ant_keeps_other_units_and_doubts_a_list_of_segments_that_cannot_be(tmp_path):
    source = files.write_ant(tmp_path / "a.cnt", X, [5000], units=("uV", "mV"))
    raw, report = as_fif(source.rename(tmp_path / "a.CNT"), picks="0")
    assert_close(raw.get_data()[1], X[1] * 1e-3, SINGLE)
    assert (starts(report), "damaged" in warning_codes(report)) == ([0], True)


def test_names_decide_the_types_and_fif_carries_them(tmp_path):
    names = ["Cz", "17", "VEOG", "EKG", "Marker"]
    source = files.write_nicolet(tmp_path / "a.data", np.vstack([X, X, PULSES]), names)
    raw, _ = as_fif(source)
    assert raw.get_channel_types() == ["eeg", "eeg", "eog", "ecg", "stim"]
    assert_close(raw.get_data()[2:4], X * 1e-6, SINGLE)
    assert mne.find_events(raw).tolist() == [[400, 0, 5], [1200, 0, 254]]


def test_gdf_channels_keep_their_rates_units_and_filters(tmp_path):
    signals = {"C3": X[0], "Belt": X[1, :80], "SpO2": np.full(8, 194)}
    events = [(25, 769, 1)]
    source = files.write_gdf(tmp_path / "a.gdf", signals, 8, events, 2, ["uV", "mV", "%"], 10)
    with opened(source) as found:
        assert [(c.sfreq, c.unit) for c in found.channels] == [(250, "V"), (10, "V"), (1, "%")]
        assert_close(found.read([1], 13, 77)[0], X[1, 13:77] / 2e3)
        assert found.read([2], 3, 4).tolist() == [[97]]
        first, mark = found.channels[0], found.info.timeline.annotations[0]
        assert (first.highpass_hz, first.lowpass_hz, first.notch_hz) == (0.1, 70, (50,))
        assert (mark.onset_s, mark.text, mark.channels) == (2.5, "769", ("C3",))


@pytest.mark.parametrize("event_at", [900, 950, 1000])
def test_the_filler_between_gdf_runs_stays_out_of_the_filter(tmp_path, event_at):
    stored = X[0].copy()
    stored[900:1000] = -32768
    source = files.write_gdf(tmp_path / "a.gdf", {"C3": stored}, 8, [(event_at, 32766, 0)])
    low_pass(source, tmp_path / "out.npy")
    expected = mne_filter(stored / 2e6, 250, None, 20, [900, 1000])
    assert_close(np.load(tmp_path / "out.npy")[0], expected)


@pytest.mark.parametrize(("second", "zeros"), [(1350, 300), (1050, 0), (0, 0)])
def test_nsx_packets_are_filtered_apart_unless_they_follow_on(tmp_path, second, zeros):
    source = files.write_nsx(tmp_path / "a.ns5", [(50, X[:, :1000]), (second, X[:, 1000:])])
    raw, _ = as_fif(source)
    filtered = mne_filter(X / 4e6, 1000, None, 20, [] if second == 1050 else [1000])
    assert_close(raw.get_data(), np.insert(filtered, [1000] * zeros, 0, axis=1), SINGLE)
    with opened(source) as found:
        assert (found.channels[0].highpass_hz, found.channels[0].lowpass_hz) == (0.3, None)


def test_an_nsx_file_that_is_cut_short_gives_its_whole_samples(tmp_path):
    source = files.write_nsx(tmp_path / "a.ns2", [(0, X)])
    source.write_bytes(source.read_bytes()[:-401])
    raw, report = as_fif(source)
    assert (raw.n_times, "damaged" in warning_codes(report)) == (1899, True)


def test_neuralynx_has_none_of_a_pauses_zeros_in_a_segment(tmp_path):
    stored = walk(2, 2048) + 5000
    raw, _ = as_fif(files.write_neuralynx(tmp_path / "a", stored, lost_after=1))
    filtered = mne_filter(stored * -3e-8, 2000, None, 20, [1024])
    assert_close(raw.get_data(), np.insert(filtered, [1024] * 200, 0, axis=1), SINGLE)


def test_one_neuralynx_file_stands_for_those_of_its_rate(tmp_path):
    folder = files.write_neuralynx(tmp_path / "a", walk(2, 1024))
    files.write_neuralynx(folder, walk(3, 2048), rate=4000, prefix="Micro")
    with pytest.raises(eegfilt.EegfiltError, match="several rates"):
        low_pass(folder, tmp_path / "out.npy")
    with opened(folder / "Micro2.ncs") as found:
        assert [channel.name for channel in found.channels] == ["Micro1", "Micro2", "Micro3"]


def test_mef_is_split_at_its_pauses_and_its_notes_stay_on_their_samples(tmp_path):
    stored = walk(2, 6000)
    raw, report = as_fif(files.write_mef(tmp_path / "a.mefd", stored[:, :750], stored[:, 750:]))
    raw.reorder_channels(["Depth1", "ECG"])
    assert (starts(report), raw.get_channel_types()) == ([0, 750], ["seeg", "ecg"])
    assert_close(raw.get_data()[0], mne_filter(stored[0] * 1e-6, 250, None, 20, [750]), SINGLE)
    assert [at for at, _, text in marks_of(raw) if "boundary" not in text] == [1000]


def test_nihon_kohden_in_chinese_and_lower_case(tmp_path):
    stored, names = np.vstack([X, X]), ["CZ", "左额", "DC03", "Mark1"]
    log = [(2, "睁眼".encode("gbk"))]
    source = files.write_nihon(tmp_path / "a.eeg", [stored], (17, 26, 44, 76), log, names)
    raw, _ = as_fif(source)
    assert (raw.ch_names, raw.get_channel_types()) == (names, ["eeg", "eeg", "misc", "misc"])
    assert marks_of(raw) == [(400, 0, "睁眼")]


def test_a_file_in_a_pipe_is_warned_to_be_without_its_log(tmp_path):
    source = files.write_nihon(tmp_path / "a.EEG", [X])
    with closing(open_recording(source, ReadOptions(), "standard input")) as found:
        assert [warning.code for warning in found.notices.warnings] == ["side-files"]


def test_persyst_in_cyrillic_whose_clock_only_drifts(tmp_path):
    times = ["0=32400.000", "1000=32405.002"]
    raw, report = as_fif(files.write_persyst(tmp_path / "a.LAY", X, times, "Глаза открыты"))
    assert (starts(report), marks_of(raw)) == ([0], [(300, 0, "Глаза открыты")])


def test_curry_trials_keep_their_labels_and_time_zero(tmp_path):
    source = files.write_curry(tmp_path / "a.cdt", X, labels=["go", "stop", "go", "go"])
    if RawCurry(source).n_times == 500:
        # An earlier release of MNE finds only the first trial.
        with pytest.raises(eegfilt.EegfiltError, match="upgrade"):
            low_pass(source, tmp_path / "out-epo.fif")
        return
    low_pass(source, tmp_path / "out-epo.fif")
    epochs = mne.read_epochs(tmp_path / "out-epo.fif")
    trials = X.reshape(2, 4, 500).transpose(1, 0, 2) * 1e-6
    assert_close(epochs.get_data(), mne_filter(trials, 250, None, 20), SINGLE)
    assert (epochs.tmin, len(epochs["go"]), len(epochs["stop"])) == (-0.2, 3, 1)


def test_currys_other_channels_are_no_eeg_and_its_trigger_has_codes(tmp_path):
    raw, _ = as_fif(files.write_curry(tmp_path / "a.dat", np.vstack([X, PULSES, X[0]])))
    assert raw.get_channel_types() == ["eeg", "eeg", "stim", "misc"]
    assert mne.find_events(raw).tolist() == [[400, 0, 5], [1200, 0, 254]]


def test_curry_by_channel_is_refused_and_not_misread(tmp_path):
    with pytest.raises(eegfilt.EegfiltError, match="one channel after another"):
        low_pass(files.write_curry(tmp_path / "a.dat", X, order="CHAN"), tmp_path / "out.npy")


def test_kit_epochs_are_trials(tmp_path):
    source = files.write_kit(tmp_path / "a.sqd", walk(3, 900), n_trials=3, before=50)
    low_pass(source, tmp_path / "out-epo.fif")
    stored = mne.io.read_epochs_kit(source, np.array([[0, 0, 1], [1, 0, 1], [2, 0, 1]]))
    epochs = mne.read_epochs(tmp_path / "out-epo.fif")
    assert_close(epochs.get_data(), mne_filter(stored.get_data(), 250, None, 20), SINGLE)
    assert epochs.tmin == -0.2


def test_eyelink_blocks_are_filtered_apart(tmp_path):
    source = files.write_eyelink(tmp_path / "a.asc")
    raw, report = as_fif(source, picks="pupil")
    expected = mne.io.read_raw_eyelink(source).get_data()
    for block in np.s_[:1000], np.s_[1500:]:
        expected[2, block] = mne_filter(expected[2, block], 500, None, 20)
    assert_close(raw.get_data(), expected, SINGLE)
    assert raw.get_channel_types() == ["eyegaze", "eyegaze", "pupil"]
    assert report["input"]["format"] == "eyelink"


def test_4d_takes_the_config_beside_it_and_needs_no_head_shape(tmp_path, monkeypatch):
    real = recording("../more-recordings/bti/c,rfDC")
    (folder := tmp_path / "run").mkdir()
    (folder / real.name).symlink_to(real)
    (tmp_path / "config").write_text("Another program's.")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(eegfilt.EegfiltError, match="config is missing"):
        low_pass(folder / real.name, tmp_path / "out.npy")
    (folder / "config").symlink_to(real.with_name("config"))
    with opened(folder) as found:
        assert (found.info.format, len(found.channels)) == ("bti", 280)


@pytest.mark.parametrize("given", ["", "a_config.hdr", "a.wl1"])
def test_a_nirx_recording_from_aurora_opens_as_in_mne(tmp_path, given):
    mask = "1 0 1 0\n" * 8
    (tmp_path / "a_config.hdr").write_text(
        "[GeneralInfo]\nVersion=2021.9.0-5-g3eb32851\nDate=2021-10-01 17:27:02.253134\nSources=3\n"
        f'Detectors=7\nSampling rate=10.0\n\n[DataStructure]\nChannel Mask="#\n{mask}#"\n'
        "Channel indices=\n0-0, 1-1\n"
    )
    (tmp_path / "a_config.json").write_text("{}")
    (tmp_path / "a.tri").write_text("2021-10-01T17:27:05.253134;30;1\n")
    (tmp_path / "a_description.json").write_text('{"subject": "", "age": "", "gender": ""}')
    for number in (1, 2):
        np.savetxt(tmp_path / f"a.wl{number}", 1e4 + walk(2, 100, seed=number).T, "%.1f")
    places = np.array([[3.0, 5, 7], [-3, 5, 7]])
    probes = {f"coords_{kind}3": places + n for n, kind in enumerate("scd")}
    probes["index_c"] = [[1, 1], [2, 2]]
    savemat(tmp_path / "a_probeInfo.mat", {"probeInfo": {"probes": probes}})
    with opened(tmp_path / given) as found:
        assert_close(found.read(range(4), 0, 100), mne.io.read_raw_nirx(tmp_path).get_data())
