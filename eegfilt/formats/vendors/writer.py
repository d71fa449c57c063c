"""What the vendors' writers share."""

from __future__ import annotations

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from eegfilt import wording
from eegfilt.errors import OutputError, on_failure
from eegfilt.formats.registry import WRITABLE
from eegfilt.formats.requests import History, OutputPlan
from eegfilt.formats.vendors.pages import PageSink
from eegfilt.formats.vendors.reader import VendorReader, listed
from eegfilt.formats.writer import Writer, check_one_rate
from eegfilt.model import channel_types, units
from eegfilt.model.recording import Channel, Recording, Sink
from eegfilt.model.timeline import PAUSE, Annotation, Join, Timeline, nearest_sample
from eegfilt.system.files import BinaryFile
from eegfilt.system.staging import Staging
from eegfilt.wording import flag

_LARGEST_EXACT_FLOAT32 = 2**24
_SCAN_SAMPLES = 2**20
# MNE does not read an annotation's channel in these either, so nothing is lost from them.
_NUMBERS_MARKERS_CHANNELS = ("brainvision", "eeglab", "gdf")


class VendorWriter(Writer):
    """A writer of floats at one rate, whose files are laid out before the first sample."""

    keeps_timeline = True
    _reader: type[VendorReader]
    _sink: PageSink

    def __init__(self, plan: OutputPlan, staging: Staging) -> None:
        super().__init__(plan)
        self.title = WRITABLE[plan.format].title
        check_one_rate(plan, self.title)
        self._staging = staging
        self._staged: dict[str, Path] = {}
        self._held = ExitStack()
        with on_failure(self.close):
            self._begin()

    @abstractmethod
    def _begin(self) -> None:
        """Stage the files, write all but the samples, and set `_sink`."""

    def sink(self, band: int = 0) -> Sink:
        return self._sink

    def finish(self, history: History) -> None:
        self._sink.finish(self.plan.n_threads)

    def read_back(self, band: int = 0) -> Recording:
        path, scratch = self.plan.path, self._staging.scratch_parent
        return self._reader(self._staged[path.name], str(path), scratch, self._staged).recording()

    def close(self) -> None:
        self._held.close()

    def _stage(self, destination: Path) -> Path:
        self._staged[destination.name] = self._staging.add(destination)
        return self._staged[destination.name]

    def _open(self, path: Path) -> BinaryFile:
        return self._held.enter_context(closing(BinaryFile(path, writable=True)))

    def _lose(self, lost: Sequence[str], advice: str = "") -> None:
        self.warn_of_loss(self.title, lost, advice)

    def _leave_out(self, lost: Sequence[str]) -> None:
        """Warn of what leaving out channels has made untrue."""
        if lost:
            self.notices.warn(
                "lost-in-conversion",
                f"The {wording.series(lost)} that need channels which are not kept were left out. "
                "Keep all their channels to keep them.",
            )

    def _warn_of_unread_channels(self, field: str) -> None:
        has_channels = any(annotation.channels for annotation in self.plan.timeline.annotations)
        if has_channels and self.plan.source.info.format not in _NUMBERS_MARKERS_CHANNELS:
            self.notices.warn(
                "lost-in-conversion",
                f"The annotations' channels are numbered in {field}, which MNE does not "
                "read, so it takes them to be about all channels. FIF and EDF keep them for MNE.",
            )

    def _lose_large_codes(self) -> None:
        self.inexact_channels |= set(large := with_large_codes(self.plan))
        names = (self.plan.channels[index].name for index in large)
        self._lose(listed(names, "codes above 16,777,216 exactly"), "FIF and HDF5 can.")

    def _check_name_fits_header(self) -> None:
        name = self.plan.path.name
        if not name.isprintable() or name != name.strip() or "[Comment]" in name:
            raise OutputError(
                f"A {self.title} header cannot name the files of {wording.printable(name)}. Choose "
                "a plainer name."
            )

    def _warn_of_assumed_unit(self, assumed: str) -> None:
        channels = self.plan.channels
        bare = [c.name for c in channels if channel_types.is_data(c.kind) and not c.unit]
        if bare and self.plan.source.info.format != self.plan.format:
            self.notices.warn(
                "unit-assumed",
                f"No unit is known for {wording.some(bare, 4)}. The values are written as they "
                f"are, and readers of {self.title} will take them for {assumed}. For an array, "
                f"give {flag('unit')}.",
            )


