"""Filter EEG and MEG recordings, with a measured report. Only the names here are public.

They load on first use: the command line must set up its signals and threads before anything else.
"""

from eegfilt.version import __version__

# Type checkers know this name, and importing it from typing would delay every start.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from eegfilt.api.functions import (
        FilterDesign,
        design_filter,
        filter_array,
        filter_file,
        filter_mne,
    )
    from eegfilt.checking.study import check
    from eegfilt.choice.run import choose_filter
    from eegfilt.errors import (
        EegfiltError,
        MissingExtraError,
        OptionError,
        OutputError,
        RecordingError,
    )

__all__ = [
    "EegfiltError",
    "FilterDesign",
    "MissingExtraError",
    "OptionError",
    "OutputError",
    "RecordingError",
    "__version__",
    "check",
    "choose_filter",
    "design_filter",
    "filter_array",
    "filter_file",
    "filter_mne",
]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'eegfilt' has no attribute {name!r}")
    from importlib import import_module

    if name == "check":
        return import_module("eegfilt.checking.study").check
    if name == "choose_filter":
        return import_module("eegfilt.choice.run").choose_filter
    return getattr(
        import_module("eegfilt.errors" if name.endswith("Error") else "eegfilt.api.functions"), name
    )


def __dir__() -> list[str]:
    return __all__
