"""Turns the keywords of a call written for MNE's `Raw.filter` into eegfilt's own."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eegfilt.errors import OptionError
from eegfilt.wording import series

_log = logging.getLogger("eegfilt")

_CHANNEL_LISTS = ("picks", "exclude", "keep", "drop")
# What MNE ignores for an IIR filter, each with the values that it has by default.
_ONLY_FOR_FIR = {
    "filter_length": ("auto",),
    "fir_window": ("hamming",),
    "fir_design": ("firwin",),
    "pad": ("auto", "reflect_limited", "edge"),
    "l_trans_bandwidth": ("auto",),
    "h_trans_bandwidth": ("auto",),
}
_IIR_PARAMS = {
    "order": "order",
    "ftype": "iir_type",
    "rp": "ripple",
    "rs": "attenuation",
    "gpass": "ripple",
    "gstop": "attenuation",
}
# The frequencies settle the kind of band, and every filter runs as second-order sections.
_IIR_PARAMS_IMPLIED = ("btype", "output")


def from_mne(frequencies: Sequence[float | None], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a call of `filter_mne`. `frequencies` are those given by position."""
    if len(frequencies) > 2:
        raise OptionError("Only l_freq and h_freq go by position. Give the others as keywords.")
    options = dict(zip(("l_freq", "h_freq"), frequencies, strict=False))
    if twice := options.keys() & keywords.keys():
        raise OptionError(f"{min(twice)} is given by position and as a keyword. Give it once.")
    if "sfreq" in keywords:
        raise OptionError("The object states its sampling rate. For a new one, give --resample.")
    given = {name: value for name, value in keywords.items() if name != "verbose"}
    if isinstance(given.get("n_jobs"), str) and given["n_jobs"] == "cuda":
        del given["n_jobs"]
    if given.get("method") == "fft":
        given["method"] = "fir"
    return _with_iir_params(options | given)


def _with_iir_params(options: dict[str, Any]) -> dict[str, Any]:
    params = options.pop("iir_params", None)
    if options.get("method") != "iir":
        if params is not None:
            raise OptionError('iir_params describes an IIR filter. Add method="iir".')
        return options
    if params is not None and not isinstance(params, Mapping):
        raise OptionError('iir_params must be a dict, such as {"order": 4, "ftype": "butter"}.')
    if params and params.keys() & {"sos", "b"}:
        # As in MNE, these are the filter, whatever the frequencies say.
        own = {"coefficients": _sections(params), "l_freq": None, "h_freq": None}
    else:
        own = _design_options(params or {})
        if twice := own.keys() & options.keys():
            raise OptionError(f"iir_params sets {min(twice)} too. Give it once.")
    return _without_fir_options(options | own)


def _design_options(params: Mapping[str, Any]) -> dict[str, Any]:
    if unknown := sorted(map(str, params.keys() - {*_IIR_PARAMS, *_IIR_PARAMS_IMPLIED, "padlen"})):
        raise OptionError(f"iir_params has no key {unknown[0]}. Give {series(_IIR_PARAMS, 'or')}.")
    if "padlen" in params:
        _log.warning(
            "The padlen of iir_params is ignored: the padding lasts as long as the ringing."
        )
    # As in MNE, an order outranks a specification.
    ignored = ("gpass", "gstop") if "order" in params else ("rp", "rs")
    own = {_IIR_PARAMS[key]: params[key] for key in params if key in _IIR_PARAMS.keys() - ignored}
    if "order" not in own and own.keys() & {"ripple", "attenuation"}:
        own["order"] = "auto"
    return own


def _sections(params: Mapping[str, Any]) -> Any:
    if "sos" in params:
        return params["sos"]
    from scipy.signal import tf2sos

    try:
        return tf2sos(params["b"], params["a"])
    except (KeyError, TypeError, ValueError) as error:
        raise OptionError("iir_params holds no filter. Give both b and a, or sos.") from error


def _without_fir_options(options: dict[str, Any]) -> dict[str, Any]:
    is_from_specification = options.get("order") == "auto"
    for name, defaults in _ONLY_FOR_FIR.items():
        if is_from_specification and name.endswith("trans_bandwidth"):
            continue
        if options.pop(name, None) not in (None, *defaults):
            _log.warning("As in MNE, %s is ignored for an IIR filter.", name)
    return options


def with_names(names: Sequence[str], options: Mapping[str, Any]) -> dict[str, Any]:
    """The options with slices spelled out, and names for indices that a name "1" would catch."""
    named, known = dict(options), set(names)

    def name_of(item: Any) -> Any:
        is_index = isinstance(item, int | np.integer) and not isinstance(item, bool)
        is_shadowed = is_index and str(item) in known and -len(names) <= item < len(names)
        return names[item] if is_shadowed else item

    for key in named.keys() & set(_CHANNEL_LISTS):
        items = range(len(names))[named[key]] if isinstance(named[key], slice) else named[key]
        is_list = isinstance(items, list | tuple | range) or np.ndim(items) == 1
        named[key] = list(map(name_of, items)) if is_list else name_of(items)
    for key in named.keys() & {"group", "groups"}:
        if isinstance(named[key], list | tuple):
            named[key] = [with_names(names, g) if isinstance(g, Mapping) else g for g in named[key]]
    return named
