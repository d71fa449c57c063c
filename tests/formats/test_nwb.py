from datetime import datetime, timezone

import h5py
import numpy as np
import pytest

from eegfilt.errors import OptionError, RecordingError
from tests.formats.hdf5_support import apply, bank, column, expected, info, load, messages, refused
from tests.support import assert_close, mne_filter, noise, read_edf

pynwb = pytest.importorskip("pynwb")

RAW = noise(3000, 3, offset=200).astype("i2")
SCALING = {"conversion": 1e-6, "channel_conversion": [1.0, 0.3, 2.0], "offset": 0.01}
VOLTS = (RAW * 1e-6 * SCALING["channel_conversion"] + 0.01).T
STEADY = {"rate": 100.0, "starting_time": 50.0}
PAUSED = 50 + np.arange(3000) / 100 + 7.123 * (np.arange(3000) >= 1200)
SLOWER = {"l_freq": None, "h_freq": 10, "decimate": 2}


def save_nwb(path, data=RAW, invalid=(), more=None, cache_spec=False, **options):
    """Write a series with pynwb. Caching the specification makes reading it much slower."""
    start = datetime(2020, 3, 2, 10, tzinfo=timezone.utc)
    nwb = pynwb.NWBFile("a session", "an identifier", start)
    group = nwb.create_electrode_group("cap", "a cap", "scalp", nwb.create_device("amplifier"))
    nwb.add_electrode_column("label", "names")
    for label in ("Oz", "Fz", "Cz", "VEOG"):
        nwb.add_electrode(group=group, location="scalp", label=label)

    def add(name, **fields):
        region = nwb.create_electrode_table_region([1, 2, 3], "recorded")
        nwb.add_acquisition(pynwb.ecephys.ElectricalSeries(name=name, electrodes=region, **fields))
        return nwb.acquisition[name]

    series = add("eeg", data=data, **SCALING | options)
    for span in invalid:
        nwb.add_invalid_time_interval(*map(float, span))
    if more:
        more(nwb, series, add)
    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(nwb, cache_spec=cache_spec)
    return path


def read_valid(path, name="eeg"):
    """Volts as (channels, samples), times and the `filtering` text, through pynwb."""
    with pynwb.NWBHDF5IO(path) as io:
        assert not pynwb.validate(io=io)
        series = io.read().acquisition[name]
        assert list(series.electrodes[:]["label"]) == ["Fz", "Cz", "VEOG"]
        return series.get_data_in_units().T, series.get_timestamps()[:], series.filtering


def with_timestamps(path, times):
    """The least that is read as a series, which is far quicker to write."""
    with h5py.File(path, "w") as file:
        file["eeg/data"], file["eeg/timestamps"] = np.zeros(len(times), "i1"), times
        file["eeg"].attrs["neurodata_type"] = "ElectricalSeries"
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.nwb"


def test_a_high_pass_takes_the_offset_from_all_but_what_is_left_alone(path):
    data = pynwb.H5DataIO(RAW, compression="gzip")
    save_nwb(
        path, data, [(60, 62), (0, 10)], filtering="Amplifier: 500 Hz.", cache_spec=True, **STEADY
    )
    output, report = apply(path, "out.nwb")
    volts, _, filtering = read_valid(output)
    wanted = expected(VOLTS, starts=[1000, 1200])
    wanted[:, 1000:1200], wanted[2] = VOLTS[:, 1000:1200], VOLTS[2]
    assert_close(volts, wanted, 1e-12)
    assert filtering == f"Amplifier: 500 Hz.\n{report['methods']}"
    with h5py.File(output) as file:
        stored = file["acquisition/eeg/data"]
        assert (stored.attrs["offset"], stored.compression) == (0, "gzip")


def test_a_low_pass_keeps_the_offset_and_every_bit_of_an_unpicked_channel(path):
    data = noise(3000, 3)
    output, _ = apply(save_nwb(path, data, **STEADY), "out.nwb", l_freq=None)
    before = read_valid(path)[0]
    assert_close(read_valid(output)[0][:2], mne_filter(before[:2], 100, None, 20), 1e-12)
    assert np.array_equal(load(output, "acquisition/eeg/data")[:, 2], data[:, 2])


def test_timestamps_split_at_a_jump_and_place_invalid_times(path):
    save_nwb(path, invalid=[(1, 2), (75.123, 76.123)], timestamps=PAUSED)
    output, report = apply(path, "out.nwb", picks="all")
    volts, times, _ = read_valid(output)
    wanted = expected(VOLTS, starts=[1200, 1800, 1900])
    wanted[:, 1800:1900] = VOLTS[:, 1800:1900]
    assert_close(volts, wanted, 1e-12)
    assert np.array_equal(times, PAUSED)
    assert [segment["start_s"] for segment in report["segments"]] == [0, 19.123, 26.123]


@pytest.mark.parametrize(
    ("sfreq", "disturb"),
    [
        (512, lambda t: t + 1.7e9),
        (512, lambda t: t.round(3)),
        (1024, lambda t: t.round(3)),
        (250, lambda t: t.astype("f4")),
        (250, lambda t: t + np.random.default_rng(0).uniform(-0.3, 0.3, len(t)) / 250),
        (1000 / 3, lambda t: t),
    ],
)
def test_jitter_and_rounding_are_no_gaps_but_a_few_lost_samples_are(path, sfreq, disturb):
    samples = np.delete(np.arange(300_004), range(2**18, 2**18 + 4))
    described = info(with_timestamps(path, disturb(samples / sfreq)))
    assert column(described, "sfreq_hz") == [pytest.approx(sfreq, rel=1e-11)]
    assert [segment["start_sample"] for segment in described["segments"]] == [0, 2**18]
    assert not described["warnings"]


