"""From an input file to its outputs and their report."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from eegfilt import formats
from eegfilt.design.spec import FilterSpec
from eegfilt.errors import Notices, OptionError
from eegfilt.formats import registry
from eegfilt.job.earlier import fingerprint
from eegfilt.job.filtering import FilterJob, Progress
from eegfilt.job.inputs import open_input
from eegfilt.job.specs import check_has_filters
from eegfilt.job.verify import verify
from eegfilt.model.recording import Recording
from eegfilt.options.settings import OutputOptions, Settings
from eegfilt.report.document import REPORT_SUFFIX, report_of, to_json
from eegfilt.report.methods import methods_paragraph
from eegfilt.report.plain import Json
from eegfilt.report.result import Input, Output, Result, WrittenFile
from eegfilt.system.staging import Staging
from eegfilt.system.streams import STANDARD_INPUT_FILE, STANDARD_STREAM, is_stream
from eegfilt.wording import number, some

if TYPE_CHECKING:
    from eegfilt.job.plotting import Plotter

__all__ = ["REPORT_SUFFIX", "commit", "filter_recording", "report_path_for", "stage_outputs"]


@dataclass(frozen=True)
class _Output:
    path: Path
    format: str
    bands: range
    band_axis: bool


def filter_recording(
    input_path: Path, output_path: Path, settings: Settings, progress: Progress | None = None
) -> Result:
    """Filter one recording, and write its outputs and its report."""
    with Staging(settings.output.overwrite) as staging:
        result = stage_outputs(input_path, output_path, settings, staging, progress)
        report_path = report_path_for(output_path, settings.output)
        commit(staging, report_of(result), report_path, settings.output.sync)
    return result


def stage_outputs(
    input_path: Path,
    output_path: Path,
    settings: Settings,
    staging: Staging,
    progress: Progress | None = None,
) -> Result:
    """Filter one recording into staged files, to which the caller may add more."""
    check_has_filters(settings)
    options = settings.output
    format = options.output_format or (
        None if is_stream(output_path) else registry.output_format_of(output_path)
    )
    staging.protect(STANDARD_INPUT_FILE if input_path == STANDARD_STREAM else input_path)
    staging.protect(*settings.option_files)
    _check_destinations(output_path, options, settings.is_bank, staging)
    size_and_time = _size_and_time(input_path)
    with closing(open_input(input_path, settings.input.read, staging)) as recording:
        if not options.output_format and registry.is_named_as(output_path, recording.format):
            format = recording.format
        format = format or recording.format
        _check_format(format, output_path, options, len(settings.specs) if settings.is_bank else 1)
        job = FilterJob(
            recording, settings, progress, None if is_stream(input_path) else input_path
        )
        # A writer of arrays keeps its input's layout with fewer channels too, or says why not.
        is_array = registry.WRITABLE[format].is_array
        _warn_of_extras(recording if is_array else job.source.recording, format, job.source.notices)
        job.source.notices.fail_if(settings.strict)
        plotter = _plotter(job, settings, staging)
        for output in _outputs(output_path, format, settings.specs):
            _write(job, output, staging, options.verify, plotter)
    job.source.notices.fail_if(settings.strict)
    written = tuple(
        WrittenFile(str(destination), temporary.stat().st_size, fingerprint(temporary))
        for destination, temporary in staging.files.items()
        if destination != options.plot
    )
    return replace(
        job.result(),
        input=Input(str(input_path), *size_and_time, recording.format),
        output=Output(str(output_path), format, written),
    )


def commit(staging: Staging, report: Json, report_path: Path | None, sync: bool = False) -> None:
    """Give the staged files their names, and the report its name last."""
    if report_path:
        staging.add(report_path, is_report=True).write_text(to_json(report), "ascii")
    staging.commit(sync)


def report_path_for(output_path: Path, options: OutputOptions) -> Path | None:
    return options.report or (
        None if is_stream(output_path) else Path(f"{output_path}{REPORT_SUFFIX}")
    )


def _check_destinations(
    output: Path, options: OutputOptions, is_bank: bool, staging: Staging
) -> None:
    report = report_path_for(output, options)
    if output == STANDARD_STREAM and report == STANDARD_STREAM:
        raise OptionError(
            "OUTPUT and --report cannot both be standard output. Give one of them a file."
        )
    if output == STANDARD_STREAM and (sys.stdout is None or sys.stdout.isatty()):
        raise OptionError(
            "OUTPUT is -, but binary data is not written to a terminal. Add | or > FILE."
        )
    if options.plot:
        from eegfilt.report.plots import check_plot_path

        check_plot_path(options.plot)
    for path in filter(None, (None if is_bank else output, report, options.plot)):
        staging.check(path)
    if not is_stream(output) and output.parent.is_dir():
        staging.scratch_parent = output.parent


def _check_format(format: str, output_path: Path, options: OutputOptions, n_bands: int) -> None:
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


def _warn_of_extras(recording: Recording, format: str, notices: Notices) -> None:
    keeper = recording.extras_format or recording.format
    if recording.extras and not _is_same_kind(format, keeper):
        remedy = f"Write {keeper}" if keeper in registry.WRITABLE else "Leave out --keep and --drop"
        notices.warn(
            "lost-in-conversion",
            f"The output does not hold {some(recording.extras)} of {recording.name}. "
            f"{remedy} to keep everything.",
        )


def _is_same_kind(format: str, other: str) -> bool:
    """Whether the first keeps all that the second holds. CSV and TSV differ only in separators."""
    return format == other or {format, other} == {"csv", "tsv"}


def _outputs(path: Path, format: str, specs: Sequence[FilterSpec]) -> list[_Output]:
    """One output, or for a bank in a format without an axis of bands one per band."""
    is_bank = bool(specs[0].band_hz)
    bands = range(len(specs) if is_bank else 1)
    is_array = registry.WRITABLE[format].is_array
    if not is_bank or is_array or is_stream(path):
        return [_Output(path, format, bands, is_bank and is_array)]
    return [_Output(_band_path(path, specs[n]), format, range(n, n + 1), False) for n in bands]


def _band_path(path: Path, spec: FilterSpec) -> Path:
    label = "-".join(number(hz) for hz in spec.band_hz)
    suffix = "".join(path.suffixes[-2:]) if path.suffix == ".gz" else path.suffix
    return path.with_name(f"{path.name.removesuffix(suffix)}_{label}Hz{suffix}")


def _write(
    job: FilterJob, output: _Output, staging: Staging, verifies: bool, plotter: Plotter | None
) -> None:
    """Write one output, a second time if its header's paragraph must tell of NaN that turned up."""
    plan = job.output_plan(output.path, output.format, output.bands, output.band_axis)
    staged_before = set(staging.files)
    with closing(formats.create_writer(plan, staging)) as writer:
        job.write(writer, output.bands)
        holds_methods = registry.WRITABLE[output.format].holds_methods and job.nan_runs
        if not holds_methods or plan.methods == methods_paragraph(job.result(output.bands)):
            if verifies:
                verify(job, writer, output.bands)
            if plotter:
                plotter.see(writer, output.bands)
            return
    staging.discard(staging.files.keys() - staged_before)
    _write(job, output, staging, verifies, plotter)


def _plotter(job: FilterJob, settings: Settings, staging: Staging) -> Plotter | None:
    if not settings.output.plot:
        return None
    from eegfilt.job.plotting import Plotter

    return Plotter(job, settings.output.plot, staging, settings.is_bank)


def _size_and_time(path: Path) -> tuple[int | None, int | None]:
    with suppress(OSError):
        if not is_stream(path):
            status = path.stat()
            return status.st_size, status.st_mtime_ns
    return None, None
