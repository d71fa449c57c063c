"""Optional compiled inner loops. Each has a NumPy counterpart that agrees with it to rounding.

They are built on installation if there is a C compiler. EEGFILT_NO_ACCELERATOR=1 turns them off.
"""

from __future__ import annotations

import os
from importlib import import_module
from typing import Any, Protocol

import numpy as np

from eegfilt.arrays import Array, Floats

# The types of stored samples that the kernels take.
STORED_TYPES = np.int16, np.int32, np.float32
_LANES = 8


class Kernels(Protocol):
    """The compiled functions, which the C files describe. Arrays are 2-D, with contiguous rows."""

    def convolve_frames(self, frames: Floats, response: Floats, roots: Floats, /) -> None: ...
    def convolve_overlapping(
        self, samples: Floats, response: Floats, roots: Floats, frame: Floats, hop: int, /
    ) -> None: ...
    def recurse(
        self, samples: Floats, sections: Floats, states: Floats, backward: bool, /
    ) -> None: ...
    def resample(
        self,
        samples: Floats,
        weights: Floats,
        places: Array,
        out: Floats,
        stride: int,
        period: int,
        /,
    ) -> None: ...
    def ranges(self, stored: Array, window: int, out: Floats, /) -> None: ...
    def count_jumps(
        self, stored: Array, places: Array, limits: Floats, window: int, out: Array, /
    ) -> None: ...
    def flanks(
        self, stored: Array, places: Array, offsets: Array, backward: bool, out: Floats, /
    ) -> None: ...
    def scale(self, stored: Array, lines: Floats, values: Floats, /) -> bool: ...
    def narrow(self, values: Floats, divisors: Floats, stored: Array, /) -> None: ...
    def quantise(
        self, values: Floats, lines: Floats, stored: Array, extremes: Floats, /
    ) -> None: ...
    def transpose(self, source: Array, target: Array, swap: bool, /) -> None: ...


class TableKernels(Protocol):
    """The functions of table.c."""

    def find_cells(self, text: bytes, separator: str, width: int, edges: Array, /) -> bool: ...
    def read_numbers(
        self, text: bytes, edges: Array, columns: Array, mark: str, powers: bytes, out: Floats, /
    ) -> None: ...
    def join_rows(
        self, columns: tuple[tuple[Any, ...], ...], separator: str, powers: bytes, /
    ) -> str | None: ...


class Processor(Protocol):
    """The choice of vector instructions, which is the processor's best until it is changed."""

    def instructions(self) -> str: ...
    def use_instructions(self, name: str, /) -> bool: ...


def _load(protocol: type) -> Any:
    """The compiled library, if it is to be used and has all the functions of `protocol`."""
    if os.environ.get("EEGFILT_NO_ACCELERATOR"):
        return None
    try:
        module = import_module(f"{__name__}._kernels")
    except ImportError:
        return None
    # A checkout may still hold a library that was built from older sources.
    names = [name for name in vars(protocol) if not name.startswith("_")]
    return module if all(hasattr(module, name) for name in names) else None


kernels: Kernels | None = _load(Kernels)
table_kernels: TableKernels | None = _load(TableKernels)
processor: Processor | None = _load(Processor)
# "AVX-512", "AVX2" or "SSE2" on x86-64, "NEON" on Arm, "plain C" elsewhere; None without kernels.
instructions = processor.instructions() if processor else None


def transpose(source: Array, target: Array) -> None:
    """`target[...] = source.T`, for arrays with contiguous rows."""
    is_word = source.itemsize == 4 and source.dtype in (target.dtype, target.dtype.newbyteorder())
    if kernels and is_word and min(source.shape) >= _LANES:
        swap = source.dtype != target.dtype
        kernels.transpose(source.view(np.int32), target.view(np.int32), swap)
    else:
        target[...] = source.T
