"""Random designs and situations, and the files and the command that make each."""

import random
from dataclasses import dataclass, field

import h5py
import numpy as np

from eegfilt.cli.main import run

SLOW_HZ = 32
NOTCH = ("notch", "notch_width", "notch_harmonics")
MARGINS_S = (0.25, 0.5)
BAND = {"l_freq": 20, "h_freq": 40}
RARE_CASES = (
    "header", "header-of-some", "header-differs", "step", "step-early", "no-step", "codes",
    "partly-like", "mains", "many-bands", "bridge", "both-mains", "no-mains", "only-no-mains",
    "own-notch", "slope", "envelope", "only-bridge",
)  # fmt: skip


@dataclass(eq=False)
class Channel:
    name: str
    type: str
    sfreq: int
    values: np.ndarray
    # The filter options that are meant for it, if any.
    options: dict | None = None
    # The earlier filter that the header states, and the time of a step that nothing marks.
    highpass_hz: float | None = None
    step_s: float | None = None
    # A row for each band, or None if the output does not have the channel.
    output: np.ndarray | None = None
    output_sfreq: float | None = None


@dataclass(eq=False)
class Recording:
    name: str
    seconds: int
    channels: list
    n_trials: int = 1
    # The onset, duration and text of each annotation.
    marks: list = field(default_factory=list)

    def write(self):
        with h5py.File(f"{self.name}.h5", "w") as file:
            file.attrs["eegfilt_layout_version"] = 1
            for sfreq in {channel.sfreq for channel in self.channels}:
                rows = np.array([c.values for c in self.channels if c.sfreq == sfreq])
                if self.n_trials > 1:
                    rows = rows.reshape(len(rows), self.n_trials, -1).swapaxes(0, 1)
                data = file.create_dataset(f"data_{sfreq}", data=rows)
                data.attrs.update(sfreq=sfreq, channel_axis=rows.ndim - 2, time_axis=rows.ndim - 1)
            file["channel_names"] = [channel.name for channel in self.channels]
            file["channel_types"] = [channel.type for channel in self.channels]
            file["channel_units"] = ["uV"] * len(self.channels)
            file["channel_datasets"] = [f"data_{channel.sfreq}" for channel in self.channels]
            file["channel_highpass_hz"] = [c.highpass_hz or np.nan for c in self.channels]
            for place, key in enumerate(("onset_s", "duration_s")):
                file[f"annotations/{key}"] = np.array([mark[place] for mark in self.marks], float)
            texts = np.array([mark[2] for mark in self.marks], h5py.string_dtype())
            file["annotations/description"] = texts
            file["annotations/precision_s"] = np.zeros(len(self.marks))
            ends = np.arange(1, self.n_trials) * self.seconds / self.n_trials
            file["joins/position_s"] = ends
            file["joins/cause"] = np.array(["trial"] * len(ends), h5py.string_dtype())
            file["stretches/position_s"] = file["stretches/onset_s"] = [0.0]

    def read_output(self, is_bank):
        with h5py.File(f"out/{self.name}.h5") as file:
            names, places = (list(file[f"channel_{k}"].asstr()) for k in ("names", "datasets"))
            for channel in (channel for channel in self.channels if channel.name in names):
                index = names.index(channel.name)
                data = file[places[index]]
                row = data[...].take(places[:index].count(places[index]), int(self.n_trials > 1))
                channel.output = row.reshape(-1, row.shape[-1] if is_bank else 1).T
                channel.output_sfreq = data.attrs["sfreq"]


@dataclass
class Case:
    command: str
    recordings: list
    # What follows each --for; or, under None, the filter of all the data.
    filters: dict
    options: dict

    def run(self):
        """Returns the command line, and whether it was accepted."""
        for recording in self.recordings:
            recording.write()
        paths = [f"{recording.name}.h5" for recording in self.recordings]
        paths += ["--out-dir", "out"] if self.command == "batch" else [f"out/{paths[0]}"]
        line = [
            self.command,
            *paths,
            "-q",
            "-j",
            "1",
            *flags({"unmarked": "ignore"} | self.options),
        ]
        for picks, options in self.filters.items():
            line += [*(["--for", picks] if picks else []), *flags(options)]
        if is_accepted := run(line) == 0:
            for recording in self.recordings:
                recording.read_output(self.command == "bank")
        return " ".join(line), is_accepted


