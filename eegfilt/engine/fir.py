"""A signal after a FIR step."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.design.steps import FirStep
from eegfilt.engine.convolution import Convolver, convolver_for
from eegfilt.engine.padding import Padded
from eegfilt.engine.signals import Held, Rows, Signal


def fir_signal(inner: Signal, step: FirStep) -> Signal:
    width = (min(len(step.taps), inner.length) if step.limited_pad else len(step.taps)) - 1
    period = 2 * (inner.length - 1)
    if step.pad == "reflect" and not step.limited_pad and 0 < 2 * period < len(step.kernel):
        return _Folded(inner, step)
    return Convolved(
        Padded(inner, step.pad, width), _convolver(step), len(step.kernel), step.advance
    )


class Convolved(Signal):
    """A signal convolved with a kernel. `padded` must reach as far as the kernel does."""

    def __init__(self, padded: Signal, convolver: Convolver, n_taps: int, advance: int) -> None:
        self._padded = padded
        self._convolver = convolver
        self._lead = n_taps - 1 - advance
        self.length = padded.length

    def read(self, rows: Rows, start: int, stop: int) -> Floats:
        def fill(out: Floats) -> None:
            self._padded.fill(rows, start - self._lead, out)

        return self._convolver.valid(len(rows), stop - start, fill)


class _Folded(Signal):
    """A segment far shorter than the kernel, at a cost that follows the segment's length.

    Repeated odd reflection rises by a constant from one period to the next. So taps that are a
    period apart can be added together, and what the rise contributes is one number per row.
    """

    def __init__(self, inner: Signal, step: FirStep) -> None:
        self._inner = inner
        self._step = step
        self.length = inner.length

    def read(self, rows: Rows, start: int, stop: int) -> Floats:
        period = 2 * (self.length - 1)
        convolver, weight_of_rise = _folded(self._step, period)
        whole = Held(self._inner.read(rows, 0, self.length))
        rise = 2 * (whole.values[:, -1:] - whole.values[:, :1])
        folded = Convolved(Padded(whole, "reflect", period), convolver, period, period // 2)
        out = folded.read(rows, start, stop)
        out += weight_of_rise * rise
        return out


@lru_cache(maxsize=8)
def _convolver(step: FirStep) -> Convolver:
    return convolver_for(step.kernel)


@lru_cache(maxsize=8)
def _folded(step: FirStep, period: int) -> tuple[Convolver, float]:
    laps, within = np.divmod(np.arange(len(step.kernel)) - step.advance + period // 2, period)
    kernel = np.asarray(np.bincount(within, step.kernel, period), float)
    return convolver_for(kernel), -float((laps * step.kernel).sum())
