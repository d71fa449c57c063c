"""Filter EEG and MEG recordings, with a measured report. Only the names here are public."""

from typing import TYPE_CHECKING, Any

from eegfilt.errors import EegfiltError, MissingExtraError, OptionError, OutputError, RecordingError
from eegfilt.version import __version__

if TYPE_CHECKING:
    from eegfilt.api import FilterDesign, design_filter, filter_array, filter_file

__all__ = [
    "EegfiltError",
    "FilterDesign",
    "MissingExtraError",
    "OptionError",
    "OutputError",
    "RecordingError",
    "__version__",
    "design_filter",
    "filter_array",
    "filter_file",
]


def __getattr__(name: str) -> Any:
    # NumPy must not load before the command line has set its number of threads.
    if name not in __all__:
        raise AttributeError(f"module 'eegfilt' has no attribute {name!r}")
    from eegfilt import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
