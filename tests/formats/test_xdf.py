import errno
import gzip
import random
import struct
import sys
from tempfile import NamedTemporaryFile

import numpy as np
import pytest

import eegfilt
from tests.formats.table.tables import seen
from tests.support import assert_close, mne_filter, noise, recording

pyxdf = pytest.importorskip("pyxdf")

X = noise(3, 3000).astype("<f4")
STAMPS = 100 + np.arange(3000) / 250
BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


def chunk(tag, body):
    return struct.pack("<BIH", 4, len(body) + 2, tag) + body


def header(number, name, kind, n_channels, rate, form, described=""):
    xml = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{n_channels}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate><channel_format>{form}</channel_format>"
        f"<desc><channels>{described}</channels></desc></info>"
    )
    return chunk(2, struct.pack("<I", number) + xml.encode())


def samples(number, stamps, values):
    body = b"".join(struct.pack("<Bd", 8, t) + raw for t, raw in zip(stamps, values, strict=True))
    return chunk(3, struct.pack("<IBI", number, 4, len(values)) + body)


def signal(number=1, name="Amp", stamps=STAMPS, rate=250, data=X):
    described = "".join(
        f"<channel><label>{label}</label><unit>microvolts</unit><type>EEG</type></channel>"
        for label in ("Fz", "Cz", "TRIGGER")
    )
    parts = [header(number, name, "EEG", 3, rate, "float32", described)]
    for at in range(0, len(stamps), 500):
        rows = [row.tobytes() for row in data.T[at : min(at + 500, len(stamps))]]
        parts += [samples(number, stamps[at : at + 500], rows), chunk(5, BOUNDARY)]
    return b"".join(parts)


def markers(marks, number=9):
    texts = [struct.pack("<BB", 1, len(text.encode())) + text.encode() for text in marks.values()]
    return header(number, "Cues", "Markers", 1, 0, "string") + samples(number, marks, texts)


def offsets(number, pairs):
    return b"".join(chunk(4, struct.pack("<Idd", number, *pair)) for pair in pairs)


def xdf(tmp_path, *parts):
    path = tmp_path / "a.xdf"
    path.write_bytes(b"XDF:" + chunk(1, b"<info><version>1.0</version></info>") + b"".join(parts))
    return path


def test_a_unit_may_repeat_the_streams_but_not_contradict_it(tmp_path):
    path = xdf(tmp_path, signal())
    eegfilt.filter_file(path, tmp_path / "b.npy", h_freq=30, unit="\u00b5V")
    with pytest.raises(eegfilt.OptionError, match=r"mV contradicts .* in uV"):
        eegfilt.filter_file(path, tmp_path / "c.npy", h_freq=30, unit="mV")


def test_the_one_regular_stream_is_filtered_in_its_segments(tmp_path):
    stamps = STAMPS + np.where(np.arange(3000) < 1000, 0, 0.2)
    path = xdf(
        tmp_path, markers({101.0: "a", 104.1: "in the gap", 106.2: "b"}), signal(stamps=stamps)
    )
    found = seen(path)
    assert (found.names, found.kinds) == (["Fz", "Cz", "TRIGGER"], ["eeg", "eeg", "stim"])
    assert (found.units[0], found.breaks, found.warnings) == ("uV", [1000], {"markers-doubtful"})
    assert found.marks == [(1.0, "a"), (4.2, "in the gap"), (6.2, "b")]
    eegfilt.filter_file(path, tmp_path / "b.npy", h_freq=30, dtype="float64")
    assert_close(np.load(tmp_path / "b.npy")[:2], mne_filter(X[:2], 250, None, 30, [1000]), 1e-6)


def test_markers_stay_on_their_samples_when_clocks_differ_and_drift(tmp_path):
    stamps = 100 + np.arange(3000) / 251 + noise(3000) * 1e-4
    cue = markers({100 + 2900 / 251 - 50: "late"})
    found = seen(xdf(tmp_path, signal(stamps=stamps), cue, offsets(9, [(50, 50), (60, 50)])))
    assert (found.sfreq, found.breaks) == (250, [])
    assert found.marks[0][0] * 250 == pytest.approx(2900, abs=0.1)


