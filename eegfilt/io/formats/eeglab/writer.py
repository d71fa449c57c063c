"""Writes EEGLAB datasets."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.io.formats import vendors
from eegfilt.io.formats.eeglab import reader
from eegfilt.io.formats.eeglab.reader import EeglabReader
from eegfilt.io.formats.matlab import mat5
from eegfilt.io.formats.matlab.mat5 import Record
from eegfilt.io.formats.vendors import Mark, VendorWriter
from eegfilt.io.infer.channels import TRIGGER, UNKNOWN
from eegfilt.io.losses import Unread, is_named_as_milliseconds, tell_of_unread
from eegfilt.io.model.recording import Channel, Recording
from eegfilt.io.model.timeline import Annotation, nearest_sample
from eegfilt.io.requests import History, OutputPlan, Writer
from eegfilt.io.storage.pages import PageSink, float32_frames
from eegfilt.system.staging import Staging

_MICRO = 1e-6
_TEXT_FIELDS = (
    *("setname", "subject", "group", "condition", "comments", "splinefile", "icasplinefile"),
)
_EMPTY_FIELDS = (
    *("session", "icawinv", "icasphere", "icaweights", "icachansind", "urchanlocs", "urevent"),
    *("eventdescription", "epochdescription", "reject", "stats", "dipfit", "etc"),
)
_POSITION_FIELDS = ("theta", "radius", "X", "Y", "Z", "sph_theta", "sph_phi", "sph_radius")


class EeglabWriter(VendorWriter):
    """Writes the two files of an EEGLAB dataset."""

    _reader = EeglabReader

    def _begin(self) -> None:
        plan, source = self.plan, self.plan.source
        self._check_name_fits_header()
        data = plan.path.with_suffix(".fdt")
        file = self._open(self._stage(data))
        pages = float32_frames(file, len(plan.channels), plan.channels[0].n_samples)
        self._sink = PageSink(pages, [_scale(channel) for channel in plan.channels])
        self._original = source.native_as(EeglabReader)
        earlier = (
            kept_fields(source, self._original.fields) if self._original else _new_dataset(plan)
        )
        fields = earlier | _sizes(plan) | event_fields(plan) | _provenance(plan, earlier)
        fields |= _with_filters(plan, fields)
        if self._original and not plan.keeps_samples:
            fields |= _with_latencies_moved(plan, fields, self._original)
        if self._original:
            tell_of_unread(plan, _unread(fields), self.notices)
        fields |= {
            "filename": plan.path.name,
            "filepath": "",
            "data": data.name,
            "datfile": data.name,
        }
        self._fields, self._header_path = fields, self._stage(plan.path)
        if any(map(mat5.holds_unreadable, fields.values())):
            self.notices.warn(
                "lost-in-conversion",
                f"{source.name} holds MATLAB objects, sparse matrices or function handles, which "
                "were written as empty arrays.",
            )
        self._warn_of_losses()

    @property
    def units(self) -> list[str]:
        return [_unit(c) if vendors.si_unit(c) else c.unit for c in self.plan.channels]

    def finish(self, history: History) -> None:
        super().finish(history)
        # The history is a script, so the paragraph must stay within its comment.
        earlier = history.not_retold(self._fields["history"], prefix="% ")
        script = f"{earlier}\n% {' '.join(history.text.split())}"
        mat5.write_struct(self._header_path, "EEG", self._fields | {"history": script})

    def _warn_of_losses(self) -> None:
        plan = self.plan
        self._lose_large_codes()
        if self._original and loses_ica(plan.source, self._original.fields):
            self._leave_out(["ICA weights"])
        if plan.source.info.format != plan.format:
            odd = (c.name for c in plan.channels if _unit(c) not in ("uV", reader.NO_UNIT))
            self._lose(
                vendors.listed(odd, "units other than microvolts"),
                f"chanlocs.{reader.UNIT_FIELD} names them.",
            )
            self._warn_of_unread_fields()

    def _warn_of_unread_fields(self) -> None:
        """Warn of facts that are written in fields which other programs do not look at."""
        plan = self.plan
        self._warn_of_unread_channels("event.channel")
        self._lose(
            vendors.listed(plan.with_earlier_band, "the earlier pass-band"),
            f"chanlocs.{reader.FILTER_FIELDS[0]} and {reader.FILTER_FIELDS[1]} state it.",
        )


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    return EeglabWriter(plan, staging)


def _with_filters(plan: OutputPlan, fields: Record) -> Record:
    """`chanlocs` with each channel's filtering, where the source stated any."""
    locations = mat5.records(fields.get("chanlocs"))
    if not locations or not any(c.highpass_hz or c.lowpass_hz or c.notch_hz for c in plan.channels):
        return {}
    for index, location in enumerate(locations):
        channel = plan.filtered_channel(index)
        values = channel.highpass_hz, channel.lowpass_hz, channel.notch_hz
        location.update(
            zip(reader.FILTER_FIELDS, (value or mat5.EMPTY for value in values), strict=True)
        )
    return {"chanlocs": mat5.struct_array(locations)}


