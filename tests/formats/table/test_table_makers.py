import numpy as np
import pytest

import eegfilt
from tests.formats.table.tables import N, cells_of, lines_of, seconds, seen, write
from tests.support import assert_close, mne_filter, noise, recording

EEG = noise(8, N, offset=4000).round(2)
COUNT, ZEROS = np.arange(N) % 256, np.zeros(N, int)
CLOCK = [f"18:51:{t:06.3f}" for t in seconds()]


def filtered(path, tmp_path, name="out.csv", **options):
    report = eegfilt.filter_file(path, tmp_path / name, l_freq=1, h_freq=40, verify=True, **options)
    return tmp_path / name, report


@pytest.mark.parametrize(
    ("name", "skipped", "n_eeg", "sfreq"),
    [("openbci-v6.txt", 5, 8, 250), ("muse-lsl.csv", 1, 4, 256)],
)
def test_public_files_equal_mne_and_keep_all_other_cells(tmp_path, name, skipped, n_eeg, sfreq):
    path = recording(f"../more-recordings/text/{name}")
    output, report = filtered(path, tmp_path, name, strict=True)
    before, after = (cells_of(each, skipped=skipped) for each in (path, output))
    eeg = slice(1, n_eeg + 1)
    expected = mne_filter(np.array(before[eeg], float), sfreq, 1, 40)
    assert_close(np.array(after[eeg], float), expected)
    assert [after[0], *after[eeg.stop :]] == [before[0], *before[eeg.stop :]]
    assert output.read_text().split("\n")[:skipped] == path.read_text().split("\n")[:skipped]
    assert len(report["segments"]) == 1


def test_a_packet_that_is_cut_from_the_public_muse_file_is_found(tmp_path):
    lines = recording("../more-recordings/text/muse-lsl.csv").read_text().splitlines()
    del lines[24001:24013], lines[6001:6013]
    assert seen(write(tmp_path / "a.csv", lines)).breaks == [6000, 23988]


def test_the_public_mind_monitor_file_is_refused_for_its_cause():
    with pytest.raises(eegfilt.RecordingError, match=r"one row every 1 s.*Constant"):
        seen(recording("../more-recordings/text/mind-monitor.csv"), sfreq=256)


@pytest.mark.parametrize("times", [[], [CLOCK], [CLOCK, 1557936053000 + np.arange(N) * 4]])
def test_old_openbci(tmp_path, times):
    rows = lines_of(COUNT, *EEG, *noise(3, N).round(3), *times, separator=", ")
    zeros = ", ".join(["0"] * (12 + len(times)))
    above = ["%OpenBCI Raw EEG Data", "%", "%Sample Rate = 250.0 Hz", "%First Column = SampleIndex"]
    path = write(tmp_path / "a.txt", [*above, zeros, *rows[:300], *rows[303:]])
    found = seen(path)
    assert found.kinds == ["counter", *["eeg"] * 8, *["misc"] * 3]
    assert (found.sfreq, found.breaks, found.units[1]) == (250, [300], "uV")
    eegfilt.filter_file(path, tmp_path / "b.txt", h_freq=40, verify=True)
    expected = mne_filter(np.delete(EEG, [300, 301, 302], 1), 250, None, 40, [300])
    assert_close(seen(tmp_path / "b.txt").data[1:9], expected)


@pytest.mark.parametrize("header", [["EXG Channel 3, EXG Channel 1"], []])
def test_openbci_whose_index_was_left_out(tmp_path, header):
    lines = ["%OpenBCI Raw EEG Data", "%Sample Rate = 250 Hz", *header, *lines_of(*EEG[:2])]
    assert seen(write(tmp_path / "a.txt", lines)).kinds == ["eeg", "eeg"]


def test_brainflow_asks_which_columns_are_eeg(tmp_path):
    path = tmp_path / "a.csv"
    np.savetxt(path, np.c_[COUNT, EEG.T, 1.7e9 + seconds(), COUNT == 9], "%.6f", "\t")
    with pytest.raises(eegfilt.RecordingError, match="`picks`"):
        filtered(path, tmp_path)
    output, _ = filtered(path, tmp_path, sfreq=250, picks="all")
    before, after = np.loadtxt(path, delimiter="\t"), np.loadtxt(output, delimiter="\t")
    assert_close(after[:, 1:9].T, mne_filter(EEG, 250, 1, 40))
    np.testing.assert_array_equal(after[:, [0, 9, 10]], before[:, [0, 9, 10]])


