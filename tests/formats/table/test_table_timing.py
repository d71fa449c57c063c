from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

import eegfilt
from eegfilt.io.infer.stamps import study_stamps
from tests.formats.table.tables import cells_of, lines_of, seconds, seen, write
from tests.support import noise, recording

N = 5000


def timed(tmp_path, times, name="time", **options):
    lines = [f"{name},Fz", *lines_of(times, noise(len(times)).round(2))]
    return seen(write(tmp_path / "a.csv", lines), **options)


def test_a_unit_may_repeat_a_columns_in_any_spelling_but_not_contradict_it(tmp_path):
    lines = ["time,Fz (\u00b5V),Cz", *lines_of(seconds(N, 250), *noise(2, N).round(2))]
    path = write(tmp_path / "a.csv", lines)
    assert seen(path, unit="uV").units[-1] == "uV"
    with pytest.raises(eegfilt.OptionError, match="mV contradicts"):
        seen(path, unit="mV")


def arrivals(samples, sfreq, packet, seed=0):
    """When a computer would stamp these samples: a packet at a time, and late by chance."""
    late = np.random.default_rng(seed).exponential(0.004, samples.max() // packet + 1)
    late[len(late) // 5] = 0.3
    sent = (samples // packet + 1) * packet / sfreq
    return (1.7e9 + np.maximum.accumulate(sent + late[samples // packet])).round(3)


@pytest.mark.parametrize(
    ("name", "times", "sfreq"),
    [
        ("time", seconds(N, 256).round(3), 256),
        ("time", seconds(N, 512).round(3), 512),
        ("time", seconds(N, 750).round(3), 750),
        ("time", seconds(N, 2048).round(3), 2048),
        ("time", seconds(N, 250).round(2), 250),
        ("time", seconds(N, 600.615), 600.615),
        ("Time (ms)", np.arange(N), 1000),
        ("time_us", np.arange(N) * 4000, 250),
        ("timestamp", 1_700_000_000_000 + np.arange(N) * 2, 500),
        ("timestamp", 1_700_000_000 + np.arange(N) // 250, 250),
        (
            "time",
            [datetime(2024, 1, 31, 23, 59, 50) + timedelta(seconds=t) for t in seconds(N)],
            250,
        ),
        (
            "t",
            [f"{datetime(1, 1, 1, 23, 59, 50) + timedelta(seconds=t):%T.%f}" for t in seconds(N)],
            250,
        ),
    ],
)
def test_the_rate_comes_from_the_time_column(tmp_path, name, times, sfreq):
    found = timed(tmp_path, times, name)
    assert (found.sfreq, found.breaks, found.warnings) == (sfreq, [], set())


def test_unix_times_give_the_start(tmp_path):
    start = timed(tmp_path, 1.7e9 + seconds(300)).start
    assert start == datetime(2023, 11, 14, 22, 13, 20, tzinfo=timezone.utc)


def test_a_unit_that_is_guessed_is_warned_of_until_sfreq_settles_it(tmp_path):
    guessed, told = (timed(tmp_path, np.arange(N) * 4, sfreq=hz) for hz in (None, 250))
    assert (guessed.sfreq, guessed.warnings) == (250, {"time-unit-guessed"})
    assert (told.sfreq, told.warnings) == (250, set())


@pytest.mark.parametrize("times", [np.arange(N), np.zeros(N)])
def test_times_that_tell_no_rate_need_sfreq(tmp_path, times):
    with pytest.raises(eegfilt.OptionError, match="Give the rate with --sfreq"):
        timed(tmp_path, times)
    assert timed(tmp_path, times, sfreq=300).sfreq == 300


def test_sfreq_overrules_the_times_with_a_warning_that_gives_both(tmp_path):
    timed(tmp_path, seconds(N))
    report = eegfilt.filter_file(tmp_path / "a.csv", tmp_path / "b.csv", h_freq=30, sfreq=500)
    assert report["segments_sfreq_hz"] == 500
    assert "250 Hz, but its samples are filtered as 500 Hz" in report["warnings"][0]["message"]


@pytest.mark.parametrize(
    ("line", "sfreq"),
    [("# Sampling rate: 512 Hz", 512), ("Sample Rate (Hz),128", 128), ("% fs = 2.5 kHz", 2500)],
)
def test_a_stated_rate(tmp_path, line, sfreq):
    lines = [line, "Fz,Cz", *lines_of(*noise(2, 50))]
    assert seen(write(tmp_path / "a.csv", lines)).sfreq == sfreq


def test_a_rate_that_changes_is_warned_of(tmp_path):
    times = np.append(seconds(N, 250), 20 + seconds(N, 300))
    assert "irregular-timestamps" in timed(tmp_path, times).warnings


def test_even_times_show_each_lost_sample_and_each_reset(tmp_path):
    times = np.delete(seconds(N), [1000, 1005, *range(3000, 3500)])
    found = timed(tmp_path, np.append(times, seconds(400)))
    assert (found.sfreq, found.breaks) == (250, [1000, 1004, 2998, N - 502])
    assert found.end_s == pytest.approx(21.6)


def test_many_lost_samples_are_not_taken_for_rounding(tmp_path):
    lost = np.unique(np.random.default_rng(0).integers(100, N // 3 - 100, 120)) * 3
    found = timed(tmp_path, np.delete(seconds(N), lost))
    assert (found.sfreq, found.breaks) == (250, list(lost - np.arange(len(lost))))


@pytest.mark.parametrize("back", [3, 9])
def test_a_reset_soon_after_a_gap(tmp_path, back):
    rows = np.arange(N)
    times = (seconds(N) + 5 * (rows >= 1000) - back * (rows >= 1100)).round(6)
    assert timed(tmp_path, times).breaks == [1000, 1100]


def test_a_stall_in_even_times_is_no_break():
    times = seconds(100 * N)
    times[1000:1100] = times[1100]
    assert study_stamps(lambda start, stop: times[start:stop], len(times)).breaks == {}


def test_trials_whose_times_start_again(tmp_path):
    found = timed(tmp_path, np.tile(seconds(100) - 0.1, 20).round(4))
    assert (found.sfreq, found.breaks) == (250, list(range(100, 2000, 100)))


def test_one_late_stamp_is_no_break(tmp_path):
    times = seconds(N)
    times[2000] += 0.05
    assert timed(tmp_path, times).breaks == []


@pytest.mark.parametrize("packet", [1, 12, 120])
def test_jitter_is_no_break_but_a_lasting_shift_is(tmp_path, packet):
    samples = np.arange(2 * N)
    whole = timed(tmp_path, arrivals(samples, 250.3, packet))
    assert (whole.sfreq, whole.breaks, whole.warnings) == (250, [], set())
    kept = np.delete(samples, range(6000, 6000 + max(packet, 12)))
    found = timed(tmp_path, arrivals(kept, 250.3, packet))
    assert (found.sfreq, found.breaks) == (250, [6000])


@pytest.mark.parametrize(
    "counts",
    [
        np.arange(N),
        np.arange(N) % 256,
        np.arange(N) * 2 % 256,
        np.arange(N) % 201,
        np.arange(N) // 12,
    ],
    ids=["plain", "wraps", "by twos", "wraps at 201", "of packets"],
)
def test_a_counter_shows_lost_packets(tmp_path, counts):
    kept = np.delete(counts, [*range(1200, 1212), *range(2040, 2064)])
    found = timed(tmp_path, kept, "counter", sfreq=250)
    assert (found.kinds, found.breaks) == (["counter", "eeg"], [1200, 2028])


def test_the_counter_places_a_break_and_the_clock_finds_what_it_cannot(tmp_path):
    kept = np.delete(np.arange(2 * N), [2000, *range(5000, 5256), *range(8000, 8300)])
    columns = kept % 256, noise(len(kept)), arrivals(kept, 250, 4)
    found = seen(write(tmp_path / "a.csv", ["index,Fz,timestamp", *lines_of(*columns)]))
    assert found.breaks == [2000, 4999, 7743]
    assert found.end_s == pytest.approx(40, abs=0.02)


def test_stamps_that_jitter_only_between_long_packets(tmp_path):
    samples = np.arange(8 * N)
    samples[20_000:] += 500
    late = np.random.default_rng(0).normal(0, 0.001, 100)
    found = timed(tmp_path, (samples / 5000 + late[samples // 500]).round(6))
    assert (found.sfreq, found.breaks) == (5000, [20_000])


@pytest.mark.parametrize("packet", [2, 12, 120])
def test_stamps_that_a_loop_gives_to_each_sample_of_a_packet(tmp_path, packet):
    kept = np.delete(np.arange(N), range(2400, 2520))
    handled = np.random.default_rng(0).uniform(0, 1e-5, len(kept))
    times = arrivals(kept, 250, packet) + kept % packet * 2e-5 + handled
    found = timed(tmp_path, np.maximum.accumulate(times).round(6))
    assert (found.sfreq, found.breaks, found.warnings) == (250, [2400], set())


def test_short_trials_with_long_pauses_are_no_packets(tmp_path):
    found = timed(tmp_path, (seconds(N) + 60 * (np.arange(N) // 250)).round(3))
    assert (found.sfreq, found.breaks) == (250, list(range(250, N, 250)))


@pytest.mark.parametrize("held", [(1000, 1700), (N - 600, N)])
def test_a_late_burst_that_loses_nothing_is_no_break(tmp_path, held):
    times = arrivals(np.arange(N), 250, 4)
    times[slice(*held)] = times[held[1] - 1]
    found = timed(tmp_path, times)
    assert (found.sfreq, found.breaks, found.warnings) == (250, [], set())


def test_a_few_long_packets_that_are_dated_back_from_their_arrival(tmp_path):
    late = np.repeat([0.003, 0.012, 0.02, 0.004, 0.015], 500)
    found = timed(tmp_path, (1.7e9 + seconds(2500) + late).round(6))
    assert (found.sfreq, found.breaks) == (250, [])


def test_a_ganglions_counter_leaps_on_every_round(tmp_path):
    place = np.delete(np.arange(N), [1100, 1101]) % 201
    found = timed(tmp_path, np.where(place, (place + 201) // 2, 0), "Sample Index", sfreq=200)
    assert (found.breaks, found.warnings) == ([1100], set())


@pytest.mark.parametrize("counts", [np.arange(0, N, 2) % 201, np.arange(N) * 5 // 2 % 256])
def test_a_decimated_counter_has_lost_nothing(tmp_path, counts):
    found = timed(tmp_path, counts, "counter", sfreq=100)
    assert (found.breaks, found.warnings) == ([], set())


def test_without_times_each_trial_is_a_segment(tmp_path):
    rows = np.arange(1000)
    assert timed(tmp_path, rows // 400, "trial", sfreq=250).breaks == [400, 800]
    assert timed(tmp_path, np.where(rows < 300, "ab", "cd"), "Subject", sfreq=250).breaks == [300]
    assert timed(tmp_path, (rows % 300 == 99) * rows, "trial", sfreq=250).breaks == []


@pytest.mark.parametrize("sfreq", [240, 256])
def test_a_resampled_counter_has_lost_nothing(tmp_path, sfreq):
    lines = ["time,index,Fz", *lines_of(seconds(N), np.arange(N) % 256, noise(N))]
    eegfilt.filter_file(write(tmp_path / "a.csv", lines), tmp_path / "b.csv", resample=sfreq)
    found = seen(tmp_path / "b.csv")
    assert (found.sfreq, found.breaks, found.warnings) == (sfreq, [], set())


@pytest.mark.parametrize("name", ["muse-lsl.csv", "openbci-v6.txt"])
@pytest.mark.parametrize("sfreq", [64, 100, 125, 128, 160])
def test_a_resampled_headset_file_is_read_back_whole_at_its_new_rate(tmp_path, name, sfreq):
    eegfilt.filter_file(
        recording(f"../more-recordings/text/{name}"), tmp_path / "a.csv", resample=sfreq
    )
    found = seen(tmp_path / "a.csv")
    assert (found.sfreq, found.breaks) == (sfreq, [])


@pytest.mark.parametrize("digits", [3, 6])
def test_packets_that_are_a_little_late_are_no_losses(tmp_path, digits):
    rng, samples = np.random.default_rng(0), np.arange(4 * N)
    # A clock that runs 4 % fast, and is set right in every fortieth row.
    times = (samples - 0.04 * (samples % 40) + rng.normal(0, 0.04, 4 * N)) / 128
    found = timed(tmp_path, times.round(digits))
    assert (found.sfreq, found.breaks) == (128, [])


@pytest.mark.parametrize("sfreq", [250, 256, 300, 360])
def test_frequent_losses_on_a_rounded_clock_are_all_breaks(tmp_path, sfreq):
    lost = np.arange(50, N, 100) + np.random.default_rng(0).integers(-20, 20, N // 100)
    found = timed(tmp_path, (np.delete(np.arange(N), lost) / sfreq).round(3))
    assert found.breaks == (lost - np.arange(len(lost))).tolist()


@pytest.mark.parametrize("options", [{}, {"sfreq": 250}])
def test_a_spreadsheets_dates_count_days(tmp_path, options):
    found = timed(tmp_path, 45292.5 + seconds(N) / 86400, "Timestamp", **options)
    assert (found.sfreq, found.breaks) == (250, [])
    eegfilt.filter_file(tmp_path / "a.csv", tmp_path / "b.csv", resample=100)
    assert seen(tmp_path / "b.csv").sfreq == 100


def test_of_several_stated_rates_sfreq_chooses_one_and_only_that_one_changes(tmp_path):
    stated = ["Accelerometer sampling rate: 25 Hz", "EEG sampling rate: 250 Hz"]
    path = write(tmp_path / "a.csv", [*stated, "Fz,Cz", *lines_of(*noise(2, N).round(2))])
    with pytest.raises(eegfilt.OptionError, match="more than one sampling rate: 25 and 250 Hz"):
        seen(path)
    eegfilt.filter_file(path, tmp_path / "b.csv", sfreq=250, resample=100)
    assert (tmp_path / "b.csv").read_text().startswith(f"{stated[0]}\nEEG sampling rate: 100 Hz")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("RecordingTime", 100 + seconds(N)),
        ("device_ms", 4 * np.arange(N)),
        ("packet_time", np.arange(N) // 25 * 0.7),
        ("flash", np.random.default_rng(0).integers(1, 13, N // 5).repeat(5)),
        ("StimulusBegin", np.arange(N) // 7 % 2),
        ("pkt", np.arange(N) // 4 % 256),
    ],
)
def test_times_and_codes_between_other_columns_are_not_filtered(tmp_path, name, values):
    columns = np.arange(N), values.round(4), *noise(2, N).round(2)
    path = write(tmp_path / "a.csv", [f"sample,{name},Fz,Cz", *lines_of(*columns)])
    report = eegfilt.filter_file(path, tmp_path / "b.csv", sfreq=250, l_freq=1, strict=True)
    assert report["filters"][0]["channels"] == ["Fz", "Cz"]
    assert cells_of(tmp_path / "b.csv")[1] == cells_of(path)[1]


@pytest.mark.parametrize("n_lost", [25, 40, 200])
def test_frequent_losses_in_the_public_muse_file_are_found_or_warned_of(tmp_path, n_lost):
    header, *rows = recording("../more-recordings/text/muse-lsl.csv").read_text().splitlines()
    packets = np.sort(np.random.default_rng(0).choice(range(20, 2500, 2), n_lost, replace=False))
    kept = np.array(rows)[~np.isin(np.arange(len(rows)) // 12, packets)]
    found = seen(write(tmp_path / "a.csv", [header, *kept]))
    if n_lost < 100:
        assert (found.sfreq, found.warnings) == (256, set())
        assert found.breaks == (12 * (packets - np.arange(n_lost))).tolist()
    else:
        assert (found.sfreq, found.warnings) == (256, {"breaks-doubtful", "rate-mismatch"})


@pytest.mark.parametrize(("chunk", "jitter_s"), [(10, 1e-3), (1, 3e-4)])
def test_frequent_losses_do_not_pass_for_a_slower_clock(tmp_path, chunk, jitter_s):
    rng, samples = np.random.default_rng(0), np.arange(3 * N)
    times = samples / 250 + rng.normal(0, jitter_s, 3 * N // chunk).repeat(chunk)
    lost = np.sort(rng.choice(range(20, 1480, 2), 25, replace=False))
    found = timed(tmp_path, times[~np.isin(samples // 10, lost)].round(6))
    assert (found.sfreq, found.breaks) == (250, (10 * (lost - np.arange(25))).tolist())


@pytest.mark.parametrize("options", [{"resample": 100}, {"resample": 500}, {"decimate": 5}])
def test_the_row_labels_of_pandas_stay_labels_at_a_new_rate(tmp_path, options):
    path = write(
        tmp_path / "a.csv", [",time,Fz", *lines_of(range(N), seconds(N), noise(N).round(2))]
    )
    eegfilt.filter_file(path, tmp_path / "b.csv", h_freq=10, **options)
    found = seen(tmp_path / "b.csv")
    assert (found.sfreq, found.kinds, found.breaks) == (
        options.get("resample", 50),
        ["counter", "eeg"],
        [],
    )


def test_row_labels_do_not_hide_a_devices_counter(tmp_path):
    counts = np.delete(np.arange(N + 12), range(3000, 3012))
    path = write(
        tmp_path / "a.csv", [",Fz,Counter", *lines_of(range(N), noise(N).round(2), counts)]
    )
    assert seen(path, sfreq=250).breaks == [3000]


@pytest.mark.parametrize("header", [["0,1,2"], ["V1,V2,V3"], []])
def test_a_last_column_of_labels_without_a_real_name_is_codes(tmp_path, header):
    rows = lines_of(*noise(2, N).round(2), np.arange(N) // 300 % 2)
    assert seen(write(tmp_path / "a.csv", [*header, *rows]), sfreq=250).kinds[2] == "stim"


@pytest.mark.parametrize("sfreq", [474, 700])
def test_milliseconds_without_a_header_are_not_filtered(tmp_path, sfreq):
    rows = lines_of(np.arange(N) * 1000 // sfreq, (500 + noise(N)).astype(int), separator=" ")
    found = seen(write(tmp_path / "a.txt", rows), sfreq=sfreq)
    assert found.kinds[0] in ("counter", "time") and not found.breaks


def test_a_smooth_signal_in_whole_numbers_and_a_reaction_time_stay_channels(tmp_path):
    belt, reaction = np.rint(60 * np.sin(np.pi / 2 * seconds(N))), 0.3 + np.arange(N) // 250 / 100
    rows = lines_of(noise(N).round(2), belt.astype(int), reaction, noise(N).round(2))
    found = seen(write(tmp_path / "a.csv", ["Fz,Belt,reaction_time,Cz", *rows]), sfreq=250)
    assert len(found.kinds) == 4 and "stim" not in found.kinds


@pytest.mark.parametrize("share", [0.002, 0.01])
def test_frequent_stalls_that_lose_nothing_are_no_breaks(tmp_path, share):
    rng = np.random.default_rng(0)
    waits = rng.uniform(0.02, 0.2, 4 * N) * (rng.random(4 * N) < share) + rng.exponential(
        5e-4, 4 * N
    )
    found = timed(tmp_path, np.maximum.accumulate(1.7e9 + seconds(4 * N) + waits).round(5))
    assert (found.sfreq, found.breaks, found.warnings) == (250, [], set())


def test_rows_that_were_dropped_show_in_their_labels_beside_a_counter(tmp_path):
    labels = np.delete(np.arange(N + 500), range(2000, 2500))
    rows = lines_of(labels, range(N), noise(N).round(2))
    assert seen(write(tmp_path / "a.csv", [",sample,Fz", *rows]), sfreq=250).breaks == [2000]
