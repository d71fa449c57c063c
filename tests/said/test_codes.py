"""docs/reference/warnings.md lists the code of every warning, note and finding, and no other."""

import ast
import re
from functools import cache

from eegfilt.findings import finding
from eegfilt.io.formats.via_mne import bridge
from tests.support import ROOT

# By the name that is called. `say` and `tell` stand for either of the two methods.
BOTH = {"Warnings", "Notes"}
KINDS = {"warn": {"Warnings"}, "note": {"Notes"}, "say": BOTH, "tell": BOTH}
# These pass on codes that are written elsewhere.
PASSING_ON = ("bridge.py", "marks.py")


def listed(title):
    page = (ROOT / "docs/reference/warnings.md").read_text()
    (section,) = (part for part in page.split("\n## ") if part.startswith(title))
    return sorted(re.findall(r"^\| `([a-z-]+)` \|", section, re.MULTILINE))


@cache
def calls():
    """The section and the code of each call with a code and a message."""
    found = {("Warnings", code) for code, _ in bridge._WARNINGS.values()}
    for path in (ROOT / "eegfilt").rglob("*.py"):
        if not re.search(r"\.(warn|note)\b", source := path.read_text("utf-8")):
            continue
        for call in ast.walk(ast.parse(source)):
            if isinstance(call, ast.Call) and len(call.args) == 2:
                names = re.findall(r"\w+", ast.unparse(call.func))
                titles = {title for name in names for title in KINDS.get(name, ())}
                if isinstance(code := call.args[0], ast.Constant):
                    found |= {(title, code.value) for title in titles}
                elif titles and not {"warnings", "tell"} & set(names):
                    assert path.name in PASSING_ON, f"Which code is at {path}:{call.lineno}?"
    return found


def codes(title):
    return {code for own, code in calls() if own == title}


def test_every_warning_is_listed_once():
    assert listed("Warnings") == sorted(codes("Warnings"))


def test_every_note_is_listed_once_or_told_in_the_row_of_its_warning():
    page = (ROOT / "docs/reference/warnings.md").read_text("utf-8")
    told = set(re.findall(r"^\| `([a-z-]+)` \|.* a note\b", page, re.MULTILINE))
    assert listed("Notes") == sorted(codes("Notes") - told)
    assert told <= codes("Notes")


def test_every_finding_is_listed():
    codes = [code for name, code in vars(finding).items() if name.isupper() and name[0] != "_"]
    assert listed("Findings") == sorted(codes)
