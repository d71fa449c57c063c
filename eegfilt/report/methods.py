"""The methods paragraph, made from a report's other keys."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby

from eegfilt.model.timeline import TRIAL
from eegfilt.report import phrases
from eegfilt.report.items import Entry
from eegfilt.version import __version__
from eegfilt.wording import number, numbers, series

_MOST_NOTCHES_LISTED = 4
_MOST_CHANNELS_LISTED = 4


def methods_paragraph(report: Entry) -> str:
    entries = report["filters"]
    return " ".join(
        [*filter_sentences(entries), *_recording_sentences(report), software_sentence(entries)]
    )


def filter_sentences(entries: Sequence[Entry]) -> list[str]:
    """The seven items and the handling of edges, for every rate, band and stage."""
    if all(entry["type"]["design"] == "Gabor pair" for entry in entries):
        by_rate = groupby(sorted(entries, key=lambda e: -e["sfreq_hz"]), lambda e: e["sfreq_hz"])
        sentences = [sentence for _, group in by_rate for sentence in _gabor_sentences(list(group))]
        return [*sentences, *_edge_sentences(entries)]
    several_rates = len({entry["sfreq_hz"] for entry in entries}) > 1
    sentences = []
    for (sfreq, band), stages in groupby(entries, lambda e: (e["sfreq_hz"], e.get("band_index"))):
        rate = f"sampled at {number(sfreq, 7)} Hz"
        subject = f"channels {rate}" if several_rates else f"data, {rate},"
        first = f"{'The' if band is None else f'For band {band + 1}, the'} {subject} were"
        later = f"{'Those channels' if several_rates else 'The data'} were then"
        for index, entry in enumerate(stages):
            sentences += _stage_sentences(entry, later if index else first)
    return [*sentences, *_edge_sentences(entries)]


def software_sentence(entries: Sequence[Entry]) -> str:
    like = entries[0]["like"]
    reproducing = f", reproducing the filter of {like}" if like else ""
    return f"Filtering was done with eegfilt {__version__}{reproducing}."


def _stage_sentences(entry: Entry, opening: str) -> list[str]:
    where = f" at {numbers(entry['notch_hz'])} Hz" if entry["notch_hz"] else ""
    if passband := phrases.passband(entry):
        where = f" (pass band {passband})"
    design = phrases.design_name(entry)
    article = "an" if design.startswith("e") else "a"
    details = phrases.parameters(entry)
    how = f"{article} {design} filter" + (f" ({', '.join(details)})" if details else "")
    return [
        f"{opening} {phrases.band_name(entry)} filtered{where} with {how} of order "
        f"{phrases.order(entry)}.",
        *_cutoff_sentence(entry),
        _ripple_sentence(entry),
        _direction_sentence(entry),
    ]


def _cutoff_sentence(entry: Entry) -> list[str]:
    cutoffs, notches = entry["cutoff"]["hz"], entry["notch_hz"] or []
    clauses = []
    if len(notches) > _MOST_NOTCHES_LISTED and len(cutoffs) == 2 * len(notches):
        halves = [(high - low) / 2 for low, high in zip(cutoffs[::2], cutoffs[1::2], strict=True)]
        spread = " to ".join(dict.fromkeys(number(half, 3) for half in (min(halves), max(halves))))
        clauses.append(
            f"the half-amplitude (-6 dB) cutoffs lay {spread} Hz either side of each notch"
        )
    elif cutoffs:
        were = "cutoff was" if len(cutoffs) == 1 else "cutoffs were"
        clauses.append(f"the half-amplitude (-6 dB) {were} {phrases.frequencies(entry)}")
        if _needs_half_power(entry["cutoff"]):
            clauses[0] += f" (half power, -3 dB, at {phrases.frequencies(entry, 'half_power_hz')})"
    elif nominal := entry["cutoff"]["nominal_hz"]:
        clauses.append(
            f"the nominal cutoffs were {numbers(nominal)} Hz, but the gain did not cross one "
            "half (-6 dB)"
        )
    if widths := phrases.transitions(entry):
        were = "band was" if len(entry["rolloff"]["transition_bandwidth_hz"]) == 1 else "bands were"
        clauses.append(f"the transition {were} {widths} wide")
    if slope := phrases.slope(entry):
        clauses.append(slope)
    return [_sentence(clauses)] if clauses else []


def _needs_half_power(cutoff: Entry) -> bool:
    """Where no pass band shows the filter's width, or where those points are what was typed."""
    pairs = zip(cutoff["half_power_hz"], cutoff["nominal_hz"], strict=False)
    as_typed = all(math.isclose(found, typed, rel_tol=1e-4) for found, typed in pairs)
    return bool(cutoff["half_power_hz"]) and (as_typed or not cutoff["passband_edges_hz"])


def _ripple_sentence(entry: Entry) -> str:
    return _sentence([_passband_clause(entry), *_stopband_clause(entry)])


def _passband_clause(entry: Entry) -> str:
    item = entry["ripple"]
    is_smooth = item["monotonic"] or entry["type"]["design"] == "Chebyshev type II"
    if item["passband_ripple_db"] is not None:
        level = phrases.ripple_db(item["passband_ripple_db"])
        if is_smooth:
            return f"the pass band had no ripple and lost at most {level}"
        return f"the measured pass-band ripple was {level}"
    if is_smooth:
        peak = f" and a largest gain of {number(item['peak_gain'], 2)}"
        return "the pass band had no ripple" + (peak if item["peak_gain"] < 0.985 else "")
    return (
        "the design sets no limit to pass-band ripple (the gain peaked at "
        f"{number(item['peak_gain'], 3)})"
    )


