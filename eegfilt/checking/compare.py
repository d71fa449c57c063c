"""The recordings of a study beside one another: who differs, what occurs, and the paragraph."""

from __future__ import annotations

import json
import statistics
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence

from eegfilt.batch.bids.files import Name
from eegfilt.batch.summary import study_methods
from eegfilt.checking.entry import DIFFERS, SCALE, Checked, Flag, outlier_flag
from eegfilt.findings.spectral import DEAD
from eegfilt.io import in_si
from eegfilt.report.plain import Json
from eegfilt.report.prose.account import RecordingFacts
from eegfilt.report.prose.methods import methods_sentences
from eegfilt.wording import count, flag, number, numbers, series, some

# Gains that differ by a factor of two make 6 dB, and a factor of ten makes 20. What lies between
# is left for the differences between people.
_SCALE_DB = 17.0
# A length differs if it is not within this factor of the median, as most others are.
_LENGTH_FACTOR = 1.5
_FEWEST_TO_COMPARE = 3


def compared(entries: Sequence[Checked], is_bids: bool) -> list[Checked]:
    """The entries with the flags that only the others can show, the worst first."""
    flags = {entry.path: list(entry.flags) for entry in entries}
    readable = [entry for entry in entries if entry.format]
    for peers in _grouped(readable, lambda entry: is_bids and Name.of(entry.path.name).suffix):
        for entry, found in (*_differences(peers), *_off_scale(peers)):
            # The study tells more exactly than the unit how far off a scale is.
            flags[entry.path] = [f for f in flags[entry.path] if not f.code == found.code == SCALE]
            flags[entry.path].append(found)
    for peers in _grouped(readable, lambda entry: is_bids and _task_of(entry)):
        for entry, found in _odd_lengths(peers):
            flags[entry.path].append(found)
    entries = _without_reference([entry.with_flags(flags[entry.path]) for entry in entries])
    return sorted(entries, key=Checked.badness, reverse=True)


def _task_of(entry: Checked) -> tuple[str, str | None]:
    name = Name.of(entry.path.name)
    return name.suffix, name.entities.get("task")


def _grouped(entries: Sequence[Checked], key: Callable[[Checked], Hashable]) -> list[list[Checked]]:
    """The entries in groups with equal keys, the largest first."""
    groups: dict[Hashable, list[Checked]] = {}
    for entry in entries:
        groups.setdefault(key(entry), []).append(entry)
    return sorted(groups.values(), key=len, reverse=True)


def _odd_ones(
    entries: Sequence[Checked], key: Callable[[Checked], Hashable]
) -> Iterator[tuple[Checked, Checked]]:
    """Each entry that is unlike more than half of them, with one of those."""
    usual, *others = _grouped(entries, key) or [[]]
    if 2 * len(usual) > len(entries):
        yield from ((entry, usual[0]) for group in others for entry in group)


def _differences(entries: Sequence[Checked]) -> Iterator[tuple[Checked, Flag]]:
    for entry, usual in _odd_ones(entries, lambda e: tuple(f"{hz:.4g}" for hz in e.rates_hz)):
        text = (
            f"its rate is {numbers(entry.rates_hz)} Hz, where most have {numbers(usual.rates_hz)}"
        )
        yield entry, Flag(DIFFERS, text, what="rate")
    for entry, usual in _odd_ones([e for e in entries if e.units], lambda entry: entry.units):
        text = f"its unit is {unit_names(entry.units)}, where most have {unit_names(usual.units)}"
        if all(map(_is_voltage, (*entry.units, *usual.units))):
            text += ": filter them all with one --output-unit"
        yield entry, Flag(DIFFERS, text, what="unit")
    for entry, usual in _odd_ones(entries, recipe_key):
        yield entry, Flag(DIFFERS, _recipe_difference(entry.recipe, usual.recipe), what="recipe")
    yield from _odd_channels(entries)


def _odd_channels(entries: Sequence[Checked]) -> Iterator[tuple[Checked, Flag]]:
    """Each name is judged by itself, since no one list need be that of most recordings."""
    counts = Counter(name for entry in entries for name in set(entry.names))
    usual = [name for name, n in counts.items() if 2 * n > len(entries)]
    in_another_order = {entry.path for entry, _ in _odd_ones(entries, lambda entry: entry.names)}
    for entry in entries if usual else ():
        own = set(entry.names)
        lacking = sorted(name for name in usual if name not in own)
        extra = [name for name in entry.names if 2 * counts[name] < len(entries)]
        parts = [f"lack {some(lacking, 6)}"] if lacking else []
        parts += [f"include {some(extra, 6)}"] if extra else []
        if parts or entry.path in in_another_order:
            text = f"unlike most, its channels {series(parts) or 'are in another order'}"
            yield entry, Flag(DIFFERS, text, (*lacking, *extra), what="channels")


def _is_voltage(unit: str) -> bool:
    si = in_si(unit)
    return si is not None and si[1] == "V"


def unit_names(units: Sequence[str]) -> str:
    return series(unit or "none" for unit in units or [""])


_DEFAULTS = {
    "method": "fir", "cutoff": "edge", "phase": "zero", "fir_design": "firwin",
    "fir_window": "hamming", "iir_type": "butter",
}  # fmt: skip


