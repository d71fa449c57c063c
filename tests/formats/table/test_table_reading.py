import random
import re

import numpy as np
import pytest

import eegfilt
from eegfilt import limits
from tests.formats.table.tables import N, X, lines_of, plain_lines, seconds, seen, write


def each(change):
    return lambda lines: [change(line) for line in lines]


def german(line):
    return line.replace(",", ";").replace(".", ",")


SAME = {
    "as it is": list,
    "semicolons and decimal commas": each(german),
    "tabs": each(lambda line: line.replace(",", "\t")),
    "bars": each(lambda line: line.replace(",", "|")),
    "blanks": each(lambda line: "  " + line.replace(",", "   ")),
    "a blank after each comma": each(lambda line: line.replace(",", ", ")),
    "all quoted": each(lambda line: '"' + line.replace(",", '","') + '"'),
    "quoted decimal commas": each(lambda line: '"' + german(line).replace(";", '","') + '"'),
    "typographic minus": each(lambda line: line.replace("-", "−")),
    "a separator at each end": each(lambda line: line + ","),
    "empty markers left off": each(lambda line: line.rstrip(",")),
    "declared separator": lambda lines: ["sep=;", *map(german, lines)],
    "a title": lambda lines: ["Session 3, eyes closed", "", *lines],
    "padded details": lambda lines: ["Subject,12,,", "Gain,24,,", ",,,", *lines],
    "group names": lambda lines: [",front,centre,", *lines],
    "units": lambda lines: [lines[0], "s,µV,µV,", *lines[1:]],
    "units in names": lambda lines: ["Time (s),Fp1 [uV],Cz_uV,event", *lines[1:]],
    "header as a comment": lambda lines: ["# made by savetxt", "# " + lines[0], *lines[1:]],
    "comments and empty rows": lambda lines: [
        *lines[:9],
        "# a note",
        ",,,",
        " ",
        *lines[9:],
        ",,,",
    ],
    "a code fence": lambda lines: ["```csv", *lines, "```"],
}


@pytest.mark.parametrize("change", SAME)
def test_the_ways_of_saving_a_table_give_the_same_recording(tmp_path, change):
    found = seen(write(tmp_path / "a.csv", SAME[change](plain_lines())))
    assert (found.names, found.sfreq, found.breaks) == (["Fp1", "Cz"], 250, [])
    np.testing.assert_array_equal(found.data, X)
    assert found.marks == [(0.2, "stim"), (1.0, "stim"), (1.8, "stim")]
    assert not found.warnings


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r"), ("utf-8", "\r\r\n")],
)
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    lines = ["time,Стимул Fp1,Cz,event", *plain_lines()[1:]]
    found = seen(write(tmp_path / "a.csv", lines, encoding, newline))
    assert found.names == lines[0].split(",")[1:3]
    np.testing.assert_array_equal(found.data, X)


@pytest.mark.parametrize(
    ("lines", "names", "kinds"),
    [
        (lines_of(*X), ["ch0", "ch1"], ["unknown"] * 2),
        (lines_of(X[0]), ["ch0"], ["unknown"]),
        ([german(line) for line in lines_of(X[0])], ["ch0"], ["unknown"]),
        (["Fz", *(german(line) for line in lines_of(X[0]))], ["Fz"], ["eeg"]),
        (["7,8,12", *lines_of(*X, X[0])], ["7", "8", "12"], ["unknown"] * 3),
        (["0,1", *lines_of(*X)], ["0", "1"], ["unknown"] * 2),
        (["time,1,2", *lines_of(seconds(), *X)], ["1", "2"], ["unknown"] * 2),
        ([",0,1", *lines_of(range(N), *X)], ["ch0", "0", "1"], ["counter", "unknown", "unknown"]),
        (['"V1" "V2"', *lines_of([f'"{n + 1}"' for n in range(N)], *X, separator=" ")],
         ["ch0", "V1", "V2"], ["counter", "unknown", "unknown"]),
        (lines_of(seconds(), *X), ["ch0", "ch1", "ch2"], ["time", "unknown", "unknown"]),
    ],
)  # fmt: skip
def test_headers_that_are_absent_or_only_number_the_columns(tmp_path, lines, names, kinds):
    found = seen(write(tmp_path / "a.txt", lines), sfreq=250)
    assert (found.names, found.kinds) == (names, kinds)
    signals = found.data[[kind in ("unknown", "eeg") for kind in kinds]]
    np.testing.assert_array_equal(signals[:2], X[: len(signals)])


