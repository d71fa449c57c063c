"""The sentences on the filters: each kind once, whatever its rates, bands and recordings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from eegfilt.report.items import AppliedStage
from eegfilt.report.prose.account import Setup
from eegfilt.report.prose.slots import Phrase, listed, sentence, told, wording_of
from eegfilt.report.prose.stage import Description, description
from eegfilt.wording import count, noun_for, series

_MOST_RATES_LISTED = 8
# Puts a stage into words, given whether it is one of several in a bank.
Describer = Callable[[AppliedStage, bool], Description]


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
    kinds = _kinds(setups, description)
    if not kinds:
        return []
    every = [use for kind in kinds for use in kind]
    shares_direction = len(kinds) > 1 and len({use.words.direction for use in every}) == 1
    shares_edges = len({wording_of(use.words.edges) for use in every}) == 1
    texts: list[str] = []
    for kind, opening in zip(kinds, _openings(kinds, setups), strict=True):
        texts += _of_kind(kind, opening, not shares_direction, not shares_edges)
    if shares_direction:
        texts.append(f"each filter was {told([every[0].words.direction])}")
    sentences = [*map(sentence, texts), *splitting]
    if shares_edges:
        sentences.append(sentence(f"{piece} was {told([use.words.edges for use in every])}"))
    return sentences


def action_sentences(setup: Setup, describe: Describer) -> list[str]:
    """Only the first sentence on each kind of stage, in the words that `describe` has for it."""
    kinds = _kinds({setup: 1}, describe)
    return [
        sentence(next(_of_kind(kind, opening, with_direction=False, with_edges=False)))
        for kind, opening in zip(kinds, _openings(kinds, {setup: 1}), strict=True)
    ]


def _openings(kinds: Sequence[Sequence[_Use]], setups: Mapping[Setup, int]) -> Iterator[str]:
    """For each kind, the words that lead up to its verb, such as "the same data were then"."""
    chains = {use.chain for kind in kinds for use in kind}
    last_subject = ""
    for kind in kinds:
        if len({use.chain.group for use in kind}) > 1:
            subject = "all these channels"
        else:
            subject = _subject(kind, chains, setups)
        if not all(use.place for use in kind):
            yield f"{subject} were"
        elif subject != last_subject:
            yield f"{subject} were then"
        elif subject.startswith("the data, "):
            yield "the data were then"
        else:
            yield "the same data were then"
        last_subject = subject


def _of_kind(
    kind: Sequence[_Use], opening: str, with_direction: bool, with_edges: bool
) -> Iterator[str]:
    """The sentences on one kind of stage, without their capitals and full stops."""
    bands = [use.chain.band for use in kind]
    words = [use.words for use in kind]
    yield f"{opening} {told([each.action for each in words], bands)}"
    for figures in zip(*(each.figures for each in words), strict=True):
        yield told(figures, bands)
    if with_direction:
        article = "each" if len(set(bands)) > 1 else "the"
        yield f"{article} filter was {told([each.direction for each in words], bands)}"
    if with_edges:
        yield f"for this filter, each segment was {told([each.edges for each in words])}"


def subject_of(setups: Sequence[Setup], group: int) -> str:
    """A group's channels, as they follow "the"."""
    subjects = {setup.subjects[min(group, len(setup.subjects) - 1)] for setup in setups}
    for names in ({s.here for s in subjects}, {s.anywhere for s in subjects}):
        if len(names) == 1:
            return names.pop()
    return "selected channels"


def _kinds(setups: Mapping[Setup, int], describe: Describer) -> list[list[_Use]]:
    """The stages in sets that have the same words, in the order in which to tell them."""
    kinds: dict[object, list[_Use]] = {}
    for setup in sorted(setups, key=lambda setup: (-setups[setup], setup.rates_hz)):
        seen: Counter[object] = Counter()
        for use in _uses(setup, describe):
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


def _uses(setup: Setup, describe: Describer) -> Iterator[_Use]:
    places: Counter[_Chain] = Counter()
    # The notches of a bank are one filter for all its bands.
    own = {(stage.type, stage.band_index) for stage in setup.asked if not stage.notch_hz}
    bands_of_type = Counter(kind for kind, _ in own)
    for stage in setup.asked:
        chain = _Chain(setup, stage.group_index or 0, stage.band_index, stage.sfreq_hz)
        yield _Use(chain, places[chain], stage, describe(stage, bands_of_type[stage.type] > 1))
        places[chain] += 1


def _subject(kind: Sequence[_Use], chains: set[_Chain], setups: Mapping[Setup, int]) -> str:
    """Words that cover the chains of this kind, and no others."""
    own = {use.chain for use in kind}
    group = {chain for chain in chains if chain.group == kind[0].chain.group}
    n_recordings = sum(setups.values())
    text = _for_bands(own, group) + _at_rates(own, group, n_recordings)
    rates, bands = {chain.sfreq_hz for chain in own}, {chain.band for chain in own}
    would_cover_others = any(c.sfreq_hz in rates and c.band in bands for c in group - own)
    if would_cover_others or _n_recordings(group, setups) < n_recordings:
        return f"in {count(_n_recordings(own, setups), 'recording')}, {text}"
    return text


def _at_rates(own: set[_Chain], group: set[_Chain], n_recordings: int) -> str:
    """The channels and their rates, which single them out unless the group has no others."""
    rates = {chain.sfreq_hz for chain in own}
    name = subject_of([chain.setup for chain in own], next(iter(own)).group)
    sampled = f"sampled at {listed(rates, _MOST_RATES_LISTED)} Hz"
    if rates == {chain.sfreq_hz for chain in group}:
        return f"the {name}, {sampled},"
    if name == "data" and n_recordings == 1:
        name = "channels"
    return f"the {name} {sampled}"


def _for_bands(own: set[_Chain], group: set[_Chain]) -> str:
    """The opening that names a bank's bands; empty outside a bank."""
    bands = {chain.band for chain in own}
    if bands != {chain.band for chain in group}:
        numbers = sorted(band + 1 for band in bands if band is not None)
        return f"for {noun_for(len(bands), 'band')} {series(map(str, numbers))}, "
    return f"for each of {len(bands)} bands, " if len(bands) > 1 else ""


def _n_recordings(chains: set[_Chain], setups: Mapping[Setup, int]) -> int:
    return sum(setups[setup] for setup in {chain.setup for chain in chains})
