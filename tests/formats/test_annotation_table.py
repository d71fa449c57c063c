from datetime import datetime, timedelta, timezone

import mne
import numpy as np
import pytest

import eegfilt
from eegfilt import limits
from eegfilt.errors import Notices, OptionError
from eegfilt.io.text.annotations import read_annotation_table
from tests.support import assert_close, mne_filter, noise, refusal, simple_edf, tals, warning_codes

START = datetime(2020, 3, 2, 10, 11, 12)
EXPECTED = [(1.5, 0.0, "boundary"), (1234.25, 2.5, "BAD_ACQ_SKIP")]
CLEAN = "onset\tduration\ttrial_type\n1.5\t0\tboundary\n1234.25\t2.5\tBAD_ACQ_SKIP\n"
CSV = CLEAN.replace("\t", ",")
GERMAN = CLEAN.replace("\t", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read_table(content, start=START, *prefixes):
        path = tmp_path / "events"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        read_table.notices = Notices()
        found = read_annotation_table(path, start, read_table.notices, *prefixes)
        read_table.precisions = [a.precision_s for a in found]
        read_table.warnings = [warning.code for warning in read_table.notices.warnings]
        return [(a.onset_s, a.duration_s, a.text) for a in found]

    return read_table


SAVED_FORMS = {
    "clean": CLEAN,
    **{
        code: CLEAN.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "two marks": ("\ufeff" + CLEAN).encode("utf-8-sig"),
    "code page in the title": ("Événements\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n") + "\x1a",
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "commas": CSV,
    "padded": CSV.replace(",", " ,  "),
    "blanks": CLEAN.replace("\t", "   "),
    "blanks and units": CLEAN.replace("\t", " ").replace("onset", "Onset (s)"),
    "bars": CLEAN.replace("\t", "|"),
    "semicolons": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "tabs and decimal commas": CLEAN.replace(".", ","),
    "quoted decimal commas": "".join(
        '"' + line.replace(";", '","') + '"\n' for line in GERMAN.splitlines()
    ),
    "thousands": GERMAN.replace("1234", "1.234"),
    "thousands with blanks": GERMAN.replace("1234", "1\u202f234"),
    "capitals": CLEAN.replace("onset\tduration\ttrial_type", "ONSET\tDuration\tTrial Type"),
    "title": "Events of run 1; onset and type\nExported 2024, by hand\n\n" + CSV,
    "title with padding": "Run 1;;\n;;\n" + GERMAN,
    "comments": "# onset, description\n" + CLEAN.replace("\n1234", "\n# 5\t0\tboundary\n1234"),
    "empty rows": CSV.replace("\n", "\n,,\n\n"),
    "empty columns": "".join(f",{line},,\n" for line in CSV.splitlines()),
    "n/a": CLEAN.replace("\t0\t", "\tN/A\t"),
    "order": "Description,x,Duration [s],onset_s\nboundary,,,1.5\nBAD_ACQ_SKIP,7,2.5,1234.25",
    "ms": "Onset (ms);Duration (ms);Label\n1500;0;boundary\n1234250;2500;BAD_ACQ_SKIP",
    "units in cells": "onset,duration,value\n1500 ms,0,boundary\n1234.25s,2.5 s,BAD_ACQ_SKIP",
    "ends": "start,end,label\n1.5,1.5,boundary\n1234.25,1236.75,BAD_ACQ_SKIP",
    "exponents": CLEAN.replace("1.5", "1.5E+00"),
    "no header": CSV.partition("\n")[2],
    "samples beside": "onset_sample," + CSV.rstrip().replace("\n", "\n375,"),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_table_reads_the_same_however_it_was_saved(read, form):
    assert read(SAVED_FORMS[form]) == EXPECTED
    assert read.precisions == [1e-4, 1e-4]
    assert not read.warnings


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("onset\tduration\tvalue\n1,234\t0\tSmith", "Line 2 .* 1,234, which may be a decimal"),
        ("onset;duration;value\n1.234;0;Smith", "Line 2 .* or mean 1234"),
        ("onset;duration;value\n0,5;0;Smith\n1.234;0;b", "Line 3 .* or mean 1234"),
        ("onset;duration;value\n0.5;0;Smith\n1,234;0;b", "Line 3 .* or mean 1234"),
        ("onset;duration;value\n12.345.678;0;Smith", "Line 2 .* took for thousands"),
        ("onset,duration,value\n1,5,0,Smith", "Line 2 .* 4 cells"),
        ("onset,duration,value\n1,5,n/a,Smith", "Line 2 .* 4 cells"),
        ("onset,duration,value\n01/02/2020 10:11:13,0,Smith", "Line 2 .* day and month"),
        ("onset,duration,value\n2020-03-02 10:11,0,Smith", "Line 2 .* incomplete"),
        ("onset,duration,value\n2020-02-31 10:11:13,0,Smith", "does not exist"),
        ("onset,duration,value\n2021-03-02 10:11:13,0,Smith", "days from the recording's start"),
        ("onset,duration,value\n2020-03-02T10:11:13+01:00,0,Smith", "time zone"),
        ("onset,duration,value\n11:13.5,0,Smith", "Line 2 .* clock time"),
        ("onset,duration,value\n\nSmith,0,1", "Line 3 .* onset that is not a number"),
        ("onset,duration,value\n#VALUE!,0,Smith", "Line 2 .* not a number"),
        ("onset,duration,value\n1,inf,Smith", "Line 2 .* duration that is not a number"),
        ("onset,duration,value\n1e300,0,Smith", "300 years"),
        ("onset,duration,value\n1,-2,Smith", "ends before it begins"),
        ("onset (ms),duration,value\n1,2,Smith", "no unit for the duration"),
        ("onset (samples),time,value\n1,2,Smith", "unit that is not"),
        ("onset,Onset,value\n1,2,Smith", "two columns called onset"),
        ("1,0,Smith\nonset,duration,value\n2,0,b", "Line 1 .* above the header"),
        ("1\t2\tSmith", "no header"),
        ("onset,duration,Smith\n1,2,3", "no header"),
        ("", "no header"),
        (b"PK\x03\x04Smith", "workbook"),
        (b"\x00\x01\x02Smith" + b"x" * 100, "not text"),
    ],
)
def test_a_doubtful_table_is_refused_without_quoting_its_text(read, content, words):
    with pytest.raises(OptionError, match=words) as raised:
        read(content)
    assert "Smith" not in str(raised.value)


@pytest.mark.parametrize(
    "content",
    [
        "onset\tduration\tvalue\n1.234\t0\ta",
        "onset;duration;value\n1,234;0;a",
        "onset;duration;value\n1.234;0.000;a",
        "onset\tduration\tvalue\n1,234\t0,0\ta",
    ],
)
def test_three_decimals_are_decimals_where_the_file_shows_its_convention(read, content):
    assert read(content) == [(1.234, 0, "a")]


@pytest.mark.parametrize("extension", ["txt", "csv"])
@pytest.mark.parametrize("lead_s", [None, 0, 2.25])
@pytest.mark.parametrize("per_channel", [False, True])
def test_what_mne_saves_is_read(read, tmp_path, extension, lead_s, per_channel):
    onsets, texts = np.array([3, 7.123456, 90_000.5]), ["EDGE boundary", 'a, "b"', "Ä #1"]
    dated = lead_s is not None
    origin = START.replace(tzinfo=timezone.utc) - timedelta(seconds=lead_s) if dated else None
    channels = [["Fz", "Cz"], [], []] if per_channel else None
    path = tmp_path / f"saved.{extension}"
    mne.Annotations(onsets, [0, 1.5, 0], texts, origin, channels).save(path, verbose="error")
    found_onsets, durations, found_texts = zip(*read(path.read_bytes()), strict=True)
    np.testing.assert_allclose(found_onsets, onsets - (lead_s or 0), rtol=0, atol=1.1e-6)
    assert (durations, list(found_texts)) == ((0, 1.5, 0), texts)
    assert not read.warnings


def test_dates_from_1970_count_from_the_first_sample(read):
    for start in (None, START):
        assert read("onset,duration,description\n1970-01-01,0,a", start) == [(0, 0, "a")]


def test_a_start_with_a_time_zone_is_compared_in_utc(read):
    start = START.replace(tzinfo=timezone(timedelta(hours=1)))
    rows = "2020-03-02 09:11:13.5,0,a\n2020-03-02T04:11:14-05:00,0,b"
    assert read("onset,duration,description\n" + rows, start) == [(1.5, 0, "a"), (2, 0, "b")]


def test_dates_need_a_recording_with_a_date(read):
    with pytest.raises(OptionError, match="no start date"):
        read("onset,duration,description\n2020-03-02 10:11:13,0,a", None)
    assert read("# orig_time : 2020-03-02 10:11:13\n4.0,0.0,a", None) == [(4, 0, "a")]
    assert read.warnings == ["annotation-origin"]


def test_the_cell_that_splits_or_skips_is_the_text(read):
    rows = ["stimulus\tboundary", "n/a\t7", "go\t8", "artifact\tBAD_blink", "n/a\tn/a"]
    table = "onset\tduration\ttrial_type\tvalue\n" + "".join(f"1\t0\t{row}\n" for row in rows)
    assert [text for *_, text in read(table)] == ["boundary", "7", "go", "artifact"]
    assert read(table, START, ("bad",))[3][2] == "BAD_blink"


def test_quotes_hold_separators_and_lines_but_stray_ones_swallow_no_row(read):
    rows = '1,0,"a,\n""b"""\n2,0,"c\n3,0,boundary\n4,0,d"\n'
    texts = [text for *_, text in read("onset,duration,description\n" + rows)]
    assert texts == ['a,\n"b"', '"c', "boundary", 'd"']


def test_text_in_the_first_column_may_begin_with_a_hash(read):
    assert read("label,onset,duration\n#1,2,0\n# a remark") == [(2, 0, "#1")]


def test_what_is_guessed_or_left_out_is_warned_of(read):
    assert read("onset;label\n1;Müller\nn/a;boundary".encode("cp1252")) == [(1, 0, "Müller")]
    assert len(read.warnings) == 3
    assert "ller" not in str(read.notices)


def test_a_table_that_gives_nothing_is_warned_of(read):
    assert read("onset,duration,label\n1,0,\n") == []
    assert read.warnings == ["no-annotations"]


def test_mnes_text_in_another_code_page_is_warned_of(read):
    read("# MNE-Annotations\n1.0,0.0,шум".encode("cp1251"))
    assert read.warnings == ["annotation-encoding"]


def test_precision_follows_the_digits_and_the_unit(read):
    read("onset (ms),duration (s),label\n1.25,0,a\n1.953125e1,0,b\n5,0,c")
    assert read.precisions == pytest.approx([1e-5, 1e-8, 1e-4])


def test_a_hundred_thousand_rows_are_read(read):
    found = read("onset,duration,label\n" + "".join(f"{i}.5,0,a\n" for i in range(100_000)))
    assert (len(found), found[-1]) == (100_000, (99_999.5, 0, "a"))


def test_limits_are_checked_before_any_row_is_read(read, tmp_path):
    with pytest.raises(OptionError, match="limit of 2,000,000 rows"):
        read("onset,duration,label\n" + "x\n" * (limits.MAX_ANNOTATIONS + 1))
    with (tmp_path / "big").open("wb") as file:
        file.truncate(limits.MAX_TEXT_FILE_BYTES + 1)
    with pytest.raises(OptionError, match="limit of 64 MiB"):
        read_annotation_table(tmp_path / "big", None, Notices())


def test_a_tables_boundary_splits_the_recording(tmp_path):
    data = noise(2, 2000)
    np.save(tmp_path / "in.npy", data)
    table = tmp_path / "events.csv"
    table.write_text("Onset;Duration;Description\r\n7,505;n/a;Boundary\r\n", "utf-16")
    eegfilt.filter_file(
        tmp_path / "in.npy", tmp_path / "out.npy", sfreq=100, h_freq=20, annotations=table
    )
    assert_close(np.load(tmp_path / "out.npy"), mne_filter(data, 100, None, 20, starts=[751]))


@pytest.mark.parametrize("extension", ["txt", "csv"])
@pytest.mark.parametrize("first_onset", [0, 0.4])
def test_annotations_made_in_mne_land_on_the_same_sample(tmp_path, extension, first_onset):
    edf = simple_edf(tals=[tals(f"{second + first_onset}" for second in range(20))])
    raw = mne.io.read_raw_edf(edf.write(tmp_path / "in.edf"), verbose="error")
    raw.set_annotations(mne.Annotations([7.5], [0], ["boundary"]))
    raw.annotations.save(table := tmp_path / f"marks.{extension}", verbose="error")
    report = eegfilt.filter_file(
        tmp_path / "in.edf", tmp_path / "out.edf", h_freq=20, annotations=table
    )
    assert [segment["start_s"] for segment in report["segments"]] == [0, 7.5]
    assert not warning_codes(report)


def test_the_command_refuses_a_bad_table_in_one_line(tmp_path):
    (tmp_path / "t.csv").write_text("onset,duration,label\nsoon,0,a")
    edf = simple_edf().write(tmp_path / "in.edf")
    assert "Line 2" in refusal("info", edf, "--annotations", tmp_path / "t.csv", status=2)
