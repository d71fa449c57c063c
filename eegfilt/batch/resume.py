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
from eegfilt.report.document import MALFORMED, result_of
from eegfilt.report.plain import Json
from eegfilt.report.result import Input, Result
from eegfilt.system.files import TEMPORARY_PREFIX
from eegfilt.system.staging import Staging
from eegfilt.wording import flag, series

_WAY_OUT = "Choose another --out-dir, or add --overwrite."


@dataclass(frozen=True)
class _Earlier:
    """What an earlier run's report says."""

    result: Result
    input: Input
    output_names: frozenset[str]
    # The report's `batch` key, which `apply` does not write.
    record: Json


class Resumption:
    """One item's past. `metadata` digests what a dataset says about the recording."""

    def __init__(self, item: Item, settings: Settings, metadata: str | None) -> None:
        self._item, self._settings = item, settings
        self._earlier = _read_report(Path(f"{item.output}{REPORT_SUFFIX}"))
        coefficients = settings.specs[0].coefficients
        self._digests = {
            "annotations": settings.input.annotations
            and fingerprints.checksum(settings.input.annotations),
            "coefficients": coefficients and fingerprints.digest(coefficients.steps),
            "metadata": metadata,
        }
        # Stands in for the report, which is absent for a moment while its output is replaced.
        self._claim = item.output.with_name(
            f"{TEMPORARY_PREFIX}{fingerprints.digest(item.output.name)}.claim"
        )
        self._obsolete: set[str] = set()

    def current_result(self) -> Result | None:
        """The earlier run's result if it is up to date. Raises if a new run would destroy work."""
        earlier = self._earlier
        if earlier is None:
            return None
        if objection := self._other_input(earlier) or self._other_recipe(earlier):
            if self._settings.output.overwrite or not self._item.output.exists():
                return None
            raise OutputError(f"{self._item.output} was made {objection}. {_WAY_OUT}")
        return earlier.result if self._is_current(earlier) else None

    def claim(self, staging: Staging) -> Json:
        """Make sure of the right to each staged name, and return what a later run must know."""
        folder = self._item.output.parent
        others = (self._item.input, *self._settings.option_files)
        companions = [path for path in staging.inputs if path not in others]
        record: Json = {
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
        self._obsolete = set(owned) - {output["name"] for output in record["outputs"]}
        replaced = [path for path in staging.files if path.exists()]
        if replaced and not self._settings.output.overwrite and not self._claim.exists():
            for path in (path for path in replaced if path.name not in owned):
                _check_nothing_is_lost(path, staging.files[path])
        if replaced:
            self._claim.touch()
        return record

    def tidy(self) -> None:
        """Remove the claim and obsolete outputs, once the output and its report are in place."""
        for name in (self._claim.name, *self._obsolete):
            (self._item.output.parent / name).unlink(missing_ok=True)

    def _owned_names(self) -> frozenset[str]:
        """`apply` may name its input from anywhere, so its work counts only where that is sure."""
        earlier = self._earlier
        if earlier and (
            earlier.record or _is_same_file(Path(earlier.input.path), self._item.input)
        ):
            return earlier.output_names
        return frozenset()

    def _other_input(self, earlier: _Earlier) -> str | None:
        """An input that is gone from its old place is taken to have moved."""
        was, now = Path(earlier.input.path), self._item.input
        if was != now and was.is_absolute() and was.exists() and not was.samefile(now):
            return f"from another input, {was}"
        return None

    def _other_recipe(self, earlier: _Earlier) -> str | None:
        try:
            resolved = design(self._settings.specs[0], earlier.result.filters[0].sfreq_hz).resolved
        except OptionError:
            return "with another recipe"
        recipe = filter_recipe([resolved]) | self._settings.recording_recipe()
        differing = {
            name
            for name in recipe.keys() | earlier.result.recipe.keys()
            if recipe.get(name) != earlier.result.recipe.get(name)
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
            status = source.stat()
            # The report's own state is from before the reading, so it shows a change during it.
            state = earlier.input.size_bytes, earlier.input.modified_ns
            return (
                (source.is_dir() or state == (status.st_size, status.st_mtime_ns))
                and record["digests"] == self._digests
                and record["inputs"] == fingerprints.file_states([source, *listed], source.parent)
                and self._item.output.name in earlier.output_names
                and all(map(self._is_whole, record["outputs"]))
            )
        except (OSError, *MALFORMED):
            return False

    def _is_whole(self, output: Json) -> bool:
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
        result, record = result_of(report), dict(report.get("batch", {}))
        assert result.input and result.output
        names = {Path(file.path).name for file in result.output.files}
        names |= {Path(file["name"]).name for file in record.get("outputs", ())}
        return _Earlier(
            result,
            result.input,
            # A report that was copied here from beside another output vouches for nothing.
            frozenset(names if path.name.removesuffix(REPORT_SUFFIX) in names else ()),
            record,
        )
    except (FileNotFoundError, NotADirectoryError, *MALFORMED):
        return None


def _check_nothing_is_lost(existing: Path, staged: Path) -> None:
    """A run that was killed before it renamed the report left just what this one has made."""
    if not fingerprints.begins_with(staged, existing):
        raise OutputError(
            f"{existing} exists already, and no report ties it to this input and recipe. {_WAY_OUT}"
        )
