import csv
import gzip

import numpy as np
import pytest

import eegfilt
from tests.formats.table.tables import N, X, cells_of, lines_of, plain_lines, seconds, seen, write
from tests.support import assert_close, mne_filter, noise, read_edf, run, simple_edf, warning_codes

EXPECTED = mne_filter(X, 250, None, 30)


def apply(source, output, **options):
    eegfilt.filter_file(source, output, **{"h_freq": 30, "verify": True} | options)
    return output


def test_text_to_text_keeps_the_layout(tmp_path):
    lines = [line.replace(",", ";").replace(".", ",") for line in plain_lines()]
    lines[51] = lines[51].replace("stim", '"a; ""b"""')
    lines = ["Sitzung für zwei", *lines[:99], "# Pause", *lines[99:]]
    output = apply(write(tmp_path / "a.csv", lines, "utf-16", "\r\n"), tmp_path / "b.csv")
    assert output.read_bytes().startswith("Sitzung für zwei\r\n".encode("utf-16"))
    after = output.read_text("utf-16").splitlines()
    assert after[100] == "# Pause"
    for old, new in zip(lines, after, strict=True):
        assert old.split(";")[:1] + old.split(";")[3:] == new.split(";")[:1] + new.split(";")[3:]
    rows = [line.replace(",", ".").split(";")[1:3] for line in after[2:] if line != "# Pause"]
    assert_close(np.array(rows, float).T, EXPECTED, 1e-11)


def test_bytes_of_any_code_page_are_kept(tmp_path):
    lines = [line.replace("stim", "вспышка") for line in plain_lines()]
    output = apply(write(tmp_path / "a.csv", lines, "cp1251"), tmp_path / "b.csv")
    assert output.read_text("cp1251").count("вспышка") == 3


def test_the_name_of_the_output_chooses_the_separator(tmp_path):
    lines = [line.replace(",", "\t").replace("stim", "a,b") for line in plain_lines()]
    output = apply(write(tmp_path / "a.tsv", lines), tmp_path / "b.csv", strict=True)
    rows = list(csv.reader(output.read_text().splitlines()))
    assert (rows[0], rows[51][3]) == (["time", "Fp1", "Cz", "event"], "a,b")
    back = apply(output, tmp_path / "c.tsv", strict=True)
    assert cells_of(back, "\t")[0] == cells_of(tmp_path / "a.tsv", "\t")[0]


