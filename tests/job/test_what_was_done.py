"""The report's facts about the run: earlier filters, NaN, margins and trimming."""

import json
import re
import shutil

import h5py
import numpy as np
import pytest

from eegfilt.api.functions import filter_array, filter_file
from eegfilt.cli.main import run
from eegfilt.errors import OptionError
from tests.support import EdfFile, EdfSignal, noise, read_edf, report_of, simple_edf, warning_codes


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simple_edf().write(tmp_path / "in.edf")


@pytest.mark.parametrize("suffix", ["edf", "h5", "vhdr", "set"])
def test_a_chain_of_runs_is_carried_on(suffix):
    first = filter_file("in.edf", f"a.{suffix}", l_freq=1.7)
    filter_file(f"a.{suffix}", "b.edf", h_freq=30)
    runs = filter_file("b.edf", "c.edf", notch=20)["earlier_runs"]
    assert [each["recipe"].get("l_freq") for each in runs] == [1.7, None]
    assert (runs[0]["filters"], runs[0]["methods"]) == (first["filters"], first["methods"])


def typed_edf(path, rates=(200, 200, 200)):
    names = ("EEG Fz", "EEG Cz", "EMG chin")
    signals = [
        EdfSignal(name, noise(20 * hz), prefilter="HP:0.1Hz")
        for name, hz in zip(names, rates, strict=True)
    ]
    EdfFile(signals, 20).write(path)
    path.with_name("marks.tsv").write_text("onset\tduration\tdescription\n5\t1\ttms\n")


@pytest.mark.parametrize("second", [{"l_freq": 1}, {"resample": 100}])
@pytest.mark.parametrize("first", [{"h_freq": 30}, {"group": [{"picks": "eeg", "h_freq": 30}]}])
def test_what_an_earlier_run_left_out_is_told(tmp_path, first, second):
    typed_edf(tmp_path / "in.edf")
    skipping = {"annotations": "marks.tsv", "skip_by_annotation": "tms"}
    filter_file("in.edf", "a.edf", exclude="EEG Fz", **skipping, **first)
    earlier = filter_file("a.edf", "b.edf", **second)["methods"].split("In the last run")[0]
    assert "In that run, filtering was not applied to 1 excluded channel (EEG: EEG Fz)" in earlier
    assert "In that run, the filter skipped annotated spans." in earlier
    assert "header stated earlier filtering" in earlier


def test_an_earlier_run_is_told_for_the_channels_that_remain_with_all_their_rates(tmp_path):
    typed_edf(tmp_path / "in.edf", (200, 200, 400))
    groups = [{"picks": "eeg,ecg", "h_freq": 30}, {"picks": "emg", "l_freq": 10, "h_freq": 40}]
    first = filter_file("in.edf", "a.edf", group=groups, decimate=2)
    assert "The EEG channels, sampled" in first["methods"] and "ECG" not in first["methods"]
    assert (
        "by a factor of 2, to 100 and 200 Hz" in filter_file("a.edf", "b.edf", l_freq=1)["methods"]
    )
    text = filter_file("a.edf", "c.edf", l_freq=1, keep="eeg")["methods"]
    assert "earlier run, the EEG channels" in text and "band-pass" not in text


@pytest.mark.parametrize("suffix", ["edf", "vhdr"])
def test_the_file_of_one_band_finds_its_own_filter_in_the_banks_report(suffix):
    assert run(f"bank in.edf a.{suffix} --band 4 7.5 --band 8 12 -q".split()) == 0
    report = filter_file(f"a_8-12Hz.{suffix}", "b.edf", h_freq=30)
    assert [stage["band_index"] for stage in report["earlier_runs"][0]["filters"]] == [1]
    assert "earlier run, the data, sampled" in report["methods"]


def test_a_notch_that_all_groups_share_is_told_once(tmp_path):
    typed_edf(tmp_path / "in.edf")
    groups = [{"picks": "eeg", "h_freq": 70}, {"picks": "emg", "l_freq": 10}]
    text = filter_file("in.edf", "a.edf", group=groups, notch=50)["methods"]
    assert text.count("notch") == 1 and "All these channels were then notch filtered at 50" in text
    groups[1]["notch_width"] = 2
    assert filter_file("in.edf", "b.edf", group=groups, notch=50)["methods"].count("notch") == 2


def test_a_search_for_steps_claims_nothing_of_channels_that_were_only_resampled(tmp_path):
    typed_edf(tmp_path / "in.edf")
    report = filter_file("in.edf", "a.edf", picks="eeg", h_freq=30, resample=100, unmarked="split")
    assert "search of the filtered channels found no unmarked step" in report["methods"]


def test_the_report_of_another_file_of_the_same_size_is_not_believed():
    filter_file("in.edf", "a.edf", l_freq=1.7)
    filter_file("in.edf", "other.edf", l_freq=2.5)
    shutil.copy("other.edf", "a.edf")
    report = filter_file("a.edf", "b.edf", h_freq=30)
    assert report["earlier_runs"] == []
    assert "earlier-report-ignored" in {note["code"] for note in report["notes"]}


