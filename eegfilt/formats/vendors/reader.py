"""What the vendors' readers share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from pathlib import Path, PureWindowsPath

from eegfilt import wording
from eegfilt.arrays import Array, Floats
from eegfilt.errors import Notices, RecordingError, on_failure
from eegfilt.limits import MAX_ANNOTATIONS, MAX_CHANNELS, MAX_SFREQ_HZ, MAX_TRIALS, MIN_SFREQ_HZ
from eegfilt.model import channel_types, units
from eegfilt.model.recording import Channel, Info, Reader, rate_of
from eegfilt.model.timeline import TRIAL, Annotation, Join, Timeline
from eegfilt.system.files import BinaryFile, nameless_file, sibling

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
    kind, si = channel_types.classify(name, unit), units.in_si(unit)
    if not channel_types.is_data(kind) or units.is_missing(unit):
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
