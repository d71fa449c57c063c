"""The formats that need little beyond MNE's reader: EGI, NEDF, eXimia, BCI2000, EyeLink, fNIRS."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from eegfilt.formats.via_mne.recording import RawReader, without_brain_type
from eegfilt.model.recording import Channel
from eegfilt.model.timeline import SKIP_MARK, Annotation, Join


class Egi(RawReader):
    """EGI's simple binary format, which has electrodes and then a channel for each event."""

    states_types = True
    shifts_clock = True


class Mff(RawReader):
    """An EGI .mff folder."""

    states_types = True
    suffix = ".mff"

    def _open_raw(self, path: Path) -> Any:
        return self._call("read_raw_egi", path)

    def _amended(self, channels: list[Channel]) -> list[Channel]:
        # Of the physiological inputs the file gives only names.
        return [
            without_brain_type(c, "bio") if c.kind in ("ecg", "emg", "bio") else c for c in channels
        ]

    def _amended_marks(self, marks: list[Annotation]) -> list[Annotation]:
        """The annotations, with a skip over the zeros before a late first epoch."""
        late_s = float(int(self._raw._raw_extras[0]["first_samps"][0]) / self._sfreq)
        return [Annotation(0, late_s, SKIP_MARK), *marks] if late_s else marks

    def _joins(self) -> list[Join]:
        """The cuts between epochs that touch. MNE marks only those with a pause."""
        epochs = self._raw._raw_extras[0]
        spans = pairwise(zip(epochs["first_samps"], epochs["last_samps"], strict=True))
        return self._pauses_at(start for (_, end), (start, _) in spans if start == end)


class Nedf(RawReader):
    """A Neuroelectrics .nedf file."""

    _block_length = 5


class Eximia(RawReader):
    """A Nexstim .nxe file, which has no header: its 64 channels are always the same."""

    states_types = True

    def _amended(self, channels: list[Channel]) -> list[Channel]:
        self.notices.note(
            "uncalibrated",
            f"{self.name} states no unit. Its samples are as MNE-Python gives them: called volts, "
            "but of the size of microvolts.",
        )
        return channels


class Bci2000(RawReader):
    """A BCI2000 .dat file, of which MNE gives the stored numbers without their calibration."""

    def _open_raw(self, path: Path) -> Any:
        return self._call("read_raw_bci2k", path, preload=True)

    def _amended(self, channels: list[Channel]) -> list[Channel]:
        self.notices.warn(
            "uncalibrated",
            f"MNE-Python does not apply the gains and offsets in {self.name}, so its samples are "
            "the amplifier's own numbers, without a unit.",
        )
        return [replace(channel, unit="") for channel in channels]


class EyeLink(RawReader):
    """An EyeLink recording that was converted to text."""

    states_types = True

    def _open_raw(self, path: Path) -> Any:
        if self._open(path).read(0, 2) == b"SR":
            raise self._refusal(
                "is in EyeLink's own EDF format", "Convert it to .asc with SR Research's edf2asc."
            )
        return super()._open_raw(path)


class Optical(RawReader):
    """An fNIRS file: SNIRF, Hitachi's or BOXY's."""

    states_types = True


class Nirx(Optical):
    """The folder of a NIRx recording, for which its .hdr file stands."""

    def _under_usual_name(self) -> Path:
        return self._path.absolute().parent
