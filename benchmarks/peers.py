"""The programs that eegfilt is timed against: python peers.py NAME ARGUMENTS..."""

import sys
from pathlib import Path

L_FREQ, H_FREQ = 0.1, 40.0


def mne_file(source: str, target: str, method: str = "fir", l_freq: str = str(L_FREQ)) -> None:
    import mne

    mne.set_log_level("error")
    raw = mne.io.read_raw(source, preload=True)
    raw.filter(float(l_freq), H_FREQ, method=method)
    if target.endswith(".fif"):
        raw.save(target)
    else:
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
    import numpy as np
    from scipy import signal

    edf = edfio.read_edf(source)
    taps = -signal.firwin(33001, 0.05, fs=1000) + np.pad(signal.firwin(331, 45, fs=1000), 16335)
    sos = signal.butter(4, (L_FREQ, H_FREQ), "bandpass", fs=1000, output="sos")
    for channel in edf.signals:
        if method == "iir":
            channel.update_data(signal.sosfiltfilt(sos, channel.data, padlen=5203))
        else:
            padded = np.pad(channel.data, 16500, "reflect", reflect_type="odd")
            channel.update_data(signal.oaconvolve(padded, taps, "valid"))
    edf.write(target)


if __name__ == "__main__":
    {"mne": mne_file, "loop": mne_loop, "design": mne_design, "script": script}[sys.argv[1]](
        *sys.argv[2:]
    )
