"""Bridges, automatic notches, banks in a study, and calls written for MNE."""

import json
from pathlib import Path
from shlex import split

import mne
import numpy as np
import pytest

from eegfilt import OptionError, filter_array, filter_mne
from eegfilt.job.bridging import BridgedSamples, Gaps
from tests.support import assert_close, noise, read_edf, report_of, run_here, simple_edf


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def interpolated(data, events, before, after, cuts=()):
    """Each segment with the samples around its own events interpolated from its other samples."""
    data = data.copy()
    for start, stop in zip((0, *cuts), (*cuts, data.shape[1]), strict=True):
        at = np.arange(start, stop)
        is_lost = np.zeros(len(at), bool)
        for event in (event for event in events if start <= event < stop):
            is_lost |= (at >= event - before) & (at <= event + after)
        for row in data:
            row[at[is_lost]] = np.interp(at[is_lost], at[~is_lost], row[at[~is_lost]])
    return data


def stimulated(events, length=3000):
    data = np.vstack([noise(2, length), np.zeros(length)])
    data[:2, events] += 5000
    data[2, events] = 128
    return data, {"ch_names": ["Cz", "APB", "STI"], "ch_types": ["eeg", "emg", "stim"]}


@pytest.mark.parametrize(
    "options", [{"l_freq": 2}, {"l_freq": 2, "slope": 12, "resample": 250}, {"resample": 1000}]
)
def test_bridging_is_interpolating_beforehand(options):
    events = [1, 500, 508, 521, 995, 1001, 2995]
    data, channels = stimulated(events)
    options |= {"split_at": 1, **channels}
    out, report = filter_array(
        data, 1000, bridge=(128, "2ms", "10ms"), return_report=True, **options
    )
    assert data[0, 500] > 4000
    data[:1] = interpolated(data[:1], events, 2, 10, cuts=[1000])
    assert_close(out, filter_array(data, 1000, **options))
    assert report["bridges"][0]["n_events"] == len(events)
    assert report["findings"] == []


def test_a_bridge_needs_no_filter():
    simple_edf(annotations=[(5, 0, "TMS")]).write(Path("in.edf"))
    run_here(*split("apply in.edf out.edf --bridge TMS 20ms 50ms --picks Cz --verify"))
    before, after = (np.array(read_edf(name)[0]) for name in ("in.edf", "out.edf"))
    np.testing.assert_array_equal(after[0], before[0])
    np.testing.assert_allclose(after[1:], interpolated(before[1:], [500], 2, 5), atol=0.051)
    assert "from 20 ms before to 50 ms after 1 event (TMS)" in report_of("out.edf")["methods"]


def test_a_bridge_is_the_same_in_any_block():
    class Stored:
        interleaved, values = False, np.rint(noise(2, 40)).astype(np.int16)

        def read_stored(self, channels, start, stop):
            return self.values[channels, start:stop]

    gaps = Gaps(*np.array([[8, 28], [15, 35], [0, 0], [40, 40]]))
    bridged = BridgedSamples(Stored(), [(frozenset({0, 1}), gaps)])
    expected = interpolated(Stored.values.astype(float), [10, 30], 2, 4)
    for cut in range(41):
        blocks = [bridged.read_stored([0, 1], *part) for part in ((0, cut), (cut, 40))]
        assert_close(np.hstack(blocks), expected, 1e-15)


def test_a_group_has_its_own_bridge_and_a_report_repeats_it():
    simple_edf(annotations=[(5, 0, "Response/R128"), (9, 0, "other")]).write(Path("in.edf"))
    groups = "--h-freq 30 --for Fz --bridge R128 20ms 0.1s --bridge other 0 50ms --for Cz"
    run_here(*split(f"apply in.edf out.npy {groups}"))
    data = np.array(read_edf("in.edf")[0])
    data[:1] = interpolated(interpolated(data[:1], [500], 2, 10), [900], 0, 5)
    assert_close(np.load("out.npy"), filter_array(data, 100, h_freq=30))
    run_here(*split("apply in.edf again.npy --recipe out.npy.report.json"))
    np.testing.assert_array_equal(np.load("again.npy"), np.load("out.npy"))
    said = run_here(*split("apply in.edf none.npy --h-freq 30 --bridge R12 0 0")).stderr
    assert "matches no event of in.edf, which has Response/R128 (1) and other (1)" in said


def test_a_group_may_only_bridge_and_a_notch_that_found_nothing_repeats():
    simple_edf(annotations=[(5, 0, "TMS")], sfreq=200).write(Path("in.edf"))
    run_here(*split("apply in.edf a.npy --for Fz --bridge TMS 10ms 20ms --for Cz --notch auto"))
    run_here(*split("apply in.edf b.npy --recipe a.npy.report.json"))
    data = np.array(read_edf("in.edf")[0])
    data[:1] = interpolated(data[:1], [1000], 2, 4)
    assert_close(np.load("b.npy"), data)
    slow = "apply in.edf c.npy --h-freq 120 --slope 24 --notch 30 --resample 250"
    assert "earlier run" not in run_here(*split(slow)).stderr


def test_a_trigger_code_marks_spans_to_skip():
    data, channels = stimulated([500, 1500])
    options = {"skip_by_annotation": 128, "skip_margin": "2ms 10ms", "return_report": True}
    out, report = filter_array(data, 1000, h_freq=40, **options, **channels)
    spans = [(span["start_sample"], span["stop_sample"]) for span in report["skipped_spans"]]
    assert spans == [(498, 511), (1498, 1511)]
    np.testing.assert_array_equal(out[:, 498:511], data[:, 498:511])


