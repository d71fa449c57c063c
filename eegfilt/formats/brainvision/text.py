"""BrainVision's header and marker files: sections of key=value lines, and a free comment."""

from __future__ import annotations

import codecs
import math
import re
from pathlib import Path

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.errors import Notices, RecordingError
from eegfilt.formats.vendors.reader import HEAD_RADIUS_M
from eegfilt.frozen import frozen
from eegfilt.limits import MAX_TEXT_FILE_BYTES
from eegfilt.model.code_pages import decoder_for

NEW_SEGMENT = "New Segment"
DATE_FORMAT = "%Y%m%d%H%M%S%f"
Section = dict[str, str]


@frozen
class Document:
    """A header or a marker file."""

    # By their titles in lower case.
    sections: dict[str, Section]
    comment: str

    def section(self, title: str) -> Section:
        return self.sections.get(title.lower(), {})

    def value(self, title: str, key: str, default: str = "") -> str:
        entries = self.section(title).items()
        return next((value for name, value in entries if name.lower() == key.lower()), default)

    def numbered(self, title: str, prefix: str) -> list[tuple[int, list[str]]]:
        """The number and the fields of each entry such as Ch1=Fz,,0.5."""
        pattern = re.compile(rf"{prefix}(\d{{1,9}})(=\d+)?", re.I)
        return [
            (int(match[1]), [field.replace(r"\1", ",") for field in value.split(",")])
            for key, value in self.section(title).items()
            if (match := pattern.fullmatch(key))
        ]


def read_document(path: Path, name: str, notices: Notices) -> Document:
    if path.stat().st_size > MAX_TEXT_FILE_BYTES:
        raise RecordingError(
            f"{name} is over {MAX_TEXT_FILE_BYTES // 2**20} MiB, too large for a BrainVision "
            "header or marker file. Check that it is the right file."
        )
    # The stated code page is often missing or wrong, and "ANSI" can mean any.
    raw = path.read_bytes().removeprefix(codecs.BOM_UTF8).splitlines()
    decode = decoder_for(raw)
    entries = (line for line in raw if re.match(rb"(?i)(ch|mk)\d+=", line))
    if decode.guess and decoder_for(entries).guess:
        decode.tell(notices, f"The names or markers in {name}")
    lines = list(map(decode, raw))
    sections: dict[str, Section] = {}
    section: Section = {}
    for number, line in enumerate(lines):
        if title := re.fullmatch(r"\[(.*)\]", line.strip()):
            if title[1].lower() == "comment":
                return Document(sections, "\n".join(lines[number + 1 :]).strip("\n"))
            section = sections.setdefault(title[1].lower(), {})
        elif "=" in line and not line.lstrip().startswith(";"):
            key, value = (part.strip() for part in line.split("=", 1))
            # Marker files that were edited by hand repeat numbers, and no marker may be lost.
            section[f"{key}={number}" if key in section else key] = value
    return Document(sections, "")


def document_bytes(kind: str, sections: dict[str, Section], comment: str | None = None) -> bytes:
    lines = [f"Brain Vision Data Exchange {kind} File Version 1.0"]
    for title, section in sections.items():
        lines += ["", f"[{title}]", *(f"{key}={value}" for key, value in section.items())]
    if comment is not None:
        lines += ["", "[Comment]", *comment.replace("[Comment]", "(Comment)").split("\n")]
    return "\r\n".join([*lines, ""]).encode("utf-8", "replace")


def entry(*fields: object) -> str:
    return ",".join(writable(str(field)).replace(",", r"\1") for field in fields)


def writable(text: str) -> str:
    """Text as a field can hold it.

    The format has an escape for commas, but none for line breaks or for that escape itself.
    """
    one_line = re.sub(r"[\x00-\x1f\x85\u2028\u2029]+", " ", text)
    return one_line.replace("\\1", "\\ 1").replace("[Comment]", "(Comment)")


def position_of(radius: float, theta: float, phi: float) -> Floats:
    """BrainVision's spherical coordinates as a position in metres.

    A radius of 1 stands for a head of any size; any other is in millimetres.
    """
    polar, azimuth = math.radians(theta), math.radians(phi)
    across = math.sin(polar)
    direction = [across * math.cos(azimuth), across * math.sin(azimuth), math.cos(polar)]
    length = HEAD_RADIUS_M if radius == 1 else radius / 1e3
    return np.array([length * part for part in direction])


def coordinates_of(position: Floats) -> str:
    """A position as BrainVision's radius, theta and phi.

    Theta is negative on the left, so that phi stays within 90 degrees of zero.
    """
    x, y, z = position
    side = -1 if x < 0 else 1
    theta = side * math.degrees(math.atan2(math.hypot(x, y), z))
    phi = math.degrees(math.atan2(side * y, abs(x)))
    return ",".join(f"{value:.6g}" for value in (1e3 * math.hypot(x, y, z), theta, phi))
