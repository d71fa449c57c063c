"""--verify: computes every sample again, and compares it with what the output gives back."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing

import numpy as np

from eegfilt.arrays import Array
from eegfilt.errors import OutputError
from eegfilt.formats.requests import OutputPlan
from eegfilt.formats.writer import Writer
from eegfilt.job.filtering import FilterJob
from eegfilt.model import units
from eegfilt.model.recording import Recording, Sink


def verify(job: FilterJob, writer: Writer, bands: Sequence[int]) -> None:
    plan = writer.plan
    for place, band in enumerate(bands):
        with closing(writer.read_back_strictly(place)) as written:
            lengths = zip(written.channels, plan.channels, strict=False)
            if len(written.channels) != len(plan.channels) or any(
                w.n_samples < p.n_samples for w, p in lengths
            ):
                raise _failure(plan, "it has other channels or fewer samples than were written")
            channels = sorted(set(range(len(plan.channels))) - writer.inexact_channels)
            job.run_into(_Comparison(plan, written), channels, band)


class _Comparison(Sink):
    stored_dtype = np.dtype(np.float64)

    def __init__(self, plan: OutputPlan, written: Recording) -> None:
        self._plan, self._written = plan, written

    def store(self, channels: Sequence[int], start: int, stored: Array) -> None:
        found = self._written.read_stored(channels, start, start + stored.shape[1])
        is_stepped = self._written.stored_dtype.kind != "f"
        # Readers may widen what they read, so only a half-precision file shows its precision.
        is_half = self._written.stored_dtype == np.float16
        precision, smallest = (1e-3, 6e-8) if is_half else (3e-7, 1e-37)
        for index, expected, as_stored in zip(channels, stored, found, strict=True):
            channel = self._written.channels[index]
            # One row at a time stays in the cache.
            row = np.multiply(as_stored, channel.gain, dtype=np.float64)
            row += channel.offset
            expected *= units.factor_between(self._plan.channels[index].unit, channel.unit)
            slack = abs(channel.gain) * (0.51 if is_stepped else smallest) + precision * abs(
                channel.offset
            )
            if is_stepped and np.abs(row - expected).max() <= slack:
                continue
            agrees = np.isclose(row, expected, precision, slack, equal_nan=True)
            if not agrees.all():
                at = start + int(agrees.argmin())
                raise _failure(
                    self._plan, f"sample {at} of {channel.name} differs from what was computed"
                )


def _failure(plan: OutputPlan, cause: str) -> OutputError:
    return OutputError(
        f"--verify failed for {plan.path}: {cause}. Nothing was written. Check the disk, and run "
        "again."
    )
