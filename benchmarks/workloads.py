"""What is timed. In a command, IN and OUT stand for the files."""

from dataclasses import dataclass

BAND = "--l-freq 0.1 --h-freq 40"
WIDE = "--l-freq 0.1 --h-freq 200"
INTRACRANIAL = "--l-freq 0.5 --h-freq 300 --resample 1000"
SLEEP = (
    "--notch 50 --for eeg,eog --l-freq 0.3 --h-freq 35 --for emg --l-freq 10 --h-freq 100 "
    "--for ecg --l-freq 0.3 --h-freq 70"
)
# MNE shifts what it resamples by up to half a sample, which changes these signals by so much.
HALF_A_SAMPLE = 0.15
OURS, RELEASE, MNE = "eegfilt", "release", "MNE"


@dataclass(frozen=True)
class Workload:
    """One job on one file, and the command with which each program does it."""

    what: str
    source: str | None
    commands: dict[str, str]
    # Programs that do another job, so that their output is not compared with eegfilt's.
    unchecked: tuple[str, ...] = ()
    # How far a peer that resamples by another method may differ, as a share of the signal's RMS.
    leeway: float = 0.0


def apply(flags: str, program: str = "eegfilt") -> str:
    return f"{program} apply IN OUT -q {flags}"


def beside_release(what: str, source: str, flags: str, peers: dict[str, str], **more) -> Workload:
    commands = {OURS: apply(flags), RELEASE: apply(flags, "release"), **peers}
    return Workload(what, source, commands, **more)


def beside_both(what: str, source: str, flags: str, mne: str, leeway: float = 0.0) -> Workload:
    return beside_release(
        what, source, flags, {MNE: f"peers mne IN OUT {mne}".strip()}, leeway=leeway
    )


def beside_edf(source: str) -> Workload:
    commands = {
        OURS: apply(f"{BAND} --sfreq 1000"),
        "eegfilt on the EDF": f"eegfilt apply main.edf OUT.edf -q {BAND}",
    }
    return Workload("main, as float32", source, commands)


def beside_others(method: str) -> Workload:
    ours = apply(f"{BAND} --method {method}")
    commands = {
        OURS: ours,
        "eegfilt on one thread": f"{ours} -j 1",
        "eegfilt without the accelerator": f"env EEGFILT_NO_ACCELERATOR=1 {ours}",
        "eegfilt with `--unmarked ignore`": f"{ours} --unmarked ignore",
        "eegfilt with `--sync`": f"{ours} --sync",
        "edfio and SciPy": f"peers script IN OUT {method}",
        "cp": "cp IN OUT",
    }
    return Workload(f"main, {method.upper()}", "main.edf", commands, ("cp",))


COMMON = {
    "main": beside_release(
        "0.1-40 Hz",
        "main.edf",
        BAND,
        {MNE: "peers mne IN OUT", "cp": "cp IN OUT"},
        unchecked=("cp",),
    ),
    "iir-notches": beside_both(
        "0.1-200 Hz, four notches, IIR",
        "main.edf",
        f"{WIDE} --method iir --notch 50,100,150,200",
        "--h-freq 200 --method iir --notch 50 100 150 200",
    ),
    "resample": beside_both(
        "main, to 256 Hz", "main.edf", f"{BAND} --resample 256", "--resample 256", HALF_A_SAMPLE
    ),
    "csv": beside_release(
        "CSV of 137 MB, 16 channels, 1-40 Hz",
        "table.csv",
        "--l-freq 1 --h-freq 40",
        {"polars and SciPy": "peers table IN OUT"},
    ),
    "gzip": beside_release(
        "HDF5 with gzip, 64 channels, 20 min",
        "gzip.h5",
        BAND,
        {"h5py and SciPy": "peers hdf5 IN OUT"},
    ),
    "meg": beside_both("FIF, 306 channels, 10 min", "meg_raw.fif", BAND, ""),
    "30-khz": beside_both(
        "32 channels, 30 kHz, 2 min, 0.5-300 Hz, to 1 kHz",
        "30-khz.edf",
        INTRACRANIAL,
        INTRACRANIAL,
        HALF_A_SAMPLE,
    ),
    "small": beside_both("64 channels, 160 Hz, 2 min", "small.edf", BAND, ""),
}
FURTHER = {
    "notches": beside_both(
        "0.1-200 Hz, three notches",
        "main.edf",
        f"{WIDE} --notch 50,100,150",
        "--h-freq 200 --notch 50 100 150",
    ),
    "verify": beside_both("main, with `--verify`", "main.edf", f"{BAND} --verify", ""),
    "biosemi": beside_both(
        "BDF, 64 channels, 2048 Hz, 20 min, to 256 Hz",
        "biosemi.bdf",
        f"{BAND} --resample 256",
        "--resample 256",
        HALF_A_SAMPLE,
    ),
    "sleep": beside_release(
        "15 channels of three rates, 8 h, three groups",
        "sleep.edf",
        SLEEP,
        {MNE: "peers sleep IN OUT"},
        leeway=0.01,
    ),
    "iir": beside_both("main, IIR", "main.edf", f"{BAND} --method iir", "--method iir"),
    "low-high-pass": beside_both(
        "main, from 0.01 Hz", "main.edf", "--l-freq 0.01 --h-freq 40", "--l-freq 0.01"
    ),
    "bdf": beside_both("main, as BDF", "main.bdf", BAND, ""),
    "segments": beside_both(
        "main in 1,000 segments, IIR", "segments.edf", f"{BAND} --method iir", "--method iir"
    ),
    "segments-fir": beside_release("main in 1,000 segments", "segments.edf", BAND, {}),
    "batch": Workload(
        "200 small files",
        "study",
        {
            OURS: f"eegfilt batch IN --out-dir OUT -q {BAND}",
            RELEASE: f"release batch IN --out-dir OUT -q {BAND}",
            MNE: "peers loop IN OUT",
        },
    ),
    "design": Workload(
        "designing the main filter",
        None,
        {
            OURS: f"eegfilt design --sfreq 1000 {BAND}",
            RELEASE: f"release design --sfreq 1000 {BAND}",
            MNE: "peers design",
        },
    ),
    "steps": Workload(
        "main, with a step every second on every channel",
        "steps.edf",
        {OURS: apply(BAND), "eegfilt with `--unmarked ignore`": apply(f"{BAND} --unmarked ignore")},
    ),
    "ways-fir": beside_others("fir"),
    "ways-iir": beside_others("iir"),
    "ten-hours": Workload(
        "main, ten hours long",
        "ten-hours.edf",
        {
            OURS: apply(BAND),
            "eegfilt, IIR": apply(f"{BAND} --method iir"),
            "eegfilt, to 256 Hz": apply(f"{BAND} --resample 256"),
        },
        unchecked=("eegfilt, IIR", "eegfilt, to 256 Hz"),
    ),
    **{
        name: beside_edf(name)
        for name in ("channels-first.npy", "time-first.npy", "channels-first.h5", "time-first.h5")
    },
}
WORKLOADS = COMMON | FURTHER
GROUPS = {"common": list(COMMON), "further": list(FURTHER), "all": list(WORKLOADS)}
