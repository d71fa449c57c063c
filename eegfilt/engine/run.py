"""Runs a filter over channels of one rate, tile by tile, from a recording into a sink."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import partial
from itertools import pairwise
from os import environ
from typing import TYPE_CHECKING

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.design.filter import Filter, Stage
from eegfilt.design.measure import gain_curve
from eegfilt.design.steps import method_of
from eegfilt.engine.pieces import NanRuns, Piece, RowGroup, row_groups
from eegfilt.engine.signals import Block, NanFound, Part
from eegfilt.engine.tiles import Tile, Tiling
from eegfilt.frozen import frozen
from eegfilt.io import Recording, SampleMap, Sink
from eegfilt.segments import Span
from eegfilt.system.process import large_buffers_returned
from eegfilt.system.threads import for_each

if TYPE_CHECKING:
    from eegfilt.engine.resampling import Resampler


@frozen
class FilterTask:
    """What to do to some ascending channels of one grid. Without a filter they are copied."""

    channels: Sequence[int]
    spans: Sequence[Span]
    filter: Filter | None
    # Which of the filtered samples are stored, and where. Without one, all are.
    sample_map: SampleMap | None = None
    # The anti-alias stage, with which samples are computed where the sample map puts them.
    # Without one, the map holds or drops samples.
    resampler: Stage | None = None


def run(
    recording: Recording,
    task: FilterTask,
    sink: Sink,
    n_threads: int = 1,
    advance: Callable[[int], object] = lambda samples: None,
) -> dict[int, NanRuns]:
    """Filter or copy the task's channels into the sink, and return the NaN runs of each.

    `advance` hears of finished samples.
    """
    steps = task.filter.steps if task.filter else ()
    resampler = _resampler(task)
    tiling = Tiling(recording, task.channels, steps, resampler, sink.stored_dtype.itemsize)
    n_threads = min(n_threads, tiling.most_threads)
    sweep = partial(_Sweep, task, tiling, sink, advance)
    with ExitStack() as settings:
        if method_of(steps) == "iir" or resampler:
            settings.enter_context(_one_blas_thread())
        if resampler and tiling.has_long_margins:
            # The curves by which the filter was measured take four times its taps' memory.
            gain_curve.cache_clear()
            settings.enter_context(large_buffers_returned())
        try:
            # Few recordings have NaN, so the search for it waits until some turns up.
            watch = bool(steps or resampler) and recording.samples.stored_dtype.kind == "f"
            sweep({}, watch).run(n_threads)
            return {}
        except NanFound:
            pass
        nan_runs = _find_nan_runs(tiling, n_threads)
        sweep(nan_runs, False).run(n_threads)
        return nan_runs


def _resampler(task: FilterTask) -> Resampler | None:
    if task.resampler is None:
        return None
    from eegfilt.design.resampling import SincStep
    from eegfilt.engine.resampling import resampler_for

    step = task.resampler.steps[0]
    assert isinstance(step, SincStep)
    assert task.sample_map is not None
    return resampler_for(step.sinc, task.sample_map.first, task.sample_map.step)


class _Sweep:
    """One run over all tiles: a survey for each IIR step that needs one, and then the output."""

    def __init__(
        self,
        task: FilterTask,
        tiling: Tiling,
        sink: Sink,
        advance: Callable[[int], object],
        nan_runs: dict[int, NanRuns],
        watch_for_nan: bool,
    ) -> None:
        self._tiling, self._sink, self._advance = tiling, sink, advance
        self._watch_for_nan, self._sample_map = watch_for_nan, task.sample_map
        self._resampler = _resampler(task)
        self._has_envelope = bool(task.filter and task.filter.has_envelope)
        self._row_groups = [
            row_groups(
                task.spans, [nan_runs.get(index, ()) for index in group], task.filter, tiling
            )
            for group in tiling.groups
        ]

    def run(self, n_threads: int) -> None:
        chains = [
            chain
            for group in self._row_groups
            for alike in group
            for chain in alike.chains.values()
        ]
        for depth in range(len(chains[0].recursive) if chains else 0):
            for_each(partial(self._survey, depth), self._tiling.tiles, n_threads)
            for chain in chains:
                chain.recursive[depth].settle()
        for_each(self._compute, self._tiling.tiles, n_threads)

    def _load(self, tile: Tile) -> Block:
        block = self._tiling.load(tile)
        block.expects_no_nan = self._watch_for_nan
        # Any other job reads every sample, and so notices NaN by itself.
        is_searched = self._watch_for_nan and self._resampler
        if is_searched and not all(np.isfinite(row).all() for row in block.stored):
            raise NanFound
        return block

    def _survey(self, depth: int, tile: Tile) -> None:
        block = None
        for alike in self._row_groups[tile.group]:
            for piece in alike.overlapping(tile.start, tile.stop):
                if piece.start in alike.chains:
                    block = block or self._load(tile)
                    signal = alike.chains[piece.start].recursive[depth]
                    start, stop = max(tile.start, piece.start), min(tile.stop, piece.stop)
                    for rows in self._tiling.batches(block, alike.rows, stop - start):
                        signal.survey(rows, start - piece.start, stop - piece.start)

    def _compute(self, tile: Tile) -> None:
        block = self._load(tile)
        if self._resampler and self._sample_map:
            start, out = self._resampled(block, tile, self._resampler, self._sample_map)
        elif self._sample_map:
            start, out = self._sample_map.take(tile.start, self._filtered(block, tile))
        else:
            start, out = tile.start, self._filtered(block, tile)
        if out.size:
            self._sink.store(block.channels, start, out)
        self._advance(len(block.channels) * (tile.stop - tile.start))

    def _filtered(self, block: Block, tile: Tile) -> Array:
        """The tile's encoded samples, at the input's rate."""
        if block.stored.dtype == self._sink.stored_dtype:
            # A piece of a row is read in full before it is written, so the block can take it.
            out = block.stored[:, tile.start - block.start : tile.stop - block.start]
        else:
            out = np.empty((len(block.channels), tile.stop - tile.start), self._sink.stored_dtype)
        for alike in self._row_groups[tile.group]:
            for piece in alike.overlapping(tile.start, tile.stop):
                start, stop = max(tile.start, piece.start), min(tile.stop, piece.stop)
                self._encode(
                    block, alike, piece, start, out[:, start - tile.start : stop - tile.start]
                )
        return out

    def _resampled(
        self, block: Block, tile: Tile, resampler: Resampler, sample_map: SampleMap
    ) -> tuple[int, Array]:
        """The number of the tile's first output sample, and its encoded outputs."""
        first, last = (int(sample_map.outputs_before(at)) for at in (tile.start, tile.stop))
        out = np.empty((len(block.channels), last - first), self._sink.stored_dtype)
        for alike in self._row_groups[tile.group]:
            for piece in alike.overlapping(tile.start, tile.stop):
                valid = piece.valid_range or (piece.start, piece.stop)
                signal = Part(alike.signal(piece), valid[0] - piece.start, valid[1] - piece.start)
                start, stop = max(tile.start, piece.start), min(tile.stop, piece.stop)
                for inputs, trial, outputs in _stretches(sample_map, start, stop, valid):
                    origin = valid[0] - trial * sample_map.trial_samples
                    at = trial * sample_map.outputs_per_trial + outputs.start - first
                    for rows in self._tiling.batches(block, alike.rows, len(inputs)):
                        if valid[0] <= inputs.start < valid[1]:
                            values = resampler.read(signal, origin, rows, outputs)
                            values = self._floored(values, piece)
                        else:
                            values = np.full((len(rows), len(outputs)), np.nan)
                        stored = out[rows.slice, at : at + len(outputs)]
                        self._sink.encode(block.channels[rows.slice], values, stored)
        return first, out

    def _floored(self, values: Floats, piece: Piece) -> Floats:
        """Keep the ringing of the anti-alias low-pass from making an envelope negative."""
        return np.maximum(values, 0.0) if self._has_envelope and piece.filtered else values

    def _encode(self, block: Block, alike: RowGroup, piece: Piece, start: int, out: Array) -> None:
        signal, length = alike.signal(piece), out.shape[1]
        for rows in self._tiling.batches(block, alike.rows, length):
            values = signal.read(rows, start - piece.start, start - piece.start + length)
            if piece.valid_range and not piece.is_nan_run:
                _spoil(values, piece.valid_range[0] - start, piece.valid_range[1] - start)
            self._sink.encode(block.channels[rows.slice], values, out[rows.slice])
            # The next rows then get the same memory, which is in the cache.
            del values


