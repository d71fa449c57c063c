"""Writes EEGLAB: a .set file that describes the dataset, and its samples in an .fdt file."""

from __future__ import annotations

import math

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.formats.eeglab.events import event_fields
from eegfilt.formats.eeglab.fields import FILTER_FIELDS, NO_UNIT, UNIT_FIELD
from eegfilt.formats.eeglab.matfile import write_struct
from eegfilt.formats.eeglab.reader import DERIVED_FIELDS, EeglabReader
from eegfilt.formats.eeglab.subset import kept_fields, loses_ica
from eegfilt.formats.matlab.values import (
    EMPTY,
    Record,
    holds_unreadable,
    records,
    struct,
    text,
)
from eegfilt.formats.requests import History, OutputPlan
from eegfilt.formats.vendors.pages import PageSink, float32_frames
from eegfilt.formats.vendors.reader import listed
from eegfilt.formats.vendors.writer import (
    VendorWriter,
    si_unit,
    trial_samples,
    trial_start_s,
)
from eegfilt.formats.writer import Writer
from eegfilt.model import channel_types
from eegfilt.model.recording import Channel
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
        fields |= {
            "filename": plan.path.name,
            "filepath": "",
            "data": data.name,
            "datfile": data.name,
        }
        self._fields, self._header_path = fields, self._stage(plan.path)
        if any(map(holds_unreadable, fields.values())):
            self.notices.warn(
                "lost-in-conversion",
                f"{source.name} holds MATLAB objects, sparse matrices or function handles, which "
                "were written as empty arrays.",
            )
        self._warn_of_losses()

    def finish(self, history: History) -> None:
        super().finish(history)
        # The history is a script, so the paragraph must stay within its comment.
        earlier = history.not_retold(self._fields["history"], prefix="% ")
        script = f"{earlier}\n% {' '.join(history.text.split())}"
        write_struct(self._header_path, "EEG", self._fields | {"history": script})

    def _warn_of_losses(self) -> None:
        plan = self.plan
        self._lose_large_codes()
        if self._original and loses_ica(plan.source, self._original.fields):
            self._leave_out(["ICA weights"])
        self._warn_of_assumed_unit("microvolts")
        if plan.source.info.format != plan.format:
            odd = (c.name for c in plan.channels if _unit(c) not in ("uV", NO_UNIT))
            self._lose(
                listed(odd, "units other than microvolts"), f"chanlocs.{UNIT_FIELD} names them."
            )
            self._warn_of_unread_fields()

    def _warn_of_unread_fields(self) -> None:
        """Warn of facts that are written in fields which other programs do not look at."""
        plan = self.plan
        self._warn_of_unread_channels("event.channel")
        self._lose(
            listed(plan.with_earlier_band, "the earlier pass-band"),
            f"chanlocs.{FILTER_FIELDS[0]} and {FILTER_FIELDS[1]} state it.",
        )


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    return EeglabWriter(plan, staging)


def _with_filters(plan: OutputPlan, fields: Record) -> Record:
    """`chanlocs` with each channel's filtering, where the source stated any."""
    locations = records(fields.get("chanlocs"))
    if not locations or not any(c.highpass_hz or c.lowpass_hz or c.notch_hz for c in plan.channels):
        return {}
    for index, location in enumerate(locations):
        channel = plan.filtered_channel(index)
        values = channel.highpass_hz, channel.lowpass_hz, channel.notch_hz
        location.update(zip(FILTER_FIELDS, (value or EMPTY for value in values), strict=True))
    return {"chanlocs": struct(locations)}


def _scale(channel: Channel) -> float:
    """The physical value of a stored 1.

    Tesla become microtesla, so that readers which assume a millionth get them right too.
    """
    si = si_unit(channel)
    return _MICRO / si[0] if si else 1.0


def _unit(channel: Channel) -> str:
    if si := si_unit(channel):
        return "u" + si[1]
    return NO_UNIT if channel.kind == channel_types.TRIGGER else channel.unit or NO_UNIT


def _new_dataset(plan: OutputPlan) -> Record:
    positions = plan.source.info.known_positions
    locations = [
        {"labels": c.name, "type": "" if c.kind == channel_types.UNKNOWN else c.kind.upper()}
        | (
            _position_fields(positions[i])
            if i in positions
            else dict.fromkeys(_POSITION_FIELDS, EMPTY)
        )
        | ({} if _unit(c) == "uV" else {UNIT_FIELD: _unit(c)})
        for i, c in enumerate(plan.channels)
    ]
    return {
        **dict.fromkeys(_TEXT_FIELDS, ""),
        **dict.fromkeys(_EMPTY_FIELDS, EMPTY),
        "chanlocs": struct(locations),
        "chaninfo": struct([{"nosedir": "+X"}]),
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
    sfreq, length = float(plan.channels[0].sfreq), trial_samples(plan)
    has_trials = plan.source.info.n_trials > 1
    start_s = trial_start_s(plan) if has_trials or plan.keeps_samples else 0.0
    return dict.fromkeys(DERIVED_FIELDS, EMPTY) | {
        "nbchan": float(len(plan.channels)),
        "trials": float(plan.source.info.n_trials),
        "pnts": float(length),
        "srate": sfreq,
        "xmin": start_s,
        "xmax": start_s + (length - 1) / sfreq,
        # That of a continuous recording would grow with its length; EEGLAB fills it in on loading.
        "times": 1e3 * (start_s + np.arange(length) / sfreq) if has_trials else EMPTY,
    }


def _provenance(plan: OutputPlan, fields: Record) -> Record:
    changed: Record = {"history": text(fields.get("history")), "saved": "yes"}
    if start := plan.start:
        clock = [*start.timetuple()[:5], start.second + start.microsecond / 1e6]
        etc = (records(fields.get("etc")) or [{}])[0]
        changed["etc"] = struct([etc | {"T0": np.array([clock], float)}])
    return changed
