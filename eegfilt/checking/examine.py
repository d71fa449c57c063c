"""Checks one recording by itself: its spectra, its report, and the input that it was made from."""

from __future__ import annotations

import math
import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from eegfilt import io
from eegfilt.batch.bids.files import Naming, number_in, present
from eegfilt.batch.bids.metadata import Metadata, read_metadata
from eegfilt.batch.task import DONE, outcome_of
from eegfilt.checking.entry import UNREADABLE, ChannelSet, Checked, Flag
from eegfilt.checking.judge import Judge, Verdict
from eegfilt.design.spec import NOTCH_DETAILS
from eegfilt.errors import EegfiltError, Notices, explain
from eegfilt.findings import spectral
from eegfilt.findings.finding import FLAT, STEP, counted, describe
from eegfilt.findings.scan import Scan
from eegfilt.findings.spectral import Passband
from eegfilt.frozen import frozen
from eegfilt.io import Join, ReadOptions, Recording
from eegfilt.job.earlier import StoredRun, stated_passband, stored_run
from eegfilt.job.inspection import scan_all
from eegfilt.job.prepare import PreparedInput, prepare_input
from eegfilt.options.settings import InputOptions, among
from eegfilt.report.plain import Json
from eegfilt.report.result import EarlierRun
from eegfilt.system.staging import Staging
from eegfilt.wording import some


@frozen
class Examiner:
    """What the checks of all recordings share."""

    options: InputOptions
    bids_root: Path | None = None
    scan_threads: int = 0
    # How many channels of a recording are drawn; 0 for no figures.
    most_curves: int = 0

    def __call__(self, path: Path) -> Checked:
        """Check one recording. Whatever keeps it from being read becomes its flag."""
        try:
            return self._examined(path)
        except Exception as error:
            if os.environ.get("EEGFILT_DEBUG") and not isinstance(error, EegfiltError):
                raise
            return unreadable(path, explain(error))

    def _examined(self, path: Path) -> Checked:
        notices, root = Notices(), self.bids_root
        stored = stored_run([present(path)], notices)
        if stored and _has_axis_of_bands(stored):
            remark = "It holds a bank's bands in one array, which cannot be checked."
            return self._with_report(Checked(path, (), remarks=(remark,)), stored, ())
        metadata = read_metadata(path, root, Naming(root)) if root else None
        options = _options_for(self.options, stored, metadata)
        with _opened(path, options.read, _as_written(stored)) as recording:
            if stored and recording.info.companion_files:
                stored = stored_run([path, *map(Path, recording.info.companion_files)], notices)
            source = prepare_input(_as_reported(recording, stored), options)
            measured, remarks = self._measured(source, stored, metadata)
            scan = scan_all(source, self.scan_threads) if self.scan_threads else _reported(stored)
            picked = [source.recording.channels[index] for index in source.selection.picked]
            flags = [flag for each in measured for flag in each.flags]
            entry = Checked(
                path,
                (),
                recording.info.format,
                float(source.reference.n_samples / source.reference.sfreq),
                names=tuple(channel.name for channel in source.recording.channels),
                units=tuple(sorted({_spelled(channel.unit) for channel in picked})),
                rates_hz=tuple(sorted({c.grid[0] for c in picked or [source.reference]})),
                groups=tuple(each.group for each in measured),
                zeros=tuple(name for each in measured for name in each.zeros),
                warnings=tuple(source.notices.warnings),
                remarks=(*(note.message for note in notices.notes), *remarks),
                files=tuple(map(Path, recording.info.companion_files)),
            ).with_flags([*flags, *_break_flags(scan)])
        return self._with_report(entry, stored, {c.name for c in picked}) if stored else entry

    def _measured(
        self, source: PreparedInput, stored: StoredRun | None, metadata: Metadata | None
    ) -> tuple[list[Verdict], list[str]]:
        """Each group of comparable channels, and remarks on those that have no spectrum."""
        channels, runs = source.recording.channels, stored.runs if stored else ()
        if not source.selection.picked:
            return [], ["It has no data channel, so none was checked. Name some with --picks."]
        is_envelope = any(run.recipe.get("envelope") or run.recipe.get("gabor") for run in runs)
        reference = str(metadata.sidecar.get("EEGReference")) if metadata else ""
        measured, remarks = [], []
        for alike in spectral.comparable(channels, source.selection.picked):
            for group in _by_filter(source, alike, runs):
                first = channels[group[0]]
                windows = spectral.windows_for_all(source.spans(first), first.grid[0], len(group))
                if not windows.length:
                    names = some(source.names(group), 4)
                    remarks.append(f"The segments of {names} are too short for a spectrum.")
                    continue
                band = stated_passband(first, runs).within(_bids_passband(metadata, first.name))
                judge = Judge(source, group, windows, reference)
                measured.append(judge.verdict(None if is_envelope else band, self.most_curves))
        return measured, remarks

    def _with_report(self, entry: Checked, stored: StoredRun, checked: Collection[str]) -> Checked:
        entry = entry._replace(
            report=stored.report_path,
            input=_input_of(entry.path, stored),
            recipe=_shared_recipe(stored),
            outcome=outcome_of(DONE, stored.result),
            warnings=tuple(dict.fromkeys((*stored.result.warnings, *entry.warnings))),
        )
        if not self.most_curves or not entry.groups:
            return entry
        if entry.input:
            with suppress(EegfiltError, OSError):
                return entry._replace(groups=self._with_before(entry, entry.input, stored, checked))
        remark = "Its input has changed, is gone or cannot be read, so only the output is drawn."
        return entry._replace(remarks=(*entry.remarks, remark))

    def _with_before(
        self, entry: Checked, path: Path, stored: StoredRun, checked: Collection[str]
    ) -> tuple[ChannelSet, ...]:
        """The entry's groups, each with the chart of its channels in the input before its own."""
        recipe = stored.result.recipe
        read = ReadOptions(**among(recipe, vars(ReadOptions())))
        split = replace(self.options.split, split_at_s=tuple(recipe.get("split_at", ())))
        with _opened(path, read, ReadOptions()) as recording:
            kept = [i for i, c in enumerate(recording.channels) if c.name in checked]
            source = prepare_input(
                recording.pick(kept) if kept else recording,
                replace(self.options, read=read, split=split, annotations=None),
            )
            before = [each.group for each in self._measured(source, None, None)[0]]
        groups = []
        for after in entry.groups:
            alike = [each for each in before if each.kind == after.kind]
            twin = next((each for each in alike if each.unit == after.unit), None)
            if twin:
                first, second = twin.charts[0], after.charts[0]
                first = first._replace(title=f"Before: {first.title}")
                second = second._replace(title=f"After: {second.title}")
                after = after._replace(charts=(first, second))
            groups.append(after)
        return tuple(groups)


