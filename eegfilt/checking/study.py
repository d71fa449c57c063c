"""A check from top to bottom: find the recordings, examine each, compare them, and draw."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from eegfilt import io
from eegfilt.batch import search
from eegfilt.batch.bids import files
from eegfilt.checking import compare, views
from eegfilt.checking.entry import UNREADABLE, Checked
from eegfilt.checking.examine import Examiner, unreadable
from eegfilt.errors import EegfiltError, OptionError, RecordingError
from eegfilt.options import table, values
from eegfilt.options.merging import settings_from
from eegfilt.options.settings import Settings
from eegfilt.report.document import report_beside
from eegfilt.report.plain import Json
from eegfilt.system.files import is_stream
from eegfilt.system.process import cpus_for
from eegfilt.system.staging import Staging
from eegfilt.wording import count, series

# Of the options for reading, those that only change what is written have no meaning here.
_FOR_WRITING = ("unmarked", "bridge")
OPTION_NAMES = (
    *(name for name in table.names_in(*table.RECORDING_GROUPS) if name not in _FOR_WRITING),
    *("plot", "overwrite", "strict", "n_jobs"),
)
# These keep the page of 1,000 recordings near 10 MB.
_MOST_CURVES_IN_ALL, _FEWEST_CURVES = 5000, 4


class CheckOptions(NamedTuple):
    """What to check, and the options that only `check` has."""

    inputs: Sequence[Path]
    files_from: Path | None = None
    tables: bool = False
    scan: bool = False
    html: Path | None = None


def check(
    inputs: Any,
    *,
    files_from: str | os.PathLike[str] | None = None,
    tables: bool = False,
    scan: bool = False,
    html: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Json:
    """Check recordings as `eegfilt check` does, and return what `--format json` prints.

    `inputs` is a file, a folder, the root of a BIDS dataset, or a list of files and folders. The
    keywords are the command's flags, such as `plot`, `picks` and `sfreq`. An unreadable recording
    is a flag like any other. With `strict=True`, any flag raises `EegfiltError`.
    """
    from eegfilt.api.keywords import with_keywords

    try:
        named = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
        paths = [values.path(each) for each in named]
        list_file, page = (values.path(each) if each else None for each in (files_from, html))
    except (TypeError, ValueError) as error:
        raise OptionError("The inputs and outputs must be names of files or folders.") from error
    try:
        settings = settings_from(options, OPTION_NAMES, "check")
        entries, _ = check_study(CheckOptions(paths, list_file, tables, scan, page), settings)
    except EegfiltError as error:
        error.args = (with_keywords(str(error)),)
        raise
    if settings.strict and (flagged := [entry for entry in entries if entry.flags]):
        first = f"{flagged[0].path}: {flagged[0].flags[0].code}: {flagged[0].flags[0].text}"
        raise EegfiltError(
            f"strict=True stops at {count(len(flagged), 'flagged recording')}. {first}"
        )
    return views.document(entries)


def check_study(
    options: CheckOptions,
    settings: Settings,
    progress: Callable[[int, int], object] | None = None,
    in_processes: bool = False,
) -> tuple[list[Checked], list[str]]:
    """Check the recordings and write any figures. Returns them, the worst first, and remarks.

    They are taken in turn, unless `in_processes`: a library must not start those unasked.
    """
    found = _Found(options)
    plot, html = settings.output.plot, options.html
    inputs = [*found.paths, *settings.option_files, *filter(None, [options.files_from])]
    with Staging(settings.output.overwrite, inputs) as staging:
        _check_destinations(plot, html, staging)
        n_cpus = cpus_for(settings.n_jobs)
        n_workers = min(n_cpus, len(found.paths)) if in_processes else 1
        examiner = Examiner(
            settings.input,
            found.bids_root,
            scan_threads=options.scan * n_cpus // n_workers,
            most_curves=bool(plot or html)
            * max(_MOST_CURVES_IN_ALL // len(found.paths), _FEWEST_CURVES),
        )
        entries = _examine_all(examiner, found.paths, n_workers, in_processes, progress)
        entries = compare.compared(found.without_strays(entries), bool(found.bids_root))
        for entry in entries:
            staging.protect(*entry.files, *filter(None, [entry.report, entry.input]))
        _draw(entries, plot, html, staging)
        staging.commit()
    return entries, found.remarks


def _check_destinations(plot: Path | None, html: Path | None, staging: Staging) -> None:
    if plot:
        from eegfilt.report.plots import check_plot_path

        check_plot_path(plot)
    for path in filter(None, (plot, html)):
        if is_stream(path):
            raise OptionError("--plot and --html write files. Give each the name of one.")
        staging.check(path)


def _draw(
    entries: Sequence[Checked], plot: Path | None, html: Path | None, staging: Staging
) -> None:
    if plot:
        from eegfilt.report.plots import plot_spectra

        plot_spectra(plot, staging.add(plot), views.title_lines(entries), views.charts(entries))
    if html:
        from eegfilt.checking.page import page

        with staging.add(html).open("w", encoding="utf-8", newline="\n") as file:
            file.writelines(page(entries))


def _examine_all(
    examiner: Examiner,
    paths: list[Path],
    n_workers: int,
    in_processes: bool,
    progress: Callable[[int, int], object] | None,
) -> list[Checked]:
    entries: dict[Path, Checked] = {}
    # One copy of what recordings have in common keeps a large study's memory level.
    known: dict[Any, Any] = {}
    advance = progress or (lambda done, to_do: None)

    def keep(entry: Checked) -> None:
        if outcome := entry.outcome:
            setup = known.setdefault(outcome.setup, outcome.setup)
            entry = entry._replace(outcome=replace(outcome, setup=setup))
        entries[entry.path] = entry._replace(names=known.setdefault(entry.names, entry.names))
        advance(1, 0)

    advance(0, len(paths))
    if in_processes and len(paths) > 1:
        from eegfilt.system.workers import NoAnswer, in_workers

        with closing(in_workers(examiner, paths, n_workers)) as answers:
            for path, answer in answers:
                keep(unreadable(path, answer.cause) if isinstance(answer, NoAnswer) else answer)
    else:
        for path in paths:
            keep(examiner(path))
    return [entries[path] for path in paths]


class _Search(search.Search):
    """A search that also takes the tables that eegfilt wrote, which have a report beside them."""

    def __init__(self, folder: Path, takes_tables: bool) -> None:
        super().__init__(folder, (), takes_tables)
        self._outputs: list[Path] = []

    def recordings_among(self, named: Sequence[Path]) -> list[Path]:
        found = super().recordings_among(named)
        return found + self._outputs

    def pass_over(self, path: Path) -> None:
        if io.writable_format_of(path) and report_beside(path).is_file():
            self._outputs.append(path)
        else:
            super().pass_over(path)


class _Found:
    """The recordings among the inputs, as `batch` finds them, and remarks on what is left out."""

    def __init__(self, options: CheckOptions) -> None:
        listed = search.listed_paths(options.files_from) if options.files_from else []
        named = list(dict.fromkeys([*options.inputs, *listed]))
        if not named:
            raise OptionError("There is nothing to check. Name recordings, or a folder of them.")
        if pipe := next(filter(is_stream, named), None):
            raise OptionError(f"{pipe} is a pipe or a device. Save the recording as a file first.")
        self.bids_root = next(filter(files.is_dataset, named), None)
        if self.bids_root and len(named) > 1:
            raise OptionError(f"{self.bids_root} is a BIDS dataset. Give it as the only input.")
        finder: search.Search
        if root := self.bids_root:
            finder = files.DatasetSearch(root)
            paths = [path for path, _ in files.derivative_names(root, files.Naming(root), finder)]
        else:
            finder = _Search(named[0], options.tables)
            paths = finder.recordings_or_tables(named)
        self.paths = list({os.path.abspath(path): path for path in paths}.values())  # noqa: PTH100
        self._secondary = set(filter(finder.is_secondary, set(self.paths).difference(named)))
        passed_over = finder.passed_over().replace("to filter tables", "to check tables")
        self.remarks = [passed_over] if passed_over else []
        if not self.paths:
            advice = passed_over or "Check the path, or name files."
            raise RecordingError(
                f"There are no recordings in {series(map(str, named[:3]))}. {advice}"
            )

    def without_strays(self, entries: list[Checked]) -> list[Checked]:
        """Pass over files that cannot be read and are of a kind that lies about as a by-product."""
        strays = {e.path: e for e in entries if e.path in self._secondary and UNREADABLE in e.codes}
        if len(strays) == len(entries):
            return entries
        self.remarks += (f"Passed over {path}: {e.flags[0].text}" for path, e in strays.items())
        return [entry for entry in entries if entry.path not in strays]
