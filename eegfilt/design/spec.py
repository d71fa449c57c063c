"""What the user asked for, and a record of which of it a design has used."""

from __future__ import annotations

from dataclasses import fields
from typing import Any, NamedTuple, TypeVar, overload

from eegfilt.errors import Notices, OptionError, UnfitRateError
from eegfilt.frozen import frozen
from eegfilt.wording import flag, number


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


T = TypeVar("T")
AUTO = "auto"
_NO_OPTIONS = ("inherited", "on_trials", "new_sfreq", "is_reduced")
TWO_PASS_PHASES = ("zero", "zero-double")
# The FIR designs that are defined by their shape in time, and their names in a report.
SHAPES = {
    "gaussian": "Gaussian",
    "half-gaussian": "half-Gaussian",
    "moving-average": "running-average",
}
# The options that make a filter, apart from --time-constant.
FREQUENCY_OPTIONS = (
    "l_freq", "h_freq", "bandstop", "notch", "sigma", "fwhm", "points", "coefficients", "band",
    "gabor",
)  # fmt: skip
# The options that only a notch uses, beside its frequencies.
NOTCH_DETAILS = ("notch_harmonics", "notch_width", "notch_trans_bandwidth", "notch_max")
# The departures of stages that the package of --like has no part in.
OWN_NOTCH, OWN_ENVELOPE = "the notch was eegfilt's own", "the envelope was eegfilt's own"
# The parts of a filter that can be another package's.
DESIGN, EDGE_HANDLING = "design", "edge handling"


class Departure(NamedTuple):
    """One reason why a stage does not give the samples of the package that --like names."""

    # DESIGN or EDGE_HANDLING; None if only the arithmetic differs.
    part: str | None
    # A clause in the past tense.
    reason: str


@frozen
class StepCoefficients:
    """One pass of taps (rows of one number) or of second-order sections (rows of six)."""

    rows: tuple[tuple[float, ...], ...]
    phase: str | None = None
    pad: str | None = None
    pad_samples: int | None = None
    # MNE's own edge handling, without eegfilt's departures from it.
    as_mne: bool = False
    min_samples: int = 0
    # Its output is added to the previous step's, both having the same input.
    added: bool = False
    # It begins a stage with a report entry of its own.
    new_stage: bool = False


@frozen
class Coefficients:
    """A filter as bare numbers: the user's own, or what --export stores."""

    steps: tuple[StepCoefficients, ...]
    sfreq: float | None = None
    path: str | None = None
    # They were exported from a filter under which values that are not finite spread.
    spreads_nan: bool = False


@frozen
class FilterSpec:
    """The filter options as given; None is an option that was left out."""

    l_freq: float | None = None
    h_freq: float | None = None
    bandstop: tuple[float, float] | None = None
    notch: tuple[float, ...] | str | None = None
    notch_harmonics: bool | None = None
    notch_width: tuple[float, ...] | None = None
    notch_trans_bandwidth: float | None = None
    notch_max: float | None = None
    envelope: bool | None = None
    cutoff: str | None = None
    l_trans_bandwidth: float | str | None = None
    h_trans_bandwidth: float | str | None = None
    filter_length: int | str | None = None
    method: str | None = None
    fir_window: str | None = None
    fir_design: str | None = None
    sigma: str | None = None
    fwhm: str | None = None
    points: int | None = None
    iir_type: str | None = None
    order: int | str | None = None
    slope: tuple[float, ...] | None = None
    time_constant: str | None = None
    time_constant_phase: str | None = None
    ripple: float | None = None
    attenuation: float | None = None
    phase: str | None = None
    pad: str | None = None
    like: str | None = None
    coefficients: Coefficients | None = None
    # One band of a filter bank.
    band: tuple[float, float] | None = None
    stopband: tuple[float, float] | None = None
    gabor: float | None = None
    cycles: float | None = None
    # Options that an earlier run resolved, and that may lapse when flags change the design.
    inherited: frozenset[str] = frozenset()
    # MNE would hold the recording as Epochs or Evoked, which it pads otherwise than Raw or arrays.
    on_trials: bool = False
    # The rate of any --resample, which removes what lies above half of it.
    new_sfreq: float | None = None
    # Part of it was left out for this recording, so options lapse without a note.
    is_reduced: bool = False

    @property
    def band_hz(self) -> tuple[float, ...]:
        """What names a band of a bank; empty for any other filter."""
        return self.band or ((self.gabor,) if self.gabor else ())

    @property
    def coupling_phase(self) -> str:
        """The phase of --time-constant beside other stages: causal, unless another was typed."""
        own, shared = self.time_constant_phase, self.phase
        if own and "time_constant_phase" not in self.inherited:
            return own
        if shared and "phase" not in self.inherited:
            return "zero" if shared in TWO_PASS_PHASES else "forward"
        return own or "forward"

    def given(self) -> dict[str, Any]:
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in _NO_OPTIONS}
        return {name: value for name, value in values.items() if value is not None}


class AboveNyquistError(UnfitRateError):
    """A frequency is too high. Its arguments: what was typed, the limit, the recording's name."""

    def __str__(self) -> str:
        typed, nyquist, source = self.args
        return (
            f"{typed} is not below half the sampling rate{source and f' of {source}'} "
            f"({number(nyquist)} Hz). Choose a lower frequency, or leave it out."
        )


class Choices:
    """Hands options to a design, so that none can be ignored and all can be reported."""

    def __init__(self, spec: FilterSpec, sfreq: float) -> None:
        self.spec = spec
        self.sfreq = sfreq
        self.nyquist = sfreq / 2
        self.notices = Notices()
        self.resolved: dict[str, Any] = {}
        # Defaults that take the place of a design's own, as --like and bank set them.
        self.defaults: dict[str, Any] = {}
        # Those of the stage that is being designed.
        self.departures: list[Departure] = []

    def depart(self, part: str | None, reason: str) -> None:
        """Record that the package of any --like would not have done this."""
        self.departures.append(Departure(part, reason))

    @overload
    def take(self, name: str) -> Any: ...
    @overload
    def take(self, name: str, default: T) -> T: ...
    def take(self, name: str, default: Any = None) -> Any:
        value = getattr(self.spec, name)
        if value is None:
            value = self.defaults.get(name, default)
        if value is not None:
            self.resolved[name] = value
        return value

    def take_one_of(self, name: str, allowed: tuple[str, ...], context: str) -> str:
        """Take an option, and refuse a value outside `allowed`, whose first is the default."""
        value = self.take(name, allowed[0])
        if value not in allowed:
            raise OptionError(
                f"{flag(name)} {value} does not apply to {context}. "
                f"Choose from {', '.join(allowed)}."
            )
        return value

    def unused(self) -> list[str]:
        """The options that no design took. An `auto` that spells out a default does not count."""
        asked = (name for name, v in self.spec.given().items() if v != AUTO or name == "order")
        return [name for name in asked if name not in self.resolved]

    def check_below_nyquist(self, option: str, hz: float) -> None:
        if hz >= self.nyquist:
            raise AboveNyquistError(f"{option} {number(hz)}", self.nyquist, "")


def completed_recipe(recipe: dict[str, Any]) -> dict[str, Any]:
    """A report's recipe, with what release 0.1.0 left unsaid: its added coupling was causal."""
    if recipe.get("time_constant") and any(map(recipe.get, FREQUENCY_OPTIONS)):
        return {"time_constant_phase": "forward"} | recipe
    return recipe


def seconds(time: str) -> float:
    """The value of a checked time such as "10s" or "500ms"."""
    return float(time[:-2]) * 1e-3 if time.endswith("ms") else float(time[:-1])
