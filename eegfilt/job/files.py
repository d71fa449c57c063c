"""From an input file to its outputs and their report."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from eegfilt import io
from eegfilt.design.spec import FilterSpec
from eegfilt.engine.pieces import NanRuns
from eegfilt.errors import OptionError
from eegfilt.frozen import frozen
from eegfilt.io import Recording, Trait
from eegfilt.job.earlier import fingerprint
from eegfilt.job.filtering import FilterJob, Observations, Progress
from eegfilt.job.groups import check_has_filters
from eegfilt.job.prepare import PreparedInput
from eegfilt.options.settings import OutputOptions, Settings
from eegfilt.report.document import report_beside, report_of, to_json
from eegfilt.report.plain import Json
from eegfilt.report.result import Input, Output, Result, WrittenFile
from eegfilt.system.files import STANDARD_INPUT_FILE, STANDARD_STREAM, is_stream
from eegfilt.system.process import cpus_for
from eegfilt.system.staging import Staging
from eegfilt.wording import number, some

if TYPE_CHECKING:
    from eegfilt.job.plotting import Plotter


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
        None if is_stream(output_path) else io.output_format_of(output_path)
    )
    staging.protect(STANDARD_INPUT_FILE if input_path == STANDARD_STREAM else input_path)
    staging.protect(*settings.option_files)
    if settings.input.annotations:
        staging.watch(settings.input.annotations)
    staging.follow_only(output_path, options.report, options.plot)
    check_destinations(
        output_path, report_path_for(output_path, options), options.plot, settings.is_bank, staging
    )
    size_and_time = _size_and_time(input_path)
    reading = replace(settings.input.read, n_threads=cpus_for(settings.n_jobs))
    with closing(io.open_input(input_path, reading, staging)) as recording:
        if not options.output_format and io.is_named_as(output_path, recording.info.format):
            format = recording.info.format
        format = format or recording.info.format
        check_format(format, output_path, options, len(settings.specs) if settings.is_bank else 1)
        path = None if is_stream(input_path) else input_path
        at_one_rate = _needs_one_rate(recording, format)
        job = FilterJob(recording, settings, progress, path, at_one_rate)
        warn_of_extras(job.source, format, settings)
        job.source.notices.fail_if(settings.strict)
        plotter = _plotter(job, settings, staging)
        nan_runs: dict[int, NanRuns] = {}
        for output in destinations(output_path, format, settings.specs):
            observed = _write(job, output, staging, options.verify, plotter)
            nan_runs |= observed.nan_runs
    job.source.notices.fail_if(settings.strict)
    written = tuple(
        WrittenFile(str(destination), temporary.stat().st_size, fingerprint(temporary))
        for destination, temporary in staging.files.items()
        if destination != options.plot
    )
    return replace(
        job.result(replace(observed, nan_runs=nan_runs)),
        input=Input(str(input_path), *size_and_time, recording.info.format),
        output=Output(str(output_path), format, written),
    )


def commit(staging: Staging, report: Json, report_path: Path | None, sync: bool = False) -> None:
    """Give the staged files their names, and the report its name last."""
    if report_path:
        staging.add(report_path, is_report=True).write_text(to_json(report), "ascii")
    staging.commit(sync)


def report_path_for(output_path: Path, options: OutputOptions) -> Path | None:
    return options.report or (None if is_stream(output_path) else report_beside(output_path))


def _write(
    job: FilterJob, output: Destination, staging: Staging, verifies: bool, plotter: Plotter | None
) -> Observations:
    """Write one output, and verify and plot it if that was asked for."""
    plan = job.output_plan(output.path, output.format, output.bands, output.band_axis)
    with closing(io.create_writer(plan, staging)) as writer:
        observed = job.write(writer, output.bands)
        if verifies:
            from eegfilt.io import verify_output

            verify_output(writer, output.bands, job.run_into, job.source.reference_index)
        if plotter:
            plotter.see(writer, output.bands, job.result(observed))
    return observed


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


def _needs_one_rate(recording: Recording, format: str) -> bool:
    """Whether slower channels get the fastest one's rate, where they would else be refused."""
    row = io.FORMATS.get(recording.info.format)
    return bool(row and row.mne_joins_rates) and Trait.RATES not in io.FORMATS[format].holds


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
    row = io.WRITABLE.get(format)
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


def warn_of_extras(source: PreparedInput, format: str, settings: Settings) -> None:
    """Warn of what the input holds beside its samples, where the output will lack it."""
    info = source.recording.info
    keeper = info.extras_format or info.format
    if info.extras and not io.FORMATS[format].is_kin_of(keeper):
        advice = f"Write {keeper} to keep everything."
        changes_rate = settings.sampling.resample or settings.sampling.decimate > 1
        if io.FORMATS[keeper].is_array and (changes_rate or not source.recording.is_whole):
            advice = f"Only {keeper} output at its own rate, with all its channels, keeps all."
        source.notices.warn(
            "lost-in-conversion",
            f"The output does not hold {some(info.extras)} of {info.name}. {advice}",
        )


def destinations(path: Path, format: str, specs: Sequence[FilterSpec]) -> list[Destination]:
    """One output, or for a bank in a format without an axis of bands one per band."""
    is_bank = bool(specs[0].band_hz)
    bands = range(len(specs) if is_bank else 1)
    is_array = io.WRITABLE[format].is_array
    if not is_bank or is_array or is_stream(path):
        return [Destination(path, format, bands, is_bank and is_array)]
    return [Destination(_band_path(path, specs[n]), format, range(n, n + 1), False) for n in bands]


def _band_path(path: Path, spec: FilterSpec) -> Path:
    label = "-".join(number(hz) for hz in spec.band_hz)
    suffix = "".join(path.suffixes[-2:]) if path.suffix == ".gz" else path.suffix
    return path.with_name(f"{path.name.removesuffix(suffix)}_{label}Hz{suffix}")
