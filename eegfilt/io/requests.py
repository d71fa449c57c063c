"""What readers and writers are told, and what every writer does."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from eegfilt import wording
from eegfilt.errors import Notices, OptionError, OutputError
from eegfilt.frozen import frozen
from eegfilt.io.infer.channels import MEG_TYPES, in_si, is_data, is_no_unit
from eegfilt.io.model.recording import Channel, Recording, Sink
from eegfilt.io.model.sample_map import SampleMap
from eegfilt.io.model.timeline import Timeline
from eegfilt.wording import flag

# From this share of the Nyquist frequency on, a low-pass is only there against aliasing.
_ANTI_ALIAS_SHARE = 0.8


@frozen
class ReadOptions:
    """What the user says about an input that may not say it itself."""

    sfreq: float | None = None
    dataset: str | None = None
    time_axis: int | None = None
    unit: str | None = None
    stream: str | None = None
    markers: tuple[str, ...] | None = None
    sample_width: int | None = None
    # Where a reader may unpack what it cannot read in blocks; the system's folder if None.
    scratch_folder: Path | None = None
    # For work of the reader's own, such as parsing text.
    n_threads: int = 1

    def units_of(self, stated: Sequence[str], name: str) -> list[str]:
        """The units that a file states, with the user's in place of those that are missing."""
        if (given := self.unit) is None:
            return list(stated)
        known = [unit for unit in stated if not is_no_unit(unit)]
        differing = [unit for unit in known if (in_si(unit) or unit) != (in_si(given) or given)]
        if any(len(known) == len(stated) or in_si(unit) for unit in differing):
            raise OptionError(
                f"{flag('unit')} {given} contradicts {name}, whose samples are in "
                f"{wording.some(sorted(set(known)))}. Leave it out."
            )
        return [given if is_no_unit(unit) else unit for unit in stated]


@frozen
class HeaderCutoffs:
    """What a header can record of the filter that a channel went through."""

    highpass_hz: float | None
    lowpass_hz: float | None
    notch_hz: tuple[float, ...]
    bandstop_hz: tuple[float, float] | None
    dc_gain: float


NO_CUTOFFS = HeaderCutoffs(None, None, (), None, 1.0)


@frozen
class History:
    """What was done to a recording, as text for a header."""

    text: str = ""
    # The texts of earlier runs that `text` tells again.
    retold: tuple[str, ...] = ()

    def not_retold(self, earlier: str, prefix: str = "") -> str:
        """An input's history without those texts, each of which is a line after the prefix."""
        retold = {prefix + text for text in self.retold}
        lines = earlier.splitlines(keepends=True)
        kept = [line for line in lines if line.rstrip() not in retold]
        return earlier if kept == lines else "".join(kept).rstrip()


@frozen
class OutputPlan:
    """Everything that a writer needs to know before the first sample comes."""

    path: Path
    format: str
    source: Recording
    # The source's channels, in its order, with the rates and lengths that they are written at.
    channels: tuple[Channel, ...]
    # For each channel, where its samples lie among the source's.
    sample_maps: tuple[SampleMap, ...]
    # The channels whose values are computed. The others are copied.
    changed: frozenset[int]
    # What a header is to say of each of those.
    cutoffs: Mapping[int, HeaderCutoffs]
    # The source's timeline on the output's samples, with the user's marks added.
    timeline: Timeline
    start: datetime | None
    # What is known of it before the first sample, for a file that must be laid out by then.
    history: History
    # The type of float that the user asked for.
    dtype: str | None = None
    # The frequencies that label a last axis of bands, in a format that can have one.
    bands_hz: tuple[tuple[float, ...], ...] = ()
    # For work of the writer's own, such as compression.
    n_threads: int = 1
    # The user has added to the timeline, which a writer should then not leave as it was.
    has_added_marks: bool = False

    @property
    def n_bands(self) -> int | None:
        return len(self.bands_hz) or None

    @property
    def keeps_samples(self) -> bool:
        """Whether every channel keeps its rate and all its samples."""
        return all(sample_map.is_identity for sample_map in self.sample_maps)

    def filtered_channel(self, index: int) -> Channel:
        """A channel with all the filtering that it has had, earlier and in this job.

        Each cutoff is the strongest. A change of rate leaves no low-pass above the new Nyquist
        frequency.
        """
        channel = self.channels[index]
        cutoffs = self.cutoffs.get(index) or NO_CUTOFFS
        highpass = max(filter(None, (channel.highpass_hz, cutoffs.highpass_hz)), default=None)
        lowpass = min(filter(None, (channel.lowpass_hz, cutoffs.lowpass_hz)), default=None)
        if lowpass and self.sample_maps[index].step != 1:
            lowpass = min(lowpass, float(channel.sfreq / 2))
        notches = tuple(dict.fromkeys((*channel.notch_hz, *cutoffs.notch_hz)))
        return replace(channel, highpass_hz=highpass, lowpass_hz=lowpass, notch_hz=notches)

    @property
    def with_earlier_band(self) -> list[str]:
        """The names of the data channels whose earlier cutoffs are stronger than this job's.

        A low-pass just below the Nyquist frequency does not count, since every recording has one.
        """

        def outlasts(channel: Channel, cutoffs: HeaderCutoffs) -> bool:
            lowpass = cutoffs.lowpass_hz or _ANTI_ALIAS_SHARE * channel.sfreq / 2
            is_higher = (channel.highpass_hz or 0) > (cutoffs.highpass_hz or 0)
            return is_higher or (channel.lowpass_hz or lowpass) < lowpass

        data = ((i, c) for i, c in enumerate(self.channels) if is_data(c.kind))
        return [c.name for i, c in data if outlasts(c, self.cutoffs.get(i, NO_CUTOFFS))]

    @property
    def float_dtype(self) -> np.dtype[Any]:
        stored = self.source.samples.stored_dtype
        return np.dtype(self.dtype or (stored if stored.kind == "f" else np.float64))


# --- What every format's writer does, and the checks that they share.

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

    @property
    def names(self) -> Sequence[str]:
        """The channels' names as they are written."""
        return [channel.name for channel in self.plan.channels]

    @property
    def units(self) -> Sequence[str]:
        """The units of the channels' values as they are written."""
        return [channel.unit for channel in self.plan.channels]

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
