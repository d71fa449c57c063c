"""What every format's writer does, and the checks that they share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from eegfilt import wording
from eegfilt.errors import Notices, OutputError
from eegfilt.formats.requests import History, OutputPlan
from eegfilt.model.channel_types import MEG_TYPES, is_data
from eegfilt.model.recording import Channel, Recording, Sink

_TYPES_SHOWN_BY_UNIT = MEG_TYPES | {"eeg", "misc"}


class Writer(ABC):
    """Writes one output. It is made from an OutputPlan and a Staging, which hands out paths.

    The engine fills `sink` with `channels_to_write`, then with `channels_to_rewrite` for as long as
    that names any. `finish` completes the files. `close` follows, whatever has happened.
    """

    # Whether `read_back` gives the annotations and boundaries again, to be verified.
    keeps_timeline = False

    def __init__(self, plan: OutputPlan) -> None:
        self.plan = plan
        self.notices = Notices()
        # Those whose values the format could not hold, as a warning has said.
        self.inexact_channels: set[int] = set()
        flagged = [channel.name for channel in plan.channels if channel.has_system_bits]
        if flagged and plan.format != plan.source.info.format:
            self.notices.note(
                "system-bits-dropped",
                f"{wording.some(flagged)} holds its 16 trigger bits, without the amplifier's flags "
                "for battery, speed and CMS. BDF keeps those.",
            )

    @property
    def channels_to_write(self) -> Sequence[int]:
        """The channels that the engine stores: all, unless the writer copies some by itself."""
        return range(len(self.plan.channels))

    @abstractmethod
    def sink(self, band: int = 0) -> Sink: ...

    def channels_to_rewrite(self) -> Sequence[int]:
        return ()

    @abstractmethod
    def finish(self, history: History) -> None:
        """Complete the files, with the history in any field that the format has for it."""

    @abstractmethod
    def read_back(self, band: int = 0) -> Recording:
        """The finished output, with the plan's channels in the plan's order."""

    def read_back_strictly(self, band: int = 0) -> Recording:
        """As `read_back`, but through another program's reader where there is one."""
        return self.read_back(band)

    @abstractmethod
    def close(self) -> None: ...

    def warn_of_loss(self, title: str, lost: Sequence[str], advice: str = "") -> None:
        if lost:
            message = f"{title} cannot hold {wording.series(lost, 'or')}. {advice}"
            self.notices.warn("lost-in-conversion", message.strip())


def with_lost_types(channels: Sequence[Channel], found: Iterable[str]) -> list[str]:
    """The names of the channels whose types are not those `found` from their written names."""

    def is_lost(channel: Channel, kind: str) -> bool:
        is_telling = channel.kind_is_stated and channel.kind not in _TYPES_SHOWN_BY_UNIT
        return kind != channel.kind if is_telling else is_data(kind) != is_data(channel.kind)

    return [c.name for c, kind in zip(channels, found, strict=True) if is_lost(c, kind)]


def check_one_rate(plan: OutputPlan, title: str) -> None:
    rates = sorted({channel.sfreq for channel in plan.channels})
    if len({channel.grid for channel in plan.channels}) > 1:
        raise OutputError(
            f"{title} holds one sampling rate and length, but the channels of {plan.source.name} "
            f"differ ({wording.numbers(rates)} Hz). Write EDF, BDF or HDF5 instead, or give them "
            f"one rate, as with {wording.flag('resample')} {wording.number(rates[-1], 12)}."
        )
