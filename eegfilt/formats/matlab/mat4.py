"""MATLAB's -v4 files, which hold only matrices and text."""

from __future__ import annotations

import io
import warnings

from eegfilt.formats.matlab.mat5 import HEADER_BYTES
from eegfilt.system.files import BinaryFile

_DESCRIPTION = b"MATLAB 5.0 MAT-file, written by eegfilt".ljust(HEADER_BYTES - 12)


def is_version_4(file: BinaryFile) -> bool:
    """Whether it begins with a small number, where later versions have text."""
    return b"\0" in file.read(0, 4)


def as_version_6(file: BinaryFile) -> bytes:
    """The same variables, converted in memory. Raises ValueError if the file is damaged."""
    from scipy.io import loadmat, savemat

    converted = io.BytesIO()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            savemat(converted, loadmat(io.BytesIO(file.read(0, file.size))), long_field_names=True)
    except Exception as error:  # Damage can show as an error of any kind.
        raise ValueError(str(error)) from error
    # SciPy's description holds the time of day.
    converted.seek(0)
    converted.write(_DESCRIPTION)
    return converted.getvalue()
