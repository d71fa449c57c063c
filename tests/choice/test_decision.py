"""What is chosen in simulated studies, and the answers to what cannot be asked."""

import csv
from collections import Counter
from unittest import mock

import numpy as np
import pytest
from pytest import approx

import eegfilt
from eegfilt.choice import decision
from eegfilt.choice.epochs import Timing
from eegfilt.choice.scores import ScoreTally
from eegfilt.choice.trials import Measured
from eegfilt.report.plots import canvas
from tests.choice.studies import SCORED, chosen_for, codes, subject, write_edf, write_study
from tests.report.figures import assert_tidy, curve, panels
from tests.support import refusal, run_here

GRID = "--like erplab --vary l-freq 0.02,0.05,0.1,0.3"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"), drift=40, height=12)


def test_drift_moves_the_choice_up_and_a_slow_component_moves_it_down(study, tmp_path):
    drifting = chosen_for(study, GRID)
    steady = chosen_for(write_study(tmp_path, height=12), GRID)
    slow = chosen_for(write_study(tmp_path, drift=40, height=12, width=0.3), GRID)
    assert [each["chosen"]["l_freq"] for each in (steady, slow, drifting)] == [0.02, 0.05, 0.1]
    assert [each["model"]["width_ms"] for each in (slow, drifting)] == approx([300, 150], rel=0.15)


def test_a_tail_is_fitted(tmp_path):
    model = chosen_for(write_study(tmp_path, 1, height=60, tau=0.12), GRID)["model"]
    assert [model[f"{key}_ms"] for key in ("latency", "width", "tau")] == approx(
        [400, 150, 120], 0.1
    )


def test_pure_noise_gets_no_recommendation_no_figure_and_no_recipe(tmp_path):
    study = write_study(tmp_path / "study", height=0, drift=20)
    files = ["--plot", tmp_path / "a.png", "--export", tmp_path / "a.toml"]
    printed = run_here("choose", study, *f"{SCORED} {GRID}".split(), *files, status=1)
    assert printed.stdout.startswith("No component stands out")
    assert [path.name for path in tmp_path.iterdir()] == ["study"]


def test_a_missed_component_is_pointed_to(tmp_path):
    study = write_study(tmp_path, 1, height=30, width=0.04)
    flags = f"{SCORED.replace('300ms 500ms', '500ms 700ms')} {GRID}"
    printed = " ".join(run_here("choose", study, *flags.split()).stdout.split())
    assert "is a positive one at 400 ms" in printed


def test_a_tied_filter_that_is_longer_than_a_recording_gets_a_warning(tmp_path):
    result = chosen_for(write_study(tmp_path, 1), "--vary l-freq 0.01,0.05")
    assert [row["warnings"] for row in result["candidates"]] == [["short-segment"], []]
    assert result["chosen"] == {"l_freq": 0.01}
    assert "short-segment" in [warning["code"] for warning in result["warnings"]]


def test_the_intervals_cover_about_as_often_as_they_claim():
    """Four candidates share most of their noise, and their true ratios are known."""
    rng, n_trials, covered = np.random.default_rng(0), 40, []
    signals, own_noise = np.array([1, 1, 1, 1, 0.9]), np.array([0.3, 0.35, 0.3, 0.3, 0.3])
    truth = signals * np.sqrt(n_trials / (1 + own_noise**2))
    rows = [decision.Judged(n, None, None, 0, 0, 0, passes=True) for n in range(1, 5)]
    for _ in range(150):
        noise = rng.normal(size=n_trials) + own_noise[:, None] * rng.normal(size=(5, n_trials))
        means = (signals[:, None] + noise)[..., None]
        tally = ScoreTally("mean", 1, Timing(100, (0, 1), (0, 1), (0, 1)))
        tally.add([Measured(means, means, means[..., 0] ** 2, means[:, 0], means[0], Counter())])
        snrs = [
            signal / sme for signal, sme in zip(tally.signals(1), tally.sme_rms(1), strict=True)
        ]
        compared, best = decision._compared(rows, *snrs, better=1)
        for row in (row for row in compared if row is not best):
            true = truth[row.version] - truth[best.version]
            covered.append(row.difference.low <= true <= row.difference.high)
    assert 0.92 < np.mean(covered) < 0.985