def unreadable(path: Path, cause: str) -> Checked:
    return Checked(path, (Flag(UNREADABLE, cause),))


# --- Opening a recording, with what its report and its dataset know of it.


def _options_for(
    given: InputOptions, stored: StoredRun | None, bids: Metadata | None
) -> InputOptions:
    split = given.split
    if stored:
        skipped = stored.result.recipe.get("skip_by_annotation", ())
        split = replace(split, skip_prefixes=tuple({*split.skip_prefixes, *skipped}))
    return replace(given, split=split, sidecar=bids.as_sidecar(split) if bids else None)


@contextmanager
def _opened(path: Path, given: ReadOptions, reported: ReadOptions) -> Iterator[Recording]:
    """Open it with those options that its format takes, since a study may mix formats.

    What was `reported` serves only for a bare array, which states nothing.
    """
    row = io.format_of_name(path)
    idle = [name for name in io.options_given(given) if row and name not in row.read_options]
    unset = ReadOptions()
    options = replace(given, **{name: getattr(unset, name) for name in idle})
    if row and row.name == "npy":
        time_axis = given.time_axis if reported.time_axis is None else reported.time_axis
        options = replace(options, sfreq=reported.sfreq or given.sfreq, time_axis=time_axis)
    with Staging() as staging, closing(io.open_input(path, options, staging)) as recording:
        yield recording


def _has_axis_of_bands(stored: StoredRun) -> bool:
    output, recipe = stored.result.output, stored.result.recipe
    is_bank = "band" in recipe or "gabor" in recipe
    return bool(is_bank and output and io.FORMATS[output.format].is_array)


def _as_written(stored: StoredRun | None) -> ReadOptions:
    """What a bare array does not hold of itself, as far as its report tells."""
    if stored is None:
        return ReadOptions()
    done, recipe = stored.treatment, stored.result.recipe
    sfreq = max((change.output_hz for change in done.rate_changes), default=done.segments_sfreq_hz)
    return ReadOptions(sfreq, time_axis=recipe.get("time_axis"))


