"""What FIF, BrainVision, EEGLAB and the formats that MNE reads have in common."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from pathlib import Path, PureWindowsPath

import numpy as np

from eegfilt import wording
from eegfilt.arrays import Array, Floats
from eegfilt.errors import Notices, OutputError, RecordingError, on_failure
from eegfilt.io.infer.channels import TRIGGER, classify, in_si, is_data, is_no_unit
from eegfilt.io.model.recording import Channel, Info, Reader, Recording, Sink, rate_of
from eegfilt.io.model.timeline import PAUSE, TRIAL, Annotation, Join, Timeline, nearest_sample
from eegfilt.io.registry import WRITABLE
from eegfilt.io.requests import History, OutputPlan, Writer, check_one_rate
from eegfilt.io.storage.pages import PageSink
from eegfilt.limits import MAX_ANNOTATIONS, MAX_CHANNELS, MAX_SFREQ_HZ, MAX_TRIALS, MIN_SFREQ_HZ
from eegfilt.system.files import BinaryFile, nameless_file, sibling
from eegfilt.system.staging import Staging

# The radius, in metres, that electrode positions on a unit sphere are given. It is MNE's.
HEAD_RADIUS_M = 0.095
KIND_OF_UNIT = {"V": "eeg", "T": "mag", "T/m": "grad"}


@dataclass(frozen=True, slots=True)
class Mark(Annotation):
    """An annotation with its row in the file's own table, which has its other fields."""

    row: int = 0


