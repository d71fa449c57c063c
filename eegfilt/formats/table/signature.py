"""Whether a file that no name or signature claims may be a table of samples."""

from __future__ import annotations

import re

_MAKERS = rb"%OpenBCI|title:|TimeStamp,"
_NUMBER = rb"[-+]?[0-9]+(?:[.,][0-9]+)?(?:[eE][-+]?[0-9]+)?"


def looks_like_table(head: bytes) -> bool:
    """Whether these first bytes are text whose last lines are mostly numbers."""
    # Dropping the zeros and the byte-order mark makes UTF-16 and UTF-32 look like ASCII.
    is_wide = head.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff"))
    text = (head.replace(b"\0", b"") if is_wide else head).lstrip(b"\xef\xbb\xbf\xff\xfe")
    if re.search(rb"[\0-\x08\x0e-\x19]", text):
        return False
    cells = re.findall(rb'[^\s,;|"]+', text[len(text) // 2 :])
    numbers = sum(bool(re.fullmatch(_NUMBER, cell)) for cell in cells)
    is_long_header = len(re.findall(rb"[,;\t]", text.partition(b"\n")[0])) > 200
    return bool(re.match(_MAKERS, text)) or 3 * numbers > len(cells) > 3 or is_long_header
