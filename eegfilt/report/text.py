"""The specification as a table for the terminal."""

from __future__ import annotations

from eegfilt.report import phrases
from eegfilt.report.items import Entry
from eegfilt.wording import number, numbers


def specification(report: Entry) -> str:
    return "\n\n".join(map(_stage, report["filters"]))


def headline(entry: Entry) -> str:
    cutoffs = (
        f", -6 dB at {phrases.frequencies(entry)}" if 0 < len(entry["cutoff"]["hz"]) <= 4 else ""
    )
    return (
        f"{phrases.band_name(entry)}, {phrases.design_name(entry)}{cutoffs}, "
        f"{entry['delay']['phase']} phase"
    )


def _stage(entry: Entry) -> str:
    edges = entry["edges"]
    kind = [phrases.band_name(entry), phrases.design_name(entry), *phrases.parameters(entry)]
    rows = {
        "Sampling rate": [f"{number(entry['sfreq_hz'], 9)} Hz"],
        "Type": [", ".join(kind)],
        "Reproduces": [entry["like"]],
        "Cutoff": _cutoffs(entry),
        "Order": [phrases.order(entry)],
        "Roll-off": [
            (widths := phrases.transitions(entry)) and f"transition width {widths}",
            phrases.final_slope(entry)
            or (phrases.slope(entry) or "").removeprefix("the roll-off "),
        ],
        "Ripple": _ripple(entry["ripple"]),
        "Delay": [phrases.phase(entry)],
        "Direction": [entry["direction"]["description"]],
        "Edges": [
            edges["handling"],
            f"they affect the first {phrases.duration(edges['effect_after_start_s'])} and the last "
            f"{phrases.duration(edges['effect_before_stop_s'])} of a segment",
        ],
    }
    return "\n".join(
        f"{'' if index else title:<15}{line}"
        for title, lines in rows.items()
        for index, line in enumerate(filter(None, lines))
    )


def _cutoffs(entry: Entry) -> list[str | None]:
    cutoff = entry["cutoff"]
    return [
        f"-6 dB (half amplitude) at {phrases.frequencies(entry)}" if cutoff["hz"] else "none",
        cutoff["half_power_hz"]
        and f"-3 dB (half power) at {phrases.frequencies(entry, 'half_power_hz')}",
        *(
            cutoff[key]
            and f"{title} {'edge' if len(cutoff[key]) == 1 else 'edges'} {numbers(cutoff[key])} Hz"
            for title, key in (
                ("pass-band", "passband_edges_hz"),
                ("stop-band", "stopband_edges_hz"),
            )
        ),
    ]


def _ripple(item: Entry) -> list[str | None]:
    def with_nominal(text: str, key: str) -> str:
        nominal = item[f"nominal_{key}"]
        return text + (f" (nominal {number(nominal, 3)} dB)" if nominal else "")

    ripple, attenuation = item["passband_ripple_db"], item["stopband_attenuation_db"]
    return [
        None
        if ripple is None
        else with_nominal(f"pass-band ripple {phrases.ripple_db(ripple)}", "passband_ripple_db"),
        None
        if attenuation is None
        else with_nominal(f"stop-band attenuation {attenuation:.1f} dB", "stopband_attenuation_db"),
        "none: the gain changes steadily" if item["monotonic"] and ripple is None else None,
        f"gain at 0 Hz {number(item['dc_gain'], 4)}",
    ]
