"""Which channels are written, which of those are filtered, and why the others are not."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from typing import NamedTuple

from eegfilt import wording
from eegfilt.errors import Notices, OptionError
from eegfilt.frozen import frozen
from eegfilt.io import FNIRS_TYPES, MEG_TYPES, TRIGGER, UNKNOWN, Channel, is_data

# Why a channel is not filtered, as the report says it.
EXCLUDED, NOT_PICKED, NOT_DATA = "excluded", "not picked", "not a data channel"
UNCALIBRATED, TOO_SLOW = "no calibration", "sampling rate too low for the filter"
# Before the bands of a bank that it was too low for, where it fitted others.
TOO_SLOW_FOR = "sampling rate too low for "
NO_FILTER, NOT_SIGNAL = "no filter was asked for", "not a signal"

_TYPE_FAMILIES = {
    "meg": MEG_TYPES,
    "fnirs": FNIRS_TYPES,
    "trigger": frozenset({TRIGGER}),
}


_INDICES = re.compile(r"(-?[0-9]{1,9})(?:-(-?[0-9]{1,9}))?")
_GLOB = re.compile(r"[*?\[]")


@frozen
class Selection:
    """The channels to filter, by index, and the reason for each of the others."""

    # One group, or one for each --for.
    groups: tuple[tuple[int, ...], ...]
    left_alone: dict[int, str]

    @property
    def picked(self) -> tuple[int, ...]:
        return tuple(sorted(index for group in self.groups for index in group))

    def only(self, is_filtered: Sequence[bool]) -> Selection:
        """The selection without the groups that turn out to have no filter."""
        pairs = list(zip(self.groups, is_filtered, strict=False))
        idle = {index: NO_FILTER for group, is_used in pairs if not is_used for index in group}
        groups = tuple(group if is_used else () for group, is_used in pairs)
        return Selection(groups, self.left_alone | idle)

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
        self._lookup = _Lookup(channels)
        # The channel of each item that matched only by its electrode.
        self._by_electrode: dict[str, int] = {}

    def matching(self, item: str) -> list[int]:
        """The channels of one item: those that it names as typed, or else its electrode's."""
        if found := self._lookup.as_typed(item):
            return found
        found = self._lookup.by_electrode(item)
        if len(found) > 1:
            names = wording.some([self._channels[index].name for index in found])
            raise OptionError(
                f"{item} could be any of {names} in {self._source}. Give one of those names."
            )
        if found:
            self._by_electrode[item] = found[0]
        return found

    def tell_of_electrodes(self) -> None:
        """Note the items that were matched by their electrodes."""
        pairs = [f"{item} as {self._channels[i].name}" for item, i in self._by_electrode.items()]
        if pairs:
            self._notices.note("electrode-matched", f"{self._source} has {wording.some(pairs)}.")

    def select(self, picks: Sequence[str], exclude: Sequence[str]) -> Selection:
        """Choose the channels of --picks."""
        return self._selection([self._required(picks, "--picks")], exclude, "data" in picks)

    def select_groups(self, groups: Sequence[Sequence[str]], exclude: Sequence[str]) -> Selection:
        """Choose the channels of each --for. Files of one cohort differ, so some may be absent."""
        found = [[i for item in items for i in self.matching(item)] for items in groups]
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
        self._tell_of_ungrouped_data(selection)
        return selection

    def _tell_of_ungrouped_data(self, selection: Selection) -> None:
        """Flags before the first --for look like a filter for all other channels, and are none."""
        data = [index for index, channel in enumerate(self._channels) if is_data(channel.kind)]
        if data and all(selection.left_alone.get(index) == NOT_PICKED for index in data):
            kind = self._channels[data[0]].kind
            self._notices.note(
                "data-in-no-group",
                f"No --for names the data channels of {self._source}, so they stay unfiltered. To "
                f"filter them too, add --for {'data' if kind == UNKNOWN else kind}.",
            )

    def kept(self, keep: Sequence[str], drop: Sequence[str]) -> list[int]:
        """The channels of the output, in its order."""
        kept = self._required(keep, "--keep") if keep else range(len(self._channels))
        self._check_kept_apart(keep)
        dropped = {index for item in drop for index in self.matching(item)}
        if absent := [item for item in drop if not self.matching(item)]:
            self._notices.warn("drop-unmatched", self._absent(f"--drop {wording.some(absent)}"))
        if dropped.issuperset(kept):
            raise OptionError(
                f"--keep and --drop leave no channel of {self._source}. Drop fewer, or keep more."
            )
        return [index for index in kept if index not in dropped]

    def _check_kept_apart(self, keep: Sequence[str]) -> None:
        """Refuse T3 beside T7 where there is only one, since the output would lack a row."""
        items = {item.casefold(): item for item in keep if not _GLOB.search(item)}
        owners: dict[int, str] = {}
        for item in items.values():
            if item in self._by_electrode or self._lookup.by_name(item):
                index = self.matching(item)[0]
                other = owners.setdefault(index, item)
                if other != item and self._by_electrode.keys() & {item, other}:
                    raise OptionError(
                        f"--keep names {self._channels[index].name} of {self._source} twice, as "
                        f"{other} and as {item}. Give one of them."
                    )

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
            matches = self.matching(item)
            if not matches and item != "data":
                raise OptionError(self._absent(f"{option} {item}"))
            found += matches
        return list(dict.fromkeys(found))

    def _tell_of_absent_items(self, items: Sequence[str], title: str) -> None:
        absent = [item for item in items if not self.matching(item)]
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