def test_no_picks_filter_times_counters_or_markers(tmp_path):
    lines = [
        "time,sample,Fp1,marker",
        *lines_of(seconds(), range(N), X[0], np.arange(N) % 99 // 98),
    ]
    output = apply(write(tmp_path / "a.csv", lines), tmp_path / "b.csv", picks="all")
    before, after = cells_of(tmp_path / "a.csv"), cells_of(output)
    assert [old == new for old, new in zip(before, after, strict=True)] == [True, True, False, True]


def test_pipes_and_gzip(tmp_path):
    packed = gzip.compress("\n".join(plain_lines()).replace(",", "\t").encode())
    (tmp_path / "b.tsv").write_bytes(run("apply", "-", "-", "--h-freq", 30, input=packed).stdout)
    assert_close(np.array(cells_of(tmp_path / "b.tsv", "\t")[1:3], float), EXPECTED)


def marked_table(tmp_path):
    """Times with a pause, a counter, codes, events and states, some of them close together."""
    codes, events, states = np.zeros(N, int), [""] * N, ["rest"] * 301 + ["go"] + ["task"] * 298
    codes[[101, 333, N - 1]] = 5, 6, 7
    events[101], events[102], events[N - 1] = "a", "b", "end"
    times = seconds() + np.where(np.arange(N) < 401, 0, 10)
    dates = [f"2024-01-31T13:05:{t:06.3f}Z" for t in times]
    columns = times.round(3), np.arange(N), X[0], codes, events, states, dates
    return write(
        tmp_path / "a.csv", ["time,index,Fp1,marker,event,state,date", *lines_of(*columns)]
    )


@pytest.mark.parametrize("block", [2**20, 4000])
@pytest.mark.parametrize(
    "options",
    [{"decimate": 3}, {"resample": 100}, {"resample": 160}, {"resample": 600.615}],
    ids=str,
)
def test_other_columns_follow_a_new_rate(tmp_path, monkeypatch, options, block):
    monkeypatch.setattr("eegfilt.io.text.files.MAX_LINE_CHARACTERS", block)
    source = marked_table(tmp_path)
    output = apply(source, tmp_path / "b.csv", h_freq=20, **options)
    times, counts, signal, codes, events, states, dates = cells_of(output)
    places = np.arange(len(times)) * 250 / options.get("resample", 250 / 3) + 1e-9
    expected = places / 250 + np.where(places < 401, 0, 10)
    np.testing.assert_allclose(np.array(times, float), expected, atol=1e-7)
    np.testing.assert_allclose([float(date[17:-1]) for date in dates], expected, atol=2e-6)
    assert np.abs(np.array(counts, int) - places).max() < 1
    assert [code for n, code in enumerate(codes) if code not in ("0", codes[n - 1])] == list("567")
    assert " | ".join(filter(None, events)) == "a | b | end"
    assert abs(places[[bool(event) for event in events]][0] - 101) < max(places[1], 1)
    assert {"rest", "go", "task"} == set(" | ".join(states).split(" | "))
    eegfilt.filter_file(source, tmp_path / "b.npy", h_freq=20, **options)
    assert_close(np.array(signal, float), np.load(tmp_path / "b.npy")[1], 1e-11)
    again = seen(output)
    assert again.sfreq == pytest.approx(250 / places[1], rel=1e-6)
    assert (again.breaks, again.warnings) == ([np.searchsorted(places, 401)], set())


def test_any_recording_becomes_a_table(tmp_path):
    marks = [(1.5, 0, "=cmd|' /C calc'!A0"), (4, 2, "a, b"), (4, 0, "c"), (12, 0, "boundary")]
    source = simple_edf(annotations=marks, labels=("+Fz", "Cz")).write(tmp_path / "a.edf")
    report = eegfilt.filter_file(source, tmp_path / "b.csv", h_freq=30, verify=True)
    header, *rows = csv.reader((tmp_path / "b.csv").read_text().splitlines())
    assert header == ["time", "'+Fz", "Cz", "annotation"]
    numbers = np.array([row[:3] for row in rows], float).T
    np.testing.assert_allclose(numbers[0], np.arange(2000) / 100)
    assert_close(numbers[1:], mne_filter(read_edf(source)[0], 100, None, 30, [1200]))
    assert (rows[150][3], rows[400][3]) == ("'=cmd|' /C calc'!A0", "a, b | c")
    (loss,) = report["warnings"]
    assert all(lost in loss["message"] for lost in ("units (uV)", "start time", "durations"))
    again = seen(tmp_path / "b.csv")
    assert (again.names, again.marks) == (["+Fz", "Cz"], [(at, text) for at, _, text in marks])


def test_names_that_a_spreadsheet_would_convert_stay_text(tmp_path):
    names = ["1-2", "MAR1", "007", "1E5", "Fp1-F7", "12"]
    np.savez(tmp_path / "a.npz", data=np.tile(X, (3, 1)), fs=250, ch_names=names)
    eegfilt.filter_file(tmp_path / "a.npz", tmp_path / "a.csv", h_freq=40)
    assert (tmp_path / "a.csv").read_text().startswith("time,'1-2,'MAR1,'007,'1E5,Fp1-F7,12\n")
    assert seen(tmp_path / "a.csv").names == names


def test_a_formula_in_a_tables_own_header_becomes_text(tmp_path):
    source = write(tmp_path / "a.csv", ["time,=1+1,Cz,event", *plain_lines()[1:]])
    assert apply(source, tmp_path / "b.csv").read_text().startswith("time,'=1+1,Cz,event\n")


def test_trials_are_numbered_and_stay_apart(tmp_path):
    np.save(tmp_path / "a.npy", noise(3, 2, 200))
    report = eegfilt.filter_file(tmp_path / "a.npy", tmp_path / "b.tsv", h_freq=30, sfreq=250)
    assert not warning_codes(report)
    assert cells_of(tmp_path / "b.tsv", "\t")[3] == tuple("0" * 200 + "1" * 200 + "2" * 200)
    assert seen(tmp_path / "b.tsv").breaks == [200, 400]


def test_a_table_becomes_edf_with_its_events_and_unit(tmp_path):
    output = apply(write(tmp_path / "a.csv", plain_lines()), tmp_path / "b.edf", unit="uV")
    signals, headers, marks = read_edf(output)
    assert_close(np.array(signals)[:, :N], EXPECTED, 1e-4)
    assert [(h["label"], h["dimension"]) for h in headers] == [("Fp1", "uV"), ("Cz", "uV")]
    assert marks[:3] == [(0.2, "stim"), (1.0, "stim"), (1.8, "stim")]


def test_keep_chooses_and_orders_the_channels_among_the_other_columns(tmp_path):
    lines = ["time,Fp1,Oz,Cz,event", *lines_of(seconds(), X[0], X[0], X[1], ["a"] * N)]
    source = write(tmp_path / "a.csv", lines)
    output = apply(source, tmp_path / "b.csv", keep=["Cz", "Fp1"], strict=True)
    assert output.read_text().startswith("time,Cz,Fp1,event\n")
    assert_close(np.array(cells_of(output)[1:3], float), EXPECTED[::-1])


def test_a_job_that_changes_no_sample_gives_the_same_text(tmp_path):
    source = write(tmp_path / "a.csv", plain_lines())
    eegfilt.filter_file(source, tmp_path / "b.csv", resample=250)
    assert (tmp_path / "b.csv").read_bytes() == source.read_bytes()