def recipe_key(entry: Checked) -> str:
    """The recipe without the defaults, which it lacks where a rate went without part of it."""
    recipe = entry.recipe and {
        name: value
        for name, value in entry.recipe.items()
        if value not in ("auto", False, _DEFAULTS.get(name)) or name in ("notch", "order")
    }
    return json.dumps(recipe, sort_keys=True)


def _recipe_difference(own: Json | None, usual: Json | None) -> str:
    if own is None:
        return "it has no report, and so no recipe, where most have"
    if usual is None:
        return "it has a report with a recipe, where most were not filtered by eegfilt"

    def value(recipe: Json, name: str) -> str:
        found = recipe.get(name)
        items = found if isinstance(found, list) else [found]
        words = (number(item) if isinstance(item, float) else str(item) for item in items)
        return "none" if found in (None, []) else ",".join(words)[:40]

    names = [name for name in own | usual if own.get(name) != usual.get(name)]
    told = [f"{flag(name)} {value(own, name)} (most: {value(usual, name)})" for name in names]
    return f"its recipe has {some(told, 3)}"


def _odd_lengths(entries: Sequence[Checked]) -> Iterator[tuple[Checked, Flag]]:
    usual_s = statistics.median_low(entry.duration_s or 0.0 for entry in entries)
    odd = [
        entry
        for entry in entries
        if not usual_s / _LENGTH_FACTOR <= (entry.duration_s or 0.0) <= usual_s * _LENGTH_FACTOR
    ]
    for entry in odd if 2 * len(odd) < len(entries) else ():
        own = number(entry.duration_s or 0.0, 4)
        text = f"its length is {own} s, where most have about {number(usual_s, 4)}"
        yield entry, Flag(DIFFERS, text, what="length")


def _off_scale(entries: Sequence[Checked]) -> Iterator[tuple[Checked, Flag]]:
    levels: dict[tuple[str, str], dict[int, float]] = {}
    for place, entry in enumerate(entries):
        for group in entry.groups:
            if group.level_db is not None:
                levels.setdefault((group.kind, group.unit), {}).setdefault(place, group.level_db)
    for (kind, _), by_place in levels.items():
        usual_db = statistics.median_low(by_place.values())
        sizes = {place: round(level - usual_db, 1) for place, level in by_place.items()}
        odd = {place: size for place, size in sizes.items() if abs(size) >= _SCALE_DB}
        if len(sizes) < _FEWEST_TO_COMPARE or 2 * len(odd) >= len(sizes):
            continue
        for place, size_db in odd.items():
            factor = number(float(f"{10 ** (abs(size_db) / 20):.2g}"))
            text = (
                f"its {kind} signals are {factor} times {'larger' if size_db > 0 else 'smaller'} "
                f"than the study's ({size_db:+.0f} dB): check the unit and the gain"
            )
            yield entries[place], Flag(SCALE, text, size_db=size_db)


def _without_reference(entries: list[Checked]) -> list[Checked]:
    """Take the one channel that is zero in every recording for the reference, and say so."""
    zeros = [set(entry.zeros) for entry in entries if entry.groups]
    if len(zeros) < _FEWEST_TO_COMPARE or len(shared := set.intersection(*zeros)) != 1:
        return entries
    (name,) = shared
    remark = f"{name} is zero in every recording, and was taken for the reference electrode."
    changed = []
    for entry in entries:
        flags = [each for found in entry.flags for each in _without_channel(found, name)]
        remarks = (*entry.remarks, remark) if name in entry.zeros else entry.remarks
        changed.append(entry.with_flags(flags)._replace(remarks=remarks))
    return changed


def _without_channel(found: Flag, name: str) -> list[Flag]:
    if found.code != DEAD:
        return [found]
    sizes_db = dict(zip(found.channels, found.sizes_db or (), strict=True))
    sizes_db.pop(name, None)
    return [outlier_flag(DEAD, sizes_db)] if sizes_db else []


def inventory(entries: Sequence[Checked]) -> dict[str, dict[str, int]]:
    """In how many files each channel's name, each unit and each rate occurs."""
    names = (name for entry in entries for name in dict.fromkeys(entry.names))
    units = (unit for entry in entries for unit in entry.units)
    rates = (number(hz, 9) for entry in entries for hz in entry.rates_hz)
    found = {"channels": names, "units": units, "rates_hz": rates}
    return {key: dict(Counter(values).most_common()) for key, values in found.items()}


def by_recipe(entries: Sequence[Checked]) -> list[list[Checked]]:
    """One entry for each report, in groups that share a recipe, the largest first."""
    reported = {entry.report: entry for entry in entries if entry.report}
    return _grouped(sorted(reported.values(), key=lambda entry: entry.path), recipe_key)


def methods(entries: Sequence[Checked]) -> str | None:
    """One paragraph for all the reports, which tells each recipe in turn."""
    groups = [[e.outcome for e in group if e.outcome] for group in by_recipe(entries)]
    if len(groups) < 2:
        return study_methods(groups[0]) if groups else None
    sentences = [f"The {sum(map(len, groups))} recordings were not all filtered alike."]
    for place, outcomes in enumerate(groups):
        facts = [RecordingFacts(o.setup, o.segmentation) for o in outcomes if o.setup]
        which = count(len(outcomes), "further recording" if place else "recording")
        sentences += [f"The following holds for {which}.", *methods_sentences(facts)]
    return " ".join(sentences)
