"""A result for the terminal: the specification's table, the summary and the findings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from eegfilt.io import DECIMATED, HELD, PULSES, RESAMPLED, UNCHANGED
from eegfilt.report import phrases
from eegfilt.report.items import AppliedStage, Ripple
from eegfilt.report.result import Result, Treatment
from eegfilt.wording import count, number, numbers, series, some

_MOST_HEADLINES = 6
_RATE_CHANGES = {
    DECIMATED: "Decimated {}.",
    RESAMPLED: "Resampled {} (anti-alias low-pass, -6 dB at {cutoff}).",
    PULSES: "Took {}, keeping every pulse.",
    HELD: "Took {}, repeating the latest code.",
}


def summary(result: Result, other_paths: Sequence[Path | None]) -> Iterator[str]:
    """The lines that tell what a run on a file did. `other_paths` are its report and plot."""
    done, stages = result.treatment, result.asked_filters
    assert done is not None and result.output is not None
    for rule in (rule for rule in done.bridges if rule.n_events):
        extent = f"{number(1e3 * rule.before_s)} ms before to {number(1e3 * rule.after_s)} ms after"
        yield f"Bridged {count(rule.n_events, 'event')} ({','.join(rule.events)}), from {extent}."
    if stages:
        pieces = count(len(done.segments), "trial" if done.are_trials else "segment")
        yield f"Filtered {count(len(result.filtered_channels), 'channel')} in {pieces}:"
    most = _MOST_HEADLINES * len({stage.group_index for stage in stages})
    for stage in stages[:most]:
        group = f"--for {picks}, " if (picks := _group(result, stage)) else ""
        yield f"  {group}{number(stage.sfreq_hz)} Hz: {headline(stage)}"
    if len(stages) > most:
        yield f"  and {len(stages) - most} more"
    if done.unmarked == "split" and (found := phrases.unmarked(done.findings_by_code)):
        yield f"Split the affected channels at {found} that no boundary marked."
    if stages:
        yield from done.guesses
        yield from _unfiltered(done)
    yield from _rate_changes(result, done)
    if done.dropped_channels:
        yield f"Left out of the output: {some(done.dropped_channels, phrases.MOST_NAMED)}."
    written = [*(file.path for file in result.output.files), *map(str, filter(None, other_paths))]
    yield f"Wrote {series('standard output' if path == '-' else path for path in written)}."


def specification(result: Result) -> str:
    return "\n\n".join(_stage(stage, _group(result, stage)) for stage in result.filters)


def headline(stage: AppliedStage) -> str:
    """A stage in one line."""
    parts = [phrases.band_name(stage), phrases.design_name(stage)]
    if stage.role:
        parts[0] = f"{stage.role} {parts[0]}"
    if len(notches := stage.notch_hz or ()) > _MOST_HEADLINES:
        parts[0] = f"{len(notches)} notches from {number(notches[0])} to {number(notches[-1])} Hz"
    elif notches:
        parts[0] += f" at {numbers(notches)} Hz"
    elif stage.type.band == "bandstop" and len(edges := stage.cutoff.stopband_edges_hz or ()) == 2:
        parts.append(f"stop band {number(edges[0], 5)} to {number(edges[1], 5)} Hz")
    if 0 < len(stage.cutoff.hz) <= 4:
        parts.append(f"-6 dB at {phrases.frequencies(stage)}")
    return ", ".join([*parts, f"{stage.delay.phase} phase"])


def _group(result: Result, stage: AppliedStage) -> str | None:
    """The list that followed the stage's --for."""
    if stage.group_index is None:
        return None
    return ",".join(result.recipe["group"][stage.group_index]["picks"])


def _unfiltered(done: Treatment) -> Iterator[str]:
    channels = done.unfiltered_channels
    changed = any(change.method != UNCHANGED for change in done.rate_changes)
    title = "Not filtered" if changed else "Copied unfiltered"
    if len(channels) > phrases.MOST_NAMED:
        types = phrases.types_of(Counter(channel.type for channel in channels))
        yield f"{title}: {len(channels)} channels ({types})."
    elif channels:
        yield f"{title}: {series(f'{c.name} ({c.type})' for c in channels)}."
    if done.skipped_spans:
        spans = count(len(done.skipped_spans), "annotated span")
        yield f"{title}: {spans} ({number(done.skipped_s, 4)} s)."


def _rate_changes(result: Result, done: Treatment) -> Iterator[str]:
    cutoffs = {s.parameters["input_hz"]: phrases.frequencies(s) for s in result.filters if s.role}
    for change in done.rate_changes:
        if form := _RATE_CHANGES.get(change.method):
            channels = count(len(change.channels), "channel")
            if change.method in (PULSES, HELD):
                channels = some(change.channels, 4)
            rates = f"from {number(change.input_hz, 7)} to {number(change.output_hz, 7)} Hz"
            yield form.format(f"{channels} {rates}", cutoff=cutoffs.get(change.input_hz))


