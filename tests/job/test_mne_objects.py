"""filter_mne against MNE's own methods, and what the Python functions show of themselves."""

import inspect
from datetime import datetime, timezone
from typing import get_args, get_type_hints

import mne
import numpy as np
import pytest

import eegfilt
from eegfilt.api.functions import filter_array, filter_mne
from eegfilt.api.keywords import FileKeywords, option_names, with_keywords
from eegfilt.errors import OptionError, RecordingError
from eegfilt.options import table
from tests.support import assert_close, noise

mne.set_log_level("error")


def instances():
    names, kinds = ["Cz", "MEG 1", "Pz", "EOG", "STI"], ["eeg", "mag", "eeg", "eog", "stim"]
    data = noise(5, 5000, offset=50)
    data[4] = 7 * (np.arange(5000) % 900 == 600)
    raw = mne.io.RawArray(data, mne.create_info(names, 250, kinds), first_samp=333)
    raw.info["bads"] = ["Pz"]
    raw.set_annotations(mne.Annotations([4, 9.5], [0, 1], ["EDGE boundary", "BAD_ACQ_SKIP"]))
    epochs = mne.Epochs(
        raw, mne.find_events(raw), tmin=-0.404, tmax=1.6, reject_by_annotation=False
    )
    return {"raw": raw, "epochs": epochs, "evoked": epochs.copy().average(picks="all")}


@pytest.mark.parametrize("kind", ["raw", "epochs", "evoked"])
@pytest.mark.parametrize(
    "options",
    [
        {"l_freq": 1, "h_freq": 40},
        {"l_freq": None, "h_freq": 30, "method": "iir"},
        {"l_freq": 2, "h_freq": None, "picks": ["Cz"]},
        {"l_freq": 70, "h_freq": 30},
    ],
    ids=str,
)
def test_like_mne_equals_the_objects_own_filter(kind, options):
    inst = instances()[kind]
    before = inst.get_data().copy()
    ours, report = filter_mne(inst, like="mne", **options)
    loaded = inst.copy() if kind == "evoked" else inst.copy().load_data()
    theirs = loaded.filter(**options)
    assert type(ours) is type(inst)
    assert_close(ours.get_data(), theirs.get_data())
    assert [ours.info[key] for key in ("highpass", "lowpass", "bads")] == [
        theirs.info[key] for key in ("highpass", "lowpass", "bads")
    ]
    assert np.array_equal(inst.get_data(), before)
    assert "Cz" in report["filters"][0]["channels"]


@pytest.mark.parametrize("date", [None, datetime(2020, 1, 2, tzinfo=timezone.utc)])
def test_a_resampled_raw_keeps_its_events_and_annotations(date):
    raw = instances()["raw"].set_meas_date(date)
    out, _ = filter_mne(raw, resample=100, keep=["STI", "Pz"])
    assert (out.info["sfreq"], out.ch_names, out.info["bads"]) == (100, ["STI", "Pz"], ["Pz"])
    assert out.annotations.onset - out.first_time == pytest.approx([4, 9.5])
    onsets = mne.find_events(out)[:, 0] - out.first_samp
    assert onsets.tolist() == list(range(240, 2000, 360))


@pytest.mark.parametrize("kind", ["epochs", "evoked"])
def test_resampled_trials_keep_their_time_zero(kind):
    inst = instances()[kind]
    out, _ = filter_mne(inst, resample=100)
    assert out.times[:41] == pytest.approx(np.arange(-40, 1) / 100)
    assert out.get_data("STI")[..., 40].min() == 7
    if kind == "epochs":
        assert np.array_equal(out.events, inst.events)


def test_anything_else_is_refused():
    with pytest.raises(RecordingError, match="use filter_array"):
        filter_mne(noise(2, 500), l_freq=1)


def test_an_array_can_have_names_and_a_report():
    data, names = noise(3, 1000), ["Cz", "VEOG", "Pz"]
    out, report = filter_array(data, 100, h_freq=20, ch_names=names, return_report=True)
    assert report["filters"][0]["channels"] == ["Cz", "Pz"]
    assert np.array_equal(out[1], data[1])
    assert np.array_equal(
        filter_array(data, 100, h_freq=20, ch_names=names, ch_types="eeg")[0], out[0]
    )
    with pytest.raises(OptionError, match="ch_names must be a list of 3"):
        filter_array(data, 100, h_freq=20, ch_names=names[:2])


def test_the_typed_keywords_are_the_options_of_apply():
    assert sorted(option_names(FileKeywords)) == sorted(table.names_in(*table.APPLY_GROUPS))
    hints = get_type_hints(FileKeywords)
    for name in ("fir_window", "fir_design", "iir_type", "method", "cutoff", "phase", "unmarked"):
        assert get_args(hints[name]) == table.OPTIONS[name].kind.choices
    assert "l_freq" in inspect.signature(eegfilt.filter_file).parameters
    assert "h_freq : float | None\n    Low-pass" in filter_mne.__doc__


def test_flags_in_a_message_become_keywords():
    said = "--h-freq 80 is high. Use --method iir, add --overwrite, or leave --picks out of a--b."
    assert with_keywords(said) == (
        'h_freq=80 is high. Use method="iir", add overwrite=True, or leave `picks` out of a--b.'
    )


@pytest.mark.parametrize("options", [{"resample": 100}, {"h_freq": 30}], ids=str)
def test_an_annotation_goes_with_its_channel_and_the_others_keep_their_times(options):
    about = [["Pz"], ["Cz", "Pz"], []]
    marks = mne.Annotations([2, 5, 7], [1, 0.5, 0], ["a", "b", "c"], ch_names=about)
    out, report = filter_mne(instances()["raw"].set_annotations(marks), drop="Pz", **options)
    kept = out.annotations
    assert (list(kept.description), list(kept.ch_names)) == (["b", "c"], [("Cz",), ()])
    assert (kept.onset - out.first_time, kept.duration[0]) == (pytest.approx([5, 7]), 0.5)
    assert [warning["code"] for warning in report["warnings"]] == ["lost-in-conversion"]


@pytest.mark.parametrize("picks", [[1, 2], np.array([1, 2]), slice(1, 3)])
def test_indices_are_indices_where_channels_are_named_by_numbers(picks):
    raw = mne.io.RawArray(noise(4, 3000), mne.create_info(list("1234"), 250, "eeg"))
    filtered, _ = filter_mne(raw, l_freq=1, picks=picks, like="mne")
    assert_close(filtered.get_data(), raw.copy().filter(1, None, picks=[1, 2]).get_data(), 1e-9)
