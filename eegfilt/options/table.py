"""The options. A row here makes a flag, a recipe key and a keyword argument."""

from __future__ import annotations

from typing import Any

from eegfilt import limits
from eegfilt.design.fir.plans import PAD_MODES
from eegfilt.design.spec import NOTCH_DETAILS, PRESETS
from eegfilt.errors import OptionError
from eegfilt.io import WRITABLE, in_si
from eegfilt.options import kinds as k
from eegfilt.options import values as v
from eegfilt.options.kinds import Form, Kind, Option
from eegfilt.wording import series

BAND, FIR, IIR, APPLYING = "Frequencies", "FIR design", "IIR design", "Phase, edges and presets"
BANK, CHANNELS, ARRAYS, OUTPUT, RUN = (
    "Bands",
    "Channels and segments",
    "If the file does not say",
    "Output",
    "Running",
)
GROUPS = "A filter for each group of channels"
DESIGN_GROUPS = (FIR, IIR, APPLYING)
FILTER_GROUPS = (BAND, *DESIGN_GROUPS)
RECORDING_GROUPS = (CHANNELS, ARRAYS)
APPLY_GROUPS = (*FILTER_GROUPS, GROUPS, *RECORDING_GROUPS, OUTPUT, RUN)


def _coefficients(value: Any) -> Any:
    from eegfilt.options.coefficients import coefficients_from

    return coefficients_from(value)


def _sample_width(value: Any) -> int:
    return int(v.one_of("16", "32")(value))


def _voltage_unit(value: Any) -> str:
    # Whoever types MV means millivolts, and `in_si` reads it so.
    for unit in VOLTAGE_UNITS:
        if in_si(str(value)) == in_si(unit):
            return unit
    raise ValueError(series(VOLTAGE_UNITS, "or"))


VOLTAGE_UNITS = ("V", "mV", "uV", "nV")
_WIDTH = k.hertz(v.or_auto(v.hertz), "HZ|auto")
_SFREQ = v.real("a sampling rate in Hz, from 1e-6 to 1e9", limits.MIN_SFREQ_HZ, limits.MAX_SFREQ_HZ)

