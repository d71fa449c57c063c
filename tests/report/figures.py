"""Gets at the figure behind a plot that a command draws."""

from itertools import combinations
from unittest import mock

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg

from eegfilt.cli.main import run
from eegfilt.report import plots
from eegfilt.report.plots.canvas import drawing


def figure_of(*arguments):
    """The command runs in full, but its figure is handed back instead of being saved."""
    words = [word for a in arguments for word in (a.split() if isinstance(a, str) else [str(a)])]
    with mock.patch.object(plots, "save") as save:
        assert run([*words, "--overwrite"]) == 0
    return save.call_args.args[0]


def panels(figure, title):
    return [axes for axes in figure.axes if axes.get_title("left").startswith(title)]


def curve(axes, label=None):
    line = next(line for line in axes.lines if label in (None, line.get_label()))
    return line.get_xydata().T


def shaded(axes, label):
    boxes = [patch.get_bbox() for patch in axes.patches if patch.get_label() == label]
    return np.array([(box.x0, box.x1) for box in boxes])


def assert_tidy(figure):
    """No text overlaps another, or leaves the page."""
    with drawing():
        FigureCanvasAgg(figure).draw()
        texts = [*figure.texts, *(text for legend in figure.legends for text in legend.texts)]
        for axes in (axes for axes in figure.axes if axes.axison):
            texts += [axes._left_title, axes.xaxis.label, axes.yaxis.label]
            for axis in (axes.xaxis, axes.yaxis):
                low, high = sorted(axis.get_view_interval())
                texts += [t.label1 for t in axis.get_major_ticks() if low <= t.get_loc() <= high]
        boxes = [(t.get_text(), t.get_window_extent()) for t in texts if t.get_visible()]
    boxes = [(text, box) for text, box in boxes if text]
    for text, box in boxes:
        assert figure.bbox.contains(*box.min), text
        assert figure.bbox.contains(*box.max), text
    for (text, box), (other, other_box) in combinations(boxes, 2):
        assert not box.overlaps(other_box), (text, other)
