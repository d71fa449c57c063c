"""The methods paragraph, of one result or of the recordings of a study."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from eegfilt.design.filter import ENVELOPE
from eegfilt.design.spec import DESIGN, EDGE_HANDLING, OWN_ENVELOPE, OWN_NOTCH
from eegfilt.io import DECIMATED, HELD, PULSES, RESAMPLED, UNCHANGED
from eegfilt.report.items import AppliedStage
from eegfilt.report.prose import handling
from eegfilt.report.prose.account import HeaderFilters, RateStep, RecordingFacts, Setup, facts_of
from eegfilt.report.prose.filters import filter_sentences, subject_of
from eegfilt.report.prose.handling import Scope, channel_sentences
from eegfilt.report.prose.slots import listed, span, told
from eegfilt.report.prose.stage import anti_alias
from eegfilt.report.result import Result
from eegfilt.wording import count, series


def methods_paragraph(result: Result) -> str:
    return " ".join(methods_sentences([facts_of(result)]))


def methods_sentences(recordings: Sequence[RecordingFacts]) -> list[str]:
    """What was done to these recordings, in the order in which it was done."""
    setups = [recording.setup for recording in recordings]
    distinct = Counter(setups)
    treated = _treated(recordings)
    splitting = handling.splitting_sentences(treated)
    filtering = filter_sentences(distinct, splitting, handling.padded_piece(treated))
    changes = [*trimming_sentences(recordings), *rate_sentences(distinct)]
    segments = list(handling.segment_sentences(treated))
    channels = list(handling.channel_sentences(setups))
    bridging, notches = list(handling.bridging_sentences(setups)), list(notch_sentences(setups))
    if filtering:
        done = [*bridging, *filtering, *notches, *segments, *channels, *changes]
    elif changes:
        done = [*bridging, *notches, *changes, *splitting, *segments, *channels]
    elif bridging:
        done = [*bridging, *notches, *channels]
    elif notches:
        done = [*notches, "The data were not changed.", *channels]
    else:
        has_rules = any(setup.bridges for setup in setups)
        cause = "had no event to bridge" if has_rules else "already had the sampling rate asked for"
        done = [f"The data {cause}, and were not changed.", *channels]
    if any(setup.earlier for setup in distinct):
        done[0] = f"In the last run, {continuing(done[0])}"
    done += lacking_sentences(recordings)
    return [*earlier_sentences(setups), *done, software_sentence(recordings)]


def _treated(recordings: Sequence[RecordingFacts]) -> Sequence[RecordingFacts]:
    """Those with segments to tell of. The filtered ones come first, and so give the verb."""
    with_stages = (recording for recording in recordings if recording.setup.stages)
    return sorted(with_stages, key=lambda recording: not recording.setup.asked) or recordings


# --- The sentences on earlier filtering, on where the notches came from, and on the software.


def earlier_sentences(setups: Sequence[Setup]) -> Iterator[str]:
    """What the inputs had been through. `setups` has one entry for each recording."""
    yield from _header_sentence(setups)
    n_runs = max(len(setup.earlier) for setup in setups)
    for index in range(n_runs):
        runs = Counter(setup.earlier[index] for setup in setups if index < len(setup.earlier))
        which = "" if runs.total() == len(setups) else f" on {count(runs.total(), 'recording')}"
        stages = [*filter_sentences(runs), *rate_sentences(runs)]
        details = [*channel_sentences(list(runs.elements())), *_handling(runs)]
        # A run without a stage only bridged.
        first, *rest = stages or [details.pop(0)]
        yield f"In {'a further' if index else 'an'} earlier run{which}, {continuing(first)}"
        yield from rest
        for text in details:
            yield f"In that run, {continuing(text)}"


def _handling(runs: Counter[Setup]) -> Iterator[str]:
    """Where earlier runs did not simply split the data at their boundaries."""
    every = list(runs.elements())
    for text, covered in {
        "the samples around some events were first replaced by linear interpolation": [
            run for run in every if run.has_bridged
        ],
        "the filter skipped annotated spans": [run for run in every if run.has_skipped],
        "the data were not split at any discontinuity": [run for run in every if not run.was_split],
        "channels were also split at any step or flat stretch that an automatic search found": [
            run for run in every if run.splits_unmarked
        ],
    }.items():
        if covered:
            yield Scope(len(every)).of(covered, text)


def lacking_sentences(recordings: Sequence[RecordingFacts]) -> Iterator[str]:
    """What the finding `band` has shown."""
    found = [each for r in recordings if r.segmentation for each in r.segmentation.lacking]
    for side, earlier in (("below", "high-pass"), ("above", "low-pass")):
        if cliffs_hz := [hz for lacks, hz in found if lacks == side]:
            yield Scope(len(recordings)).of(
                cliffs_hz,
                f"the input's spectrum already fell off {side} about {span(cliffs_hz)} Hz, as "
                f"after an earlier {earlier} filter, so the data lack part of this pass band",
            )


def notch_sentences(setups: Sequence[Setup]) -> Iterator[str]:
    scope = Scope(len(setups))
    taken = [(setup.line_hz,) if setup.line_hz else setup.auto_notch_hz for setup in setups]
    if found := [hz[0] for hz in taken if hz and len(hz) == 1]:
        hz = listed(found, conjunction="or")
        yield scope.of(found, f"the mains frequency was taken to be {hz} Hz")
    if both := [each for each in taken if each and len(each) > 1]:
        yield scope.of(both, f"mains interference was found at both {listed(both[0])} Hz")
    if clean := [each for each in taken if each == ()]:
        yield scope.of(clean, "no mains interference was found, so no notch was applied for it")
    if coils := [setup for setup in setups if setup.has_chpi]:
        yield scope.of(coils, "the notches included the frequencies of the head-position coils")


def software_sentence(recordings: Sequence[RecordingFacts]) -> str:
    """The releases of eegfilt, and what the filters share with another package's."""
    setups = list({recording.setup for recording in recordings})
    runs = [run for setup in setups for run in (setup, *setup.earlier)]
    work = "Filtering" if any(run.asked for run in runs) else "Resampling"
    if all(run.auto_notch_hz == () and not run.stages for run in runs):
        work = "The search for mains"
    if all((run.bridges or run.has_bridged) and not run.stages for run in runs):
        work = "This"
    text = f"{work} was done with eegfilt {series(sorted({run.version for run in runs}))}"
    if claims := _claims(setups):
        text += f", {', and '.join(claims)}{_limits_of_claims(recordings, setups)}"
    return f"{text}."


