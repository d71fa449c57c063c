"""What is known of the filtering that the input has already had."""

from __future__ import annotations

import json
import zlib
from collections.abc import Sequence
from pathlib import Path

from eegfilt.job.prepare import PreparedInput
from eegfilt.limits import MAX_TEXT_FILE_BYTES
from eegfilt.report.document import MALFORMED, report_beside, result_of
from eegfilt.report.result import EarlierRun, Result, StatedFilter, WrittenFile

_N_PROBES, _PROBE_BYTES = 16, 2**12


def fingerprint(path: Path) -> str:
    """A checksum of some bytes from all over a file, which costs the same at any size."""
    value, last = 0, max(path.stat().st_size - _PROBE_BYTES, 0)
    with path.open("rb", buffering=0) as file:
        for offset in sorted({last * n // (_N_PROBES - 1) for n in range(_N_PROBES)}):
            file.seek(offset)
            value = zlib.crc32(file.read(_PROBE_BYTES), value)
    return f"{value:08x}"


def earlier_runs(path: Path, source: PreparedInput) -> tuple[EarlierRun, ...]:
    """The runs that made the input, if a report beside it is about this very file."""
    companions = [Path(name) for name in source.recording.companion_files]
    reports = map(report_beside, (path, *companions))
    if (report_path := next(filter(Path.is_file, reports), None)) is None:
        return ()
    try:
        if report_path.stat().st_size <= 4 * MAX_TEXT_FILE_BYTES:
            report = json.loads(report_path.read_bytes())
            result = result_of(report)
            if result.treatment and _is_about(result, [path, *companions]):
                run = EarlierRun(
                    result.version, dict(result.recipe), result.filters, report["methods"]
                )
                # A run that found the file at its rate already has nothing to tell.
                return (*result.treatment.earlier_runs, *([run] if run.filters else []))
    except (OSError, *MALFORMED):
        pass
    source.notices.note(
        "earlier-report-ignored",
        f"{report_path} is not a report on {path} as it is now, so its filters are not told.",
    )
    return ()


def header_filters(source: PreparedInput) -> tuple[StatedFilter, ...]:
    """The cutoffs that the header states for the picked channels."""
    alike: dict[tuple[float | None, float | None, tuple[float, ...]], list[int]] = {}
    for index in source.selection.picked:
        channel = source.recording.channels[index]
        if any(cutoffs := (channel.highpass_hz, channel.lowpass_hz, channel.notch_hz)):
            alike.setdefault(cutoffs, []).append(index)
    return tuple(StatedFilter(source.names(indices), *stated) for stated, indices in alike.items())


def _is_about(result: Result, paths: Sequence[Path]) -> bool:
    """Whether the run wrote all these files, under any names."""
    written = result.output.files if result.output else ()
    if not all(any(_is_same(file, path) for file in written) for path in paths):
        return False
    # Release 0.1.0 left no fingerprints, so its reports must also fit by name.
    names = {Path(file.path).name for file in written}
    return all(file.fingerprint for file in written) or paths[0].name in names


def _is_same(file: WrittenFile, path: Path) -> bool:
    return file.size_bytes == path.stat().st_size and file.fingerprint in (None, fingerprint(path))
