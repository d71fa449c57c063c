"""Applies IIR steps, forward or in both directions, as matrix products."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np

from eegfilt.accelerator import Kernels, kernels
from eegfilt.arrays import Floats
from eegfilt.design.iir.sections import orbit, section_terms, state_space
from eegfilt.design.steps import IirStep
from eegfilt.engine.signals import Padded, Rows, Signal
from eegfilt.frozen import frozen

# --- An IIR filter, forward or in both directions, as matrix products.
# The sections are one state-space system (A, b, c, d). With input x, the forward pass gives y, and
# the backward pass over y gives the output z:
# f[n+1] = A f[n] + b x[n] y[n] = c.f[n] + d x[n] g[n-1] = A g[n] + b y[n] z[n] = c.g[n] + d y[n]
# Over a run of L samples everything is linear in the samples, the state f that enters on the left,
# and the state g that enters on the right. The states that leave are
# f' = A^L f + F F = sum over n of A^(L-1-n) b x[n] g' = A^L g + C f + G G = sum over n of A^n b
# y0[n] C = sum over n of A^n b c^T A^n
# where y0 is the forward output from rest. (F, G) is the run's *summary*, and (A^L, C) its *link*,
# which depends on L alone. Two neighbouring runs make a longer run by the same equations. So
# summaries are built upwards through runs of growing length, and states are then handed back down.
# A tile is such a run too, which is why tiles can be filtered apart with nothing truncated.
# In the code, states are rows (f, then g), so the matrices are the transposes of those above. A
# one-pass filter's g has no elements.

_RUNS_PER_GROUP = 4
_LONGEST_RUN = 2**16
# Beyond this many states a group's matrices cost more than the loop that they save.
_MOST_STATES_TO_GROUP = 48

# From the forward state that leaves on the right to the backward state that enters there.
Turn = Callable[[Floats], Floats]


@frozen(eq=False)
class Link:
    """How the states that enter a run reach those that leave it: A^L twice, and C."""

    forward: Floats
    backward: Floats
    forward_to_backward: Floats


@frozen(eq=False)
class _Run:
    """The matrices for runs of one length.

    The inputs are samples or, for a group, its members' summaries. The outputs are samples, or the
    states that enter the members.
    """

    length: int
    link: Link
    input_to_summary: Floats
    input_to_output: Floats
    states_to_output: Floats
    member: _Run | None = None

    def inputs(self, samples: Floats) -> list[Floats]:
        """The inputs at each level from the samples up, shaped (rows, runs, inputs per run)."""
        below = self.member.inputs(samples) if self.member else []
        values = below[-1] @ self.member.input_to_summary if self.member else samples
        return [*below, values.reshape(len(samples), -1, len(self.input_to_summary))]

    def write_output(self, inputs: list[Floats], states: Floats, out: Floats) -> None:
        target = None if self.member else out.reshape(inputs[-1].shape)
        outputs = np.matmul(inputs[-1], self.input_to_output, out=target)
        outputs += states @ self.states_to_output
        if self.member:
            self.member.write_output(
                inputs[:-1], outputs.reshape(len(out), -1, states.shape[2]), out
            )


def carry(
    links: Sequence[Link], summaries: Floats, entering: Floats, turn: Turn
) -> tuple[Floats, Floats]:
    """The states that enter each of a row of runs, and the pair that leaves them all."""
    split = entering.shape[1]
    states = np.empty_like(summaries)
    forward = entering
    for index, link in enumerate(links):
        states[:, index, :split] = forward
        forward = forward @ link.forward + summaries[:, index, :split]
    backward = turn(forward)
    for index, link in reversed(list(enumerate(links))) if backward.size else ():
        states[:, index, split:] = backward
        backward = backward @ link.backward + summaries[:, index, split:]
        backward += states[:, index, :split] @ link.forward_to_backward
    return states, np.hstack([forward, backward])


class Recursion:
    """One IIR step's matrices, for runs of any length."""

    def __init__(self, sos: Floats, two_pass: bool) -> None:
        self.system = state_space(sos)
        self.n_forward = len(self.system.b)
        self.n_backward = self.n_forward * two_pass
        self._of_samples = lru_cache(maxsize=128)(self._run_of_samples)
        self.link = lru_cache(maxsize=64)(self._link)

    def summarise(self, samples: Floats) -> Floats:
        links, summaries, _ = self._climb(samples)
        rest = np.zeros((len(samples), self.n_forward))
        return carry(links, summaries, rest, lambda _: rest[:, : self.n_backward])[1]

    def apply(self, samples: Floats, length: int, entering: Floats, turn: Turn) -> Floats:
        """Filter the first `length` columns, given the states. `samples` may be overwritten."""
        out = np.empty(samples.shape)
        links, summaries, parts = self._climb(samples[:, :length])
        states, _ = carry(links, summaries, entering, turn)
        first = 0
        for run, where, inputs in parts:
            count = inputs[-1].shape[1]
            run.write_output(inputs, states[:, first : first + count], out[:, where])
            first += count
        return out

    @cached_property
    def _runs(self) -> list[_Run]:
        grouped = self.n_forward <= _MOST_STATES_TO_GROUP
        runs = [self._of_samples(64 if self.n_forward <= 16 else 128 if grouped else 512)]
        while grouped and runs[-1].length * _RUNS_PER_GROUP <= _LONGEST_RUN:
            runs.append(self._group_of(runs[-1]))
        return runs

    def _climb(
        self, samples: Floats
    ) -> tuple[list[Link], Floats, list[tuple[_Run, slice, list[Floats]]]]:
        links: list[Link] = []
        summaries = [np.empty((len(samples), 0, self.n_forward + self.n_backward))]
        parts = []
        start = 0
        for run, count in self._cover(samples.shape[1]):
            where = slice(start, start + count * run.length)
            inputs = run.inputs(samples[:, where])
            links += [run.link] * count
            summaries.append(inputs[-1] @ run.input_to_summary)
            parts.append((run, where, inputs))
            start = where.stop
        return links, np.hstack(summaries), parts

    def _cover(self, length: int) -> list[tuple[_Run, int]]:
        cover = []
        for run in reversed(self._runs):
            count, length = divmod(length, run.length)
            cover += [(run, count)] if count else []
        return cover + ([(self._of_samples(length), 1)] if length else [])

    def _link(self, length: int) -> Link:
        links = [run.link for run, count in self._cover(length) for _ in range(count)]
        width = self.n_forward + self.n_backward
        return self._as_link(self._carry_units(links, np.zeros((width, len(links), width)))[1])

    def _carry_units(self, links: list[Link], summaries: Floats) -> tuple[Floats, Floats]:
        """As `carry`, with the last rows each given one unit of one entering state."""
        width = summaries.shape[2]
        entering = np.eye(len(summaries), width, width - len(summaries))
        split = self.n_forward
        return carry(links, summaries, entering[:, :split], lambda _: entering[:, split:])

    def _as_link(self, leaving: Floats) -> Link:
        split = self.n_forward
        parts = leaving[:split, :split], leaving[split:, split:], leaving[:split, split:]
        return Link(*map(_tidy, parts))

    def _group_of(self, member: _Run) -> _Run:
        width = self.n_forward + self.n_backward
        n_inputs = _RUNS_PER_GROUP * width
        units = np.eye(n_inputs + width, n_inputs).reshape(-1, _RUNS_PER_GROUP, width)
        states, leaving = self._carry_units([member.link] * _RUNS_PER_GROUP, units)
        states = states.reshape(len(states), -1)
        matrices = leaving[:n_inputs], states[:n_inputs], states[n_inputs:]
        summary, direct, from_states = map(_tidy, matrices)
        length = member.length * _RUNS_PER_GROUP
        return _Run(length, self._as_link(leaving[n_inputs:]), summary, direct, from_states, member)

    def _run_of_samples(self, length: int) -> _Run:
        system = self.system
        driven, observed = orbit(system.a, system.b, length), orbit(system.a.T, system.c, length)
        impulse = np.concatenate([[system.d], driven[:-1] @ system.c])
        lags = np.arange(length) - np.arange(length)[:, None]
        through = np.where(lags >= 0, impulse[lags], 0.0)
        decay = _tidy(np.linalg.matrix_power(system.a, length).T)
        if not self.n_backward:
            link = Link(decay, decay[:0, :0], decay[:, :0])
            return _Run(length, link, _tidy(driven[::-1]), _tidy(through), _tidy(observed.T))
        return _Run(
            length,
            Link(decay, decay, _tidy(observed.T @ driven)),
            _tidy(np.hstack([driven[::-1], through @ driven])),
            _tidy(through @ through.T),
            _tidy(np.vstack([observed.T @ through.T, observed[::-1].T])),
        )


