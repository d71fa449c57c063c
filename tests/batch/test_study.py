import csv
from pathlib import Path

import pytest

from tests.batch.studies import (
    BAND,
    assert_same_as_apply,
    batch,
    start,
    temporary_files,
    write_edf,
    write_study,
)
from tests.support import report_of


def table(name="out/eegfilt-summary.csv"):
    with Path(name).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def methods():
    (paragraph,) = Path("out/eegfilt-methods.txt").read_text().splitlines()
    return paragraph


@pytest.mark.parametrize(("method", "n_jobs"), [("fir", 1), ("fir", 2), ("iir", 8)])
def test_outputs_are_byte_for_byte_those_of_apply(method, n_jobs):
    inputs = write_study(3)
    batch("raw", "--out-dir", "out", *BAND, "--method", method, "--n-jobs", n_jobs)
    assert_same_as_apply(inputs, "out", l_freq=1, h_freq=30, method=method)
    assert not temporary_files("out")


def test_shards_that_run_at_once_share_a_folder_and_each_leave_a_summary():
    inputs = write_study(8)
    shards = [start("raw", "--out-dir", "out", *BAND, "--shard", f"{i}/2") for i in range(2)]
    assert [shard.communicate()[0].count('"done"') > 0 for shard in shards] == [True, True]
    assert_same_as_apply(inputs, "out", l_freq=1, h_freq=30)
    rows = [row for i in range(2) for row in table(f"out/eegfilt-summary.shard-{i}-of-2.csv")]
    assert sorted(row["input"] for row in rows) == list(map(str, inputs))


def test_a_shard_without_files_succeeds():
    write_study(1)
    runs = [batch("raw", "--out-dir", "out", *BAND, "--shard", f"{i}/2") for i in range(2)]
    assert sorted(len(run.lines) for run in runs) == [0, 1]


def test_bad_files_stop_nothing_else():
    write_study(2)
    Path("raw/00-empty.edf").touch()
    Path("raw/00-link.edf").symlink_to("nowhere")
    write_edf("raw/00-slow.edf", sfreq=50)
    run = batch("raw", "absent.edf", "--out-dir", "out", *BAND, "--quiet", status=1)
    assert [name for name, s in sorted(run.statuses.items()) if s == "done"] == ["00.edf", "01.edf"]
    causes = {row["input"]: row["cause"].lstrip("'") for row in table() if row["cause"]}
    assert causes == {line["input"]: line["cause"] for line in run.lines if "cause" in line}
    assert "half the sampling rate" in causes["raw/00-slow.edf"]
    assert [line[:6] for line in run.stderr.splitlines()] == ["Error:"] * 4
    assert "4 further recordings could not be filtered." in methods()


def test_a_reader_that_leaves_does_not_end_the_study():
    write_study(5)
    with start("raw", "--out-dir", "out", *BAND) as process:
        process.stdout.close()
        assert "5 done" in process.stderr.read()
    assert process.returncode == 0


def test_names_stay_text_in_a_spreadsheet():
    names = ["=1+1.edf", "+1.edf", "-1.edf", "@a.edf", " =a.edf", 'a",=b.edf', "a\n=b.edf"]
    for name in names:
        write_edf(name)
    batch("--out-dir", "=out", *BAND, "--", *names)
    rows = table("=out/eegfilt-summary.csv")
    expected = [*(f"'{name}" for name in names[:5]), 'a",=b.edf', "a\\n=b.edf"]
    assert [row["input"] for row in rows] == expected
    assert all(row["output"].startswith("'=out") for row in rows)


def test_one_filter_for_all_is_described_as_in_each_report():
    write_study(3)
    batch("raw", "--out-dir", "out", *BAND)
    own = report_of("out/00.edf")["methods"].replace("The recording was", "Each recording was")
    assert methods() == f"All 3 recordings were filtered alike. {own}"


def test_the_summary_says_what_differed_and_covers_skipped_files():
    write_study(2)
    batch("raw", "--out-dir", "out", *BAND)
    marks = [(5, 0, "boundary"), (10, 2.5, "BAD_ACQ_SKIP")]
    write_edf("raw/fast.edf", sfreq=200, annotations=marks, labels=("Fz", "Cz", "ECG"))
    batch("raw", "--out-dir", "out", *BAND)
    for words in (
        "The data, sampled at 100 and 200 Hz,",
        "order 330 to 660 (3.305 to 3.31 s long)",
        "In 1 recording, the data were split at annotated spans and discontinuities into 3 ",
        "In 1 recording, the filter skipped 1 annotated span (2.5 s)",
    ):
        assert words in methods()
    columns = ("status", "sfreq_hz", "unfiltered_channels", "segments", "filtered_s", "skipped_s")
    assert [[row[name] for name in columns] for row in table()] == [
        ["skipped", "100", "0", "1", "20", "0"],
        ["skipped", "100", "0", "1", "21", "0"],
        ["done", "200", "1", "3", "17.5", "2.5"],
    ]


def test_a_warning_is_told_once_and_fails_even_a_finished_file_under_strict():
    write_study(3)
    run = batch("raw", "--out-dir", "out", "--l-freq", 0.1)
    assert run.stderr.count("Warning:") == 1
    assert "2 more files" in run.stderr
    assert [line["warnings"] for line in run.lines] == [["short-segment"]] * 3
    strict = batch("raw", "--out-dir", "out", "--l-freq", 0.1, "--strict", status=1)
    assert set(strict.statuses.values()) == {"failed"}


def test_a_run_that_is_refused_whole_leaves_the_paragraph():
    write_study(2)
    batch("raw", "--out-dir", "out", *BAND)
    earlier = methods()
    batch("raw", "--out-dir", "out", "--h-freq", "17", status=1)
    assert methods() == earlier