def flags(options):
    line = []
    for name, value in options.items():
        for each in value if isinstance(value, list) else [value]:
            words = [] if each is True else each if isinstance(each, tuple) else [each]
            line += [f"--{name.replace('_', '-')}", *map(str, words)]
    return line


def random_case(seed):
    rng = random.Random(seed)
    command = ("apply", "bank", "apply", "batch", "apply")[seed % 5]
    has_one_rate = command == "bank" or (command == "apply" and rng.random() < 0.7)
    options = _situation(rng, command)
    if command == "bank":
        filters = {None: _bank(rng)}
    elif "decimate" in options:
        filters = {None: {"h_freq": rng.choice([8, 10, 12]), **rng.choice([{}, {"l_freq": 2}])}}
    elif rng.random() < 0.25:
        filters = {picks: _design(rng, has_one_rate) for picks in ("eeg", rng.choice(["eog", "E"]))}
    elif "resample" in options and rng.random() < 0.3:
        filters = {}
        options.pop("exclude", None)
    else:
        filters = {None: _design(rng, has_one_rate)}
    n_recordings = rng.randint(2, 3) if command == "batch" else 1
    recordings = [_recording(rng, f"r{n}", has_one_rate, options) for n in range(n_recordings)]
    return _case(command, recordings, filters, options)


