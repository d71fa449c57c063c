"""Checks each sentence of the paragraph against the result. One without a check fails."""

import re

import numpy as np
import pytest

import eegfilt
from tests.choice.studies import SFREQ, chosen_for, subject, write_edf

CHECKS = {}
NUMBER = r"-?\d+(?:\.\d+)?"


def check(pattern):
    return lambda function: CHECKS.setdefault(pattern.replace("#", f"({NUMBER})"), function)


def says(text, value):
    """Whether the text is the value, to its last digit."""
    return abs(float(text) - value) <= 0.5001 * 10.0 ** -len(text.partition(".")[2])


def all_say(texts, values):
    return all(says(text, value) for text, value in zip(texts, values, strict=True))


def passing(result):
    return [
        c for c in result["candidates"] if c["artifactual_peak_percent"] < result["limit_percent"]
    ]


def rivals(result):
    return [c for c in passing(result) if c["interval"][0] <= 0 <= c["interval"][1]]


def total(result, key):
    return sum(each[key] for each in result["participants"])


def assert_tells(result, key, text):
    """The text names the candidate under that key, and gives its figures."""
    (row,) = (c for c in result["candidates"] if c["options"] == result[key])
    names = {"l_freq": "high-pass", "h_freq": "low-pass"}
    words = [f"{names[k]} {v:g} Hz" if v else f"no {names[k]}" for k, v in result[key].items()]
    name, figures = text.split(" (")
    assert name == " and ".join(words)
    merit = row["snr"] if figures.startswith("SNR") else row["sme_rms"]
    doubt = [row["difference"], *row["interval"]] if "difference" in figures else []
    assert all_say(re.findall(NUMBER, figures), [merit, *doubt, row["artifactual_peak_percent"]])
    return row


@check(
    r"The method of Zhang, Garrett and Luck \(2024, .*\) was applied with eegfilt (\S+) to # .*? "
    r"\((.*)\)"
)
def _(result, version, n_candidates, grid):
    assert (version, int(n_candidates)) == (eegfilt.__version__, len(result["candidates"]))
    for name, axis in zip(result["candidates"][0]["options"], grid.split("; "), strict=True):
        told = {*map(float, re.findall(NUMBER, axis)), *[None] * ("none" in axis)}
        assert told == {c["options"][name] for c in result["candidates"]}


@check(
    r'The data were # trials of the event "rare"(?: and # of the event "frequent")?, from # '
    r"recordings of # participants"
)
def _(result, *counts):
    n_paths = sum(len(each["paths"]) for each in result["participants"])
    true = total(result, "n_trials"), total(result, "n_minus"), n_paths, len(result["participants"])
    assert tuple(int(n or 0) for n in counts) == true


@check(
    r"All candidates alike were judged without # trials marked as bad(?: and # trials? whose "
    r"unfiltered peak-to-peak range exceeded 500 µV)?"
)
def _(result, n_bad, n_rejected):
    assert int(n_bad) == sum(each["left_out"]["bad"] for each in result["participants"])
    assert int(n_bad) + int(n_rejected or 0) == total(result, "n_left_out")


@check(
    r"Each candidate was applied to the continuous data; epochs then ran from # to # ms, with a "
    r"baseline from # to # ms"
)
def _(result, *times):
    assert all_say(times, result["epoch_ms"] + result["baseline_ms"])


@check(
    r"The score was the (.*) from # to # ms at (\w+)(?: against (\w+))?( in the difference wave "
    r"\(the first less the second\))?"
)
def _(result, score, start, stop, channel, reference, difference):
    sign = result["polarity"]
    names = {"mean": "mean amplitude", "peak": f"{sign} peak amplitude"}
    names["peak-latency"] = f"{sign} peak latency"
    assert score == (names | {"area-latency": f"50 % {sign} area latency"})[result["score"]]
    assert all_say([start, stop], result["window_ms"])
    assert ([channel], [reference] * bool(reference)) == (result["channels"], result["reference"])
    assert bool(difference) == bool(total(result, "n_minus"))


@check(
    r"Noise was the root mean square over participants of the score's standardized measurement "
    r"error \(SME; (analytic|bootstrapped, 1000 resamples)\)(, and the signal-to-noise ratio .*)?"
)
def _(result, how, ratio):
    assert (how == "analytic", not ratio) == (result["score"] == "mean", result["unit"] == "ms")
    for row in result["candidates"]:
        assert row["snr"] == pytest.approx(abs(row["signal"]) / row["sme_rms"])
        if row["options"] == result["chosen"]:
            smes = [each["sme"] for each in result["participants"]]
            assert row["sme_rms"] == pytest.approx(np.sqrt(np.mean(np.square(smes))))


@check(
    r"Distortion was the artifactual peak .* model of the component: (?:an ex-Gaussian \()?a "
    r"Gaussian at # ms, # ms wide at half maximum(?:, with a tau of # ms\))?"
)
def _(result, *times):
    model = result["model"]
    assert [t and float(t) for t in times] == [
        model.get(f"{k}_ms") for k in ("latency", "width", "tau")
    ]


@check(
    r"The model was fitted to the unfiltered grand average from # to # ms, and explained # % of "
    r"its sum of squares there(, which is a poor fit)?"
)
def _(result, start, stop, percent, poor):
    model = result["model"]
    assert all_say([start, stop, percent], [*model["fitted_ms"], 100 * model["explained"]])
    assert bool(poor) == (model["explained"] < 0.7)


@check(
    r"Of the # candidates that kept the artifactual peak under # %, the (highest SNR|lowest SME) "
    r"was that of (.*)"
)
def _(result, n_passing, limit, merit, text):
    assert (int(n_passing), float(limit)) == (len(passing(result)), result["limit_percent"])
    key = (lambda c: c["snr"]) if "SNR" in merit else (lambda c: -c["sme_rms"])
    assert assert_tells(result, "best", text) == max(passing(result), key=key)