def test_a_brainflow_board_that_begins_with_an_electrode_converts_to_edf(tmp_path):
    path = tmp_path / "a.csv"
    np.savetxt(path, np.c_[EEG.T, COUNT, 1.7e9 + seconds(), COUNT == 9], "%.6f", ",")
    assert seen(path).kinds == [*["misc"] * 8, "counter", "stim"]
    eegfilt.filter_file(path, tmp_path / "a.edf", l_freq=1, h_freq=40, picks="0-7")
    assert_close(seen(tmp_path / "a.edf").data[:8, :N], mne_filter(EEG, 250, 1, 40), 1e-4)


def test_muse_stamps_in_milliseconds(tmp_path):
    rows = lines_of((1.7e12 + 1000 * seconds(N, 256)).round(), *EEG[:4])
    assert seen(write(tmp_path / "a.csv", ["timestamps,TP9,AF7,AF8,TP10", *rows])).sfreq == 256


def test_mind_monitor_at_its_full_rate(tmp_path):
    dates = [f"2020-03-02 10:11:{t:06.3f}" for t in seconds(N, 256)]
    rows = lines_of(dates, noise(N).round(3), *EEG[:4], ZEROS + 1)
    rows.insert(256, f"{dates[256]},,,,,,,/muse/elements/blink")
    rows.insert(0, f"{dates[0]},,,,,,,/muse/event/connected")
    header = "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,HeadBandOn,Elements"
    path = write(tmp_path / "a.csv", [header, *rows])
    found = seen(path)
    assert found.kinds == ["misc", *["eeg"] * 4, "misc"]
    assert (found.sfreq, found.breaks) == (256, [])
    assert found.marks == [(0, "/muse/event/connected"), (1, "/muse/elements/blink")]
    lines = filtered(path, tmp_path)[0].read_text().splitlines()[1:]
    assert (lines[0], lines[257]) == (rows[0], rows[257])
    assert [line.count(",") for line in lines] == [row.count(",") for row in rows]


def test_emotivpro_with_its_slower_columns(tmp_path):
    motion = [f"0.{n}" if n % 2 else "" for n in range(N)]
    marker = ["22" if n == 101 else "" for n in range(N)]
    columns = (
        1.7e9 + seconds(N, 128),
        COUNT % 128,
        ZEROS,
        *EEG[:2],
        EEG[3],
        marker,
        ZEROS + 4,
        motion,
    )
    above = [
        "title:a, start timestamp:1700000000.0, sampling rate:eeg_128;mot_64, samples:600",
        "Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.T7,EEG.RawCq,MarkerValueInt,CQ.AF3,MOT.Q0",
    ]
    path = write(tmp_path / "a.csv", above + lines_of(*columns))
    found = seen(path)
    assert found.kinds == ["counter", "misc", "eeg", "eeg", "misc", "stim", "misc"]
    assert (found.sfreq, found.breaks) == (128, [])
    eegfilt.filter_file(path, tmp_path / "b.csv", h_freq=20, decimate=2, verify=True)
    after, again = cells_of(tmp_path / "b.csv", skipped=2), seen(tmp_path / "b.csv")
    assert (again.sfreq, again.breaks, again.warnings) == (64, [], set())
    assert list(after[8]) == ["", *motion[1:-1:2]]
    assert list(filter(None, after[6])) == ["22"]
    report = eegfilt.filter_file(path, tmp_path / "b.h5", h_freq=20)
    assert any("MOT.Q0" in warning["message"] for warning in report["warnings"])


def test_emotiv_testbench_names_its_columns_in_its_first_line(tmp_path):
    above = "title:a, recorded:01.02.13, sampling:128, subject:x, labels:COUNTER AF3 GYROX , chan:3"
    rows = lines_of(np.arange(N) % 129, *EEG[:2], separator=", ")
    found = seen(write(tmp_path / "a.csv", [above, *rows]))
    assert (found.kinds, found.sfreq, found.breaks) == (["counter", "eeg", "misc"], 128, [])


def test_unicorn_has_its_rate_from_its_columns(tmp_path):
    names = [*(f"EEG {n}" for n in range(1, 9)), "Battery Level", "Counter", "Validation Indicator"]
    rows = lines_of(*EEG, ZEROS + 93.3, np.arange(N) + 1, ZEROS + 1)
    path = write(tmp_path / "a.csv", [",".join(names), *rows])
    found = seen(path)
    assert (found.kinds, found.sfreq) == ([*["eeg"] * 8, "misc", "counter", "misc"], 250)
    assert seen(filtered(path, tmp_path, decimate=2)[0]).sfreq == 125
