"""A result for the terminal: the specification's table, and the summary of a run."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from eegfilt.report import phrases
from eegfilt.report.items import AppliedStage, Ripple
from eegfilt.report.result import Result
from eegfilt.wording import count, number, numbers, series, some

_MOST_HEADLINES = 6


def summary(result: Result, report_path: Path | None) -> Iterator[str]:
    """The lines that tell what a run on a file did."""
    done, stages = result.treatment, result.filters
    assert done is not None and result.output is not None
    channels = count(len(result.filtered_channels), "channel")
    yield f"Filtered {channels} in {count(len(done.segments), 'segment')}:"
    for stage in stages[:_MOST_HEADLINES]:
        yield f"  {number(stage.sfreq_hz)} Hz: {headline(stage)}"
    if len(stages) > _MOST_HEADLINES:
        yield f"  and {len(stages) - _MOST_HEADLINES} more"
    if copied := [f"{channel.name} ({channel.type})" for channel in done.unfiltered_channels]:
        yield f"Copied unfiltered: {some(copied, 20)}."
    if done.skipped_spans:
        yield f"Copied unfiltered: {count(len(done.skipped_spans), 'annotated span')}."
    written = [file.path for file in result.output.files] + (
        [str(report_path)] if report_path else []
    )
    yield f"Wrote {series('standard output' if path == '-' else path for path in written)}."


def specification(result: Result) -> str:
    return "\n\n".join(map(_stage, result.filters))


def headline(stage: AppliedStage) -> str:
    cutoffs = f", -6 dB at {phrases.frequencies(stage)}" if 0 < len(stage.cutoff.hz) <= 4 else ""
    return (
        f"{phrases.band_name(stage)}, {phrases.design_name(stage)}{cutoffs}, "
        f"{stage.delay.phase} phase"
    )


def _stage(stage: AppliedStage) -> str:
    edges = stage.edges
    kind = [phrases.band_name(stage), phrases.design_name(stage), *phrases.parameters(stage)]
    rows: dict[str, list[str | None]] = {
        "Sampling rate": [f"{number(stage.sfreq_hz, 9)} Hz"],
        "Type": [", ".join(kind)],
        "Reproduces": [stage.like],
        "Cutoff": _cutoffs(stage),
        "Order": [phrases.order(stage)],
        "Roll-off": [
            (widths := phrases.transitions(stage)) and f"transition width {widths}",
            phrases.final_slope(stage)
            or (phrases.slope(stage) or "").removeprefix("the roll-off "),
        ],
        "Ripple": _ripple(stage.ripple),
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


def _cutoffs(stage: AppliedStage) -> list[str | None]:
    cutoff, half_power = stage.cutoff, phrases.frequencies(stage, half_power=True)
    edges = {"pass-band": cutoff.passband_edges_hz, "stop-band": cutoff.stopband_edges_hz}
    return [
        f"-6 dB (half amplitude) at {phrases.frequencies(stage)}" if cutoff.hz else "none",
        f"-3 dB (half power) at {half_power}" if cutoff.half_power_hz else None,
        *(
            f"{name} edge{'s' if hz[1:] else ''} {numbers(hz)} Hz"
            for name, hz in edges.items()
            if hz
        ),
    ]


def _ripple(item: Ripple) -> list[str | None]:
    def with_nominal(text: str, nominal: float | None) -> str:
        return text + (f" (nominal {number(nominal, 3)} dB)" if nominal else "")

    ripple, attenuation = item.passband_ripple_db, item.stopband_attenuation_db
    return [
        None
        if ripple is None
        else with_nominal(
            f"pass-band ripple {phrases.ripple_db(ripple)}", item.nominal_passband_ripple_db
        ),
        None
        if attenuation is None
        else with_nominal(
            f"stop-band attenuation {attenuation:.1f} dB", item.nominal_stopband_attenuation_db
        ),
        "none: the gain changes steadily" if item.monotonic and ripple is None else None,
        f"gain at 0 Hz {number(item.dc_gain, 4)}",
    ]
