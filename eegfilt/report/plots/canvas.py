"""matplotlib, kept quiet and apart from the user's own settings."""

from __future__ import annotations

import logging
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eegfilt.errors import MissingExtraError, OptionError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Without dates, the same command gives the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
_STYLE: Any = {
    "font.size": 8.5,
    "text.parse_math": False,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0,
    "axes.formatter.useoffset": False,
    "grid.color": "0.88",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "legend.frameon": False,
    "figure.titlesize": 9.5,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.09,
    "savefig.dpi": 200,
    # Journals ask for text that can be edited.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "eegfilt",
}
# matplotlib's settings belong to the whole process.
_LOCK = threading.RLock()


def format_of(path: Path) -> str:
    format = path.suffix.lower().removeprefix(".")
    if format not in _METADATA:
        raise OptionError(
            f"--plot {path} does not name a kind of figure. End the name in .png, .svg or .pdf."
        )
    return format


@contextmanager
def drawing() -> Iterator[None]:
    """Set matplotlib up for as long as a figure is made and saved."""
    with _LOCK, _silence():
        _import_matplotlib()
        from matplotlib import style

        with style.context(["default", _STYLE]):
            yield


def save(figure: Figure, path: Path, target: Path) -> None:
    format = format_of(path)
    with target.open("wb") as file:
        figure.savefig(file, format=format, metadata=_METADATA[format])


def _import_matplotlib() -> None:
    # No backend is used here, but one that a notebook passed down can make the import fail.
    backend = None if sys.modules.get("matplotlib") else os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    except ImportError as error:
        raise MissingExtraError.naming("--plot", "plot") from error
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = backend


@contextmanager
def _silence() -> Iterator[None]:
    levels = {log: log.level for log in map(logging.getLogger, ("matplotlib", "fontTools"))}
    try:
        for log in levels:
            log.setLevel(logging.CRITICAL)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)
