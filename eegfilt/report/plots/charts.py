"""Spectra as lines to draw. matplotlib and the page of `eegfilt check` draw the same charts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Array, Floats
from eegfilt.findings.excerpt import median
from eegfilt.findings.spectra import Spectra
from eegfilt.findings.spectral import decibels

# Frequencies within this share of one another are averaged, which leaves about 200 points.
_RELATIVE_BIN = 1 / 40
# The most that a chart shows below its highest point.
_MOST_RANGE_DB = 120.0


class Curve(NamedTuple):
    """One spectrum in decibels, which are NaN for a flat channel, and what is wrong with it."""

    name: str
    hz: Array
    db: Array
    flag: str = ""

    @property
    def label(self) -> str:
        return f"{self.name} ({self.flag})" if self.flag else self.name


class Chart(NamedTuple):
    """Spectra in one unit, with the flagged ones first, and their median."""

    title: str
    unit: str
    curves: tuple[Curve, ...]
    median: Curve | None = None

    @property
    def y_label(self) -> str:
        unit = self.unit or "unit"
        return f"Power (dB re 1 {unit if unit.isalpha() else f'({unit})'}²/Hz)"


def channel_chart(
    title: str, unit: str, names: Sequence[str], spectra: Spectra, flags: Mapping[int, str]
) -> Chart:
    """Every channel's spectrum. `flags` are by row, the worst first."""
    hz, density = binned(spectra.hz, spectra.median, _RELATIVE_BIN)
    db = decibels(density).astype(np.float32)
    db[~(density > 0).any(1)] = np.nan
    rows = [*flags, *(row for row in range(len(names)) if row not in flags)]
    curves = tuple(Curve(names[row], hz, db[row], flags.get(row, "")) for row in rows)
    return Chart(title, unit, curves, Curve("Median", hz, median(db, 0).astype(np.float32)))


def binned(hz: Floats, density: Floats, relative_bin: float) -> tuple[Floats, Floats]:
    """The frequencies between 0 and half the rate, with near ones averaged, and their density."""
    hz, density = hz[1:-1], density[..., 1:-1]
    places = np.log(hz / hz[0]) // relative_bin
    _, starts, counts = np.unique(places, return_index=True, return_counts=True)
    return np.add.reduceat(hz, starts) / counts, np.add.reduceat(density, starts, -1) / counts


def limits(charts: Sequence[Chart]) -> tuple[tuple[float, float], tuple[float, float]]:
    """The frequencies and the levels that these charts show, so that they can be compared."""
    curves = [curve for chart in charts for curve in chart.curves]
    lowest_hz, highest_hz = min(c.hz[0] for c in curves), max(c.hz[-1] for c in curves)
    levels = np.concatenate([curve.db for curve in curves])
    levels = levels[np.isfinite(levels)]
    top = float(levels.max()) if len(levels) else 0.0
    bottom = max(float(levels.min(initial=top)), top - _MOST_RANGE_DB)
    return (float(lowest_hz), float(highest_hz)), (bottom - 4, top + 4)