class VendorReader(Reader):
    """Reads a recording that may lie in several files, which it holds open until it is closed.

    `_load` gathers the facts below as it goes through the header, and `info` is made of them.
    """

    format: str
    channels: tuple[Channel, ...]
    _timeline: Timeline
    _start: datetime | None = None
    _first_sample: int = 0
    _mains_hz: float | None = None
    _chpi_hz: tuple[float, ...] = ()
    _trial_shape: tuple[int, ...] = ()
    _trial_start_s: float = 0.0
    _time_zero_mark: str | None = None
    _positions: Floats | None = None
    _companion_files: tuple[str, ...] = ()
    _extras: tuple[str, ...] = ()
    _extras_format: str | None = None
    _read: Callable[[Sequence[int], int, int], Array]

    def __init__(
        self,
        path: Path,
        name: str,
        scratch_folder: Path | None,
        staged: Mapping[str, Path] | None = None,
    ) -> None:
        """Open the file. `staged` has the temporary files of an output's parts, by final name."""
        self.name = name
        self.notices = Notices()
        self._path = path
        self._scratch_folder = scratch_folder
        self._staged = staged or {}
        self._held = ExitStack()
        with on_failure(self.close):
            self._load()
        self.info = Info(
            name,
            self.format,
            self.channels,
            self._timeline,
            start=self._start,
            first_sample=self._first_sample,
            mains_hz=self._mains_hz,
            chpi_hz=self._chpi_hz,
            trial_shape=self._trial_shape,
            trial_start_s=self._trial_start_s,
            time_zero_mark=self._time_zero_mark,
            positions=self._positions,
            companion_files=self._companion_files,
            extras=self._extras,
            extras_format=self._extras_format,
        )

    def _load(self) -> None:
        """Read all but the samples, and set `_read`."""
        raise NotImplementedError

    def read_stored(self, channels: Sequence[int], start: int, stop: int) -> Array:
        return self._read(channels, start, stop)

    def close(self) -> None:
        self._held.close()

    def broken(self, cause: str) -> RecordingError:
        return RecordingError(f"{self.name} {cause}. Copy or export it again.")

    def _open(self, path: Path, name: str | None = None) -> BinaryFile:
        return self._held.enter_context(closing(BinaryFile(path, name=name)))

    def _scratch_file(self) -> BinaryFile:
        return self._held.enter_context(closing(nameless_file(self._scratch_folder, self.name)))

    def _companion(self, stated: str, *usual_suffixes: str) -> Path | None:
        """The file of that name beside this one, or else the one that was renamed with it."""
        base = PureWindowsPath(stated).name
        if stated in self._staged:
            return self._staged[stated]
        if self.name != str(self._path):
            raise RecordingError(
                f"{self.name} is one file of several, which cannot come through a pipe. Give the "
                "name of the file instead."
            )
        beside = (self._path.parent / name for name in (base, stated) if "\0" not in name)
        found = next((path for path in beside if is_file(path)), None)
        if not found and (found := sibling(self._path, *usual_suffixes)):
            self.notices.warn(
                "companion-renamed",
                f"{self.name} names a file that is not there, so {found} was read in its place.",
            )
        if found:
            self._companion_files += (str(found),)
        return found

    def _samples_file(self, stated: str, *usual_suffixes: str) -> Path:
        if found := self._companion(stated, *usual_suffixes):
            return found
        raise RecordingError(
            f"{self.name} keeps its samples in {PureWindowsPath(stated).name}, which is missing. "
            "Put that file in the same folder."
        )

    def _checked_rate(self, sfreq: float) -> Fraction:
        if not MIN_SFREQ_HZ <= sfreq <= MAX_SFREQ_HZ:
            raise self.broken("has no usable sampling rate in its header")
        return rate_of(sfreq)

    def _check_counts(self, n_channels: int, n_samples: int, n_trials: int = 1) -> None:
        if min(n_channels, n_samples, n_trials) < 1:
            raise RecordingError(f"{self.name} holds no samples, so there is nothing to filter.")
        self._check_count(n_channels, MAX_CHANNELS, "channels")
        self._check_count(n_trials, MAX_TRIALS, "trials")

    def _check_count(self, count: int, most: int, what: str) -> None:
        if count > most:
            raise RecordingError(
                f"{self.name} has {count:,} {what}, and eegfilt takes at most {most:,}. Check "
                "that its header is sound, or split it."
            )

    def _set_timeline(self, annotations: Iterable[Annotation], joins: Iterable[Join] = ()) -> None:
        """Set the timeline, with a join between trials. Needs the channels and the trial shape."""
        timed = [a for a in annotations if math.isfinite(a.onset_s + a.duration_s)]
        self._check_count(len(timed), MAX_ANNOTATIONS, "annotations")
        n_trials = math.prod(self._trial_shape)
        trial_s = self.channels[0].n_samples // n_trials / self.channels[0].sfreq
        trials = (Join(n * trial_s, TRIAL) for n in range(1, n_trials))
        self._timeline = Timeline(tuple(timed), (*trials, *joins))

    def _warn_of_size(self, cause: str) -> None:
        self.notices.warn("damaged", f"{self.name} {cause}.")


def trial_name(onset_s: float | Fraction, name: str) -> Annotation:
    return Annotation(float(onset_s), 0.0, name, names_trial=True)


def kind_by_name(name: str, unit: str) -> str:
    """A channel's type in a format for EEG, where volts are EEG unless the name says otherwise."""
    kind, si = classify(name, unit), in_si(unit)
    if not is_data(kind) or is_no_unit(unit):
        return kind
    if si is None:
        return "misc"
    return kind if si[1] == "V" and kind in ("seeg", "ecog") else KIND_OF_UNIT.get(si[1], "misc")


def listed(names: Iterable[str], what: str) -> list[str]:
    """An entry for a list of losses: ["what (names)"], or nothing if there are no names."""
    found = list(names)
    return [f"{what} ({wording.some(found, 4)})"] if found else []


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


# --- What the vendors' writers share.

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


def si_unit(channel: Channel) -> tuple[float, str] | None:
    """A channel's unit in SI terms; None for trigger codes, whichever unit they claim."""
    return None if channel.kind == TRIGGER else in_si(channel.unit)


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
        and (channel.kind == TRIGGER or source.info.format == plan.format)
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