class CompiledRecursion(Recursion):
    """Applies the filter in C: sample by sample, several rows at once, with the same states."""

    def __init__(self, sos: Floats, two_pass: bool, kernels: Kernels) -> None:
        super().__init__(sos, two_pass)
        self._kernels = kernels
        self._sections = section_terms(sos)

    def apply(self, samples: Floats, length: int, entering: Floats, turn: Turn) -> Floats:
        forward = entering.copy()
        self._kernels.recurse(samples[:, :length], self._sections, forward, False)
        backward = turn(forward).copy()
        if self.n_backward:
            self._kernels.recurse(samples[:, :length], self._sections, backward, True)
        return samples


def _tidy(matrix: Floats) -> Floats:
    """A contiguous copy, without the tiny values whose products take a processor's slow path."""
    return np.ascontiguousarray(np.where(np.abs(matrix) < 1e-250, 0.0, matrix))


# --- A signal after an IIR step.
# An IIR output depends on the whole segment. A segment that spans several tiles is therefore
# surveyed first, which leaves the exact filter states at each cell's ends. Then each tile is
# computed alone.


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


@lru_cache(maxsize=64)
def _recursion(step: IirStep) -> Recursion:
    if kernels:
        return CompiledRecursion(step.sos, not step.causal, kernels)
    return Recursion(step.sos, not step.causal)
