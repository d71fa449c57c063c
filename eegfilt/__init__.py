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

_MODULES = {
    "EegfiltError": "errors",
    "FilterDesign": "api.functions",
    "MissingExtraError": "errors",
    "OptionError": "errors",
    "OutputError": "errors",
    "RecordingError": "errors",
    "check": "checking.study",
    "choose_filter": "choice.run",
    "design_filter": "api.functions",
    "filter_array": "api.functions",
    "filter_file": "api.functions",
    "filter_mne": "api.functions",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'eegfilt' has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(f"eegfilt.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
