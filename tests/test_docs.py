"""Runs what the manual shows."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from eegfilt.cli.main import COMMANDS, run
from tests.support import ROOT, SAMPLES

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / "sample_data")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


# test_guide.py runs the commands of the guide.
@pytest.mark.parametrize(
    "page", [page for page in PAGES if page.parent.name != "guide"], ids=lambda page: page.name
)
def test_commands_run_and_print_what_is_shown(page, folder):
    for block in blocks(page, "console"):
        for example in re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
            command, *shown = example.splitlines()
            result = subprocess.run(
                ["bash", "-o", "pipefail", "-c", command],
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
            assert result.returncode == 0, result.stdout
            for part in (part for line in shown for part in line.split("...")):
                assert part.strip() in result.stdout, result.stdout


def test_the_python_example_runs(folder):
    names = {}
    for example in (
        *blocks(ROOT / "README.md", "python"),
        *blocks(ROOT / "docs/reference/python.md", "python"),
    ):
        exec(example, names)
    assert names["report"]["filters"][0]["channels"] == ["Cz", "Pz"]


def test_the_other_packages_flags_run(folder):
    text = (ROOT / "docs/reference/other-packages.md").read_text()
    rows = re.findall(r"\| `(--(?:like|band) .*)` \|$", text, re.MULTILINE)
    assert len(rows) > 10
    for flags in rows:
        command = "bank" if flags.startswith("--band") else "apply"
        assert (
            run([command, "sample_data/sample.edf", "out.npy", "--overwrite", "-q", *flags.split()])
            == 0
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
            ]


def test_the_index_lists_every_page_and_the_overview_every_command():
    index = (DOCS / "README.md").read_text("utf-8")
    overview = (DOCS / "reference/commands.md").read_text("utf-8")
    for page in DOCS.rglob("*.md"):
        assert page.name == "README.md" or f"({page.relative_to(DOCS).as_posix()})" in index
    assert all(f"`{command}" in overview for command in COMMANDS)


def test_the_page_of_flags_is_what_the_options_say():
    generator = runpy.run_path(str(DOCS / "list_flags.py"))
    assert generator["PAGE"].read_text("utf-8") == generator["page"](), "Run: make docs"


def test_the_architecture_page_names_every_part_and_only_files_that_exist():
    package = ROOT / "eegfilt"
    text = (ROOT / "docs" / "architecture.md").read_text()
    named = set(re.findall(r"`([\w/.]+(?:/|\.py|\.json|\.tsv))`", text))
    for name in named:
        assert (ROOT / name).exists() or any(package.rglob(name.rstrip("/"))), name
    assert {f"{init.parent.name}/" for init in package.glob("*/__init__.py")} <= named
