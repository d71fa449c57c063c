"""A result's findings as warnings for the terminal. They are not the report's `warnings`."""

from __future__ import annotations

from eegfilt.report.result import Result


def finding_warnings(result: Result) -> list[str]:
    done = result.treatment
    if done is None or not done.findings:
        return []
    from eegfilt.findings.messages import warnings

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
