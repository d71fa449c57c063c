"""The channels that make up one ERP waveform, and the unit in which it is told."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from eegfilt import io
from eegfilt.errors import Notices, OptionError
from eegfilt.findings.spectra import shown_unit
from eegfilt.io import Channel, Recording
from eegfilt.picks import Picker
from eegfilt.wording import flag, some

_MOST_LISTED = 150


def unit_of(channel: Channel) -> str:
    """The unit that papers use for what the channel measures, or else its own."""
    return shown_unit(channel).replace("µV", "uV")


def find_channels(
    recording: Recording, lists: Mapping[str, Sequence[str]], notices: Notices
) -> list[list[int]]:
    """The channels of each option's list. All are signals of one rate and one kind of unit."""
    picker = Picker(recording.channels, recording.name, notices)
    found = []
    for option, items in lists.items():
        absent = [item for item in items if not picker.matching(item)]
        if absent or not items:
            names = some([c.name for c in recording.channels if c.is_signal], _MOST_LISTED)
            fault = f"{absent[0]} matches no channel of" if absent else "is needed for"
            raise OptionError(f"{flag(option)} {fault} {recording.name}. Choose from {names}.")
        found.append(sorted({index for item in items for index in picker.matching(item)}))
    picker.tell_of_electrodes()
    _check_alike([recording.channels[index] for each in found for index in each], recording.name)
    return found


def _check_alike(channels: Sequence[Channel], source: str) -> None:
    first = channels[0]
    for channel in channels:
        if not (channel.is_signal and channel.calibrated) or channel.kind == io.TRIGGER:
            raise OptionError(
                f"{channel.name} in {source} is no calibrated signal. Name other channels."
            )
        if channel.grid != first.grid or unit_of(channel) != unit_of(first):
            raise OptionError(
                f"{first.name} and {channel.name} in {source} differ in their rate or their unit, "
                "so they cannot be combined. Name channels of one kind."
            )