class _Lookup:
    """A recording's channels by name, type and electrode, so that an item needs no search."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self._channels = channels
        self._exact: dict[str, list[int]] = {}
        self._in_any_case: dict[str, list[int]] = {}
        self._by_kind: dict[str, list[int]] = {}
        for index, channel in enumerate(channels):
            self._exact.setdefault(channel.name, []).append(index)
            self._by_kind.setdefault(channel.kind, []).append(index)
            # BCI2000 fills its labels with dots: Cz is stored as "Cz..".
            for name in {channel.name.casefold(), channel.name.casefold().rstrip(".")}:
                self._in_any_case.setdefault(name, []).append(index)

    def as_typed(self, item: str) -> list[int]:
        """The channels of an item. A type's own spelling is a type; else an exact name is first."""
        lower, named = item.casefold(), self._exact.get(item, [])
        of_type = self._of_type(lower)
        if lower == "eeg" and not of_type and not named:
            # Where no name shows the type, the channels are EEG, as MNE too would have it.
            of_type = self._of_type(UNKNOWN)
        if item == lower and of_type:
            return of_type
        if named:
            return named
        if match := _INDICES.fullmatch(item):
            return _indices(int(match[1]), int(match[2] or match[1]), len(self._channels))
        return of_type or self.by_name(item)

    def by_name(self, item: str) -> list[int]:
        """The channels that a name or a glob fits, in any letter case."""
        lower = item.casefold()
        found = self._in_any_case.get(lower, [])
        if not _GLOB.search(item):
            return found
        fitting = (i for i, c in enumerate(self._channels) if fnmatchcase(c.name.casefold(), lower))
        return sorted({*found, *fitting})

    def by_electrode(self, item: str) -> list[int]:
        if _INDICES.fullmatch(item):
            return []
        typed = derivation_of(item)
        alike = self._by_sites.get(typed.sites, [])
        return [i for i in alike if derivation_of(self._channels[i].name).is_named_by(typed)]

    @cached_property
    def _by_sites(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for index, channel in enumerate(self._channels):
            if has_electrode(channel):
                found.setdefault(derivation_of(channel.name).sites, []).append(index)
        return found

    def _of_type(self, item: str) -> list[int]:
        alike = (indices for kind, indices in self._by_kind.items() if is_of_type(kind, item))
        return sorted(index for indices in alike for index in indices)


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


# --- The electrode behind a channel's label, whichever way a recorder spells it.

# The rows of the 10-10 system, as it spells them, and the sites on the ears and the mastoids.
_ROWS = ("N", "Fp", "AF", "F", "FT", "FC", "T", "C", "TP", "CP", "P", "PO", "O", "I", "A", "M")
_SPELLINGS = {row.casefold(): row for row in _ROWS}
_SITE = re.compile(rf"({'|'.join(_SPELLINGS)})(z|[1-9]|10)")
# The four sites of the 10-20 system that the 10-10 system renamed.
_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
# A reference that all channels share: a recorder's own, linked ears or the average.
_COMMON_REFERENCES = frozenset({"ref", "g2", "le", "a1a2", "a1+a2", "ar", "av", "avg", "car"})
_EARS = {"a1": "m1", "a2": "m2", "m1": "m1", "m2": "m2"}
# Their contacts are numbered, so that T3 is the third of the shaft T.
_IMPLANTED = ("seeg", "ecog", "dbs")


class Derivation(NamedTuple):
    """What a label says was recorded, in lower case and with the sites' present names."""

    # One electrode, or the two of a bipolar channel with a hyphen between them.
    sites: str
    # The one ear or mastoid that it was recorded against, if the label names one.
    ear: str | None = None

    def is_named_by(self, typed: Derivation) -> bool:
        """Whether it is what was typed. `C3` is any C3, but `C3-M2` is not `C3-M1`."""
        return self.sites == typed.sites and typed.ear in (None, self.ear)


def derivation_of(label: str) -> Derivation:
    """The derivation of a label such as `EEG FP1-REF`, `Fp1.` or `C3:A2`."""
    bare = re.sub(r"^eeg[ _:-]+", "", label.strip().casefold()).rstrip(". ")
    sites = [_RENAMED.get(site, site) for site in re.split(r"\s*[-:]\s*", bare)]
    if len(sites) == 2 and sites[1] in _COMMON_REFERENCES:
        return Derivation(sites[0])
    # A2-A1 is one ear against the other, or two contacts of a shaft.
    if len(sites) == 2 and sites[1] in _EARS and not re.fullmatch(r"[am]\d+", sites[0]):
        return Derivation(sites[0], _EARS[sites[1]])
    return Derivation("-".join(sites))


def has_electrode(channel: Channel) -> bool:
    """Whether its label can be that of a site on the scalp."""
    return channel.is_signal and channel.kind not in _IMPLANTED


def standard_name(channel: Channel) -> str:
    """Its electrode's 10-10 name, or its own name if it is no such electrode."""
    site = _SITE.fullmatch(derivation_of(channel.name).sites)
    if site is None or not has_electrode(channel):
        return channel.name
    return _SPELLINGS[site[1]] + site[2]
