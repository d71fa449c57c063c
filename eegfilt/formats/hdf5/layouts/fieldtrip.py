"""FieldTrip's raw struct: a cell of trials, each (channels, samples), with a time axis for each."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate

import h5py
import numpy as np

from eegfilt import wording
from eegfilt.formats.arrays.axes import within_limits
from eegfilt.formats.hdf5.contents import Contents, Inquiry, Layout, Part, is_rate
from eegfilt.formats.hdf5.entries import Entry, matlab_class, named_cells_of, texts_at
from eegfilt.formats.hdf5.layouts.timestamps import TimeVector
from eegfilt.formats.hdf5.nodes import Node, dataset_at, datasets_below, name_of, path_of
from eegfilt.model.axes import Axes
from eegfilt.model.recording import rate_of
from eegfilt.model.timeline import TRIAL, Join, Source, Timeline

_READ_FIELDS = ("trial", "label", "hdr/label", "hdr/chanunit", "hdr/chantype")


def read(inquiry: Inquiry) -> Contents | None:
    """Read the file's one raw struct, or the one that the user names. It is the first source."""
    struct = _find_struct(inquiry)
    if struct is None:
        return None
    labels, trials = texts_at(struct, "label"), _trials(inquiry, struct)
    if labels and len(labels) != trials[0].shape[1]:
        raise inquiry.damaged(f"{path_of(struct)} does not hold one label for each channel")
    times = _time_vectors(inquiry, struct, trials)
    sfreq, rate_entries = _rate(inquiry, struct, trials[0], times)
    inquiry.check_time_axis(trials[0], 0)
    axes = within_limits(_axes(trials), inquiry.title(struct))
    units, kinds = (_of_header(struct, field, labels) for field in ("chanunit", "chantype"))
    channels = inquiry.channels(axes, sfreq, labels, units, kinds)
    start_s = _common_start(times, sfreq) if axes.trials else None
    inquiry.notices.note(
        "fieldtrip-found",
        f"{path_of(struct)} was read as FieldTrip's, with {wording.count(len(trials), 'trial')}.",
    )
    contents = Contents(
        Layout.FIELDTRIP,
        [
            Part(
                trials[0],
                axes,
                channels,
                rate_entries,
                trials=trials if len(trials) > 1 else (),
                rate_source=Source.stated_if(bool(rate_entries)),
            )
        ],
        _timeline(inquiry, trials, times, sfreq),
        sources=[struct, *(dataset_at(struct, name) for name in _READ_FIELDS)],
        time_vectors=times,
        trial_start_s=start_s or 0.0,
    )
    used = [*contents.sources, *(entry.node for entry in rate_entries)]
    if times and (start_s is not None or (len(times) == 1 and times[0][0, 0] == 0)):
        used.append(struct["time"])
    return replace(contents, sources=[node for node in used if node is not None])


def _find_struct(inquiry: Inquiry) -> Node | None:
    chosen = inquiry.chosen()
    if isinstance(chosen, h5py.Dataset) and name_of(chosen) == "trial":
        chosen = chosen.parent
    if inquiry.options.dataset is not None:
        return chosen if _is_struct(chosen) else None
    cells = (node for node in datasets_below(inquiry.root) if name_of(node) == "trial")
    found = [cell.parent for cell in cells if _is_struct(cell.parent)]
    if len(found) > 1:
        problem = f"{inquiry.name} has more than one FieldTrip struct"
        raise inquiry.choose_from(problem, list(map(path_of, found)))
    return found[0] if found else None


def _is_struct(node: Node | None) -> bool:
    """Whether it is a raw struct, and not one of spikes, whose `trial` holds trial numbers."""
    if not isinstance(node, h5py.Group):
        return False
    trial = dataset_at(node, "trial")
    has_axis = any(dataset_at(node, name) is not None for name in ("time", "fsample"))
    has_spikes = any(dataset_at(node, name) is not None for name in ("timestamp", "trialtime"))
    return trial is not None and matlab_class(trial) == "cell" and has_axis and not has_spikes


def _trials(inquiry: Inquiry, struct: Node) -> list[Node]:
    trials = named_cells_of(struct["trial"])
    if not trials or not all(_is_matrix(t) and t.shape[1] == trials[0].shape[1] for t in trials):
        raise inquiry.damaged(
            f"the trials of {path_of(struct)} are not all matrices with the same channels"
        )
    return list(map(inquiry.samples, trials))