def test_numeric_markers_and_those_outside_the_samples(tmp_path):
    codes = [struct.pack("<i", code) for code in (3, 12)]
    cues = header(2, "Codes", "Markers", 1, 0, "int32") + samples(2, [90.0, 102.0], codes)
    found = seen(xdf(tmp_path, signal(), cues))
    assert (found.marks, found.warnings) == ([(2.0, "12")], {"annotation-outside"})


def test_a_clock_reset_is_a_boundary_even_where_synchronising_hides_it(tmp_path):
    stamps = np.arange(3000) / 50 + np.where(np.arange(3000) < 1500, 1000, 0)
    pairs = [(t + 1000, -1000) for t in range(0, 30, 5)] + [(t, 0) for t in range(30, 60, 5)]
    assert seen(xdf(tmp_path, signal(stamps=stamps, rate=50), offsets(1, pairs))).breaks == [1500]


def test_several_streams_need_a_choice(tmp_path):
    path = xdf(tmp_path, signal(), signal(2, "Other", data=X[::-1]), markers({101.0: "a"}))
    with pytest.raises(eegfilt.OptionError, match=r"'Amp' \(id 1.*'Other'.*--stream"):
        seen(path)
    with pytest.raises(eegfilt.OptionError, match="--stream Cues names no stream"):
        seen(path, stream="Cues")
    for choice in ("Other", "other", "2"):
        np.testing.assert_array_equal(seen(path, stream=choice).data, X[::-1])


def test_a_rate_that_the_stamps_contradict(tmp_path):
    path = xdf(tmp_path, signal(rate=500))
    assert (seen(path).sfreq, seen(path).warnings) == (500, {"rate-mismatch"})
    assert (seen(path, sfreq=250).sfreq, seen(path, sfreq=250).warnings) == (250, set())


def test_damage_costs_only_its_chunk_and_invents_no_sample(tmp_path, monkeypatch):
    # This is what a temporary file is on Windows.
    monkeypatch.setattr("eegfilt.io.formats.xdf.TemporaryFile", NamedTemporaryFile)
    path = xdf(tmp_path, signal())
    raw = bytearray(path.read_bytes()[:-500])
    at = raw.index(BOUNDARY) + len(BOUNDARY)
    raw[at + 12 : at + 16] = b"\xff" * 4
    path.write_bytes(raw)
    found = seen(path)
    np.testing.assert_array_equal(found.data, np.c_[X[:, :500], X[:, 1000:2500]])
    assert (found.breaks, found.warnings) == ([500], {"damaged"})


def test_compressed(tmp_path):
    (tmp_path / "a.xdfz").write_bytes(gzip.compress(xdf(tmp_path, signal()).read_bytes()))
    eegfilt.filter_file(tmp_path / "a.xdfz", tmp_path / "b.npy", h_freq=30)
    np.testing.assert_array_equal(np.load(tmp_path / "b.npy")[2], X[2])


def test_without_pyxdf_the_message_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    with pytest.raises(eegfilt.EegfiltError, match=r"eegfilt\[xdf\]"):
        seen(xdf(tmp_path, signal()))


@np.errstate(invalid="ignore")
def test_mutations_give_a_result_or_a_message(tmp_path):
    parts = markers({100.1: "a"}), signal(stamps=STAMPS[:40]), offsets(1, [(100, 0), (105, 0)])
    path, rng, n_read = xdf(tmp_path, *parts), random.Random(0), 0
    raw = path.read_bytes()
    for _ in range(80):
        changed = bytearray(raw)
        for _ in range(rng.randint(1, 3)):
            changed[rng.randrange(len(raw))] = rng.choice([0, 1, 8, 57, 127, 255])
        path.write_bytes(changed)
        try:
            n_read += bool(seen(path).names)
        except eegfilt.EegfiltError as error:
            assert "a.xdf" in str(error)
    assert 0 < n_read < 80


def test_the_public_file_is_read_as_pyxdf_reads_it():
    path = recording("../more-recordings/xdf/minimal.xdf")
    (data, cues), found = pyxdf.load_xdf(path)[0], seen(path)
    np.testing.assert_array_equal(found.data, data["time_series"].T)
    onsets = (cues["time_stamps"] - data["time_stamps"][0]).round(6)
    assert found.marks == [
        (t, text.strip()) for t, (text,) in zip(onsets, cues["time_series"], strict=True)
    ]


