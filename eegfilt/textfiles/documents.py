"""JSON documents, and the format versions that eegfilt's own files carry."""

from __future__ import annotations

import json
import re
from typing import Any

from eegfilt.textfiles.decoding import TextFile


def json_value(file: TextFile) -> Any:
    """Parse a file as JSON.

    A key that is given twice is an error, since one of its values would be lost.
    """

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise file.error(f"has the key {key[:60]} twice. Give it once.")
            found[key] = value
        return found

    try:
        return json.loads(file.text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise file.error_at(
            error.lineno, f"is not valid JSON ({error.msg}). Correct it, or use the whole original."
        ) from error
    except (ValueError, RecursionError) as error:
        raise file.error("is not usable JSON. Check that it is the right file.") from error


def check_version(file: TextFile, found: object, newest: int) -> None:
    whole = re.fullmatch(r"([1-9][0-9]{0,8})(?:\.0)?", str(found))
    if whole is None:
        raise file.error(f"has no valid format version. It must be a whole number, up to {newest}.")
    if int(whole[1]) > newest:
        raise file.error(
            f"has format version {whole[1]}, and this eegfilt reads up to {newest}. Upgrade it."
        )
