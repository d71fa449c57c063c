"""FIF, BrainVision, EEGLAB, and whatever else MNE-Python reads: the extra eegfilt[mne].

The three formats that are also written have their samples read in place. MNE interprets FIF's
measurement info, and is the reader of every other format.
"""

from __future__ import annotations

from importlib import import_module
from pathlib import Path

from eegfilt.errors import RecordingError
from eegfilt.formats.requests import OutputPlan, ReadOptions
from eegfilt.formats.sniffing import TITLES, header_beside, own_format
from eegfilt.formats.via_mne.bridge import require_mne
from eegfilt.formats.writer import Writer
from eegfilt.model.recording import Recording
from eegfilt.system.staging import Staging


def open_recording(path: Path, name: str, options: ReadOptions) -> Recording:
    if header := header_beside(path):
        return _open_through(header, path, options)
    format = own_format(path, name)
    if format:
        require_mne(f"Reading {name}, a file in {TITLES[format]} format,")
    module = import_module(f"eegfilt.formats.{format or 'via_mne'}.reader")
    recording: Recording = module.open_recording(path, name, options.scratch_folder)
    try:
        options.refuse_array_options(name)
    except BaseException:
        recording.close()
        raise
    return recording


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    require_mne(f"Writing {TITLES[plan.format]}")
    writer: Writer = import_module(f"eegfilt.formats.{plan.format}.writer").create_writer(
        plan, staging
    )
    return writer


def _open_through(header: Path, companion: Path, options: ReadOptions) -> Recording:
    recording = open_recording(header, str(header), options)
    if not header.is_dir() and not any(map(companion.samefile, recording.companion_files)):
        recording.close()
        raise RecordingError(
            f"{companion} is not one of the files that {header} describes. Give the header file "
            "that belongs to it."
        )
    recording.companion_files += (str(header),)
    return recording
