"""Decides whether an output is up to date, and whether it is batch's to replace."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass
from pathlib import Path

from eegfilt.batch import fingerprints
from eegfilt.batch.plan import Item
from eegfilt.design.build import design
from eegfilt.errors import OptionError, OutputError
from eegfilt.job.files import REPORT_SUFFIX
from eegfilt.options.settings import Settings, filter_recipe
from eegfilt.report.items import Entry
from eegfilt.system.files import TEMPORARY_PREFIX
from eegfilt.system.staging import Staging
from eegfilt.wording import flag, series

_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, RecursionError)
_WAY_OUT = "Choose another --out-dir, or add --overwrite."


@dataclass(frozen=True)
class _Earlier:
    """What an earlier run's report says."""

    report: Entry
    recipe: Entry
    input: Path
    sfreq: float
    output_names: frozenset[str]
    # The report's `batch` key, which `apply` does not write.
    record: Entry


class Resumption:
    """One item's past. `metadata` digests what a dataset says about the recording."""

    def __init__(self, item: Item, settings: Settings, metadata: str | None) -> None:
        self._item, self._settings = item, settings
        self._earlier = _read_report(Path(f"{item.output}{REPORT_SUFFIX}"))
        coefficients = settings.specs[0].coefficients
        self._digests = {
            "annotations": settings.annotations and fingerprints.checksum(settings.annotations),
            "coefficients": coefficients and fingerprints.digest(coefficients.steps),
            "metadata": metadata,
        }
        # Stands in for the report, which is absent for a moment while its output is replaced.
        self._claim = item.output.with_name(
            f"{TEMPORARY_PREFIX}{fingerprints.digest(item.output.name)}.claim"
        )
        self._obsolete: set[str] = set()

    def current_report(self) -> Entry | None:
        """None if the file must be filtered. Raises if that would destroy other work."""
        earlier = self._earlier
        if earlier is None:
            return None
        if objection := self._other_input(earlier) or self._other_recipe(earlier):
            if self._settings.overwrite or not self._item.output.exists():
                return None
            raise OutputError(f"{self._item.output} was made {objection}. {_WAY_OUT}")
        return earlier.report if self._is_current(earlier) else None

    def finish(self, report: Entry, staging: Staging) -> None:
        """Record what a later run needs, and make sure of the right to each name."""
        folder = self._item.output.parent
        others = (self._item.input, *self._settings.option_files)
        companions = [path for path in staging.inputs if path not in others]
        report["batch"] = {
            "inputs": fingerprints.file_states(
                [self._item.input, *companions], self._item.input.parent
            ),
            "outputs": [
                {
                    "name": os.path.relpath(destination, folder),
                    "size_bytes": temporary.stat().st_size,
                    "crc32": fingerprints.checksum(temporary),
                }
                for destination, temporary in staging.files.items()
            ],
            "digests": self._digests,
        }
        owned = self._owned_names()
        self._obsolete = set(owned) - {output["name"] for output in report["batch"]["outputs"]}
        replaced = [path for path in staging.files if path.exists()]
        if replaced and not self._settings.overwrite and not self._claim.exists():
            for path in (path for path in replaced if path.name not in owned):
                _check_nothing_is_lost(path, staging.files[path])
        if replaced:
            self._claim.touch()

    def tidy(self) -> None:
        """Once the output is in place, with its report."""
        for name in (self._claim.name, *self._obsolete):
            (self._item.output.parent / name).unlink(missing_ok=True)

    def _owned_names(self) -> frozenset[str]:
        """`apply` may name its input from anywhere, so its work counts only where that is sure."""
        earlier = self._earlier
        if earlier and (earlier.record or _is_same_file(earlier.input, self._item.input)):
            return earlier.output_names
        return frozenset()

    def _other_input(self, earlier: _Earlier) -> str | None:
        """An input that is gone from its old place is taken to have moved."""
        was, now = earlier.input, self._item.input
        if was != now and was.is_absolute() and was.exists() and not was.samefile(now):
            return f"from another input, {was}"
        return None

    def _other_recipe(self, earlier: _Earlier) -> str | None:
        try:
            resolved = design(self._settings.specs[0], earlier.sfreq).resolved
        except OptionError:
            return "with another recipe"
        recipe = filter_recipe([resolved]) | self._settings.recording_recipe()
        differing = {
            name
            for name in recipe.keys() | earlier.recipe.keys()
            if recipe.get(name) != earlier.recipe.get(name)
        }
        if digests := earlier.record.get("digests"):
            # These files count by what they hold. Edited annotations only make an output stale.
            alike = {name for name, value in self._digests.items() if value == digests.get(name)}
            differing = (differing | {"coefficients"}) - alike
        if not differing:
            return None
        return f"with another recipe, which differs in {series(map(flag, sorted(differing)))}"

    def _is_current(self, earlier: _Earlier) -> bool:
        record, source = earlier.record, self._item.input
        try:
            listed = [source.parent / each["name"] for each in record["inputs"]]
            status, described = source.stat(), earlier.report["input"]
            # The report's own state is from before the reading, so it shows a change during it.
            state = described["size_bytes"], described["modified_ns"]
            return (
                (source.is_dir() or state == (status.st_size, status.st_mtime_ns))
                and record["digests"] == self._digests
                and record["inputs"] == fingerprints.file_states([source, *listed], source.parent)
                and self._item.output.name in earlier.output_names
                and all(map(self._is_whole, record["outputs"]))
            )
        except (OSError, *_MALFORMED):
            return False

    def _is_whole(self, output: Entry) -> bool:
        path = self._item.output.parent / output["name"]
        return bool(
            path.stat().st_size == output["size_bytes"]
            and fingerprints.checksum(path) == output["crc32"]
        )


def _is_same_file(path: Path, other: Path) -> bool:
    return path.exists() and path.samefile(other)


def _read_report(path: Path) -> _Earlier | None:
    try:
        report = json.loads(path.read_bytes())
        record = dict(report.get("batch", {}))
        names = {Path(file["path"]).name for file in report["output"]["files"]}
        names |= {Path(file["name"]).name for file in record.get("outputs", ())}
        return _Earlier(
            report,
            dict(report["recipe"]),
            Path(report["input"]["path"]),
            float(report["filters"][0]["sfreq_hz"]),
            # A report that was copied here from beside another output vouches for nothing.
            frozenset(names if path.name.removesuffix(REPORT_SUFFIX) in names else ()),
            record,
        )
    except (FileNotFoundError, NotADirectoryError, *_MALFORMED):
        return None


def _check_nothing_is_lost(existing: Path, staged: Path) -> None:
    """A run that was killed before it renamed the report left just what this one has made."""
    if not fingerprints.begins_with(staged, existing):
        raise OutputError(
            f"{existing} exists already, and no report ties it to this input and recipe. {_WAY_OUT}"
        )
