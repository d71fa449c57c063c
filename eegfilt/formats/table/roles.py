"""Settles the roles that a table's first rows left open."""

from __future__ import annotations

from eegfilt import wording
from eegfilt.errors import Notices
from eegfilt.formats.table.columns import Column, Role
from eegfilt.formats.table.rows import Table
from eegfilt.formats.table.scan import Scan, Tally
from eegfilt.job.codes import CODES_CHANGE_BELOW
from eegfilt.model.channel_types import TRIGGER


def settle_roles(table: Table, scan: Scan, notices: Notices) -> None:
    """Give each open column its role, and say which columns are not taken for signals."""
    length = scan.samples.length
    loose = [column for column in table.columns if column.index in scan.tallies]
    for column in loose:
        column.role = _role(column, scan.tallies[column.index], length)
    coded = [c for c in loose if _looks_coded(c, scan.tallies[c.index], table, length)]
    # Where every signal is that plain, they are test signals.
    if len(coded) < sum(column.role is Role.SIGNAL for column in table.columns):
        for column in coded:
            column.kind = TRIGGER if scan.tallies[column.index].n_runs > 1 else "misc"
        if coded:
            notices.note(
                "coded-columns",
                f"Whole numbers that seldom change are taken for codes, in {_titles(coded)}. "
                "--picks can have them filtered.",
            )
    by_role = {
        role: [c for c in table.columns if c.role is role and (c.name or c not in loose)]
        for role in (Role.TIME, Role.COUNTER, Role.MARKER, Role.TEXT, Role.SLOW)
    }
    if parts := [f"{role.value} in {_titles(found)}" for role, found in by_role.items() if found]:
        notices.note("table-columns", f"These are never filtered: {'; '.join(parts)}.")


def _role(column: Column, tally: Tally, length: int) -> Role:
    is_marker = column.role is Role.MARKER or column.is_named_as_marker
    if tally.complaint:
        # Numbers that keep changing are a signal with a bad cell, and not text.
        varies = tally.n_numeric_runs > max(length / 4, 0.2 * tally.n_runs)
        if varies and not is_marker:
            raise tally.complaint
        is_busy = tally.runs is None or tally.n_runs > max(length / 2, 100)
        return Role.SLOW if is_busy and not (is_marker and tally.runs) else Role.TEXT
    if not tally.n_filled:
        return Role.SIGNAL if column.is_named_as_signal else Role.TEXT
    if is_marker:
        return Role.MARKER
    # A signal fills neighbouring rows, with values that differ. Events and slow readings do not.
    is_continuous = tally.n_filled > 50 and 0.5 < tally.n_runs / tally.n_filled < 1.2
    if 2 * tally.n_filled > length or is_continuous or column.is_named_as_signal:
        return Role.SIGNAL
    return Role.MARKER if tally.is_whole and tally.n_runs < length / 10 else Role.SLOW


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
    return f"{'columns' if names[1:] else 'column'} {wording.some(names)}"
