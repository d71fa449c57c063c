"""The rate, names and units of a dataset, wherever a lab's script has put them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from functools import cached_property

import h5py

from eegfilt import wording
from eegfilt.formats.hdf5.contents import Inquiry, is_rate
from eegfilt.formats.hdf5.entries import Entry, attributes
from eegfilt.formats.hdf5.nodes import (
    Identity,
    Node,
    ancestors,
    dataset_at,
    decode,
    identity,
    links,
    name_of,
    path_of,
    walk,
)
from eegfilt.model.vocabulary import DESCRIPTION, RATE, folded

_HEADER_GROUP = re.compile(r"info|hdr|header|meta(data)?|param(eter)?s|settings|config|cfg")


class Descriptions:
    """Finds the entries that describe a dataset, nearest first."""

    def __init__(self, inquiry: Inquiry) -> None:
        self._inquiry = inquiry
        self._entries: dict[Identity, list[Entry]] = {}
        # The datasets whose values have been taken.
        self.used: list[Node] = []

    def rate(self, dataset: Node) -> tuple[float | None, list[Entry]]:
        """The nearest stated rate if there is one, and every entry that agrees with it."""
        inquiry = self._inquiry
        levels = [
            rates
            for entries in self._levels(dataset, RATE)
            if (rates := [(e, rate) for e in entries if (rate := e.number()) and is_rate(rate)])
        ]
        if not levels:
            return None, []
        rate = self._agreed(levels[0])
        stated = [pair for level in levels for pair in level]
        agreeing = [entry for entry, other in stated if _close(rate, other)]
        if others := [_stating(*pair) for pair in stated if not _close(rate, pair[1])]:
            say = inquiry.notices.note if inquiry.options.sfreq else inquiry.notices.warn
            say(
                "rates-differ",
                f"The rate was taken from {_stating(agreeing[0], rate)}, not from "
                f"{wording.some(others)}.",
            )
        self.used += [entry.node for entry in agreeing]
        return rate, agreeing

    def texts(self, dataset: Node, pattern: re.Pattern[str], *counts: int) -> list[str]:
        """The nearest list of texts that has one of these lengths."""
        for entry in self.near(dataset, pattern):
            texts = entry.texts()
            if len(texts) == 1 and 1 not in counts:
                texts = [name.strip("[]'\" ") for name in re.split("[,;]", texts[0])]
            if len(texts) in counts:
                self.used.append(entry.node)
                if (decoder := entry.decoder()).guess:
                    decoder.tell(self._inquiry.notices, f"The texts of {entry}")
                return [text.strip() for text in texts]
        return []

    def near(self, dataset: Node, pattern: re.Pattern[str]) -> Iterator[Entry]:
        return (entry for entries in self._levels(dataset, pattern) for entry in entries)

    def _levels(self, dataset: Node, pattern: re.Pattern[str]) -> Iterator[list[Entry]]:
        """Matching entries on the dataset, in each group above it, and last in such as /info."""
        above = list(ancestors(dataset))
        paths = set(map(path_of, above))
        headers = [group for parent, group in self._header_groups if parent in paths]
        if pattern is RATE:
            # A rate that is named after the dataset, as eeg_fs is, can mean no other.
            name = re.escape(folded(name_of(dataset)))
            own = re.compile(f"{name}(?:{RATE.pattern})|(?:{RATE.pattern}){name}")
            yield [e for e in self._of(above[0]) if name and own.fullmatch(folded(e.name))]
        for nodes in ([dataset], *([group] for group in above), headers):
            entries = (entry for node in nodes for entry in self._of(node))
            yield [entry for entry in entries if pattern.fullmatch(folded(entry.name))]

    @cached_property
    def _header_groups(self) -> list[tuple[str, Node]]:
        groups = (node for node in walk(self._inquiry.root) if isinstance(node, h5py.Group))
        named = ((*path_of(group).rsplit("/", 1), group) for group in groups)
        return [(up or "/", g) for up, name, g in named if _HEADER_GROUP.fullmatch(folded(name))]

    def _of(self, node: Node) -> list[Entry]:
        if identity(node) not in self._entries:
            names = [link.name for link in links(node)] if isinstance(node, h5py.Group) else []
            inside = (dataset_at(node, n) for n in names if _may_describe(folded(decode(n))))
            self._entries[identity(node)] = [
                *attributes(node),
                *(Entry(dataset) for dataset in inside if dataset is not None),
            ]
        return self._entries[identity(node)]

    def _agreed(self, stated: list[tuple[Entry, float]]) -> float:
        given, first = self._inquiry.options.sfreq, stated[0][1]
        if all(_close(first, rate) for _, rate in stated):
            return first
        if given is not None and any(_close(given, rate) for _, rate in stated):
            return given
        raise self._inquiry.contradiction(wording.some([_stating(*pair) for pair in stated]))


def _may_describe(name: str) -> bool:
    return bool(DESCRIPTION.fullmatch(name) or RATE.search(name))


def _close(rate: float, other: float) -> bool:
    return math.isclose(rate, other, rel_tol=1e-6)


def _stating(entry: Entry, rate: float) -> str:
    return f"{entry} ({wording.number(rate, 10)} Hz)"
