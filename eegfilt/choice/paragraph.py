"""The paragraph that says how the filter was chosen, and on which data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from eegfilt.choice.decision import CONFIDENCE, FALSE_ALARMS, Choice, Judged
from eegfilt.choice.epochs import describe_left_out
from eegfilt.choice.model import Model
from eegfilt.choice.question import (
    AREA_LATENCY,
    EX_GAUSSIAN,
    GAUSSIAN,
    MEAN,
    PEAK,
    PEAK_LATENCY,
    in_ms,
)
from eegfilt.choice.reading import most_range
from eegfilt.choice.scores import N_RESAMPLES
from eegfilt.report import phrases
from eegfilt.report.items import AppliedStage, applied_stage
from eegfilt.simulation.request import GridPoint, Setting
from eegfilt.version import __version__
from eegfilt.wording import count, noun_for, number, printable, series, some

REFERENCE = "Zhang, Garrett and Luck (2024, Psychophysiology, 61, e14531)"
_SCORES = {
    MEAN: "mean amplitude",
    PEAK: "{} peak amplitude",
    PEAK_LATENCY: "{} peak latency",
    AREA_LATENCY: "50 % {} area latency",
}
_OPTION_NAMES = {"l_freq": "high-pass", "h_freq": "low-pass", "like": "preset"}
_UNITS = {"hz": " Hz", "db": " dB", "s": " s"}
# More channels than this are counted, and not named.
_MOST_NAMED = 8


def paragraph(choice: Choice) -> str:
    parts = (_method, _data, _epochs, _score, _noise, _distortion, _outcome, _caveats)
    return printable(" ".join(sentence for part in parts for sentence in part(choice)))


def _method(choice: Choice) -> Iterator[str]:
    axes = zip(*(row.point.settings for row in choice.rows), strict=True)
    grid = "; ".join(map(_axis, axes))
    candidates = count(len(choice.rows), "candidate filter")
    yield (
        f"The method of {REFERENCE} was applied with eegfilt {__version__} to {candidates} "
        f"({grid})."
    )


def _data(choice: Choice) -> Iterator[str]:
    data, question = choice.data, choice.question
    counts = [sum(each) for each in zip(*(p.n_trials for p in data.participants), strict=True)]
    trials = f"{counts[0]} trials"
    if question.event:
        trials += f" of {_events(question.event)}"
    if question.minus:
        trials += f" and {counts[1]} of {_events(question.minus)}"
    recordings = count(len(data.paths), "recording")
    participants = count(len(data.participants), "participant")
    yield f"The data were {trials}, from {recordings} of {participants}."
    if left_out := sum((each.left_out for each in data.participants), Counter[str]()):
        most = most_range(question, data.unit)
        limit = amount(most, data.unit, 6) if most else ""
        yield f"All candidates alike were judged without {describe_left_out(left_out, limit)}."
    if data.too_few:
        others = count(len(data.too_few), "further participant")
        yield f"Too few usable trials excluded {others}."
    if n_filtered := len(data.filtered_before.intersection(data.paths)):
        yield f"An earlier filter was stated for {count(n_filtered, 'recording')}."


def _epochs(choice: Choice) -> Iterator[str]:
    data, timing = choice.data, choice.data.tally.timing
    n_epoched = len(data.epoched.intersection(data.paths))
    where = "to the continuous data"
    if n_epoched == len(data.paths):
        where = "trial by trial, to data that were already epoched"
    elif n_epoched:
        where += f" (but trial by trial in {count(n_epoched, 'epoched recording')})"
    for uses in zip(*(data.bridges[path] for path in data.paths), strict=True):
        if n_events := sum(use.n_events for use in uses):
            yield (
                f"Samples from {uses[0].extent} {_events(uses[0].events)} were replaced by a "
                f"straight line ({count(n_events, 'time')})."
            )
    yield (
        f"Each candidate was applied {where}; epochs then ran from {in_ms(timing.epoch_s)}, with a "
        f"baseline from {in_ms(timing.baseline_s)}."
    )


def _score(choice: Choice) -> Iterator[str]:
    wave = " in the difference wave (the first less the second)" if choice.question.minus else ""
    yield f"The score was the {score_words(choice)}{wave}."


def _noise(choice: Choice) -> Iterator[str]:
    question = choice.question
    how = "analytic" if question.score == MEAN else f"bootstrapped, {N_RESAMPLES} resamples"
    text = (
        "Noise was the root mean square over participants of the score's standardized measurement "
        f"error (SME; {how})"
    )
    if not question.is_latency:
        text += (
            ", and the signal-to-noise ratio (SNR) was the size of the grand average's score "
            "divided by that noise"
        )
    yield f"{text}."


def _distortion(choice: Choice) -> Iterator[str]:
    if (model := choice.model) is None:
        return
    yield (
        "Distortion was the artifactual peak of opposite polarity, relative to the filtered peak, "
        f"that a candidate gave a noise-free model of the component: {model_words(model)}."
    )
    if model.explained is not None and model.fitted_s:
        first, last = (round(1e3 * end) for end in model.fitted_s)
        yield (
            f"The model was fitted to the unfiltered grand average from {first} to {last} ms, and "
            f"explained {100 * model.explained:.0f} % of its sum of squares there"
            f"{', which is a poor fit' if model.is_poor else ''}."
        )


def _outcome(choice: Choice) -> Iterator[str]:
    best, chosen = choice.best, choice.chosen
    limit = f"the artifactual peak under {number(choice.question.limit)} %"
    if choice.model is None:
        yield (
            "No component stood out from the noise in that window (sign-flip test, "
            f"p > {FALSE_ALARMS}), so no filter was chosen."
        )
    elif best is None or chosen is None:
        yield f"No candidate kept {limit}, so none was chosen."
    else:
        n_passing = sum(row.passes for row in choice.rows)
        if n_passing == 1:
            yield f"Only one candidate kept {limit}, and was chosen: {_told(choice, best)}."
        else:
            most = "lowest SME" if choice.question.is_latency else "highest SNR"
            yield (
                f"Of the {n_passing} candidates that kept {limit}, the {most} was that of "
                f"{_told(choice, best)}."
            )
            yield from _rivals(choice, best, chosen, n_passing)
        if choice.spec_of(chosen) is None:
            yield "That candidate leaves the data unfiltered."
        elif chosen.designed:
            stages = (_stage_words(applied_stage(stage)) for stage in chosen.designed.stages)
            yield f"The chosen filter was {', followed by '.join(stages)}."


def _rivals(choice: Choice, best: Judged, chosen: Judged, n_passing: int) -> Iterator[str]:
    n_rivals = sum(row.is_rival for row in choice.rows) - 1
    test = f"A paired bootstrap of each participant's trials ({100 * CONFIDENCE:.0f} % intervals)"
    if not n_rivals:
        yield f"{test} set it apart from every other of those, so it was chosen."
        return
    which = "any" if n_rivals == n_passing - 1 else str(n_rivals)
    yield f"{test} could not tell {which} of the others from it."
    if chosen is best or chosen.difference is None:
        yield "It was also the least distorting of these, and was chosen."
        return
    value, low, high = (number(each, 2) for each in chosen.difference)
    unit = " ms" if choice.question.is_latency else ""
    difference = f"; difference from the best {value}{unit}, interval {low} to {high}"
    yield f"The least distorting of these was chosen: {_told(choice, chosen, difference)}."


def _caveats(choice: Choice) -> Iterator[str]:
    if edges := choice.edges:
        names = series(map(option_words, edges))
        yield f"The best candidate lay at the edge of the grid in its {names}."
    if choice.model and choice.is_weak:
        yield "The grand average's mean amplitude was within two standard errors of zero."
    if choice.model and (dominant := choice.dominant):
        yield (
            f"One participant ({dominant.name}) accounted for {100 * dominant.share:.0f} % of the "
            "summed squared SMEs."
        )


# --- Phrases, which the table and the figure share.


def amount(value: float, unit: str, digits: int = 3) -> str:
    return f"{number(value, digits)} {shown_unit(unit)}".strip()


def shown_unit(unit: str) -> str:
    return "µV" if unit == "uV" else unit


def option_words(name: str) -> str:
    return _OPTION_NAMES.get(name, name.replace("_", " "))


def unit_words(setting: Setting) -> str:
    unit = _UNITS.get(setting.option.kind.unit or "", "")
    return f"{unit}/octave" if setting.option.name == "slope" else unit


def value_words(setting: Setting) -> str:
    value = setting.value
    return number(value) if isinstance(value, int | float) else printable(value or "none")


def point_words(point: GridPoint) -> str:
    """A candidate, such as "high-pass 0.1 Hz and no low-pass"."""
    return series(map(_setting_words, point.settings))


def score_words(choice: Choice) -> str:
    data, question = choice.data, choice.question
    name = _SCORES[question.score].format("positive" if choice.sign > 0 else "negative")
    text = f"{name} from {in_ms(question.window)} at {_channels(data.channels)}"
    return f"{text} against {_channels(data.reference)}" if data.reference else text


def model_words(model: Model) -> str:
    request, name = model.request, model.waveform.name
    if name not in (GAUSSIAN, EX_GAUSSIAN):
        return model.waveform.description
    shape = f"at {_ms(request.latency)}, {_ms(request.width)} wide at half maximum"
    if name == GAUSSIAN:
        return f"a Gaussian {shape}"
    return f"an ex-Gaussian (a Gaussian {shape}, with a tau of {_ms(request.tau)})"


def _stage_words(stage: AppliedStage) -> str:
    kind = f"{stage.delay.phase}-phase {phrases.band_name(stage)} {phrases.design_name(stage)}"
    if stage.notch_hz:
        return f"a {kind} filter at {some([number(hz) for hz in stage.notch_hz], 4)} Hz"
    details = []
    if n_cutoffs := len(stage.cutoff.hz):
        cutoffs = noun_for(
            n_cutoffs, "a half-amplitude (-6 dB) cutoff", "half-amplitude (-6 dB) cutoffs"
        )
        details.append(f"{cutoffs} at {phrases.frequencies(stage)}")
    if slope := phrases.final_slope(stage):
        details.append(f"a roll-off of {slope}")
    return f"a {kind} filter with {' and '.join(details)}" if details else f"a {kind} filter"


def _told(choice: Choice, row: Judged, more: str = "") -> str:
    is_latency = choice.question.is_latency
    merit = f"SME {number(row.sme_rms, 3)} ms" if is_latency else f"SNR {number(row.snr, 3)}"
    return (
        f"{point_words(row.point)} ({merit}{more}; artifactual peak {row.artifact_percent:.2f} %)"
    )


def _setting_words(setting: Setting) -> str:
    name, value = option_words(setting.option.name), setting.value
    if value is None:
        return f"no {name}"
    return f"{name} {value_words(setting)}{'' if isinstance(value, str) else unit_words(setting)}"


def _axis(settings: Sequence[Setting]) -> str:
    """An option's values, such as "high-pass 0.1 or 0.5 Hz, or none"."""
    numeric = dict.fromkeys(value_words(s) for s in settings if isinstance(s.value, int | float))
    others = dict.fromkeys(value_words(s) for s in settings if value_words(s) not in numeric)
    parts = [series(numeric, "or") + unit_words(settings[0])] if numeric else []
    parts += [series(others, "or")] if others else []
    return f"{option_words(settings[0].option.name)} {', or '.join(parts)}"


def _events(items: Sequence[str]) -> str:
    return "the event " + series((f'"{item}"' for item in items), "or")


def _channels(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        return f"the mean of {len(names)} channels"
    return f"the mean of {series(names)}" if len(names) > 1 else names[0]


def _ms(seconds: float | None) -> str:
    return f"{number(1e3 * (seconds or 0.0), 5)} ms"
