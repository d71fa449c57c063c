"""One methods paragraph for a whole study, and the table of its filters."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from eegfilt.batch.outcome import Outcome
from eegfilt.report import phrases
from eegfilt.report.items import AppliedStage
from eegfilt.report.methods import methods_sentences
from eegfilt.report.prose.account import Account, Setup
from eegfilt.wording import count, number

FILTER_COLUMNS = (
    "recordings", "channels", "sfreq_hz", "filter", "notch_hz", "order", "taps",
    "half_amplitude_hz", "half_power_hz", "transition_hz", "rolloff_db_per_octave",
    "passband_ripple_db", "stopband_attenuation_db", "phase", "group_delay_s", "direction",
)  # fmt: skip


def study_methods(outcomes: Sequence[Outcome]) -> str:
    accounts = [Account(o.setup, o.segmentation) for o in outcomes if o.setup]
    if not accounts:
        return "No recording was filtered."
    *sentences, software = methods_sentences(accounts)
    if filters_differ(outcomes):
        opening = [
            f"{_every(len(accounts))} recordings had the same settings. Figures that differed are "
            "given as ranges, and in full in the accompanying table."
        ]
    else:
        opening = (
            [f"{_every(len(accounts))} recordings were filtered alike."]
            if len(accounts) > 1
            else []
        )
    if n_failed := len(outcomes) - len(accounts):
        sentences.append(f"{count(n_failed, 'further recording')} could not be filtered.")
    return " ".join([*opening, *sentences, software])


def filters_differ(outcomes: Iterable[Outcome]) -> bool:
    """Whether the paragraph gives ranges, and so needs the table."""
    return len({tuple(_rows(setup)) for setup in _setups(outcomes)}) > 1


def filter_rows(outcomes: Iterable[Outcome]) -> list[list[str]]:
    """Each distinct stage, with the number of recordings that went through it."""
    counts: Counter[tuple[str, ...]] = Counter()
    setups = _setups(outcomes)
    for setup in sorted(setups, key=lambda setup: setup.rates_hz):
        counts.update(dict.fromkeys(_rows(setup), setups[setup]))
    return [[str(n_recordings), *row] for row, n_recordings in counts.items()]


def _every(n_recordings: int) -> str:
    return "Both" if n_recordings == 2 else f"All {n_recordings}"


def _setups(outcomes: Iterable[Outcome]) -> Counter[Setup]:
    return Counter(outcome.setup for outcome in outcomes if outcome.setup)


def _rows(setup: Setup) -> Iterator[tuple[str, ...]]:
    for stage in setup.stages:
        subject = "data" if stage.role else setup.subjects[stage.group_index or 0].anywhere
        yield (subject, *_cells(stage))


def _cells(stage: AppliedStage) -> tuple[str, ...]:
    def cell(*values: float | None, digits: int = 5) -> str:
        return " ".join(number(value, digits) for value in values if value is not None)

    name = f"{phrases.band_name(stage)}, {phrases.design_name(stage)}"
    if stage.role:
        name = f"{stage.role} {name}, with its order and taps at {number(stage.sfreq_hz, 7)} Hz"
    return (
        cell(stage.parameters["input_hz"] if stage.role else stage.sfreq_hz, digits=10),
        name,
        cell(*stage.notch_hz or ()),
        cell(stage.order.order),
        cell(stage.order.length_samples),
        cell(*stage.cutoff.hz, digits=6),
        cell(*stage.cutoff.half_power_hz, digits=6),
        cell(*stage.rolloff.transition_bandwidth_hz or ()),
        cell(stage.rolloff.nominal_db_per_octave),
        cell(stage.ripple.passband_ripple_db, digits=3),
        cell(stage.ripple.stopband_attenuation_db, digits=3),
        phrases.phase_kind(stage),
        cell(stage.delay.group_delay_s),
        stage.direction.description,
    )
