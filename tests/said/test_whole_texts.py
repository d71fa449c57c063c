"""Compares whole paragraphs, summaries and reports with the files in expected/.

EEGFILT_REWRITE_EXPECTED=1 writes those files instead. Read every line that then changes.
"""

import json
import os
from pathlib import Path

import pytest

from eegfilt.cli.main import run
from eegfilt.design import build
from eegfilt.report.document import report_of, result_of
from eegfilt.version import __version__
from tests.said.situations import DESIGNS, RUNS, write_inputs
from tests.said.test_schema import assert_fits

EXPECTED = Path(__file__).parent / "expected"
# The paragraph is compared on its own; the others depend on the day or the release.
NOT_COMPARED = ("methods", "fingerprint", "modified_ns", "size_bytes", "version")


def flattened(value, path=""):
    """One line per value, with numbers short enough to hold on any processor."""
    if isinstance(value, dict):
        kept = (key for key in value if key not in NOT_COMPARED)
        return [line for key in kept for line in flattened(value[key], f"{path}.{key}")]
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return [line for n, item in enumerate(value) for line in flattened(item, f"{path}[{n}]")]
    short = json.loads(json.dumps(value), parse_float=lambda x: float(f"{round(float(x), 7):.4g}"))
    return [f"{path[1:]} = {json.dumps(short)}"]


@pytest.fixture(autouse=True)
def without_earlier_designs():
    """Another test's design for 30 Hz would stand in for one for 30.0 Hz, and print otherwise."""
    build._design.cache_clear()


def assert_says(name, *parts):
    said, path = "\n\n".join(parts).replace(__version__, "VERSION") + "\n", EXPECTED / f"{name}.txt"
    if os.environ.get("EEGFILT_REWRITE_EXPECTED"):
        path.write_text(said, "utf-8")
    assert said == path.read_text("utf-8")


@pytest.mark.parametrize("name", DESIGNS)
def test_a_design_is_described_in_these_words(name, capsys):
    command = ["design", "--sfreq", "500", *DESIGNS[name].split()]
    assert run(command) == 0
    table, notices = capsys.readouterr()
    assert run([*command, "--format", "json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert_fits(report)
    assert_says(f"design-{name}", table + notices, report["methods"], "\n".join(flattened(report)))


@pytest.mark.parametrize("name", RUNS)
def test_a_run_is_described_in_these_words(name, tmp_path, monkeypatch, capsys):
    command = RUNS[name].split()
    write_inputs(tmp_path, command)
    monkeypatch.chdir(tmp_path)
    assert run(command) == 0
    summary = capsys.readouterr().err
    if command[0] == "batch":
        names = ("methods.txt", "methods.csv", "summary.csv")
        parts = [Path("out", f"eegfilt-{name}").read_text() for name in names]
    else:
        report = json.loads(Path(f"{command[2]}.report.json").read_text())
        assert_fits(report)
        assert report_of(result_of(report)) == report
        keys = "\n".join(flattened(report)).replace("\\\\", "/")
        parts = [report["methods"], keys.replace(f"{tmp_path.as_posix()}/", "")]
    assert_says(name, summary.replace("out\\", "out/"), *parts)
