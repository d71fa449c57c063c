"""The filter of each band of a bank."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from eegfilt.design.spec import FilterSpec
from eegfilt.errors import OptionError
from eegfilt.limits import MAX_BANDS
from eegfilt.options.settings import (
    PER_BAND,
    among,
)
from eegfilt.wording import count, flag


def bank_specs(shared: FilterSpec, values: dict[str, Any]) -> tuple[FilterSpec, ...]:
    """One spec for each band, from options that are given once or once per band."""
    if ("band" in values) == ("gabor" in values):
        raise OptionError(
            "A bank needs either --band LO HI, once for each band, or --gabor HZ,HZ,... ."
        )
    n_bands = len(values.get("band") or values["gabor"])
    if not 0 < n_bands <= MAX_BANDS:
        raise OptionError(f"A bank has from 1 to {MAX_BANDS} bands, not {n_bands}.")
    lists = among(values, PER_BAND)
    for name, items in lists.items():
        if len(items) not in (1, n_bands):
            raise OptionError(
                f"{flag(name)} is given {len(items)} times for {count(n_bands, 'band')}. "
                "Give it once, or once per band."
            )
    specs = [
        replace(shared, **{n: v[index % len(v)] for n, v in lists.items()})
        for index in range(n_bands)
    ]
    if any(spec.order in (None, "auto") for spec in specs):
        # What only an automatic order uses may be given once, beside bands with fixed orders.
        once = frozenset(name for name, items in lists.items() if len(items) == 1)
        specs = [
            s if s.order in (None, "auto") else replace(s, inherited=s.inherited | once)
            for s in specs
        ]
    return tuple(specs)
