"""What is found in a recording. The fields are the report's keys."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from eegfilt import wording

STEP, FLAT, PULSE, MAINS = "step", "flat", "pulse", "mains"


class Finding(NamedTuple):
    """Something in the samples that a filter smears or misses. Times are onsets."""

    code: str
    channels: tuple[str, ...]
    start_s: float
    stop_s: float
    # The height of a step, a pulse or the mains peak, or the value that a flat stretch holds.
    # Of several channels, it is that of the one with the largest jump.
    size: float
    unit: str
    # The signed change of level; for a flat stretch, the larger of those at its ends.
    jump: float | None = None
    # The boundary that a step lies just beside, or that cuts through a pulse.
    boundary_s: float | None = None
    # The channel that `size` and `jump` were measured on.
    largest_on: str | None = None
    # The frequency of the mains that a notch missed.
    hz: float | None = None


class Mains(NamedTuple):
    """The mains frequency, where it was learnt, and its peak over the neighbouring spectrum."""

    hz: float
    source: str
    # None where the rate is too low, or the segments are too short, to measure it.
    before_db: float | None
    after_db: float | None


def counted(counts: Mapping[str, int]) -> str:
    """As in "2 steps and 1 flat stretch"."""
    names = {
        STEP: ("step", "steps"),
        FLAT: ("flat stretch", "flat stretches"),
        PULSE: ("cut pulse", "cut pulses"),
    }
    return wording.series(
        wording.count(counts[code], *nouns) for code, nouns in names.items() if counts.get(code)
    )
