"""Vendors' files for the tests, made and read without eegfilt."""

import struct
from datetime import datetime, timezone

import mne
import numpy as np
import pytest
from scipy.io import loadmat, savemat

import eegfilt
from tests.support import noise

START = datetime(2020, 3, 2, 10, 11, 12, tzinfo=timezone.utc)
SINGLE = 3e-7
# MNE's advice on file names and boundaries is not what these tests are about.
IGNORE_MNE = pytest.mark.filterwarnings(
    "ignore::RuntimeWarning:mne", "ignore::RuntimeWarning:tests"
)


def low_pass(source, output, **options):
    return eegfilt.filter_file(source, output, **{"h_freq": 20, "verify": True, **options})


def starts(report):
    return [segment["start_sample"] for segment in report["segments"]]


def marks_of(raw):
    """(sample, length in samples, text), counted from the first sample."""
    sfreq = raw.info["sfreq"]
    return [
        (
            round((a["onset"] - raw.first_time) * sfreq),
            round(a["duration"] * sfreq),
            a["description"],
        )
        for a in raw.annotations
    ]


def meg_raw(n_samples=3000, sfreq=200.0, first_samp=0, date=START):
    kinds = ["grad", "grad", "mag", "eeg", "eeg", "eog", "stim"]
    names = ["MEG0112", "MEG0113", "MEG0111", "Fz", "Cz", "EOG061", "STI101"]
    info = mne.create_info(names, sfreq, kinds)
    for index, channel in enumerate(info["chs"][:5]):
        channel["loc"] = (
            np.r_[0.01 * index, 0.03, 0.08, np.eye(3).ravel()].astype("f4").astype("f8")
        )
        channel["cal"] = float(np.float32([3e-13, 3e-13, 4e-15, 1e-7, 1e-7][index]))
    data = noise(7, n_samples) * [[1e-12], [1e-12], [1e-14], [1e-6], [1e-6], [1e-5], [0]]
    data[6, 100:120], data[6, 301:303] = 5, 65535
    return mne.io.RawArray(data, info, first_samp=first_samp).set_meas_date(date)


def saved(instance, path, **options):
    instance.save(path, **options)
    return path


def fif_tag(kind, type, data=b"", following=0):
    return struct.pack(">4i", kind, type, len(data), following) + data


def write_brainvision(path, stored, markers=(), channels=None, encoding="utf-8", **settings):
    """`stored` is (channels, samples), in the type to write. The rate is 100 Hz."""
    formats = {"i2": "INT_16", "u2": "UINT_16", "i4": "INT_32", "f4": "IEEE_FLOAT_32"}
    channels = channels or [f"E{n},,0.5,µV" for n in range(len(stored))]
    extra = settings.pop("extra", "")
    common = {
        "DataFile": f"{path.stem}.eeg",
        "MarkerFile": f"{path.stem}.vmrk",
        "DataFormat": "BINARY",
        "DataOrientation": "MULTIPLEXED",
        "NumberOfChannels": len(channels),
        "SamplingInterval": 10000,
        **settings,
    }
    header = ["Brain Vision Data Exchange Header File Version 1.0", "[Common Infos]"]
    header += [f"{key}={value}" for key, value in common.items()]
    header += ["[Binary Infos]", f"BinaryFormat={formats[stored.dtype.str[1:]]}"]
    header += ["UseBigEndianOrder=YES"] * (stored.dtype.byteorder == ">")
    header += ["[Channel Infos]", *(f"Ch{n}={text}" for n, text in enumerate(channels, 1)), extra]
    path.write_bytes("\r\n".join(header).encode(encoding))
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]"]
    lines += [f"Mk{n}={text}" for n, text in enumerate(markers, 1)]
    path.with_suffix(".vmrk").write_bytes("\r\n".join(lines).encode(encoding))
    order = "F" if common["DataOrientation"] == "MULTIPLEXED" else "C"
    path.with_suffix(".eeg").write_bytes(stored.tobytes(order))
    return path


def matlab_structs(rows):
    return np.array([tuple(row.values()) for row in rows], [(name, object) for name in rows[0]])


def eeglab_fields(data, events=(), **fields):
    """`data` is (channels, samples) or (channels, samples, trials), at 100 Hz."""
    locations = [
        {"labels": f"E{n}", "type": "", "X": 80.0 - n, "Y": 20.0 * n, "Z": 30.0, "ref": "Cz"}
        for n in range(len(data))
    ]
    xmin = fields.get("xmin", 0.0)
    return {
        "nbchan": float(len(data)),
        "pnts": float(data.shape[1]),
        "trials": float(data.shape[2] if data.ndim == 3 else 1),
        "srate": 100.0,
        "xmin": xmin,
        "xmax": xmin + (data.shape[1] - 1) / 100,
        "data": data,
        "chanlocs": matlab_structs(locations),
        "event": matlab_structs(events) if events else np.zeros((0, 0)),
        **fields,
    }


def write_eeglab(path, data, events=(), embedded=False, wrapped=True, packed=False, **fields):
    fields = eeglab_fields(data, events, **fields)
    if not embedded:
        path.with_suffix(".fdt").write_bytes(data.astype("<f4").tobytes("F"))
        fields["data"] = path.with_suffix(".fdt").name
    savemat(path, {"EEG": fields} if wrapped else fields, appendmat=False, do_compression=packed)
    return path


def read_eeglab(path):
    """The dataset's fields, with `data` as (channels, samples of all trials)."""
    fields = loadmat(path, simplify_cells=True, appendmat=False)["EEG"]
    samples = np.fromfile(path.with_name(fields["data"]), "<f4")
    return fields | {"data": samples.reshape(-1, int(fields["nbchan"])).T}


def write_ctf(folder, trials, before_trigger=0, clock=None):
    """`trials` is (trials, channels, samples) of EEG in microvolts, at 100 Hz."""
    names, kinds = [f"EEG{n:03}" for n in range(trials.shape[1])], [9] * trials.shape[1]
    if clock is not None:
        names, kinds = [*names, "SCLK01-177"], [*kinds, 17]
        trials = np.concatenate([trials, clock[:, None]], axis=1)
    n_trials, n_channels, length = trials.shape
    head = bytearray(b"MEG41RS".ljust(1844, b"\0"))
    head[778:786], head[1033:1043] = b"10:11:12", b"02/03/2020"
    counts = length, n_channels, 100, length * n_trials / 100, n_trials, before_trigger
    struct.pack_into(">ih2xddh2xi", head, 1288, *counts)
    sensors = [struct.pack(">hhi3d", kind, 0, 0, 1, 1e6, 1).ljust(1328, b"\0") for kind in kinds]
    labels = [name.encode().ljust(32, b"\0") for name in names]
    folder.mkdir()
    (folder / f"{folder.stem}.res4").write_bytes(
        b"".join([head, b"\0\0", *labels, *sensors, b"\0\0"])
    )
    (folder / f"{folder.stem}.meg4").write_bytes(b"MEG41CP\0" + trials.astype(">i4").tobytes())
    return folder
