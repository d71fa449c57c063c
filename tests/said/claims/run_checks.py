"""A check for each clause on segments, channels and rates, and of the samples that they imply."""

import re
from collections import Counter
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from eegfilt.version import __version__
from tests.said.claims.cases import MARGINS_S
from tests.said.claims.filter_checks import named, order
from tests.said.claims.probes import MIDDLE, filtered
from tests.said.claims.reader import assert_spans, check, ranges
from tests.support import mne_filter

CODED = ("stim", "misc")
TYPES = {"EEG": "eeg", "EOG": "eog", "trigger": "stim", "miscellaneous": "misc"}


def spans(reader, recording):
    """The start, the stop and the cause of each segment, and the spans to skip, in seconds."""
    options, seconds = reader.case.options, recording.seconds
    if "no_split" in options:
        return [(0, seconds, None)], []
    before, after = MARGINS_S if "skip_margin" in options else (0, 0)
    prefix = options.get("skip_by_annotation", "BAD_ACQ_SKIP")
    marks = recording.marks
    skips = [
        (at - before, min(at + n + after, seconds))
        for at, n, text in marks
        if text.startswith(prefix)
    ]
    cuts = {at: "discontinuities" for at, _, text in marks if text == "boundary"}
    cuts |= {options.get("split_at", 0): "specified times", 0: None}
    cuts |= {n * seconds / recording.n_trials: "trials" for n in range(1, recording.n_trials)}
    cuts |= {stop: "annotated spans" for _, stop in skips}
    limits = sorted({*cuts, *(start for start, _ in skips), seconds})
    return [(a, b, cuts[a]) for a, b in pairwise(limits) if (a, b) not in skips], skips


def stages(reader, channel, band=None):
    return [p for p in reader.probes if p.channel is channel and band in (None, p.band)]


def written(reader):
    return [(r, channel) for r, channel in reader.channels if channel.output is not None]


def assert_rates(text, rates):
    """The text lists these rates, or gives their range."""
    if len(stated := ranges(text)) == 1:
        assert_spans(stated[0], list(rates))
    else:
        assert [round(low[0], 2) for low, _ in stated] == sorted(set(rates))


@check(r"in (\d+) recordings?")
def _some_recordings(reader, n):
    assert int(n) < len(reader.case.recordings)
    reader.n_recordings = int(n)


@check(
    r"(both|all \d+) recordings (?:(were filtered alike)|had the same settings\. Figures that "
    r"differed are given as ranges, and in full in the accompanying table)"
)
def _study(reader, every, alike):
    assert int(every.lower().replace("both", "all 2")[4:]) == reader.n_recordings
    if alike:
        rates = {
            frozenset(p.sfreq for p in reader.probes if p.recording is r)
            for r in reader.case.recordings
        }
        assert len(rates) == 1
    else:
        with Path("out/eegfilt-methods.csv").open() as table:
            listed = {float(line.split('","')[2]) for line in list(table)[1:]}
        assert listed >= {probe.sfreq for probe in reader.probes}


@check(
    r"the data were split at ([a-z ,]+) into (\d+) segments(?: in all)?, which were "
    r"(?:filtered|resampled) separately"
)
def _split(reader, causes, n):
    found = {r: spans(reader, r)[0] for r in reader.case.recordings if r.n_trials == 1}
    found = {r: own for r, own in found.items() if own[1:]}
    reader.covers("split", found)
    assert int(n) == sum(map(len, found.values()))
    assert set(re.split(", | and | or ", causes)) == {
        s[2] for own in found.values() for s in own[1:]
    }


@check(r"each of the (\d+) trials was (?:filtered|resampled) separately")
def _trials(reader, n):
    epoched = [r for r in reader.case.recordings if r.n_trials > 1 and spans(reader, r)[0][1:]]
    reader.covers("trials", epoched)
    assert int(n) == sum(recording.n_trials for recording in epoched)


@check(
    r"(the|each)( remaining)? recording was (?:filtered|resampled) as one (?:continuous "
    r"segment|segment, across any (trials and )?discontinuities)"
)
def _whole(reader, article, other, trials):
    found = [spans(reader, recording) for recording in reader.case.recordings]
    found = [own for own in found if not (other and own[0][1:])]
    assert all(len(segments) == 1 and not skips for segments, skips in found)
    reader.told.add("whole")
    assert (article.lower() == "the") == (len(found) == 1)
    assert not trials or any(recording.n_trials > 1 for recording in reader.case.recordings)


