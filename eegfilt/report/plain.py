"""Between the typed parts of a result and the plain values of JSON.

A named tuple becomes an object with its fields as keys. A field with a default may be absent, so
adding one keeps every earlier report readable.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache
from typing import Any, get_args, get_origin, get_type_hints

Json = dict[str, Any]

# Tuples have methods with these keys' names.
_KEYS = {"channel_index": "index", "n_runs": "count", "nan_channels": "gaps"}
_KEYS |= {"written_channels": "output_channels"}
_LEFT_OUT_IF_NONE = {"band_index", "role", "group_index", "jump", "boundary_s", "largest_on", "hz"}
_LEFT_OUT_IF_NONE |= {"lacks", "partly_like", "width"}


def to_plain(value: Any) -> Any:
    """A copy of dicts, lists and numbers, without the fields that a type's `unstored` names."""
    if hasattr(value, "_fields"):
        unstored = _unstored(value)
        return {
            _KEYS.get(name, name): to_plain(item)
            for name, item in zip(value._fields, value, strict=True)
            if name not in unstored and (item is not None or name not in _LEFT_OUT_IF_NONE)
        }
    if isinstance(value, Mapping):
        return {key: to_plain(item) for key, item in value.items()}
    return [to_plain(item) for item in value] if isinstance(value, list | tuple) else value


def from_plain(kind: Any, value: Any) -> Any:
    """The named tuple that `to_plain` made this of. Keys that it has no field for are ignored."""
    value = dict.fromkeys(_LEFT_OUT_IF_NONE) | value
    keys = {name: _KEYS.get(name, name) for name in _hints(kind) if name not in _unstored(kind)}
    return kind(**{n: _typed(_hints(kind)[n], value[k]) for n, k in keys.items() if k in value})


def rounded(value: Any) -> Any:
    """Round to ten digits, which leave out the arithmetic's noise. Infinity and NaN become None."""
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if hasattr(value, "_fields"):
        return value._make(map(rounded, value))
    if isinstance(value, list | tuple):
        return type(value)(map(rounded, value))
    if isinstance(value, float):
        return float(f"{value:.10g}") + 0.0 if math.isfinite(value) else None
    return value


def _unstored(record: Any) -> tuple[str, ...]:
    return record.unstored() if hasattr(record, "unstored") else ()


@cache
def _hints(kind: Any) -> dict[str, Any]:
    return get_type_hints(kind)


def _typed(hint: Any, value: Any) -> Any:
    if value is not None and type(None) in get_args(hint):
        hint = get_args(hint)[0]
    if value is not None and hasattr(hint, "_fields"):
        return from_plain(hint, value)
    if get_origin(hint) is tuple:
        return tuple(_typed(get_args(hint)[0], item) for item in value)
    return value
