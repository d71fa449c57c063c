"""Columns that are not what their names or their places suggest."""

import json

import numpy as np
import pytest

import eegfilt
from eegfilt.errors import RecordingError
from tests.formats.table.tables import N, X, cells_of, lines_of, seconds, seen, write
from tests.support import noise, warning_codes

ROWS = np.arange(N)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.csv"


@pytest.mark.parametrize(
    "units",
    [
        "s,uV,mmHg",
        "s,kOhm,uV",
        "s,raw,mmHg",
        "hh,uV,m/s^2",
        "(s),[uV],[l/min]",
        "Sek,Mikrovolt,bar",
    ],
)
def test_a_row_of_units_may_have_unusual_ones(path, units):
    found = seen(write(path, ["time,Fz,Aux", units, *lines_of(seconds(), *X)]))
    assert (found.names, found.sfreq) == (["Fz", "Aux"], 250)
    assert found.units == [unit.strip("[]") for unit in units.split(",")[1:]]


@pytest.mark.parametrize(
    "above", [("subject,left,right", "time (s),Fz (uV),Cz (uV)"), ("Time,EEG,EEG", "s,Fz,Cz")]
)
def test_names_with_units_under_a_line_of_details_are_names(path, above):
    assert seen(write(path, [*above, *lines_of(seconds(), *X)])).names == ["Fz", "Cz"]


@pytest.mark.parametrize("stated", ["0.25 kS/s", "0.25k", "250 S/s", "4 ms", "1/250 s"])
def test_a_stated_rate_is_read_with_its_unit_or_not_at_all(path, stated):
    write(path, [f"# Sampling rate: {stated}", "Fz,Cz", *lines_of(*X)])
    assert seen(path, sfreq=250).sfreq == 250


@pytest.mark.parametrize("first", ["0.000,0", "0,1"])
def test_a_first_row_under_names_is_no_numbering_of_the_columns(path, first):
    found = seen(write(path, ["time,Fz", first, *lines_of(seconds(), X[0])[1:]]))
    assert (found.names, found.data.shape) == (["Fz"], (1, N))


def long_lines(labels, by_time, timed=True):
    cells = [(n, label) for n in range(200) for label in labels]
    cells = cells if by_time else sorted(cells, key=lambda pair: labels.index(pair[1]))
    values = noise(len(cells)).round(2)
    rows = (f"{n / 250},{label},{x}" for (n, label), x in zip(cells, values, strict=True))
    lines = ["time,key,value", *rows]
    return lines if timed else [line.partition(",")[2] for line in lines]


@pytest.mark.parametrize(
    "lines",
    [
        long_lines(["Fz", "Cz", "Pz"], by_time=True),
        long_lines(["links", "rechts"], by_time=True),
        long_lines(["links", "rechts"], by_time=True, timed=False),
        long_lines([1, 2, 3], by_time=True),
        long_lines(["Fz", "Cz", "O1"], by_time=False, timed=False),
    ],
)
def test_long_form_is_refused_whatever_its_columns_are_called(path, lines):
    with pytest.raises(RecordingError, match="long form: its column key"):
        seen(write(path, lines), sfreq=250)


def test_stacked_channels_whose_times_begin_again_are_filtered_apart(path):
    found = seen(write(path, long_lines(["Fz", "Cz", "O1"], by_time=False)))
    assert (found.breaks, found.warnings) == ([200, 400], set())