@check(
    r"the filter skipped (\d+) annotated spans? \(# s(?: in all)?(?:, including margins of # ms "
    r"before and # ms after)?\)"
)
def _skipped(reader, n, seconds, before, after):
    skips = [(r, b - a) for r in reader.case.recordings for a, b in spans(reader, r)[1]]
    reader.covers("skipped", [recording for recording, _ in skips])
    assert (int(n), float(seconds)) == (len(skips), sum(length for _, length in skips))
    assert bool(before) == ("skip_margin" in reader.case.options)
    assert not before or (float(before) / 1e3, float(after) / 1e3) == MARGINS_S


@check(
    r"the (?:longest )?filter(?:'s ringing)? \(# s\) was longer than (?:the trials \(# s\)|the data"
    r"|(both|all \d+|\d+ of the \d+) segments), so edge effects may extend over (?:its|their) "
    r"whole length"
)
def _too_long(reader, seconds, trial_s, which):
    def length_s(probe):
        if not probe.is_iir:
            return np.add(order(probe), 1) / probe.sfreq
        # Ringing ends between a tenth and a hundred-millionth of the response's largest swing.
        tail = abs(probe.h[MIDDLE + 1 :])
        return [(1 + np.flatnonzero(tail > x * tail.max())[-1]) / probe.sfreq for x in (0.1, 1e-8)]

    ((low, high),) = ranges(seconds, 4)
    lengths = [length_s(probe) for probe in reader.probes]
    assert any(min(own) <= high[1] and high[0] <= max(own) for own in lengths)
    assert max(map(min, lengths)) <= high[1] or len(reader.case.recordings) > 1
    pieces = [(r, b - a) for r in reader.case.recordings for a, b, _ in spans(reader, r)[0]]
    fewest, most = ([p for p in pieces if p[1] < limit] for limit in (low[0], high[1]))
    assert reader.n_recordings <= len(dict(most))
    if which:
        counts = [int(n) for n in re.findall(r"\d+", which)] or [2]
        assert (len(fewest) if len(dict(pieces)) == 1 else 1) <= counts[0] <= len(most)
        assert len(dict(pieces)) > 1 or counts[-1] == len(pieces)
    assert not trial_s or float(trial_s) in [length for r, length in most if r.n_trials > 1]
    reader.told.add("too long")


def with_nan(reader, spreads):
    """The recordings in which a channel's NaN did, or did not, spread."""
    return [
        recording
        for recording, channel in written(reader)
        if np.isnan(channel.values).any()
        and (
            stages(reader, channel)
            or ("resample" in reader.case.options and channel.sfreq != channel.output_sfreq)
        )
        and spreads
        == (
            np.isnan(channel.output[0]).sum() / channel.output_sfreq
            > 5 / min(channel.sfreq, channel.output_sfreq)
        )
    ]


@check(r"missing values( in some channels)? spread to every sample that depended on them")
def _spread(reader, some):
    reader.covers("spread", with_nan(reader, True))
    assert bool(some) == bool(set(with_nan(reader, True)) & set(with_nan(reader, False)))


@check(
    r"the data on either side of missing values(?: in the other channels)? were "
    r"(?:filtered|resampled) "
    r"separately(?:, some in pieces shorter than the filter)?"
)
def _apart(reader):
    reader.covers("apart", with_nan(reader, False))


@check(r"filtering was not applied to ([^.]+\))")
def _left_out(reader, text):
    left = [(r, channel) for r, channel in written(reader) if not stages(reader, channel)]
    reader.covers("left out", [recording for recording, _ in left])
    stated = Counter()
    for part in text.split(", nor to "):
        form = r"(\d+) (\w+ )?channels?( sampled too slowly)?(?: in all)? \(([^:]+)(?:: (.+))?\)"
        total, before, after, types, names = re.fullmatch(form, part).groups()
        why = (before or after).strip()
        counts = re.findall(r"(\d+) (\w+)", types) or [(total, types)]
        assert sum(int(n) for n, _ in counts) == int(total)
        stated.update({(TYPES[kind], why): int(n) for n, kind in counts})
        own = {channel.name for _, channel in left if _reason(reader, channel) == why}
        assert not names or set(re.split(", | and ", names)) == own
    assert stated == Counter((channel.type, _reason(reader, channel)) for _, channel in left)


