"""Finds the mains frequency for a job, and whether its filter removed the peak."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from eegfilt.errors import OptionError
from eegfilt.findings.finding import Finding, Mains
from eegfilt.findings.mains import MainsMeter
from eegfilt.job.groups import Group
from eegfilt.job.prepare import PreparedInput


class MainsWatch:
    """The mains frequency of a recording, and its peak before and after filtering."""

    def __init__(self, source: PreparedInput, channels: Sequence[int]) -> None:
        self._source, self._channels = source, channels
        # The frequency that --notch line took, and where from.
        self.taken: tuple[float, str] | None = None

    @cached_property
    def meter(self) -> MainsMeter:
        source = self._source
        return MainsMeter(source.recording, source.timeline, self._channels, source.spans)

    def line(self) -> Mains | None:
        """What --notch line would take, with the height of its peak."""
        if stated := self._source.stated_mains:
            measured, _ = self.meter.result(stated=stated)
            return measured if measured and measured.hz == stated[0] else Mains(*stated, None, None)
        return self.meter.result()[0]

    def line_hz(self) -> float:
        """The frequency for --notch line: the sidecar's, else the header's, else the data's."""
        if (mains := self.line()) is None:
            raise OptionError(
                f"--notch line finds no mains frequency: no BIDS sidecar or header of "
                f"{self._source.recording.name} states one, and neither 50 nor 60 Hz stands out in "
                "its data. Give the frequency, such as --notch 50, or leave the notch out."
            )
        self.taken = mains.hz, mains.source
        return mains.hz

    def result(self, groups: Sequence[Group]) -> tuple[Mains | None, Finding | None]:
        """The report's `mains`, and the finding if a notch missed it."""
        own = (group.filters[0] for group in groups if self.meter.channels[0] in group.channels)
        if (designed := next(own, None)) is None:
            return self.meter.result(stated=self.taken)
        notch_hz = [hz for stage in designed.stages for hz in stage.notch_hz]
        return self.meter.result(designed.response, notch_hz, self.taken)
