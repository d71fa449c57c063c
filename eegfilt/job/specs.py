"""Completes the filter's options with what only the recording knows."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from eegfilt.design.build import check_has_filter
from eegfilt.design.notch import fits_below_nyquist
from eegfilt.design.spec import FilterSpec
from eegfilt.errors import OptionError, RecordingError
from eegfilt.formats.registry import FORMATS
from eegfilt.job.groups import check_spec
from eegfilt.job.prepare import PreparedInput
from eegfilt.limits import MAX_NOTCHES
from eegfilt.model.recording import Info, Recording
from eegfilt.options.settings import Settings

# Stand-ins, for checking options before there is a recording.
_ANY_NOTCH_HZ = {"line": (50.0,), "chpi": (83.0,)}


def check_has_filters(settings: Settings) -> None:
    """Refuse settings, or a group in them, that ask for no filter."""
    for picks, spec in zip(settings.input.groups, settings.specs, strict=False):
        try:
            check_has_filter(spec)
        except OptionError as error:
            raise OptionError(f"--for {','.join(picks)}: {error}") from None
    if not settings.only_resamples:
        check_has_filter(settings.specs[0])


def check_at_any_rate(spec: FilterSpec) -> None:
    check_spec(with_stand_ins(spec))


def with_stand_ins(spec: FilterSpec) -> FilterSpec:
    """The spec with some frequency in place of `line` and `chpi`."""
    if isinstance(spec.notch, str) and "chpi" in spec.notch:
        spec = replace(spec, notch_width=spec.notch_width and spec.notch_width[:1])
    return with_notches(spec, _ANY_NOTCH_HZ.__getitem__, nyquist=0.0)


def has_notch(specs: Sequence[FilterSpec], word: str) -> bool:
    return any(isinstance(spec.notch, str) and word in spec.notch for spec in specs)


def completed_specs(
    source: PreparedInput, specs: tuple[FilterSpec, ...], line_hz: float | None
) -> tuple[FilterSpec, ...]:
    """Give `line` and `chpi` their frequencies, and say whether the data are epochs."""
    recording, nyquist = source.recording, float(source.reference.sfreq) / 2

    def frequencies(word: str) -> tuple[float, ...]:
        return (line_hz,) if word == "line" and line_hz else _coil_frequencies(recording)

    on_trials = _are_epochs(recording.info)
    return tuple(
        replace(with_notches(spec, frequencies, nyquist), on_trials=on_trials) for spec in specs
    )


def with_notches(
    spec: FilterSpec, frequencies: Callable[[str], tuple[float, ...]], nyquist: float
) -> FilterSpec:
    """The spec with the frequencies that the words among its notches stand for."""
    if not isinstance(spec.notch, str):
        return spec
    items = spec.notch.split(",")
    notches = {item: frequencies(item) if item.isalpha() else (float(item),) for item in items}
    if spec.notch_harmonics and "chpi" in notches:
        # A coil has no harmonics, so those of the other frequencies are spelled out.
        width = spec.notch_width[0] if spec.notch_width else None
        for item in notches.keys() - {"chpi"}:
            multiples = [
                round(n * hz, 9)
                for hz in notches[item]
                for n in range(2, min(math.ceil(nyquist / hz), MAX_NOTCHES + 2))
            ]
            notches[item] += tuple(m for m in multiples if fits_below_nyquist(m, width, nyquist))
        spec = replace(spec, notch_harmonics=None)
    return replace(spec, notch=tuple(dict.fromkeys(hz for each in notches.values() for hz in each)))


def _coil_frequencies(recording: Recording) -> tuple[float, ...]:
    if not recording.info.chpi_hz:
        raise RecordingError(
            "--notch chpi takes the frequencies of the head-position coils from a FIF header, and "
            f"{recording.name} states none. Give them in Hz, such as --notch 293,307."
        )
    return recording.info.chpi_hz


def _are_epochs(info: Info) -> bool:
    """Whether MNE would hold them as Epochs, and not as a plain array of three axes."""
    row = FORMATS.get(info.format)
    is_array = row.is_array if row else info.axes is not None
    return bool(info.trial_shape) and (bool(info.trial_start_s) or not is_array)