@pytest.mark.parametrize(
    ("header", "labels", "n_first", "codes"),
    [
        ("eyes,value", ["open", "shut"], N // 2, set()),
        ("electrode,Fp1", ["dry", "gel"], N // 2, set()),
        ("condition,value", ["C3", "C4"], N // 2, set()),
        ("key,value", ["C3", "C4"], N // 2, {"long-form"}),
        ("key,EEG", ["ch1", "ch2"], N // 2, {"long-form"}),
        ("channel,value", ["Fz", "Cz"], N // 3, {"long-form"}),
    ],
)
def test_stacked_labels_are_doubted_only_if_they_may_name_channels(
    path, header, labels, n_first, codes
):
    write(path, [header, *lines_of(np.where(n_first > ROWS, *labels), X[0])])
    assert seen(path, sfreq=250).warnings == codes


@pytest.mark.parametrize("header", ["packet,place,Fp1", "packet,sample_in_packet,EEG"])
def test_the_places_within_packets_of_one_signal_are_no_channels(path, header):
    write(path, [header, *lines_of(ROWS // 12, ROWS % 12, X[0])])
    np.testing.assert_array_equal(seen(path, sfreq=250).data[-1], X[0])


def test_stacked_electrodes_with_several_values_are_doubted(path):
    write(path, ["name,raw,clean", *lines_of(np.repeat(["Fz", "Cz"], N // 2), *X)])
    assert seen(path, sfreq=250).warnings == {"long-form"}


def test_a_list_of_references_in_json_does_not_choose_the_signals(path):
    write(path, ['# {"channels": ["Fz", "Cz"], "reference": ["Cz"]}', *lines_of(*X)])
    assert seen(path, sfreq=250).kinds == ["eeg", "eeg"]


def test_a_column_that_alternates_beside_running_times_is_no_long_form(path):
    lines = ["time,side,Fz,Cz", *lines_of(seconds(), ["L", "R"] * (N // 2), *X)]
    assert seen(write(path, lines)).names == ["Fz", "Cz"]


def test_a_comment_may_be_as_wide_as_a_row(path):
    rows = lines_of(ROWS // 300, *X, separator=" ")
    found = seen(write(path, [*rows[:300], "# trial 1", *rows[300:]]), sfreq=250)
    np.testing.assert_array_equal(found.data[1:], X)


def test_labels_keep_their_values_though_their_names_hint_at_a_sensor(path):
    columns = [*X, ROWS // 170 % 2, 3 * (ROWS % 100 < 9)]
    write(path, ["Fz,VEOG,eye_state,Response", *lines_of(*columns)])
    assert seen(path, sfreq=128).kinds == ["eeg", "eog", "stim", "misc"]
    eegfilt.filter_file(path, output := path.with_name("out.csv"), sfreq=128, resample=100)
    assert [set(cells) for cells in cells_of(output)[2:]] == [{"0", "1"}, {"0", "3"}]


def test_a_header_in_json_names_the_columns_and_their_types(path):
    names = ["nSeq", "I1", "O1", "A1", "A2"]
    device = {"sensor": ["EEG", "ECG"], "column": names, "label": names[3:], "sampling rate": 100}
    rows = lines_of(ROWS % 16, ROWS // 400, 0 * ROWS, *X, [""] * N, separator="\t")
    found = seen(write(path, ["# " + json.dumps({"device": device}), "# End", *rows]))
    assert (found.names, found.sfreq, found.breaks) == (names, 100, [])
    assert found.kinds == ["counter", "misc", "misc", "eeg", "ecg"]


@pytest.mark.parametrize(
    ("sizes", "codes"),
    [([1e4] * 4 + [1] * 3, {"mixed-columns"}), ([1e4] * 6 + [1], set()), ([9, 9, 1, 1], set())],
)
def test_nameless_columns_of_plainly_different_sizes_are_doubted(path, sizes, codes):
    write(path, lines_of(*(noise(len(sizes), N) * np.c_[sizes]).round(2)))
    report = eegfilt.filter_file(path, path.with_name("out.csv"), sfreq=100, h_freq=20)
    assert warning_codes(report) == codes


def test_the_dates_and_durations_of_events_are_no_events(path):
    events = {100: "7:8,0.4:0.4,0:0", 200: "9,0.8,0"}
    rows = lines_of(seconds(), *X, [events.get(n, ",,") for n in ROWS])
    found = seen(write(path, ["time,O1,O2,Event Id,Event Date,Event Duration", *rows]))
    assert (found.names, found.marks) == (["O1", "O2"], [(0.4, "7"), (0.4, "8"), (0.8, "9")])