def _scale(channel: Channel) -> float:
    """The physical value of a stored 1.

    Tesla become microtesla, so that readers which assume a millionth get them right too.
    """
    si = vendors.si_unit(channel)
    return _MICRO / si[0] if si else 1.0


def _unit(channel: Channel) -> str:
    if si := vendors.si_unit(channel):
        return "u" + si[1]
    return reader.NO_UNIT if channel.kind == TRIGGER else channel.unit or reader.NO_UNIT


def _new_dataset(plan: OutputPlan) -> Record:
    positions = plan.source.info.known_positions
    locations = [
        {"labels": c.name, "type": "" if c.kind == UNKNOWN else c.kind.upper()}
        | (
            _position_fields(positions[i])
            if i in positions
            else dict.fromkeys(_POSITION_FIELDS, mat5.EMPTY)
        )
        | ({} if _unit(c) == "uV" else {reader.UNIT_FIELD: _unit(c)})
        for i, c in enumerate(plan.channels)
    ]
    return {
        **dict.fromkeys(_TEXT_FIELDS, ""),
        **dict.fromkeys(_EMPTY_FIELDS, mat5.EMPTY),
        "chanlocs": mat5.struct_array(locations),
        "chaninfo": mat5.struct_array([{"nosedir": "+X"}]),
        "ref": "common",
    }


def _position_fields(position: Floats) -> Record:
    """A position as the fields of `chanlocs`.

    X points to the nose and Y to the left ear, in millimetres.
    """
    right, x, z = (1e3 * position).tolist()
    azimuth = math.degrees(math.atan2(-right, x))
    elevation = math.degrees(math.atan2(z, math.hypot(right, x)))
    values = -azimuth, 0.5 - elevation / 180, x, -right, z, azimuth, elevation
    return dict(zip(_POSITION_FIELDS, (*values, math.hypot(right, x, z)), strict=True))


def _sizes(plan: OutputPlan) -> Record:
    sfreq, length = float(plan.channels[0].sfreq), vendors.trial_samples(plan)
    has_trials = plan.source.info.n_trials > 1
    start_s = vendors.trial_start_s(plan) if has_trials or plan.keeps_samples else 0.0
    return dict.fromkeys(reader.DERIVED_FIELDS, mat5.EMPTY) | {
        "nbchan": float(len(plan.channels)),
        "trials": float(plan.source.info.n_trials),
        "pnts": float(length),
        "srate": sfreq,
        "xmin": start_s,
        "xmax": start_s + (length - 1) / sfreq,
        # That of a continuous recording would grow with its length; EEGLAB fills it in on loading.
        "times": 1e3 * (start_s + np.arange(length) / sfreq) if has_trials else mat5.EMPTY,
    }


def _provenance(plan: OutputPlan, fields: Record) -> Record:
    changed: Record = {"history": mat5.text(fields.get("history")), "saved": "yes"}
    if start := plan.start:
        clock = [*start.timetuple()[:5], start.second + start.microsecond / 1e6]
        etc = (mat5.records(fields.get("etc")) or [{}])[0]
        changed["etc"] = mat5.struct_array([etc | {"T0": np.array([clock], float)}])
    return changed


# --- EEGLAB's tables of events and of trials, for an output's samples.

# EEGLAB's name for the event that it gives a trial without one.
_TIME_LOCKING_EVENT = "TLE"


def event_fields(plan: OutputPlan) -> Record:
    """Those of the fields `event`, `epoch` and `urevent` that differ from the source's."""
    source = plan.source
    original = source.native_as(EeglabReader)
    if (
        original
        and source.is_whole
        and plan.keeps_samples
        and plan.timeline == source.info.timeline
    ):
        return {}
    events = _events(plan, original)
    trials = _by_trial(events, plan) if source.info.n_trials > 1 else []
    if trials:
        events = [event for trial in trials for event in trial]
    fields = {"event": mat5.struct_array(events), "epoch": mat5.struct_array(_epochs(trials, plan))}
    if original:
        ratio = float(1 / plan.sample_maps[0].step)
        earlier = mat5.records(original.fields.get("urevent"))
        fields["urevent"] = mat5.struct_array([_resampled(event, ratio) for event in earlier])
    return fields


