"""The HDF5 layouts of FieldTrip, EEGLAB and g.tec."""

from __future__ import annotations

import html
import math
import re
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, zip_longest

import h5py
import numpy as np

from eegfilt import wording
from eegfilt.errors import RecordingError
from eegfilt.io.formats.arrays import trial_timeline
from eegfilt.io.formats.eeglab.reader import channel_of, mains_of, mark_of, positions_of, start_of
from eegfilt.io.formats.hdf5 import nodes
from eegfilt.io.formats.hdf5.contents import (
    Contents,
    Convention,
    Hdf5Input,
    SampleArray,
    TimeVector,
    is_rate,
)
from eegfilt.io.formats.hdf5.nodes import Entry, Node
from eegfilt.io.formats.matlab.mat5 import Record, records
from eegfilt.io.infer.axes import within_limits
from eegfilt.io.infer.channels import UNKNOWN, classify, known_type
from eegfilt.io.model.recording import Axes, rate_of
from eegfilt.io.model.timeline import TRIAL, Annotation, Join, Source, Timeline

_READ_FIELDS = ("trial", "label", "hdr/label", "hdr/chanunit", "hdr/chantype")


def read_fieldtrip(hdf: Hdf5Input) -> Contents | None:
    """Read the file's one raw struct, or the one that the user names. It is the first source."""
    struct = _find_struct(hdf)
    if struct is None:
        return None
    labels, trials = nodes.texts_at(struct, "label"), _trials(hdf, struct)
    if labels and len(labels) != trials[0].shape[1]:
        raise hdf.damaged(f"{nodes.path_of(struct)} does not hold one label for each channel")
    times = _time_vectors(hdf, struct, trials)
    sfreq, rate_entries = _rate(hdf, struct, trials[0], times)
    hdf.check_time_axis(trials[0], 0)
    axes = within_limits(_axes(trials), hdf.title(struct))
    kinds = _by_label(struct, "chantype", labels, ("grad", "hdr"))
    units = _by_label(struct, "chanunit", labels, ("hdr",) if hdf.options.unit else ("grad", "hdr"))
    channels = hdf.channels(axes, sfreq, labels, units, kinds)
    start_s = _common_start(times, sfreq) if axes.trials else None
    hdf.notices.note(
        "fieldtrip-found",
        f"{nodes.path_of(struct)} was read as FieldTrip's, with "
        f"{wording.count(len(trials), 'trial')}.",
    )
    array = SampleArray(trials[0], axes, channels, rate_entries)
    if len(trials) > 1:
        array = replace(array, trials=trials)
    contents = Contents(
        Convention.FIELDTRIP,
        [replace(array, rate_source=Source.stated_if(bool(rate_entries)))],
        _timeline(hdf, trials, times, sfreq),
        sources=[struct, *(nodes.dataset_at(struct, name) for name in _READ_FIELDS)],
        time_vectors=times,
        trial_start_s=start_s or 0.0,
    )
    used = [*contents.sources, *(entry.node for entry in rate_entries)]
    if times and (start_s is not None or (len(times) == 1 and times[0][0, 0] == 0)):
        used.append(struct["time"])
    return replace(contents, sources=[node for node in used if node is not None])


def _find_struct(hdf: Hdf5Input) -> Node | None:
    chosen = hdf.chosen()
    if isinstance(chosen, h5py.Dataset) and nodes.name_of(chosen) == "trial":
        chosen = chosen.parent
    if hdf.options.dataset is not None:
        return chosen if _is_struct(chosen) else None
    cells = (node for node in nodes.datasets_below(hdf.root) if nodes.name_of(node) == "trial")
    found = [cell.parent for cell in cells if _is_struct(cell.parent)]
    if len(found) > 1:
        problem = f"{hdf.name} has more than one FieldTrip struct"
        raise hdf.choose_from(problem, list(map(nodes.path_of, found)))
    return found[0] if found else None


def _is_struct(node: Node | None) -> bool:
    """Whether it is a raw struct, and not one of spikes, whose `trial` holds trial numbers."""
    if not isinstance(node, h5py.Group):
        return False
    trial = nodes.dataset_at(node, "trial")
    has_axis = any(nodes.dataset_at(node, name) is not None for name in ("time", "fsample"))
    has_spikes = any(
        nodes.dataset_at(node, name) is not None for name in ("timestamp", "trialtime")
    )
    return trial is not None and nodes.matlab_class(trial) == "cell" and has_axis and not has_spikes


def _trials(hdf: Hdf5Input, struct: Node) -> list[Node]:
    trials = nodes.named_cells_of(struct["trial"])
    if not trials or not all(_is_matrix(t) and t.shape[1] == trials[0].shape[1] for t in trials):
        raise hdf.damaged(
            f"the trials of {nodes.path_of(struct)} are not all matrices with the same channels"
        )
    return list(map(hdf.samples, trials))


def _is_matrix(node: Node) -> bool:
    is_array = isinstance(node, h5py.Dataset) and node.ndim == 2
    return is_array and nodes.matlab_class(node) not in ("char", "cell", "struct")


