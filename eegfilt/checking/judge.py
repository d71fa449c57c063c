"""The flags that the spectra of one recording's comparable channels show."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from eegfilt import io
from eegfilt.arrays import Floats
from eegfilt.checking.entry import SCALE, ChannelSet, Flag, outlier_flag
from eegfilt.findings import spectra, spectral
from eegfilt.findings.finding import BAND, LINE
from eegfilt.findings.spectral import DEAD, FLAT_DB, NOISY, Cliff, Line, Outlier, Passband
from eegfilt.job.prepare import PreparedInput
from eegfilt.report.phrases import TYPE_NAMES
from eegfilt.report.plots.charts import Chart, channel_chart
from eegfilt.wording import count, number, some

# The levels, in dB re 1 unit²/Hz, that a brain's signals can have. Those of the public recordings
# lie at least 20 dB inside, and a unit that is wrong by 1000 moves them by 60 dB.
_POSSIBLE_DB = {"µV": (-32.0, 48.0), "fT": (-10.0, 75.0), "fT/cm": (-25.0, 60.0)}
_REFERENCE_NAMES = ("ref", "eegref", "vref", "reference", "vertexreference")
# An envelope has none of the frequencies of the band that it comes from, but slow ones.
_ENVELOPE_BAND = Passband(0.0, 4.0)
# Beside a stated high-pass of this or more, a higher one shows without longer windows.
_SEEN_IN_SHORT_WINDOWS_HZ = 0.4


class Verdict(NamedTuple):
    group: ChannelSet
    flags: list[Flag]
    # The channels that hold nothing but zero.
    zeros: list[str]


class Judge:
    """Measures channels of one type, unit, rate and filter. `reference` may name one of them."""

    def __init__(
        self, source: PreparedInput, channels: list[int], windows: spectra.Windows, reference: str
    ) -> None:
        self._source, self._channels, self._windows = source, channels, windows
        self._first, self._names = source.recording.channels[channels[0]], source.names(channels)
        self._references = {*_REFERENCE_NAMES, io.folded(reference)}
        self._unit = spectra.shown_unit(self._first)
        self._spectra = spectra.measure(source.recording, channels, windows)

    def verdict(self, stated: Passband | None, most_curves: int) -> Verdict:
        """`stated` is the band that headers and reports leave, or None for an envelope."""
        cliffs = self._unexplained_cliffs(stated) if stated else []
        band = stated or _ENVELOPE_BAND
        for cliff in cliffs:
            band = band.within(cliff.band)
        levels = spectral.levels_db(self._spectra, band)
        outliers = spectral.find_outliers(levels, self._first.kind)
        outliers = [outlier for outlier in outliers if not self._is_reference(outlier)]
        lines = spectral.find_lines(self._spectra, band, levels) if stated else []
        level_db = self._median_level_db(levels) if stated else None
        flags = [
            *self._impossible(level_db, band),
            *map(self._band_flag, cliffs),
            *self._outlier_flags(outliers),
            *map(self._line_flag, lines),
        ]
        kind = TYPE_NAMES.get("eeg" if self._first.kind == io.UNKNOWN else self._first.kind)
        group = ChannelSet(kind or self._first.kind, self._unit, level_db)
        if most_curves:
            chart = self._chart(group.kind, outliers, lines)
            group = group._replace(charts=(_thinned(chart, most_curves),))
        return Verdict(group, flags, [self._names[o.row] for o in outliers if self._is_zero(o)])

    def _median_level_db(self, levels: Floats) -> float | None:
        """Of the channels that have one. Beside a pure sine lies only arithmetic's rounding."""
        peaks_db = spectral.decibels(self._spectra.median[:, 1:].max(1))
        live = levels[levels > peaks_db + FLAT_DB]
        return float(np.median(live)) if len(live) else None

    def _unexplained_cliffs(self, stated: Passband) -> list[Cliff]:
        spans = self._source.spans(self._first)
        longer = partial(spectral.measure_longer, self._source.recording, self._channels, spans)
        needs_longer = stated.low_hz < _SEEN_IN_SHORT_WINDOWS_HZ
        return spectral.find_cliffs(self._spectra, stated, longer if needs_longer else lambda: None)

    def _is_reference(self, outlier: Outlier) -> bool:
        return outlier.code == DEAD and io.folded(self._names[outlier.row]) in self._references

    def _is_zero(self, outlier: Outlier) -> bool:
        """Whether a channel is flat, at zero or as near to it as it can be stored."""
        if outlier.size_db > FLAT_DB:
            return False
        recording, index = self._source.recording, self._channels[outlier.row]
        start = self._windows.starts[0]
        values = recording.read([index], start, start + spectra.FEWEST_SAMPLES)
        is_float = recording.samples.stored_dtype.kind == "f"
        return bool(abs(values).max() <= (0 if is_float else abs(recording.channels[index].gain)))

    def _impossible(self, level_db: float | None, band: Passband) -> Iterator[Flag]:
        lowest, highest = _POSSIBLE_DB.get(self._unit, (-math.inf, math.inf))
        compared = spectral.COMPARED.within(band)
        if compared.low_hz >= compared.high_hz or self._first.kind in spectral.UNCOMPARED_TYPES:
            return
        if level_db is not None and not lowest <= level_db <= highest:
            text = (
                f"its level, {number(10 ** (level_db / 20), 2)} {self._unit} per root Hz, is too "
                f"{'high' if level_db > highest else 'low'} for a brain's signals: check the unit"
            )
            yield Flag(SCALE, text, size_db=round(level_db - (lowest + highest) / 2, 1))

    def _band_flag(self, cliff: Cliff) -> Flag:
        side, kind = ("above", "low") if cliff.is_low_pass else ("below", "high")
        text = (
            f"the spectrum falls by {-cliff.size_db:.0f} dB {side} {number(cliff.hz)} Hz, "
            f"as after a {kind}-pass that no header or report states"
        )
        return Flag(BAND, text, self._names, cliff.size_db, cliff.hz)

    def _outlier_flags(self, outliers: list[Outlier]) -> Iterator[Flag]:
        for code in (DEAD, NOISY):
            if sizes := {self._names[o.row]: o.size_db for o in outliers if o.code == code}:
                yield outlier_flag(code, sizes)

    def _line_flag(self, line: Line) -> Flag:
        names = tuple(self._names[row] for row in line.rows)
        where = some(names, 4)
        if len(names) > 4:
            where = f"{len(names)} of {len(self._names)} channels, most on {names[0]}"
        text = f"{number(line.hz)} Hz on {where} ({line.size_db:+.0f} dB)"
        return Flag(LINE, text, names, line.size_db, line.hz)

    def _chart(self, kind: str, outliers: list[Outlier], lines: list[Line]) -> Chart:
        n_channels = len(self._names)
        flags = spectral.row_flags({each.row: each.code for each in outliers}, lines, n_channels)
        noun = "channel" if self._first.kind == io.UNKNOWN else f"{kind} channel"
        return channel_chart(count(n_channels, noun), self._unit, self._names, self._spectra, flags)


def _thinned(chart: Chart, most: int) -> Chart:
    """The chart with its flagged curves first, and then others from the highest to the lowest."""
    if len(chart.curves) <= most:
        return chart
    flagged = [curve for curve in chart.curves if curve.flag][:most]
    others = sorted((c for c in chart.curves if not c.flag), key=lambda c: float(c.db.sum()))
    places = np.linspace(0, len(others) - 1, min(most - len(flagged), len(others)))
    curves = (*flagged, *(others[round(place)] for place in places))
    # A copy frees the rows that are left out.
    kept = tuple(curve._replace(db=curve.db.copy()) for curve in curves)
    return chart._replace(title=f"{len(kept)} of {chart.title}", curves=kept)