def _events(plan: OutputPlan, original: EeglabReader | None) -> list[Record]:
    """An event for each annotation. Their types are all numbers, or all text."""
    source = plan.source
    annotations = vendors.annotations_of(plan, keeps_trials=True)
    events = [_event(a, plan, original) for a in annotations]
    if any(a.channels for a in annotations) and not (original and source.is_whole):
        numbers = vendors.channel_numbers(plan)
        for event, a in zip(events, annotations, strict=True):
            event["channel"] = [float(numbers[n]) for n in a.channels if n in numbers] or 0.0
    if len(set(map(_is_numeric, events))) > 1:
        events = [event | {"type": _as_text(event["type"])} for event in events]
    return events


def _event(annotation: Annotation, plan: OutputPlan, original: EeglabReader | None) -> Record:
    sfreq = float(plan.channels[0].sfreq)
    latency = round(annotation.onset_s * sfreq + 1, 6)
    event: Record = {"type": annotation.text, "latency": latency}
    event["duration"] = round(annotation.duration_s * sfreq, 6)
    if annotation.boundary_prefix:
        event["latency"] = vendors.sample_of(annotation, sfreq) + 0.5
    if original and isinstance(annotation, Mark):
        stored = original.events[annotation.row]
        label = stored.get("type")
        return stored | event | {"type": label if _is_numeric(stored) else mat5.text(label)}
    if annotation.boundary_prefix and not annotation.text.startswith("boundary"):
        # As EEGLAB imports BrainVision's markers.
        return event | {"type": "boundary", "code": annotation.text, "duration": 0.0}
    return event


def _is_numeric(event: Record) -> bool:
    return not math.isnan(mat5.number(event.get("type")))


def _as_text(label: object) -> str:
    return "boundary" if mat5.number(label) == reader.NUMERIC_BOUNDARY else mat5.text(label)