def _stopband_clause(entry: Entry) -> list[str]:
    item = entry["ripple"]
    if item["stopband_attenuation_db"] is not None:
        return [f"the stop-band attenuation was {item['stopband_attenuation_db']:.1f} dB"]
    if entry["cutoff"]["stopband_edges_hz"] == [0]:
        return ["the stop band was the single frequency 0 Hz, which was removed completely"]
    if entry["type"]["band"] == "bandstop":
        depth = item["centre_attenuation_db"]
        level = "over 200" if depth is None or depth > 200 else f"{depth:.1f}"
        return [f"the attenuation in the middle of the stop band was {level} dB"]
    if item["monotonic"] or entry["type"]["design"] == "Chebyshev type I":
        return ["the attenuation grew steadily into the stop band"]
    return []


def _direction_sentence(entry: Entry) -> str:
    if entry["direction"]["passes"] == 2:
        return (
            f"The filter was applied forward and in reverse, which made it {phrases.phase(entry)}; "
            "the figures above are for both passes together."
        )
    compensated = "" if entry["delay"]["causal"] else " with its delay compensated"
    return (
        f"The filter was applied in one forward pass{compensated}, and was {phrases.phase(entry)}."
    )


def _gabor_sentences(entries: list[Entry]) -> list[str]:
    def listed(key: str, digits: int = 3) -> str:
        return numbers((entry["parameters"][key] for entry in entries), digits)

    first = entries[0]
    taps = series(str(entry["order"]["length_samples"]) for entry in entries)
    return [
        f"Amplitude over time at {listed('centre_hz', 6)} Hz was computed from the data, sampled "
        f"at {number(first['sfreq_hz'], 7)} Hz, by convolution with a sine and a cosine Gabor "
        f"function of {number(first['parameters']['cycles'])} cycles (band-pass FIR filters of "
        f"{taps} taps, with a Gaussian roll-off and no ripple).",
        "It was the root of the two outputs' summed squares, scaled so that a steady sinusoid "
        "reads its own amplitude.",
        f"The full width at half maximum was {listed('fwhm_ms')} ms in time, and "
        f"{listed('fwhm_hz')} Hz in frequency (between the half-amplitude, -6 dB, points).",
        _direction_sentence(first),
    ]


def _edge_sentences(entries: Sequence[Entry]) -> list[str]:
    handlings = list(dict.fromkeys(entry["edges"]["handling"] for entry in entries))
    if len(handlings) == 1:
        return [f"Each continuous segment was {handlings[0]}."]
    pads = [entry["edges"]["pad_samples"] for entry in entries]
    if all(pads):
        lengths = f"up to {numbers(pads)} samples for the filters in turn"
        return [f"Each continuous segment was extended at both ends by odd reflection ({lengths})."]
    return [f"For the filters in turn, each continuous segment was {'; '.join(handlings)}."]


def _recording_sentences(report: Entry) -> list[str]:
    if "segments" not in report:
        return ["Segments between discontinuities in the recording were filtered separately."]
    recipe, sentences = report["recipe"], [_splitting_sentence(report)]
    if skipped := report["skipped_spans"]:
        total_s = sum(span["stop_s"] - span["start_s"] for span in skipped)
        spans = f"{len(skipped)} annotated spans" if skipped[1:] else "one annotated span"
        sentences.append(f"The data in {spans} ({number(total_s, 4)} s) were left unfiltered.")
    if report["gaps"] and recipe.get("like") == "mne":
        sentences.append("Missing values spread to every sample that depended on them.")
    elif report["gaps"]:
        sentences.append("The data either side of missing values were filtered separately.")
    sentences += _channel_sentences(report)
    if tmin := recipe.get("tmin"):
        whole = "each trial" if _are_trials(report) else "the recording"
        sentences.append(f"The first {number(abs(tmin))} s of {whole} were then discarded.")
    if factor := recipe.get("decimate"):
        rate = number(report["filters"][0]["sfreq_hz"] / factor, 7)
        sentences.append(f"The filtered data were decimated by a factor of {factor}, to {rate} Hz.")
    return sentences


def _channel_sentences(report: Entry) -> list[str]:
    others = [channel["name"] for channel in report["unfiltered_channels"]]
    by_rate = {entry["sfreq_hz"]: entry["channels"] for entry in report["filters"]}
    filtered = [name for names in by_rate.values() for name in names]
    if not others:
        return []
    if len(filtered) < min(len(others), _MOST_CHANNELS_LISTED + 1):
        return [f"The filter was applied only to {series(filtered)}."]
    if len(others) <= _MOST_CHANNELS_LISTED:
        return [f"The filter was not applied to {series(others)}."]
    return [f"The filter was applied to {len(filtered)} of the {len(filtered + others)} channels."]


def _are_trials(report: Entry) -> bool:
    return any(segment["begins_at"] == TRIAL for segment in report["segments"])


def _splitting_sentence(report: Entry) -> str:
    later = report["segments"][1:]
    if report["recipe"]["no_split"]:
        return "The recording was filtered as one segment, across any discontinuities."
    if not later:
        return "The recording was filtered as one continuous segment."
    if all(segment["begins_at"] == TRIAL for segment in later):
        return f"Each of the {len(later) + 1} trials was filtered separately."
    return (
        "The recording was split at its discontinuities, and the "
        f"{len(later) + 1} segments were filtered separately."
    )


def _sentence(clauses: list[str]) -> str:
    text = ", and ".join([", ".join(clauses[:-1]), clauses[-1]]) if len(clauses) > 1 else clauses[0]
    return text[0].upper() + text[1:] + "."