@check(r"Only one candidate kept the artifactual peak under # %, and was chosen: (.*)")
def _(result, limit, text):
    assert passing(result) == [assert_tells(result, "chosen", text)]


@check(r"No candidate kept the artifactual peak under # %, so none was chosen")
def _(result, limit):
    assert (passing(result), result["chosen"], result["limit_percent"]) == ([], None, float(limit))


@check(r"No component stood out from the noise in that window .*, so no filter was chosen")
def _(result):
    assert result["model"] is result["best"] is result["chosen"] is None


@check(
    r"A paired bootstrap of each participant's trials \(95 % intervals\) could not tell (any|\d+) "
    r"of the others from it"
)
def _(result, which):
    assert len(rivals(result)) == (len(passing(result)) if which == "any" else int(which) + 1)


@check(r"A paired bootstrap .* set it apart from every other of those, so it was chosen")
def _(result):
    assert [c["options"] for c in rivals(result)] == [result["chosen"]] == [result["best"]]


@check(
    r"It was also the least distorting of these, and was chosen|The least distorting of these was "
    r"chosen: (.*)"
)
def _(result, text):
    assert bool(text) == (result["chosen"] != result["best"])
    (row,) = (c for c in rivals(result) if c["options"] == result["chosen"])
    assert not text or assert_tells(result, "chosen", text)
    least = min(c["artifactual_peak_percent"] for c in rivals(result))
    assert row["artifactual_peak_percent"] <= least + 0.1


@check(
    r"The chosen filter was a zero-phase (\S+) Butterworth IIR filter with (?:a )?half-amplitude "
    r"\(-6 dB\) cutoffs? at (.*) Hz and a roll-off of # dB/octave"
)
def _(result, band, cutoffs, slope):
    options = {name: value for name, value in result["recipe"].items() if name != "bridge"}
    design, hz = eegfilt.design_filter(SFREQ, **options), cutoffs.split(" and ")
    assert design.response(list(map(float, hz))) == pytest.approx(0.5, abs=0.01)
    assert band == ("band-pass" if len(hz) == 2 else "high-pass")
    octave = np.abs(design.response(np.array([0.05, 0.1]) * float(hz[0])))
    assert 20 * np.log10(octave[1] / octave[0]) == pytest.approx(float(slope), abs=0.2)


@check(r"That candidate leaves the data unfiltered")
def _(result):
    assert not any(result["chosen"].values())


@check(r"The best candidate lay at the edge of the grid in its (.*)")
def _(result, names):
    for name in names.split(" and "):
        key = {"high-pass": "l_freq", "low-pass": "h_freq"}[name]
        values = [c["options"][key] for c in result["candidates"] if c["options"][key]]
        assert result["best"][key] in (min(values), max(values))


@check(r"One participant \((.*)\) accounted for # % of the summed squared SMEs")
def _(result, name, percent):
    squares = {each["name"]: each["sme"] ** 2 for each in result["participants"]}
    assert says(percent, 100 * squares[name] / sum(squares.values()))


@check(r"The grand average's mean amplitude was within two standard errors of zero")
def _(result):
    (row,) = (c for c in result["candidates"] if c["options"] == result["chosen"])
    assert abs(row["signal"]) < 2 * row["sme_rms"] / np.sqrt(len(result["participants"]))


@check(r"Too few usable trials excluded # further participant")
def _(result, n_excluded):
    assert int(n_excluded) == 3 - len(result["participants"])


@check(
    r'Samples from 0 ms before to 10 ms after the event "(\w+)" were replaced by a straight line '
    r"\(# times\)"
)
def _(result, name, n_events):
    assert (name, int(n_events)) == (
        "rare",
        total(result, "n_trials") + total(result, "n_left_out"),
    )


CASES = [
    "--vary l-freq 0.02,0.1,0.5 --vary h-freq none,10 --minus frequent --reject 500uV",
    "--vary l-freq 0.02,0.1 --reject 500uV --tau 50ms --limit 9",
    "--vary l-freq none,0.02 --vary h-freq none,30 --score area-latency",
    "--vary l-freq 0.02,0.03 --score peak --reference M1 --bridge rare 0 10ms --bridge no 0 10ms",
    "--vary l-freq 0.02,2 --window 330ms 2s --epoch -0.2 2 --width 100ms",
    "--vary h-freq none,5 --l-freq 0.3 --limit 50 --score peak-latency",
    "--vary l-freq 1,2",
    "--vary l-freq 0.1,0.2 --window 700ms 800ms",
]


def test_every_claim_is_true_and_every_check_is_used(tmp_path):
    for seed, name in enumerate(["sub-1_a", "sub-1_b", "sub-2"]):
        data, events = subject(seed, 60, height=15, drift=60, noise=16 if seed == 2 else 4)
        data[0, round(events[3][0] * SFREQ) + 5] = 3000
        write_edf(tmp_path / f"{name}.edf", data, [*events, (events[0][0], 0.1, "bad")])
    write_edf(tmp_path / "sub-3.edf", *subject(3, 3))
    used = set()
    for flags in CASES:
        result = chosen_for(
            tmp_path, flags, "--event rare --channel Pz --window .3 .5 --like erplab"
        )
        for sentence in re.split(r"\. (?=[A-Z])", result["methods"].removesuffix(".")):
            patterns = [pattern for pattern in CHECKS if re.fullmatch(pattern, sentence)]
            assert len(patterns) == 1, sentence
            CHECKS[patterns[0]](result, *re.fullmatch(patterns[0], sentence).groups())
            used.update(patterns)
    assert used == CHECKS.keys()