def test_each_recording_gets_the_notches_that_it_needs():
    Path("raw").mkdir()
    mains = {"none": [], "europe": [50], "both": [50, 60]}
    for name, hz in mains.items():
        hum = sum(20 * np.sin(2 * np.pi * each * np.arange(5000) / 250) for each in hz)
        np.save(f"raw/{name}.npy", noise(2, 5000) + hum)
    line = split("batch raw --out-dir out --sfreq 250 --notch auto --strict -j 1")
    run_here(*line)
    for name, hz in mains.items():
        data = np.load(f"raw/{name}.npy")
        assert report_of(f"out/{name}.npy")["auto_notch_hz"] == hz
        assert_close(np.load(f"out/{name}.npy"), filter_array(data, 250, notch=hz) if hz else data)
    assert {json.loads(each)["status"] for each in run_here(*line).stdout.splitlines()} == {
        "skipped"
    }


@pytest.mark.parametrize("extension", ["npy", "edf"])
def test_a_study_goes_through_a_bank_with_a_notch_and_resumes(extension):
    Path("raw").mkdir()
    simple_edf(sfreq=200).write(Path("raw/a.edf"))
    bank = f"--band 8 12 --band 30 70 --order 2 --order 3 --output-format {extension} -j 1"
    line = split(f"batch raw --out-dir out --notch 50 {bank}")
    run_here(*line)
    assert '"skipped"' in run_here(*line).stdout
    assert "another recipe" in run_here(*line, "--envelope", status=1).stderr
    if extension == "edf":
        assert {path.name for path in Path("out").glob("*.edf")} == {
            "a_8-12Hz.edf",
            "a_30-70Hz.edf",
        }
        return
    run_here(*split("apply raw/a.edf notched.npy --notch 50"))
    run_here(*split(f"bank notched.npy bands.npy --sfreq 200 {bank}"))
    assert_close(np.load("out/a.npy"), np.load("bands.npy"))
    run_here(*split("batch raw --out-dir again --recipe out/a.npy.report.json --output-format npy"))
    np.testing.assert_array_equal(np.load("again/a.npy"), np.load("out/a.npy"))


DEFAULTS_OF_MNE = {
    "picks": None, "filter_length": "auto", "l_trans_bandwidth": "auto", "n_jobs": None,
    "h_trans_bandwidth": "auto", "method": "fir", "iir_params": None, "phase": "zero",
    "fir_window": "hamming", "fir_design": "firwin", "pad": "reflect_limited", "verbose": "error",
    "skip_by_annotation": ("edge", "bad_acq_skip"),
}  # fmt: skip


@pytest.mark.parametrize(
    "params",
    [
        "fir",
        None,
        {"order": 2, "ftype": "butter", "output": "sos"},
        {"order": 3, "ftype": "cheby1", "rp": 1, "output": "ba"},
        "constructed",
    ],
)
def test_a_call_written_for_mne_gives_mnes_samples(params):
    raw = mne.io.RawArray(noise(2, 4000), mne.create_info(2, 200, "eeg"), verbose="error")
    if params == "constructed":
        asked = {"gpass": 3, "gstop": 20, "ftype": "butter", "output": "sos"}
        params = mne.filter.construct_iir_filter(
            asked, [2, 30], [1, 50], 200, "bandpass", verbose=0
        )
    keywords = DEFAULTS_OF_MNE | (
        {} if params == "fir" else {"method": "iir", "iir_params": params}
    )
    filtered, _ = filter_mne(raw, 2, 30, **keywords)
    assert_close(filtered.get_data(), raw.copy().filter(2, 30, **keywords).get_data(), 1e-7)


@pytest.mark.parametrize(
    ("keyword", "advice"),
    [
        ("freqs", "give notch"),
        ("trans_bandwidth", "notch_trans_bandwidth"),
        ("npad", "no counterpart"),
    ],
)
def test_a_keyword_of_mne_gets_its_true_counterpart(keyword, advice):
    with pytest.raises(OptionError, match=advice):
        filter_array(noise(999), 250, notch=50, **{keyword: 2})


def test_a_slice_picks_the_rows_of_an_array():
    data, names = noise(3, 999), ["1", "2", "3"]
    out = filter_array(data, 250, h_freq=30, ch_names=names, picks=slice(1, None))
    assert_close(out, np.vstack([data[0], filter_array(data[1:], 250, h_freq=30)]))


def test_data_channels_in_no_group_get_a_note():
    data, channels = stimulated([500])
    groups = [{"picks": "emg", "l_freq": 10}]
    _, report = filter_array(data, 1000, h_freq=35, groups=groups, return_report=True, **channels)
    assert "add --for eeg" in {n["code"]: n["message"] for n in report["notes"]}["data-in-no-group"]


def test_the_advice_on_a_short_segment_makes_both_stages_fit():
    def warnings(**options):
        _, report = filter_array(noise(1, 500), 500, notch=50, return_report=True, **options)
        return [each["message"] for each in report["warnings"]]

    (advice,) = warnings(l_freq=4)
    assert "width of 3.4 Hz would fit" in advice
    assert "--notch-trans-bandwidth 6.8" in advice
    assert not warnings(l_freq=4, l_trans_bandwidth=3.4, notch_trans_bandwidth=6.8)
