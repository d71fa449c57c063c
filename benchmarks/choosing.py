"""Times `choose` against one `batch` and the usual MNE loop: python choosing.py [--help]

There are 24 candidates, and 20 recordings of 64 channels at 500 Hz with an event every second.
"""

import argparse
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).absolute()
L_FREQS, H_FREQS = (0.01, 0.05, 0.1, 0.2, 0.5, 1), (10, 20, 30, 40)
CHANNEL, SFREQ = "EEG 31", 500
SCORED = ["--event", "rare", "--minus", "frequent", "--channel", CHANNEL, "--window", ".3", ".6"]


def write_study(folder: str, n_recordings: str, duration_s: str) -> None:
    """Copies of one recording, in which every fifth event is rare and has a P3."""
    from dataclasses import replace

    import edfio
    import numpy as np
    from recordings import EEG

    data = np.hstack(list(replace(EEG, sfreq=SFREQ).seconds(int(duration_s))))
    onsets = np.arange(1, int(duration_s) - 2) + np.random.default_rng(0).uniform(0, 0.2)
    for onset in onsets[::5]:
        data[:, round(onset * SFREQ) :][:, :SFREQ] += 20 * np.hanning(SFREQ) ** 6
    signals = [
        edfio.EdfSignal(row, SFREQ, label=name, physical_dimension="uV")
        for name, row in zip(EEG.names, data, strict=True)
    ]
    events = [
        edfio.EdfAnnotation(onset, None, "frequent" if index % 5 else "rare")
        for index, onset in enumerate(onsets)
    ]
    Path(folder).mkdir()
    edfio.Edf(signals, annotations=events).write(first := Path(folder, "sub-0.edf"))
    for index in range(1, int(n_recordings)):
        shutil.copy(first, first.with_stem(f"sub-{index}"))


def mne_loop(source: str, method: str, picks: str) -> None:
    """For each candidate: filter a copy of the recording, cut epochs, and take their SME."""
    import mne
    from mne.stats.erp import compute_sme

    mne.set_log_level("error")
    raw = mne.io.read_raw(source).pick(picks).load_data()
    events, names = mne.events_from_annotations(raw)
    for band in itertools.product(L_FREQS, H_FREQS):
        filtered = raw.copy().filter(*band, method=method)
        epochs = mne.Epochs(filtered, events, names, -0.2, 0.8, picks=CHANNEL, preload=True)
        for name in names:
            compute_sme(epochs[name], 0.3, 0.6), epochs[name].average()


def timed(*arguments: object) -> tuple[float, float, float]:
    """A whole process's seconds on the clock and of CPU, and its peak memory in MiB."""
    start, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(HERE.parents[1])}
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(command)}")
    mib = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, mib


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=int, default=20)
    parser.add_argument("--seconds", type=int, default=600, help="the length of each")
    parser.add_argument("--method", default="fir", choices=("fir", "iir"))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        study, method = Path(folder, "study"), options.method
        timed(HERE, "write_study", study, options.recordings, options.seconds)
        shared = (study, "-q", "--method", method)
        batch = ("batch", *shared, "--l-freq", 0.1, "--h-freq", 30, "--out-dir", Path(folder, "o"))
        rows = {
            "batch": timed("-m", "eegfilt", *batch),
            "choose": timed("-m", "eegfilt", "choose", *shared, *SCORED),
        }
        for title, picks in (("MNE, all channels", "eeg"), ("MNE, one channel", CHANNEL)):
            start_up = timed("-c", "import mne.io, mne.epochs, mne.stats.erp")
            one = timed(HERE, "mne_loop", study / "sub-0.edf", method, picks)
            scaled = (a + (b - a) * options.recordings for a, b in zip(start_up, one, strict=True))
            rows[f"{title} (scaled from one file)"] = (*list(scaled)[:2], one[2])
    print("| | seconds | CPU seconds | over batch's (CPU) | MiB |\n|---|--:|--:|--:|--:|")
    for title, (seconds, cpu, mib) in rows.items():
        ratios = f"{seconds / rows['batch'][0]:.2f} ({cpu / rows['batch'][1]:.2f})"
        print(f"| {title} | {seconds:.1f} | {cpu:.1f} | {ratios} | {mib:.0f} |")


if __name__ == "__main__":
    if step := {"write_study": write_study, "mne_loop": mne_loop}.get("".join(sys.argv[1:2])):
        step(*sys.argv[2:])
    else:
        main()
