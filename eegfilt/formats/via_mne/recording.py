"""A recording behind one of MNE's Raw objects."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegfilt.arrays import Array
from eegfilt.formats.registry import writable_format_of
from eegfilt.formats.via_mne.bridge import calling_mne, pass_on
from eegfilt.formats.via_mne.measurement import MeasuredRecording
from eegfilt.model.timeline import PAUSE, Annotation, Join

# MNE's readers hold every channel of what they are asked for, in double precision.
_VALUES_PER_READ = 2**21
# Samples per trial, number of trials and samples before the trigger, in a CTF .res4 file.
_CTF_TRIALS = struct.Struct(">1288xi20xh2xi")
_OUR_OWN_SUFFIXES = (".eeg", ".vmrk", ".fdt", ".json", ".png", ".svg", ".pdf")
_CTF_CLOCK = "SCLK01"


class UnknownToMne(Exception):
    pass


class MneRecording(MeasuredRecording):
    stored_dtype = np.dtype(np.float64)
    interleaved = True

    def _load(self) -> None:
        failure = f"{self.name} is not a recording that eegfilt can read"
        with calling_mne(failure, "Check that it is whole, with all its files.") as caught:
            raw = self._raw = _read_raw(self._path)
            if raw is not None:
                self.info, kinds = raw.info, raw.get_channel_types()
        if raw is None:
            raise UnknownToMne
        self._held.callback(raw.close)
        self._read = self._read_through_mne
        pass_on(caught, self.name, self.notices)
        self.format = type(raw).__name__.removeprefix("Raw").lower()
        parts = *raw.filenames, *self._namesakes()
        self.companion_files = tuple(sorted({str(path) for path in parts if path}))
        sfreq = self._describe(kinds, [1.0] * len(kinds), int(raw.n_times), int(raw.first_samp))
        marks = raw.annotations
        annotations = [
            Annotation(float(onset - raw.first_time), float(np.nan_to_num(duration)), str(text))
            for onset, duration, text in zip(
                marks.onset, marks.duration, marks.description, strict=True
            )
        ]
        self._set_timeline(annotations, self._ctf_joins(sfreq) if self.format == "ctf" else ())

    def _read_through_mne(self, channels: Sequence[int], start: int, stop: int) -> Array:
        out = np.empty((len(channels), stop - start))
        step = max(_VALUES_PER_READ // len(self.channels), 1)
        for at in range(start, stop, step):
            with calling_mne(f"Cannot read the samples of {self.name}"):
                block = self._raw.get_data(list(channels), at, min(at + step, stop))
                out[:, at - start : at - start + step] = block
        return out

    def _namesakes(self) -> list[Path]:
        """MNE does not say which other files it has read, but they share the input's stem."""
        return [
            path
            for path in self._path.parent.iterdir()
            if path.stem == self._path.stem
            and not (writable_format_of(path) or path.suffix in _OUR_OWN_SUFFIXES)
        ]

    def _ctf_joins(self, sfreq: Fraction) -> list[Join]:
        """CTF stores continuous data as trials too. Real ones begin before their trigger, or
        show as jumps of the system's clock."""
        with (self._path / f"{self._path.stem}.res4").open("rb") as file:
            length, n_trials, before = _CTF_TRIALS.unpack(file.read(_CTF_TRIALS.size))
        total = self.channels[0].n_samples
        if n_trials < 2 or not 2 <= length < total:
            return []
        if before > 0 and total % length == 0:
            self.trial_shape, self.trial_start_s = (total // length,), float(-before / sfreq)
            return []
        starts = range(length, total, length)
        clock = [i for i, c in enumerate(self.channels) if c.name.startswith(_CTF_CLOCK)][:1]
        if before > 0:
            return [Join(at / sfreq, PAUSE) for at in starts]
        if clock:
            return [Join(at / sfreq, PAUSE) for at in starts if self._jumps(clock, at, length)]
        self.notices.warn(
            "trials-joined",
            f"{self.name} is stored in blocks of {length} samples, and has no clock channel to "
            "show pauses. They were taken as continuous; give --split-at if they are trials.",
        )
        return []

    def _jumps(self, clock: list[int], at: int, length: int) -> bool:
        steps = np.diff(self.read_stored(clock, at - min(length, 64), at + 1)[0])
        usual = steps[:-1].mean()
        # The clock's ticks may be coarser than the samples.
        return bool(abs(steps[-1] - usual) > abs(usual) / 2 + np.ptp(steps[:-1]))


def _read_raw(path: Path) -> Any:
    """None for a name that MNE has no reader for."""
    if path.suffix.lower() == ".raw":
        return mne.io.read_raw_egi(path)
    try:
        return mne.io.read_raw(path.absolute())
    except ValueError as error:
        if str(error).startswith("Unsupported file type"):
            return None
        raise
