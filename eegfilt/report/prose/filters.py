"""The sentences on the filters: each kind once, whatever its rates, bands and recordings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from eegfilt.report.items import AppliedStage
from eegfilt.report.prose.account import Setup
from eegfilt.report.prose.slots import Phrase, listed, sentence, told, wording_of
from eegfilt.report.prose.stage import Description, description
from eegfilt.wording import count, series

_MOST_RATES_LISTED = 8


class _Chain(NamedTuple):
    """Channels that went through the same stages."""

    setup: Setup
    group: int
    band: int | None
    sfreq_hz: float


class _Use(NamedTuple):
    """One stage of a chain."""

    chain: _Chain
    place: int
    stage: AppliedStage
    words: Description


def filter_sentences(
    setups: Mapping[Setup, int], splitting: Sequence[str] = (), piece: str = "each segment"
) -> list[str]:
    """The seven items and the edges of every stage. `setups` counts the recordings of each.

    The sentences of `splitting` come before the one that says how each `piece` was padded.
    """
    kinds, n_recordings = _kinds(setups), sum(setups.values())
    if not kinds:
        return []
    every = [use for kind in kinds for use in kind]
    chains = {use.chain for use in every}
    shares_direction = len(kinds) > 1 and len({use.words.direction for use in every}) == 1
    shares_edges = len({wording_of(use.words.edges) for use in every}) == 1
    texts, last_subject = [], ""
    for kind in kinds:
        bands = [use.chain.band for use in kind]
        is_shared = len({use.chain.group for use in kind}) > 1
        subject = (
            "all these channels" if is_shared else _subject(kind, chains, setups, n_recordings)
        )
        then = "then " if all(use.place for use in kind) else ""
        is_same = then and subject == last_subject
        opening = (
            ("the data" if subject.startswith("the data, ") else "the same data")
            if is_same
            else subject
        )
        last_subject = subject
        texts.append(f"{opening} were {then}{told([use.words.action for use in kind], bands)}")
        texts += (told(own, bands) for own in zip(*(u.words.figures for u in kind), strict=True))
        if not shares_direction:
            each = "each" if len(set(bands)) > 1 else "the"
            texts.append(f"{each} filter was {told([u.words.direction for u in kind], bands)}")
        if not shares_edges:
            texts.append(f"for this filter, each segment was {told([u.words.edges for u in kind])}")
    if shares_direction:
        texts.append(f"each filter was {told([every[0].words.direction])}")
    edges = [f"{piece} was {told([use.words.edges for use in every])}"] if shares_edges else []
    return [*map(sentence, texts), *splitting, *map(sentence, edges)]


def subject_of(setups: Sequence[Setup], group: int) -> str:
    """A group's channels, as they follow "the"."""
    subjects = {setup.subjects[min(group, len(setup.subjects) - 1)] for setup in setups}
    for names in ({s.here for s in subjects}, {s.anywhere for s in subjects}):
        if len(names) == 1:
            return names.pop()
    return "selected channels"


def _kinds(setups: Mapping[Setup, int]) -> list[list[_Use]]:
    """The stages in sets that have the same words, in the order in which to tell them."""
    kinds: dict[object, list[_Use]] = {}
    for setup in sorted(setups, key=lambda setup: (-setups[setup], setup.rates_hz)):
        seen: Counter[object] = Counter()
        for use in _uses(setup):
            wording = _wording(use)
            seen[use.chain, wording] += 1
            kinds.setdefault((use.chain.group, wording, seen[use.chain, wording]), []).append(use)
    ordered = sorted(kinds.values(), key=lambda k: (k[0].chain.group, max(use.place for use in k)))
    if not (shared := _shared_last_stage([use for kind in ordered for use in kind])):
        return ordered
    rest = ([use for use in kind if shared[use.chain] is not use] for kind in ordered)
    return [*filter(None, rest), list(shared.values())]


def _shared_last_stage(uses: Sequence[_Use]) -> dict[_Chain, _Use] | None:
    """The last stage of every chain, if several groups end alike, as with a notch for all."""
    last = {use.chain: use for use in sorted(uses, key=lambda use: use.place)}
    if len({chain.group for chain in last}) < 2 or not all(use.place for use in last.values()):
        return None
    stages = {use.stage.sfreq_hz: use.stage._replace(group_index=None) for use in last.values()}
    is_alike = len({(use.stage.notch_hz, _wording(use)) for use in last.values()}) == 1 and all(
        use.stage._replace(group_index=None) == stages[use.stage.sfreq_hz] for use in last.values()
    )
    return last if is_alike else None


def _wording(use: _Use) -> tuple[object, ...]:
    action, figures, direction, edges = use.words
    parts: tuple[Phrase, ...] = (action, *figures, direction, edges)
    return use.stage.type, *map(wording_of, parts)


def _uses(setup: Setup) -> Iterator[_Use]:
    places: Counter[_Chain] = Counter()
    bands_of_type = Counter(kind for kind, _ in {(s.type, s.band_index) for s in setup.asked})
    for stage in setup.asked:
        chain = _Chain(setup, stage.group_index or 0, stage.band_index, stage.sfreq_hz)
        yield _Use(chain, places[chain], stage, description(stage, bands_of_type[stage.type] > 1))
        places[chain] += 1


def _subject(
    kind: Sequence[_Use], chains: set[_Chain], setups: Mapping[Setup, int], n_recordings: int
) -> str:
    """Words that cover the chains of this kind, and no others."""
    own = {use.chain for use in kind}
    group = [chain for chain in chains if chain.group == kind[0].chain.group]
    rates, bands = {chain.sfreq_hz for chain in own}, {chain.band for chain in own}
    name = subject_of([chain.setup for chain in own], kind[0].chain.group)
    sampled = f"sampled at {listed(rates, _MOST_RATES_LISTED)} Hz"
    if rates == {chain.sfreq_hz for chain in group}:
        text = f"the {name}, {sampled},"
    else:
        text = f"the {'channels' if name == 'data' and n_recordings == 1 else name} {sampled}"
    if bands != {chain.band for chain in group}:
        numbered = series(str(band + 1) for band in sorted(b for b in bands if b is not None))
        text = f"for band{'s' if len(bands) > 1 else ''} {numbered}, {text}"
    elif len(bands) > 1:
        text = f"for each of {len(bands)} bands, {text}"
    has_others = any(c.sfreq_hz in rates and c.band in bands and c not in own for c in group)
    if has_others or sum(setups[s] for s in {chain.setup for chain in group}) < n_recordings:
        n_covered = sum(setups[setup] for setup in {chain.setup for chain in own})
        text = f"in {count(n_covered, 'recording')}, {text}"
    return text
