"""File formats. Each is one folder and one row of the registry; none knows of filters.

A row's reader offers `open_recording(path, name, options)`, and its writer
`create_writer(plan, staging)`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

from eegfilt.errors import OptionError, RecordingError
from eegfilt.formats.losses import tell_of_losses
from eegfilt.formats.registry import FORMATS, ROWS, WRITABLE, Format
from eegfilt.formats.requests import OutputPlan, ReadOptions
from eegfilt.formats.sniffing import format_of_file, header_beside
from eegfilt.formats.writer import Writer
from eegfilt.model.channel_types import is_guess
from eegfilt.model.recording import Info, Recording
from eegfilt.model.timeline import Source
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
        recording: Recording = reader.open_recording(path, name, options)
    except OSError as error:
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


def options_given(options: ReadOptions) -> list[str]:
    """The names of those that only some formats take."""
    names = dict.fromkeys(name for row in ROWS for name in row.read_options)
    return [name for name in names if getattr(options, name) is not None]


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
    from eegfilt.formats.edf.fields import ascii_labels

    return ascii_labels(names, width)


def _imported(row: Format, module: str, purpose: str) -> ModuleType:
    if row.needs_mne:
        from eegfilt.formats.via_mne.bridge import require_mne

        require_mne(purpose)
    return import_module(f"{__name__}.{module}")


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
