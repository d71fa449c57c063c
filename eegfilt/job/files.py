"""From an input file to its outputs and their report."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path

from eegfilt import formats
from eegfilt.design.build import check_has_filter
from eegfilt.design.spec import FilterSpec
from eegfilt.errors import OptionError
from eegfilt.formats import registry
from eegfilt.formats.writer import Writer
from eegfilt.job.describe import report_body
from eegfilt.job.filtering import FilterJob, Progress
from eegfilt.job.prepare import open_input, prepare_input
from eegfilt.job.verify import verify
from eegfilt.options.settings import Settings
from eegfilt.report.document import document, to_json
from eegfilt.report.items import Entry
from eegfilt.report.methods import methods_paragraph
from eegfilt.system.staging import Staging
from eegfilt.system.streams import STANDARD_STREAM, is_stream
from eegfilt.wording import number, some

REPORT_SUFFIX = ".report.json"
# May add to the report, and stage more files, before anything takes its name.
Finisher = Callable[[Entry, Staging], None]


@dataclass(frozen=True)
class _Output:
    path: Path
    bands: range
    band_axis: bool


def filter_recording(
    input_path: Path,
    output_path: Path,
    settings: Settings,
    progress: Progress | None = None,
    finisher: Finisher | None = None,
) -> Entry:
    """Returns the report."""
    check_has_filter(settings.specs[0])
    report_path = report_path_for(output_path, settings)
    format = settings.output_format or (
        None if is_stream(output_path) else registry.output_format_of(output_path)
    )
    inputs = [
        Path("/dev/stdin") if input_path == STANDARD_STREAM else input_path,
        *settings.option_files,
    ]
    with Staging(settings.overwrite, inputs) as staging:
        _check_destinations(output_path, report_path, settings, staging)
        described_input = _describe_input(input_path)
        with ExitStack() as opened:
            recording = opened.enter_context(closing(open_input(input_path, settings, staging)))
            staging.protect(*map(Path, recording.companion_files))
            format = _checked_format(format or recording.format, output_path, settings)
            work = FilterJob(prepare_input(recording, settings), progress)
            _warn_of_extras(work, format)
            work.source.notices.fail_if(settings.strict)
            for output in _outputs(output_path, format, settings):
                _write(work, output, format, staging)
        body = {
            "input": described_input | {"format": recording.format},
            "output": {
                "path": str(output_path),
                "format": format,
                "files": _describe_files(staging, settings),
            },
            **report_body(work),
        }
        work.source.notices.fail_if(settings.strict)
        report = document(body, work.source.notices)
        if finisher:
            finisher(report, staging)
        if report_path:
            staging.add(report_path, is_report=True).write_text(to_json(report), "ascii")
        staging.commit()
    return report


def report_path_for(output_path: Path, settings: Settings) -> Path | None:
    return settings.report or (
        None if is_stream(output_path) else Path(f"{output_path}{REPORT_SUFFIX}")
    )


def _check_destinations(
    output: Path, report: Path | None, settings: Settings, staging: Staging
) -> None:
    if output == STANDARD_STREAM and report == STANDARD_STREAM:
        raise OptionError(
            "OUTPUT and --report cannot both be standard output. Give one of them a file."
        )
    if output == STANDARD_STREAM and (sys.stdout is None or sys.stdout.isatty()):
        raise OptionError(
            "OUTPUT is -, but binary data is not written to a terminal. Add | or > FILE."
        )
    if settings.plot:
        from eegfilt.report.plots import check_plot_path

        check_plot_path(settings.plot)
    for path in filter(None, (None if settings.is_bank else output, report, settings.plot)):
        staging.check(path)
    if not is_stream(output) and output.parent.is_dir():
        staging.scratch_parent = output.parent


def _checked_format(format: str, output_path: Path, settings: Settings) -> str:
    row = registry.WRITABLE.get(format)
    if row is None or (is_stream(output_path) and not row.streams):
        raise OptionError(
            f"eegfilt cannot write the {format} format to a pipe. Choose another with "
            "--output-format, such as fif, edf or hdf5."
        )
    if settings.dtype and not row.is_array:
        raise OptionError(f"--dtype applies to NPY and HDF5 output, not to {format}. Leave it out.")
    if settings.is_bank and is_stream(output_path) and not row.is_array and len(settings.specs) > 1:
        raise OptionError(
            f"A bank writes one {format} file per band, which cannot share a pipe. Give OUTPUT a "
            "name, or use --output-format npy or hdf5."
        )
    return format


def _warn_of_extras(work: FilterJob, format: str) -> None:
    recording = work.source.recording
    keeper = recording.extras_format or recording.format
    if recording.extras and format != keeper:
        work.source.notices.warn(
            "lost-in-conversion",
            f"The output does not hold {some(recording.extras)} of {recording.name}. "
            f"Write {keeper} to keep everything.",
        )


def _outputs(path: Path, format: str, settings: Settings) -> list[_Output]:
    bands = range(len(settings.specs))
    if not settings.is_bank or registry.WRITABLE[format].is_array or is_stream(path):
        return [_Output(path, bands, settings.is_bank and registry.WRITABLE[format].is_array)]
    return [_Output(_band_path(path, settings.specs[n]), range(n, n + 1), False) for n in bands]


def _band_path(path: Path, spec: FilterSpec) -> Path:
    label = "-".join(number(hz) for hz in spec.band_hz)
    suffix = "".join(path.suffixes[-2:]) if path.suffix == ".gz" else path.suffix
    return path.with_name(f"{path.name.removesuffix(suffix)}_{label}Hz{suffix}")


def _write(work: FilterJob, output: _Output, format: str, staging: Staging) -> None:
    settings = work.source.settings
    plan = work.output_plan(
        output.path, format, output.bands, _methods(work, output), output.band_axis
    )
    with closing(formats.create_writer(plan, staging)) as writer:
        work.write(writer, output.bands)
        if settings.verify:
            verify(work, writer, output.bands)
        if settings.plot:
            _plot(work, writer, settings.plot, staging)


def _methods(work: FilterJob, output: _Output) -> str:
    body = report_body(work)
    body["filters"] = [
        entry for entry in body["filters"] if entry.get("band_index", 0) in output.bands
    ]
    return methods_paragraph(body)


def _plot(work: FilterJob, writer: Writer, path: Path, staging: Staging) -> None:
    from eegfilt.report.plots import plot_before_and_after

    group = work.groups[0]
    with closing(writer.read_back()) as after:
        plot_before_and_after(
            path,
            staging.add(path),
            work.source.recording,
            after,
            group.channels,
            group.spans,
            work.source.timeline,
        )


def _describe_input(path: Path) -> Entry:
    described: Entry = {"path": str(path), "size_bytes": None, "modified_ns": None}
    with suppress(OSError):
        if not is_stream(path):
            status = path.stat()
            described |= {"size_bytes": status.st_size, "modified_ns": status.st_mtime_ns}
    return described


def _describe_files(staging: Staging, settings: Settings) -> list[Entry]:
    return [
        {"path": str(destination), "size_bytes": temporary.stat().st_size}
        for destination, temporary in staging.files.items()
        if destination != settings.plot
    ]
