"""Which channels are filtered, and why the others are not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from eegfilt import wording
from eegfilt.errors import OptionError
from eegfilt.model import channel_types
from eegfilt.model.recording import Channel

_TYPE_FAMILIES = {
    "meg": channel_types.MEG_TYPES,
    "fnirs": channel_types.FNIRS_TYPES,
    "trigger": frozenset({channel_types.TRIGGER}),
}


@dataclass(frozen=True)
class Selection:
    picked: tuple[int, ...]
    left_alone: dict[int, str]


def select_channels(
    channels: Sequence[Channel], picks: Sequence[str], exclude: Sequence[str], source: str
) -> Selection:
    wanted = _matching_any(channels, picks, "--picks", source)
    unwanted = _matching_any(channels, exclude, "--exclude", source)
    left_alone = {}
    for index, channel in enumerate(channels):
        if index in unwanted:
            left_alone[index] = "excluded"
        elif index not in wanted:
            by_type = "data" in picks
            left_alone[index] = f"not a data channel ({channel.kind})" if by_type else "not picked"
        elif not channel.calibrated:
            left_alone[index] = "no calibration"
    picked = tuple(index for index in range(len(channels)) if index not in left_alone)
    return Selection(picked, left_alone)


def describe_channels(channels: Sequence[Channel]) -> str:
    return wording.some([f"{channel.name} ({channel.kind})" for channel in channels])


def _matching_any(
    channels: Sequence[Channel], patterns: Sequence[str], option: str, source: str
) -> set[int]:
    found: set[int] = set()
    for pattern in patterns:
        matches = _matching(channels, pattern)
        if not matches and pattern != "data":
            raise OptionError(
                f"{option} {pattern} matches no channel of {source}, which has "
                f"{describe_channels(channels)}. `eegfilt info` lists names, indices and types."
            )
        found.update(matches)
    return found


def _matching(channels: Sequence[Channel], pattern: str) -> list[int]:
    """A type's own spelling is a type; otherwise an exact name wins over every other reading."""
    folded = pattern.casefold()
    names = [channel.name for channel in channels]
    of_type = [i for i, channel in enumerate(channels) if _is_of_type(channel, folded)]
    if folded == "eeg" and not of_type and pattern not in names:
        # Where no name shows the type, the channels are EEG, as MNE too would have it.
        of_type = [i for i, c in enumerate(channels) if c.kind == channel_types.UNKNOWN]
    if pattern == folded and of_type:
        return of_type
    if pattern in names:
        return [i for i, name in enumerate(names) if name == pattern]
    if pattern.isdecimal() and len(pattern) < 10:
        return [int(pattern)] if int(pattern) < len(channels) else []
    return of_type or [i for i, name in enumerate(names) if _is_named(name.casefold(), folded)]


def _is_of_type(channel: Channel, kind: str) -> bool:
    if kind == "data":
        return channel_types.is_data(channel.kind)
    return kind == "all" or channel.kind in _TYPE_FAMILIES.get(kind, (kind,))


def _is_named(name: str, pattern: str) -> bool:
    # BCI2000 fills its labels with dots: Cz is stored as "Cz..".
    return name.rstrip(".") == pattern or fnmatchcase(name, pattern)