# fmt: off
_ROWS = (
    Option("l_freq", BAND, k.hertz(v.lower_edge),
           "High-pass: keep what is above this. By default it is the pass-band edge of a FIR "
           "filter, and the -3 dB point of each pass of a Butterworth filter.", ("highpass",)),
    Option("h_freq", BAND, k.hertz(v.either("none", v.hertz, None)),
           "Low-pass: keep what is below this. With --l-freq it makes a band-pass.", ("lowpass",)),
    Option("bandstop", BAND, k.BAND_EDGES,
           "Remove this band. For a FIR filter LO and HI are the pass bands' edges, so the stop "
           "band is narrower."),
    Option("notch", BAND, k.frequencies(v.notches, "HZ[,HZ...]"),
           "Remove narrow bands at these frequencies. `line` stands for the recording's mains "
           "frequency, `auto` for whichever of 50 and 60 Hz it has, if any, and `chpi` for the "
           "frequencies of its head-position coils.",
           repeats=True),
    Option("notch_harmonics", BAND, k.SWITCH,
           "Also notch every multiple below half the sampling rate."),
    Option("notch_width", BAND,
           k.frequencies(v.several(v.real("a width in Hz, 0 or more", 0)), "HZ"),
           "The width of each notch's stop band. Default: its frequency / 200."),
    Option("notch_trans_bandwidth", BAND, k.hertz(),
           "The width of a notch's two transitions together, as in MNE. Default: 1."),
    Option("notch_max", BAND, k.hertz(), "The highest harmonic of --notch-harmonics."),
    Option("envelope", BAND, k.SWITCH,
           "Write the amplitude of the band that the filter passes, from its analytic signal."),
    Option("time_constant", BAND, k.TIME, "An amplifier's one-pole high-pass, such as 1s."),
    Option("time_constant_phase", BAND, k.choice("forward", "zero"),
           "The phase of --time-constant. Default: forward, or zero if --phase zero is given."),

    Option("band", BANK, k.BAND_EDGES, "A pass band. Repeat it for each band.", repeats=True),
    Option("stopband", BANK, k.BAND_EDGES,
           "The stop-band edges, once for all bands or once for each. Default: 2 Hz below the "
           "band and 7 Hz above it.", repeats=True),
    Option("gabor", BANK, k.frequencies(v.several(v.hertz), "HZ,HZ,..."),
           "Amplitude over time at these frequencies, instead of bands.", repeats=True),
    Option("cycles", BANK, k.number(v.real("a number of cycles from 1 to 1000", 1, 1000)),
           "The Gabor functions' width: sigma is N / (2 pi f). Default: 7."),
    Option("tmin", BANK, k.seconds(v.real("a time in seconds")),
           "Drop this many seconds from the start of each trial after filtering."),

    Option("l_trans_bandwidth", FIR, _WIDTH,
           "The width of the transition below the pass band. Default: a quarter of the edge's "
           "frequency, but at least 2 Hz if there is room."),
    Option("h_trans_bandwidth", FIR, _WIDTH, "The same for the transition above the pass band."),
    Option("filter_length", FIR, k.number(v.or_auto(v.length), "auto|N|10s"),
           "The length in taps, or as a time. Default: what the narrowest transition needs."),
    Option("fir_window", FIR,
           k.choice("hamming", "hann", "blackman", "kaiser", "rectangular", hanning="hann"),
           "The window. Default: hamming.", ("window",)),
    Option("fir_design", FIR,
           k.choice("firwin", "firwin2", "remez", "firls", "gaussian", "half-gaussian",
                    "moving-average"),
           "How the taps are computed. Default: firwin, a windowed sinc."),
    Option("sigma", FIR, k.TIME, "A Gaussian low-pass's standard deviation, such as 6ms."),
    Option("fwhm", FIR, k.TIME, "A Gaussian's full width at half maximum, such as 14ms."),
    Option("points", FIR, k.integer(2, limits.MAX_FIR_TAPS), "A moving average's length."),

    Option("iir_type", IIR,
           k.choice("butter", "cheby1", "cheby2", "ellip", "bessel", butterworth="butter",
                    chebyshev1="cheby1", chebyshev2="cheby2", elliptic="ellip"),
           "The family of the filter. Default: butter."),
    Option("order", IIR, k.number(v.or_auto(v.integer(1, limits.MAX_FIR_TAPS)), "N|auto"),
           "The order of one pass, which a band-pass or band-stop doubles. auto is the lowest that "
           "meets --ripple and --attenuation. Default: 4, or auto in a bank. With --like it means "
           "what it does in that package."),
    Option("slope", IIR, Kind(Form.NUMBERS, v.slopes, "DB[,DB]", "db"),
           "A Butterworth filter that falls by this many dB per octave, both passes included, "
           "with your frequencies as its -6 dB points. Two numbers are for the high-pass and the "
           "low-pass."),
    Option("ripple", IIR, k.DECIBELS,
           "The most that one pass may lose in the pass band. Also for Kaiser and Remez.",
           ("gpass",)),
    Option("attenuation", IIR, k.DECIBELS,
           "The least that one pass must lose in the stop band. Also for Kaiser and Remez.",
           ("gstop",)),

    Option("method", APPLYING, k.choice("fir", "iir"),
           "The kind of filter. Default: fir, or iir in a bank."),
    Option("cutoff", APPLYING, k.choice("edge", "half-amplitude", "half-power"),
           "Make your frequencies the pass-band edges, the -6 dB or the -3 dB points of the whole "
           "filter, both passes included. Default: the design's own meaning."),
    Option("phase", APPLYING,
           k.choice("zero", "zero-double", "minimum", "minimum-half", "linear", "forward"),
           "zero and zero-double shift nothing in time, and the others are causal. Default: zero."),
    Option("pad", APPLYING, k.choice(*PAD_MODES),
           "How a FIR filter extends the ends of a segment. Default: auto."),
    Option("like", APPLYING, k.choice(*PRESETS),
           "Reproduce that package's design and edge handling."),
    Option("coefficients", APPLYING, k.path("FILE", _coefficients),
           "Your own taps or second-order sections, or what `design --export` wrote."),
    Option("recipe", APPLYING, k.path(),
           "Options from a TOML file or an earlier report. Flags override it."),

    Option("group", GROUPS, Kind(Form.GROUPS, v.tables, "LIST"),
           "Give these channels, named as for --picks, the filter flags that follow, up to the "
           "next --for. Filter flags before the first --for apply to every group.",
           ("groups", "for")),

    Option("picks", CHANNELS, k.NAMES,
           "The channels to filter: names, globs, types (eeg, meg, eog, ...), 0-based indices "
           "(3, 1-4, -1), data or all. Default: data, which is EEG and MEG. The others are "
           "copied.", repeats=True),
    Option("exclude", CHANNELS, k.NAMES, "Do not filter these channels, but copy them.",
           repeats=True),
    Option("keep", CHANNELS, k.NAMES, "Write only these channels, in this order.", repeats=True),
    Option("drop", CHANNELS, k.NAMES, "Leave these channels out of the output.", repeats=True),
    Option("skip_by_annotation", CHANNELS,
           Kind(Form.TEXTS, v.several(v.text, split=False), "PREFIX"),
           "Do not filter spans whose annotation begins with this text, or pulses with this "
           "trigger code. It can be repeated. Default: edge and bad_acq_skip.",
           repeats=True),
    Option("skip_margin", CHANNELS, Kind(Form.PAIR, v.margins, "BEFORE AFTER"),
           "Widen each skipped span or marker by these times, such as 50ms 200ms."),
    Option("bridge", CHANNELS, Kind(Form.TRIPLE, v.bridges, "EVENT BEFORE AFTER"),
           "Before filtering, draw a straight line across each such event, as for pulses of TMS: "
           "R128 2ms 10ms. EVENT is a name, a glob or a trigger code.", repeats=True),
    Option("annotations", CHANNELS, k.path(),
           "Add annotations from a table of onset, duration and description, or another file."),
    Option("split_at", CHANNELS,
           Kind(Form.NUMBERS, v.several(v.real("times in seconds, 0 or more", 0)), "S[,S...]", "s"),
           "Also split at these times, in seconds from the first sample.", repeats=True),
    Option("unmarked", CHANNELS, k.choice("warn", "split", "fail", "ignore"),
           "What to do about steps and flat stretches that no boundary marks. Default: warn."),
    Option("no_split", CHANNELS, k.SWITCH, "Filter across every boundary, and skip nothing."),

    Option("sfreq", ARRAYS, k.hertz(_SFREQ), "The sampling rate, where no file states it."),
    Option("dataset", ARRAYS, k.text("PATH"),
           "The HDF5 dataset, NPZ key or MATLAB variable that holds the samples."),
    Option("time_axis", ARRAYS, k.integer(-64, 63),
           "An array's axis of time, counted from 0. Default: the last, if that is clear."),
    Option("stream", ARRAYS, k.text("NAME"),
           "The stream of an XDF file. Default: the only one with a regular rate."),
    Option("markers", ARRAYS, Kind(Form.NAMES, v.several(v.text), "STREAM,..."),
           "The streams of an XDF file that become annotations, or none. Default: all markers.",
           repeats=True),
    Option("sample_width", ARRAYS, k.number(_sample_width, "16|32"),
           "The bits per sample of a Neuroscan file. Default: found from the file."),
    Option("unit", ARRAYS, k.text("UNIT"), "The samples' unit, such as uV, if no file states it."),

    Option("resample", OUTPUT, k.hertz(_SFREQ),
           "Give every channel this rate, after any filter, with its own anti-alias low-pass."),
    Option("decimate", OUTPUT, k.integer(1, 10**6),
           "Keep every Nth sample after filtering. Refused if that would alias."),
    Option("standard_names", OUTPUT, k.SWITCH,
           "Write electrodes under their 10-10 names: EEG T3-REF becomes T7."),
    Option("output_unit", OUTPUT, Kind(Form.TEXT, _voltage_unit, "UNIT", choices=VOLTAGE_UNITS),
           "Convert every channel of voltage to this unit."),
    Option("dtype", OUTPUT, k.choice("float32", "float64"),
           "The number type of an array output. Default: a float input's own, or else float64."),
    Option("output_format", OUTPUT,
           k.choice(*WRITABLE, h5="hdf5", vhdr="brainvision", set="eeglab"),
           "The format to write. Default: what the output's extension names, or else the input's."),
    Option("report", OUTPUT, k.path("PATH|-"),
           "Where the report goes. Default: OUTPUT.report.json."),
    Option("plot", OUTPUT, k.path(), "Draw the data before and after (.png, .svg or .pdf)."),
    Option("overwrite", OUTPUT, k.SWITCH, "Replace outputs that exist."),
    Option("verify", OUTPUT, k.SWITCH,
           "Read the output back, and fail unless it matches a second computation."),
    Option("sync", OUTPUT, k.SWITCH,
           "Force the output to disk, so that it survives a power cut. This is slower."),

    Option("strict", RUN, k.SWITCH, "Fail on any warning, and write nothing."),
    Option("n_jobs", RUN, k.integer(-1, limits.MAX_JOBS),
           "CPUs to use. Default: all that this process may use.", ("jobs", "j")),
)
# fmt: on

