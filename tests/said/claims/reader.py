"""Reads a paragraph clause by clause. Each clause must match a check, and pass it."""

import re

import numpy as np

from tests.said.claims.probes import probes_of

_NUMBER = r"\d+(?:\.\d+)?"
# What # stands for in a pattern: a number, a range, or a list of those.
_FIGURES = (
    rf"((?:from |between |below |above |over |under )*-?{_NUMBER}"
    rf"(?:(?:/|, | and | to | or )(?:between |below |above |over )*-?{_NUMBER})*)"
)
_BETWEEN = rf"between ({_NUMBER}) and ({_NUMBER})"
_GLUE = re.compile(r"(?:[.,;] (?:and )?|\.$| )?")
_CHECKS = []


def check(pattern):
    """Registers a function that takes the reader and the pattern's groups."""

    def register(function):
        _CHECKS.append((re.compile(pattern.replace("#", _FIGURES), re.IGNORECASE), function))
        return function

    return register


def ranges(text, digits=9):
    """For each figure: the least and the greatest value that it states, each with its rounding."""
    found = []
    text = re.sub(_BETWEEN, r"\1 to \2", text)
    for bound, low, high in re.findall(
        rf"(over |under )?(-?{_NUMBER})(?: to (-?{_NUMBER}))?", text
    ):
        ends = []
        for end in (low, high or low):
            value = float(end)
            slack = min(0.5 * 10.0 ** -len(end.partition(".")[2]), 5 * abs(value) * 10.0**-digits)
            ends.append((value - slack, value + slack))
        open_ended = {"over ": (float(low), np.inf), "under ": (0, float(low))}.get(bound)
        found.append((open_ended, open_ended) if open_ended else tuple(ends))
    return found


def edges_in(text):
    """The text of a band, with its edges as a list. "To" joins them, and makes no range there."""
    return text if text.startswith(("above", "below")) else text.replace(" to ", ", ")


def assert_spans(stated, values, slack=1e-6):
    """The range's ends are the least and the greatest value. A value may be an interval."""
    for (low, high), extreme in zip(stated, (np.min, np.max), strict=True):
        least, most = (extreme([side(value) for value in values]) for side in (np.min, np.max))
        assert least - slack * abs(least) <= high and low <= most + slack * abs(most), (
            stated,
            values,
        )


class Reader:
    """What a paragraph is about, and how far it has been read."""

    def __init__(self, case):
        self.case = case
        self.channels = [(r, channel) for r in case.recordings for channel in r.channels]
        self.probes = [probe for pair in self.channels for probe in probes_of(*pair)]
        # The stages that the latest sentences are about.
        self.current = []
        # How many recordings this sentence is about.
        self.n_recordings = len(case.recordings)
        # The names of the situations that have been told.
        self.told = set()

    def read(self, paragraph):
        at = 0
        while at < len(paragraph):
            matches = [(m, f) for pattern, f in _CHECKS if (m := pattern.match(paragraph, at))]
            assert matches, f"No check for: {paragraph[at : at + 120]}"
            match, function = max(matches, key=lambda pair: pair[0].end())
            try:
                function(self, *match.groups())
            except AssertionError as error:
                raise AssertionError(f"Untrue: {match[0]}") from error
            at = _GLUE.match(paragraph, match.end()).end()
            if "." in paragraph[match.end() : at]:
                self.n_recordings = len(self.case.recordings)

    def covers(self, topic, recordings):
        """This sentence is about just as many recordings as it says."""
        assert len(set(recordings)) == self.n_recordings
        self.told.add(topic)

    def stated(self, text, n_columns, digits=9):
        """For each current stage, the ranges of its figures. A bank may give them band by band."""
        figures, bands = ranges(text, digits), sorted({probe.band for probe in self.current})
        if len(figures) == 1:
            return [figures * n_columns for _ in self.current]
        assert len(figures) in (n_columns, n_columns * len(bands))
        starts = [bands.index(p.band) * n_columns % len(figures) for p in self.current]
        return [figures[start : start + n_columns] for start in starts]

    def assert_figures(self, text, measure, digits=0, slack=1e-6):
        """`measure` gives a list of values for a stage. Each is as stated, to its last digit."""
        measured = [list(measure(probe)) for probe in self.current]
        alike = {}
        for probe_index, values in enumerate(measured):
            stated = self.stated(text, len(values), digits)[probe_index]
            for figure, value in zip(stated, values, strict=True):
                alike.setdefault(figure, []).append(value)
        assert alike
        for figure, values in alike.items():
            assert_spans(figure, values, slack)
