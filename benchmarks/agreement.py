"""Checks that two outputs hold the same samples: python agreement.py FIRST SECOND"""

import sys
from pathlib import Path

import h5py
import mne
import numpy as np
import pyedflib


def some_channels(path: Path) -> tuple[np.ndarray, float]:
    """The first, a middle and the last channel, and the error that storing them allows."""
    if path.is_dir():
        return some_channels(max(path.glob("*.edf")))
    if path.suffix in (".edf", ".bdf"):
        with pyedflib.EdfReader(str(path)) as file:
            picks = 0, file.signals_in_file // 2, file.signals_in_file - 1
            headers = [file.getSignalHeader(index) for index in picks]
            steps = [
                (h["physical_max"] - h["physical_min"]) / (h["digital_max"] - h["digital_min"])
                for h in headers
            ]
            return np.array([file.readSignal(index) for index in picks]), max(steps)
    if path.suffix == ".fif":
        data = mne.io.read_raw_fif(path, verbose="error").get_data()
    else:
        data = np.load(path) if path.suffix == ".npy" else h5py.File(path)["data"][...]
        data = data.T if len(data) > data.shape[1] else data
    data = data[[0, len(data) // 2, -1]]
    return data, 1e-6 * float(np.abs(data).max())


if __name__ == "__main__":
    (first, first_step), (second, second_step) = (
        some_channels(Path(name)) for name in sys.argv[1:]
    )
    # Arrays hold the samples before the rounding of the EDF that their reference was made from.
    allowed = first_step + second_step + 0.1 * (Path(sys.argv[1]).suffix in (".npy", ".h5"))
    difference = np.abs(first - second).max()
    if not difference <= allowed:
        sys.exit(f"{sys.argv[1]} and {sys.argv[2]} differ by {difference:.3g}, over {allowed:.3g}")
