"""Checks one recording by itself: its spectra, its report, and the input that it was made from."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np

from eegfilt import io
from eegfilt.batch.bids.files import Naming, number_in, present
from eegfilt.batch.bids.metadata import Metadata, read_metadata
from eegfilt.batch.task import DONE, outcome_of
from eegfilt.checking.entry import SCALE, UNREADABLE, Entry, Flag, Group
from eegfilt.errors import EegfiltError, Notices, explain
from eegfilt.findings import spectra, spectral
from eegfilt.findings.finding import BAND, FLAT, LINE, STEP, counted, describe
from eegfilt.findings.scan import Scan
from eegfilt.findings.spectral import DEAD, NOISY, Passband
from eegfilt.frozen import frozen
from eegfilt.io import Join, ReadOptions, Recording
from eegfilt.job.earlier import StoredRun, stated_passband, stored_run
from eegfilt.job.inspection import scan_all
from eegfilt.job.prepare import PreparedInput, prepare_input
from eegfilt.options.settings import InputOptions, among
from eegfilt.report.phrases import TYPE_NAMES
from eegfilt.report.plain import Json
from eegfilt.report.plots.charts import Chart, channel_chart
from eegfilt.report.result import EarlierRun
from eegfilt.system.staging import Staging
from eegfilt.wording import count, number, some

# The levels, in dB re 1 unit²/Hz, that a brain's signals can have. Those of the public recordings
# lie at least 20 dB inside, and a unit that is wrong by 1000 moves them by 60 dB.
_POSSIBLE_DB = {"µV": (-32.0, 48.0), "fT": (-10.0, 75.0), "fT/cm": (-25.0, 60.0)}
_REFERENCE_NAMES = ("ref", "eegref", "vref", "reference", "vertexreference")
# The reference sensors of MEG are of several builds, and so have no common level.
_UNCOMPARED_TYPES = ("ref_meg",)


@frozen
class Examiner:
    """What the checks of all recordings share."""

    options: InputOptions
    bids_root: Path | None = None
    scan_threads: int = 0
    # How many channels of a recording are drawn; 0 for no figures.
    most_curves: int = 0

    def __call__(self, path: Path) -> Entry:
        """Check one recording. Whatever keeps it from being read becomes its flag."""
        try:
            return self._examined(path)
        except Exception as error:
            if os.environ.get("EEGFILT_DEBUG") and not isinstance(error, EegfiltError):
                raise
            return unreadable(path, explain(error))

    def _examined(self, path: Path) -> Entry:
        notices, root = Notices(), self.bids_root
        stored = stored_run([present(path)], notices)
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
            entry = Entry(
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
        return self._with_report(entry, stored) if stored else entry

    def _measured(
        self, source: PreparedInput, stored: StoredRun | None, metadata: Metadata | None
    ) -> tuple[list[_Measured], list[str]]:
        """Each group of comparable channels, and remarks on those that have no spectrum."""
        channels, runs = source.recording.channels, stored.runs if stored else ()
        if not source.selection.picked:
            return [], ["It has no data channel, so none was checked. Name some with --picks."]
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
                reference = str(metadata.sidecar.get("EEGReference")) if metadata else ""
                measured.append(_Measured(source, group, windows, band, reference))
        # An envelope has another spectrum than the signal, by design.
        is_derived = any(run.recipe.get("envelope") or run.recipe.get("gabor") for run in runs)
        for each in measured:
            each.judge(is_derived, self.most_curves)
        return measured, remarks

    def _with_report(self, entry: Entry, stored: StoredRun) -> Entry:
        entry = entry._replace(
            report=stored.report_path,
            input=_input_of(entry.path, stored),
            recipe=_shared_recipe(stored),
            outcome=outcome_of(DONE, stored.result),
            warnings=tuple(dict.fromkeys((*stored.result.warnings, *entry.warnings))),
        )
        if not self.most_curves:
            return entry
        if entry.input:
            with suppress(EegfiltError, OSError):
                return entry._replace(groups=self._with_before(entry, entry.input, stored))
        remark = "Its input has changed, is gone or cannot be read, so only the output is drawn."
        return entry._replace(remarks=(*entry.remarks, remark))

    def _with_before(self, entry: Entry, path: Path, stored: StoredRun) -> tuple[Group, ...]:
        """The entry's groups, each with the chart of its channels in the input before its own."""
        recipe = stored.result.recipe
        read = ReadOptions(**among(recipe, vars(ReadOptions())))
        split = replace(self.options.split, split_at_s=tuple(recipe.get("split_at", ())))
        with _opened(path, read, ReadOptions()) as recording:
            kept = tuple(i for i, c in enumerate(recording.channels) if c.name in entry.names)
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
                pair = twin.charts[0], after.charts[0]
                titles = (f"{side}: {c.title}" for side, c in zip(_SIDES, pair, strict=True))
                charts = (c._replace(title=title) for c, title in zip(pair, titles, strict=True))
                after = after._replace(charts=tuple(charts))
            groups.append(after)
        return tuple(groups)


