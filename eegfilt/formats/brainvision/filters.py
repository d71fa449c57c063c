"""The tables of filter settings in a BrainVision header's comment."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from eegfilt.model.channel_types import TRIGGER
from eegfilt.model.recording import Channel

# The headings of the amplifier's table and of the recorder's. Readers take the first of each.
_AMPLIFIER, _SOFTWARE = "Channels", "S o f t w a r e  F i l t e r s"
_COLUMNS = (
    *("#", "Name", "Phys. Chn.", "Resolution / Unit"),
    *("Low Cutoff [Hz]", "High Cutoff [Hz]", "Notch [Hz]"),
)


def with_stated_filters(channels: Sequence[Channel], comment: str) -> tuple[Channel, ...]:
    """The channels with the strongest cutoffs that either table gives them."""
    found, lines = list(channels), comment.split("\n")
    for heading in (_AMPLIFIER, _SOFTWARE):
        for index, highpass, lowpass, notches in _rows(lines, heading, channels):
            if (channel := found[index]).kind != TRIGGER:
                found[index] = replace(
                    channel,
                    highpass_hz=max(filter(None, [channel.highpass_hz, *highpass]), default=None),
                    lowpass_hz=min(filter(None, [channel.lowpass_hz, *lowpass]), default=None),
                    notch_hz=tuple(dict.fromkeys([*channel.notch_hz, *notches])),
                )
    return tuple(found)


def filter_table(channels: Sequence[Channel], entries: Sequence[Sequence[str]]) -> str:
    """A table in the form of the amplifier's, for channels with these fields in the header."""
    if any(not name or name != name.strip() for name, *_ in entries):
        # MNE counts the words of a name to find the columns, and would fail to open the file.
        return ""
    widest = _widest_band([channel for channel in channels if channel.kind != TRIGGER])
    rows: list[tuple[str, ...]] = [_COLUMNS]
    for number, (channel, fields) in enumerate(zip(channels, entries, strict=True), 1):
        # MNE takes the widest band of any row, so a trigger's must not be wider than the signals'.
        band = widest if channel.kind == TRIGGER else _widest_band([channel])
        rows.append(_filter_row(number, fields, band, channel.notch_hz))
    widths = [max(map(len, column)) + 3 for column in zip(*rows, strict=True)]
    lines = ("".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join([_AMPLIFIER, "-" * len(_AMPLIFIER), *lines])


def _widest_band(channels: Sequence[Channel]) -> tuple[float, float]:
    highpass = min((channel.highpass_hz or 0 for channel in channels), default=0)
    lowpass = max((channel.lowpass_hz or math.inf for channel in channels), default=math.inf)
    return highpass, lowpass


def _filter_row(
    number: int, fields: Sequence[str], band: tuple[float, float], notch_hz: Sequence[float]
) -> tuple[str, ...]:
    name, _, step, unit, *_ = fields
    highpass, lowpass = band
    return (
        str(number),
        name,
        str(number),
        f"{''.join(step.split()) or 1} {''.join(unit.split()) or 'µV'}",
        f"{highpass:g}" if highpass else "DC",
        f"{lowpass:g}" if math.isfinite(lowpass) else "Off",
        "/".join(f"{hz:g}" for hz in notch_hz) or "Off",
    )


def superseded(comment: str) -> str:
    """An earlier comment with its tables' headings indented, so that readers pass them by."""
    return re.sub(rf"^({_AMPLIFIER}|{_SOFTWARE})$", r" \1", comment, flags=re.MULTILINE)


def _rows(
    lines: list[str], heading: str, channels: Sequence[Channel]
) -> Iterator[tuple[int, list[float], list[float], list[float]]]:
    """A channel's index, and the frequencies in its columns for high-pass, low-pass and notch."""
    at = lines.index(heading) + 2 if heading in lines else len(lines)
    header = "".join(lines[at : at + 1])
    units = re.findall(r"(?:Cutoff|Notch) \[(s|Hz)\]", header)
    for index, (channel, line) in enumerate(zip(channels, lines[at + 1 :], strict=False)):
        number, *words = line.split() or [""]
        if heading == _AMPLIFIER:
            name = channel.name.split()
            skipped = len(name) + (3 if "Resolution / Unit" in header else 2)
            words = words[skipped:] if words[: len(name)] == name else []
        if number == str(index + 1) and min(len(units), len(words)) >= 2:
            highpass, lowpass, *notches = map(_frequencies, words, units)
            yield index, highpass, lowpass, notches[0] if notches else []


def _frequencies(word: str, unit: str) -> list[float]:
    """The frequencies in a cell; none for DC or Off. A value in seconds is a time constant."""
    values = [float(part) for part in word.split("/") if re.fullmatch(r"\d*\.?\d+(e-\d\d)?", part)]
    return [1 / (2 * math.pi * value) if unit == "s" else value for value in values if value]
