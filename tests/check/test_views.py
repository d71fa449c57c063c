"""What `eegfilt check` prints and draws, and its exit status."""

import csv
import io
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from pytest import approx

import eegfilt
from eegfilt.checking import study
from tests.findings.signals import eeg
from tests.report.figures import assert_tidy, figure_of, panels
from tests.support import EdfFile, EdfSignal, refusal, run_here

NAMES = ["Fz", "Cz", "Pz", "<b>&=$x"]


@pytest.fixture(autouse=True)
def raw(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "raw").mkdir()
    for number, name in enumerate(["a", "b", "=c&'"]):
        data = 10 * eeg(100, 20, 4, number)
        data[3] /= 100 if number == 2 else 1
        signals = [EdfSignal(*pair) for pair in zip(NAMES, data, strict=True)]
        EdfFile(signals, 20).write(tmp_path / "raw" / f"{name}.edf")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


def test_the_text_lists_the_worst_first_and_ends_with_the_inventory():
    lines = run_here("check", "raw", "-j", 1).stdout.splitlines()
    assert lines[0].endswith("=c&'.edf: dead")
    assert re.fullmatch(r"  dead +<b>&=\$x \(-3\d dB\)", lines[1])
    assert lines[-1] == "  Channels: Fz, Cz, Pz and <b>&=$x in 3 files each"


def test_the_table_has_a_row_for_each_recording_and_no_formula(monkeypatch):
    monkeypatch.chdir("raw")
    rows = list(csv.DictReader(io.StringIO(run_here("check", ".", "--format", "csv").stdout)))
    assert [(row["path"], row["codes"]) for row in rows] == [
        ("'=c&'.edf", "dead"),
        ("a.edf", ""),
        ("b.edf", ""),
    ]


def test_only_strict_and_an_unreadable_file_change_the_status():
    run_here("check", "raw/a.edf", "--strict")
    run_here("check", "raw/=c&'.edf", "--strict", status=1)
    assert "a.edf: no flags" in run_here("check", "raw/a.edf", "absent.edf", status=1).stdout
    with pytest.raises(eegfilt.EegfiltError, match="1 flagged recording"):
        eegfilt.check("raw", strict=True)
    with pytest.raises(eegfilt.OptionError, match="`l_freq` does not apply"):
        eegfilt.check("raw", l_freq=1)


def test_no_input_is_replaced_by_a_page(tmp_path):
    eegfilt.filter_file("raw/a.edf", "out.edf", h_freq=20)
    for name in ("out.edf", "out.edf.report.json", "raw/a.edf"):
        before = (tmp_path / name).read_bytes()
        words = "check", "out.edf", "--html", name, "--overwrite"
        assert "never changes" in refusal(*words, status=2, run=run_here)
        assert (tmp_path / name).read_bytes() == before


def test_the_page_loads_nothing_keeps_names_as_text_and_shows_before_and_after(tmp_path):
    (tmp_path / "out").mkdir()
    for path in (tmp_path / "raw").iterdir():
        eegfilt.filter_file(path, tmp_path / "out" / path.name, l_freq=1, h_freq=20)
    (tmp_path / "raw" / "b.edf").unlink()
    found = eegfilt.check("out", html="study.html")
    page = Page(tmp_path / "study.html")
    links = {value for _, own in page.tags for key, value in own.items() if key in ("href", "src")}
    assert {link for link in links if not link.startswith("#")} == {"data:,"}
    assert all("class" in own for tag, own in page.tags if tag == "b")
    assert [tag for tag, _ in page.tags].count("script") == 1
    assert {"=c&'.edf", "<b>&=$x (dead)", found["methods"], "Magnitude"} <= set(page.texts)
    assert page.texts.count("Before: 4 EEG channels") == 2
    assert any("only the output is drawn" in text for text in page.texts)
    assert any("transition width 1 and 5 Hz" in text for text in page.texts)


def test_a_large_study_draws_the_flagged_channels_and_says_what_it_leaves_out(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(study, "_MOST_CURVES_IN_ALL", 1)
    monkeypatch.setattr(study, "_FEWEST_CURVES", 2)
    eegfilt.check("raw", html="study.html")
    texts = Page(tmp_path / "study.html").texts
    assert texts.count("2 of 4 EEG channels") == 3
    assert "<b>&=$x (dead)" in texts


def test_the_plot_has_every_channel_and_names_the_flagged_one():
    figure = figure_of("check raw/=c&'.edf --plot a.png")
    (axes,) = panels(figure, "4 EEG channels")
    median, dead = axes.lines
    assert len(axes.collections[0].get_segments()) == 3
    assert dead.get_label().strip() == "<b>&=$x (dead)"
    assert np.mean(dead.get_ydata()[:40] - median.get_ydata()[:40]) == approx(-40, abs=3)
    assert_tidy(figure)


def test_the_plot_of_apply_traces_the_worst_channel_on_the_scale_of_a_sound_one():
    flags = "--h-freq 45 --notch 5 --notch-harmonics --plot a.png"
    figure = figure_of("apply raw/=c&'.edf out.edf", flags)
    assert "9 notches from 5 to 45 Hz, Hamming" in figure.get_suptitle()
    assert len(panels(figure, "Every channel")) == 2
    (worst,) = panels(figure, "Before")
    assert worst.get_ylabel().startswith("<b>&=$x")
    assert np.ptp(worst.get_ylim()) > 30 * np.ptp(worst.lines[0].get_ydata())