_SIDES = ("Before", "After")


def unreadable(path: Path, cause: str) -> Entry:
    return Entry(path, (Flag(UNREADABLE, cause),))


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


def _as_written(stored: StoredRun | None) -> ReadOptions:
    """What a bare array does not hold of itself, as far as its report tells."""
    if stored is None:
        return ReadOptions()
    done, recipe = stored.treatment, stored.result.recipe
    sfreq = max((change.output_hz for change in done.rate_changes), default=done.segments_sfreq_hz)
    is_bank = "band" in recipe or "gabor" in recipe
    return ReadOptions(sfreq, time_axis=None if is_bank else recipe.get("time_axis"))


def _as_reported(recording: Recording, stored: StoredRun | None) -> Recording:
    """An output with the names and the boundaries that its format could not hold."""
    if stored is None:
        return recording
    info, done = recording.info, stored.treatment
    if info.format == "npy" and len(done.written_channels) == len(info.channels):
        kinds = {channel.name: channel.type for channel in done.unfiltered_channels}
        channels = (
            replace(own, name=told.name, unit=told.unit, kind=kinds.get(told.name, own.kind))
            for own, told in zip(info.channels, done.written_channels, strict=True)
        )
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
    for place in places:
        with suppress(OSError, ValueError):
            if place.is_dir() or (place.is_file() and place.stat().st_size == source.size_bytes):
                return place
    return None


def _shared_recipe(stored: StoredRun) -> Json:
    """The options that recordings share if they were treated alike."""
    own = {*vars(ReadOptions()), "annotations", "split_at", "dtype"}
    recipe = {name: value for name, value in stored.result.recipe.items() if name not in own}
    if stored.treatment.line_hz and "notch" in recipe:
        recipe["notch"] = "line"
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


# --- Flags.


