"""The sentences on earlier filtering, on where the notches came from, and on the software."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from eegfilt.design.spec import DESIGN, EDGE_HANDLING
from eegfilt.report.items import AppliedStage
from eegfilt.report.prose.account import Account, Setup, Stated
from eegfilt.report.prose.filters import filter_sentences, subject_of
from eegfilt.report.prose.handling import Scope, channel_sentences
from eegfilt.report.prose.rates import rate_sentences
from eegfilt.report.prose.slots import listed
from eegfilt.wording import count, series


def earlier_sentences(setups: Sequence[Setup]) -> Iterator[str]:
    """What the inputs had been through. `setups` has one entry for each recording."""
    yield from _header_sentence(setups)
    n_runs = max(len(setup.earlier) for setup in setups)
    for index in range(n_runs):
        runs = Counter(setup.earlier[index] for setup in setups if index < len(setup.earlier))
        which = "" if runs.total() == len(setups) else f" on {count(runs.total(), 'recording')}"
        first, *rest = *filter_sentences(runs), *rate_sentences(runs)
        yield f"In {'a further' if index else 'an'} earlier run{which}, {continuing(first)}"
        yield from rest
        for text in (*channel_sentences(list(runs.elements())), *_handling(runs)):
            yield f"In that run, {continuing(text)}"


def _handling(runs: Counter[Setup]) -> Iterator[str]:
    """Where earlier runs did not simply split the data at their boundaries."""
    every = list(runs.elements())
    for text, covered in {
        "the filter skipped annotated spans": [run for run in every if run.has_skipped],
        "the data were not split at any discontinuity": [run for run in every if not run.was_split],
        "channels were also split at any step or flat stretch that an automatic search found": [
            run for run in every if run.splits_unmarked
        ],
    }.items():
        if covered:
            yield Scope(len(every)).of(covered, text)


def notch_sentences(setups: Sequence[Setup]) -> Iterator[str]:
    scope = Scope(len(setups))
    if found := [setup.line_hz for setup in setups if setup.line_hz]:
        hz = listed(found, conjunction="or")
        yield scope.of(found, f"the mains frequency was taken to be {hz} Hz")
    if coils := [setup for setup in setups if setup.has_chpi]:
        yield scope.of(coils, "the notches included the frequencies of the head-position coils")


def software_sentence(recordings: Sequence[Account]) -> str:
    """The releases of eegfilt, and what the filters share with another package's."""
    setups = list({recording.setup for recording in recordings})
    runs = [run for setup in setups for run in (setup, *setup.earlier)]
    work = "Filtering" if any(run.asked for run in runs) else "Resampling"
    text = f"{work} was done with eegfilt {series(sorted({run.version for run in runs}))}"
    if claims := _claims(setups):
        text += f", {', and '.join(claims)}{_limits_of_claims(recordings, setups)}"
    return f"{text}."


def _claims(setups: Sequence[Setup]) -> list[str]:
    """What the filters have of other packages, with their channels unless that holds for all."""
    stages_of: dict[int, list[AppliedStage]] = {}
    for setup in setups:
        for stage in setup.asked:
            stages_of.setdefault(stage.group_index or 0, []).append(stage)
    groups_of: dict[str, list[int]] = {}
    for group, stages in sorted(stages_of.items()):
        groups_of.setdefault(_claim(stages), []).append(group)
    if len(groups_of) == 1:
        return [claim for claim in groups_of if claim]
    return [
        f"{claim} for the {series(subject_of(setups, group) for group in groups)}"
        for claim, groups in groups_of.items()
        if claim
    ]


def _limits_of_claims(recordings: Sequence[Account], setups: Sequence[Setup]) -> str:
    stages = [stage for setup in setups for stage in setup.stages]
    reproduces = any(stage.like for stage in stages if stage.role is None)
    is_cut = any(
        recording.segmentation and recording.segmentation.is_cut for recording in recordings
    )
    text = " in the last run" if any(setup.earlier for setup in setups) else ""
    if reproduces and is_cut:
        text += "; this holds only within segments, as that package may divide the data differently"
    if any(stage.role for stage in stages):
        text += "; the resampling was eegfilt's own"
    return text


def continuing(sentence: str) -> str:
    """The sentence without its capital, to follow an opening phrase."""
    return sentence[0].lower() + sentence[1:]


def _header_sentence(setups: Sequence[Setup]) -> Iterator[str]:
    stated = [setup.stated for setup in setups if setup.stated]
    if not stated:
        return
    if not all(each.is_uniform for each in stated):
        filters = f"{_stated_filters(stated, 'or')}; not the same for each channel"
    elif len({(each.highpass_hz, each.lowpass_hz, each.notch_hz) for each in stated}) > 1:
        filters = f"{_stated_filters(stated, 'or')}; not the same for each recording"
    else:
        filters = _stated_filters(stated, "and")
    channels = f"the channels {setups[0].done} here"
    if not all(each.is_of_all for each in stated):
        channels = f"some of {channels}"
    yield Scope(len(setups)).of(
        stated, f"the file header stated earlier filtering of {channels} ({filters})"
    )


def _stated_filters(stated: Sequence[Stated], conjunction: str) -> str:
    kinds = {
        "high-pass": [hz for each in stated for hz in each.highpass_hz],
        "low-pass": [hz for each in stated for hz in each.lowpass_hz],
        "notch": [hz for each in stated for hz in each.notch_hz],
    }
    return ", ".join(f"{kind} {listed(hz, 4, conjunction)} Hz" for kind, hz in kinds.items() if hz)


def _claim(stages: Sequence[AppliedStage]) -> str:
    """What all these stages have of the package that --like names."""
    packages = {s.partly_like.package if s.partly_like else s.like for s in stages}
    if len(packages) > 1 or not (package := packages.pop()):
        return ""
    if not (partly := [stage.partly_like for stage in stages if stage.partly_like]):
        return f"reproducing the filter of {package}"
    shared = [part for part in (DESIGN, EDGE_HANDLING) if all(part in p.shared for p in partly)]
    if not shared:
        return ""
    differences = series(sorted({reason for each in partly for reason in each.differences}))
    if len(partly) < len(stages):
        differences = f"only some of the filters were its own ({differences})"
    return f"with the {series(shared)} of {package}, though {differences}"
