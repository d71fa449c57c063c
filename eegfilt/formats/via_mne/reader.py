"""Any other format that MNE-Python reads, block by block through MNE."""

from __future__ import annotations

from pathlib import Path

from eegfilt.errors import MissingExtraError, RecordingError
from eegfilt.formats.requests import ReadOptions
from eegfilt.formats.via_mne.bridge import has_mne
from eegfilt.model.recording import Recording

_UNKNOWN = "is not EDF, BDF, NPY, HDF5, FIF, BrainVision or EEGLAB"


def open_recording(path: Path, name: str, options: ReadOptions) -> Recording:
    what = f"{name} is a folder" if path.is_dir() else f"{name} {_UNKNOWN}"
    if not has_mne():
        raise MissingExtraError.naming(f"{what}. If it is another vendor's recording, it", "mne")
    from eegfilt.formats.via_mne.recording import MneRecording, UnknownToMne

    try:
        return MneRecording(path, name, options.scratch_folder)
    except UnknownToMne as error:
        way_out = (
            "Name a recording, or use eegfilt batch for a folder of them."
            if path.is_dir()
            else "Check that it is a recording, under its original name."
        )
        raise RecordingError(
            f"{what}, and not in any format that MNE-Python knows. {way_out}"
        ) from error
