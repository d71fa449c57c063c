"""A recording behind one of MNE's Raw objects. Subclasses add what each format says of itself."""

from __future__ import annotations

import inspect
import os
import shutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timezone
from fractions import Fraction
from functools import partial
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from eegfilt import wording
from eegfilt.arrays import Array
from eegfilt.errors import MissingExtraError, RecordingError
from eegfilt.io.formats.vendors import kind_by_name
from eegfilt.io.formats.via_mne.bridge import calling_mne, pass_on
from eegfilt.io.formats.via_mne.isolated import IsolatedRaw
from eegfilt.io.formats.via_mne.measurement import UNIT_CODES, MneReader
from eegfilt.io.infer.channels import TRIGGER, UNKNOWN, classify, in_si, is_data
from eegfilt.io.infer.encoding import decoder_for
from eegfilt.io.model.recording import Channel
from eegfilt.io.model.timeline import PAUSE, Annotation, Join, Source
from eegfilt.io.registry import writable_format_of
from eegfilt.io.requests import ReadOptions
from eegfilt.io.sniffing import VendorFile, identify
from eegfilt.io.storage.pages import Page, Pages
from eegfilt.system.files import TEMPORARY_PREFIX

# MNE's readers hold every channel of what they are asked for, in double precision.
_VALUES_PER_READ = 2**21
# The release with which every reader passes the tests.
_SOUND_MNE = (1, 13)
_OUR_OWN_SUFFIXES = (".eeg", ".vmrk", ".fdt", ".json", ".png", ".svg", ".pdf")


