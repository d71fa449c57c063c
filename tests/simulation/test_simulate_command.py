import json
import re
import runpy

import pytest

import eegfilt
from eegfilt.cli.main import run as run_in_process
from tests.support import ROOT, run


def test_the_json_is_the_designs_report_with_two_more_keys():
    result = run("simulate", "--sfreq", 500, "--h-freq", 30, "--format", "json")
    report = json.loads(result.stdout, parse_constant=pytest.fail)
    assert report.pop("waveform")["name"] == "tanner"
    assert report.pop("distortion")["within_limit"] is True
    assert report == eegfilt.design_filter(500, h_freq=30).report
    assert not result.stderr


@pytest.mark.parametrize(
    ("flags", "sentence"),
    [
        ("--l-freq 0.3", "The artifactual peak of 26.76 % fails the usual 5 % limit."),
        ("--l-freq 0.01", "The artifactual peak of 1.24 % passes the usual 5 % limit."),
        ("--h-freq 30", "There is no artifactual peak, so the filter passes the usual 5 % limit."),
        ("--l-freq 0.1 --baseline -0.2 0", "5 % limit; with baseline correction it passes."),
    ],
)
def test_the_text_ends_with_a_verdict(command, flags, sentence):
    assert command(f"--like erplab {flags}").out.splitlines()[-1].endswith(sentence)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--latency 100ms", "--latency does not apply to --waveform tanner"),
        ("--waveform step --width 10ms", "--width does not apply"),
        ("--waveform gaussian --frequency 10", "--frequency does not apply"),
        ("--waveform morlet --start 0", "--start does not apply"),
        ("--waveform morlet --frequency 500", "too low"),
        ("--waveform gaussian --width 1ms", "too low"),
        ("--waveform gaussian --width 0", "above 0"),
        ("--waveform gaussian --width 99999s", "over the limit"),
        ("--waveform gaussian --latency 300", "300ms or 300s"),
        ("--waveform gaussian --latency nan", "--latency cannot be nan"),
        ("--waveform taner", "neither a file nor a built-in"),
        ("--waveform .", "Cannot read"),
        ("--amplitude 0", "other than 0"),
        ("--baseline 0 -0.2", "earlier time first"),
        ("--baseline -200 0", "-200ms or -200s"),
        ("--baseline 0.1ms 0.2ms", "too few samples"),
        ("--baseline -99999s 0", "over the limit"),
        ("--l-freq 0.0001 --method iir", "Choose a lower --sfreq"),
        ("--plot figure.jpg", ".png, .svg or .pdf"),
    ],
)
def test_a_wrong_option_gets_one_line_with_its_cause(refuse, flags, cause):
    assert cause in refuse(f"--h-freq 30 {flags}")


def test_a_filter_and_a_rate_are_both_needed(refuse, capsys):
    assert "no default filter" in refuse("")
    assert run_in_process(["simulate", "--h-freq", "30"]) == 2
    assert "--sfreq" in capsys.readouterr().err


def test_a_plot_is_replaced_only_with_overwrite(command, refuse, tmp_path):
    (tmp_path / "figure.svg").write_text("mine")
    assert "--overwrite" in refuse("--h-freq 30 --plot figure.svg", status=1)
    assert (tmp_path / "figure.svg").read_text() == "mine"
    command("--h-freq 30 --plot figure.svg --overwrite")
    assert "Amplitude (µV)" in (tmp_path / "figure.svg").read_text("utf-8")


def test_the_page_on_choosing_a_filter_is_current(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = runpy.run_path(ROOT / "docs" / "regenerate.py")

    def printed(words):
        assert run_in_process(words[1:]) == 0
        return capsys.readouterr().out

    page = script["PAGE"].read_text("utf-8")
    assert len(script["TABLE"].findall(page)) == page.count("| Flags |") > 0
    assert script["refreshed"](page, printed) == page, "Run `make docs`."
    drawn = {path.name for path in tmp_path.iterdir()}
    assert drawn <= {path.name for path in script["FIGURES"].iterdir()}
    assert drawn == set(re.findall(r"\(\.\./figures/(.+?)\)", page))