def test_codes_that_come_only_now_and_then_all_count_whatever_rate_is_declared(tmp_path):
    stamped = samples(2, [101, 103, 105], [np.int32(code).tobytes() for code in (5, 5, 7)])
    path = xdf(tmp_path, signal(), header(2, "Port", "Markers", 1, 100, "int32"), stamped)
    assert seen(path).marks == [(1, "5"), (3, "5"), (5, "7")]


def test_codes_at_a_regular_rate_mark_where_they_change(tmp_path):
    codes = np.repeat([0, 5, 0, 7, 8], 50).astype("<i4")
    stamped = samples(2, 100 + np.arange(250) / 50, [code.tobytes() for code in codes])
    path = xdf(tmp_path, signal(), header(2, "Port", "Markers", 1, 50, "int32"), stamped)
    assert seen(path).marks == [(1, "5"), (3, "7"), (4, "8")]


def codes_at(number, name, rate, times, codes):
    packed = [np.int32(code).tobytes() for code in codes]
    return header(number, name, "Markers", 1, rate, "int32") + samples(number, times, packed)


@pytest.mark.parametrize("rate", [1, 5, 10_000])
def test_every_repeat_of_a_code_is_an_event(tmp_path, rate):
    rows = [100, 150, 190, 400, 460, 700, 1000, 1200]
    found = seen(xdf(tmp_path, signal(), codes_at(2, "Task", rate, STAMPS[rows], [7] * 8)))
    assert (found.marks, found.warnings) == ([(row / 250, "7") for row in rows], set())


def test_streams_that_share_codes_are_named_and_can_be_chosen(tmp_path):
    shown, pressed = codes_at(2, "Shown", 0, [101], [1]), codes_at(3, "Key", 0, [102, 103], [1, 2])
    path = xdf(tmp_path, signal(), shown, pressed, markers({104.0: "end"}))
    assert seen(path).marks == [(1, "Shown/1"), (2, "Key/1"), (3, "Key/2"), (4, "end")]
    assert seen(path, markers=("key", "9")).marks == [(2, "1"), (3, "2"), (4, "end")]
    assert seen(path, markers=("none",)).marks == []
    report = eegfilt.filter_file(path, tmp_path / "b.h5", h_freq=30, markers="Shown")
    assert (report["recipe"]["markers"], seen(tmp_path / "b.h5").marks) == (["Shown"], [(1, "1")])
    with pytest.raises(eegfilt.OptionError, match=r"--markers Amp names no stream .*'Shown'"):
        seen(path, markers=("Amp",))


def test_the_order_of_markers_settles_a_time_that_the_clock_showed_twice(tmp_path):
    stamps = STAMPS - 2 * (np.arange(3000) >= 1500)
    for rows, warnings in ([200, 1300, 1600, 1800, 2800], set()), ([1300], {"markers-doubtful"}):
        found = seen(xdf(tmp_path, signal(stamps=stamps), codes_at(2, "T", 0, stamps[rows], rows)))
        assert (found.marks, found.warnings) == ([(n / 250, str(n)) for n in rows], warnings)


def test_markers_follow_a_rate_that_changes(tmp_path):
    stamps, rows = 100 + np.cumsum(np.repeat([1, 1.008], 1500)) / 250, [100, 1500, 2900]
    found = seen(xdf(tmp_path, signal(stamps=stamps), codes_at(2, "T", 0, stamps[rows], rows)))
    assert [onset * 250 for onset, _ in found.marks] == pytest.approx(rows, abs=0.2)


def test_a_full_disk_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("eegfilt.io.storage.grids.Spool.append", fail)
    with pytest.raises(eegfilt.OutputError, match="no room"):
        seen(xdf(tmp_path, signal()))


@pytest.mark.parametrize("codes", [[1, 1, 1, 2, 1, 1, 1, 1, 2, 1], [0, 1, 1, 0, 0, 0, 1, 1, 0, 1]])
def test_trials_that_keep_the_declared_rate_are_all_events(tmp_path, codes):
    path = xdf(tmp_path, signal(), codes_at(2, "Task", 1, 101.0 + np.arange(10), codes))
    assert seen(path).marks == [(n, str(code)) for n, code in enumerate(codes, 1)]
