"""The methods paragraph, of one result or of the recordings of a study."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from eegfilt.report.prose import handling, origins, rates
from eegfilt.report.prose.account import Account, account_of
from eegfilt.report.prose.filters import filter_sentences
from eegfilt.report.result import Result


def methods_paragraph(result: Result) -> str:
    return " ".join(methods_sentences([account_of(result)]))


def methods_sentences(recordings: Sequence[Account]) -> list[str]:
    """What was done to these recordings, in the order in which it was done."""
    setups = [recording.setup for recording in recordings]
    distinct = Counter(setups)
    splitting = handling.splitting_sentences(recordings)
    filtering = filter_sentences(distinct, splitting, handling.padded_piece(recordings))
    changes = [*rates.trimming_sentences(recordings), *rates.rate_sentences(distinct)]
    segments = list(handling.segment_sentences(recordings))
    channels = list(handling.channel_sentences(setups))
    if filtering:
        done = [*filtering, *origins.notch_sentences(setups), *segments, *channels, *changes]
    elif changes:
        done = [*changes, *splitting, *segments, *channels]
    else:
        done = [
            "The data already had the sampling rate asked for, and were not changed.",
            *channels,
        ]
    if any(setup.earlier for setup in distinct):
        done[0] = f"In the last run, {origins.continuing(done[0])}"
    return [*origins.earlier_sentences(setups), *done, origins.software_sentence(recordings)]
