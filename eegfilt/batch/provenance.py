"""What an output's report says of where it came from, and whether those files have changed."""

from __future__ import annotations

import hashlib
import json
import os
import zlib
from collections.abc import Iterable
from enum import Enum, auto
from pathlib import Path

from eegfilt.frozen import frozen
from eegfilt.job.earlier import fingerprint
from eegfilt.report.document import MALFORMED, report_beside, result_of
from eegfilt.report.plain import Json
from eegfilt.report.result import Input, Result
from eegfilt.system.filesystem import files_of, way_to

_CHUNK_BYTES = 2**18


def checksum(path: Path) -> str:
    """The file's CRC-32, which notices accidents at several times a hash's speed."""
    value = 0
    with path.open("rb", buffering=0) as file:
        while chunk := file.read(_CHUNK_BYTES):
            value = zlib.crc32(chunk, value)
    return f"{value:08x}"


def digest(*values: object) -> str:
    """A short hash of built-in values and of `StoredForm`s."""
    return hashlib.sha256(ascii(values).encode()).hexdigest()[:32]


def file_states(paths: Iterable[Path], folder: Path) -> list[Json]:
    """Each file's size and time, under its name from `folder`. A folder stands for its files."""
    files = {way_to(file, folder): file for path in paths for file in files_of(path)}
    return [
        {
            "name": name,
            "size_bytes": (status := file.stat()).st_size,
            "modified_ns": status.st_mtime_ns,
        }
        for name, file in sorted(files.items())
    ]


def likeness(paths: Iterable[Path]) -> str:
    """A digest of the files' sizes and of some of their bytes, which tells recordings apart."""
    files = {Path(os.path.normpath(file)) for path in paths for file in files_of(path)}
    return digest(sorted((file.stat().st_size, fingerprint(file)) for file in files))


def begins_with(path: Path, start: Path) -> bool:
    """Whether all the bytes of `start` open the file at `path`."""
    with path.open("rb") as whole, start.open("rb") as part:
        while chunk := part.read(_CHUNK_BYTES):
            if chunk != whole.read(len(chunk)):
                return False
    return True


class Origin(Enum):
    """Whether an output was made from a given input."""

    THIS = auto()
    OTHER = auto()
    UNKNOWN = auto()


@frozen
class EarlierOutput:
    """An output, and what its report says."""

    output: Path
    result: Result
    input: Input
    # Where the output lay when it was written.
    written_as: Path
    # The names of the files that the report vouches for.
    output_names: frozenset[str]
    # The report's `batch` key, which `apply` does not write.
    record: Json

    @property
    def input_if_moved_along(self) -> Path:
        """Where the input is if it has kept its place relative to the output."""
        way = way_to(self.input.path, self.written_as.parent)
        return Path(os.path.abspath(self.output.parent / way))  # noqa: PTH100

    def origin(self, source: Path) -> Origin:
        was = Path(self.input.path)
        if was == source or _is_same_file(was, source):
            return Origin.THIS
        # `apply` may name its input from anywhere.
        if not was.is_absolute():
            return Origin.UNKNOWN
        if Path(os.path.abspath(source)) == self.input_if_moved_along:  # noqa: PTH100
            return Origin.THIS
        if was.exists():
            return Origin.OTHER
        if self.record.get("input_likeness"):
            return Origin.THIS if self.has_likeness_of(source) else Origin.OTHER
        return Origin.THIS if self.has_state_of(source) else Origin.UNKNOWN

    def has_state_of(self, source: Path) -> bool:
        """Whether the input's files have the sizes and times that were recorded."""
        try:
            status, files = source.stat(), self._input_files(source)
            # The report's own state is from before the reading, so it shows a change during it.
            state = self.input.size_bytes, self.input.modified_ns
            return bool(
                (source.is_dir() or state == (status.st_size, status.st_mtime_ns))
                and self.record["inputs"] == file_states(files, source.parent)
            )
        except (OSError, *MALFORMED):
            return False

    def has_likeness_of(self, source: Path) -> bool:
        """Whether the input's sampled bytes are as recorded. Release 0.1.0 recorded nothing."""
        try:
            recorded = self.record.get("input_likeness")
            return not recorded or recorded == likeness(self._input_files(source))
        except (OSError, *MALFORMED):
            return False

    def is_whole(self) -> bool:
        """Whether every output file has its recorded size and checksum."""
        try:
            outputs = self.record["outputs"]
            return bool(self.output_names) and all(map(self._is_whole, outputs))
        except (OSError, *MALFORMED):
            return False

    def _is_whole(self, output: Json) -> bool:
        path = self.output.parent / output["name"]
        return bool(
            path.stat().st_size == output["size_bytes"] and checksum(path) == output["crc32"]
        )

    def _input_files(self, source: Path) -> list[Path]:
        return [source, *(source.parent / each["name"] for each in self.record["inputs"])]


def earlier_output(output: Path) -> EarlierOutput | None:
    """Read the report beside an output. None if there is none, or it is damaged."""
    try:
        report = json.loads(report_beside(output).read_bytes())
        result, record = result_of(report), dict(report.get("batch", {}))
        assert result.input and result.output
        names = {Path(file.path).name for file in result.output.files}
        names |= {Path(file["name"]).name for file in record.get("outputs", ())}
    except (FileNotFoundError, NotADirectoryError, AssertionError, *MALFORMED):
        return None
    # A report that was copied here from beside another output vouches for nothing.
    # The files of a bank's bands are only named after their output.
    is_about_it = output.name in (*names, Path(result.output.path).name)
    vouched = frozenset(names if is_about_it else ())
    return EarlierOutput(output, result, result.input, Path(result.output.path), vouched, record)


def _is_same_file(path: Path, other: Path) -> bool:
    try:
        return path.samefile(other)
    except (OSError, ValueError):
        return False
