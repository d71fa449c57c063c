"""The table of packages that --like names."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from eegfilt.design.bands import Band
from eegfilt.design.filter import Stage
from eegfilt.design.like import firfilt
from eegfilt.design.like.erplab import design_erplab
from eegfilt.design.like.fieldtrip import design_fieldtrip
from eegfilt.design.like.mne_c import design_mne_c
from eegfilt.design.spec import Choices


@dataclass(frozen=True)
class Preset:
    """How one package filters: by a design of its own, or by other defaults for eegfilt's."""

    title: str
    # None for a package whose filters are eegfilt's own designs, under `defaults`.
    design: Callable[[Choices, Band], Stage] | None = None
    defaults: dict[str, Any] = field(default_factory=dict)


PRESETS = {
    "mne": Preset("MNE-Python 1.13.2"),
    "mne-0.13": Preset(
        "MNE-Python 0.13",
        defaults={
            "l_trans_bandwidth": 0.5,
            "h_trans_bandwidth": 0.5,
            "filter_length": "10s",
            "fir_window": "hann",
            "fir_design": "firwin2",
            "phase": "zero-double",
        },
    ),
    "mne-c": Preset("MNE-C (as design_mne_c_filter of MNE-Python 1.13.2)", design_mne_c),
    "eeglab": Preset("EEGLAB (firfilt 2.8)", firfilt.design_eeglab),
    "fieldtrip": Preset("FieldTrip (commit 4c553bda, July 2026)", design_fieldtrip),
    "erplab": Preset("ERPLAB 13.00", design_erplab),
}