def _time_vectors(hdf: Hdf5Input, struct: Node, trials: list[Node]) -> list[Node]:
    cell = nodes.dataset_at(struct, "time")
    if cell is None:
        return []
    times = nodes.named_cells_of(cell)
    if len(times) != len(trials) or not all(
        _is_matrix(time) and time.dtype.kind in "iuf" and time.size == max(time.shape) == len(trial)
        for time, trial in zip(times, trials, strict=True)
    ):
        raise hdf.damaged(f"{nodes.path_of(cell)} does not hold one time for each sample")
    return times


def _rate(
    hdf: Hdf5Input, struct: Node, trial: Node, times: list[Node]
) -> tuple[Fraction, list[Entry]]:
    """The rate from `fsample`, or else from the times, and the entry that states it."""
    field = nodes.dataset_at(struct, "fsample")
    entries = [] if field is None else [Entry(field)]
    stated = entries[0].number() if entries else None
    timed = _timed_rate(times)
    if stated and is_rate(stated):
        if timed is None or math.isclose(stated, timed, rel_tol=0.01):
            return rate_of(stated), entries
        if hdf.options.sfreq is None:
            raise hdf.contradiction(
                f"{entries[0]} ({wording.number(stated, 10)} Hz) and "
                f"{nodes.path_of(struct['time'])} ({wording.number(timed, 10)} Hz)"
            )
        given = hdf.options.sfreq
        return rate_of(stated if math.isclose(given, stated, rel_tol=1e-6) else timed), entries
    return rate_of(timed or hdf.missing_rate(trial)), []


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


def _by_label(struct: Node, field: str, labels: list[str], tables: tuple[str, ...]) -> list[str]:
    """A column of the tables that describe the sensors, of which a later one counts for more.

    `elec` is none of them, since FieldTrip fills it with defaults.
    """
    known: dict[str, str] = {}
    for table in tables:
        names, texts = (nodes.texts_at(struct, f"{table}/{name}") for name in ("label", field))
        rows = zip(names, texts, strict=False)
        known.update((name, text) for name, text in rows if text not in ("", "unknown"))
    return [known.get(label, "") for label in labels]


def _common_start(times: list[Node], sfreq: Fraction) -> float | None:
    """The time of the first sample, if that is the same in every trial."""
    starts = np.array([time[0, 0] for time in times], float)
    if starts.size and np.isfinite(starts).all() and np.ptp(starts) * float(sfreq) < 0.01:
        return round(float(starts[0]), 12)
    return None


def _pauses(hdf: Hdf5Input, times: TimeVector, sfreq: Fraction) -> Timeline:
    """A trial's pauses, which are looked for only if its times span more or less than it does."""
    first, last = (float(times.read(at, at + 1)[0]) for at in (0, len(times) - 1))
    is_steady = abs((last - first) * sfreq - (len(times) - 1)) < 0.5
    return Timeline() if is_steady else times.timeline(hdf, sfreq)


def _timeline(hdf: Hdf5Input, trials: list[Node], times: list[Node], sfreq: Fraction) -> Timeline:
    """A join between each two trials, and wherever a trial's own times jump."""
    starts = list(accumulate(map(len, trials[:-1]), initial=0))
    within = [_pauses(hdf, TimeVector(time), sfreq) for time in times]
    if len(trials) == 1:
        return within[0] if within else Timeline()
    joins = [Join(start / sfreq, TRIAL) for start in starts[1:]]
    for start, timeline in zip(starts, within, strict=False):
        joins += (
            replace(join, position_s=start / sfreq + join.position_s) for join in timeline.joins
        )
    return Timeline(joins=tuple(sorted(joins, key=lambda join: join.position_s)))


# --- An EEGLAB dataset that is not named .set, as `save -v7.3 name.mat EEG` leaves it.


def read_eeglab(hdf: Hdf5Input) -> Contents | None:
    struct = _find_eeglab_struct(hdf)
    if struct is None:
        return None
    dataset, rate_entry = struct["data"], Entry(struct["srate"])
    if nodes.matlab_class(dataset) == "char":
        raise RecordingError(
            f"{hdf.name} is an EEGLAB dataset whose samples are in another file. Give the "
            "name of its .set file."
        )
    rank = hdf.samples(dataset).ndim
    if rank < 2 or dataset.shape[-1] != Entry(struct["nbchan"]).number():
        return None
    axes = hdf.stated_axes(dataset, rank - 2, rank - 1)
    rate = rate_entry.number()
    sfreq = hdf.stated_or_given_rate(rate, dataset)
    locations, length = _rows(hdf, struct, "chanlocs"), math.prod(dataset.shape[:-1])
    if len(locations) != axes.n_channels:
        locations = [{}] * axes.n_channels
    channels = [channel_of(n, row, sfreq, length) for n, row in enumerate(locations)]
    units = hdf.options.units_of([channel.unit for channel in channels], hdf.name)
    channels = [replace(c, unit=unit) for c, unit in zip(channels, units, strict=True)]
    names, events = [channel.name for channel in channels], _rows(hdf, struct, "event")
    marks = (mark_of(n, row, float(sfreq), names) for n, row in enumerate(events))
    timed = tuple(mark for mark in marks if math.isfinite(mark.onset_s))
    hdf.notices.note("eeglab-found", f"{nodes.path_of(dataset)} was read as EEGLAB's, with events.")
    return Contents(
        Convention.PLAIN,
        [SampleArray(dataset, axes, channels, [rate_entry])],
        replace(trial_timeline(axes, sfreq), annotations=timed),
        start=start_of(_rows(hdf, struct, "etc")),
        sources=[rate_entry.node],
        positions=positions_of(locations, _rows(hdf, struct, "chaninfo")),
        mains_hz=mains_of(_rows(hdf, struct, "BIDS")),
        trial_start_s=float(
            np.nan_to_num(nodes.numbers_at(struct, "xmin")[:1].sum(), posinf=0, neginf=0)
        ),
    )