def test_one_lost_sample_or_a_reset_clock_splits(path):
    times = np.r_[0:500, 501:900, 0:300] / 100
    segments = info(with_timestamps(path, times))["segments"]
    assert [(s["start_sample"], s["start_s"]) for s in segments] == [(0, 0), (500, 5.01), (899, 9)]


def test_a_nominal_rate_may_be_given_and_another_is_warned_of(path):
    with_timestamps(path, np.arange(3000) / 100.002)
    assert column(info(path), "sfreq_hz") == [100.002]
    assert column(info(path, "--sfreq", 100), "sfreq_hz") == [100]
    assert "100 Hz, but its samples are filtered as 128" in messages(info(path, "--sfreq", 128))


def test_timestamps_without_a_steady_rate_are_warned_of(path):
    with_timestamps(path, np.r_[np.arange(0, 10, 0.01), np.arange(10, 20, 0.005)])
    assert "as if evenly spaced" in messages(info(path))
    assert "as if evenly spaced" in messages(info(path, "--sfreq", 150))
    assert "finite" in refused(with_timestamps(path, np.r_[0, 1, np.nan]), RecordingError)


def test_several_series_are_named_and_only_the_chosen_one_changes(path):
    save_nwb(path, more=lambda nwb, _, add: add("lfp", data=RAW, rate=80.0), **STEADY)
    assert "/acquisition/eeg and /acquisition/lfp" in refused(path, OptionError)
    for dataset in ("lfp", "acquisition/lfp", "/acquisition/lfp/data"):
        assert column(info(path, "--dataset", dataset), "sfreq_hz") == [80] * 3
    output, _ = apply(path, "out.nwb", dataset="lfp")
    assert_close(read_valid(output, "lfp")[0][:2], expected(RAW.T[:2], 80))
    assert load(output, "acquisition/eeg/data").tobytes() == RAW.tobytes()


@pytest.mark.parametrize("clock", [STEADY, {"timestamps": PAUSED}])
def test_decimation_keeps_each_samples_time(path, clock):
    output, _ = apply(save_nwb(path, **clock), "out.nwb", picks="all", **SLOWER)
    volts, times, _ = read_valid(output)
    starts = [1200] if "timestamps" in clock else []
    assert_close(volts, mne_filter(VOLTS, 100, None, 10, starts)[:, ::2], 1e-12)
    assert_close(times, clock.get("timestamps", 50 + np.arange(3000) / 100)[::2], 1e-14)


def test_what_counts_the_samples_follows_a_decimation(path):
    def add_indices(nwb, series, add):
        nwb.add_epoch(55.0, 56.0, timeseries=[series, add("other", data=RAW, **STEADY)])
        events = pynwb.ecephys.EventDetection(
            detection_method="threshold", source_electricalseries=series, source_idx=[4, 2999]
        )
        nwb.create_processing_module("ecephys", "events").add(events)

    control = {"control": (np.arange(3000) // 1000).astype("u1"), "control_description": [*"abc"]}
    save_nwb(path, more=add_indices, **STEADY, **control)
    output, _ = apply(path, "out.nwb", dataset="eeg", **SLOWER)
    with pynwb.NWBHDF5IO(output) as io:
        assert not pynwb.validate(io=io)
        nwb = io.read()
        eeg, other = nwb.acquisition["eeg"], nwb.acquisition["other"]
        assert list(map(tuple, nwb.epochs["timeseries"][0])) == [(250, 50, eeg), (500, 100, other)]
        assert list(nwb.processing["ecephys"]["EventDetection"].source_idx) == [2, 1499]
        assert np.array_equal(eeg.control, control["control"][::2])


def test_each_result_has_an_identity_of_its_own_that_a_rerun_repeats(path):
    def identity(path):
        with h5py.File(path) as file:
            ids = (file[name].attrs["object_id"] for name in ("/", "acquisition/eeg"))
            return {file["identifier"].asstr()[()], *ids}

    save_nwb(path, **STEADY)
    first, again, other = (identity(apply(path, "out.nwb", l_freq=hz)[0]) for hz in (2, 2, 3))
    assert first == again
    assert len(first | other | identity(path)) == 9
    assert any(name.startswith("an identifier-filtered-") for name in first)


def test_conversion_gives_volts_names_start_and_spans(path):
    save_nwb(path, invalid=[(60, 62)], **STEADY)
    assert_close(np.load(apply(path, "out.npy", no_split=True)[0])[:2], expected(VOLTS[:2]))
    output, _ = apply(path, "out.edf")
    _, headers, marks = read_edf(output)
    assert [header["label"] for header in headers] == ["Fz", "Cz", "VEOG"]
    assert marks == [(10, "BAD_ACQ_SKIP")]
    assert output.read_bytes()[168:184] == b"02.03.2010.00.50"
    assert load(bank(path, path.with_name("bank.h5")), "data").shape == (3, 3000, 2)


def test_flags_that_contradict_the_standard_are_refused(path):
    save_nwb(path, **STEADY)
    for option in ({"unit": "uV"}, {"time_axis": 1}, {"sfreq": 250}):
        assert "contradicts" in refused(path, OptionError, **option)
