"""Which channels are written, which of those are filtered, and why the others are not."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from eegfilt import wording
from eegfilt.errors import Notices, OptionError
from eegfilt.frozen import frozen
from eegfilt.io import FNIRS_TYPES, MEG_TYPES, TRIGGER, UNKNOWN, Channel, is_data

# Why a channel is not filtered, as the report says it.
EXCLUDED, NOT_PICKED, NOT_DATA = "excluded", "not picked", "not a data channel"
UNCALIBRATED, TOO_SLOW = "no calibration", "sampling rate too low for the filter"
NO_FILTER, NOT_SIGNAL = "no filter was asked for", "not a signal"

_TYPE_FAMILIES = {
    "meg": MEG_TYPES,
    "fnirs": FNIRS_TYPES,
    "trigger": frozenset({TRIGGER}),
}


_INDICES = re.compile(r"(-?[0-9]{1,9})(?:-(-?[0-9]{1,9}))?")


@frozen
class Selection:
    """The channels to filter, by index, and the reason for each of the others."""

    # One group, or one for each --for.
    groups: tuple[tuple[int, ...], ...]
    left_alone: dict[int, str]

    @property
    def picked(self) -> tuple[int, ...]:
        return tuple(sorted(index for group in self.groups for index in group))

    def among(self, kept: Sequence[int]) -> Selection:
        """The same selection, with the indices that these channels have among themselves."""
        new = {old: index for index, old in enumerate(kept)}
        return Selection(
            tuple(tuple(sorted(new[i] for i in group if i in new)) for group in self.groups),
            {new[old]: self.left_alone[old] for old in kept if old in self.left_alone},
        )


class Picker:
    """Finds the channels that the items of a list name. `source` is the recording's name."""

    def __init__(self, channels: Sequence[Channel], source: str, notices: Notices) -> None:
        self._channels, self._source, self._notices = channels, source, notices

    def select(self, picks: Sequence[str], exclude: Sequence[str]) -> Selection:
        """Choose the channels of --picks."""
        return self._selection([self._required(picks, "--picks")], exclude, "data" in picks)

    def select_groups(self, groups: Sequence[Sequence[str]], exclude: Sequence[str]) -> Selection:
        """Choose the channels of each --for. Files of one cohort differ, so some may be absent."""
        found = [[i for item in items for i in _matching(self._channels, item)] for items in groups]
        titles = [f"--for {','.join(items)}" for items in groups]
        if not any(found):
            raise OptionError(self._absent(wording.series(titles, "or")))
        selection = self._selection(found, exclude, by_type=False)
        owners: dict[int, str] = {}
        for title, items, matches, group in zip(
            titles, groups, found, selection.groups, strict=True
        ):
            if twice := [index for index in group if index in owners]:
                raise OptionError(
                    f"{self._channels[twice[0]].name} is in both {owners[twice[0]]} and {title}, "
                    "and can have only one filter. Name the channels of one group more narrowly."
                )
            owners |= dict.fromkeys(group, title)
            self._tell_of_absent_items(items, title)
            if matches and all(selection.left_alone.get(i) == EXCLUDED for i in matches):
                self._notices.warn(
                    "group-unmatched",
                    f"--exclude holds for every group, and leaves no channel for {title}. To keep "
                    "a channel out of only one group, name that group's channels without it.",
                )
        return selection

    def kept(self, keep: Sequence[str], drop: Sequence[str]) -> list[int]:
        """The channels of the output, in its order."""
        kept = self._required(keep, "--keep") if keep else range(len(self._channels))
        dropped = set()
        for item in drop:
            if not (matches := _matching(self._channels, item)):
                self._notices.warn("drop-unmatched", self._absent(f"--drop {item}"))
            dropped.update(matches)
        if dropped.issuperset(kept):
            raise OptionError(
                f"--keep and --drop leave no channel of {self._source}. Drop fewer, or keep more."
            )
        return [index for index in kept if index not in dropped]

    def _selection(
        self, groups: Sequence[Sequence[int]], exclude: Sequence[str], by_type: bool
    ) -> Selection:
        wanted = {index for group in groups for index in group}
        left_alone = dict.fromkeys(self._required(exclude, "--exclude"), EXCLUDED)
        for index, channel in enumerate(self._channels):
            if index not in wanted:
                reason = f"{NOT_DATA} ({channel.kind})" if by_type else NOT_PICKED
                left_alone.setdefault(index, reason)
            elif not channel.is_signal:
                left_alone.setdefault(index, f"{NOT_SIGNAL} ({channel.kind})")
            elif not channel.calibrated:
                left_alone.setdefault(index, UNCALIBRATED)
        picked = (tuple(sorted(set(group) - left_alone.keys())) for group in groups)
        return Selection(tuple(picked), dict(sorted(left_alone.items())))

    def _required(self, items: Sequence[str], option: str) -> list[int]:
        """The matches of all items, in the order of the items. Each must have one."""
        found: list[int] = []
        for item in items:
            matches = _matching(self._channels, item)
            if not matches and item != "data":
                raise OptionError(self._absent(f"{option} {item}"))
            found += matches
        return list(dict.fromkeys(found))

    def _tell_of_absent_items(self, items: Sequence[str], title: str) -> None:
        absent = [item for item in items if not _matching(self._channels, item)]
        if len(absent) == len(items):
            self._notices.warn("group-unmatched", self._absent(title))
        elif absent:
            self._notices.note(
                "item-unmatched",
                f"{self._source} has no {wording.series(absent, 'or')} for {title}.",
            )

    def _absent(self, what: str) -> str:
        return (
            f"{what} matches no channel of {self._source}, which has "
            f"{describe_channels(self._channels)}. `eegfilt info` lists names, indices and types."
        )


def describe_channels(channels: Sequence[Channel]) -> str:
    return wording.some([f"{channel.name} ({channel.kind})" for channel in channels])


def _matching(channels: Sequence[Channel], pattern: str) -> list[int]:
    """The channels of one item. A type's own spelling is a type; else an exact name comes first."""
    lower = pattern.casefold()
    named = [index for index, channel in enumerate(channels) if channel.name == pattern]
    of_type = _of_type(channels, lower)
    if lower == "eeg" and not of_type and not named:
        # Where no name shows the type, the channels are EEG, as MNE too would have it.
        of_type = _of_type(channels, UNKNOWN)
    if pattern == lower and of_type:
        return of_type
    if named:
        return named
    if match := _INDICES.fullmatch(pattern):
        return _indices(int(match[1]), int(match[2] or match[1]), len(channels))
    return of_type or [i for i, c in enumerate(channels) if _is_named(c.name.casefold(), lower)]


def _of_type(channels: Sequence[Channel], item: str) -> list[int]:
    return [index for index, channel in enumerate(channels) if is_of_type(channel.kind, item)]


def _indices(first: int, last: int, n_channels: int) -> list[int]:
    """A range with both its ends, which count from the last channel if they are negative."""
    if not (-n_channels <= min(first, last) and max(first, last) < n_channels):
        return []
    first, last = first % n_channels, last % n_channels
    return list(range(first, last + 1) if first <= last else range(first, last - 1, -1))


def is_of_type(kind: str, item: str) -> bool:
    """Whether an item of a list names this type of channel, or its family."""
    if item == "data":
        return is_data(kind)
    return item == "all" or kind in _TYPE_FAMILIES.get(item, (item,))


def _is_named(name: str, pattern: str) -> bool:
    # BCI2000 fills its labels with dots: Cz is stored as "Cz..".
    return name.rstrip(".") == pattern or fnmatchcase(name, pattern)