def _stage(stage: AppliedStage, group: str | None) -> str:
    edges, partly = stage.edges, stage.partly_like
    kind = [phrases.band_name(stage), phrases.design_name(stage)]
    kind += (form.format(number(value, 4)) for form, value in phrases.parameter_forms(stage))
    rows: dict[str, list[str | None]] = {
        "Channels": [group],
        "Sampling rate": _rates(stage),
        "Type": [" ".join(filter(None, [stage.role, ", ".join(kind)]))],
        "Notches": [f"{numbers(stage.notch_hz)} Hz"] if stage.notch_hz else [],
        "Reproduces": [stage.like],
        "Differs from": [f"{partly.package}: {series(partly.differences)}"] if partly else [],
        "Cutoff": _cutoffs(stage),
        "Order": [phrases.order(stage)],
        "Roll-off": [*_rolloff(stage)],
        "Ripple": [*_ripple(stage.ripple)],
        "Delay": [phrases.phase(stage)],
        "Direction": [stage.direction.description],
        "Edges": [
            edges.handling,
            f"they affect the first {phrases.duration(edges.effect_after_start_s)} and the last "
            f"{phrases.duration(edges.effect_before_stop_s)} of a segment",
        ],
    }
    return "\n".join(
        f"{'' if index else title:<15}{line}"
        for title, lines in rows.items()
        for index, line in enumerate(filter(None, lines))
    )


def _rates(stage: AppliedStage) -> list[str | None]:
    own = f"{number(stage.sfreq_hz, 9)} Hz"
    if stage.role is None:
        return [own]
    old, new = (number(stage.parameters[key], 9) for key in ("input_hz", "output_hz"))
    return [f"{old} Hz, resampled to {new} Hz", f"the order and the taps are counted at {own}"]


def _cutoffs(stage: AppliedStage) -> list[str | None]:
    cutoff, half_power = stage.cutoff, phrases.frequencies(stage, half_power=True)
    edges = {"pass-band": cutoff.passband_edges_hz, "stop-band": cutoff.stopband_edges_hz}
    return [
        f"-6 dB (half amplitude) at {phrases.frequencies(stage)}" if cutoff.hz else "none",
        f"-3 dB (half power) at {half_power}" if cutoff.half_power_hz else None,
        *(
            f"{name} edge{'s' if len(hz) > 1 else ''} {numbers(hz)} Hz"
            for name, hz in edges.items()
            if hz
        ),
    ]


def _rolloff(stage: AppliedStage) -> Iterator[str]:
    if widths := [number(hz, 4) for hz in stage.rolloff.transition_bandwidth_hz or ()]:
        yield f"transition width {series(widths if len(set(widths)) > 1 else widths[:1])} Hz"
    if slope := phrases.final_slope(stage):
        yield slope
    elif widths:
        return
    elif losses := phrases.octave_losses(stage):
        levels = series(map(phrases.attenuation, losses))
        yield f"{levels} dB of attenuation one octave beyond the cutoff"
    elif knees := phrases.knee_widths(stage):
        yield f"from -3 to -6 dB within {number(max(knees), 2)} Hz"


def _ripple(item: Ripple) -> Iterator[str]:
    def nominal(db: float | None) -> str:
        return f" (nominal {number(db, 3)} dB)" if db else ""

    if (ripple := item.passband_ripple_db) is not None:
        yield (
            "pass-band ripple "
            f"{phrases.ripple_db(ripple)}{nominal(item.nominal_passband_ripple_db)}"
        )
    if (loss := item.stopband_attenuation_db) is not None:
        yield f"stop-band attenuation {loss:.1f} dB{nominal(item.nominal_stopband_attenuation_db)}"
    if item.monotonic and ripple is None:
        yield "none: the gain changes steadily"
    if abs(item.peak_gain - 1) > phrases.UNITY_TOLERANCE:
        yield f"largest gain {number(item.peak_gain, 4)}"
    yield f"gain at 0 Hz {number(item.dc_gain, 4)}"


# --- A result's findings as warnings for the terminal. They are not the report's `warnings`.


def finding_warnings(result: Result) -> list[str]:
    done = result.treatment
    if done is None or not done.findings:
        return []
    from eegfilt.findings.finding import warnings

    channel = done.findings[0].largest_on or done.findings[0].channels[0]
    stages = [s for s in result.filters if channel in s.channels]
    by_band: dict[int | None, float] = {}
    for stage in stages:
        by_band[stage.band_index] = (
            by_band.get(stage.band_index, 0) + stage.edges.effect_after_start_s
        )
    notch_hz = sorted({hz for stage in result.filters for hz in stage.notch_hz or ()})
    reach_s = max(by_band.values(), default=0.0)
    return warnings(
        done.findings, done.findings_by_code, reach_s, notch_hz, done.unmarked == "split"
    )
