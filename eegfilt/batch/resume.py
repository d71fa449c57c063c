"""Decides whether an output is up to date, and whether it is batch's to replace."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from eegfilt.batch import provenance
from eegfilt.batch.bids.metadata import Metadata
from eegfilt.batch.plan import Item
from eegfilt.batch.provenance import EarlierOutput, Origin
from eegfilt.design.spec import Coefficients
from eegfilt.errors import EegfiltError, Notices, OptionError, OutputError
from eegfilt.findings.finding import FLAT, STEP
from eegfilt.io import ReadOptions, Recording, Trait, by_grid, format_of_name, open_recording
from eegfilt.job.earlier import recipe_for
from eegfilt.options.settings import Settings
from eegfilt.report.document import report_beside
from eegfilt.report.plain import Json
from eegfilt.report.result import Result
from eegfilt.system.files import TEMPORARY_PREFIX
from eegfilt.system.filesystem import remove, state_of, way_to
from eegfilt.system.staging import Staging
from eegfilt.version import StoredForm
from eegfilt.wording import flag, series

_WAY_OUT = "Choose another --out-dir, or add --overwrite."


class Resumption:
    """What earlier runs left at one item's output, and what a new run may do about it."""

    def __init__(self, item: Item, settings: Settings, metadata: Metadata | None) -> None:
        self._item, self._settings = item, settings
        self._mains_hz = metadata.mains_hz if metadata else None
        steps = [_stored_form(spec.coefficients) for spec in settings.specs if spec.coefficients]
        self._digests = {
            "annotations": settings.input.annotations
            and provenance.checksum(settings.input.annotations),
            "coefficients": provenance.digest(*steps) if steps else None,
            "metadata": metadata and metadata.digest,
        }
        # Stands in for the report, which is absent for a moment while its output is replaced.
        self._claim = item.output.with_name(
            f"{TEMPORARY_PREFIX}{provenance.digest(item.output.name)}.claim"
        )
        # The files that earlier runs provably wrote for this item, by name.
        self._owned: set[str] = set()
        self._read_report()

    def current_result(self) -> Result | None:
        """Return the earlier run's result if it is up to date.

        Raises if a new run would destroy work.
        """
        earlier = self._earlier
        if earlier and self._is_of_this_job(earlier) and self._is_current(earlier):
            return earlier.result
        return None

    def supersede(self, namesakes: Sequence[Path], notices: Notices) -> None:
        """Take over this recording's outputs in other formats, whose sidecars the new one gets."""
        for path in namesakes:
            earlier = provenance.earlier_output(path)
            if not (earlier and earlier.origin(self._item.input) is Origin.THIS):
                notices.warn(
                    "sidecars-shared",
                    f"{path} shares the sidecars of this output, which do not describe it. No "
                    "report ties it to this input, so it was left. Move it out of the derivative.",
                )
            elif self._settings.output.overwrite:
                self._owned |= {*earlier.output_names, report_beside(path).name}
            else:
                raise OutputError(f"{path} holds this recording in another format. {_WAY_OUT}")

    def claim(self, staging: Staging) -> None:
        """Make sure of the right to each staged name, while no other run can take it."""
        if state_of(report_beside(self._item.output)) != self._report_state:
            # Another run has finished meanwhile.
            self._read_report()
            if self._earlier:
                self._is_of_this_job(self._earlier)
        report = report_beside(self._item.output)
        replaced = [path for path in staging.files if path != report and os.path.lexists(path)]
        if replaced and not self._settings.output.overwrite and not self._claim.exists():
            self._own_if_reproduced(staging)
            for path in (path for path in replaced if path.name not in self._owned):
                _check_nothing_is_lost(path, staging.files[path])
        if replaced:
            self._claim.touch()
        self._owned -= {path.name for path in staging.files}

    def record(self, staging: Staging) -> Json:
        """What a later run must know of the staged files and their inputs."""
        source, folder = self._item.input, self._item.output.parent
        inputs = [path for path in staging.inputs if path not in self._settings.option_files]
        return {
            "inputs": provenance.file_states(inputs, source.parent),
            "input_likeness": provenance.likeness(inputs),
            "outputs": [
                {
                    "name": way_to(destination, folder),
                    "size_bytes": temporary.stat().st_size,
                    "crc32": provenance.checksum(temporary),
                }
                for destination, temporary in staging.files.items()
            ],
            "digests": self._digests,
        }

    def tidy(self) -> None:
        """Remove the claim and obsolete outputs, once the output and its report are in place."""
        for name in (self._claim.name, *self._owned):
            if not (path := self._item.output.parent / name).is_dir():
                remove(path)

    def _read_report(self) -> None:
        item = self._item
        self._report_state = state_of(report_beside(item.output))
        self._earlier = provenance.earlier_output(item.output)
        self._origin = self._earlier.origin(item.input) if self._earlier else Origin.UNKNOWN
        if self._earlier and (self._origin is Origin.THIS or self._settings.output.overwrite):
            self._owned |= self._earlier.output_names

    def _is_of_this_job(self, earlier: EarlierOutput) -> bool:
        """Whether input and recipe are the same. If not, raises unless it may be replaced."""
        if self._origin is Origin.OTHER:
            objection: str | None = f"from another input, {earlier.input.path}"
        else:
            objection = self._other_recipe(earlier)
        output = self._item.output
        files = (output, *map(output.with_name, earlier.output_names))
        if objection and not self._settings.output.overwrite and any(map(os.path.lexists, files)):
            raise OutputError(f"{output} was made {objection}. {_WAY_OUT}")
        return not objection

    def _own_if_reproduced(self, staging: Staging) -> None:
        """Take over an output whose report cannot identify its input, if its samples do."""
        earlier = self._earlier
        is_doubtful = earlier and self._origin is Origin.UNKNOWN and earlier.is_whole()
        if earlier and is_doubtful and has_same_samples(earlier.output, earlier.result, staging):
            self._owned |= earlier.output_names

    def _other_recipe(self, earlier: EarlierOutput) -> str | None:
        try:
            recipe = recipe_for(self._settings, earlier.result, self._mains_hz)
        except OptionError:
            return "with another recipe"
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

    def _is_current(self, earlier: EarlierOutput) -> bool:
        source, written = self._item.input, earlier.result.output
        return (
            self._settings.output.output_format in (None, written and written.format)
            and earlier.has_state_of(source)
            and earlier.record.get("digests") == self._digests
            and (Path(earlier.input.path) == source or earlier.has_likeness_of(source))
            and earlier.is_whole()
            and (self._settings.unmarked != "fail" or _is_known_unbroken(earlier.result))
        )