def _stretches(
    sample_map: SampleMap, start: int, stop: int, cuts: tuple[int, int]
) -> Iterator[tuple[range, int, range]]:
    """Cut a range of the input at `cuts` and between trials. Give each part, trial and outputs."""
    length = sample_map.trial_samples
    inner = (at for at in cuts if start < at < stop)
    limits = sorted({start, stop, *inner, *range(start + -start % length, stop, length)})
    for begin, end in pairwise(limits):
        trial = begin // length
        earlier = trial * sample_map.outputs_per_trial
        outputs = range(*(int(sample_map.outputs_before(at)) - earlier for at in (begin, end)))
        if outputs:
            yield range(begin, end), trial, outputs


def _spoil(values: Floats, keep_from: int, keep_to: int) -> None:
    values[:, : max(keep_from, 0)] = np.nan
    values[:, max(keep_to, 0) :] = np.nan


def _find_nan_runs(tiling: Tiling, n_threads: int) -> dict[int, NanRuns]:
    changes: dict[int, list[Array]] = {index: [] for group in tiling.groups for index in group}

    def search(tile: Tile) -> None:
        block = tiling.load(tile)
        stored = block.stored_range(slice(None), tile.start, tile.stop)
        for index, row in zip(block.channels, stored, strict=True):
            if (at := np.flatnonzero(np.diff(np.isfinite(row), prepend=True, append=True))).size:
                changes[index].append(at + tile.start)

    for_each(search, tiling.tiles, n_threads)
    nan_runs = {}
    for index, found in changes.items():
        if found:
            # A gap that crosses from one tile to the next shows as a stop and a start at one place.
            at, times = np.unique(np.concatenate(found), return_counts=True)
            nan_runs[index] = tuple(map(tuple, at[times == 1].reshape(-1, 2).tolist()))
    return nan_runs


def _one_blas_thread() -> AbstractContextManager[object]:
    """Keep BLAS to one thread. More would compete with ours, and could change the rounding."""
    if environ.get("OPENBLAS_NUM_THREADS") == "1":
        return nullcontext()
    from threadpoolctl import threadpool_limits

    limits: AbstractContextManager[object] = threadpool_limits(1, "blas")
    return limits