def _claims(setups: Sequence[Setup]) -> list[str]:
    """What the filters have of other packages, with their channels unless that holds for all."""
    stages_of: dict[int, list[AppliedStage]] = {}
    for setup in setups:
        for stage in (stage for stage in setup.asked if not _own_part(stage)):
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


def _limits_of_claims(recordings: Sequence[RecordingFacts], setups: Sequence[Setup]) -> str:
    stages = [stage for setup in setups for stage in setup.stages]
    reproduces = any(stage.like for stage in stages if stage.role is None)
    is_cut = any(
        recording.segmentation and recording.segmentation.is_cut for recording in recordings
    )
    text = " in the last run" if any(setup.earlier for setup in setups) else ""
    if reproduces and is_cut:
        text += "; this holds only within segments, as that package may divide the data differently"
    text += "".join(f"; {reason}" for reason in dict.fromkeys(map(_own_part, stages)) if reason)
    if any(stage.role for stage in stages):
        text += "; the resampling was eegfilt's own"
    return text


def _own_part(stage: AppliedStage) -> str | None:
    """The clause that says so, if the package of --like had no part in the stage."""
    reason = stage.partly_like.differences[0] if stage.partly_like else None
    return reason if reason in (OWN_NOTCH, OWN_ENVELOPE) else None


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


def _stated_filters(stated: Sequence[HeaderFilters], conjunction: str) -> str:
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


# --- The sentences on trimming, decimation and resampling.


def trimming_sentences(recordings: Sequence[RecordingFacts]) -> Iterator[str]:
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


def _resampling(setups: Collection[Setup], rates: set[RateStep]) -> Iterator[str]:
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
    yield f"For this, each segment was {stages[0].edges.handling}."
    if any(stage.type.family == ENVELOPE for setup in setups for stage in setup.stages):
        yield "Where that left an envelope below zero, it was set to zero."


def _had_the_rate(setups: Collection[Setup], rates: set[RateStep], new: set[float]) -> bool:
    """Whether any channels or recordings were at the new rate already."""
    if any(rate.method == UNCHANGED for rate in rates):
        return True
    return any(new.intersection(setup.rates_hz) or not setup.stages for setup in setups)


def _decimation(setups: Collection[Setup], decimated: set[RateStep], rates: set[RateStep]) -> str:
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
