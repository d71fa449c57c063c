"""The table of packages that --like names."""

from __future__ import annotations

from typing import Any, NamedTuple


class Preset(NamedTuple):
    """How one package filters: by a design of its own, or by other defaults for eegfilt's."""

    title: str
    # The defaults under which eegfilt's designs are the package's; None if it has its own design.
    defaults: dict[str, Any] | None = None


PRESETS = {
    "mne": Preset("MNE-Python 1.13.2", defaults={}),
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
    "mne-c": Preset("MNE-C (as design_mne_c_filter of MNE-Python 1.13.2)"),
    "eeglab": Preset("EEGLAB (firfilt 2.8)"),
    "fieldtrip": Preset("FieldTrip (commit 4c553bda, July 2026)"),
    "erplab": Preset("ERPLAB 13.00"),
}