def _find_eeglab_struct(hdf: Hdf5Input) -> Node | None:
    """The group with EEGLAB's fields, which are the file's variables or those of one variable."""
    root, chosen = hdf.root, hdf.chosen()
    if hdf.options.dataset is None:
        groups = [root, *(nodes.group_at(root, link.name) for link in nodes.links(root))]
    elif isinstance(chosen, h5py.Dataset):
        groups = [chosen.parent] if nodes.dataset_at(chosen.parent, "data") == chosen else []
    else:
        groups = [chosen]
    found = [group for group in groups if group is not None and _is_eeglab_struct(group)]
    return found[0] if len(found) == 1 else None


def _is_eeglab_struct(group: Node) -> bool:
    fields = (nodes.dataset_at(group, name) for name in ("nbchan", "pnts", "srate", "data"))
    return all(field is not None and nodes.matlab_class(field) for field in fields)


def _rows(hdf: Hdf5Input, struct: Node, field: str) -> list[Record]:
    table = nodes.follow(struct, field)
    return records(hdf.matlab_value(table)) if isinstance(table, h5py.HLObject) else []


# --- The files of g.tec's g.Recorder, which describe their samples in XML.

_SAMPLES = "/RawData/Samples"


def read_gtec(hdf: Hdf5Input) -> Contents | None:
    root, chosen = hdf.root, hdf.chosen()
    dataset = nodes.dataset_at(root, _SAMPLES)
    is_meant = hdf.options.dataset is None or (
        chosen is not None and nodes.path_of(chosen) in (_SAMPLES, "/RawData")
    )
    if dataset is None or dataset.ndim != 2 or not is_meant:
        return None
    task = "".join(nodes.texts_at(root, "RawData/AcquisitionTaskDescription"))
    axes = hdf.stated_axes(hdf.samples(dataset), 0, 1)
    sfreq = _stated_rate(task) or hdf.missing_rate(dataset)
    names, stated = _elements(task, "ChannelName"), _elements(task, "ChannelType")
    kinds = [_kind(*pair) for pair in zip_longest(stated, names[: len(stated)], fillvalue="")]
    channels = hdf.channels(axes, rate_of(sfreq), names, ["uV"], kinds)
    start = nodes.wall_clock("".join(_elements(task, "RecordingDateBegin")[:1]))
    timeline = Timeline(_markers(root, sfreq))
    return Contents(Convention.GTEC, [SampleArray(dataset, axes, channels)], timeline, start)


def _kind(stated: str, name: str) -> str:
    """The stated type, unless it is unknown, or is "EEG" left unchanged beside a telling name."""
    is_default = known_type(stated) == "eeg" and classify(name, "") != UNKNOWN
    return stated if known_type(stated) and not is_default else ""


def _elements(xml: str, tag: str) -> list[str]:
    """The text of each element with this tag.

    A parser would expand entities, and trip over the declared encoding.
    """
    found = re.findall(rf"<{tag}(?:\s[^<>]*)?(?:/>|(?<!/)>([^<]*))", xml)
    return [html.unescape(text).strip() for text in found]


def _stated_rate(task: str) -> float | None:
    for text in (*_elements(task, "SamplingFrequency"), *_elements(task, "SampleRate")):
        with suppress(ValueError):
            if is_rate(float(text)):
                return float(text)
    return None


def _markers(root: Node, sfreq: float) -> tuple[Annotation, ...]:
    types = "".join(nodes.texts_at(root, "AsynchronData/AsynchronSignalTypes"))
    names = dict(zip(_elements(types, "ID"), _elements(types, "Name"), strict=False))
    samples, codes = (
        nodes.numbers_at(root, f"AsynchronData/{name}") for name in ("Time", "TypeID")
    )
    return tuple(
        Annotation(sample / sfreq, 0.0, names.get(f"{code:.0f}") or f"{code:.0f}")
        for sample, code in zip(samples.tolist(), codes.tolist(), strict=False)
        if 0 <= sample < 2**53
    )