def test_the_figure_shows_the_table_and_the_csv_holds_it(study, tmp_path):
    flags = f"{GRID} --vary h-freq none,10 --plot {tmp_path / 'a.png'} --overwrite"
    with mock.patch.object(canvas, "save") as save:
        printed = run_here("choose", study, *f"{SCORED} {flags} --format csv".split())
    rows, figure = list(csv.DictReader(printed.stdout.splitlines())), save.call_args.args[0]
    (chosen,) = (row for row in rows if row["chosen"] == "true")
    for title, key in (("A", "snr"), ("B", "artifactual_peak_percent")):
        (axes,) = panels(figure, title)
        assert curve(axes, "No low-pass")[1] == approx([float(row[key]) for row in rows[::2]])
        assert curve(axes, "Chosen")[1] == approx(float(chosen[key]))
    times, after = curve(panels(figure, "D")[0], "Grand average")
    assert after[abs(times - 400) < 101].mean() == approx(float(chosen["signal"]))
    assert_tidy(figure)


def test_a_pattern_pools_runs_and_a_noisy_participant_is_named(tmp_path):
    for seed, name in enumerate(["P1a", "P1b", "P2a", "P10a"]):
        write_edf(tmp_path / f"{name}.edf", *subject(seed, 45, noise=25 if seed == 2 else 4))
    eegfilt.filter_file(tmp_path / "P1a.edf", tmp_path / "P1a-filtered.edf", h_freq=20)
    result = chosen_for(tmp_path, f"{GRID} --participant P[0-9]+")
    people = [(each["name"], each["n_trials"]) for each in result["participants"]]
    assert people == [("P1", 30), ("P2", 15), ("P10", 15)]
    assert {"noisy-participant", "passed-over"} <= codes(result) and "(P2)" in result["methods"]


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        (
            "--event rar",
            2,
            "rar matches no annotation or trigger code. The recordings have frequent",
        ),
        ("--channel Oz", 2, "Choose from Pz, Cz and M1"),
        ("--event f*", 2, "both name 60 trials"),
        ("--window 700ms 900ms", 2, "outside the epoch"),
        ("--window 300 500", 2, "the unit too"),
        ("--reject 1uV", 1, "too few trials (0 and 0)"),
        ("--reject 3fT", 2, "the data are in uV"),
        ("--reference Pz", 2, "leaves nothing"),
        ("--participant [", 2, "a regular expression"),
        ("--participant nobody", 2, "matches nothing"),
        ("--vary width 1,2", 2, "a flag of the filter that"),
    ],
)
def test_what_cannot_be_asked_gets_one_line(study, flags, status, cause):
    words = f"{SCORED} --vary h-freq 20 {flags}".split()
    assert cause in refusal("choose", study / "sub-1.edf", *words, status=status, run=run_here)


def test_a_dead_channel_is_warned_of(study, tmp_path):
    dead = write_edf(tmp_path / "sub-9.edf", *subject(0, 30, height=0, noise=0))
    printed = run_here("choose", study / "sub-1.edf", dead, *f"{SCORED} {GRID}".split())
    assert "The trials of sub-9 do not vary" in printed.stderr


def test_a_notch_that_finds_no_mains_is_no_filter(study):
    result = chosen_for(study / "sub-1.edf", "--vary notch auto,none --vary h-freq none,5")
    signals = [row["signal"] for row in result["candidates"]]
    assert signals[:2] == signals[2:] and signals[0] != signals[1]


def test_python_names_keywords_in_its_errors(study):
    with pytest.raises(eegfilt.OptionError, match="`window`"):
        eegfilt.choose_filter(study, event="rare", channel="Pz", window=(0.7, 0.9))
