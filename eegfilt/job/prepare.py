"""Picks an open recording's channels, and finds its segments."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import field, replace
from functools import cached_property

from eegfilt import wording
from eegfilt.errors import EegfiltError, Notices, OptionError, RecordingError
from eegfilt.frozen import frozen
from eegfilt.io import Annotation, Channel, Info, Recording, Sidecar, Timeline
from eegfilt.job.labels import in_unit, standard_names
from eegfilt.job.named_events import NamedEvents
from eegfilt.options.settings import InputOptions
from eegfilt.picks import UNCALIBRATED, Picker, Selection, describe_channels
from eegfilt.segments import Span, SplitRules, find_spans


@frozen
class PreparedInput:
    """An open recording with its channels picked, ready to tell its segments."""

    recording: Recording
    # The recording's, with any --annotations added.
    timeline: Timeline
    selection: Selection
    split: SplitRules
    notices: Notices
    # The recording before --keep and --drop, and the index that each channel has there.
    whole: Recording
    input_indices: Sequence[int]
    # The mains frequency that a "sidecar" or the "header" states, and which of the two.
    stated_mains: tuple[float, str] | None
    # Those of all its channels, before --keep and --drop.
    events: NamedEvents
    # The pulses that --skip-by-annotation names by their codes. They are no part of the output.
    skipped_pulses: tuple[Annotation, ...] = ()
    _spans: dict[tuple[float, int], list[Span]] = field(default_factory=dict)

    @cached_property
    def reference_index(self) -> int:
        """The fastest picked channel, in whose samples segments are reported."""
        channels = self.recording.channels
        return max(self.selection.picked or range(len(channels)), key=lambda i: channels[i].grid)

    @property
    def reference(self) -> Channel:
        return self.recording.channels[self.reference_index]

    def names(self, indices: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.recording.channels[index].name for index in indices)

    def spans(self, channel: Channel) -> list[Span]:
        if channel.grid not in self._spans:
            timeline = self.timeline
            if self.skipped_pulses:
                timeline = timeline.with_annotations(self.skipped_pulses)
            self._spans[channel.grid] = find_spans(timeline, channel, self.split)
        return self._spans[channel.grid]


def prepare_input(recording: Recording, options: InputOptions) -> PreparedInput:
    """Add what the options say to what the recording says, and pick the channels."""
    notices = Notices()
    notices.extend(recording.notices)
    if options.picks != ("data",) or options.exclude or options.groups or options.keep:
        # The user has chosen the channels, which is all that this warning asks for.
        notices.warnings = [each for each in notices.warnings if each.code != "mixed-columns"]
    _check_stated_rate(recording, options.read.sfreq)
    stated_mains = _stated_mains(recording.info, options.sidecar)
    if options.sidecar:
        recording = replace(recording, info=options.sidecar.applied_to(recording.info, notices))
    timeline = _marked_timeline(recording.info, options, notices)
    events = NamedEvents(recording, timeline, options.sidecar.events if options.sidecar else ())
    pulses = _pulses_to_skip(events, timeline, options.split)
    picker = Picker(recording.channels, recording.name, notices)
    if options.groups:
        selection = picker.select_groups(options.groups, options.exclude)
    else:
        selection = picker.select(options.picks, options.exclude)
    whole, kept = recording, picker.kept(options.keep, options.drop)
    if kept != list(range(len(whole.channels))):
        recording, selection = whole.pick(kept), selection.among(kept)
        n_before = len(timeline.annotations)
        timeline = timeline.for_channels({channel.name for channel in recording.channels})
        if n_gone := n_before - len(timeline.annotations):
            notices.warn(
                "lost-in-conversion",
                f"The output leaves out {wording.count(n_gone, 'annotation')} about channels that "
                "it does not have. Keep those channels to keep them.",
            )
    picker.tell_of_electrodes()
    if options.output_unit:
        recording = in_unit(recording, options.output_unit)
    if options.standard_names and (new_names := standard_names(recording, notices)):
        marked = replace(recording, info=replace(recording.info, timeline=timeline))
        recording, timeline = recording.renamed(new_names), marked.renamed(new_names).info.timeline
    source = PreparedInput(
        recording,
        timeline,
        selection,
        options.split,
        notices,
        whole,
        kept,
        stated_mains,
        events,
        pulses,
    )
    _check_split_times(source)
    _warn_of_idle_margins(source)
    return source


def _pulses_to_skip(
    events: NamedEvents, timeline: Timeline, split: SplitRules
) -> tuple[Annotation, ...]:
    """The events of each trigger code that no annotation begins with, under that code."""
    pulses: list[Annotation] = []
    for code in filter(str.isdecimal, split.skip_prefixes if split.enabled else ()):
        if not any(a.text.lstrip().startswith(code) for a in timeline.annotations):
            pulses += (replace(event, text=code) for event in events.matching([code]))
    return tuple(pulses)


def _stated_mains(info: Info, sidecar: Sidecar | None) -> tuple[float, str] | None:
    if sidecar and sidecar.mains_hz:
        return sidecar.mains_hz, "sidecar"
    return (info.mains_hz, "header") if info.mains_hz else None


def _marked_timeline(info: Info, options: InputOptions, notices: Notices) -> Timeline:
    """The recording's timeline with the marks of its sidecar and of --annotations."""
    timeline = info.timeline
    if sidecar := options.sidecar:
        timeline = sidecar.timeline_of(info, notices)
        is_unplaced = sidecar.break_kind and not (info.trial_shape or sidecar.epoch_samples(info))
        fastest = max(info.channels, key=lambda channel: channel.grid)
        if is_unplaced and len(find_spans(timeline, fastest, options.split)) == 1:
            is_epoched = sidecar.break_kind == "epoched"
            lack = "an EpochLength that divides it" if is_epoched else "events called boundary"
            notices.warn(
                "sidecar-not-understood",
                f"The sidecar says that the recording is {sidecar.break_kind}, but nothing shows "
                f"where it breaks, so it was filtered in one go. Give it {lack}.",
            )
    if options.annotations:
        from eegfilt.io import read_annotations

        added = read_annotations(options.annotations, info, notices, options.split.skip_prefixes)
        _warn_of_strays(added, info.end_s, notices)
        timeline = timeline.with_annotations(added)
    return timeline