def _reason(reader, channel):
    if channel.name == reader.case.options.get("exclude"):
        return "excluded"
    if channel.options:
        return "sampled too slowly"
    return "auxiliary" if None in reader.case.filters else "unselected"


@check(r"the output omitted channel (\w+)")
def _omitted(reader, name):
    absent = [(r, channel.name) for r, channel in reader.channels if channel.output is None]
    reader.covers("omitted", dict(absent))
    assert set(dict(absent).values()) == {name}


@check(r"the first # s of (the recording|each trial) were then discarded")
def _trimmed(reader, seconds, whole):
    reader.told.add("trimmed")
    for recording, channel in written(reader):
        dropped = (len(channel.values) - channel.output.shape[1]) / recording.n_trials
        assert_spans(*ranges(seconds, 6), [dropped / channel.sfreq])
        assert (whole == "each trial") == (recording.n_trials > 1)


def changed(reader):
    return [channel for _, channel in written(reader) if channel.output_sfreq != channel.sfreq]


@check(
    r"the data(?: sampled at # Hz)? were then decimated by a factor of (\d+), to # Hz"
    r"(, with no anti-alias low-pass for the unfiltered channels)?"
    r"(?:; (?:some )?channels sampled at # Hz kept their rate)?"
)
def _decimated(reader, old, factor, new, unfiltered, kept):
    reader.told.add("rate")
    assert {channel.sfreq / channel.output_sfreq for channel in changed(reader)} == {int(factor)}
    assert_rates(new, [channel.output_sfreq for channel in changed(reader)])
    same = [channel.sfreq for _, channel in written(reader) if channel not in changed(reader)]
    assert bool(old) == bool(kept) == bool(same)
    if same:
        assert_rates(old, [channel.sfreq for channel in changed(reader)])
        assert_rates(kept, same)
    assert bool(unfiltered) == any(
        c.type != "stim" and not stages(reader, c) for c in changed(reader)
    )


@check(
    r"the data( not already at \d+ Hz)?(, unfiltered channels included,)? were (?:then "
    r")?resampled from # Hz to (\d+) Hz with"
)
def _resampled(reader, some, unfiltered, old, new):
    reader.told.add("rate")
    assert {channel.output_sfreq for _, channel in written(reader)} == {int(new)}
    assert_rates(old, [channel.sfreq for channel in changed(reader)])
    assert bool(some) == (len(changed(reader)) < len(written(reader)))
    others = [c for c in changed(reader) if c.type not in CODED and not stages(reader, c)]
    assert bool(unfiltered) == bool(others and reader.probes)


@check(r"for this, each segment was extended at both ends by odd reflection")
def _edges_of_resampling(reader):
    """Nothing else leaves a ramp straight right up to its ends."""
    reader.told.add("resampled edges")
    old, new = changed(reader)[0].sfreq, reader.case.options["resample"]
    ramp = filtered({"resample": new}, old, np.arange(old) / old).ravel()
    np.testing.assert_allclose(ramp, np.arange(new) / new, atol=1e-4)


@check(r"the data already had the sampling rate asked for, and were not changed")
def _unchanged(reader):
    assert not (changed(reader) or reader.probes)
    reader.told |= {"split", "trials"}


@check(r"at the new rate, trigger channels kept every pulse, without a low-pass")
def _pulses(reader):
    triggers = [channel for channel in changed(reader) if channel.type == "stim"]
    assert triggers
    reader.told.add("pulses")
    for channel in triggers:
        before, after = (
            [code for code, _ in groupby(x)] for x in (channel.values, channel.output[0])
        )
        assert before == after


@check(rf"(filtering|resampling) was done with eegfilt {re.escape(__version__)}")
def _software(reader, what):
    assert (what.lower() == "filtering") == bool(reader.probes)
    reader.told.add("software")


@check(
    r"reproducing the filter of (MNE-Python 1.13.2|EEGLAB \(firfilt 2.8\)|ERPLAB 13.00)(?: for "
    r"the ([\w \"]+?)(?=[.,;]))?"
)
def _like(reader, package, subject):
    """Only MNE can be run here. tests/design/test_golden.py has the other packages' samples."""
    subjects = (subject or "data").split(" and ")
    for probe in (p for p in reader.probes if any(named(s, p.channel) for s in subjects)):
        assert package.lower().startswith(probe.options["like"])
        if probe.options["like"] == "mne":
            values = np.nan_to_num(probe.channel.values)
            band = map(probe.options.get, ("l_freq", "h_freq"))
            expected = mne_filter(values, probe.sfreq, *band)
            np.testing.assert_allclose(probe.applied(values), expected, atol=1e-8)


