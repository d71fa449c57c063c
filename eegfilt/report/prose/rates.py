"""The sentences on trimming, decimation and resampling."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from eegfilt.model.sample_map import DECIMATED, HELD, PULSES, RESAMPLED, UNCHANGED
from eegfilt.report.prose.account import Account, Rate, Setup
from eegfilt.report.prose.slots import listed, span, told
from eegfilt.report.prose.stage import anti_alias
from eegfilt.wording import series


def trimming_sentences(recordings: Sequence[Account]) -> Iterator[str]:
    if any(
        trimmed := {seconds for recording in recordings for seconds in recording.setup.trimmed_s}
    ):
        kinds = {
            "trial" if a.segmentation and a.segmentation.has_trials else "recording"
            for a in recordings
        }
        whole = series(sorted(kinds), "or")
        the = "the" if whole == "recording" and len(recordings) <= 1 else "each"
        yield f"The first {span(trimmed)} s of {the} {whole} were then discarded."


def rate_sentences(setups: Collection[Setup]) -> Iterator[str]:
    rates = {rate for setup in setups for rate in setup.rates}
    if any(stage.role for setup in setups for stage in setup.stages):
        yield from _resampling(setups, rates)
    elif decimated := {rate for rate in rates if rate.method == DECIMATED}:
        yield _decimation(setups, decimated, rates)
    others = {
        PULSES: "trigger channels kept every pulse",
        HELD: "channels of discrete codes repeated their latest value",
    }
    if kept := [text for method, text in others.items() if any(r.method == method for r in rates)]:
        yield f"At the new rate, {series(kept)}, without a low-pass."


def _resampling(setups: Collection[Setup], rates: set[Rate]) -> Iterator[str]:
    stages = [stage for setup in setups for stage in setup.stages if stage.role]
    old = {stage.parameters["input_hz"] for stage in stages}
    new = {stage.parameters["output_hz"] for stage in stages}
    subject = "The data"
    if _had_the_rate(setups, rates, new):
        subject += f" not already at {listed(new)} Hz"
    if any(setup.asked for setup in setups):
        if any(rate.has_unfiltered and rate.method == RESAMPLED for rate in rates):
            subject += ", unfiltered channels included,"
        # The sentence on the filter has listed the rates already.
        opening = f"{subject} were then resampled from {listed(old, 3)} Hz"
    else:
        opening = f"{subject} were resampled from {listed(old, 8)} Hz"
    yield f"{opening} to {listed(new)} Hz with {told([anti_alias(stage) for stage in stages])}."


def _had_the_rate(setups: Collection[Setup], rates: set[Rate], new: set[float]) -> bool:
    """Whether any channels or recordings were at the new rate already."""
    if any(rate.method == UNCHANGED for rate in rates):
        return True
    return any(new.intersection(setup.rates_hz) or not setup.stages for setup in setups)


def _decimation(setups: Collection[Setup], decimated: set[Rate], rates: set[Rate]) -> str:
    old, new = {r.input_hz for r in decimated}, {r.output_hz for r in decimated}
    kept = {rate.input_hz for rate in rates if rate.method == UNCHANGED}
    is_all = not kept and old.issuperset(hz for setup in setups for hz in setup.rates_hz)
    factor = listed(round(rate.input_hz / rate.output_hz) for rate in decimated)
    subject = "The data" if is_all else f"The data sampled at {listed(old, 8)} Hz"
    text = f"{subject} were then decimated by a factor of {factor}, to {listed(new, 8)} Hz"
    if any(rate.has_unfiltered for rate in decimated):
        text += ", with no anti-alias low-pass for the unfiltered channels"
    if kept:
        some = "some " if kept & old else ""
        text += f"; {some}channels sampled at {listed(kept, 8)} Hz kept their rate"
    return f"{text}."
