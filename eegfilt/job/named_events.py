"""Finds a recording's events by the names of annotations, by globs or by trigger codes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np

from eegfilt import io, wording
from eegfilt.arrays import Array
from eegfilt.io import TRIGGER, Annotation, Recording, Timeline

# A trigger channel that changes at more than this share of its samples is an analogue signal.
# Chosen on no data: pulses of one sample in every four are already more than any study sends.
_MOST_CHANGING_SHARE = 0.5
_MOST_LISTED = 30


class NamedEvents:
    """A recording's annotations and trigger pulses. Triggers are read only if they are needed.

    `listed` are the events of its events.tsv, which come before its own.
    """

    def __init__(
        self, recording: Recording, timeline: Timeline, listed: Sequence[Annotation] = ()
    ) -> None:
        self._recording, self._timeline, self.listed = recording, timeline, listed

    @cached_property
    def pulses(self) -> list[Annotation]:
        """The pulses of the trigger channels, with their lengths. Each one's text is its code.

        Beside a channel of several codes, one with a single code is only one line of the port,
        as Neuromag's STI001 is. Its pulses bear the channel's name, since their height is no code.
        """
        channels = self._recording.channels
        found = {i: self._pulses_of(i) for i, c in enumerate(channels) if c.kind == TRIGGER}
        coded = {i for i, pulses in found.items() if len({p.text for p in pulses}) > 1}
        return [
            pulse
            if index in coded or not coded
            else Annotation(pulse.onset_s, pulse.duration_s, channels[index].name, 0.0)
            for index, pulses in found.items()
            for pulse in pulses
        ]

    def matching(self, items: Iterable[str]) -> list[Annotation]:
        """The events that any of the items names, by onset, and one for each moment."""
        by_onset = {round(e.onset_s, 6): e for item in items for e in self._named(item)}
        return [by_onset[onset] for onset in sorted(by_onset)]

    def samples(self, items: Iterable[str], sfreq: float) -> Array:
        """The stored samples, at this rate, that are nearest to those events: rising, each once.

        An annotation can lie outside the recording, and then so does its sample.
        """
        nearest = [
            io.nearest_sample(self._timeline.position(event.onset_s), sfreq, event.precision_s)
            for event in self.matching(items)
        ]
        return np.unique(np.array(nearest, np.int64))

    def counts(self) -> Counter[str]:
        """How often each name or code occurs. A code that annotations repeat counts once."""
        if self.listed:
            return Counter(event.text for event in self.listed)
        annotated = Counter(annotation.text for annotation in self._timeline.annotations)
        return annotated | Counter(pulse.text for pulse in self.pulses)

    def _named(self, item: str) -> list[Annotation]:
        """Annotations by their exact name, else by a part of it, else by a glob; else pulses."""
        for events in (self.listed, self._timeline.annotations):
            for is_named in (str.__eq__, _is_part, _fits_glob):
                if found := _having(events, item, is_named):
                    return found
        return _having(self.pulses, item, _fits_glob)

    def _pulses_of(self, index: int) -> list[Annotation]:
        """Each change to a code other than 0. As in MNE, the first sample's value is no change."""
        channel = self._recording.channels[index]
        most = int(_MOST_CHANGING_SHARE * channel.n_samples) + 1
        starts, stored = io.value_runs(self._recording, index, most)
        if len(starts) > most:
            return []
        # Rounding undoes the error of a header's scaling.
        codes = np.rint(np.nan_to_num(stored * channel.gain + channel.offset, posinf=0, neginf=0))
        is_new = np.append(True, np.diff(codes) != 0)
        starts, codes = starts[is_new], codes[is_new].astype(np.int64)
        lengths = np.diff(starts, append=channel.n_samples)
        sfreq = float(channel.sfreq)
        return [
            Annotation(self._timeline.onset(starts[i] / sfreq), lengths[i] / sfreq, str(code), 0.0)
            for i, code in enumerate(codes)
            if i and code and not _is_uncovered(codes, i)
        ]


def describe_events(counts: Mapping[str, int]) -> str:
    """The names with their counts, the commonest first, as in "1 (108) and 2 (89)"."""
    listed = [f"{wording.printable(name)} ({n})" for name, n in Counter(counts).most_common()]
    return wording.some(listed, _MOST_LISTED) or "no events"


def _is_uncovered(codes: Array, index: int) -> bool:
    """Whether a pulse only shows again, after another's bits lay over it: the last 1 of 0 1 3 1."""
    if index < 3 or codes[index - 3] != 0:
        return False
    code = codes[index]
    return bool(codes[index - 2] == code and codes[index - 1] & code == code)


def _having(
    events: Sequence[Annotation], item: str, is_named: Callable[[str, str], bool]
) -> list[Annotation]:
    texts = {text for text in {event.text for event in events} if is_named(text, item)}
    return [event for event in events if event.text in texts]


def _plain(text: str) -> str:
    return "".join(text.casefold().split())


def _parts(text: str) -> set[str]:
    """A name and its parts between slashes, whatever their case and their spaces."""
    return {_plain(text), *_plain(text).split("/")}


def _is_part(text: str, item: str) -> bool:
    """`S1` and the code `1` both name BrainVision's "Stimulus/S  1", and `1` names "1.0"."""
    item = _plain(item)
    spellings = {item, f"s{item}", f"{item}.0"} if item.isdecimal() else {item}
    return bool(item and spellings & _parts(text))


def _fits_glob(text: str, item: str) -> bool:
    return any(fnmatchcase(part, _plain(item)) for part in _parts(text))
