"""Reads every figure and claim out of the paragraphs of random runs, and checks it on samples.

A clause for which claims/ has no check fails. EEGFILT_CLAIM_SEEDS=1000 tries more runs.
"""

import os
import re
from pathlib import Path

import numpy as np
import pytest

from eegfilt.api.functions import filter_file
from tests.said.claims import rare_checks, response_checks, run_checks  # noqa: F401 (they register)
from tests.said.claims.cases import RARE_CASES, Case, Channel, Recording, random_case, rare_case
from tests.said.claims.reader import Reader
from tests.said.claims.short_checks import read_short
from tests.support import noise, report_of

# Each of the last four brings a clause that the others lack.
SEEDS = range(int(os.environ.get("EEGFILT_CLAIM_SEEDS", "0"))) or (*range(20), 22, 30, 33, 38)


def paragraph_of(case):
    Path("out").mkdir()
    line, is_accepted = case.run()
    assert is_accepted, line
    if case.command == "batch":
        text = Path("out/eegfilt-methods.txt").read_text().strip()
    else:
        text = report_of("out/r0.h5")["methods"]
    print(line, text, sep="\n")
    return text


def check_paragraph(case, text):
    reader = Reader(case)
    reader.read(text)
    run_checks.check_nothing_is_left_unsaid(reader)
    run_checks.check_samples(reader)
    is_gabor = any("gabor" in options for options in case.filters.values())
    if case.command != "batch" and not is_gabor:
        print(short := report_of("out/r0.h5")["methods_short"])
        read_short(reader, short)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_paragraph_is_true_of_the_output(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = random_case(seed)
    check_paragraph(case, paragraph_of(case))


@pytest.mark.parametrize("name", RARE_CASES)
def test_a_rare_sentence_is_true_of_the_output(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = rare_case(name)
    check_paragraph(case, paragraph_of(case))


def test_an_earlier_run_is_told_in_the_sentences_that_were_checked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = rare_case("step")
    check_paragraph(case, first := paragraph_of(case))
    second = filter_file("out/r0.h5", "again.h5", h_freq=30, unmarked="ignore")["methods"]
    earlier, _ = second.removeprefix("In an earlier run, t").split(" In the last run, ")
    earlier, split = earlier.split(" In that run, ")
    assert split.startswith("channels were also split at any step")
    assert [text for text in f"T{earlier}".split(". ") if text not in first] == []
    assert earlier.count(". ") == 4


def test_an_earlier_bridge_is_told(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paragraph_of(rare_case("bridge"))
    second = filter_file("out/r0.h5", "again.h5", h_freq=30)["methods"]
    assert "In that run, the samples around some events were first replaced" in second


def test_a_channel_that_one_band_copies_is_told(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fast, slow = (Channel(name, "eeg", hz, noise(8 * hz)) for name, hz in (("Fz", 200), ("Pz", 32)))
    bank = {None: {"band": [(4, 8), (40, 60)]}}
    text = paragraph_of(Case("bank", [Recording("r0", 8, [fast, slow])], bank, {}))
    assert "not applied to 1 channel in band 2 (EEG: Pz; sampled too slowly)" in text
    assert [np.array_equal(band, slow.values) for band in slow.output] == [False, True]


@pytest.mark.parametrize("seed", [0, 1])
def test_a_wrong_figure_or_an_unknown_sentence_is_caught(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = random_case(seed)
    text = paragraph_of(case)
    figures = re.finditer(r"(?<=[ (])\d+(\.\d+)?(?=[ ,)])", text)
    wrong = [f"{text[: m.start()]}{2 * float(m[0]) + 1:g}{text[m.end() :]}" for m in figures]
    assert len(wrong) > 5
    for changed in (*wrong, f"{text} All was well."):
        with pytest.raises(AssertionError):
            check_paragraph(case, changed)
