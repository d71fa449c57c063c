"""Which files a job writes and in which format, and whether they can take what it has."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path

from eegfilt.design.spec import FilterSpec
from eegfilt.errors import OptionError
from eegfilt.formats import registry
from eegfilt.formats.registry import FORMATS
from eegfilt.frozen import frozen
from eegfilt.job.prepare import PreparedInput
from eegfilt.options.settings import OutputOptions
from eegfilt.system.staging import Staging
from eegfilt.system.streams import STANDARD_STREAM, is_stream
from eegfilt.wording import number, some


@frozen
class Destination:
    """One output file, and the bands of a bank that go into it."""

    path: Path
    format: str
    bands: range
    band_axis: bool


def check_destinations(
    output: Path, report: Path | None, plot: Path | None, is_bank: bool, staging: Staging
) -> None:
    """Refuse, before any work, an output, report or plot that could not be written."""
    if output == STANDARD_STREAM and report == STANDARD_STREAM:
        raise OptionError(
            "OUTPUT and --report cannot both be standard output. Give one of them a file."
        )
    if output == STANDARD_STREAM and (sys.stdout is None or sys.stdout.isatty()):
        raise OptionError(
            "OUTPUT is -, but binary data is not written to a terminal. Add | or > FILE."
        )
    if plot:
        from eegfilt.report.plots import check_plot_path

        check_plot_path(plot)
    for path in filter(None, (None if is_bank else output, report, plot)):
        staging.check(path)
    if not is_stream(output) and output.parent.is_dir():
        staging.scratch_parent = output.parent


def check_format(format: str, output_path: Path, options: OutputOptions, n_bands: int) -> None:
    """Refuse a format that does not go with a pipe, with --dtype or with a bank."""
    row = registry.WRITABLE.get(format)
    if row is None or (is_stream(output_path) and not row.streams):
        raise OptionError(
            f"eegfilt cannot write the {format} format to a pipe. Choose another with "
            "--output-format, such as fif, edf or hdf5."
        )
    if options.dtype and not row.is_array:
        raise OptionError(
            f"--dtype applies to arrays, such as NPY and HDF5, not to {format}. Omit it."
        )
    if is_stream(output_path) and not row.is_array and n_bands > 1:
        raise OptionError(
            f"A bank writes one {format} file per band, which cannot share a pipe. Give OUTPUT a "
            "name, or use --output-format npy or hdf5."
        )


def warn_of_extras(source: PreparedInput, format: str) -> None:
    """Warn of what the input holds beside its samples, where the output will lack it."""
    info = source.recording.info
    keeper = info.extras_format or info.format
    if info.extras and not FORMATS[format].is_kin_of(keeper):
        source.notices.warn(
            "lost-in-conversion",
            f"The output does not hold {some(info.extras)} of {info.name}. "
            f"Write {keeper} to keep everything.",
        )


def destinations(path: Path, format: str, specs: Sequence[FilterSpec]) -> list[Destination]:
    """One output, or for a bank in a format without an axis of bands one per band."""
    is_bank = bool(specs[0].band_hz)
    bands = range(len(specs) if is_bank else 1)
    is_array = registry.WRITABLE[format].is_array
    if not is_bank or is_array or is_stream(path):
        return [Destination(path, format, bands, is_bank and is_array)]
    return [Destination(_band_path(path, specs[n]), format, range(n, n + 1), False) for n in bands]


def _band_path(path: Path, spec: FilterSpec) -> Path:
    label = "-".join(number(hz) for hz in spec.band_hz)
    suffix = "".join(path.suffixes[-2:]) if path.suffix == ".gz" else path.suffix
    return path.with_name(f"{path.name.removesuffix(suffix)}_{label}Hz{suffix}")
