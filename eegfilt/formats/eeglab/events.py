"""EEGLAB's tables of events and of trials, for an output's samples."""

from __future__ import annotations

import math

from eegfilt.formats.eeglab.fields import NUMERIC_BOUNDARY
from eegfilt.formats.eeglab.reader import EeglabReader
from eegfilt.formats.matlab.values import EMPTY, Record, cell, number, records, struct, text
from eegfilt.formats.requests import OutputPlan
from eegfilt.formats.vendors.reader import Mark
from eegfilt.formats.vendors.writer import (
    annotations_of,
    channel_numbers,
    sample_of,
    trial_samples,
    trial_start_s,
)
from eegfilt.model.timeline import Annotation, nearest_sample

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
    fields = {"event": struct(events), "epoch": struct(_epochs(trials, plan))}
    if original:
        ratio = float(1 / plan.sample_maps[0].step)
        earlier = records(original.fields.get("urevent"))
        fields["urevent"] = struct([_resampled(event, ratio) for event in earlier])
    return fields


def _events(plan: OutputPlan, original: EeglabReader | None) -> list[Record]:
    """An event for each annotation. Their types are all numbers, or all text."""
    source = plan.source
    annotations = annotations_of(plan, keeps_trials=True)
    events = [_event(a, plan, original) for a in annotations]
    if any(a.channels for a in annotations) and not (original and source.is_whole):
        numbers = channel_numbers(plan)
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
        event["latency"] = sample_of(annotation, sfreq) + 0.5
    if original and isinstance(annotation, Mark):
        stored = original.events[annotation.row]
        label = stored.get("type")
        return stored | event | {"type": label if _is_numeric(stored) else text(label)}
    if annotation.boundary_prefix and not annotation.text.startswith("boundary"):
        # As EEGLAB imports BrainVision's markers.
        return event | {"type": "boundary", "code": annotation.text, "duration": 0.0}
    return event


def _is_numeric(event: Record) -> bool:
    return not math.isnan(number(event.get("type")))


def _as_text(label: object) -> str:
    return "boundary" if number(label) == NUMERIC_BOUNDARY else text(label)


def _by_trial(events: list[Record], plan: OutputPlan) -> list[list[Record]]:
    length, n_trials = trial_samples(plan), plan.source.info.n_trials
    trials: list[list[Record]] = [[] for _ in range(n_trials)]
    for event in events:
        index = min(max(nearest_sample(event["latency"] - 1, 1) // length, 0), n_trials - 1)
        stated = number(event.get("epoch"))
        # Decimation can round an event near a trial's end into the next.
        index = int(stated) - 1 if 1 <= stated <= n_trials else index
        trials[index].append(event | {"epoch": index + 1.0})
    zero = min(max(-trial_start_s(plan) * float(plan.channels[0].sfreq), 0), length - 1)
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
    earlier = records(original.fields.get("epoch")) if original else []
    epochs = []
    for index, trial in enumerate(trials):
        zero = 1 + index * trial_samples(plan) - 1e3 * trial_start_s(plan) / ms_per_sample
        timed = [
            event
            | {"latency": round((event["latency"] - zero) * ms_per_sample, 6)}
            | {"duration": event["duration"] * ms_per_sample}
            for event in trial
        ]
        epoch = {"event": [float(count + n + 1) for n in range(len(trial))]}
        columns = {f"event{name}"[:63]: cell([e.get(name, EMPTY) for e in timed]) for name in names}
        epochs.append((earlier[index] if index < len(earlier) else {}) | epoch | columns)
        count += len(trial)
    return epochs


def _resampled(event: Record, ratio: float) -> Record:
    changed = {"latency": (number(event.get("latency")) - 1) * ratio + 1}
    changed["duration"] = number(event.get("duration")) * ratio
    return event | {name: value for name, value in changed.items() if not math.isnan(value)}