class RawReader(MneReader):
    """A format that MNE's `read_raw_FORMAT` reads, and that states no channel types."""

    stored_dtype = np.dtype(np.float64)
    interleaved = True
    # The file gives the types that MNE reports.
    states_types = False
    # A channel in volts is EEG, unless its name says otherwise.
    is_scalp_eeg = True
    # The only extension that the reader takes.
    suffix: str | None = None
    # The reader calls a library that can crash.
    is_isolated = False
    # The reader takes the header's clock for that of this computer's time zone.
    shifts_clock = False
    # The reader takes these for Latin-1, whatever they are.
    garbles_names = False
    garbles_marks = False
    # What the files beside it hold, which it can be read without.
    side_files_hold: str | None = None
    # The reader is right only on ranges that begin and end at multiples of this,
    _block_length = 1
    # and that cross none of these samples.
    _seams: Sequence[int] = ()

    def __init__(self, found: VendorFile, name: str, options: ReadOptions) -> None:
        self.format, self._options = found.format, options
        self._read = self._read_through_mne
        super().__init__(found.main, name, options.scratch_folder)

    def _open_raw(self, path: Path) -> Any:
        return self._call(f"read_raw_{self.format}", path)

    def _amended(self, channels: list[Channel]) -> list[Channel]:
        """MNE's channels, with what the file says and MNE leaves out."""
        return channels

    def _amended_marks(self, marks: list[Annotation]) -> list[Annotation]:
        """MNE's annotations, with what the file says and MNE leaves out."""
        return marks

    def _joins(self) -> Iterable[Join]:
        return ()

    def _load(self) -> None:
        failure = f"{self.name} is not a recording that eegfilt can read"
        # The hooks read the same header, so a fault in it is told in the same words.
        with calling_mne(failure, _way_out()) as caught:
            raw = self._raw = self._open_raw(self._under_usual_name())
            self._held.callback(raw.close)
            self.mne_info = raw.info.copy()
            if self.shifts_clock and (date := self.mne_info["meas_date"]):
                self.mne_info.set_meas_date(date.astimezone().replace(tzinfo=timezone.utc))
            guesses = self.mne_info.get_channel_types()
            self._sfreq = self._describe(
                guesses, [1.0] * len(guesses), self._count_samples(), int(raw.first_samp)
            )
            self._settle_types(self._amended(self._named_channels()))
            marks, joins = self._amended_marks(self._annotations()), list(self._joins())
        pass_on(caught, self.name, self.notices)
        if self.side_files_hold and self.name != str(self._path):
            self.notices.warn(
                "side-files",
                f"{self.name} came without the files that hold its {self.side_files_hold}. Give "
                "the name of the file instead.",
            )
        self._companion_files = tuple(sorted({str(self._path), *map(str, self._parts())}))
        self._set_timeline(marks, joins)

    def _call(self, reader: str, *arguments: Any, **options: Any) -> Any:
        """Call one of MNE's readers, without the options that this release of it lacks."""
        function = getattr(mne.io, reader, None)
        if function is None:
            raise MissingExtraError(
                f"Reading {self.name} needs a later MNE-Python than {mne.__version__}. Upgrade it "
                f"with pip install --upgrade mne."
            )
        known = inspect.signature(function).parameters
        call = partial(function, *arguments, **{k: v for k, v in options.items() if k in known})
        return IsolatedRaw(call) if self.is_isolated else call()

    def _count_samples(self) -> int:
        return int(self._raw.n_times)

    def _under_usual_name(self) -> Path:
        if self.suffix is None or self._path.suffix == self.suffix:
            return self._path.absolute()
        others = {path.suffix.lower(): path for path in self._namesakes()}
        return self._linked({**others, self.suffix: self._path}).with_suffix(self.suffix)

    def _linked(self, by_suffix: dict[str, Path]) -> Path:
        """Link files into a scratch folder under one stem, and return that stem's path."""
        # The system's folder, since the output may be on a disk that has no links.
        folder = TemporaryDirectory(prefix=TEMPORARY_PREFIX)
        stem = Path(self._held.enter_context(folder)).absolute() / "recording"
        for suffix, path in by_suffix.items():
            _link_or_copy(path.absolute(), stem.with_suffix(suffix))
        return stem

    def _namesakes(self) -> list[Path]:
        stems = self._path.stem, self._path.name
        return [path for path in self._path.parent.iterdir() if path.stem in stems]

    def _parts(self) -> Iterable[Path]:
        """The recording's files. MNE does not say which it has read, but they share a stem."""
        if self._path.is_dir():
            return [path for path in self._path.iterdir() if _is_no_output(path)]
        whole = VendorFile(self.format, self._path)
        return [p for p in self._namesakes() if _is_no_output(p) or identify(p) == whole]

    def _named_channels(self) -> list[Channel]:
        names = [channel.name.partition("\0")[0] for channel in self.channels]
        if self.garbles_names:
            names = self._decoded_again(names, "The channels' names")
        return [
            replace(channel, name=name, kind_source=Source.stated_if(self.states_types))
            for channel, name in zip(self.channels, names, strict=True)
        ]

    def _annotations(self) -> list[Annotation]:
        marks = self._raw.annotations
        texts = list(map(str, marks.description))
        if self.garbles_marks:
            texts = self._decoded_again(texts, "The annotations")
        onsets, durations = marks.onset - self._raw.first_time, np.nan_to_num(marks.duration)
        return [
            Annotation(float(onset), float(duration), text, channels=tuple(map(str, names)))
            for onset, duration, text, names in zip(
                onsets, durations, texts, marks.ch_names, strict=True
            )
        ]

    def _decoded_again(self, texts: list[str], what: str) -> list[str]:
        """Texts that were taken for Latin-1, in the code page that they seem to be in."""
        if any(max(text, default="") > "\xff" for text in texts):
            return texts
        return self._decoded([text.encode("latin-1") for text in texts], what)

    def _decoded(self, stored: list[bytes], what: str) -> list[str]:
        decode = decoder_for(stored)
        decode.tell(self.notices, f"{what} in {self.name}")
        return list(map(decode, stored))

    def _settle_types(self, channels: list[Channel]) -> None:
        """Judge the types that are not stated, and put the result where a FIF output finds it."""
        judge = kind_by_name if self.is_scalp_eeg else classify
        settled = []
        self._triggers_in_volts: set[int] = set()
        for index, (channel, stored) in enumerate(zip(channels, self.mne_info["chs"], strict=True)):
            guess = self.channels[index].kind
            if not channel.kind_is_stated:
                channel = replace(channel, kind=judge(channel.name, channel.unit))
            if channel.kind == TRIGGER:
                if channel.unit == "V":
                    self._triggers_in_volts.add(index)
                channel = replace(channel, unit="", highpass_hz=None, lowpass_hz=None)
            if (channel.kind, channel.unit) != (guess, self.channels[index].unit):
                _retype(stored, channel, guess)
            settled.append(channel)
        renamed = zip(self.mne_info.ch_names, settled, strict=True)
        mne.rename_channels(self.mne_info, {old: c.name for old, c in renamed if old != c.name})
        self.channels = tuple(settled)

    def _pauses_at(self, samples: Iterable[int]) -> list[Join]:
        inside = {int(at) for at in samples if 0 < at < self.channels[0].n_samples}
        return [Join(at / self._sfreq, PAUSE) for at in sorted(inside)]

    def _trials_of(self, lengths: Sequence[int], start_s: float | Fraction) -> list[Join]:
        """Take the samples for trials, which get an axis if they are equally long."""
        if len(set(lengths)) > 1 or sum(lengths) != self.channels[0].n_samples:
            return self._pauses_at(np.cumsum(lengths))
        if len(lengths) > 1:
            self._trial_shape, self._trial_start_s = (len(lengths),), float(start_s)
        return []

    def _note_closed_pauses(self, joins: list[Join]) -> list[Join]:
        if joins:
            self.notices.note(
                "pauses-closed",
                f"{self.name} has {wording.count(len(joins), 'pause')}. Times count the stored "
                "samples only, so the output does not say how long each lasted.",
            )
        return joins

    def _refusal(self, cause: str, way_out: str) -> RecordingError:
        return RecordingError(f"{self.name} {cause}. {way_out}")

    def _read_through_mne(self, channels: Sequence[int], start: int, stop: int) -> Array:
        out, block = np.empty((len(channels), stop - start)), self._block_length
        step = max(_VALUES_PER_READ // len(self.channels) // block, 1) * block
        first, last = start - start % block, min(stop + -stop % block, self._count_samples())
        seams = (at for at in self._seams if first < at < last)
        for at, end in pairwise(sorted({*range(first, last, step), *seams, last})):
            with calling_mne(f"Cannot read the samples of {self.name}"):
                values = self._raw.get_data(list(channels), at, end)
                wanted = values[:, max(start - at, 0) : stop - at]
                out[:, max(at - start, 0) : end - start] = wanted
        return self._with_codes(out, channels)

    def _read_pages(self, stored: Sequence[Page], baselines: Array | None = None) -> None:
        """Have the samples read directly from these multiplexed pages, with MNE's calibration."""
        chs = self.mne_info["chs"]
        pages = Pages(stored, len(chs), multiplexed=True)
        gains = np.array([channel["range"] * channel["cal"] for channel in chs])

        def read(channels: Sequence[int], start: int, stop: int) -> Array:
            values = pages.read_stored(channels, start, stop).astype(np.float64)
            if baselines is not None:
                values -= baselines[list(channels), None]
            values *= gains[list(channels), None]
            return self._with_codes(values, channels)

        self._read = read

    def _with_codes(self, values: Array, channels: Sequence[int]) -> Array:
        """Give back their codes to the triggers that MNE took for signals in microvolts."""
        for row, index in zip(values, channels, strict=True):
            if index in self._triggers_in_volts:
                row[...] = np.round(row * 1e6, 6)
        return values


def without_brain_type(channel: Channel, otherwise: str) -> Channel:
    """An auxiliary input with the type that its name shows, unless that is a brain signal's."""
    kind = classify(channel.name, channel.unit)
    if is_data(kind):
        return replace(channel, kind=otherwise, kind_source=Source.STATED)
    return replace(channel, kind=kind, kind_source=Source.INFERRED)


def _retype(stored: Any, channel: Channel, guess: str) -> None:
    """Put a channel's type and unit into the info. An unknown type stays MNE's guess, or EEG."""
    kind = channel.kind
    if kind == UNKNOWN:
        kind = guess if is_data(guess) else "eeg"
    constants = mne.io.get_channel_type_constants(include_defaults=True)
    wanted, si = constants.get(kind, constants["misc"]), in_si(channel.unit)
    if kind != guess:
        stored.update(kind=wanted["kind"], coil_type=wanted.get("coil_type", FIFF.FIFFV_COIL_NONE))
    stored["unit"] = UNIT_CODES.get(si[1] if si else channel.unit, FIFF.FIFF_UNIT_NONE)


def _way_out() -> str:
    """The advice when a reader of MNE fails, which in earlier releases some do on sound files."""
    advice = "Check that it is whole, with all its files."
    if tuple(map(int, mne.__version__.split(".")[:2])) < _SOUND_MNE:
        advice += f" If it is, MNE {mne.__version__} may be at fault: pip install --upgrade mne."
    return advice


def _link_or_copy(source: Path, link: Path) -> None:
    """Give a file or folder a second name. Windows lets few accounts make symbolic links."""
    with suppress(OSError):
        link.symlink_to(source)
    if os.path.lexists(link):
        return
    if source.is_dir():
        link.mkdir()
        for member in source.iterdir():
            _link_or_copy(member, link / member.name)
        return
    try:
        os.link(source, link)
    except OSError:
        shutil.copyfile(source, link)


def _is_no_output(path: Path) -> bool:
    return not (writable_format_of(path) or path.suffix in _OUR_OWN_SUFFIXES)
