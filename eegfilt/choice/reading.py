"""Goes through a study once, participant by participant, and tallies what each candidate gives."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegfilt import io
from eegfilt.arrays import Array
from eegfilt.choice import study
from eegfilt.choice.epochs import RecordingEvents, describe_left_out, room_around, timing_for
from eegfilt.choice.question import Question
from eegfilt.choice.scores import ScoreTally
from eegfilt.choice.trials import Measured, ScoredSignal, TrialMeter, finite_and_accepted, pooled
from eegfilt.design.build import has_filter
from eegfilt.design.filter import Filter
from eegfilt.design.spec import FilterSpec
from eegfilt.errors import Notice, Notices, OptionError, RecordingError
from eegfilt.io import Channel, Recording
from eegfilt.job.earlier import history_of
from eegfilt.job.filtering import JobPlan
from eegfilt.job.groups import segment_lengths, warn_if_short
from eegfilt.job.named_events import describe_events
from eegfilt.job.prepare import PreparedInput, prepare_input
from eegfilt.options.settings import InputOptions
from eegfilt.report.result import Bridged
from eegfilt.simulation.channels import find_channels, unit_of
from eegfilt.system.process import cpus_for
from eegfilt.system.staging import Staging
from eegfilt.wording import count, flag, numbers, some

# A participant needs two trials for an SD. With fewer than eight in all, no pattern of their signs
# is rare enough to show a component.
_FEWEST_EACH, _FEWEST_IN_ALL = 2, 8
# An SD of fewer values is uncertain by over a quarter of itself.
_FEW_TRIALS = 8


class Participant(NamedTuple):
    """Whose trials are pooled, and how many each condition has."""

    name: str
    paths: list[Path]
    n_trials: list[int]
    left_out: Counter[str]


@dataclass
class Measurements:
    """What a study's recordings gave. Its filters, names and unit are the first recording's."""

    tally: ScoreTally
    filters: list[Filter | None]
    channels: tuple[str, ...]
    reference: tuple[str, ...]
    unit: str
    # For each candidate, the first warning of each kind.
    warnings: list[dict[str, Notice]]
    participants: list[Participant] = field(default_factory=list)
    # Those who have too few trials to count.
    too_few: list[Participant] = field(default_factory=list)
    # By path: the rate of each recording, and those that are epoched or were filtered before.
    rates: dict[Path, float] = field(default_factory=dict)
    epoched: set[Path] = field(default_factory=set)
    filtered_before: set[Path] = field(default_factory=set)
    bridges: dict[Path, tuple[Bridged, ...]] = field(default_factory=dict)

    @property
    def paths(self) -> list[Path]:
        """The recordings of the participants who count."""
        return [path for participant in self.participants for path in participant.paths]


class StudyReader:
    """Reads each recording once. Only one participant's trials are in memory at a time."""

    def __init__(self, question: Question, staging: Staging, notices: Notices) -> None:
        self._question, self._staging, self._notices = question, staging, notices
        self._found: Measurements | None = None
        # The events that the recordings have, as far as one is missed, and the items that matched.
        self._present: Counter[str] = Counter()
        self._matched: set[str] = set()
        self._without_events: list[str] = []
        # By kind and code: the first such notice of any recording, and which recordings have one.
        self._told: dict[tuple[bool, str], tuple[Notice, dict[str, None]]] = {}

    def read(self, progress: Callable[[int, int], object]) -> Measurements:
        everyone = study.find_participants(self._question, self._notices)
        self._staging.protect(*(path for runs in everyone for path in runs.paths))
        progress(0, sum(len(runs.paths) for runs in everyone))
        for name, paths in everyone:
            runs = {}
            for path in paths:
                if measured := self._recording(path):
                    runs[path] = measured
                progress(1, 0)
            if runs:
                self._add(name, list(runs), list(map(pooled, zip(*runs.values(), strict=True))))
        found = self._checked()
        self._tell_of_trials(found)
        self._tell_of_recordings(found)
        return found

    def _add(self, name: str, paths: list[Path], conditions: Sequence[Measured]) -> None:
        assert self._found is not None
        left_out = sum((each.left_out for each in conditions), Counter[str]())
        participant = Participant(name, paths, [each.n_trials for each in conditions], left_out)
        if min(participant.n_trials) < _FEWEST_EACH:
            self._found.too_few.append(participant)
        else:
            self._found.tally.add(conditions)
            self._found.participants.append(participant)

    # --- One recording.

    def _recording(self, path: Path) -> list[Measured] | None:
        """Each condition's trials, or None if the recording has none of the events."""
        question, options = self._question, self._question.settings.input
        if metadata := study.metadata_of(path):
            names = (*question.event, *question.minus, *options.bridged_events)
            options = replace(options, sidecar=metadata.as_sidecar(options.split, names))
        with closing(io.open_input(path, options.read, self._staging)) as recording:
            # The user names the channels, so no reader's doubt about which are data applies.
            source = prepare_input(recording, replace(options, picks=("all",)))
            if not self._has_events(source):
                self._without_events.append(recording.name)
                return None
            lists = {"channel": question.channel}
            lists |= {"reference": question.reference} if question.reference else {}
            scored, *reference = find_channels(source.recording, lists, source.notices)
            self._collect(source.notices, recording.name)
            opened = _Opened(recording, options, RecordingEvents(source), scored, *reference)
            return self._measure(path, opened)

    def _has_events(self, source: PreparedInput) -> bool:
        events, items = source.events, (*self._question.event, *self._question.minus)
        if not items and source.recording.info.trial_shape:
            return True
        if not items:
            raise OptionError(
                f"Name the trials' events with --event. {source.recording.name} has "
                f"{describe_events(events.counts())}."
            )
        matched = {item for item in items if events.matching([item])}
        self._matched |= matched
        if not self._matched.issuperset(items):
            self._present += events.counts()
        return bool(matched)

    def _measure(self, path: Path, opened: _Opened) -> list[Measured]:
        question, events = self._question, opened.events
        plan, filters = _designed(opened, question)
        source = plan.source
        channel = source.recording.channels[opened.scored[0]]
        onsets = self._onsets(events, channel, source.recording.name)
        found = self._found = self._found or self._begun(source, opened, filters, onsets)
        self._note_facts(found, path, source, channel, filters)
        found.bridges[path] = plan.bridges
        if events.is_epoched:
            found.epoched.add(path)
        timing = replace(found.tally.timing, sfreq=float(channel.sfreq))
        weights = _weights(source.recording, opened, found.unit)
        signal = ScoredSignal(plan.bridged, weights, source.spans(channel))
        conditions = [events.usable(each, source.spans(channel), timing) for each in onsets]
        conditions = finite_and_accepted(
            signal, filters, conditions, timing, most_range(question, found.unit)
        )
        meter = TrialMeter(found.tally.timing, question.score, cpus_for(question.settings.n_jobs))
        return meter.measure(signal, filters, conditions, timing)

    def _onsets(self, events: RecordingEvents, channel: Channel, name: str) -> list[Array]:
        question = self._question
        if not question.event:
            return [events.of_every_trial(channel, question.epoch)]
        onsets = [events.onsets(items, channel) for items in question.conditions]
        if question.minus and (n_shared := len(np.intersect1d(onsets[0], onsets[1]))):
            raise OptionError(
                f"--event and --minus both name {count(n_shared, 'trial')} of {name}. Name "
                "events that have no trial in common."
            )
        return onsets

    def _begun(
        self,
        source: PreparedInput,
        opened: _Opened,
        filters: list[Filter | None],
        onsets: Sequence[Array],
    ) -> Measurements:
        """The study's samples, unit and filters, from its first recording."""
        question, channel = self._question, source.recording.channels[opened.scored[0]]
        sfreq = float(channel.sfreq)
        if opened.events.is_epoched:
            room_s = room_around(np.concatenate(onsets), source.spans(channel), sfreq)
            timing = timing_for(question, sfreq, room_s)
        else:
            timing = timing_for(question, sfreq)
        return Measurements(
            ScoreTally(question.score, question.sign, timing),
            filters,
            source.names(opened.scored),
            source.names(opened.reference),
            unit_of(channel),
            [{} for _ in filters],
        )

    def _note_facts(
        self,
        found: Measurements,
        path: Path,
        source: PreparedInput,
        channel: Channel,
        filters: Sequence[Filter | None],
    ) -> None:
        """Keep what the paragraph tells of a recording, and each candidate's own warnings."""
        found.rates[path] = float(channel.sfreq)
        if channel.highpass_hz or any(run.filters for run in history_of(path, source).runs):
            found.filtered_before.add(path)
        of_candidates: set[Notice] = set()
        lengths = segment_lengths(source.spans(channel))
        for designed, warnings in zip(filters, found.warnings, strict=True):
            if designed:
                own = Notices(list(designed.notices.warnings))
                warn_if_short(lengths, designed, own)
                for code, message in own.warnings:
                    warnings.setdefault(code, Notice(code, f"{source.recording.name}: {message}"))
                of_candidates.update(own.warnings, designed.notices.notes)
        warned = [each for each in source.notices.warnings if each not in of_candidates]
        noted = [each for each in source.notices.notes if each not in of_candidates]
        self._collect(Notices(warned, noted), source.recording.name)

    def _collect(self, notices: Notices, name: str) -> None:
        for is_warning, each in ((True, notices.warnings), (False, notices.notes)):
            for notice in each:
                _, names = self._told.setdefault((is_warning, notice.code), (notice, {}))
                names[name] = None

    # --- The study as a whole.

    def _checked(self) -> Measurements:
        """Refuse a study that lacks an event, or has too few trials."""
        question, found = self._question, self._found
        for option, items in (("event", question.event), ("minus", question.minus)):
            if absent := [item for item in items if item not in self._matched]:
                raise OptionError(
                    f"{flag(option)} {absent[0][:60]} matches no annotation or trigger code. The "
                    f"recordings have {describe_events(self._present)}."
                )
        assert found is not None
        usable = np.sum([each.n_trials for each in found.participants], axis=0)
        if np.min(usable) >= _FEWEST_IN_ALL:
            return found
        everyone = [*found.participants, *found.too_few]
        kept = numbers(np.sum([each.n_trials for each in everyone], axis=0))
        left_out = sum((each.left_out for each in everyone), Counter[str]())
        causes = f" That is without {describe_left_out(left_out)}." if left_out else ""
        raise RecordingError(
            f"There are too few trials ({kept}) to measure the noise: each average needs "
            f"{_FEWEST_IN_ALL}, and {_FEWEST_EACH} from every participant who counts.{causes} Give "
            "more recordings or events, or leave fewer trials out."
        )

    def _tell_of_trials(self, found: Measurements) -> None:
        notices = self._notices
        if self._without_events:
            notices.warn(
                "no-events",
                f"{some(self._without_events, 3)} had none of the events, and played no part.",
            )
        if names := [each.name for each in found.too_few]:
            notices.warn(
                "few-trials",
                f"{some(names)} had under {_FEWEST_EACH} usable trials of an event, and played no "
                "part. If conditions are in separate files, pool them with --participant.",
            )
        if names := [each.name for each in found.participants if min(each.n_trials) < _FEW_TRIALS]:
            notices.warn(
                "few-trials",
                f"{some(names)} had under {_FEW_TRIALS} usable trials of an event, so the noise is "
                "known only roughly, and the intervals are too narrow.",
            )

    def _tell_of_recordings(self, found: Measurements) -> None:
        notices, paths = self._notices, found.paths
        for (is_warning, code), (notice, (first, *more)) in self._told.items():
            where = f"{first} and {len(more)} more" if more else first
            told = Notice(code, f"{where}: {notice.message}")
            (notices.warnings if is_warning else notices.notes).append(told)
        if n_epoched := len(found.epoched.intersection(paths)):
            notices.note(
                "trial-by-trial",
                f"Epoched data ({count(n_epoched, 'recording')}) were filtered trial by trial. A "
                "high-pass acts otherwise on continuous data, so use those if you have them.",
            )
        if n_filtered := len(found.filtered_before.intersection(paths)):
            notices.note(
                "already-filtered",
                f"An earlier filter is stated for {count(n_filtered, 'recording')}. The candidates "
                "come on top of it, and its own distortion is not judged.",
            )
        if len(rates := sorted({found.rates[path] for path in paths})) > 1:
            notices.note(
                "trials-interpolated",
                f"The recordings have rates of {numbers(rates, 9)} Hz. Each was filtered at its "
                f"own, and its trials were interpolated to {found.tally.timing.sfreq:.9g} Hz.",
            )