@check(r"this holds only within segments, as that package may divide the data differently")
def _divided(reader):
    assert reader.told & {"split", "skipped", "apart"}


@check(r"the resampling was eegfilt's own")
def _own_resampling(reader):
    assert "rate" in reader.told


def check_nothing_is_left_unsaid(reader):
    recordings = reader.case.recordings
    assert all({"phase", "padding"} <= probe.said.keys() for probe in reader.probes)
    due = {
        "software": True,
        "split": any(r.n_trials == 1 and spans(reader, r)[0][1:] for r in recordings),
        "trials": any(r.n_trials > 1 and spans(reader, r)[0][1:] for r in recordings),
        "skipped": reader.probes and any(spans(reader, r)[1] for r in recordings),
        "too long": any(
            not p.is_iir and np.ptp(p.acting) / p.sfreq > b - a
            for p in reader.probes
            for a, b, _ in spans(reader, p.recording)[0]
        ),
        "spread": with_nan(reader, True),
        "apart": with_nan(reader, False),
        "left out": reader.probes and not all(stages(reader, c) for _, c in written(reader)),
        "header": any(probe.channel.highpass_hz for probe in reader.probes),
        "unmarked": "unmarked" in reader.case.options,
        "codes": "resample" in reader.case.options and "misc" in {c.type for c in changed(reader)},
        "bridge": "bridge" in reader.case.options,
        "envelope": any("envelope" in own for own in reader.case.filters.values()),
        "omitted": len(written(reader)) < len(reader.channels),
        "trimmed": "tmin" in reader.case.options,
        "rate": changed(reader),
        "resampled edges": "resample" in reader.case.options and changed(reader),
        "pulses": any(channel.type == "stim" for channel in changed(reader)),
    }
    assert {topic for topic, holds in due.items() if holds} <= reader.told


def check_samples(reader):
    """Follow the paragraph from the input, and arrive at the output."""
    for recording, channel in written(reader):
        # The check of an envelope's own sentence has compared its samples.
        if "envelope" in reader.told or (channel.type in CODED and channel in changed(reader)):
            continue
        for band, output in enumerate(channel.output):
            own = stages(reader, channel, band)
            expected = _on_output_grid(
                reader, recording, channel, _filtered(reader, recording, channel, own)
            )
            known = ~np.isnan(expected)
            tolerance = 0.05 if own and "gabor" in own[0].options else 1e-6
            np.testing.assert_allclose(output[known], expected[known], atol=tolerance)


def _filtered(reader, recording, channel, own):
    """NaN stands where the paragraph implies no value."""
    out = channel.values.copy()
    spreads = own and recording in with_nan(reader, True) and own[0].options.get("like") == "mne"
    for start_s, stop_s, _ in spans(reader, recording)[0]:
        segment = out[round(start_s * channel.sfreq) : round(stop_s * channel.sfreq)]
        cuts = [] if spreads else 1 + np.flatnonzero(np.diff(np.isnan(segment)))
        if "unmarked" in reader.told and channel.step_s:
            cuts = [round(channel.step_s * channel.sfreq)]
        for piece in (piece for piece in np.split(segment, cuts) if not np.isnan(piece[0])):
            for probe in own:
                piece[:] = probe.applied(piece)
    return out


def _on_output_grid(reader, recording, channel, values):
    rate, new = channel.sfreq, channel.output_sfreq
    if new == rate or "resample" not in reader.case.options:
        trials, step = values.reshape(recording.n_trials, -1), round(rate / new)
        first = trials.shape[1] - channel.output.shape[1] // recording.n_trials * step
        return trials[:, first::step].ravel()
    out = np.full(channel.output.shape[1], np.nan)
    # One segment shows that the resampling kept to it.
    start_s, stop_s, _ = spans(reader, recording)[0][0]
    if not np.isnan(segment := values[round(start_s * rate) : round(stop_s * rate)]).any():
        resampled = filtered({"resample": new}, rate, segment)
        out[round(start_s * new) : round(stop_s * new)] = resampled.ravel()
    return out
