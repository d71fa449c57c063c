"""How a recording is divided into units of work. It never depends on the number of threads."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from eegfilt.accelerator import kernels
from eegfilt.arrays import ceil_div
from eegfilt.design.steps import Step, method_of
from eegfilt.engine.fir import FFT_SIZES
from eegfilt.engine.fusion import Fused, Operation, fuse
from eegfilt.engine.signals import BATCH_SAMPLES, Block, Rows
from eegfilt.frozen import frozen
from eegfilt.io import Recording

if TYPE_CHECKING:
    from eegfilt.engine.resampling import Resampler

SHORTEST_TILE = 2**16
_SMALLEST_BLOCK_BYTES, _BLOCK_BYTES = 8 * 2**20, 24 * 2**20
# For a block and the work on its rows together. Two threads then keep a job under 200 MiB.
_THREAD_BYTES = 44 * 2**20
# Taking channels in groups means going through an interleaved file once for each. To avoid more
# passes than these, a block may grow to this size.
_MOST_PASSES, _LARGEST_BLOCK_BYTES = 8, 80 * 2**20
_LONGEST_IIR_MARGIN = 2**12
_LONG_KERNEL = 2**17
# On a machine with many CPUs, memory is what limits the number of threads.
_ALL_BLOCKS_BYTES = 2**30
# A tile that is resampled upwards is shortened, to give at most so many times the usual samples.
_MOST_GROWTH = 2
_FEWEST_TILES = 8
_SMALLEST_TILE_SAMPLES = 2**20


@frozen
class Tile:
    """A group of channels over a range of samples."""

    group: int
    start: int
    stop: int


class Tiling:
    """The tiles of some channels, sized for the steps' margins and for bounded memory.

    `output_bytes` is the size of one stored output sample.
    """

    def __init__(
        self,
        recording: Recording,
        channels: Sequence[int],
        steps: tuple[Step, ...],
        resampler: Resampler | None,
        output_bytes: int,
    ) -> None:
        self.operations = fuse(steps)
        self._recording, self._resampler = recording, resampler
        self._n_samples = recording.channels[channels[0]].n_samples
        self._margins = self._summed([_margins(operation) for operation in self.operations])
        # Resampled outputs for each input sample.
        self._growth = float(1 / resampler.step) if resampler else 0.0
        # Rows that go through a recursion are held eight at a time, so their tiles are shorter.
        length = _tile_length(sum(self._reach_from(0)), 3 if method_of(steps) == "iir" else 5)
        self.length = math.ceil(length * _MOST_GROWTH / max(self._growth, _MOST_GROWTH))
        self._vector_rows = max(
            _rows_per_vector(steps), resampler.rows_per_call if resampler else 1
        )
        self._width = min(self.length + sum(self._margins), self._n_samples)
        n_outputs = math.ceil(min(self.length, self._n_samples) * self._growth)
        self._row_bytes = (
            self._width * recording.samples.stored_dtype.itemsize + n_outputs * output_bytes
        )
        starts = range(0, self._n_samples, self.length)
        size = self._rows_per_group(len(channels), len(starts))
        self.groups = [channels[first : first + size] for first in range(0, len(channels), size)]
        self.tiles = [
            Tile(group, start, min(start + self.length, self._n_samples))
            for group in range(len(self.groups))
            for start in starts
        ]
        if recording.samples.interleaved:
            # All groups read the same bytes, which are then still in the caches.
            self.tiles.sort(key=lambda tile: tile.start)

    @property
    def most_threads(self) -> int:
        return max(_ALL_BLOCKS_BYTES // (len(self.groups[0]) * self._row_bytes), 2)

    @property
    def has_long_margins(self) -> bool:
        return sum(self._margins) >= _LONG_KERNEL

    def divides(self, start: int, stop: int) -> bool:
        """Whether these samples lie in more than one tile."""
        return start // self.length != (stop - 1) // self.length

    def cuts(self, start: int, stop: int, index: int) -> list[int]:
        """Where the tiles' reads of an operation's output begin and end, counted from `start`."""
        earlier, later = self._reach_from(index + 1)
        edges = range(self.length - start % self.length, stop - start, self.length)
        limits = {at for edge in edges for at in (edge - earlier, edge + later)}
        return sorted(at for at in limits if 0 < at < stop - start)

    def load(self, tile: Tile) -> Block:
        start, stop = tile.start - self._margins[0], tile.stop + self._margins[1]
        channels = self.groups[tile.group]
        return Block(self._recording, channels, max(start, 0), min(stop, self._n_samples))

    def batches(self, block: Block, rows: range, n_samples: int) -> Iterator[Rows]:
        """The rows in lots whose work on so many samples about fills the caches."""
        width = n_samples * max(self._growth, 1) + min(sum(self._margins), 2 * n_samples)
        least_width = self._resampler.least_samples if self._resampler else 0
        vectors = BATCH_SAMPLES / self._vector_rows / max(width, least_width)
        size = self._vector_rows * max(round(vectors), 1)
        return (Rows(block, first, min(first + size, rows.stop)) for first in rows[::size])

    def _reach_from(self, index: int) -> tuple[int, int]:
        """The reach of the finite operations from this one on, and of the resampler."""
        return self._summed(
            [each.reach for each in self.operations[index:] if each.method == "fir"]
        )

    def _summed(self, reaches: list[tuple[int, int]]) -> tuple[int, int]:
        """These reaches and the resampler's, added up."""
        own = self._resampler.reach if self._resampler else 0
        return own + sum(reach[0] for reach in reaches), own + sum(reach[1] for reach in reaches)

    def _groups_for_memory(self, n_rows: int) -> int:
        all_bytes = n_rows * self._row_bytes
        # A row is worked on in doubles: a frame, and once more for its padding and for resampling.
        room = max(_THREAD_BYTES - 2 * 8 * self._width, _SMALLEST_BLOCK_BYTES)
        if not self._recording.samples.interleaved:
            return ceil_div(all_bytes, min(room, _BLOCK_BYTES))
        wanted = min(ceil_div(all_bytes, room), _MOST_PASSES)
        return max(wanted, ceil_div(all_bytes, _LARGEST_BLOCK_BYTES))

    def _rows_per_group(self, n_rows: int, n_ranges: int) -> int:
        for_memory = self._groups_for_memory(n_rows)
        for_threads = min(
            ceil_div(_FEWEST_TILES, n_ranges), n_rows * self._width // _SMALLEST_TILE_SAMPLES
        )
        size = ceil_div(n_rows, max(for_memory, for_threads, 1))
        return size + -size % self._vector_rows if size > self._vector_rows else size


def _rows_per_vector(steps: tuple[Step, ...]) -> int:
    """How many rows to compute together: eight for the C recursion, a few for NumPy's FFT."""
    if method_of(steps) == "iir":
        return 8 if kernels else 1
    is_long = sum(sum(step.reach) for step in steps) >= _LONG_KERNEL
    return 1 if kernels else 2 if is_long else 4


def _tile_length(overlap: int, most_overlaps: int) -> int:
    """A length that with its margins fills one transform, unless the kernel is short."""
    # A larger transform wastes less on its margins, and takes more memory.
    most = overlap * (most_overlaps if overlap < _LONG_KERNEL else min(most_overlaps, 4))
    size = max((size for size in FFT_SIZES if size <= most), default=0)
    if overlap >= SHORTEST_TILE // 4:
        size = max(size, min(size for size in FFT_SIZES if size >= SHORTEST_TILE + overlap))
    return max(size - overlap, SHORTEST_TILE)


def _margins(step: Operation) -> tuple[int, int]:
    """What a block holds beyond its tile. Anything further is read when it is asked for."""
    if isinstance(step, Fused) or step.method == "fir":
        return step.reach
    return (min((step.leaves[0].padding.samples or 0) + 1, _LONGEST_IIR_MARGIN),) * 2
