"""A signal after an IIR step.

An IIR output depends on the whole segment. A segment that spans several tiles is therefore surveyed
first, which leaves the exact filter states at each cell's ends. Then each tile is computed alone.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from eegfilt.accelerator import kernels
from eegfilt.arrays import Floats
from eegfilt.design.steps import IirStep
from eegfilt.engine.padding import Padded
from eegfilt.engine.recursion import CompiledRecursion, Recursion, carry
from eegfilt.engine.signals import Rows, Signal


class IirSignal(Signal):
    """A signal after an IIR step, for these rows of a block.

    `cuts` divide it into cells. A read costs as much as all the cells that it touches.
    """

    def __init__(self, inner: Signal, step: IirStep, cuts: Sequence[int], rows: range) -> None:
        self.length = inner.length
        self._step = step
        self._recursion = _recursion(step)
        pad = 0 if step.causal else min(step.pad_samples, inner.length - 1)
        self._padded = Padded(inner, "reflect", pad) if pad else inner
        self._cuts = cuts
        self._first, self._last = -pad, inner.length + pad
        self._rows = rows
        width = self._recursion.n_forward + self._recursion.n_backward
        # Each cell's summary after the survey; the states that enter it once settled.
        self._cells = np.empty((len(rows), len(cuts) + 1, width))
        self._ends = np.empty((len(rows), 2))

    def survey(self, rows: Rows, start: int, stop: int) -> None:
        """Summarise the cells that begin in this range."""
        own, first = self._own(rows), bisect_left(self._cuts, start) + 1 if start else 0
        for cell in range(first, bisect_left(self._cuts, stop) + 1):
            samples = self._padded.read(rows, *self._limits(cell))
            if cell == 0:
                self._ends[own, 0] = samples[:, 0]
            if cell == len(self._cuts):
                self._ends[own, 1] = samples[:, -1]
            self._cells[own, cell] = self._recursion.summarise(samples[:, : self._recursed(cell)])

    def settle(self) -> None:
        links = [self._recursion.link(self._recursed(cell)) for cell in range(len(self._cuts) + 1)]
        for first in range(0, len(self._rows), 8):
            cells, ends = self._cells[first : first + 8], self._ends[first : first + 8]
            entering = self._start_state(ends[:, :1])
            cells[...] = carry(links, cells, entering, _Turn(self._recursion, ends[:, 1:]))[0]

    def read(self, rows: Rows, start: int, stop: int) -> Floats:
        first, last = bisect_right(self._cuts, start), bisect_left(self._cuts, stop)
        origin = self._limits(first)[0]
        samples = self._padded.read(rows, origin, self._limits(last)[1])
        return self._output(rows, samples, first, last)[:, start - origin : stop - origin]

    def fill(self, rows: Rows, start: int, out: Floats) -> None:
        stop = start + out.shape[1]
        first, last = bisect_right(self._cuts, start), bisect_left(self._cuts, stop)
        if (self._limits(first)[0], self._limits(last)[1]) != (start, stop):
            super().fill(rows, start, out)
            return
        # Whole cells can be filtered where they are wanted.
        self._padded.fill(rows, start, out)
        if (filtered := self._output(rows, out, first, last)) is not out:
            out[...] = filtered

    def _output(self, rows: Rows, samples: Floats, first: int, last: int) -> Floats:
        """Filter the samples of the cells from `first` to `last`, both included."""
        length, split = samples.shape[1], self._recursion.n_forward
        states = self._cells[self._own(rows)]
        entering = states[:, first, :split] if self._cuts else self._start_state(samples[:, :1])
        if last < len(self._cuts):
            backward = states[:, last, split:]
            return self._recursion.apply(samples, length, entering, lambda _: backward)
        turn = _Turn(self._recursion, samples[:, -1:])
        out = self._recursion.apply(samples, length - 1, entering, turn)
        out[:, -1:] = turn.last_output
        return out

    def _limits(self, cell: int) -> tuple[int, int]:
        start = self._cuts[cell - 1] if cell else self._first
        return start, self._cuts[cell] if cell < len(self._cuts) else self._last

    def _recursed(self, cell: int) -> int:
        """How many samples a cell has, less the last of all, at which the filter turns round."""
        start, stop = self._limits(cell)
        return stop - start - (cell == len(self._cuts))

    def _start_state(self, first_samples: Floats) -> Floats:
        return first_samples * self._step.steady_start * self._recursion.system.steady_state

    def _own(self, rows: Rows) -> slice:
        return slice(rows.first - self._rows.start, rows.last - self._rows.start)


class _Turn:
    """Gives the backward pass's first state: the steady one for the forward pass's last output."""

    def __init__(self, recursion: Recursion, last_samples: Floats) -> None:
        self._recursion = recursion
        self._last_samples = last_samples
        self.last_output = last_samples

    def __call__(self, forward: Floats) -> Floats:
        system, n_backward = self._recursion.system, self._recursion.n_backward
        last = forward @ system.c[:, None] + system.d * self._last_samples
        self.last_output = last * system.dc_gain if n_backward else last
        return last * system.steady_state[:n_backward]


@lru_cache(maxsize=16)
def _recursion(step: IirStep) -> Recursion:
    if kernels:
        return CompiledRecursion(step.sos, not step.causal, kernels)
    return Recursion(step.sos, not step.causal)
