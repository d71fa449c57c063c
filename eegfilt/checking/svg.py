"""Charts as SVG for the page. They need neither matplotlib nor a script, and print as they are."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from eegfilt.arrays import Array
from eegfilt.report.plots.charts import Chart, limits
from eegfilt.wording import number, printable

# The plotting area. Points are rounded to these units, which keeps a line under a kilobyte.
_WIDTH, _HEIGHT = 800, 400
_VIEW = f"-96 -14 {_WIDTH + 124} {_HEIGHT + 90}"
# The page's style has so many colours, and each also comes dashed.
_N_COLOURS = 6
_MOST_NAMED = 2 * _N_COLOURS


class Axis(NamedTuple):
    label: str
    low: float
    high: float
    is_logarithmic: bool = False

    def shares(self, values: Array) -> Array:
        """Where the values lie, from 0 to 1."""
        values, low, high = np.clip(values, self.low, self.high), self.low, self.high
        if self.is_logarithmic:
            return np.asarray(np.log(values / low) / math.log(high / low))
        return np.asarray((values - low) / (high - low))

    def ticks(self) -> list[float]:
        if self.is_logarithmic:
            first, last = math.floor(math.log10(self.low)), math.ceil(math.log10(self.high))
            steps = (1, 2, 5) if last - first <= 4 else (1,)
            ticks = [step * 10.0**power for power in range(first, last + 1) for step in steps]
            return [tick for tick in ticks if self.low <= tick <= self.high]
        rough = (self.high - self.low) / 7
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
        return [n * step for n in range(math.ceil(self.low / step), int(self.high // step) + 1)]


class Stroke(NamedTuple):
    """One line, its class in the page's style, and what a pointer on it shows."""

    x: Array
    y: Array
    style: str = ""
    name: str = ""


def text(words: object) -> str:
    """Anything as the text of a page, whatever a file or its name held."""
    return escape(printable(str(words)))


def figure(title: str, x: Axis, y: Axis, strokes: Sequence[Stroke], legend: str = "") -> str:
    paths = "".join(_path(stroke, x, y) for stroke in strokes)
    return (
        f'<figure><figcaption>{text(title)}</figcaption><svg viewBox="{_VIEW}" role="img" '
        f'aria-label="{text(title)}">{"".join(_axes(x, y))}{paths}</svg>{legend}</figure>'
    )


def spectra(charts: Sequence[Chart]) -> str:
    """Charts of one unit side by side on one scale, with the flagged curves named."""
    hz, levels = limits(charts)
    names = dict.fromkeys(c.name for chart in reversed(charts) for c in chart.curves if c.flag)
    styles = {
        name: f"c{place % _N_COLOURS}" + " dashed" * (place >= _N_COLOURS)
        for place, name in enumerate(list(names)[:_MOST_NAMED])
    }
    x, y = Axis("Frequency (Hz)", *hz, is_logarithmic=True), Axis(charts[0].y_label, *levels)
    figures = []
    for chart in charts:
        strokes = [
            Stroke(c.hz, c.db, styles.get(c.name, "other") if c.flag else "", c.label)
            for c in reversed(chart.curves)
        ]
        keys = [(s.style, s.name) for s in reversed(strokes) if s.style not in ("", "other")]
        if n_unnamed := sum(stroke.style == "other" for stroke in strokes):
            keys.append(("other", f"{n_unnamed} more flagged"))
        if chart.median:
            strokes.append(Stroke(chart.median.hz, chart.median.db, "median", "Median"))
            keys.insert(0, ("median", "Median"))
        legend = "".join(f'<li class="{style}">{text(name)}</li>' for style, name in keys)
        figures.append(figure(chart.title, x, y, strokes, f'<ul class="legend">{legend}</ul>'))
    return f'<div class="figures">{"".join(figures)}</div>'


def _axes(x: Axis, y: Axis) -> Iterator[str]:
    across = {round(_WIDTH * float(x.shares(np.array(t)))): t for t in x.ticks()}
    down = {round(_HEIGHT * (1 - float(y.shares(np.array(t))))): t for t in y.ticks()}
    grid = [f"M{at} 0v{_HEIGHT}" for at in across] + [f"M0 {at}h{_WIDTH}" for at in down]
    yield f'<path class="grid" d="{"".join(grid)}"/>'
    yield f'<path class="frame" d="M0 0v{_HEIGHT}h{_WIDTH}"/>'
    for at, tick in across.items():
        yield f'<text x="{at}" y="{_HEIGHT + 30}">{number(tick, 4)}</text>'
    for at, tick in down.items():
        yield f'<text class="y" x="-9" y="{at + 7}">{number(tick, 4)}</text>'
    yield f'<text x="{_WIDTH // 2}" y="{_HEIGHT + 64}">{text(x.label)}</text>'
    yield f'<text transform="rotate(-90)" x="{-_HEIGHT // 2}" y="-72">{text(y.label)}</text>'


def _path(stroke: Stroke, x: Axis, y: Axis) -> str:
    """A line in steps from point to point. A flat channel's lies along the bottom."""
    heights = y.shares(np.nan_to_num(stroke.y, nan=y.low))
    points = np.rint([_WIDTH * x.shares(stroke.x), _HEIGHT * (1 - heights)]).astype(int).T
    steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())).replace(" -", "-")
    style = f' class="{stroke.style}"' if stroke.style else ""
    title = f"<title>{text(stroke.name)}</title>" if stroke.name else ""
    return f'<path{style} d="M{points[0, 0]} {points[0, 1]}l{steps or "0 0"}">{title}</path>'
