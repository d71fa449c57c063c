"""Picks an open recording's channels, and finds its segments."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import field
from functools import cached_property

from eegfilt import wording
from eegfilt.errors import EegfiltError, Notices, OptionError, RecordingError
from eegfilt.frozen import frozen
from eegfilt.model.picks import UNCALIBRATED, Picker, Selection, describe_channels
from eegfilt.model.recording import Channel, Recording
from eegfilt.model.segments import Span, SplitRules, find_spans
from eegfilt.model.subset import narrowed, subset_of
from eegfilt.model.timeline import Annotation, Timeline
from eegfilt.options.settings import InputOptions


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
            self._spans[channel.grid] = find_spans(self.timeline, channel, self.split)
        return self._spans[channel.grid]


def prepare_input(recording: Recording, options: InputOptions) -> PreparedInput:
    """Add what the options say to what the recording says, and pick the channels."""
    notices = Notices()
    notices.extend(recording.notices)
    _check_stated_rate(recording, options.read.sfreq)
    in_header = recording.mains_hz
    recording.mains_hz = None
    timeline = options.amend(recording, notices) if options.amend else recording.timeline
    mains = [(recording.mains_hz, "sidecar"), (in_header, "header")]
    stated_mains = next(((hz, where) for hz, where in mains if hz), None)
    recording.mains_hz = recording.mains_hz or in_header
    if options.annotations:
        from eegfilt.textfiles.annotations.table import read_annotation_table

        prefixes = options.split.skip_prefixes
        added = read_annotation_table(
            options.annotations, recording.start_in_mne, notices, prefixes
        )
        _warn_of_strays(added, recording, notices)
        timeline = timeline.with_annotations(added)
    picker = Picker(recording.channels, recording.name, notices)
    if options.groups:
        selection = picker.select_groups(options.groups, options.exclude)
    else:
        selection = picker.select(options.picks, options.exclude)
    whole, kept = recording, picker.kept(options.keep, options.drop)
    if kept != list(range(len(whole.channels))):
        recording = subset_of(whole, kept)
        n_before = len(timeline.annotations)
        timeline, selection = narrowed(timeline, recording.channels), selection.among(kept)
        if n_gone := n_before - len(timeline.annotations):
            notices.warn(
                "lost-in-conversion",
                f"The output leaves out {wording.count(n_gone, 'annotation')} about channels that "
                "it does not have. Keep those channels to keep them.",
            )
    source = PreparedInput(
        recording, timeline, selection, options.split, notices, whole, kept, stated_mains
    )
    _check_split_times(source)
    _warn_of_idle_margins(source)
    return source


def _warn_of_strays(table: Sequence[Annotation], recording: Recording, notices: Notices) -> None:
    """Warn of rows outside the recording: the one sign of other units or of another run's table."""
    end_s = recording.end_s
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
    end_s = source.recording.end_s
    if late := [time for time in source.split.split_at_s if time > end_s]:
        raise OptionError(
            f"--split-at {wording.number(late[0])} lies after the end of {source.recording.name} "
            f"({wording.number(end_s)} s). Give times in seconds from its first sample."
        )


def _warn_of_idle_margins(source: PreparedInput) -> None:
    split = source.split
    if any(split.margins_s) and not any(map(split.skip_prefix, source.timeline.annotations)):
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