def test_labels_are_not_taken_for_signals_whatever_their_name(tmp_path):
    state = np.arange(N) // 100 % 2
    named = write(tmp_path / "a.csv", ["Fp1,Cz,eyeDetection2,y", *lines_of(*X, state, state)])
    assert seen(named, sfreq=250).kinds == ["eeg", "eeg", "stim", "stim"]
    bare = write(tmp_path / "b.csv", lines_of(*X, state))
    assert seen(bare, sfreq=250).kinds == ["unknown", "unknown", "stim"]


def test_signals_that_resemble_other_columns_stay_signals(tmp_path):
    drift, late = 3 * seconds(), np.where(np.arange(N) < 400, "", X[0].astype(str))
    lines = ["a,T,sample,b", *lines_of(drift, X[0], X[1].astype(int), late)]
    assert seen(write(tmp_path / "a.csv", lines), sfreq=250).kinds == ["unknown"] * 4


def test_a_marker_column_may_turn_to_text_far_down(tmp_path):
    marks = ["0"] * 3000
    marks[100], marks[2900] = "7", "end"
    lines = ["time,Fz,key", *lines_of(seconds(3000), np.resize(X[0], 3000), marks)]
    assert seen(write(tmp_path / "a.csv", lines)).marks == [(0.4, "key: 7"), (11.6, "key: end")]


def test_missing_values_are_nan(tmp_path):
    lines = plain_lines()
    for n, word in enumerate(["", "NaN", "NA", "n/a", "null"], 1):
        lines[n] = f"{(n - 1) / 250},{word},1.5,"
    data = seen(write(tmp_path / "a.csv", lines)).data
    assert np.isnan(data[0, :5]).all()
    np.testing.assert_array_equal(data[0, 5:], X[0, 5:])


@pytest.mark.parametrize("line", [2, 3, 400])
@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("0.1,about 3,4.5,", "'about 3' in column Fp1"),
        ("0.1,3.5,#DIV/0!,", "'#DIV/0!' in column Cz"),
        ("#N/A,3.5,4.5,", "'#N/A' in column time"),
        ("0.1,1_000,4.5,", "'1_000' in column Fp1"),
        ("0.1,3.5", "2 cells where the table has 4"),
        ("paused", "1 cell where the table has 4"),
        ("0.1,3,5,4,5,x", "6 cells where the table has 4"),
        ('0.1,3.5,4.5,"open', "quotation mark"),
        ('0.1,"1,234",4.5,', "may be a decimal fraction"),
    ],
)
def test_a_bad_row_is_named_by_its_line(tmp_path, line, row, complaint):
    lines = plain_lines()
    lines[line - 1] = row
    with pytest.raises(eegfilt.RecordingError, match=f"^Line {line} of .*{re.escape(complaint)}"):
        seen(write(tmp_path / "a.csv", lines))


def test_rows_and_line_numbers_hold_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr("eegfilt.io.text.files.MAX_LINE_CHARACTERS", 3000)
    lines = [line.replace("stim", '"two,\nlines"') for line in plain_lines()]
    lines[1:] = [line + '"a\nb"' if line.endswith(",") else line for line in lines[1:]]
    found = seen(write(tmp_path / "a.csv", lines))
    np.testing.assert_array_equal(found.data, X)
    assert found.marks[1] == (0.2, "two,\nlines")
    lines[500] = "2,x,1,"
    with pytest.raises(eegfilt.RecordingError, match=r"^Line 1000 "):
        seen(write(tmp_path / "a.csv", lines))


