"""The sentences on earlier filtering, on where the notches came from, and on the software."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from eegfilt.design.spec import DESIGN, EDGE_HANDLING
from eegfilt.report.items import AppliedStage
from eegfilt.report.prose.account import Account, Setup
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
        runs = Counter(setup.earlier[index] for setup in setups if setup.earlier[index:])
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


def software_sentence(accounts: Sequence[Account]) -> str:
    """The releases of eegfilt, and what the filters share with another package's."""
    setups = list({account.setup for account in accounts})
    versions = sorted({run.version for setup in setups for run in (setup, *setup.earlier)})
    groups: dict[int, list[AppliedStage]] = {}
    for stage in (stage for setup in setups for stage in setup.asked):
        groups.setdefault(stage.group_index or 0, []).append(stage)
    claims: dict[str, list[int]] = {}
    for group, stages in sorted(groups.items()):
        claims.setdefault(_claim(stages), []).append(group)
    is_filtered = any(run.asked for setup in setups for run in (setup, *setup.earlier))
    text = (
        f"{'Filtering' if is_filtered else 'Resampling'} was done with eegfilt {series(versions)}"
    )
    if not any(claims):
        return f"{text}."
    text += ", " + ", and ".join(
        claim
        + (f" for the {series(subject_of(setups, g) for g in own)}" if len(claims) > 1 else "")
        for claim, own in claims.items()
        if claim
    )
    if any(setup.earlier for setup in setups):
        text += " in the last run"
    if any(stage.like for stages in groups.values() for stage in stages) and any(
        account.course.is_cut for account in accounts if account.course
    ):
        text += "; this holds only within segments, as that package may divide the data differently"
    if any(stage.role for setup in setups for stage in setup.stages):
        text += "; the resampling was eegfilt's own"
    return f"{text}."


def continuing(sentence: str) -> str:
    """The sentence without its capital, to follow an opening phrase."""
    return sentence[0].lower() + sentence[1:]


def _header_sentence(setups: Sequence[Setup]) -> Iterator[str]:
    if not (stated := [setup.stated for setup in setups if setup.stated]):
        return
    kinds = {
        "high-pass": [hz for each in stated for hz in each.highpass_hz],
        "low-pass": [hz for each in stated for hz in each.lowpass_hz],
        "notch": [hz for each in stated for hz in each.notch_hz],
    }
    is_uniform = all(each.is_uniform for each in stated)
    are_alike = len({(each.highpass_hz, each.lowpass_hz, each.notch_hz) for each in stated}) == 1
    filters = ", ".join(
        f"{kind} {listed(hz, 4, 'and' if is_uniform and are_alike else 'or')} Hz"
        for kind, hz in kinds.items()
        if hz
    )
    if not (is_uniform and are_alike):
        filters += f"; not the same for each {'recording' if is_uniform else 'channel'}"
    some = "" if all(each.is_of_all for each in stated) else "some of "
    channels = f"{some}the channels {setups[0].done} here"
    yield Scope(len(setups)).of(
        stated, f"the file header stated earlier filtering of {channels} ({filters})"
    )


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