class _Opened(NamedTuple):
    """An open recording, its events, and the indices of the channels that are scored."""

    recording: Recording
    options: InputOptions
    events: RecordingEvents
    scored: Sequence[int]
    reference: Sequence[int] = ()


def _designed(opened: _Opened, question: Question) -> tuple[JobPlan, list[Filter | None]]:
    """Plan the job that `apply` would, with a filter for each candidate as in a bank."""
    specs = [candidate.spec for candidate in question.candidates if candidate.spec]
    indices = (*opened.scored, *opened.reference)
    picks = tuple(opened.recording.channels[index].name for index in indices)
    if any(isinstance(spec.notch, str) for spec in specs):
        # The mains frequency is looked for in all the data.
        picks += ("data",)
    settings = replace(question.settings, input=replace(opened.options, picks=picks))
    # A lone --notch auto may turn out to be no filter, which a bank cannot hold.
    lone = [s for s in specs if s.notch == "auto" and not has_filter(replace(s, notch=None))]
    banks = [*((spec,) for spec in lone), tuple(spec for spec in specs if spec not in lone)]
    designed: dict[FilterSpec | None, Filter | None] = {}
    for bank in filter(None, banks):
        plan = JobPlan(opened.recording, replace(settings, specs=bank))
        for group in plan.groups:
            if indices[0] in group.channels:
                designed.update(zip(bank, group.filters, strict=True))
    return plan, [designed.get(candidate.spec) for candidate in question.candidates]


