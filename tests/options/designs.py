"""One of each kind of filter, for 250 Hz."""

import json

from eegfilt.job.designing import design_only
from eegfilt.options.merging import settings_from
from eegfilt.options.table import OPTIONS

BAND = {"l_freq": 2, "h_freq": 40}
IIR = {"method": "iir", **BAND}
DESIGNS = {
    "fir": BAND,
    "fir twice": {**BAND, "phase": "zero-double", "pad": "mean"},
    "minimum phase": {"h_freq": 30, "phase": "minimum"},
    "minimum-half": {"h_freq": 30, "phase": "minimum-half"},
    "linear": {"h_freq": 30, "phase": "linear", "pad": "reflect_limited"},
    "firwin2": {**BAND, "fir_design": "firwin2", "filter_length": "3s"},
    "kaiser": {"h_freq": 30, "fir_window": "kaiser", "attenuation": 70},
    "remez": {"h_freq": 30, "fir_design": "remez"},
    "firls": {"h_freq": 30, "fir_design": "firls"},
    "half power": {**BAND, "cutoff": "half-power"},
    "bandstop": {"bandstop": [45, 55]},
    "iir": IIR,
    "forward iir": {**IIR, "phase": "forward"},
    "elliptic": {**IIR, "iir_type": "ellip", "order": "auto", "ripple": 1, "attenuation": 40},
    "notch": {"notch": 50, "notch_harmonics": True},
    "band and notch": {**BAND, "notch": [50, 60], "notch_width": 2},
    "iir and notches": {**IIR, "notch": [50, 100]},
    "time constant": {"time_constant": "0.3s"},
    "fir and time constant": {"h_freq": 30, "time_constant": "0.3s"},
    "gaussian": {"fir_design": "gaussian", "sigma": "12ms"},
    "gaussian high-pass and notch": {"fir_design": "gaussian", "l_freq": 2, "notch": 50},
    "half-gaussian and notch": {"fir_design": "half-gaussian", "h_freq": 20, "notch": 50},
    "even running average": {"fir_design": "moving-average", "points": 10},
    **{like: {**BAND, "like": like} for like in ("mne", "mne-0.13", "mne-c", "eeglab")},
    **{like: {**BAND, "like": like} for like in ("fieldtrip", "erplab")},
    "mne minimum": {"h_freq": 30, "like": "mne", "phase": "minimum"},
    "mne forward": {**IIR, "like": "mne", "phase": "forward"},
    "eeglab minimum": {"l_freq": 4, "like": "eeglab", "phase": "minimum"},
    "eeglab firws": {"h_freq": 30, "like": "eeglab", "cutoff": "half-amplitude", "order": 80},
    "fieldtrip forward": {"l_freq": 2, "like": "fieldtrip", "phase": "forward"},
    "fieldtrip firws": {**BAND, "like": "fieldtrip", "method": "fir"},
    "erplab sum": {"bandstop": [45, 55], "like": "erplab", "order": 4},
}


def export(path, **options):
    allowed = set(OPTIONS) - {"band"}
    design_only(settings_from({"sfreq": 250, **options}, allowed, "a test"), None, path)
    return path


def saved_report(report, path):
    path.write_text(json.dumps(report))
    return path