def rare_case(name):
    """A run whose paragraph has a sentence that random ones lack."""
    noise = np.random.default_rng(0)
    fz, cz = (Channel(name, "eeg", 200, noise.normal(5, 10, 4000)) for name in ("Fz", "Cz"))
    channels, design, options, command = [fz, cz], {"l_freq": 1}, {}, "apply"
    if name.startswith("header"):
        fz.highpass_hz, cz.highpass_hz = 0.1, {"header": 0.1, "header-differs": 0.5}.get(name)
    elif name.startswith("step"):
        fz.step_s, options = (2 if name == "step-early" else 8), {"unmarked": "split"}
        fz.values[fz.step_s * fz.sfreq :] += 5000
    elif name == "no-step":
        options = {"unmarked": "split"}
    elif name == "codes":
        channels.append(Channel("Position", "misc", 200, np.arange(4000) // 333 % 4.0))
        options = {"resample": 80}
    elif name == "partly-like":
        design |= {"like": "mne", "fir_window": "kaiser"}
    elif name == "mains":
        for channel in channels:
            channel.values += 50 * np.sin(2 * np.pi * 60 * np.arange(4000) / 200)
        design = {"notch": "line"}
    elif name == "many-bands":
        command, design = "bank", {"band": [(n, n + 8) for n in range(8, 44, 4)], "method": "fir"}
    else:
        return _lab_case(name, channels)
    case = _case(command, [Recording("r0", 20, channels)], {None: design}, options)
    for channel in channels if name == "mains" else ():
        channel.options = {"notch": 60}
    return case


def _lab_case(name, channels):
    # The filter as typed, the other options, and the filter that the channels then get.
    design, options, applied = {
        "bridge": ({"l_freq": 1}, {"bridge": ("pulse", "20ms", "50ms")}, None),
        "only-bridge": ({}, {"bridge": ("pulse", "20ms", "50ms")}, None),
        "both-mains": ({"notch": "auto"}, {}, {"notch": "50,60"}),
        "no-mains": ({"l_freq": 1, "notch": "auto"}, {}, {"l_freq": 1}),
        "only-no-mains": ({"notch": "auto"}, {}, {}),
        "own-notch": ({"l_freq": 1, "notch": 40, "notch_width": 3, "like": "eeglab"}, {}, None),
        "slope": ({"l_freq": 2, "h_freq": 30, "slope": 24, "method": "iir"}, {}, None),
        "envelope": (BAND | {"envelope": True}, {"resample": 100}, BAND),
    }[name]
    marks = [(3, 0, "pulse"), (11, 0, "pulse")] if "bridge" in name else []
    case = _case("apply", [Recording("r0", 20, channels, marks=marks)], {None: design}, options)
    for channel in channels:
        channel.options = design if applied is None else applied
        for hz in (50, 60) if name == "both-mains" else ():
            channel.values += 50 * np.sin(2 * np.pi * hz * np.arange(4000) / 200)
    return case


def _case(command, recordings, filters, options):
    for channel in (channel for recording in recordings for channel in recording.channels):
        by_type = filters.get(None) if channel.type == "eeg" else None
        if channel.name not in (options.get("exclude"), options.get("drop")):
            channel.options = by_type or filters.get(channel.type) or filters.get(channel.name)
    return Case(command, recordings, filters, options)


def _situation(rng, command):
    choices = [
        {"exclude": "Cz"},
        {"drop": "Cz"},
        {"no_split": True},
        {"split_at": 1},
        {"skip_by_annotation": "BAD", "skip_margin": tuple(f"{s}s" for s in MARGINS_S)},
    ]
    options = rng.choice(choices) if rng.random() < 0.6 else {}
    if command == "bank":
        return options | rng.choice([{}, {"tmin": 0.29}])
    return options | rng.choice([{}, {}, {"decimate": 2}, {"resample": rng.choice([80, 100, 128])}])


def _design(rng, has_one_rate):
    low, high = {"l_freq": rng.choice([1, 2, 3.5])}, {"h_freq": rng.choice([20, 24, 30])}
    band = rng.choice([low, high, low | high, low | high])
    kinds = [
        {"fir_window": rng.choice(["hamming", "hann", "blackman", "kaiser"])},
        {"phase": rng.choice(["zero-double", "linear", "minimum"])},
        {"like": rng.choice(["mne", "mne", "eeglab"])},
        {"method": "iir", "order": rng.randint(1, 6), "phase": rng.choice(["zero", "forward"])},
        {"method": "iir", "iir_type": rng.choice(["cheby1", "cheby2", "ellip", "bessel"])},
        {"pad": rng.choice(["edge", "constant", "symmetric"])},
    ]
    options = band | rng.choice(kinds)
    if has_one_rate and rng.random() < 0.35:
        shape = rng.choice(["gaussian", "half-gaussian", "moving-average", "remez", "firls"])
        return rng.choice(
            [
                high | {"fir_design": shape},
                high | {"fir_design": "gaussian", "phase": "zero-double"},
                high | {"method": "iir", "iir_type": "cheby1", "ripple": 4},
                high | {"filter_length": "2s"},
                rng.choice([low, high]) | {"like": "erplab"},
                {"bandstop": (20, 40), "method": rng.choice(["fir", "iir"])},
                {"time_constant": "0.3s"},
            ]
        )
    if rng.random() < 0.3 and options.keys() <= {
        "l_freq",
        "h_freq",
        "fir_window",
        "order",
        "method",
        "phase",
    }:
        options |= {"notch": 40, "notch_width": 3}
        options |= {} if "method" in options else rng.choice([{}, {"notch_harmonics": True}])
    return options


def _bank(rng):
    bands = [(8, 12), (14, 20), (24, 36)][: rng.randint(1, 3)]
    return rng.choice(
        [
            {"band": bands},
            {"band": bands, "order": 3},
            {"band": bands, "method": "fir"},
            {"gabor": rng.choice(["10", "8,20", "6,8,10,12,14,16,18,20,22"]), "cycles": 5},
        ]
    )


def _recording(rng, name, has_one_rate, options):
    sfreq, seconds = rng.choice([128, 200, 256]), 12
    kinds = [("Fz", "eeg", sfreq), ("Cz", "eeg", sfreq), ("E", "eog", sfreq)]
    n_trials = rng.choice([1, 1, 1, 6]) if "split_at" not in options else 1
    if rng.random() < 0.5:
        kinds.append(("Status", "stim", sfreq))
    if n_trials == 1 and not has_one_rate and rng.random() < 0.6:
        kinds.append(("Pz", "eeg", rng.choice([SLOW_HZ, 96])))
    noise = np.random.default_rng(rng.getrandbits(32))
    channels = [Channel(*kind, noise.normal(5, 10, seconds * kind[2])) for kind in kinds]
    for channel in channels:
        if channel.type == "stim":
            channel.values[:] = 0
            channel.values[81::101] = 1 + np.arange(len(channel.values[81::101]))
        elif channel.name != "Cz" and rng.random() < 0.15:
            channel.values[int(8.9 * channel.sfreq) :][:3] = np.nan
    marks = [(2, 0, "boundary"), (rng.choice([4, 10]), 2, "BAD_ACQ_SKIP"), (7, 0, "BAD_pulse")]
    marks = [mark for mark in marks if n_trials == 1 and rng.random() < 0.4]
    return Recording(name, seconds, channels, n_trials, marks)