def _by_trial(events: list[Record], plan: OutputPlan) -> list[list[Record]]:
    length, n_trials = vendors.trial_samples(plan), plan.source.info.n_trials
    trials: list[list[Record]] = [[] for _ in range(n_trials)]
    for event in events:
        index = min(max(nearest_sample(event["latency"] - 1, 1) // length, 0), n_trials - 1)
        stated = mat5.number(event.get("epoch"))
        # Decimation can round an event near a trial's end into the next.
        index = int(stated) - 1 if 1 <= stated <= n_trials else index
        trials[index].append(event | {"epoch": index + 1.0})
    zero = min(max(-vendors.trial_start_s(plan) * float(plan.channels[0].sfreq), 0), length - 1)
    is_numeric = bool(events) and _is_numeric(events[0])
    filler = {"type": 0.0 if is_numeric else _TIME_LOCKING_EVENT, "duration": 0.0}
    return [
        trial or [filler | {"latency": index * length + zero + 1.0, "epoch": index + 1.0}]
        for index, trial in enumerate(trials)
    ]


def _epochs(trials: list[list[Record]], plan: OutputPlan) -> list[Record]:
    """The rows of `epoch`.

    Each trial repeats its events' fields, with times in milliseconds from its own zero.
    """
    names = dict.fromkeys(n for trial in trials for event in trial for n in event if n != "epoch")
    ms_per_sample = 1e3 / float(plan.channels[0].sfreq)
    source, count = plan.source, 0
    original = source.native_as(EeglabReader)
    earlier = mat5.records(original.fields.get("epoch")) if original else []
    epochs = []
    for index, trial in enumerate(trials):
        zero = (
            1
            + index * vendors.trial_samples(plan)
            - 1e3 * vendors.trial_start_s(plan) / ms_per_sample
        )
        timed = [
            event
            | {"latency": round((event["latency"] - zero) * ms_per_sample, 6)}
            | {"duration": event["duration"] * ms_per_sample}
            for event in trial
        ]
        epoch = {"event": [float(count + n + 1) for n in range(len(trial))]}
        columns = {
            f"event{name}"[:63]: mat5.cell([e.get(name, mat5.EMPTY) for e in timed])
            for name in names
        }
        epochs.append((earlier[index] if index < len(earlier) else {}) | epoch | columns)
        count += len(trial)
    return epochs


def _resampled(event: Record, ratio: float) -> Record:
    changed = {"latency": (mat5.number(event.get("latency")) - 1) * ratio + 1}
    changed["duration"] = mat5.number(event.get("duration")) * ratio
    return event | {name: value for name, value in changed.items() if not math.isnan(value)}


# --- The fields that plugins and users add to a dataset, such as ERPLAB's EVENTLIST.

# All but `etc`, which is for such additions.
_OWN_FIELDS = {
    *_TEXT_FIELDS, *_EMPTY_FIELDS, *reader.DERIVED_FIELDS, "nbchan", "trials", "pnts", "srate",
    "xmin", "xmax", "chanlocs", "chaninfo", "ref", "event", "epoch", "run",
} - {"etc"}  # fmt: skip
# Smaller numbers may be codes or flags that equal the first latencies by chance.
_LEAST_LATENCY = 100


def _with_latencies_moved(plan: OutputPlan, fields: Record, original: EeglabReader) -> Record:
    """The events and the added fields, where any column that repeats the latencies follows them."""
    sfreq = float(plan.channels[0].sfreq)
    marks = (mark for mark in plan.timeline.annotations if isinstance(mark, Mark))
    moved = {}
    for mark in marks:
        old = mat5.number(original.events[mark.row].get("latency"))
        moved[old] = _event(mark, plan, original)["latency"]
        moved.setdefault(round(old), round(mark.onset_s * sfreq) + 1.0)

    def repeats_latencies(numbers: set[float]) -> bool:
        return len(numbers) > 1 and numbers <= moved.keys() and max(numbers) >= _LEAST_LATENCY

    def followed(value: Any, untouched: tuple[str, ...] = ()) -> Any:
        rows = mat5.records(value)
        for name in (name for row in rows[:1] for name in row if name not in untouched):
            column = [mat5.number(row[name]) for row in rows]
            is_latency = repeats_latencies(set(column)) and not is_named_as_milliseconds(name)
            for row, number in zip(rows, column, strict=True):
                row[name] = moved[number] if is_latency else followed(row[name])
        return mat5.struct_array(rows).reshape(value.shape, order="F") if rows else value

    added = {name: followed(value) for name, value in fields.items() if name not in _OWN_FIELDS}
    own_columns = ("latency", "duration", "type", "epoch", "urevent")
    return added | {"event": followed(fields.get("event", mat5.EMPTY), own_columns)}


def _unread(fields: Record) -> Iterator[Unread]:
    for name, value in fields.items():
        if name not in _OWN_FIELDS:
            yield from _numbers_in(name, value)


def _numbers_in(name: str, value: Any) -> Iterator[Unread]:
    """The arrays of numbers in a value. A column of a table counts as one."""
    rows, array = mat5.records(value), np.asarray(value)
    if len(rows) == 1:
        for field, inner in rows[0].items():
            if (name, field) != ("etc", "T0"):
                yield from _numbers_in(f"{name}.{field}", inner)
    elif rows:
        for field in rows[0]:
            column = np.array([mat5.number(row[field]) for row in rows])
            yield Unread(f"{name}.{field}", (), column)
    elif array.size and array.dtype.kind in "biuf":
        yield Unread(name, array.shape, array.ravel("F").astype(float))


# --- What refers to channels in an EEGLAB dataset, for an output that has only some of them.

_ICA_FIELDS = ("icaweights", "icasphere", "icawinv", "icachansind", "dipfit")


def kept_fields(source: Recording, fields: Record) -> Record:
    """The dataset's fields, true of the source's channels and of no others."""
    if source.is_whole:
        return fields
    locations = mat5.records(fields.get("chanlocs"))
    rows = [
        locations[place] if locations else {"labels": channel.name}
        for place, channel in zip(source.places, source.channels, strict=True)
    ]
    for index, row in enumerate(rows):
        row["labels"] = source.new_name(index) or row.get("labels", "")
    changed: Record = {"chanlocs": mat5.struct_array(rows), "splinefile": ""}
    for name in ("reject", "stats"):
        for marks in mat5.records(fields.get(name)):
            changed[name] = mat5.struct_array(
                [{k: _narrowed(k, v, source, fields) for k, v in marks.items()}]
            )
    if loses_ica(source, fields):
        return fields | changed | dict.fromkeys(_ICA_FIELDS, mat5.EMPTY)
    if np.size(fields.get("icaweights", ())):
        changed["icachansind"] = [source.places.index(at) + 1.0 for at in _ica_places(fields)]
    return fields | changed


def loses_ica(source: Recording, fields: Record) -> bool:
    has_ica = np.size(fields.get("icaweights", ()))
    return (
        bool(has_ica) and not source.is_whole and not set(_ica_places(fields)) <= {*source.places}
    )


def _ica_places(fields: Record) -> list[Any]:
    stated = [n - 1 for n in reader.numbers_of(fields.get("icachansind"))]
    return stated or list(range(int(mat5.number(fields["nbchan"]))))


def _narrowed(name: str, value: Any, source: Recording, fields: Record) -> Any:
    """A field of `reject` or `stats`. Those whose names end in E have a row per electrode."""
    has_rows = np.ndim(value) == 2 and len(value) == mat5.number(fields["nbchan"])
    is_by_channel = name.endswith("E") and not name.startswith("ica") and has_rows
    return value[list(source.places)] if is_by_channel else value
