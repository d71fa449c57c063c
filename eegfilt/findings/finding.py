"""What is found in a recording, as the report's keys and in words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from eegfilt import wording
from eegfilt.findings import spectra
from eegfilt.io import in_si
from eegfilt.wording import number

STEP, FLAT, PULSE = "step", "flat", "pulse"
# These are in the spectrum, and so have no place in time.
MAINS, LINE, BAND = "mains", "line", "band"


class Finding(NamedTuple):
    """Something in the samples that a filter smears or misses. Times are onsets."""

    code: str
    channels: tuple[str, ...]
    start_s: float
    stop_s: float
    # The height of a step, a pulse, a peak or a cliff, or the value that a flat stretch holds.
    # Of several channels, it is that of the one with the largest jump.
    size: float
    unit: str
    # The signed change of level; for a flat stretch, the larger of those at its ends.
    jump: float | None = None
    # The boundary that a step lies just beside, or that cuts through a pulse.
    boundary_s: float | None = None
    # The channel that `size` and `jump` were measured on.
    largest_on: str | None = None
    # The frequency of a peak or a cliff.
    hz: float | None = None
    # On which side of a cliff the input has nothing: "above" or "below".
    lacks: str | None = None

    @property
    def is_spectral(self) -> bool:
        return self.code in (MAINS, LINE, BAND)


class Mains(NamedTuple):
    """The mains frequency, where it was learnt, and its peak over the neighbouring spectrum."""

    hz: float
    source: str
    # None where the rate is too low, or the segments are too short, to measure it.
    before_db: float | None
    after_db: float | None


def counted(counts: Mapping[str, int]) -> str:
    """As in "2 steps and 1 flat stretch"."""
    names = {
        STEP: ("step", "steps"),
        FLAT: ("flat stretch", "flat stretches"),
        PULSE: ("cut pulse", "cut pulses"),
    }
    return wording.series(
        wording.count(counts[code], *nouns) for code, nouns in names.items() if counts.get(code)
    )


# --- Findings in words, each with its way out.

_MOST_TOLD = 3
# A peak this near to 50 or 60 Hz, but not at it, may be mains under a wrong sampling rate.
_NEAR_MAINS = (0.01, 0.06)
# Base units, in which an EEG or MEG signal is a very small number.
_READABLE = {"V": (1e6, "uV"), "T": (1e15, "fT"), "T/m": (1e13, "fT/cm")}


def warnings(
    findings: Sequence[Finding],
    counts: Mapping[str, int],
    reach_s: float | None = None,
    notch_hz: Sequence[float] = (),
    was_split: bool = False,
) -> list[str]:
    """One paragraph each for pulses, for steps and flat stretches, and for each in the spectrum.

    `reach_s` is how far the filter spreads a step. Steps and flat stretches at which the recording
    `was_split` need no warning.
    """
    lines = []
    pulses = [finding for finding in findings if finding.code == PULSE]
    if counts.get(PULSE):
        lines.append(_of_pulses(pulses, counts[PULSE], reach_s))
    if not was_split and (counts.get(STEP) or counts.get(FLAT)):
        breaks = [finding for finding in findings if finding.code in (STEP, FLAT)]
        lines.append(f"{unmarked(breaks, counts)} {_spread(reach_s)}{_way_out(breaks)}")
    lines += [_of_mains(finding, notch_hz) for finding in findings if finding.code == MAINS]
    if peaks := [finding for finding in findings if finding.code == LINE]:
        lines.append(_of_lines(peaks, notch_hz))
    return lines + [_of_band(finding) for finding in findings if finding.code == BAND]


def unmarked(findings: Sequence[Finding], counts: Mapping[str, int]) -> str:
    """A sentence on the steps and flat stretches: all of a few, or the largest of many."""
    breaks = [finding for finding in findings if finding.code in (STEP, FLAT)]
    total = counts.get(STEP, 0) + counts.get(FLAT, 0)
    if total == len(breaks) == 1:
        marking = ", which no boundary marks" if breaks[0].boundary_s is None else ""
        return f"There is {describe(breaks[0])}{marking}."
    how_many = counted({code: counts.get(code, 0) for code in (STEP, FLAT)})
    text = f"There {'is' if total == 1 else 'are'} {how_many} that no boundary marks"
    if total == len(breaks) <= _MOST_TOLD:
        return f"{text}: {'; '.join(map(describe, breaks))}."
    return f"{text}. The largest is {describe(breaks[0])}." if breaks else f"{text}."


def describe(finding: Finding) -> str:
    """As in "a step of 4500 uV on Cz at 12.5 s"."""
    channels, start = wording.some(finding.channels, 4), _seconds(finding.start_s)
    size = amount(finding.size, finding.unit)
    if finding.code == MAINS:
        return f"mains at {number(finding.hz or 0)} Hz, {size} over the neighbouring spectrum"
    if finding.code == LINE:
        return f"a peak at {number(finding.hz or 0)} Hz on {channels}, up to {size} high"
    if finding.code == BAND:
        return f"next to nothing {finding.lacks} about {number(finding.hz or 0)} Hz"
    if finding.code == FLAT:
        text = f"a flat stretch on {channels} from {start} to {_seconds(finding.stop_s)} s"
        jump = amount(abs(finding.jump or 0), finding.unit)
        where = f" on {finding.largest_on}" if len(finding.channels) > 1 else ""
        return f"{text} (at {size}{where}, with a jump of {jump})"
    size = f"up to {size}" if len(finding.channels) > 1 else size
    text = f"a {finding.code} of {size} on {channels} at {start} s"
    if finding.code == PULSE or finding.boundary_s is None:
        return text
    apart = finding.start_s - finding.boundary_s
    return (
        f"{text}, just beside a boundary ({_milliseconds(apart)} ms "
        f"{'after' if apart > 0 else 'before'} the one at {_seconds(finding.boundary_s)} s)"
    )


def amount(value: float, unit: str) -> str:
    si = in_si(unit)
    if si and si[0] == 1 and si[1] in _READABLE:
        factor, unit = _READABLE[si[1]]
        value *= factor
    rounded = float(f"{value:.3g}")
    return f"{number(rounded, 3)} {unit}".strip()


def _spread(reach_s: float | None) -> str:
    if not reach_s:
        return ""
    return f"The filter spreads a jump to samples up to {number(reach_s, 3)} s away. "


def _way_out(breaks: Sequence[Finding]) -> str:
    move = ""
    if any(finding.boundary_s is not None for finding in breaks[:_MOST_TOLD]):
        move = "move the boundary onto the step, "
    return (
        f"To filter each side apart, {move}{'or ' if move else ''}add --unmarked split. "
        "If the signal is meant to be so, add --unmarked ignore."
    )


_BRIDGE = "Give --bridge EVENT BEFORE AFTER in place of --skip-by-annotation"


def _of_pulses(pulses: Sequence[Finding], count: int, reach_s: float | None) -> str:
    text = f"What --skip-by-annotation names cuts through {wording.count(count, 'pulse')}"
    if not pulses:
        return f"{text}. {_BRIDGE}, or widen what is skipped with --skip-margin BEFORE AFTER."
    before = max((pulse.boundary_s or 0) - pulse.start_s for pulse in pulses)
    after = max(pulse.stop_s - (pulse.boundary_s or 0) for pulse in pulses)
    more = wording.series(
        f"{_milliseconds(seconds)} ms more {side}"
        for seconds, side in ((before, "before"), (after, "after"))
        if seconds > 0
    )
    return (
        f"{text}{':' if count == 1 else '. The largest is'} {describe(pulses[0])}. "
        f"{_spread(reach_s)}{_BRIDGE}, which leaves less error. Or skip at least {more}, with "
        "--skip-margin BEFORE AFTER."
    )


def _of_mains(finding: Finding, notch_hz: Sequence[float]) -> str:
    hz, height = number(finding.hz or 0), amount(finding.size, finding.unit)
    if any(abs(notch - (finding.hz or 0)) < 0.5 for notch in notch_hz):
        return (
            f"The notch leaves mains at {hz} Hz {height} above the neighbouring spectrum, as when "
            "its frequency or its size wanders. Widen the notch with --notch-width, or use a "
            "low-pass."
        )
    aimed = f"is at {wording.numbers(notch_hz)} Hz" if notch_hz else "is elsewhere"
    return (
        f"The notch {aimed}, but the mains in this recording is at {hz} Hz, and stays {height} "
        f"above the neighbouring spectrum. Give --notch {hz}."
    )


def _of_lines(peaks: Sequence[Finding], notch_hz: Sequence[float]) -> str:
    hz = [peak.hz or 0.0 for peak in peaks]
    text = f"The notch leaves {describe(peaks[0])}"
    if others := [number(each) for each in sorted(hz[1:])]:
        text += f", and lower ones at {wording.some(others)} Hz"
    if any(abs(notch - hz[0]) < 0.5 for notch in notch_hz):
        return f"{text}. Widen the notch with --notch-width, or use a low-pass."
    least, most = _NEAR_MAINS
    for mains_hz in (each for each in spectra.MAINS_HZ if least < abs(hz[0] / each - 1) < most):
        text += (
            f". If that is mains of {number(mains_hz)} Hz, the true sampling rate is "
            f"{number(mains_hz / hz[0], 3)} times the one that was taken: give it with --sfreq"
        )
    is_harmonic = any(abs(hz[0] - n * notch) < 0.5 for notch in notch_hz for n in range(2, 100))
    way_out = "add --notch-harmonics" if is_harmonic else "add its frequency to --notch"
    return f"{text}. To remove a peak that is no signal, {way_out}, or use a low-pass."


def _of_band(finding: Finding) -> str:
    return (
        f"The input has {describe(finding)}, where its spectrum falls by "
        f"{amount(-finding.size, finding.unit)}. It seems to be filtered already, so the output "
        "lacks part of the pass band. Check that this is the raw recording."
    )


def _seconds(time_s: float) -> str:
    """A time that names its sample at any rate, so that it can be given to --split-at."""
    return number(round(time_s, 6), 11)


def _milliseconds(time_s: float) -> str:
    return number(round(abs(time_s) * 1000, 3), 3)