def test_without_a_report_the_header_tells_the_earlier_cutoffs(tmp_path):
    signals = [EdfSignal("Cz", noise(1000), prefilter="HP:0.1Hz LP:40Hz N:50Hz")]
    EdfFile(signals, 10).write(tmp_path / "in.edf")
    assert filter_file("in.edf", "out.edf", h_freq=30)["header_filters"] == [
        {"channels": ["Cz"], "highpass_hz": 0.1, "lowpass_hz": 40, "notch_hz": [50]}
    ]


def test_pieces_between_nan_get_the_checks_of_segments():
    data = noise(1, 3000)
    data[0, [1000, 1005]] = np.nan
    np.save("in.npy", data)
    report = filter_file("in.npy", "out.h5", sfreq=250, like="erplab", l_freq=1)
    assert {"segment-unfiltered", "short-segment"} <= warning_codes(report)
    assert report["shorter_than_filter"]["unfiltered_pieces"] == 1
    with h5py.File("out.h5") as file:
        assert np.array_equal(file["data"][0, 1001:1005], data[0, 1001:1005])
        assert file.attrs["methods"] == report["methods"]


@pytest.mark.parametrize("like", ["mne", None])
def test_nan_is_said_to_spread_where_it_does(like):
    data = noise(1, 3000)
    data[0, 1500] = np.nan
    np.save("in.npy", data)
    flags = ["--like", like] if like else []
    assert run(["design", "--sfreq", "250", "--h-freq", "30", "--export", "c.txt", *flags]) == 0
    report = filter_file("in.npy", "out.npy", sfreq=250, coefficients="c.txt")
    assert report["nan_spread"] == (np.isnan(np.load("out.npy")).sum() > 1) == bool(like)


def test_a_margin_keeps_a_pulse_out_of_the_filter(tmp_path):
    data = np.zeros(5000)
    data[2499:2510] = 5e4
    np.save("in.npy", data)
    (tmp_path / "tms.tsv").write_text("onset\tduration\tdescription\n2.5\t0\tTMS\n")
    flags = "--sfreq 1000 --h-freq 45 --annotations tms.tsv --skip-by-annotation TMS"
    assert run(f"apply in.npy out.npy {flags} --skip-margin 2ms 15ms".split()) == 0
    assert np.load("out.npy") == pytest.approx(data)
    (span,) = report_of("out.npy")["skipped_spans"]
    assert (span["start_sample"], span["stop_sample"]) == (2498, 2515)
    (tmp_path / "r.toml").write_text("skip_margin = 2ms 15ms\n")
    for recipe, more in (("out.npy.report.json", ""), ("r.toml", flags)):
        assert run(f"apply in.npy again.npy --overwrite --recipe {recipe} {more}".split()) == 0
        assert report_of("again.npy")["skipped_spans"] == [span]


@pytest.mark.parametrize("margin", [(2, 15), ("-1ms", "2ms"), "2ms"])
def test_a_doubtful_margin_is_refused(margin):
    with pytest.raises(OptionError, match="`skip_margin` cannot be"):
        filter_array(noise(500), 100, h_freq=20, skip_margin=margin)


@pytest.mark.parametrize(
    "line", ["hp: 1", "HP 0.1", "passband;1;40", "Low cut 0.5 Hz", "window2: hann", "mains,50"]
)
def test_a_first_line_that_sets_something_is_no_title(tmp_path, line):
    (tmp_path / "r.toml").write_text(f"{line}\nh_freq = 40\n")
    with pytest.raises(OptionError, match=r"(?i)line 1"):
        filter_file("in.edf", "out.edf", recipe="r.toml")


def test_resampling_that_leaves_nothing_of_the_pass_band_is_warned_of():
    report = filter_file("in.edf", "a.edf", l_freq=30, resample=40)
    assert "pass-band-removed" in warning_codes(report)


def test_a_rate_that_outgrows_its_type_is_stored_in_a_wider_one():
    np.savez("in.npz", eeg=noise(2, 2000), fs=np.uint8(250))
    filter_file("in.npz", "out.npz", resample=500)
    assert np.load("out.npz")["fs"] == 500


def test_a_rate_that_the_inputs_own_report_contradicts_is_warned_of():
    np.save("in.npy", noise(2, 2000))
    filter_file("in.npy", "a.npy", sfreq=250, resample=100)
    assert "rate-mismatch" in warning_codes(filter_file("a.npy", "b.npy", sfreq=250, h_freq=30))
    assert not warning_codes(filter_file("a.npy", "c.npy", sfreq=100, h_freq=30))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"no_split": True}, "the data were not split"),
        ({"unmarked": "split"}, "channels were also"),
    ],
)
def test_how_an_earlier_run_split_the_data_is_told(options, words):
    filter_file("in.edf", "a.edf", l_freq=1.7, **options)
    assert f"In that run, {words}" in filter_file("a.edf", "b.edf", h_freq=30)["methods"]