def _weights(recording: Recording, opened: _Opened, unit: str) -> dict[int, float]:
    """What each channel's physical values count for in the scored signal, which is in `unit`."""
    first = recording.channels[opened.scored[0]]
    if unit_of(first) != unit:
        raise RecordingError(
            f"{first.name} of {recording.name} is in {first.unit or 'no known unit'}, and earlier "
            f"recordings are in {unit or 'none'}. Give a missing unit with --unit, or leave the "
            "odd recordings out."
        )
    if opened.scored == opened.reference:
        raise OptionError("--reference names the channels of --channel, which leaves nothing.")
    weights = dict.fromkeys((*opened.scored, *opened.reference), 0.0)
    for sign, indices in ((1, opened.scored), (-1, opened.reference)):
        for index in indices:
            factor = io.factor_between(recording.channels[index].unit, unit)
            weights[index] += sign * factor / len(indices)
    return weights


def most_range(question: Question, unit: str) -> float | None:
    """The value of --reject, in the unit of the results."""
    if question.reject is None:
        return None
    value, typed_unit = question.reject
    typed, own = io.in_si(typed_unit), io.in_si(unit)
    if typed and not (own and own[1] == typed[1]):
        raise OptionError(
            f"--reject is in {typed_unit}, and the data are in {unit or 'no known unit'}. Give a "
            "plain number, or the data's unit with --unit."
        )
    return value * io.factor_between(typed_unit, unit)