def si_unit(channel: Channel) -> tuple[float, str] | None:
    """A channel's unit in SI terms; None for trigger codes, whichever unit they claim."""
    return None if channel.kind == channel_types.TRIGGER else units.in_si(channel.unit)


def unique_names(plan: OutputPlan) -> list[str]:
    """The channels' names, numbered where they repeat or are empty.

    MNE cannot open a FIF or BrainVision file in which two channels share a name.
    """
    names = [channel.name for channel in plan.channels]
    counts, taken, unique = Counter(names), set(names), []
    for index, name in enumerate(names):
        if counts[name] > 1 or not name:
            while name in taken:
                name = f"{name}-{index}"
            taken.add(name)
        unique.append(name)
    return unique


def lost_names(plan: OutputPlan) -> list[str]:
    pairs = zip(plan.channels, unique_names(plan), strict=True)
    changed = (channel.name for channel, name in pairs if channel.name != name)
    return listed(changed, "repeated or empty names, which were numbered")


def annotations_of(plan: OutputPlan, keeps_trials: bool = False) -> list[Annotation]:
    """The annotations to write: on a clock that never jumps, and with every boundary marked."""
    timeline, sfreq = plan.timeline.without_pauses(), float(plan.channels[0].sfreq)
    marked = {sample_of(a, sfreq) for a in timeline.annotations if a.boundary_prefix}
    if keeps_trials:
        marked.update(range(0, plan.channels[0].n_samples, trial_samples(plan)))
    breaks = {nearest_sample(float(join.position_s), sfreq) for join in timeline.joins}
    if plan.format not in ("fif", plan.source.info.format):
        # Only MNE knows its own mark.
        breaks.update(sample_of(a, sfreq) for a in timeline.annotations if is_edge(a))
    joins = (Join(at / plan.channels[0].sfreq, PAUSE) for at in sorted(breaks - marked))
    return list(Timeline(timeline.annotations, tuple(joins)).with_joins_annotated().annotations)


def is_edge(annotation: Annotation) -> bool:
    """Whether it is a boundary at which MNE's filters stop."""
    is_mark = not (annotation.duration_s or annotation.names_trial)
    return is_mark and annotation.text.lower().startswith("edge")


def channel_numbers(plan: OutputPlan) -> dict[str, int]:
    """Each name's channel, counted from 1. The first has a name that several share."""
    return {c.name: n for n, c in reversed(list(enumerate(plan.channels, 1)))}


def sample_of(annotation: Annotation, sfreq: float) -> int:
    return nearest_sample(annotation.onset_s, sfreq, annotation.precision_s)


def trial_samples(plan: OutputPlan) -> int:
    return plan.channels[0].n_samples // plan.source.info.n_trials


def trimmed_s(plan: OutputPlan) -> float:
    """What was cut from the start of each trial."""
    return float(plan.sample_maps[0].first / plan.source.channels[0].sfreq)


def trial_start_s(plan: OutputPlan) -> float:
    return plan.source.info.trial_start_s + trimmed_s(plan)


def with_large_codes(plan: OutputPlan) -> list[int]:
    """Copied channels with whole numbers that single precision would change."""
    source = plan.source
    if np.can_cast(source.samples.stored_dtype, np.float32):
        return []
    copied = [
        index
        for index, channel in enumerate(source.channels)
        if index not in plan.changed
        and (channel.kind == channel_types.TRIGGER or source.info.format == plan.format)
    ]
    return sorted(set(_large_codes(plan, copied))) if copied else []


def _large_codes(plan: OutputPlan, channels: list[int]) -> Iterator[int]:
    length, step = plan.source.channels[0].n_samples, max(_SCAN_SAMPLES // len(channels), 1)
    for start in range(0, length, step):
        block = plan.source.read_stored(channels, start, min(start + step, length))
        for index, row in zip(channels, block.astype(np.float64), strict=True):
            large = row[np.abs(row) > _LARGEST_EXACT_FLOAT32]
            with np.errstate(over="ignore"):
                if ((large == np.rint(large)) & (large != large.astype(np.float32))).any():
                    yield index