def _as_reported(recording: Recording, stored: StoredRun | None) -> Recording:
    """An output with the names, units and boundaries that its format could not hold."""
    if stored is None:
        return recording
    info, done = recording.info, stored.treatment
    if len(done.written_channels) == len(info.channels):
        kinds = {channel.name: channel.type for channel in done.unfiltered_channels}
        channels = []
        for own, told in zip(info.channels, done.written_channels, strict=True):
            if info.format == "npy":
                own = replace(own, name=told.name, kind=kinds.get(told.name, own.kind))
            channels.append(replace(own, unit=told.unit) if not own.unit else own)
        info = replace(info, channels=tuple(channels))
    is_marked = info.timeline.joins or any(a.boundary_prefix for a in info.timeline.annotations)
    if not is_marked and not stored.result.recipe.get("tmin"):
        starts = {span.stop_sample for span in done.segments} | {
            span.start_sample for span in done.segments
        }
        sfreq = Fraction(done.segments_sfreq_hz)
        joins = tuple(
            Join(start / sfreq, "boundary in the report") for start in sorted(starts - {0})
        )
        info = replace(info, timeline=replace(info.timeline, joins=joins))
    return replace(recording, info=info)


def _input_of(output: Path, stored: StoredRun) -> Path | None:
    """The file that an output was made from: where it lay, or where it lies if both were moved."""
    source, written = stored.result.input, stored.result.output
    if source is None or written is None:
        return None
    places = [Path(source.path)]
    with suppress(ValueError):
        way = os.path.relpath(source.path, Path(written.path).parent)
        places.insert(0, Path(os.path.normpath(output.parent / way)))
    found = []
    for place in places:
        with suppress(OSError, ValueError):
            if place.is_dir() or (place.is_file() and place.stat().st_size == source.size_bytes):
                found.append(place)
    is_one_file = len(found) == 2 and found[0].samefile(found[1])
    return min(found, key=lambda path: len(str(path))) if is_one_file else next(iter(found), None)


def _shared_recipe(stored: StoredRun) -> Json:
    """The options that recordings share if they were treated alike."""
    own = {*vars(ReadOptions()), "annotations", "split_at", "dtype"}
    recipe = {name: value for name, value in stored.result.recipe.items() if name not in own}
    if stored.treatment.line_hz and "notch" in recipe:
        recipe["notch"] = "line"
    if stored.treatment.auto_notch_hz is not None and "group" not in recipe:
        # A recording without mains has no notch, and so none of a notch's options.
        recipe = among(recipe, recipe.keys() - set(NOTCH_DETAILS)) | {"notch": "auto"}
    return recipe


def _bids_passband(metadata: Metadata | None, name: str) -> Passband:
    """What a channel's row of channels.tsv states."""
    rows = metadata.channels.rows if metadata and metadata.channels else ()
    row = next((row for row in rows if row.get("name") == name), {})
    low, high = (number_in(row.get(column)) or None for column in ("low_cutoff", "high_cutoff"))
    # Datasets disagree on which of the two columns is the high-pass.
    return Passband(*sorted((low, high))) if low and high else Passband(low or 0, high or math.inf)


def _spelled(unit: str) -> str:
    """One spelling for each unit, so that uV and µV do not differ."""
    if (si := io.in_si(unit)) and si[1] == "V":
        prefix = {0: "", -3: "m", -6: "u", -9: "n"}.get(round(math.log10(si[0])))
        return unit if prefix is None else f"{prefix}V"
    return "" if io.is_no_unit(unit) else unit.strip()


def _by_filter(
    source: PreparedInput, channels: list[int], runs: Sequence[EarlierRun]
) -> list[list[int]]:
    """The channels in groups that went through the same stages."""
    named = [set(stage.channels) for run in runs for stage in run.filters]
    groups: dict[tuple[bool, ...], list[int]] = {}
    for index, name in zip(channels, source.names(channels), strict=True):
        groups.setdefault(tuple(name in names for names in named), []).append(index)
    return list(groups.values())


# --- Steps and flat stretches.


def _reported(stored: StoredRun | None) -> Scan:
    return Scan(stored.treatment.findings, stored.treatment.findings_by_code) if stored else Scan()


def _break_flags(scan: Scan) -> Iterator[Flag]:
    for code in (STEP, FLAT):
        own = [finding for finding in scan.findings if finding.code == code]
        if n_found := scan.counts.get(code):
            text = counted({code: n_found})
            if own:
                text = describe(own[0]) if n_found == 1 else f"{text}, such as {describe(own[0])}"
            names = tuple(dict.fromkeys(name for finding in own for name in finding.channels))
            yield Flag(code, text, names, n_found=n_found, start_s=own[0].start_s if own else None)
