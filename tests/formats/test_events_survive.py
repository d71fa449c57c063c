"""Seeded events through every pair of formats: each is there once, in time and in its segment.

`python -m tests.formats.test_events_survive 20` tries every pair and rate on so many seeds.
"""

import logging
import sys
from collections import Counter
from contextlib import closing
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

import eegfilt
from eegfilt.io import nearest_sample
from eegfilt.io.opening import open_recording
from eegfilt.io.requests import ReadOptions
from eegfilt.segments import SplitRules, find_spans
from tests.formats.test_xdf import header, markers, samples, xdf
from tests.formats.vendor_files import IGNORE_MNE

pytestmark = IGNORE_MNE
SFREQ, N = 200, 1200
TARGETS = ["edf", "bdf", "fif", "vhdr", "set", "h5", "npz", "csv"]
SOURCES = [*TARGETS, "xdf"]
CHANGES = [{}, {"resample": 64}, {"decimate": 4}, {"resample": 500}]
FILTER = {"h_freq": 8, "method": "iir", "order": 8, "overwrite": True, "unmarked": "ignore"}
TEXTS = ["left", "right", "0", "None", "7", "S 12", "Augen geöffnet"]


def seeded(seed):
    """Boundaries, and the sample and text of annotations and pulses, some hard against those."""
    rng = np.random.default_rng(seed)
    cuts = [int(rng.integers(300, 500)), int(rng.integers(700, 900))]
    marks = [(int(at), str(rng.choice(TEXTS))) for at in rng.choice(N // 6, 10, False) * 6]
    twins = int(rng.integers(50, 250))
    marks += [(twins, "twin"), (twins + 1, "twin"), (0, "first"), (N - 1, "last")]
    marks += [(cuts[0] - 1, "before"), (cuts[0], "after"), (cuts[1] - 2, "before")]
    starts = [*(100 * n + rng.integers(10, 50) for n in (0, 1, 5, 6, 10)), cuts[0] - 1, cuts[1]]
    return cuts, marks, [(int(at), f"pulse {rng.integers(1, 250)}") for at in starts]


def write_source(folder, kind, seed):
    cuts, marks, pulses = seeded(seed)
    data = np.random.default_rng(seed).normal(0, 10, (2, N))
    data[1] = 0
    for at, text in pulses:
        data[1, at] = int(text.split()[1])
    rows = [*marks, *((at, "boundary") for at in cuts)]
    if kind == "xdf":
        labels = "".join(f"<channel><label>{n}</label></channel>" for n in ("Cz", "Trigger"))
        stream = header(1, "Amp", "EEG", 2, SFREQ, "double64", labels)
        stream += samples(1, 50 + np.arange(N) / SFREQ, [row.tobytes() for row in data.T])
        # The nanoseconds keep markers of one sample apart.
        cues = {50 + at / SFREQ + n * 1e-9: text for n, (at, text) in enumerate(rows)}
        return xdf(folder, stream, markers(dict(sorted(cues.items()))))
    np.savez(folder / "bare.npz", data=data, sfreq=SFREQ, ch_names=["Cz", "Trigger"])
    lines = "".join(f"{at / SFREQ},0,{text}\n" for at, text in rows)
    (folder / "marks.csv").write_text("onset,duration,description\n" + lines, "utf-8")
    eegfilt.filter_file(
        folder / "bare.npz",
        folder / "first.edf",
        annotations=folder / "marks.csv",
        unit="uV",
        **FILTER,
    )
    eegfilt.filter_file(folder / "first.edf", folder / f"in_raw.{kind}", **FILTER)
    return folder / f"in_raw.{kind}"


def events_of(path):
    """The rate, and each event as its text, its segment and its time."""
    with closing(open_recording(path, ReadOptions())) as recording:
        timeline, channel = recording.info.timeline, recording.channels[1]
        codes = np.rint(recording.read([1], 0, channel.n_samples)[0]).astype(int)
    sfreq = float(channel.sfreq)
    found = [
        (nearest_sample(a.onset_s, sfreq, a.precision_s), a.text.removeprefix("Comment/"))
        for a in timeline.annotations
        if "boundary" not in a.text and not a.boundary_prefix
    ]
    is_onset = (np.diff(codes, prepend=0) != 0) & (codes != 0)
    found += [(at, f"pulse {codes[at]}") for at in np.flatnonzero(is_onset)]
    cuts = [span.start for span in find_spans(timeline, channel, SplitRules())[1:]]
    return sfreq, listed(found, cuts, sfreq)


def listed(events, cuts, sfreq):
    return sorted((text, sum(at >= cut for cut in cuts), at / sfreq) for at, text in events)


def fate(source, target, change, seed):
    """What became of the events on the way to the target."""
    cuts, marks, pulses = seeded(seed)
    output = source.with_name(f"out_raw.{target}")
    report = eegfilt.filter_file(source, output, **FILTER, **change)
    (sfreq, found), sent = events_of(output), listed(marks + pulses, cuts, SFREQ)
    if [event[:2] for event in found] == [event[:2] for event in sent]:
        errors_s = [abs(a[2] - b[2]) for a, b in zip(found, sent, strict=True)]
        if max(errors_s) <= 1 / min(sfreq, SFREQ) + 1e-6:
            return "right"
    codes = {warning["code"] for warning in report["warnings"]}
    if codes & {"triggers-moved", "annotation-outside"}:
        return "warned"
    return f"wrong: {found} for {sent}"


@pytest.mark.parametrize("kind", SOURCES)
def test_each_event_reaches_every_format(tmp_path, kind):
    seed = SOURCES.index(kind)
    source = write_source(tmp_path, kind, seed)
    for n, target in enumerate(TARGETS):
        change = CHANGES[(seed + n) % len(CHANGES)]
        assert fate(source, target, change, seed) == "right", (target, change)


if __name__ == "__main__":
    logging.disable()
    fates = Counter()
    for seed, kind in product(range(*map(int, sys.argv[1:])), SOURCES):
        with TemporaryDirectory() as scratch:
            source = write_source(Path(scratch), kind, seed)
            for target, change in product(TARGETS, CHANGES):
                found = fate(source, target, change, seed)
                fates[found.partition(":")[0]] += 1
                if found != "right":
                    print(seed, kind, target, change, found)
    print(dict(fates))
