"""Where a recording is cut before filtering."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from eegfilt.frozen import frozen
from eegfilt.io import DEFAULT_SKIP_PREFIXES, Annotation, Channel, Timeline, nearest_sample


@dataclass(frozen=True, slots=True)
class Span:
    """Samples from `start` up to `stop`: a segment to filter, or a skipped span to copy."""

    start: int
    stop: int
    cause: str = "start of recording"
    skipped: bool = False

    def __len__(self) -> int:
        return self.stop - self.start


@frozen
class SplitRules:
    """What the options say about boundaries and about spans to skip."""

    skip_prefixes: tuple[str, ...] = DEFAULT_SKIP_PREFIXES
    split_at_s: tuple[float, ...] = ()
    enabled: bool = True
    # How much each span to skip is widened, before it and after it.
    margins_s: tuple[float, float] = (0.0, 0.0)

    def skip_prefix(self, annotation: Annotation) -> str | None:
        """The prefix by which it is skipped. No default one applies to the name of a trial."""
        text = annotation.text.lstrip().casefold()
        idle = DEFAULT_SKIP_PREFIXES if annotation.names_trial else ()
        matching = (p for p in self.skip_prefixes if text.startswith(p.casefold()))
        return next((prefix for prefix in matching if prefix not in idle), None)

    def skipped_s(self, annotation: Annotation) -> tuple[float, float]:
        """The onset and the end of what it marks to be skipped; its onset twice if nothing."""
        onset_s, (before_s, after_s) = annotation.onset_s, self.margins_s
        if self.skip_prefix(annotation) is None:
            return onset_s, onset_s
        return onset_s - before_s, onset_s + annotation.duration_s + after_s


def find_spans(timeline: Timeline, channel: Channel, rules: SplitRules) -> list[Span]:
    """Find the spans that cover the channel's samples without overlap; none is empty.

    A boundary cuts a skipped span too, since resampling must not reach across it.
    """
    length = channel.n_samples
    if not rules.enabled:
        return [Span(0, length)]
    marks = list(_marks(timeline, float(channel.sfreq), rules))
    skips = _merged([_clipped(mark, length) for mark in marks if len(_clipped(mark, length))])
    causes = {mark.start: mark.cause for mark in reversed(marks) if 0 < mark.start < length}
    causes.update({skip.stop: f"end of {skip.cause}" for skip in skips})
    causes[0] = "start of recording"
    cuts = sorted({*causes, *(skip.start for skip in skips), length})
    boundaries = sorted({mark.start for mark in marks if not len(mark)})
    skip_at = {skip.start: skip for skip in skips}
    spans: list[Span] = []
    for start, stop in pairwise(cuts):
        if (skip := skip_at.get(start)) is not None:
            edges = (start, *_inside(skip, boundaries), skip.stop)
            spans += (Span(*part, skip.cause, skipped=True) for part in pairwise(edges))
        elif not spans or start >= spans[-1].stop:
            spans.append(Span(start, stop, causes[start]))
    return spans


def with_skips_joined(spans: Sequence[Span]) -> list[Span]:
    """The spans, with each skipped one whole, whatever boundaries lie in it."""
    skips = _merged([span for span in spans if span.skipped])
    segments = [span for span in spans if not span.skipped]
    return sorted(segments + skips, key=lambda span: span.start)


def cut_at(spans: Sequence[Span], samples: Sequence[int], cause: str) -> list[Span]:
    """The spans, with each segment cut again at those of the ascending samples that lie in it."""
    cut = []
    for span in spans:
        inside = _inside(span, samples)
        if span.skipped or not inside:
            cut.append(span)
        else:
            cut.append(Span(span.start, inside[0], span.cause))
            cut += (Span(start, stop, cause) for start, stop in pairwise((*inside, span.stop)))
    return cut


def _inside(span: Span, samples: Sequence[int]) -> Sequence[int]:
    return samples[bisect_right(samples, span.start) : bisect_left(samples, span.stop)]


def _marks(timeline: Timeline, sfreq: float, rules: SplitRules) -> Iterator[Span]:
    """Boundaries as empty spans, and the spans to skip."""

    def sample(onset_s: float, precision_s: float = 0.0) -> int:
        return nearest_sample(timeline.position(onset_s), sfreq, precision_s)

    for join in timeline.joins:
        at = nearest_sample(float(join.position_s), sfreq)
        yield Span(at, at, join.cause)
    for annotation in timeline.annotations:
        skip_prefix = rules.skip_prefix(annotation)
        if cause := skip_prefix or annotation.boundary_prefix:
            start_s, stop_s = rules.skipped_s(annotation)
            precision_s = annotation.precision_s
            yield Span(sample(start_s, precision_s), sample(stop_s, precision_s), cause)
    for onset_s in rules.split_at_s:
        yield Span(sample(onset_s), sample(onset_s), "--split-at")


def _clipped(mark: Span, length: int) -> Span:
    start = min(max(mark.start, 0), length)
    return Span(start, min(max(mark.stop, start), length), mark.cause, skipped=True)


def _merged(skips: list[Span]) -> list[Span]:
    merged: list[Span] = []
    for skip in sorted(skips, key=lambda span: span.start):
        if merged and skip.start <= merged[-1].stop:
            last = merged.pop()
            skip = Span(last.start, max(last.stop, skip.stop), last.cause, skipped=True)
        merged.append(skip)
    return merged