def _is_known_unbroken(result: Result) -> bool:
    """Whether a run looked for steps and flat stretches, and found none."""
    done = result.treatment
    if done is None or done.unmarked == "ignore":
        return False
    return not any(map(done.findings_by_code.get, (STEP, FLAT)))


def _check_nothing_is_lost(existing: Path, staged: Path) -> None:
    """Refuse to replace a file, unless the staged one holds all its bytes.

    A run that was killed before it renamed the report left just what this one has made.
    """
    if not existing.exists() or not provenance.begins_with(staged, existing):
        raise OutputError(
            f"{existing} exists already, and no report ties it to this input and recipe. {_WAY_OUT}"
        )


def _stored_form(coefficients: Coefficients) -> tuple[StoredForm, ...]:
    fields = "rows phase pad pad_samples as_mne min_samples added new_stage"
    return tuple(StoredForm("StepCoefficients", step, fields) for step in coefficients.steps)


# --- Tells by its samples that an earlier output is of the same recording as a new one.

_BLOCK_SAMPLES = 2**20
# Of the largest sample: well above the rounding of single precision.
_TOLERANCE = 1e-6


def has_same_samples(output: Path, earlier: Result, staging: Staging) -> bool:
    """Whether the channels that were filtered are the same in the output and its staged successor.

    Their bytes may differ, since headers tell of the release that wrote them.
    """
    # Where the format states no rate, any will do.
    row = format_of_name(output)
    options = ReadOptions(sfreq=1.0 if row and Trait.RATE not in row.holds else None)
    try:
        # The files of one recording find each other by their names.
        folder = staging.scratch_folder()
        for destination, temporary in staging.files.items():
            os.link(temporary, folder / destination.name)
        with (
            closing(open_recording(output, options)) as old,
            closing(open_recording(folder / output.name, options)) as new,
        ):
            names = set(earlier.filtered_channels)
            filtered = [i for i, channel in enumerate(old.channels) if channel.name in names]
            return _are_alike(old, new, filtered or list(range(len(old.channels))))
    except (OSError, EegfiltError):
        return False


def _are_alike(old: Recording, new: Recording, channels: list[int]) -> bool:
    if [channel.grid for channel in old.channels] != [channel.grid for channel in new.channels]:
        return False
    for indices in by_grid(old.channels, channels):
        n_samples, size = old.channels[indices[0]].n_samples, _BLOCK_SAMPLES // len(indices) + 1
        for start in range(0, n_samples, size):
            stop = min(start + size, n_samples)
            before, after = (np.nan_to_num(each.read(indices, start, stop)) for each in (old, new))
            if (abs(after - before).max(axis=1) > _TOLERANCE * abs(before).max(axis=1)).any():
                return False
    return True
