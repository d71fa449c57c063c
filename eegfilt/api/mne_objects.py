"""MNE's Raw, Epochs and Evoked as recordings, and filtered copies of them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np

from eegfilt.arrays import Array
from eegfilt.errors import OptionError, RecordingError
from eegfilt.io import InstanceReader, OutputPlan, RawMark, is_data
from eegfilt.job.filtering import filter_in_memory
from eegfilt.options.settings import Settings
from eegfilt.report.result import Result


def filter_instance(inst: Any, settings: Settings) -> tuple[Any, Result]:
    """A filtered copy of the object, and what was done."""
    _check_fits(inst, settings)
    with mne.use_log_level("error"):
        copy = inst.copy()
        if not isinstance(copy, mne.Evoked):
            copy.load_data()
        data, result, plan = filter_in_memory(InstanceReader(copy).recording(), settings)
        if not plan.source.is_whole:
            names = [copy.ch_names[place] for place in plan.source.places]
            copy.pick(list(plan.source.places)).reorder_channels(names)
        if plan.source.new_names:
            _rename(copy, plan.source.new_names)
        _update_info(copy.info, plan)
        data = data[0] if isinstance(copy, mne.Evoked) else data
        if plan.keeps_samples:
            copy._data = data
            return copy, result
        new = _at_new_rate(copy, data, plan)
        if isinstance(new, mne.io.BaseRaw):
            new.set_annotations(_mapped_annotations(inst.annotations, plan, new.first_time))
        return new, result


def _check_fits(inst: Any, settings: Settings) -> None:
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        raise RecordingError(
            f"filter_mne takes a Raw, Epochs or Evoked, not {type(inst).__name__}. For an array, "
            "use filter_array."
        )
    if settings.input.annotations and not isinstance(inst, mne.io.BaseRaw):
        raise OptionError("--annotations applies to a Raw only. Leave it out.")
    if settings.input.output_unit not in (None, "V"):
        raise OptionError(
            "MNE's objects hold volts. Leave --output-unit out, and ask their get_data for units."
        )


def _rename(copy: Any, new_names: Mapping[str, str]) -> None:
    # MNE's copy shares its projectors' lists of names with the original, and renames in place.
    for projector in copy.info["projs"]:
        vectors = projector["data"]
        projector["data"] = vectors | {"col_names": list(vectors["col_names"])}
    copy.rename_channels(dict(new_names))


def _update_info(info: Any, plan: OutputPlan) -> None:
    """Record the new rate, and the pass band as far as it holds for all data channels."""
    sfreq = float(plan.channels[0].sfreq)
    cutoffs = [plan.cutoffs.get(i) for i, c in enumerate(plan.channels) if is_data(c.kind)]
    highpass = min(((each and each.highpass_hz) or 0.0 for each in cutoffs), default=0.0)
    lowpass = max(((each and each.lowpass_hz) or sfreq for each in cutoffs), default=sfreq)
    # MNE has no public way to set these.
    with info._unlock():
        info["sfreq"] = sfreq
        info["highpass"] = max(info["highpass"] or 0.0, highpass)
        info["lowpass"] = min(info["lowpass"] or sfreq, lowpass, sfreq / 2)


def _mapped_annotations(old: Any, plan: OutputPlan, first_time_s: float) -> Any:
    """A Raw's annotations as the plan has them, with each boundary still between its segments."""
    mapped = [mark for mark in plan.timeline.annotations if isinstance(mark, RawMark)]
    new = old[np.array([mark.row for mark in mapped], int)]
    start_s = 0.0 if old.orig_time is None else first_time_s
    for row, mark in enumerate(mapped):
        new.onset[row], new.duration[row] = start_s + mark.onset_s, mark.duration_s
        new.ch_names[row] = mark.channels
    return new


def _at_new_rate(old: Any, data: Array, plan: OutputPlan) -> Any:
    """A new object like `old`, whose info has the new rate already."""
    sample_map, sfreq = plan.sample_maps[0], old.info["sfreq"]
    if isinstance(old, mne.io.BaseRaw):
        return mne.io.RawArray(data, old.info, round(old.first_samp / sample_map.step), copy="info")
    tmin = old.times[0] + float(sample_map.first / sample_map.step) / sfreq
    if isinstance(old, mne.Evoked):
        new = mne.EvokedArray(data, old.info, tmin, old.comment, old.nave, old.kind)
    else:
        new = mne.EpochsArray(
            data,
            old.info,
            old.events,
            tmin,
            old.event_id,
            proj=False,
            on_missing="ignore",
            metadata=old.metadata,
            selection=old.selection,
            drop_log=old.drop_log,
            raw_sfreq=old._raw_sfreq,
        ).set_annotations(_about_channels(old.annotations, old.ch_names))
        new.reject, new.flat = old.reject, old.flat
    if old.baseline:
        # An end that the object was cropped away from is a fact of its history, and stays.
        ends = np.array(old.baseline)
        is_inside = (ends > old.times[0] - 1e-9) & (ends < old.times[-1] + 1e-9)
        clipped = np.clip(ends, new.times[0], new.times[-1])
        new.baseline = tuple(np.where(is_inside, clipped, ends).tolist())
    return new


def _about_channels(annotations: Any, names: list[str]) -> Any:
    """The annotations that are about all channels or some of these, naming only these."""
    if annotations is None:
        return None
    kept = [tuple(name for name in own if name in names) for own in annotations.ch_names]
    rows = [row for row, own in enumerate(annotations.ch_names) if kept[row] or not own]
    narrowed = annotations[np.array(rows, int)]
    for place, row in enumerate(rows):
        narrowed.ch_names[place] = kept[row]
    return narrowed
