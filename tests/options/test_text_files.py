import numpy as np
import pytest

from eegfilt.errors import OptionError
from eegfilt.io.text.tables import read_number_rows, read_rows

COLUMN = [[-0.25], [1.5], [0.002]]
TABLE = [[0, -0.25], [4, 1.5]]


def saved(tmp_path, text):
    (tmp_path / "file").write_text(text, "utf-8")
    return tmp_path / "file"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-0.25\n1.5\n2e-3", COLUMN),
        ("-0,25\r\n1,5\r\n\r\n2E-03\r\n", COLUMN),
        ('"h"\n"-0,25"\n""\n"1,5"\n"0,002"', COLUMN),
        ("40 Hz low-pass, order 2\n----\n% MATLAB\n−0.25 # first\n1.5,\n.002;;", COLUMN),
        ("b = [-0.25; 1.5; 0.002];", COLUMN),
        ("h[3] = {\n-0.25,\n1.5,\n0.002\n};", COLUMN),
        ("time (ms),µV\n0,-0.25\n,\n4,1.5", TABLE),
        ("sep=;\nt;x\n0;-0,25\n4;1,5", TABLE),
        ("0\t-0,25\n4\t1,5", TABLE),
        ("   0   -0,25\n   4    1,5", TABLE),
        ("0 \t-0.25\n4    1.5", TABLE),
        ('0,"-0,25"\n4,"1,5"', TABLE),
        ("0, -0.25\n4, 1.5", TABLE),
        ("array([[0, -0.25], [4, 1.5]])", TABLE),
        ("time,value\n0,1\n4,25", [[0, 1], [4, 25]]),
        ("0,-1\n4,25", [[0, -1], [4, 25]]),
        ("0,25\n0,5", [[0.25], [0.5]]),
        ("1,2,1", [[1, 2, 1]]),
    ],
)
def test_numbers_read_the_same_however_they_were_saved(tmp_path, text, expected):
    assert read_number_rows(saved(tmp_path, text), "waveform") == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,5\n2,25", "Line 1 .* decimal mark or may separate"),
        ("0,25,0,5,0,25", "decimal mark or may separate"),
        ("0.5\n1,234", "Line 2"),
        ("0,5\n1.234", "Line 2"),
        ("1 2\n\n3", "Line 3 .* 1 number where"),
        ("1;;2", "empty cell"),
        ('"1",,"2"', "empty cell"),
        ("0.5x\n1", "Line 1 .* '0.5x'"),
        ("O.5\n1", "Line 1"),
        ("about 0.5\n1", "Line 1"),
        ("ca. 1,2,3\n4,5,6", "Line 1"),
        ("nan\n1", "Line 1"),
        ("n/a\n1", "Line 1"),
        ("1\n1e999", "Line 2"),
        ("1\n#DIV/0!\n1", "Line 2 .* error mark"),
        ("b\n1\na\n1", "Line 3"),
        ("only a title", "no numbers"),
    ],
)
def test_doubtful_numbers_are_refused_with_their_line(tmp_path, text, words):
    with pytest.raises(OptionError, match=words):
        read_number_rows(saved(tmp_path, text), "waveform")


@pytest.mark.parametrize("separator", [" ", ",", ";", "\t", ", "])
def test_what_numpy_saves_is_read_to_the_last_digit(tmp_path, separator):
    numbers = np.random.default_rng(0).normal(size=(20, 3)) * [1e-12, 1, 1e9]
    np.savetxt(tmp_path / "file", numbers, delimiter=separator, header="a, b and c")
    assert read_number_rows(tmp_path / "file", "waveform") == numbers.tolist()


def test_rows_of_text_come_under_their_header_trimmed_and_padded(tmp_path):
    path = saved(tmp_path, 'Channels; run 1\n\nName;type;units\n"F;z" ; EEG\n;;\nCz;EEG;µV;\n')
    expected = [["Name", "type", "units"], ["F;z", "EEG", ""], ["Cz", "EEG", "µV"]]
    assert read_rows(path, "channel table", "name") == expected


def test_rows_of_text_must_fit_their_header(tmp_path):
    with pytest.raises(OptionError, match=r"Line 3 .* more than"):
        read_rows(saved(tmp_path, "# a, b\nname\ttype\nFz\tEEG\tuV"), "channel table")


def test_a_missing_file_is_named_with_its_role(tmp_path):
    with pytest.raises(OptionError, match=r"Cannot read the waveform .*absent"):
        read_number_rows(tmp_path / "absent", "waveform")
