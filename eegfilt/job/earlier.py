"""Earlier runs: what they did to the input, and whether some settings would repeat one."""

from __future__ import annotations

import json
import math
import re
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from eegfilt.design.build import design
from eegfilt.design.filter import Filter
from eegfilt.design.spec import FilterSpec
from eegfilt.errors import Notices, OptionError, UnfitRateError
from eegfilt.findings.spectral import Passband
from eegfilt.io import Channel
from eegfilt.job.groups import has_notch, options_used, with_notches
from eegfilt.job.prepare import PreparedInput
from eegfilt.limits import MAX_TEXT_FILE_BYTES
from eegfilt.options.settings import Settings
from eegfilt.report.document import MALFORMED, report_beside, result_of
from eegfilt.report.items import AppliedStage
from eegfilt.report.result import EarlierRun, Result, StatedFilter, Treatment, WrittenFile
from eegfilt.wording import number

_N_PROBES, _PROBE_BYTES = 16, 2**12
# Headers give frequencies with as few as three digits.
_HEADER_ROUNDING = 5e-3
_BAND_LABEL = re.compile(r"_[\d.e-]+Hz(?=\.\w+(?:\.gz)?$|$)")


def fingerprint(path: Path) -> str:
    """A checksum of some bytes from all over a file, which costs the same at any size."""
    value, last = 0, max(path.stat().st_size - _PROBE_BYTES, 0)
    with path.open("rb", buffering=0) as file:
        for offset in sorted({last * n // (_N_PROBES - 1) for n in range(_N_PROBES)}):
            file.seek(offset)
            value = zlib.crc32(file.read(_PROBE_BYTES), value)
    return f"{value:08x}"


class EarlierFiltering(NamedTuple):
    """The runs that made the input, and what its header stated of the filters before those."""

    runs: tuple[EarlierRun, ...]
    header_filters: tuple[StatedFilter, ...]


def passband_of(stages: Iterable[AppliedStage]) -> Passband:
    """What these stages leave between their outermost cutoffs. Of a bank, all its bands."""
    by_band: dict[int | None, Passband] = {}
    for stage in stages:
        cutoffs, stops_dc = stage.cutoff.hz, abs(stage.ripple.dc_gain) < 0.5
        stops_top = stops_dc == (len(cutoffs) % 2 == 0)
        own = Passband(
            cutoffs[0] if cutoffs and stops_dc else 0.0,
            cutoffs[-1] if cutoffs and stops_top else math.inf,
        )
        by_band[stage.band_index] = by_band.get(stage.band_index, Passband()).within(own)
    shared = by_band.pop(None, Passband())
    if not by_band:
        return shared
    lows, highs = zip(*by_band.values(), strict=True)
    return shared.within(Passband(min(lows), max(highs)))


def stated_passband(channel: Channel, runs: Sequence[EarlierRun]) -> Passband:
    """What a channel's header and the earlier runs say is left of its frequencies."""
    band = Passband(channel.highpass_hz or 0.0, _stated_lowpass(channel) or math.inf)
    for run in runs:
        # A format without names may have come between.
        is_named = any(channel.name in stage.channels for stage in run.filters)
        stages = (s for s in run.filters if channel.name in s.channels or not is_named)
        band = band.within(passband_of(stages))
    return band


def _stated_lowpass(channel: Channel) -> float | None:
    """The header's low-pass. Half the sampling rate is what headers hold where there was none."""
    hz = channel.lowpass_hz
    return None if hz and math.isclose(hz, channel.sfreq / 2, rel_tol=_HEADER_ROUNDING) else hz


def history_of(path: Path | None, source: PreparedInput) -> EarlierFiltering:
    """`path` is the input's file, if it has one."""
    runs, stated = (_reported(path, source) if path else None) or EarlierFiltering((), ())
    cutoffs = {name: each[1:] for each in stated for name in each.channels}
    # Where an earlier run filtered a channel, the header now states that run's cutoffs.
    untouched = [
        {c.name for c in run.unfiltered_channels}.difference(*(s.channels for s in run.filters))
        for run in runs
    ]
    for index in source.selection.picked:
        channel = source.recording.channels[index]
        if all(channel.name in names for names in untouched):
            own = channel.highpass_hz, _stated_lowpass(channel), channel.notch_hz
            cutoffs.setdefault(channel.name, own)
    alike: dict[tuple[Any, ...], list[str]] = {}
    for name, each in cutoffs.items():
        if any(each):
            alike.setdefault(each, []).append(name)
    return EarlierFiltering(
        runs, tuple(StatedFilter(tuple(names), *each) for each, names in alike.items())
    )


class StoredRun(NamedTuple):
    """The run that made a file, as the report beside the file tells it."""

    report_path: Path
    result: Result
    treatment: Treatment
    methods: str
    # The stages that made this very file.
    stages: tuple[AppliedStage, ...]

    @property
    def runs(self) -> tuple[EarlierRun, ...]:
        """This run and those before it, the oldest first."""
        done = self.treatment
        run = EarlierRun(
            self.result.version,
            dict(self.result.recipe),
            self.stages,
            self.methods,
            done.unfiltered_channels,
            done.filtered_types,
            done.rate_changes,
            done.skipped_s,
            done.bridges,
        )
        # A run that found the file at its rate already has nothing to tell.
        if run.filters or any(rule.n_events for rule in run.bridges):
            return (*done.earlier_runs, run)
        return done.earlier_runs


def stored_run(paths: Sequence[Path], notices: Notices) -> StoredRun | None:
    """What a report beside a recording's files tells, if it is about these very files."""
    # The files of a bank's bands share one report.
    of_bank = (each.with_name(_BAND_LABEL.sub("", each.name) or each.name) for each in paths)
    reports = map(report_beside, (*paths, *of_bank))
    if (report_path := next(filter(Path.is_file, reports), None)) is None:
        return None
    try:
        if report_path.stat().st_size <= 4 * MAX_TEXT_FILE_BYTES:
            report = json.loads(report_path.read_bytes())
            result = result_of(report)
            if result.treatment and _is_about(result, paths):
                stages = _stages_behind(result, paths[0])
                return StoredRun(report_path, result, result.treatment, report["methods"], stages)
    except (OSError, *MALFORMED):
        pass
    notices.note(
        "earlier-report-ignored",
        f"{report_path} is not a report on {paths[0]} as it is now, so its filters are not told.",
    )
    return None


def _reported(path: Path, source: PreparedInput) -> EarlierFiltering | None:
    paths = [path, *map(Path, source.recording.info.companion_files)]
    if (stored := stored_run(paths, source.notices)) is None:
        return None
    _compare(stored.treatment, source, stored.report_path)
    return EarlierFiltering(stored.runs, stored.treatment.header_filters)


def _compare(earlier: Treatment, source: PreparedInput, report_path: Path) -> None:
    """Tell where this job takes the input for something other than what the earlier one wrote."""
    sfreq = float(source.reference.sfreq)
    written = {change.output_hz for change in earlier.rate_changes} or {earlier.segments_sfreq_hz}
    has_one_rate = len({channel.sfreq for channel in source.whole.channels}) == 1
    if has_one_rate and len(written) == 1 and abs(sfreq / min(written) - 1) > 1e-3:
        source.notices.warn(
            "rate-mismatch",
            f"{report_path} says that the input was written at {number(min(written))} Hz, but it "
            f"is filtered as {number(sfreq)} Hz. Give the right rate with --sfreq.",
        )
    if earlier.skipped_spans and not any(span.skipped for span in source.spans(source.reference)):
        source.notices.note(
            "skipped-earlier",
            "The run that made the input left annotated spans unfiltered, and this one filters "
            "across them. To keep them out again, repeat its --skip-by-annotation.",
        )


def _stages_behind(result: Result, path: Path) -> tuple[AppliedStage, ...]:
    """The stages that made this file: of a bank that wrote a file for each band, only one's."""
    files = result.output.files if result.output else ()
    labels = {file: _BAND_LABEL.findall(Path(file.path).name)[-1:] for file in files}
    bands = list(dict.fromkeys(label for own in labels.values() for label in own))
    if len(bands) < 2:
        return result.filters
    alike = [file for file in files if _is_same(file, path)]
    # Without fingerprints, only the name tells files of one size apart.
    band = bands.index(labels[max(alike, key=lambda file: Path(file.path).name == path.name)][0])
    return tuple(stage for stage in result.filters if stage.band_index in (None, band))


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


# --- Whether some settings would repeat an earlier run.


def recipe_for(
    settings: Settings, earlier: Result, mains_hz: float | None = None
) -> dict[str, Any]:
    """The recipe that the settings would have for the recording of an earlier run.

    `mains_hz` is what a dataset states, for a run that did not look.
    Raises OptionError if the settings do not fit.
    """
    done = earlier.treatment
    assert done is not None
    stated = {"line": tuple(filter(None, [done.line_hz or mains_hz])), "chpi": done.chpi_hz}
    if done.auto_notch_hz is not None:
        stated["auto"] = done.auto_notch_hz
    elif has_notch(settings.specs, "auto"):
        raise OptionError("The earlier run did not look for mains.")
    used = []
    for index, typed in enumerate(settings.specs):
        spec = with_notches(typed, stated.__getitem__, done.segments_sfreq_hz / 2)
        rates = [s.sfreq_hz for s in earlier.asked_filters if s.group_index in (None, index)]
        is_designed = rates and not settings.only_resamples
        used.append(options_used(spec, _designed(spec, max(rates)) if is_designed else None))
    return settings.filter_recipe(used) | settings.recording_recipe()


def _designed(spec: FilterSpec, sfreq: float) -> Filter | None:
    try:
        return design(spec, sfreq)
    except UnfitRateError:
        return None
