"""Warns of segments, and of pieces between NaN, that are too short for their filter."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from eegfilt import wording
from eegfilt.design.filter import Filter
from eegfilt.design.steps import leaves
from eegfilt.errors import Notices
from eegfilt.model.segments import Span

if TYPE_CHECKING:
    from eegfilt.engine.pieces import NanRuns


def needed_samples(designed: Filter) -> int:
    """The length of the longest FIR kernel, or of an IIR step's ringing."""
    return max(leaf.n_taps or leaf.reach[0] for leaf in leaves(designed.steps))


def segment_lengths(spans: Sequence[Span]) -> list[int]:
    return [len(span) for span in spans if not span.skipped]


def piece_lengths(spans: Sequence[Span], nan_runs: NanRuns) -> Iterator[int]:
    """The lengths of the pieces that one channel's NaN runs cut out of segments."""
    for span in (span for span in spans if not span.skipped):
        start = span.start
        for index in range(bisect_right(nan_runs, start, key=lambda run: run[1]), len(nan_runs)):
            if nan_runs[index][0] >= span.stop:
                break
            if nan_runs[index][0] > start:
                yield nan_runs[index][0] - start
            start = nan_runs[index][1]
        if span.start < start < span.stop:
            yield span.stop - start


def warn_if_short(
    lengths: Sequence[int], designed: Filter, notices: Notices, noun: str = "segment", of: str = ""
) -> None:
    """Warn of lengths that the filter exceeds, or that it leaves unfiltered.

    `noun` and `of` name what has these lengths, as "piece" and " between missing values".
    """
    if tiny := sum(length < designed.min_samples for length in lengths):
        notices.warn(
            "segment-unfiltered",
            f"{noun.title()}s{of} of under {designed.min_samples} samples are left unfiltered, as "
            f"in ERPLAB; the recording has {tiny}.",
        )
    needed = needed_samples(designed)
    if short := [length for length in lengths if length < needed]:
        what = "the filter" if designed.stages[0].method == "fir" else "the filter's ringing"
        shortest = f"{wording.number(min(short) / designed.sfreq, 4)} s"
        which = (
            f"{len(short)} of {len(lengths)} {noun}s" if len(lengths) > 1 else f"The only {noun}"
        )
        verb, whole = (
            ("are", f"each; the shortest is {shortest}")
            if len(short) > 1
            else ("is", f"its {shortest}")
        )
        notices.warn(
            "short-segment",
            f"{which}{of} {verb} shorter than {what} "
            f"({wording.number(needed / designed.sfreq, 4)} s), so padding affects the whole of "
            f"{whole}. "
            f"{_remedy(designed, needed, min(short))}",
        )


def _remedy(designed: Filter, needed: int, shortest: int) -> str:
    """The sentence that says which filter would fit."""
    edges = [e for s in designed.stages if s.method == "fir" for e in s.band.edges if e.width_hz]
    if not edges:
        return "A higher cutoff, a wider band or a lower order would shorten it."
    narrowest = min(edges, key=lambda edge: edge.width_hz)
    width = narrowest.width_hz * needed / max(shortest - 4, 1)
    scale = 10.0 ** (math.floor(math.log10(width)) - 1)
    width = math.ceil(width / scale) * scale
    if width > designed.sfreq / 4:
        return "That is too short for any such filter, so leave it out of the analysis."
    needs_room = narrowest.rising and width > narrowest.hz
    condition = ", which needs a high-pass edge at least that high" if needs_room else ""
    return f"A transition width of {wording.number(width)} Hz would fit{condition}."
