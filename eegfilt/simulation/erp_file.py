"""A user's own averaged waveform."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
from numpy.lib import format as npy_format

from eegfilt.arrays import Floats
from eegfilt.errors import Notices, OptionError
from eegfilt.report.probe import check_probe_size
from eegfilt.simulation.request import Request
from eegfilt.simulation.waveform import Waveform
from eegfilt.textfiles import read_number_rows
from eegfilt.wording import count, number, printable

_FEWEST_VALUES = 3
# Beyond these, squares leave the range of a float.
_SIZES = (1e-100, 1e100)
_NOTABLE_END = 0.05


def from_file(path: Path, request: Request, sfreq: float, notices: Notices) -> Waveform:
    columns = _columns(path, _npy_table(path, sfreq) if _is_npy(path) else _text_table(path))
    start_s, values = _start_and_values(path, columns, sfreq)
    if start_s is None:
        start_s = request.shape_options({"start": 0.0}, f"the waveform file {path}")["start"]
    else:
        request.shape_options({}, f"{path}, which holds its own times and values")
    _warn_of_shape(path, values, notices)
    description = f"{printable(path.name)}, {count(len(values), 'value')}"
    return Waveform("file", description, values, start_s, sfreq, {}, path=path)


def _is_npy(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(npy_format.MAGIC_PREFIX)) == npy_format.MAGIC_PREFIX
    except OSError:
        # Reading it as text gives the message.
        return False


def _npy_table(path: Path, sfreq: float) -> Floats:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # A mapping is never unpickled, and takes no memory until its size has been checked.
            array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy lets its tokenizer's and parser's errors through.
        raise _not_numbers(path) from error
    if array.dtype.kind not in "iuf":
        raise _not_numbers(path)
    _check_shape(path, array.shape)
    check_probe_size(max(array.shape), sfreq)
    return np.array(array, float)


def _not_numbers(path: Path) -> OptionError:
    return OptionError(
        f"The waveform {path} is broken, or holds something other than real numbers. Save it "
        "again as an array of floats."
    )


def _text_table(path: Path) -> Floats:
    table = np.array(read_number_rows(path, "waveform"), float)
    _check_shape(path, table.shape)
    return table


def _check_shape(path: Path, shape: tuple[int, ...]) -> None:
    *others, longest = sorted(shape) or [1]
    if longest < _FEWEST_VALUES or 0 in shape:
        raise OptionError(
            f"The waveform {path} has fewer than {_FEWEST_VALUES} values. Give a whole epoch."
        )
    if np.prod(others) > 2:
        raise OptionError(
            f"The waveform {path} holds {' by '.join(map(str, shape))} numbers. Give one "
            "channel's average: a column of values, or two of times and values."
        )


def _columns(path: Path, table: Floats) -> list[Floats]:
    table = np.atleast_2d(table.squeeze())
    columns = table.T if len(table) > 2 else table
    if (bad := np.flatnonzero(~np.isfinite(columns).all(axis=0))).size:
        raise OptionError(
            f"Sample {bad[0] + 1} of the waveform {path} is NaN or infinite. Give a waveform "
            "without gaps."
        )
    if (size := np.abs(columns).max()) and not _SIZES[0] < size < _SIZES[1]:
        raise OptionError(
            f"The values of the waveform {path} reach {number(size, 2)}. Scale them to microvolts."
        )
    return list(columns)


def _start_and_values(
    path: Path, columns: list[Floats], sfreq: float
) -> tuple[float | None, Floats]:
    for index, column in enumerate(columns):
        if (start_s := _first_time_s(column, sfreq)) is None:
            continue
        if len(columns) == 1:
            raise OptionError(
                f"The waveform {path} rises by one sampling interval at every step, so it seems to "
                "hold times but no values. Save it again with its values."
            )
        return start_s, columns[1 - index]
    if len(columns) == 2:
        raise _wrong_times(path, columns[0], sfreq)
    return None, columns[0]


def _first_time_s(times: Floats, sfreq: float) -> float | None:
    """The first time, if these are the times of samples in s or ms, however coarsely rounded."""
    for per_second in (1.0, 1e3):
        starts = times * sfreq / per_second - np.arange(len(times))
        if np.ptp(starts) < 1.1 and np.abs(np.diff(starts)).max() < 0.9:
            start = float(starts.mean())
            # An epoch's samples nearly always include time zero, whatever the rounding says.
            on_grid = np.abs(starts - round(start)).max() <= max(np.ptp(starts), 0.01)
            return (round(start) if on_grid else start) / sfreq
    return None


def _wrong_times(path: Path, times: Floats, sfreq: float) -> OptionError:
    step = (times[-1] - times[0]) / (len(times) - 1)
    if not step > 0 or np.abs(np.diff(times) / step - 1).max() > 0.6:
        return OptionError(
            f"The first column of the waveform {path} is not evenly rising times. Give one "
            "column of values, or two of times and values with no row missing."
        )
    return OptionError(
        f"The times in the waveform {path} are {number(step, 5)} apart, which is "
        f"{number(1 / step, 5)} Hz in seconds or {number(1e3 / step, 5)} Hz in milliseconds, not "
        f"--sfreq {number(sfreq)}. Give the waveform's own rate, or leave out its first column."
    )


def _warn_of_shape(path: Path, values: Floats, notices: Notices) -> None:
    if not np.ptp(values):
        notices.warn(
            "flat-waveform",
            f"The waveform {path} is flat, so it has no peak to judge. Check that the right "
            "channel was saved.",
        )
    elif (end := np.abs(values[[0, -1]]).max() / np.abs(values).max()) > _NOTABLE_END:
        notices.warn(
            "waveform-cut-off",
            f"One end of the waveform {path} is at {100 * end:.0f} % of its peak, and the jump to "
            "the zeros around it is filtered too. Use a longer epoch, or taper its ends to zero.",
        )