def test_a_last_row_that_was_cut_off_is_left_out_with_a_warning(tmp_path):
    found = seen(write(tmp_path / "a.csv", [*plain_lines(), "2.4,1"]))
    assert (found.data.shape, found.warnings) == ((2, N), {"truncated"})


def test_empty_rows_warn_where_nothing_shows_whether_samples_are_missing(tmp_path):
    lines = lines_of(*X)
    lines.insert(100, ",")
    assert seen(write(tmp_path / "a.csv", lines), sfreq=250).warnings == {"empty-rows"}


def test_a_repeated_header_is_a_boundary(tmp_path):
    lines = ["Fp1,Cz", *lines_of(*X)]
    assert seen(write(tmp_path / "a.csv", lines + lines), sfreq=250).breaks == [N]


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        (lines_of(*X.T), "rows seem to be channels"),
        (["time,Fz"], "no rows of numbers"),
        (["1.5,x,y", *lines_of(*X, X[0])], "^Line 1 .* 'x' in column 2"),
        (
            ["time,channel,value", *lines_of(np.arange(N) // 2, ["Fz", "Cz"] * 300, X[0])],
            "long form",
        ),
        (["time,Fz", *lines_of(seconds()[::-1], X[0])], "run backwards"),
        (["a,b", *lines_of([f"{x} uV" for x in X[0]], X[1])], "^Line 2 .* uV' in column a"),
        (["name,age", "x,y"], "no rows of numbers"),
        (["time\tlabel", "1.5\ta", "2.5\tb"], "no column of samples"),
        (["12,5", "13,25", "11,75"], "may be a decimal mark"),
        (["1," * limits.MAX_TABLE_COLUMNS + "1"] * 3, "limit of 16,384 columns"),
        (["Fz", "1" * (3 * limits.MAX_LINE_CHARACTERS)], "^Line 2 .* 1,048,576 characters"),
        (["PK\x03\x04"], "zip archive"),
        (["\x01\x02\x03" * 50], "is not text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_of_samples_is_refused_for_its_cause(tmp_path, lines, complaint):
    with pytest.raises(eegfilt.EegfiltError, match=complaint):
        seen(write(tmp_path / "a.csv", lines), sfreq=250)


def mutated(raw, rng):
    raw = bytearray(raw)
    pieces = [
        b'"',
        b",",
        b";",
        b"\n",
        b"\r",
        b"\0",
        b"\xff",
        b"#",
        b"-",
        b"e999",
        b" ",
        b":",
        b"9" * 30,
    ]
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(min(len(raw), rng.choice([60, 300, len(raw)])))
        raw[at : at + rng.choice([0, 1, 1, 5, 40])] = rng.choice([*pieces, b"", b"nan"])
    return bytes(raw[: rng.choice([None, None, None, rng.randrange(len(raw))])])


def mutation_seeds():
    clock = [f"2024-01-31 13:05:{n / 250:06.3f}" for n in range(80)]
    openbci = lines_of(range(80), *X[:, :80], clock, separator=", ")
    return [
        plain_lines()[:80],
        [german(line) for line in plain_lines()[:80]],
        ["%OpenBCI Raw EEG Data", "%Number of channels = 2", "%Sample Rate = 250 Hz", *openbci],
    ]


@pytest.mark.parametrize("seed", range(3))
def test_mutations_give_a_result_or_a_message(tmp_path, seed):
    raw, rng, n_read = "\n".join(mutation_seeds()[seed]).encode(), random.Random(seed), 0
    for n in range(30):
        (tmp_path / "a.csv").write_bytes(mutated(raw, rng))
        options = {"h_freq": 30, "decimate": 1 + n % 2, "verify": True, "overwrite": True}
        try:
            eegfilt.filter_file(tmp_path / "a.csv", tmp_path / "b.csv", **options)
            n_read += 1
        except eegfilt.EegfiltError as error:
            assert "--verify" not in str(error)
    assert 0 < n_read < 30
