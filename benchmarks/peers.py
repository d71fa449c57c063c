"""The programs that eegfilt is timed against: python peers.py NAME ARGUMENTS..."""

import argparse
import sys
from pathlib import Path

L_FREQ, H_FREQ = 0.1, 40.0


def mne_file(source: str, target: str, *flags: str) -> None:
    import mne

    parser = argparse.ArgumentParser()
    parser.add_argument("--l-freq", type=float, default=L_FREQ)
    parser.add_argument("--h-freq", type=float, default=H_FREQ)
    parser.add_argument("--method", default="fir")
    parser.add_argument("--notch", type=float, nargs="*", default=[])
    parser.add_argument("--resample", type=float)
    options = parser.parse_args(flags)
    mne.set_log_level("error")
    raw = mne.io.read_raw(source, preload=True)
    raw.filter(options.l_freq, options.h_freq, method=options.method)
    # MNE's IIR notch takes one frequency at a time.
    for notches in options.notch if options.method == "iir" else filter(None, [options.notch]):
        raw.notch_filter(notches, method=options.method)
    if options.resample:
        raw.resample(options.resample)
    if target.endswith(".fif"):
        raw.save(target)
    else:
        raw.export(target)


def mne_sleep(source: str, target: str) -> None:
    import mne

    mne.set_log_level("error")
    raw = mne.io.read_raw_edf(source, preload=True)
    for kinds, band in {("EEG", "EOG"): (0.3, 35), "EMG": (10, 100), "ECG": (0.3, 70)}.items():
        picks = [name for name in raw.ch_names if name.startswith(kinds)]
        raw.filter(*band, picks=picks).notch_filter(50, picks=picks)
    raw.export(target)


def mne_loop(source_folder: str, target_folder: str) -> None:
    Path(target_folder).mkdir()
    for source in sorted(Path(source_folder).iterdir()):
        mne_file(str(source), str(Path(target_folder, source.name)))


def mne_design() -> None:
    import mne

    mne.filter.create_filter(None, 1000, L_FREQ, H_FREQ)


def script(source: str, target: str, method: str = "fir") -> None:
    """What someone would write with edfio and SciPy: one channel at a time, MNE's filter."""
    import edfio
    from scipy import signal

    edf = edfio.read_edf(source)
    taps = _main_taps()
    sos = signal.butter(4, (L_FREQ, H_FREQ), "bandpass", fs=1000, output="sos")
    for channel in edf.signals:
        if method == "iir":
            channel.update_data(signal.sosfiltfilt(sos, channel.data, padlen=5203))
        else:
            channel.update_data(_convolved(channel.data, taps))
    edf.write(target)


def table(source: str, target: str) -> None:
    """What someone would write with polars and SciPy, for MNE's filter from 1 to 40 Hz."""
    import numpy as np
    import polars as pl
    from scipy import signal

    frame = pl.read_csv(source)
    taps = -signal.firwin(1651, 0.5, fs=500) + np.pad(signal.firwin(165, 45, fs=500), 743)
    for name in frame.columns[1:]:
        frame = frame.with_columns(pl.Series(name, _convolved(frame[name].to_numpy(), taps)))
    frame.write_csv(target)


def hdf5(source: str, target: str) -> None:
    """What someone would write with h5py and SciPy, for the main filter."""
    import h5py

    with h5py.File(source) as old, h5py.File(target, "w") as new:
        data, taps = old["data"][...], _main_taps()
        for channel in data:
            channel[:] = _convolved(channel, taps)
        new.create_dataset("data", data=data, compression="gzip")


def _main_taps():
    import numpy as np
    from scipy import signal

    return -signal.firwin(33001, 0.05, fs=1000) + np.pad(signal.firwin(331, 45, fs=1000), 16335)


def _convolved(samples, taps):
    import numpy as np
    from scipy import signal

    padded = np.pad(samples, len(taps) // 2, "reflect", reflect_type="odd")
    return signal.oaconvolve(padded, taps, "valid")


PEERS = {
    "mne": mne_file,
    "sleep": mne_sleep,
    "loop": mne_loop,
    "design": mne_design,
    "script": script,
    "table": table,
    "hdf5": hdf5,
}

if __name__ == "__main__":
    PEERS[sys.argv[1]](*sys.argv[2:])
