"""The same timestamps and the same text give one answer, whichever file holds them."""

import json
import struct

import h5py
import numpy as np
import pytest
from pytest import approx
from scipy.io import savemat

import eegfilt
from tests.support import noise, run_here, simple_edf

N, SFREQ = 20_000, 256
EVEN = 1000 + np.arange(N) / SFREQ
JITTER = np.random.default_rng(0).exponential(0.003, N)
LATER = np.arange(N) >= 8000
# The timestamps, and the rate and the breaks that they show.
CLOCKS = {
    "even": (EVEN, SFREQ, []),
    "jitter": (EVEN + JITTER, SFREQ, []),
    "fast": (1000 + np.arange(N) / 256.3 + JITTER, SFREQ, []),
    "pause": (EVEN + 4.5 * LATER, SFREQ, [(8000, "gap in the recording")]),
    "pause in jitter": (EVEN + JITTER + 4.5 * LATER, SFREQ, [(8000, "gap in the recording")]),
    "reset": (EVEN - 500 * LATER, SFREQ, [(8000, "clock reset")]),
}
DATA = noise(N, 2)


def as_csv(path, times):
    np.savetxt(path, np.c_[times, DATA], "%.17g", ",", header="time,Fz,Cz", comments="")


def as_npz(path, times):
    np.savez(path, data=DATA, time=times)


def as_mat(path, times):
    savemat(path, {"data": DATA, "time": times})


def as_h5(path, times):
    with h5py.File(path, "w") as file:
        file["data"], file["time"] = DATA, times


def as_nwb(path, times):
    with h5py.File(path, "w") as file:
        file["eeg/data"], file["eeg/timestamps"] = DATA, times
        file["eeg"].attrs["neurodata_type"] = "ElectricalSeries"


def as_xdf(path, times):
    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    header = (
        "<info><name>EEG</name><type>EEG</type><channel_count>2</channel_count>"
        f"<nominal_srate>{SFREQ}</nominal_srate><channel_format>double64</channel_format></info>"
    )
    rows = (struct.pack("<B3d", 8, time, *row) for time, row in zip(times, DATA, strict=True))
    path.write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + chunk(2, struct.pack("<I", 1) + header.encode())
        + chunk(3, struct.pack("<IBI", 1, 4, N) + b"".join(rows))
    )


CONTAINERS = {
    "csv": as_csv,
    "npz": as_npz,
    "mat": as_mat,
    "h5": as_h5,
    "nwb": as_nwb,
    "xdf": as_xdf,
}


def described(folder, container, times, *flags):
    path = folder / f"in.{container}"
    CONTAINERS[container](path, times)
    return json.loads(run_here("info", path, "--format", "json", *flags).stdout)


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("clock", CLOCKS)
def test_timestamps_give_one_rate_and_the_same_breaks(tmp_path, container, clock):
    times, sfreq, breaks = CLOCKS[clock]
    found = described(tmp_path, container, times)
    assert (found["segments_sfreq_hz"], found["warnings"]) == (sfreq, [])
    assert [(s["start_sample"], s["begins_at"]) for s in found["segments"][1:]] == breaks
    if "pause" in clock:
        assert found["segments"][1]["start_s"] == approx(8000 / SFREQ + 4.5, abs=0.5 / SFREQ)


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_given_rate_is_taken_by_all(tmp_path, container):
    found = described(tmp_path, container, CLOCKS["fast"][0], "--sfreq", 256.3)
    assert (found["segments_sfreq_hz"], found["warnings"]) == (256.3, [])


@pytest.mark.parametrize("container", sorted(CONTAINERS.keys() - {"xdf"}))
def test_a_given_rate_overrules_an_inferred_one_with_a_warning(tmp_path, container):
    found = described(tmp_path, container, CLOCKS["pause"][0], "--sfreq", 200)
    assert found["segments_sfreq_hz"] == 200
    assert [warning["code"] for warning in found["warnings"]] == ["rate-mismatch"]
    assert len(found["segments"]) == 2


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Глаза закрыты", "cp1251"), ("Augen geöffnet", "cp1252"), ("閉眼開始しました", "cp932")],
)
@pytest.mark.parametrize("container", ["samples", "annotations", "edf"])
def test_text_in_a_code_page_reads_alike(tmp_path, container, text, encoding):
    source, options = tmp_path / "in.edf", {}
    edf = simple_edf(annotations=[(2, 0, "?" * 40)] if container == "edf" else None)
    edf.tals = [[raw.replace(b"?" * 40, text.encode(encoding)) for raw in t] for t in edf.tals]
    edf.write(source)
    if container == "annotations":
        options["annotations"] = tmp_path / "marks.csv"
        options["annotations"].write_text(f"onset,duration,description\n2,0,{text}\n", encoding)
    if container == "samples":
        rows = (f"{n / 100},{DATA[n, 0]},{text if n == 200 else ''}\n" for n in range(2000))
        source = tmp_path / "in.csv"
        source.write_text("time,Cz,marker\n" + "".join(rows), encoding)
    eegfilt.filter_file(source, tmp_path / "out.h5", h_freq=20, **options)
    with h5py.File(tmp_path / "out.h5") as file:
        assert file["annotations/description"].asstr()[()].tolist() == [text]


def test_a_given_rate_is_refused_where_the_times_bear_out_the_stated_one(tmp_path):
    as_xdf(tmp_path / "in.xdf", EVEN)
    assert "contradicts" in run_here("info", tmp_path / "in.xdf", "--sfreq", 255, status=2).stderr
