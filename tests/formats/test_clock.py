"""The clock against the simulated headset, and against the stamps that once misled it."""

from collections import Counter

import numpy as np
import pytest

from tests.formats.headset import trial
from tests.formats.table.tables import lines_of, seen, write
from tests.support import noise


def table(tmp_path, header="time,Fz", *columns, **options):
    rows = lines_of(*(np.round(column, 6) for column in columns), noise(len(columns[0])).round(1))
    return seen(write(tmp_path / "a.csv", [header, *rows]), **options)


def test_the_simulated_headset_is_read_right_or_doubted(tmp_path):
    verdicts = Counter(trial(seed, tmp_path)[1] for seed in range(30))
    assert verdicts.keys() <= {"right", "warned"}
    assert verdicts["right"] >= 20


@pytest.mark.parametrize(
    ("seed", "expected"),
    [
        pytest.param(10017, "right", id="a stall at the end is no creep"),
        pytest.param(10573, "warned", id="a floor that sinks to the end still creeps"),
        pytest.param(10773, "right", id="two stalls at the end are no break"),
        pytest.param(10531, "right", id="few packets show their length"),
        pytest.param(10987, "right", id="a pause is spread over a packet"),
        pytest.param(10453, "warned", id="a polled port steps back seldom"),
        pytest.param(11230, "warned", id="a counter does not vouch for another break"),
        pytest.param(11348, "warned", id="rounding mixes losses with lateness"),
    ],
)
def test_hard_sessions_of_the_headset(tmp_path, seed, expected):
    assert trial(seed, tmp_path)[1] == expected


@pytest.mark.parametrize("seed", [10237, 10247])
def test_a_note_says_how_long_a_loss_could_hide(tmp_path, seed):
    assert "only a note" in trial(seed, tmp_path)[1]


def test_packets_that_are_stamped_a_millisecond_apart(tmp_path):
    rows = np.arange(3000)
    times = rows // 50 / 5 + rows % 50 / 1000
    doubted, told = (table(tmp_path, "time,Fz", times, sfreq=hz) for hz in (None, 250))
    assert (doubted.sfreq, doubted.breaks, doubted.warnings) == (250, [], {"rate-doubtful"})
    assert (told.breaks, told.warnings) == ([], set())
    as_trials = table(tmp_path, "time,Fz", times, sfreq=1000)
    assert (as_trials.breaks, as_trials.warnings) == (list(range(50, 3000, 50)), set())


def test_a_program_that_oversleeps_has_lost_nothing(tmp_path):
    steps = 0.01 * (1 + 0.003 * noise(6000))
    steps[[1425, 1426, 4000]] = 0.0157, 0.0165, 0.02
    steps[5000] += 1
    found = table(tmp_path, "time,Fz", steps.cumsum())
    assert (found.breaks, found.warnings) == ([5000], set())


@pytest.mark.parametrize("counted", [False, True])
def test_a_dropout_that_is_spread_over_a_packet_lasts_as_long_as_it_did(tmp_path, counted):
    packets = np.delete(np.arange(501), range(200, 300))
    arrived = packets * 12 / 256 + np.random.default_rng(0).exponential(0.004, len(packets))
    times = (arrived[:-1, None] + np.diff(arrived)[:, None] * np.arange(1, 13) / 12).ravel()
    counts = packets[1:].repeat(12) if counted else np.arange(len(times))
    found = table(tmp_path, "time,counter,Fz", times, counts)
    assert (found.sfreq, found.breaks) == (256, [199 * 12])
    assert found.end_s == pytest.approx(500 * 12 / 256, abs=0.01)


def test_a_headset_keeps_its_rate_where_jitter_hides_its_losses(tmp_path):
    rng = np.random.default_rng(0)
    packets = np.delete(np.arange(600), rng.choice(range(20, 580), 14, replace=False))
    arrived = np.maximum.accumulate(packets * 12 / 256 + rng.exponential(0.03, len(packets)))
    times = 1.7e9 + (arrived[:, None] + np.arange(12) / 256).ravel()
    found = table(tmp_path, "timestamps,TP9,AF7,AF8,TP10", times, *noise(3, len(times)))
    assert found.sfreq == 256
    assert found.warnings & {"rate-mismatch", "breaks-doubtful"}


@pytest.mark.parametrize(
    ("typed", "sfreq"), [("2.500000e+02", 250), ("1 000", 1000), ("2'048", 2048), ("1e3", 1000)]
)
def test_a_stated_rate_is_read_whole(tmp_path, typed, sfreq):
    assert table(tmp_path, f"# Sampling rate: {typed} Hz\nCz,Fz", noise(50)).sfreq == sfreq


def test_trials_that_overlap_in_time_are_no_backlog_of_packets(tmp_path):
    rows = np.arange(2000)
    found = table(tmp_path, "time,Fz", (rows - rows // 250 * 100) / 250)
    assert (found.sfreq, found.breaks) == (250, list(range(250, 2000, 250)))
