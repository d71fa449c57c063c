"""The options. A row here makes a flag, a recipe key and a keyword argument."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from eegfilt import limits
from eegfilt.errors import OptionError
from eegfilt.formats import FORMATS
from eegfilt.options import values as v
from eegfilt.wording import flag

BAND, FIR, IIR, APPLYING = "Frequencies", "FIR design", "IIR design", "Phase, edges and presets"
BANK, CHANNELS, ARRAYS, OUTPUT, RUN = (
    "Bands",
    "Channels and segments",
    "Array files",
    "Output",
    "Running",
)
DESIGN_GROUPS = (FIR, IIR, APPLYING)
FILTER_GROUPS = (BAND, *DESIGN_GROUPS)
RECORDING_GROUPS = (CHANNELS, ARRAYS)
PAD_MODES = (
    "auto", "reflect_limited", "reflect", "edge", "constant", "symmetric", "wrap", "linear_ramp",
    "mean", "median", "maximum", "minimum",
)  # fmt: skip


@dataclass(frozen=True)
class Option:
    name: str
    group: str
    # None for a switch.
    metavar: str | None
    convert: v.Converter
    help: str
    aliases: tuple[str, ...] = ()
    # The flag may be given several times.
    repeats: bool = False
    choices: tuple[str, ...] = ()

    def value_of(self, raw: Any, where: str = "") -> Any:
        try:
            return self.convert(raw)
        except ValueError as error:
            typed = " ".join(map(str, raw)) if isinstance(raw, list | tuple) else str(raw)
            raise OptionError(
                f"{flag(self.name)}{where} cannot be {typed[:60] or 'empty'}. Give {error}."
            ) from None


def _choice(
    name: str, group: str, choices: tuple[str, ...], help: str, *aliases: str, **synonyms: str
) -> Option:
    listed = f"{help} [{'|'.join(choices)}]"
    return Option(
        name, group, "NAME", v.one_of(*choices, **synonyms), listed, aliases, choices=choices
    )


def _switch(name: str, group: str, help: str) -> Option:
    return Option(name, group, None, v.switch, help)


def _coefficients(value: Any) -> Any:
    from eegfilt.options.coefficients.reading import coefficients_from

    return coefficients_from(value)


_NAMES = v.several(v.text)
_NOTCHES = v.either("none", v.either("line", v.several(v.hertz)), None)
_WIDTH = v.or_auto(v.hertz)
_FIR_DESIGNS = (
    "firwin",
    "firwin2",
    "remez",
    "firls",
    "gaussian",
    "half-gaussian",
    "moving-average",
)
_PHASES = ("zero", "zero-double", "minimum", "minimum-half", "linear", "forward")

# fmt: off
_ROWS = (
    Option("l_freq", BAND, "HZ", v.lower_edge,
           "High-pass: the pass-band edge (FIR) or natural frequency (IIR).", ("highpass",)),
    Option("h_freq", BAND, "HZ", v.either("none", v.hertz, None),
           "Low-pass, likewise. With --l-freq, a band-pass.", ("lowpass",)),
    Option("bandstop", BAND, "LO HI", v.frequency_pair, "A band-stop between two frequencies."),
    Option("notch", BAND, "HZ[,HZ...]", _NOTCHES,
           "Notches, as a second stage. For a BIDS dataset, `line` is its mains frequency.",
           repeats=True),
    _switch("notch_harmonics", BAND, "Also notch every multiple below half the sampling rate."),
    Option("notch_width", BAND, "HZ", v.several(v.real("a width in Hz, 0 or more", 0)),
           "The width of each notch's stop band. Default: its frequency / 200."),
    Option("time_constant", BAND, "TIME", v.time, "An amplifier's one-pole high-pass, such as 1s."),

    Option("band", BANK, "LO HI", v.frequency_pair, "A pass band. Repeat it for each band.",
           repeats=True),
    Option("stopband", BANK, "LO HI", v.frequency_pair,
           "Stop edges, once or once per band. Default: 2 Hz below and 7 Hz above.", repeats=True),
    Option("gabor", BANK, "HZ,HZ,...", v.several(v.hertz),
           "Amplitude over time at these frequencies, instead of bands.", repeats=True),
    Option("cycles", BANK, "N", v.real("a number of cycles from 1 to 1000", 1, 1000),
           "The Gabor functions' width: sigma is N / (2 pi f). Default: 7."),
    Option("tmin", BANK, "S", v.real("a time in seconds"),
           "Drop this many seconds from the start of each trial after filtering."),

    Option("l_trans_bandwidth", FIR, "HZ|auto", _WIDTH,
           "The transition below the pass band. Default: a quarter of its edge, or 2 Hz."),
    Option("h_trans_bandwidth", FIR, "HZ|auto", _WIDTH, "The transition above it, likewise."),
    Option("filter_length", FIR, "auto|N|10s", v.or_auto(v.length),
           "Taps, or a time. Default: what the narrowest transition needs."),
    _choice("fir_window", FIR, ("hamming", "hann", "blackman", "kaiser", "rectangular"),
            "Default: hamming.", "window", hanning="hann"),
    _choice("fir_design", FIR, _FIR_DESIGNS, "Default: firwin."),
    Option("sigma", FIR, "TIME", v.time, "A Gaussian low-pass's standard deviation, such as 6ms."),
    Option("fwhm", FIR, "TIME", v.time, "Its full width at half maximum, such as 14ms."),
    Option("points", FIR, "N", v.integer(2, limits.MAX_FIR_TAPS), "A running average's length."),

    _choice("iir_type", IIR, ("butter", "cheby1", "cheby2", "ellip", "bessel"), "Default: butter.",
            butterworth="butter", chebyshev1="cheby1", chebyshev2="cheby2", elliptic="ellip"),
    Option("order", IIR, "N|auto", v.or_auto(v.integer(1, limits.MAX_FIR_TAPS)),
           "The prototype's; auto is the lowest that meets the next two. Default: 4; bank: auto."),
    Option("ripple", IIR, "DB", v.decibels,
           "The most that one pass may lose in the pass band. Also for Kaiser and Remez.",
           ("gpass",)),
    Option("attenuation", IIR, "DB", v.decibels,
           "The least that one pass must lose in the stop band. Also for Kaiser and Remez.",
           ("gstop",)),

    _choice("method", APPLYING, ("fir", "iir"), "Default: fir, but iir in a bank."),
    _choice("cutoff", APPLYING, ("edge", "half-amplitude", "half-power"),
            "What the typed frequencies mean, for both passes. Default: the design's own."),
    _choice("phase", APPLYING, _PHASES, "Default: zero. The last four are causal."),
    _choice("pad", APPLYING, PAD_MODES, "How a FIR filter extends a segment. Default: auto."),
    _choice("like", APPLYING, ("mne", "mne-0.13", "mne-c", "eeglab", "fieldtrip", "erplab"),
            "Reproduce that package's design and edge handling."),
    Option("coefficients", APPLYING, "FILE", _coefficients,
           "Your own taps or second-order sections, or what `design --export` wrote."),
    Option("recipe", APPLYING, "FILE", v.path,
           "Options from a TOML file or an earlier report. Flags override it."),

    Option("picks", CHANNELS, "LIST", _NAMES,
           "Names, globs, 0-based indices, types (eeg, meg, eog, ...), data or all. Default: data.",
           repeats=True),
    Option("exclude", CHANNELS, "LIST", _NAMES, "Channels to copy unchanged, named likewise.",
           repeats=True),
    Option("skip_by_annotation", CHANNELS, "PREFIX", v.several(v.text, split=False),
           "Copy spans so annotated unfiltered. Repeatable. Default: edge, bad_acq_skip.",
           repeats=True),
    Option("annotations", CHANNELS, "FILE", v.path,
           "More annotations: a table of onset, duration and description."),
    Option("split_at", CHANNELS, "S[,S...]", v.several(v.real("times in seconds, 0 or more", 0)),
           "Further boundaries, in seconds from the first sample.", repeats=True),
    _switch("no_split", CHANNELS, "Filter across every boundary, and skip nothing."),

    Option("sfreq", ARRAYS, "HZ",
           v.real("a sampling rate above 0, in Hz", limits.MIN_SFREQ_HZ, limits.MAX_SFREQ_HZ),
           "The sampling rate, where no file states it."),
    Option("dataset", ARRAYS, "PATH", v.text, "The HDF5 dataset or group that holds the samples."),
    Option("time_axis", ARRAYS, "N", v.integer(-64, 63), "Default: the last, if it is clear."),
    Option("unit", ARRAYS, "UNIT", v.text, "The samples' unit, such as uV, if no file states it."),

    Option("decimate", OUTPUT, "N", v.integer(1, 10**6),
           "Keep every Nth sample after filtering. Refused if that would alias."),
    _choice("dtype", OUTPUT, ("float32", "float64"),
            "For arrays. Default: a float input's own, else float64."),
    _choice("output_format", OUTPUT, tuple(FORMATS),
            "Default: by OUTPUT's extension, or the input's.", h5="hdf5", vhdr="brainvision",
            set="eeglab"),
    Option("report", OUTPUT, "PATH|-", v.path, "Default: OUTPUT.report.json."),
    Option("plot", OUTPUT, "FILE", v.path, "Draw the data before and after (.png, .svg or .pdf)."),
    _switch("overwrite", OUTPUT, "Replace outputs that exist."),
    _switch("verify", OUTPUT, "Read the output back and compare it before it takes its name."),

    _switch("strict", RUN, "Fail on any warning, and write nothing."),
    Option("n_jobs", RUN, "N", v.integer(-1, limits.MAX_JOBS),
           "CPUs to use. Default: all that this process may use.", ("jobs", "j")),
)
# fmt: on

OPTIONS = {option.name: option for option in _ROWS}
_BY_ANY_NAME = {name: option for option in _ROWS for name in (option.name, *option.aliases)}


def names_in(*groups: str) -> tuple[str, ...]:
    return tuple(option.name for group in groups for option in _ROWS if option.group == group)


def option_called(name: str, where: str = "") -> Option:
    """Any spelling: an alias, hyphens for underscores, capitals, or a flag's leading dashes."""
    key = name.strip().lower().lstrip("-").replace("-", "_")
    if key in _BY_ANY_NAME:
        return _BY_ANY_NAME[key]
    from difflib import get_close_matches

    close = get_close_matches(key, _BY_ANY_NAME, 1)
    advice = f"Did you mean {close[0]}?" if close else "`eegfilt apply --help` lists the options."
    raise OptionError(f"There is no option {name[:60]}{where}. {advice}")
