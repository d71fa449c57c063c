"""Checks that outputs hold the same samples: python agreement.py LEEWAY OURS OTHER...

They may differ by their storage steps. With a LEEWAY, for a peer that resamples in another way, the
RMS of the difference away from the ends may be that share of the signal's.
"""

import sys
from pathlib import Path

import h5py
import numpy as np
import pyedflib

# The rounding of the EDF that holds the same recording as an array, in microvolts.
SOURCE_STEP = 0.1


def some_channels(path: Path) -> tuple[list[np.ndarray], float]:
    """The first and two later channels, and the error that storing them allows."""
    if path.is_dir():
        return some_channels(max(path.glob("*.edf")))
    if path.suffix in (".edf", ".bdf"):
        with pyedflib.EdfReader(str(path)) as file:
            picks = spread(file.signals_in_file)
            steps = [
                (h["physical_max"] - h["physical_min"]) / (h["digital_max"] - h["digital_min"])
                for h in map(file.getSignalHeader, picks)
            ]
            return [file.readSignal(index) for index in picks], max(steps)
    if path.suffix == ".csv":
        rows = np.loadtxt(path, delimiter=",", skiprows=1, usecols=[1, 9], max_rows=100_000)
        return list(rows.T), 1e-4
    if path.suffix == ".fif":
        import mne

        raw = mne.io.read_raw_fif(path, verbose="error")
        data = raw.get_data(spread(len(raw.ch_names)))
        return list(data), 1e-6 * float(np.abs(data).max())
    data = np.load(path, "r") if path.suffix == ".npy" else h5py.File(path)["data"][...]
    data = data.T if len(data) > data.shape[1] else data
    return list(data[spread(len(data))]), SOURCE_STEP


def spread(n_channels: int) -> list[int]:
    """In the sleep study these are one channel of each group."""
    return [0, n_channels * 3 // 5, n_channels * 3 // 4]


def excess(ours: np.ndarray, theirs: np.ndarray, steps: float, leeway: float) -> float:
    """The difference, as a multiple of what is allowed."""
    if not leeway:
        return float(np.abs(ours - theirs).max() / steps)
    # MNE brings all channels to the highest rate.
    difference = ours - theirs[:: len(theirs) // len(ours)]
    margin = len(ours) // 10
    return float(np.sqrt(np.mean(difference[margin:-margin] ** 2)) / (leeway * ours.std() + steps))


if __name__ == "__main__":
    leeway, first, *others = sys.argv[1:]
    ours, our_step = some_channels(Path(first))
    for other in others:
        theirs, their_step = some_channels(Path(other))
        for pair in zip(ours, theirs, strict=True):
            if not (times := excess(*pair, our_step + their_step, float(leeway))) <= 1:
                sys.exit(f"{first} and {other} differ by {times:.3g} times what is allowed.")