OPTIONS = {option.name: option for option in _ROWS}
_BY_ANY_NAME = {name: option for option in _ROWS for name in (option.name, *option.aliases)}
# Keywords of MNE's functions. A similar name here would mostly mean something else.
_OF_MNE = {
    "freqs": "For the frequencies of notches, give notch.",
    "notch_widths": "Give notch_width.",
    "trans_bandwidth": "For a notch's transitions, give notch_trans_bandwidth.",
    "axis": "Give time_axis.",
    "fs": "Give sfreq.",
    **dict.fromkeys(("up", "down"), "For a new sampling rate, give resample, in Hz."),
    **dict.fromkeys(("iir_params", "verbose"), "Only filter_mne takes it."),
    **dict.fromkeys(
        ("npad", "mt_bandwidth", "p_value", "stim_picks", "events", "copy"),
        "That keyword of MNE has no counterpart here, so leave it out.",
    ),
}


def names_in(*groups: str) -> tuple[str, ...]:
    return tuple(option.name for group in groups for option in _ROWS if option.group == group)


# What each --for can have of its own.
PER_GROUP = frozenset({*names_in(*FILTER_GROUPS), "bridge"} - {"recipe"})


_NOT_IN_BANK = ("sigma", "fwhm", "points", "coefficients", "decimate")
BANK_NAMES = (
    *(name for name in names_in(BANK, *DESIGN_GROUPS) if name not in _NOT_IN_BANK),
    *("notch", *NOTCH_DETAILS, "envelope"),
    *(name for name in names_in(*RECORDING_GROUPS, OUTPUT, RUN) if name not in _NOT_IN_BANK),
)


def option_called(name: str, where: str = "") -> Option:
    """The option of this name or alias, in any letter case and with hyphens or underscores."""
    key = name.strip().lower().lstrip("-").replace("-", "_")
    if key in _BY_ANY_NAME:
        return _BY_ANY_NAME[key]
    if key in _OF_MNE:
        raise OptionError(f"There is no option {name[:60]}{where}. {_OF_MNE[key]}")
    from difflib import get_close_matches

    close = get_close_matches(key, _BY_ANY_NAME, 1)
    advice = f"Did you mean {close[0]}?" if close else "`eegfilt apply --help` lists the options."
    raise OptionError(f"There is no option {name[:60]}{where}. {advice}")