def test_an_earlier_filter_is_not_told_of_a_type_that_has_gone(tmp_path):
    typed_edf(tmp_path / "in.edf", (200, 200, 400))
    filter_file("in.edf", "a.edf", picks="eeg,emg", h_freq=30)
    assert "EMG channels" not in filter_file("a.edf", "b.edf", l_freq=1, keep="eeg")["methods"]


def test_a_band_is_known_by_its_name_where_the_report_has_no_fingerprints(tmp_path):
    assert run(["bank", "in.edf", "a.edf", "--band", "4", "8", "--band", "8", "12", "-q"]) == 0
    path = tmp_path / "a.edf.report.json"
    path.write_text(re.sub(r'"fingerprint": "\w+"', '"fingerprint": null', path.read_text()))
    (earlier,) = filter_file("a_8-12Hz.edf", "b.edf", h_freq=30)["earlier_runs"]
    assert [stage["band_index"] for stage in earlier["filters"]] == [1]


def test_flags_that_seem_to_belong_to_one_group_are_not_taken_in_silence(capsys):
    groups = [{"picks": "eeg", "l_freq": 1}, {"picks": "Fz", "l_freq": 10}]
    report = filter_file("in.edf", "a.edf", groups=groups, exclude="Fz")
    assert "group-unmatched" in warning_codes(report)
    flags = "--h-freq 10 --for Fz --resample 50 --for Cz --resample 80"
    assert run(f"apply in.edf b.edf {flags}".split()) == 2
    assert "Give it once" in capsys.readouterr().err


def test_info_and_design_follow_a_recipes_channels(tmp_path, capsys):
    typed_edf(tmp_path / "in.edf", (200, 200, 400))
    filter_file(
        "in.edf", "a.edf", groups=[{"picks": "emg", "l_freq": 10}], keep="emg", resample=100
    )
    for flags in ("--for emg", "--recipe a.edf.report.json"):
        assert run(f"info in.edf --format json {flags}".split()) == 0
        channels = json.loads(capsys.readouterr().out)["channels"]
        assert [channel["name"] for channel in channels if channel["picked"]] == ["EMG chin"]
    assert run(f"design --input in.edf --format methods {flags}".split()) == 0
    assert "resampled from 400 Hz to 100 Hz" in capsys.readouterr().out


def test_an_envelope_may_be_resampled_below_its_band():
    assert run(["bank", "in.edf", "a.npy", "--gabor", "30", "--resample", "20", "-q"]) == 0
    assert "pass-band-removed" not in warning_codes(report_of("a.npy"))


def test_resampled_events_stay_in_their_segments(tmp_path):
    marks = [(4.01, 0, "boundary"), (4.01, 0, "after"), (7.99, 0, "before"), (8, 0, "boundary")]
    simple_edf(annotations=[(1.01, 0, "far"), *marks]).write(tmp_path / "in.edf")
    filter_file("in.edf", "a.edf", resample=20, verify=True)
    onsets = [onset for onset, _ in read_edf(tmp_path / "a.edf")[2]]
    assert onsets == pytest.approx([1.01, 4.05, 4.05, 7.95, 8])


@pytest.mark.parametrize("shape", [(300, 4, 400), (300, 400), (300, 4, 40)])
def test_a_time_vector_at_the_sampling_rate_settles_the_time_axis(shape):
    np.savez("in.npz", data=noise(*shape), fs=250, times=np.arange(-50, 250) / 250)
    filter_file("in.npz", "out.npz", resample=125)
    assert np.load("out.npz")["data"].shape == (150, *shape[1:])


def test_places_in_the_old_samples_do_not_outlast_resampling():
    np.savez("in.npz", X=noise(2, 5000), fs=250, trial=[251, 1001, 3003], y=[500, 1000, 4000])
    assert warning_codes(filter_file("in.npz", "out.npz", resample=100))
    assert "trial" not in np.load("out.npz") and "y" in np.load("out.npz")


@pytest.mark.parametrize("pause_ms", [0, 5000])
def test_a_pause_in_dates_is_warned_of(pause_ms):
    dates = (40 * (np.arange(5000) // 10) + pause_ms * (np.arange(5000) > 900)).astype(
        "datetime64[ms]"
    )
    np.savez("in.npz", data=noise(2, 5000), fs=250, timestamps=dates)
    codes = warning_codes(filter_file("in.npz", "out.npz", l_freq=1))
    assert ("irregular-timestamps" in codes) == bool(pause_ms)


def test_continuous_data_under_the_name_of_epochs_are_warned_of():
    assert "lost-in-conversion" in warning_codes(filter_file("in.edf", "a-epo.fif", h_freq=30))


@pytest.mark.parametrize("share", [0.01, 0.3, 0.7])
def test_edf_warns_however_many_samples_lie_far_from_the_rest(share):
    np.save("in.npy", noise(1, 5000) + 3e6 * (np.arange(5000) < 5000 * share))
    report = filter_file("in.npy", "a.edf", sfreq=250, unit="uV", h_freq=40, split_at=20 * share)
    assert "coarser-step" in warning_codes(report)