def _is_matrix(node: Node) -> bool:
    is_array = isinstance(node, h5py.Dataset) and node.ndim == 2
    return is_array and matlab_class(node) not in ("char", "cell", "struct")


def _time_vectors(inquiry: Inquiry, struct: Node, trials: list[Node]) -> list[Node]:
    cell = dataset_at(struct, "time")
    if cell is None:
        return []
    times = named_cells_of(cell)
    if len(times) != len(trials) or not all(
        _is_matrix(time) and time.dtype.kind in "iuf" and time.size == max(time.shape) == len(trial)
        for time, trial in zip(times, trials, strict=True)
    ):
        raise inquiry.damaged(f"{path_of(cell)} does not hold one time for each sample")
    return times


def _rate(
    inquiry: Inquiry, struct: Node, trial: Node, times: list[Node]
) -> tuple[Fraction, list[Entry]]:
    """The rate from `fsample`, or else from the times, and the entry that states it."""
    field = dataset_at(struct, "fsample")
    entries = [] if field is None else [Entry(field)]
    stated = entries[0].number() if entries else None
    timed = _timed_rate(times)
    if stated and is_rate(stated):
        if timed is None or math.isclose(stated, timed, rel_tol=0.01):
            return rate_of(stated), entries
        if inquiry.options.sfreq is None:
            raise inquiry.contradiction(
                f"{entries[0]} ({wording.number(stated, 10)} Hz) and {path_of(struct['time'])} "
                f"({wording.number(timed, 10)} Hz)"
            )
        given = inquiry.options.sfreq
        return rate_of(stated if math.isclose(given, stated, rel_tol=1e-6) else timed), entries
    return rate_of(timed or inquiry.missing_rate(trial)), []


def _timed_rate(times: list[Node]) -> float | None:
    """The rate at which the longest trial's times advance, if they do."""
    summary = TimeVector(max(times, key=lambda time: time.size)).summary if times else None
    rate_hz = summary.rate_hz(1.0) if summary else None
    return rate_hz if is_rate(rate_hz) else None


def _axes(trials: list[Node]) -> Axes:
    """The axes of all trials together. Only trials of one length have an axis of their own."""
    length, n_channels = trials[0].shape
    if len(trials) > 1 and all(len(trial) == length for trial in trials):
        return Axes((len(trials), length, n_channels), time=1, channel=2)
    return Axes((sum(map(len, trials)), n_channels), time=0, channel=1)


def _of_header(struct: Node, field: str, labels: list[str]) -> list[str]:
    """A column of `hdr`, which describes the channels as they were recorded."""
    known = dict(zip(texts_at(struct, "hdr/label"), texts_at(struct, f"hdr/{field}"), strict=False))
    return ["" if known.get(label) == "unknown" else known.get(label, "") for label in labels]


def _common_start(times: list[Node], sfreq: Fraction) -> float | None:
    """The time of the first sample, if that is the same in every trial."""
    starts = np.array([time[0, 0] for time in times], float)
    if starts.size and np.isfinite(starts).all() and np.ptp(starts) * float(sfreq) < 0.01:
        return round(float(starts[0]), 12)
    return None


def _pauses(inquiry: Inquiry, times: TimeVector, sfreq: Fraction) -> Timeline:
    """A trial's pauses, which are looked for only if its times span more or less than it does."""
    first, last = (float(times.read(at, at + 1)[0]) for at in (0, len(times) - 1))
    is_steady = abs((last - first) * sfreq - (len(times) - 1)) < 0.5
    return Timeline() if is_steady else times.timeline(inquiry, sfreq)


def _timeline(inquiry: Inquiry, trials: list[Node], times: list[Node], sfreq: Fraction) -> Timeline:
    """A join between each two trials, and wherever a trial's own times jump."""
    starts = list(accumulate(map(len, trials[:-1]), initial=0))
    within = [_pauses(inquiry, TimeVector(time), sfreq) for time in times]
    if len(trials) == 1:
        return within[0] if within else Timeline()
    joins = [Join(start / sfreq, TRIAL) for start in starts[1:]]
    for start, timeline in zip(starts, within, strict=False):
        joins += (
            replace(join, position_s=start / sfreq + join.position_s) for join in timeline.joins
        )
    return Timeline(joins=tuple(sorted(joins, key=lambda join: join.position_s)))
