"""What a check knows of one recording: its facts and its flags."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from eegfilt.batch.task import Outcome
from eegfilt.errors import Notice
from eegfilt.findings.finding import BAND, FLAT, LINE, STEP
from eegfilt.findings.spectral import DEAD, FLAT_DB, NOISY
from eegfilt.report.plain import Json, to_plain
from eegfilt.report.plots.charts import Chart
from eegfilt.wording import some

UNREADABLE, SCALE, DIFFERS = "unreadable", "scale", "differs"
# The worst first: what spoils a whole recording, then a channel, then a moment or a frequency.
CODES = (UNREADABLE, SCALE, BAND, DEAD, NOISY, DIFFERS, STEP, FLAT, LINE)


class Flag(NamedTuple):
    """Something that deserves a look. The fields that do not apply are None."""

    code: str
    # A clause for people, which does not repeat the code.
    text: str
    channels: tuple[str, ...] = ()
    size_db: float | None = None
    hz: float | None = None
    # Of dead and noisy channels: each one's size. `size_db` is the first and largest.
    sizes_db: tuple[float, ...] | None = None
    # Of steps and flat stretches: how many there are, and where the largest begins.
    n_found: int | None = None
    start_s: float | None = None
    # What differs: "rate", "channels", "unit", "length" or "recipe".
    what: str | None = None

    def plain(self) -> Json:
        return {
            name: to_plain(value) for name, value in self._asdict().items() if value is not None
        }


def outlier_flag(code: str, sizes_db: Mapping[str, float]) -> Flag:
    """The flag `dead` or `noisy` for these channels, the worst first."""
    told = [
        f"{name} (flat or missing)" if size <= FLAT_DB else f"{name} ({size:+.0f} dB)"
        for name, size in sizes_db.items()
    ]
    sizes = tuple(sizes_db.values())
    return Flag(code, some(told, 6), tuple(sizes_db), sizes[0], sizes_db=sizes)


class ChannelSet(NamedTuple):
    """A recording's channels of one type, unit and rate."""

    kind: str
    unit: str
    # That of the median channel; None if all are flat, and for an envelope.
    level_db: float | None
    # For an output whose input is still there, before and after. Empty if nothing is drawn.
    charts: tuple[Chart, ...] = ()


class Checked(NamedTuple):
    """One recording. One that was not opened has no `format`."""

    path: Path
    flags: tuple[Flag, ...]
    format: str | None = None
    duration_s: float | None = None
    # Of all its channels, and the units and rates of those that were checked.
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    rates_hz: tuple[float, ...] = ()
    groups: tuple[ChannelSet, ...] = ()
    # The channels that hold nothing but zero, as a reference electrode may.
    zeros: tuple[str, ...] = ()
    # Those of its reader and of its report, and what the check left out.
    warnings: tuple[Notice, ...] = ()
    remarks: tuple[str, ...] = ()
    # The other files that were read for it.
    files: tuple[Path, ...] = ()
    # These are set if eegfilt wrote it.
    report: Path | None = None
    input: Path | None = None
    recipe: Json | None = None
    outcome: Outcome | None = None

    @property
    def codes(self) -> list[str]:
        return list(dict.fromkeys(flag.code for flag in self.flags))

    def with_flags(self, flags: list[Flag]) -> Checked:
        """The entry with these flags in place of its own, the worst first."""
        return self._replace(flags=tuple(sorted(flags, key=lambda flag: CODES.index(flag.code))))

    def badness(self) -> tuple[float, ...]:
        """A key that grows with the worst kind of flag, then with its extent, and so on."""
        key: list[float] = []
        for code in CODES:
            own = [flag for flag in self.flags if flag.code == code]
            extent = sum(len(flag.channels) for flag in own) if code in (DEAD, NOISY) else bool(own)
            key.append(extent)
        return (*key, max((abs(flag.size_db or 0) for flag in self.flags), default=0))