class _Measured:
    """The spectra of comparable channels, and once they are judged, their flags and their chart.

    `band` is what headers and reports say is left of their frequencies.
    """

    def __init__(
        self,
        source: PreparedInput,
        channels: list[int],
        windows: spectra.Windows,
        band: Passband,
        reference: str,
    ) -> None:
        self._source, self._channels, self._windows, self._band = source, channels, windows, band
        self._first, self._names = source.recording.channels[channels[0]], source.names(channels)
        self._references = {*_REFERENCE_NAMES, io.folded(reference)}
        self.flags: list[Flag] = []
        self.zeros: list[str] = []

    def judge(self, is_derived: bool, most_curves: int) -> None:
        source, unit = self._source, spectra.shown_unit(self._first)
        found = spectra.measure(source.recording, self._channels, self._windows)
        band = self._band if is_derived else self._add_cliffs(found)
        levels = spectral.levels_db(found, band)
        outliers = self._add_outliers(levels)
        lines = spectral.find_lines(found, band, levels)
        self.flags += map(self._line_flag, lines)
        live = levels[np.isfinite(levels)]
        level_db = float(np.median(live)) if len(live) else None
        if level_db is not None and not is_derived:
            self._add_impossible(level_db, unit, band)
        kind = _type_name(self._first.kind)
        self.group = Group(kind, unit, level_db)
        if most_curves:
            flags = spectral.row_flags(outliers, lines, len(levels))
            noun = "channel" if self._first.kind == io.UNKNOWN else f"{kind} channel"
            title = count(len(levels), noun)
            chart = channel_chart(title, unit, self._names, found, flags)
            self.group = self.group._replace(charts=(_thinned(chart, most_curves),))

    def _add_cliffs(self, found: spectra.Spectra) -> Passband:
        """Flag the cliffs that nothing explains, and return the band that the data have."""
        source, band = self._source, self._band
        spans = source.spans(self._first)
        longer = partial(spectral.measure_longer, source.recording, self._channels, spans)
        # Under a stated high-pass, a higher one that matters shows in the short windows too.
        for cliff in spectral.find_cliffs(found, (lambda: None) if band.low_hz >= 0.4 else longer):
            if cliff.cuts_into(self._band):
                side, kind = ("above", "low") if cliff.is_low_pass else ("below", "high")
                text = (
                    f"the spectrum falls by {-cliff.size_db:.0f} dB {side} {number(cliff.hz)} Hz, "
                    f"as after a {kind}-pass that no header or report states"
                )
                self.flags.append(Flag(BAND, text, self._names, cliff.size_db, cliff.hz))
                band = band.within(cliff.band)
        return band

    def _add_outliers(self, levels: np.ndarray) -> dict[int, str]:
        """Flag the dead and the noisy channels, and return their codes by row."""
        outliers = [each for each in spectral.find_outliers(levels) if self._is_fault(each)]
        for code in (DEAD, NOISY):
            if own := [each for each in outliers if each.code == code]:
                names = tuple(self._names[each.row] for each in own)
                told = [f"{self._names[each.row]} ({_size(each.size_db)})" for each in own]
                self.flags.append(Flag(code, some(told, 6), names, own[0].size_db))
        flat = (each.row for each in outliers if each.size_db <= spectral.FLAT_DB)
        self.zeros = [self._names[row] for row in flat if self._is_zero(self._channels[row])]
        return {each.row: each.code for each in outliers}

    def _is_fault(self, outlier: spectral.Outlier) -> bool:
        if outlier.code == DEAD and io.folded(self._names[outlier.row]) in self._references:
            return False
        return self._first.kind not in _UNCOMPARED_TYPES or outlier.size_db <= spectral.FLAT_DB

    def _is_zero(self, index: int) -> bool:
        recording, start = self._source.recording, self._windows.starts[0]
        values = recording.read([index], start, start + spectra.FEWEST_SAMPLES)
        step = abs(recording.channels[index].gain)
        return bool(abs(values).max() <= step * (recording.samples.stored_dtype.kind != "f"))

    def _line_flag(self, line: spectral.Line) -> Flag:
        names = tuple(self._names[row] for row in line.rows)
        where = some(names, 4)
        if len(names) > 4:
            where = f"{len(names)} of {len(self._names)} channels, most on {names[0]}"
        text = f"{number(line.hz)} Hz on {where} ({line.size_db:+.0f} dB)"
        return Flag(LINE, text, names, line.size_db, line.hz)

    def _add_impossible(self, level_db: float, unit: str, band: Passband) -> None:
        lowest, highest = _POSSIBLE_DB.get(unit, (-math.inf, math.inf))
        compared = spectral.COMPARED.within(band)
        is_judged = compared.low_hz < compared.high_hz and self._first.kind not in _UNCOMPARED_TYPES
        if is_judged and not lowest <= level_db <= highest:
            size_db = round(level_db - (lowest + highest) / 2, 1)
            text = (
                f"its level, {number(10 ** (level_db / 20), 2)} {unit} per root Hz, is too "
                f"{'high' if size_db > 0 else 'low'} for a brain's signals: check the unit"
            )
            self.flags.append(Flag(SCALE, text, self._names, size_db))


def _type_name(kind: str) -> str:
    """A type as a sentence has it. Channels of no known type are compared with EEG."""
    return TYPE_NAMES.get("eeg" if kind == io.UNKNOWN else kind, kind)


def _size(size_db: float) -> str:
    return "flat or missing" if size_db <= spectral.FLAT_DB else f"{size_db:+.0f} dB"


def _thinned(chart: Chart, most: int) -> Chart:
    """The chart with its flagged curves first, and then others from the highest to the lowest."""
    if len(chart.curves) <= most:
        return chart
    flagged = [curve for curve in chart.curves if curve.flag][:most]
    others = sorted((c for c in chart.curves if not c.flag), key=lambda c: float(c.db.sum()))
    places = np.linspace(0, len(others) - 1, min(most - len(flagged), len(others)))
    curves = (*flagged, *(others[round(place)] for place in places))
    # A copy frees the rows that are left out.
    kept = tuple(curve._replace(db=curve.db.copy()) for curve in curves)
    return chart._replace(title=f"{len(kept)} of {chart.title}", curves=kept)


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
