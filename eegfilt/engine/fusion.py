"""Makes several steps into one, where that gives the same samples for less work.

Away from a piece's ends, successive filters are one filter. If they all forget their input soon
enough, that is one convolution, even for IIR steps. Near an end each step pads what the one before
it made, so there they are applied in turn.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import groupby

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.steps import FirStep, IirStep, Step, fir_reach_of
from eegfilt.engine.fir import Convolved, Convolver, convolver_for
from eegfilt.engine.signals import Held, Part, Rows, Signal
from eegfilt.frozen import frozen

# These need only the samples near an end.
_LOCAL_PADS = ("reflect", "edge", "constant", "symmetric")
# For an IIR step that remembers more samples than this, margins cost more than a survey.
_LONGEST_MEMORY = 2**16
# A pole falls to 1e-13 in the first number of time constants. Each one close by adds the second.
_TIME_CONSTANTS, _TIME_CONSTANTS_PER_POLE = 30, 3


@frozen(eq=False)
class Fused:
    """Successive steps whose output depends on a finite range of the input, to rounding."""

    steps: tuple[Step, ...]
    method = "fir"

    @cached_property
    def reach(self) -> tuple[int, int]:
        earlier, later = fir_reach_of(self.steps)
        memory = _memory([step for step in self.steps if isinstance(step, IirStep)])
        return earlier + memory, later + memory

    @cached_property
    def convolver(self) -> Convolver:
        earlier, later = self.reach
        size = 1 << (earlier + later + 1).bit_length()
        response = math.prod(step.on_fft_grid(size) for step in self.steps)
        return convolver_for(np.roll(np.fft.irfft(response), later)[: earlier + later + 1])


Operation = Step | Fused


@lru_cache(maxsize=32)
def fuse(steps: tuple[Step, ...]) -> tuple[Operation, ...]:
    """The operations that do the work of these steps."""
    operations: list[Operation] = []
    for forgets, alike in groupby(_cascaded(steps), _forgets):
        run = tuple(alike)
        # A filter's only survey costs no more than a convolution. Any further one does.
        gains = len(run) > 1 or (run[0].method == "iir" and len(steps) > 1)
        operations += [Fused(run)] if forgets and gains else run
    return tuple(operations)


def _cascaded(steps: tuple[Step, ...]) -> list[Step]:
    """Causal IIR steps pad nothing, so neighbours that start alike are exactly one cascade."""
    found = list(steps[:1])
    for step in steps[1:]:
        match found[-1], step:
            case IirStep(causal=True) as one, IirStep(causal=True) as two if (
                one.steady_start == two.steady_start
            ):
                found[-1] = replace(one, sos=np.vstack([one.sos, two.sos]))
            case _:
                found.append(step)
    return found


def _forgets(step: Step) -> bool:
    if isinstance(step, IirStep):
        # A causal step stays a recursion, in which not even rounding depends on later samples.
        return not step.causal and _memory([step]) <= _LONGEST_MEMORY
    return isinstance(step, FirStep) and step.pad in _LOCAL_PADS


def _memory(steps: list[IirStep]) -> int:
    """The number of samples after which the steps together have forgotten one, to rounding."""
    if not steps:
        return 0
    poles = np.concatenate([step.poles for step in steps])
    rates = -np.log(np.clip(np.abs(poles), 1e-9, 1 - 1e-15))
    n_close = (np.abs(poles[:, None] - poles) <= rates).sum(axis=0)
    decay = float(((_TIME_CONSTANTS + _TIME_CONSTANTS_PER_POLE * n_close) / rates).max())
    return max(math.ceil(decay) + len(poles), *(step.pad_samples for step in steps))


class FusedSignal(Signal):
    """A signal after fused steps. `in_turn` applies them one by one to a whole signal."""

    def __init__(self, inner: Signal, fused: Fused, in_turn: Callable[[Signal], Signal]) -> None:
        self._inner, self._fused, self._in_turn = inner, fused, in_turn
        self._margin = max(fused.reach)
        self.length = inner.length

    def read(self, rows: Rows, start: int, stop: int) -> Floats:
        earlier, later = self._fused.reach
        first, last = max(start, earlier), min(stop, self.length - later)
        if (first, last) == (start, stop):
            return self._convolved(self._inner).read(rows, start, stop)
        # The input may be costly, and is needed up to three times.
        origin, end = self._with_margins(start, stop)
        held = Held(self._inner.read(rows, origin, end), origin)
        if last - first < 2 * self._margin:
            return self._near_an_end(held, rows, start, stop)
        out = np.empty((len(rows), stop - start))
        self._convolved(held).fill(rows, first, out[:, first - start : last - start])
        for begin, end in ((start, first), (last, stop)):
            if begin < end:
                out[:, begin - start : end - start] = self._near_an_end(held, rows, begin, end)
        return out

    def _convolved(self, inner: Signal) -> Signal:
        earlier, later = self._fused.reach
        return Convolved(inner, self._fused.convolver, earlier + later + 1, later)

    def _near_an_end(self, inner: Signal, rows: Rows, start: int, stop: int) -> Floats:
        """The steps are given a part of the input, whose false end is too far away to matter."""
        origin, end = self._with_margins(start, stop)
        return self._in_turn(Part(inner, origin, end)).read(rows, start - origin, stop - origin)

    def _with_margins(self, start: int, stop: int) -> tuple[int, int]:
        return max(start - self._margin, 0), min(stop + self._margin, self.length)
