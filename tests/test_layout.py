"""What lint cannot see of the package's layout."""

import ast
import re
from collections import Counter

from tests.support import ROOT

PACKAGE = ROOT / "eegfilt"


def nodes_in(folder, kind):
    for path in sorted(folder.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, kind):
                yield path, node


def test_io_spells_no_flag():
    texts = ((path.name, str(node.value)) for path, node in nodes_in(PACKAGE / "io", ast.Constant))
    assert [pair for pair in texts if re.search(r"(?<![\w-])--(?!upgrade)[a-z]{3}", pair[1])] == []


def test_no_two_public_classes_share_a_name():
    names = Counter(node.name for _, node in nodes_in(PACKAGE, ast.ClassDef))
    assert [name for name, n in names.items() if n > 1 and not name.startswith("_")] == []
