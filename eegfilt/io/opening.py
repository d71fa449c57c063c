"""Opens a recording in any format, and creates a writer for any."""

from __future__ import annotations

import errno
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

from eegfilt.errors import OptionError, OutputError, RecordingError
from eegfilt.io import registry
from eegfilt.io.infer.channels import is_guess
from eegfilt.io.losses import tell_of_losses
from eegfilt.io.model.recording import Info, Recording
from eegfilt.io.model.timeline import Source
from eegfilt.io.registry import FORMATS, WRITABLE, Format, options_given
from eegfilt.io.requests import OutputPlan, ReadOptions, Writer
from eegfilt.io.sniffing import evident_format, format_of_file, header_beside
from eegfilt.system.files import STANDARD_STREAM, is_stream
from eegfilt.system.staging import Staging
from eegfilt.wording import flag


def open_recording(path: Path, options: ReadOptions, name: str | None = None) -> Recording:
    """Open a file in whichever format it is. Messages call it `name`."""
    name = name or str(path)
    try:
        # Bare samples can begin with any bytes, so their header is looked for first.
        if header := header_beside(path):
            return _open_through(header, path, options)
        row = format_of_file(path, name)
        reader = _imported(row, row.reader, f"Reading {name}, a file in {row.title} format,")
        with _doubt_told(row, path, name):
            recording: Recording = reader.open_recording(path, name, options)
    except OSError as error:
        # Only writing can fail in these ways, and a reader writes nothing but scratch files.
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            folder = options.scratch_folder or "the folder for temporary files"
            raise OutputError(
                f"There is no room in {folder} for the scratch copy that reading {name} needs "
                f"({error.strerror}). Make room there, or write to another disk."
            ) from error
        raise RecordingError(
            f"Cannot read {name}: {error.strerror or error}. Check its name and permissions."
        ) from error
    if idle := [each for each in options_given(options) if each not in row.read_options]:
        recording.close()
        raise OptionError(
            f"{flag(idle[0])} does not apply to {name}, which is in {row.title} format. "
            "Leave it out."
        )
    return replace(recording, info=with_sources(recording.info, options))


@contextmanager
def _doubt_told(row: Format, path: Path, name: str) -> Iterator[None]:
    """Keep a reader's error from blaming a file that is not known to be in that format."""
    try:
        yield
    except (OptionError, RecordingError) as error:
        # What is piped in or unpacked has no name to be known by, and is usually a table.
        if row is registry.LAST_RESORT and name == str(path):
            doubt = (
                f"{name} is not in any format that eegfilt knows by its name or its first bytes, "
                "so it was tried as a table of samples. If it is none, export it as EDF or CSV."
            )
        elif row.signature and evident_format(path) is None and name == str(path):
            doubt = f"{name} is named as {path.suffix} files are, but does not begin as they do."
        else:
            raise
        raise type(error)(f"{doubt} If it is one: {error}") from error


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    row = WRITABLE[plan.format]
    module = _imported(row, str(row.writer), f"Writing {row.title}")
    writer: Writer = module.create_writer(plan, staging)
    tell_of_losses(writer)
    return writer


def written_names(names: Sequence[str], format: str) -> list[str]:
    """The names that these channels have in a file of this format."""
    if (width := FORMATS[format].name_width) is None:
        return list(names)
    from eegfilt.io.formats.edf.header import ascii_labels

    return ascii_labels(names, width)


def _imported(row: Format, module: str, purpose: str) -> ModuleType:
    if row.needs_mne:
        from eegfilt.io.formats.via_mne.bridge import require_mne

        require_mne(purpose)
    return import_module(f"eegfilt.io.formats.{module}")


def _open_through(header: Path, companion: Path, options: ReadOptions) -> Recording:
    recording = open_recording(header, options)
    if not header.is_dir() and not any(map(companion.samefile, recording.info.companion_files)):
        recording.close()
        raise RecordingError(
            f"{companion} is not one of the files that {header} describes. Give the header file "
            "that belongs to it."
        )
    files = (*recording.info.companion_files, str(header))
    return replace(recording, info=replace(recording.info, companion_files=files))


def with_sources(info: Info, options: ReadOptions) -> Info:
    """The description, with what the user gave and what is a mere guess marked as that."""
    channels = []
    for channel in info.channels:
        if is_guess(channel):
            channel = replace(channel, kind_source=Source.GUESSED)
        if channel.unit == options.unit:
            channel = replace(channel, unit_source=Source.GIVEN)
        channels.append(channel)
    return replace(
        info,
        channels=tuple(channels),
        rate_source=info.rate_source if options.sfreq is None else Source.GIVEN,
        time_axis_source=info.time_axis_source if options.time_axis is None else Source.GIVEN,
    )


# --- Opens an input, by way of a scratch file if it is a pipe or is compressed.

_CHUNK_BYTES = 2**20


def open_input(path: Path, options: ReadOptions, staging: Staging) -> Recording:
    """Open a recording, and keep outputs off all its files.

    Filtering goes back and forth in its input, which neither a pipe nor gzip allows.
    """
    name = "standard input" if path == STANDARD_STREAM else str(path)
    if is_stream(path):
        path = _spooled(path, staging)
    staging.watch(path)
    if _is_gzipped(path):
        path = _unpacked(path, name, staging)
    options = replace(options, scratch_folder=staging.scratch_parent)
    recording = open_recording(path, options, name)
    # Which other files it has is known only now that they have been read.
    if staging.watch_late(*map(Path, recording.info.companion_files)):
        recording.close()
        recording = open_recording(path, options, name)
    staging.protect(*map(Path, recording.info.companion_files))
    return recording


def _spooled(path: Path, staging: Staging) -> Path:
    if path == STANDARD_STREAM and (sys.stdin is None or sys.stdin.isatty()):
        raise OptionError(
            "INPUT is -, but nothing is piped in. Pipe a recording in, or name a file."
        )
    spool = staging.scratch_file()
    with spool.open("wb") as file:
        if path == STANDARD_STREAM:
            shutil.copyfileobj(sys.stdin.buffer, file, _CHUNK_BYTES)
        else:
            with path.open("rb") as stream:
                shutil.copyfileobj(stream, file, _CHUNK_BYTES)
    return spool


def _is_gzipped(path: Path) -> bool:
    """Whether it must be unpacked here. FIF's reader does that itself, for each of its parts."""
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError:
        return False
    is_gzip = head.startswith(registry.GZIP_SIGNATURE + b"\x08")
    return is_gzip and not registry.is_fif(head) and not header_beside(path)


def _unpacked(path: Path, name: str, staging: Staging) -> Path:
    import gzip
    import zlib

    plain = staging.scratch_file()
    try:
        with gzip.open(path) as packed, plain.open("wb") as file:
            shutil.copyfileobj(packed, file, _CHUNK_BYTES)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise RecordingError(
            f"{name} is a gzip archive that is cut short or damaged. Copy it again."
        ) from error
    return plain
