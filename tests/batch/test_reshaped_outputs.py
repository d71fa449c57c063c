"""Sidecars and resuming follow --resample, --for, --keep, --drop and --notch line."""

from pathlib import Path

import mne
import mne_bids
import numpy as np
import pytest

from tests.batch.datasets import (
    DERIVATIVE,
    DERIVED,
    RAW,
    STUDY,
    column,
    read_json,
    write_json,
    write_tsv,
    write_with_mne_bids,
)
from tests.batch.studies import BAND, batch
from tests.support import EdfFile, EdfSignal, noise, read_edf

GROUPS = ("--for", "eeg", "--h-freq", 30, "--for", "eog", "--l-freq", 3)


def test_mne_bids_reads_a_resampled_selection():
    source = write_with_mne_bids("01", "BrainVision", "eeg")
    batch(*STUDY, "--resample", 128, "--keep", "Pz,Cz")
    derived = source.copy().update(root=DERIVATIVE, description="filtered")
    raw, sidecar = mne_bids.read_raw_bids(derived, verbose="error"), derived.fpath
    assert (raw.ch_names, raw.get_channel_types()) == (["Pz", "Cz"], ["eog", "eeg"])
    stated = read_json(sidecar.with_suffix(".json"))
    assert stated["SamplingFrequency"] == raw.info["sfreq"] == 128
    assert stated["RecordingDuration"] == raw.n_times / 128
    assert (stated["EEGChannelCount"], stated["EOGChannelCount"]) == (1, 1)
    assert list(stated["SoftwareFilters"]) == ["eegfilt anti-alias low-pass"]
    (channels,), (events,) = (list(DERIVATIVE.rglob(f"*_{n}.tsv")) for n in ("channels", "events"))
    assert column(channels, "name") == raw.ch_names
    assert column(channels, "sampling_frequency") == ["128"] * 2
    assert all(51 < float(hz) < 64 for hz in column(channels, "high_cutoff"))
    assert column(events, "sample") == ["256", "1536"]


def test_each_row_gets_its_own_groups_filter(dataset):
    batch(*STUDY, *GROUPS, "--drop", "Fz")
    table = f"{DERIVED}_channels.tsv"
    assert column(table, "name") == ["Cz", "X1"]
    assert (column(table, "low_cutoff"), column(table, "high_cutoff")) == (["2", "3"], ["30", "80"])
    _, *added = read_json(f"{DERIVED}_eeg.json")["SoftwareFilters"].values()
    assert [entry["channels"] for entry in added] == [["Cz"], ["X1"]]


@pytest.mark.parametrize(
    ("arguments", "rates", "sample"),
    [
        (("--picks", "Cz", "--h-freq", 10, "--resample", 80), [80, 80], "160"),
        (("--picks", "Cz", "--h-freq", 10), [200, 50], "400"),
        (("--drop", "Fz", "--h-freq", 10), [50], "100"),
    ],
)
def test_events_count_samples_at_the_sidecars_rate(dataset, arguments, rates, sample):
    signals = [EdfSignal("Fz", np.rint(noise(4000))), EdfSignal("Cz", np.rint(noise(1000)))]
    EdfFile(signals, 20).write(Path(f"{RAW}_eeg.edf"))
    write_tsv(f"{RAW}_channels.tsv", "name|type|sampling_frequency", "Fz|EEG|200", "Cz|EEG|50")
    batch(*STUDY, *arguments)
    assert [header["sample_frequency"] for header in read_edf(f"{DERIVED}_eeg.edf")[1]] == rates
    assert list(map(float, column(f"{DERIVED}_channels.tsv", "sampling_frequency"))) == rates
    assert read_json(f"{DERIVED}_eeg.json")["SamplingFrequency"] == rates[0]
    assert column(f"{DERIVED}_events.tsv", "sample")[0] == sample


def test_other_columns_of_samples_follow_or_are_warned_of_but_milliseconds_stay(dataset):
    EdfFile([EdfSignal("Fz", np.rint(noise(8000)))], 8).write(Path(f"{RAW}_eeg.edf"))
    write_tsv(f"{RAW}_channels.tsv", "name|type", "Fz|EEG")
    write_json(f"{RAW}_eeg.json", SamplingFrequency=1000)
    header = "onset|duration|event_sample|onset_ms|cue_sample"
    write_tsv(f"{RAW}_events.tsv", header, "2.00|0|2000|2000|1996", "6.00|0|6000|6000|6004")
    batch(*STUDY, "--resample", 250)
    assert column(f"{DERIVED}_events.tsv", "event_sample") == ["500", "1500"]
    assert column(f"{DERIVED}_events.tsv", "onset_ms") == ["2000", "6000"]
    assert "under cue_sample too" in str(read_json(f"{DERIVED}_eeg.edf.report.json")["warnings"])


def test_events_stay_in_their_trials_when_those_change_their_length(dataset):
    Path(f"{RAW}_eeg.edf").unlink()
    info = mne.create_info(["Fz", "Cz", "X1"], 200.0, "eeg")
    epochs = mne.EpochsArray(noise(3, 3, 401) * 1e-6, info, verbose="error")
    epochs.export(f"{RAW}_eeg.set", verbose="error")
    write_json(f"{RAW}_eeg.json", RecordingType="epoched", EpochLength=2.005)
    write_tsv(f"{RAW}_events.tsv", "onset|duration|sample", "4.01|0|802", "6.01|0|1202")
    batch(*STUDY, "--h-freq", 20, "--decimate", 2)
    assert mne.read_epochs_eeglab(f"{DERIVED}_eeg.set", verbose="error").times.size == 201
    assert column(f"{DERIVED}_events.tsv", "onset") == ["4.02", "6.02"]
    assert column(f"{DERIVED}_events.tsv", "sample") == ["402", "602"]
    assert read_json(f"{DERIVED}_eeg.json")["EpochLength"] == 2.01


@pytest.mark.parametrize(
    ("first", "second", "named"),
    [
        (("--resample", 100), ("--resample", 50), "--resample"),
        ((*BAND, "--resample", 100), BAND, "--resample"),
        ((*BAND, "--keep", "Fz,Cz"), (*BAND, "--keep", "Cz,Fz"), "--keep"),
        (BAND, (*BAND, "--drop", "X1"), "--drop"),
        (GROUPS, (*GROUPS[:-1], 4), "--for"),
        (("--notch", "line"), ("--notch", 60), "--notch"),
    ],
)
def test_resuming_notices_each_of_these_options(dataset, first, second, named):
    batch(*STUDY, *first)
    assert batch(*STUDY, *first).lines[0]["status"] == "skipped"
    assert named in batch(*STUDY, *second, status=1).cause