def _warn_of_strays(table: Sequence[Annotation], end_s: float, notices: Notices) -> None:
    """Warn of rows outside the recording: the one sign of other units or of another run's table."""
    if strays := sum(a.onset_s > end_s + 1e-3 or a.onset_s + a.duration_s < -1e-3 for a in table):
        notices.warn(
            "annotation-outside",
            f"{strays} of the {len(table)} rows of --annotations lie outside the recording (0 to "
            f"{wording.number(end_s)} s). Check that it is this recording's table, in seconds.",
        )


def _check_stated_rate(recording: Recording, stated: float | None) -> None:
    rates = sorted({float(channel.sfreq) for channel in recording.channels})
    if stated is not None and all(abs(stated / rate - 1) > 1e-6 for rate in rates):
        raise OptionError(
            f"--sfreq {wording.number(stated, 10)} contradicts {recording.name}, which is "
            "sampled at "
            f"{wording.numbers(rates, 10)} Hz. Leave --sfreq out."
        )


def _check_split_times(source: PreparedInput) -> None:
    end_s = source.recording.info.end_s
    if late := [time for time in source.split.split_at_s if time > end_s]:
        raise OptionError(
            f"--split-at {wording.number(late[0])} lies after the end of {source.recording.name} "
            f"({wording.number(end_s)} s). Give times in seconds from its first sample."
        )


def _warn_of_idle_margins(source: PreparedInput) -> None:
    split, marks = source.split, (*source.timeline.annotations, *source.skipped_pulses)
    if any(split.margins_s) and not any(map(split.skip_prefix, marks)):
        source.notices.warn(
            "skip-margin-unused",
            f"--skip-margin has nothing to widen: no annotation of {source.recording.name} begins "
            f"with {wording.series(split.skip_prefixes, 'or') or 'a prefix to skip'}. Name the "
            "markers with --skip-by-annotation.",
        )


def check_has_work(source: PreparedInput, options: InputOptions) -> None:
    """Refuse an input of which nothing would be filtered."""
    recording = source.recording
    if not source.selection.picked:
        raise _nothing_picked(source, options)
    if all(span.skipped for span in source.spans(source.reference)):
        raise RecordingError(
            f"Annotations mark all of {recording.name} to be skipped, so there is nothing to "
            "filter. "
            "Change --skip-by-annotation, or add --no-split."
        )


def _nothing_picked(source: PreparedInput, options: InputOptions) -> EegfiltError:
    recording = source.recording
    picks = "--for" if options.groups else "--picks"
    left = "what --keep and --drop leave of " if options.keep or options.drop else ""
    rest = (
        f"{left}{recording.name}, which has {describe_channels(recording.channels)}. "
        f"Name the channels to filter with {picks}."
    )
    if UNCALIBRATED in source.selection.left_alone.values():
        return RecordingError(f"No picked channel has a usable calibration in {rest}")
    if options.picks == ("data",) and not (options.exclude or options.groups):
        return RecordingError(f"There are no data channels (EEG, MEG or the like) in {rest}")
    return OptionError(f"{picks} and --exclude leave no channel to filter in {rest}")
