"""Settles the roles that a table's first rows left open."""

from __future__ import annotations

from eegfilt import wording
from eegfilt.errors import Notices
from eegfilt.formats.table.columns import Column, Role
from eegfilt.formats.table.rows import Table
from eegfilt.formats.table.scan import Scan, Tally
from eegfilt.job.codes import CODES_CHANGE_BELOW
from eegfilt.model.channel_types import TRIGGER
from eegfilt.wording import flag

# A column with a bad cell is still a signal if its numbers change on this share of the rows, and
# make up that share of its changes. Events are far rarer than that, and signals far more restless.
_VARYING_ROWS, _VARYING_RUNS = 0.25, 0.2
# Text that changes on over half the rows, and more often than this, is no events.
_MOST_EVENTS_IN_BUSY_TEXT = 100
# A stretch of signal fills over so many rows, with about as many runs as rows. Lone events have
# twice as many runs as rows, counting the empty ones between them, and held readings far fewer.
_SHORTEST_STRETCH, _RUNS_PER_ROW_OF_SIGNAL = 50, (0.5, 1.2)
# Markers change on less than this share of the rows.
_MARKER_ROWS = 0.1


def settle_roles(table: Table, scan: Scan, notices: Notices) -> None:
    """Give each open column its role, and say which columns are not taken for signals."""
    loose = [column for column in table.columns if column.index in scan.tallies]
    for column in loose:
        column.role = _role(column, scan.tallies[column.index], scan.samples.length)
    _set_codes_apart(loose, table, scan, notices)
    told = [column for column in table.columns if column.name or column not in loose]
    parts = []
    for role in (Role.TIME, Role.COUNTER, Role.MARKER, Role.TEXT, Role.SLOW):
        if found := [column for column in told if column.role is role]:
            parts.append(f"{role.value} in {_titles(found)}")
    if parts:
        notices.note("table-columns", f"These are never filtered: {'; '.join(parts)}.")


def _set_codes_apart(loose: list[Column], table: Table, scan: Scan, notices: Notices) -> None:
    length = scan.samples.length
    coded = [c for c in loose if _looks_coded(c, scan.tallies[c.index], table, length)]
    n_signals = sum(column.role is Role.SIGNAL for column in table.columns)
    # Where every signal is that plain, they are test signals.
    if not coded or len(coded) >= n_signals:
        return
    for column in coded:
        column.kind = TRIGGER if scan.tallies[column.index].n_runs > 1 else "misc"
    notices.note(
        "coded-columns",
        f"Whole numbers that seldom change are taken for codes, in {_titles(coded)}. "
        f"{flag('picks')} can have them filtered.",
    )


def _role(column: Column, tally: Tally, length: int) -> Role:
    is_marker = column.role is Role.MARKER or column.is_named_as_marker
    if tally.complaint:
        return _role_of_text(tally, length, is_marker)
    if not tally.n_filled:
        return Role.SIGNAL if column.is_named_as_signal else Role.TEXT
    if is_marker:
        return Role.MARKER
    fewest, most = _RUNS_PER_ROW_OF_SIGNAL
    is_stretch = (
        tally.n_filled > _SHORTEST_STRETCH and fewest < tally.n_runs / tally.n_filled < most
    )
    if tally.n_filled > length / 2 or is_stretch or column.is_named_as_signal:
        return Role.SIGNAL
    return Role.MARKER if tally.is_whole and tally.n_runs < _MARKER_ROWS * length else Role.SLOW


def _role_of_text(tally: Tally, length: int, is_marker: bool) -> Role:
    """The role of a column with words in it. Raises its complaint if it is a damaged signal."""
    varies = tally.n_numeric_runs > max(_VARYING_ROWS * length, _VARYING_RUNS * tally.n_runs)
    if varies and not is_marker and tally.complaint:
        raise tally.complaint
    if is_marker and tally.runs:
        return Role.TEXT
    is_busy = tally.runs is None or tally.n_runs > max(length / 2, _MOST_EVENTS_IN_BUSY_TEXT)
    return Role.SLOW if is_busy else Role.TEXT


def _looks_coded(column: Column, tally: Tally, table: Table, length: int) -> bool:
    """Whether it holds whole numbers that seldom change, under a name or at either end."""
    others = [c.index for c in table.columns if c.role is not Role.TIME]
    is_at_end = column.index in (others[0], others[-1])
    is_open = column.role is Role.SIGNAL and not column.kind
    is_plain = tally.is_whole and tally.n_runs < CODES_CHANGE_BELOW * length
    return (
        is_open
        and is_plain
        and (is_at_end if column.is_anonymous else not column.is_named_as_signal)
    )


def _titles(columns: list[Column]) -> str:
    names = [column.name[:40] or str(column.index + 1) for column in columns]
    return f"{wording.noun_for(len(names), 'column')} {wording.some(names)}"
