"""The streams of an XDF file, as pyxdf loads them."""

from __future__ import annotations

import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, BinaryIO

from eegfilt import wording
from eegfilt.arrays import Array
from eegfilt.errors import (
    EegfiltError,
    MissingExtraError,
    Notices,
    OptionError,
    RecordingError,
    cause_of,
)
from eegfilt.formats.xdf.framing import copy_ranges, sound_ranges
from eegfilt.frozen import frozen
from eegfilt.limits import MAX_CHANNELS, MAX_SFREQ_HZ, MIN_SFREQ_HZ
from eegfilt.wording import flag

Json = dict[str, Any]
# pyxdf reads through a buffer that all its callers share.
_ONE_AT_A_TIME = threading.Lock()
_MARKER_TYPES = ("marker", "event", "trigger", "stim")


@frozen
class Stream:
    """A stream's header, and how many samples the file holds of it."""

    id: int
    name: str
    type: str
    n_channels: int
    rate_hz: float
    is_text: bool
    n_samples: int

    @property
    def is_regular(self) -> bool:
        return not self.is_text and MIN_SFREQ_HZ <= self.rate_hz <= MAX_SFREQ_HZ

    @property
    def holds_markers(self) -> bool:
        is_named_so = any(word in f"{self.type} {self.name}".lower() for word in _MARKER_TYPES)
        if self.is_regular:
            return self.type.casefold().startswith(_MARKER_TYPES)
        return self.is_text or is_named_so or self.n_channels == 1

    def __str__(self) -> str:
        rate = f"{wording.number(self.rate_hz)} Hz" if self.rate_hz else "irregular"
        channels = wording.count(self.n_channels, "channel")
        return f"'{self.name[:60]}' (id {self.id}, {self.type[:30]}, {channels}, {rate})"


def load(
    path: Path,
    name: str,
    folder: Path | None,
    notices: Notices,
    keep: Callable[[int, Json, Array], bool],
) -> list[tuple[Stream, Json]]:
    """Every stream, on the recorder's clock. Numbers that `keep` declines are not held."""
    try:
        import pyxdf
    except ImportError as error:
        raise MissingExtraError.naming(f"Reading {name}, an XDF file,", "xdf") from error
    failures: list[BaseException] = []

    def on_chunk(values: Any, stamps: Array, header: Json, stream_id: int) -> tuple[Any, Any, Json]:
        # pyxdf takes any error in here for damage to the file, and reads on.
        try:
            if not isinstance(values, list) and not keep(stream_id, header, values):
                values = values[:, :0].copy()
        except (OSError, EegfiltError) as error:
            failures.append(error)
        return values, stamps, header

    with _sound_part(path, name, folder) as (file, is_whole), _ONE_AT_A_TIME, _log() as errors:
        try:
            loaded, _ = pyxdf.load_xdf(file, on_chunk=on_chunk, dejitter_timestamps=False)
            streams = [(describe(each, len(each["time_stamps"])), each) for each in loaded]
        except Exception as error:
            raise RecordingError(
                f"{name} is not a sound XDF file ({cause_of(error)}). Copy or record it again."
            ) from error
    if failures:
        raise failures[0]
    if errors or not is_whole:
        notices.warn(
            "damaged",
            f"{name} is damaged or cut short, and what could not be read is left out. Any gap that "
            "this leaves is a boundary.",
        )
    return streams


def describe(header: Json, n_samples: int = 0, stream_id: int | None = None) -> Stream:
    info = header["info"]
    return Stream(
        info["stream_id"] if stream_id is None else stream_id,
        text_in(info, "name"),
        text_in(info, "type"),
        int(text_in(info, "channel_count")),
        float(text_in(info, "nominal_srate")),
        text_in(info, "channel_format") == "string",
        n_samples,
    )


def text_in(element: Any, tag: str) -> str:
    """The text of an XML element's first child with this tag; empty if there is none."""
    found = children(element, tag)
    return found[0].strip() if found and isinstance(found[0], str) else ""


def children(element: Any, *tags: str) -> list[Any]:
    """The elements at the end of this path of tags, which goes through the first of each."""
    found = [element]
    for tag in tags:
        found = found[0].get(tag, []) if found and isinstance(found[0], dict) else []
    return found


def is_meant(stream: Stream, wanted: str | None) -> bool:
    """Whether the user could mean this one."""
    words = (stream.name.casefold(), stream.type.casefold(), str(stream.id))
    if wanted is None:
        return stream.is_regular and not stream.holds_markers
    return stream.is_regular and wanted.casefold() in words


def choose(streams: list[Stream], wanted: str | None, name: str) -> Stream:
    """The one regular stream, or the one with this name; failing that, this id or type."""
    meant = [s for s in streams if is_meant(s, wanted) and s.n_samples and s.n_channels]
    found = [s for s in meant if s.name == wanted] or meant
    listing = wording.some([str(stream) for stream in streams], 12) or "no streams"
    if len(found) > 1:
        raise OptionError(
            f"{name} has several streams of samples: {wording.some(list(map(str, found)), 12)}. "
            f"Choose one with {flag('stream')}, by its name or its id."
        )
    if wanted is not None and not found:
        raise OptionError(
            f"{flag('stream')} {wanted} names no stream of {name} that has samples at a regular "
            f"rate. It has {listing}."
        )
    if not found:
        raise RecordingError(
            f"{name} has no stream with samples at a regular rate, so there is nothing to filter. "
            f"It has {listing}."
        )
    if found[0].n_channels > MAX_CHANNELS:
        raise RecordingError(f"{name} is over the limit of {MAX_CHANNELS:,} channels.")
    return found[0]


@contextmanager
def _sound_part(path: Path, name: str, folder: Path | None) -> Iterator[tuple[BinaryIO, bool]]:
    """The file, or a scratch copy without its damaged chunks, and whether it was whole."""
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise RecordingError(
                f"{name} does not begin as XDF does. Check that it is the right file."
            )
        ranges = sound_ranges(file)
        if len(ranges) == 1:
            file.seek(0)
            yield file, True
            return
        with TemporaryFile(dir=folder) as copy:
            copy_ranges(file, ranges, copy)
            copy.seek(0)
            yield copy, False


@contextmanager
def _log() -> Iterator[list[str]]:
    """Keep pyxdf's log off the terminal, and gather the errors in it."""
    found: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            found.append(record.getMessage())
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(note)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield found
    finally:
        logger.removeFilter(note)
