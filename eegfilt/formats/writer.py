"""What every format's writer does, and the checks that they share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

from eegfilt import wording
from eegfilt.errors import Notices, OutputError
from eegfilt.formats.requests import OutputPlan
from eegfilt.model.recording import Recording, Sink


class Writer(ABC):
    """Made from an OutputPlan and a Staging, which hands out the paths to write to.

    The engine fills `sink` with `channels_to_write`, then with `channels_to_rewrite` for as long as
    that names any. `finish` completes the files. `close` follows, whatever has happened.
    """

    def __init__(self, plan: OutputPlan) -> None:
        self.plan = plan
        self.notices = Notices()
        # Those whose values the format could not hold, as a warning has said.
        self.inexact_channels: set[int] = set()

    @property
    def channels_to_write(self) -> Sequence[int]:
        """All of them, unless the writer copies the unfiltered ones by itself."""
        return range(len(self.plan.channels))

    @abstractmethod
    def sink(self, band: int = 0) -> Sink: ...

    def channels_to_rewrite(self) -> Sequence[int]:
        return ()

    @abstractmethod
    def finish(self) -> None: ...

    @abstractmethod
    def read_back(self, band: int = 0) -> Recording:
        """The finished output, with the plan's channels in the plan's order."""

    def read_back_strictly(self, band: int = 0) -> Recording:
        """For --verify: through another program's reader, where there is one."""
        return self.read_back(band)

    @abstractmethod
    def close(self) -> None: ...

    def warn_of_loss(self, title: str, lost: Sequence[str], advice: str = "") -> None:
        if lost:
            message = f"{title} cannot hold {wording.series(lost, 'or')}. {advice}"
            self.notices.warn("lost-in-conversion", message.strip())


def check_one_rate(plan: OutputPlan, title: str) -> None:
    rates = sorted({channel.sfreq for channel in plan.channels})
    if len({channel.grid for channel in plan.channels}) > 1:
        raise OutputError(
            f"{title} holds one sampling rate and length, but the channels of {plan.source.name} "
            f"differ ({wording.numbers(rates)} Hz), and eegfilt does not resample. Write EDF, BDF "
            "or HDF5 instead."
        )
