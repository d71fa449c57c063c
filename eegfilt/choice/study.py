"""The recordings of a study, whose they are, and what a BIDS dataset says of them."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from eegfilt import io
from eegfilt.batch.bids import files
from eegfilt.batch.bids.metadata import Metadata, read_metadata
from eegfilt.batch.provenance import earlier_output
from eegfilt.batch.search import Search
from eegfilt.choice.question import Question
from eegfilt.errors import Notices, OptionError, RecordingError
from eegfilt.system.filesystem import place_of, resolved
from eegfilt.wording import count, series

_SUBJECT = re.compile(r"(?<![A-Za-z0-9])sub-[A-Za-z0-9]+")
# A search leaves out the folder that `batch` writes to, and here there is none.
_NO_FOLDER = Path(os.devnull)


class Runs(NamedTuple):
    """One participant's recordings."""

    name: str
    paths: list[Path]


def find_participants(question: Question, notices: Notices) -> list[Runs]:
    paths = _recordings(question, notices)
    if not paths:
        raise RecordingError(
            f"There are no recordings in {series(map(str, question.inputs[:3]))}. Check the path; "
            "a file with an unusual extension must be named itself."
        )
    paths = _without_filtered_copies(paths, notices)
    by_name: dict[str, list[Path]] = {}
    for path, short in zip(paths, _short_names(paths), strict=True):
        by_name.setdefault(_participant(path, short, question.participant), []).append(path)
    return [Runs(name, sorted(by_name[name])) for name in sorted(by_name, key=_natural_order)]


def _recordings(question: Question, notices: Notices) -> list[Path]:
    """What `batch` would take, each once."""
    found: list[Path] = []
    for path in question.inputs:
        if files.is_dataset(path):
            naming, search = files.Naming(_NO_FOLDER), files.DatasetSearch(_NO_FOLDER)
            found += (each for each, _ in files.derivative_names(path, naming, search))
        elif io.is_searchable(path):
            found += _in_folder(path, question, notices)
        elif not io.is_part_of_another(path, set(question.inputs)):
            found.append(path)
    return list({resolved(path): path for path in found}.values())


def _in_folder(folder: Path, question: Question, notices: Notices) -> list[Path]:
    """Tables, and kinds of file that lie about as by-products, count if there is nothing else."""
    finder = Search(_NO_FOLDER, question.settings.option_files, question.tables)
    found = finder.recordings_or_tables([folder])
    main = [path for path in found if not finder.is_secondary(path)] or found
    for path in set(found).difference(main):
        finder.pass_over(path)
    if remark := finder.passed_over():
        notices.note("passed-over", f"{folder}: {remark.replace('to filter', 'to take')}")
    return main


def _without_filtered_copies(paths: Sequence[Path], notices: Notices) -> list[Path]:
    """Leave out what eegfilt made from another input, whose trials would count twice."""
    places = set(map(place_of, paths))

    def is_copy(path: Path) -> bool:
        if not (earlier := earlier_output(path)) or not earlier.output_names:
            return False
        sources = map(place_of, (Path(earlier.input.path), earlier.input_if_moved_along))
        return any(source in places and source != place_of(path) for source in sources)

    if copies := list(filter(is_copy, paths)):
        notices.note(
            "passed-over",
            f"Passed over {count(len(copies), 'file')} that eegfilt made from these same inputs, "
            f"such as {copies[0]}.",
        )
    return [path for path in paths if path not in copies]


def _short_names(paths: Sequence[Path]) -> list[str]:
    """The paths without the folders that all share."""
    parts = [path.absolute().parts for path in paths]
    n_shared = len(os.path.commonprefix([each[:-1] for each in parts]))  # noqa: RUF071
    return ["/".join(each[n_shared:]) for each in parts]


def _participant(path: Path, short: str, pattern: re.Pattern[str] | None) -> str:
    if pattern is None:
        return str(next(reversed(_SUBJECT.findall(path.as_posix())), short))
    match = pattern.search(short) or pattern.search(path.as_posix())
    if not (name := match and match[(match.lastindex and 1) or 0]):
        raise OptionError(
            f"--participant {pattern.pattern[:60]} matches nothing in {path}. Give a regular "
            "expression that finds the participant in every path."
        )
    return name


def _natural_order(name: str) -> list[str]:
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


# --- What a BIDS dataset says of a recording.


def metadata_of(path: Path) -> Metadata | None:
    """The sidecars of a recording that has a BIDS name, from its dataset or else its folder."""
    path, name = path.absolute(), files.Name.of(path.name)
    if "sub" not in name.entities or name.suffix not in ("eeg", "ieeg", "meg", "emg", "nirs"):
        return None
    root = next(filter(files.is_dataset, path.parents), path.parent)
    return read_metadata(path, root, files.Naming(_NO_FOLDER))
