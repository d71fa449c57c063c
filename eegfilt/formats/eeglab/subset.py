"""What refers to channels in an EEGLAB dataset, for an output that has only some of them."""

from __future__ import annotations

from typing import Any

import numpy as np

from eegfilt.formats.eeglab.fields import numbers_of
from eegfilt.formats.matlab.values import EMPTY, Record, number, records, struct
from eegfilt.model.recording import Recording

_ICA_FIELDS = ("icaweights", "icasphere", "icawinv", "icachansind", "dipfit")


def kept_fields(source: Recording, fields: Record) -> Record:
    """The dataset's fields, true of the source's channels and of no others."""
    if source.is_whole:
        return fields
    locations = records(fields.get("chanlocs"))
    rows = [
        locations[place] if locations else {"labels": channel.name}
        for place, channel in zip(source.places, source.channels, strict=True)
    ]
    changed: Record = {"chanlocs": struct(rows), "splinefile": ""}
    for name in ("reject", "stats"):
        for marks in records(fields.get(name)):
            changed[name] = struct([{k: _narrowed(k, v, source, fields) for k, v in marks.items()}])
    if loses_ica(source, fields):
        return fields | changed | dict.fromkeys(_ICA_FIELDS, EMPTY)
    if np.size(fields.get("icaweights", ())):
        changed["icachansind"] = [source.places.index(at) + 1.0 for at in _ica_places(fields)]
    return fields | changed


def loses_ica(source: Recording, fields: Record) -> bool:
    has_ica = np.size(fields.get("icaweights", ()))
    return (
        bool(has_ica) and not source.is_whole and not set(_ica_places(fields)) <= {*source.places}
    )


def _ica_places(fields: Record) -> list[Any]:
    stated = [n - 1 for n in numbers_of(fields.get("icachansind"))]
    return stated or list(range(int(number(fields["nbchan"]))))


def _narrowed(name: str, value: Any, source: Recording, fields: Record) -> Any:
    """A field of `reject` or `stats`. Those whose names end in E have a row per electrode."""
    has_rows = np.ndim(value) == 2 and len(value) == number(fields["nbchan"])
    is_by_channel = name.endswith("E") and not name.startswith("ica") and has_rows
    return value[list(source.places)] if is_by_channel else value
