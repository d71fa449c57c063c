"""The MEG systems: CTF, 4D, KIT, Artemis and the FIL's magnetometers."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegfilt.arrays import ceil_div
from eegfilt.io.formats.via_mne.raw import RawReader
from eegfilt.io.model.timeline import Join
from eegfilt.wording import flag

# Samples per trial, number of trials and samples before the trigger, in a CTF .res4 file.
_CTF_TRIALS = struct.Struct(">1288xi20xh2xi")
_CTF_CLOCK = "SCLK01"
# Where a KIT file's directory has the place of the conditions of acquisition,
_KIT_CONDITIONS_ENTRY = 8 * 16
# which for epochs are: their kind, length, samples before the trigger, and number.
_KIT_CONDITIONS = struct.Struct("<i8xii4xi")
_KIT_AVERAGE, _KIT_EPOCHS = 2, 3


class Ctf(RawReader):
    """A .ds folder."""

    states_types = True

    def _joins(self) -> list[Join]:
        """The ends of trials, and the pauses between blocks of continuous data.

        CTF stores both alike. Real trials begin before their trigger, and pauses show as jumps of
        the system's clock.
        """
        header = self._open(self._path / f"{self._path.stem}.res4").read(0, _CTF_TRIALS.size)
        length, n_trials, before = _CTF_TRIALS.unpack(header)
        total = self.channels[0].n_samples
        if n_trials < 2 or not 2 <= length < total:
            return []
        if before > 0:
            return self._trials_of([length] * ceil_div(total, length), -before / self._sfreq)
        clock = [i for i, c in enumerate(self.channels) if c.name.startswith(_CTF_CLOCK)][:1]
        if clock:
            starts = range(length, total, length)
            return self._pauses_at(at for at in starts if self._jumps(clock, at, length))
        self.notices.warn(
            "trials-joined",
            f"{self.name} is stored in blocks of {length} samples, and has no clock channel to "
            f"show pauses. They were taken as continuous; give {flag('split_at')} if they are "
            "trials.",
        )
        return []

    def _jumps(self, clock: list[int], at: int, length: int) -> bool:
        steps = np.diff(self.read_stored(clock, at - min(length, 64), at + 1)[0])
        usual = steps[:-1].mean()
        # The clock's ticks may be coarser than the samples.
        return bool(abs(steps[-1] - usual) > abs(usual) / 2 + np.ptp(steps[:-1]))


class Bti(RawReader):
    """A 4D Neuroimaging file, with its `config` and perhaps its `hs_file`."""

    states_types = True

    def _open_raw(self, path: Path) -> Any:
        config, head_shape = path.with_name("config"), path.with_name("hs_file")
        if not config.is_file():
            raise self._refusal(
                "is a 4D recording whose file named config is missing", "Put it in the same folder."
            )
        # By default MNE takes three of the electrodes for ECG and EOG, as one laboratory had them.
        guesses = {"ecg_ch": None, "eog_ch": ()}
        shape = head_shape if head_shape.is_file() else None
        return self._call("read_raw_bti", path, config, shape, **guesses)

    def _joins(self) -> list[Join]:
        return self._trials_of([e["pts_in_epoch"] for e in self._raw._raw_extras[0]["epochs"]], 0)

    def _parts(self) -> Iterable[Path]:
        return filter(Path.is_file, map(self._path.with_name, ("config", "hs_file")))


class Kit(RawReader):
    """A KIT, Yokogawa or Ricoh file of continuous data or of epochs."""

    states_types = True
    _lengths: tuple[int, ...] = ()
    _before = 0

    def _open_raw(self, path: Path) -> Any:
        file = self._open(path)
        place = int.from_bytes(file.read(_KIT_CONDITIONS_ENTRY, 4), "little")
        conditions = file.read(place, _KIT_CONDITIONS.size).ljust(_KIT_CONDITIONS.size, b"\0")
        kind, length, before, n_trials = _KIT_CONDITIONS.unpack(conditions)
        if kind == _KIT_AVERAGE:
            raise self._refusal("holds an average", "Give a file of continuous data or epochs.")
        if kind != _KIT_EPOCHS or not 0 < length * n_trials < file.size:
            return super()._open_raw(path)
        self._lengths, self._before = (length,) * n_trials, before
        events = np.array([[n * length, 0, 1] for n in range(n_trials)])
        epochs = self._call("read_epochs_kit", path, events)
        return mne.io.RawArray(np.hstack(epochs.get_data(copy=False)), epochs.info)

    def _joins(self) -> list[Join]:
        return self._trials_of(self._lengths, -self._before / self._sfreq)


class Artemis(RawReader):
    """An Artemis 123 .bin file, with its .txt header."""

    states_types = True


class Fil(RawReader):
    """A _meg.bin file of the FIL's optically pumped magnetometers, with its tables."""

    states_types = True

    def _parts(self) -> Iterable[Path]:
        root = self._path.name.removesuffix("meg.bin")
        endings = "meg.json", "channels.tsv", "positions.tsv", "coordsystem.json"
        return filter(Path.is_file, (self._path.with_name(root + ending) for ending in endings))
