"""A simulated headset whose truth is known, and a verdict on what eegfilt makes of its files.

`python -m tests.formats.headset 6000` counts the verdicts on so many seeds.
"""

import re
import struct
import sys
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np
from scipy.io import savemat

from eegfilt import EegfiltError
from eegfilt.io.opening import open_recording
from eegfilt.io.requests import ReadOptions

RATES_HZ = (125, 128, 200, 250, 256, 300, 500, 512, 1000, 2000)
PACKETS = (1, 1, 2, 4, 10, 12, 12, 25, 32, 50, 120)
# How samples get their stamps: from the device's clock, exactly or with noise; all of a packet on
# its arrival, or one by one in a loop; dated back from the arrival; spread since the last arrival;
# or by a program that makes each sample after a sleep.
STYLES = ("exact", "noisy", "arrival", "loop", "backdated", "backdated", "spread", "paced")
MISHAPS = ("none", "none", "none", "few losses", "many losses", "dropout", "reset")
COUNTERS = (None, None, "samples in a byte", "samples", "packets")
# The warnings that doubt each thing.
DOUBTS = {
    "rate": {"rate-mismatch", "rate-doubtful", "irregular-timestamps", "counter-uneven"},
    "breaks": {"breaks-doubtful", "hidden losses", "irregular-timestamps", "counter-uneven"},
    "markers": {"markers-doubtful", "breaks-doubtful", "hidden losses", "irregular-timestamps"},
}
DOUBTS["hidden"] = DOUBTS["breaks"]


@dataclass
class Session:
    """What a headset and its computer recorded, and the truth about it."""

    nominal_hz: int
    true_hz: float
    packet: int
    style: str
    mishap: str
    jitter_s: float
    states_rate: bool
    stamps: np.ndarray = None
    counts: np.ndarray = None
    # By the first row after each break, the samples that were lost; 0 where the clock was reset.
    breaks: dict = field(default_factory=dict)
    # By its row, the time of each marker.
    markers: dict = field(default_factory=dict)


def record(seed, has_counter=True):
    rng = np.random.default_rng(seed)
    nominal_hz, style = int(rng.choice(RATES_HZ)), str(rng.choice(STYLES))
    session = Session(
        nominal_hz,
        nominal_hz * (1 + rng.normal() * rng.choice([5e-5, 1e-3]) * (style != "exact")),
        1 if style == "paced" else int(rng.choice(PACKETS)),
        style,
        str(rng.choice(MISHAPS)),
        0.0 if style == "exact" else float(np.exp(rng.uniform(np.log(2e-4), np.log(0.03)))),
        bool(rng.random() < 0.3),
    )
    packet = session.packet
    n_packets = max(int(rng.integers(8000, 30_000)) // packet, 150)
    packets = np.delete(np.arange(n_packets), _lost_packets(rng, session, n_packets))
    samples = (packets[:, None] * packet + np.arange(packet)).ravel()
    # The device's rate wanders, by up to 50 parts in a million.
    phase = np.arange(n_packets * packet) / (n_packets * packet) * rng.uniform(1, 6)
    wander = 5e-5 * rng.random() * np.sin(phase) * (style != "exact")
    taken = np.cumsum((1 + wander) / session.true_hz)
    stamps, taken = _stamped(rng, session, taken, samples)
    for row in np.flatnonzero(np.diff(samples) > 1) + 1:
        session.breaks[int(row)] = int(samples[row] - samples[row - 1] - 1)
    if session.mishap == "reset":
        row, back_s = packet * int(len(packets) * rng.uniform(0.2, 0.8)), rng.uniform(3, 300)
        stamps[row:] -= back_s
        taken[row:] -= back_s
        session.breaks[row] = 0
    digits = 3 if nominal_hz <= 300 and rng.random() < 0.5 else 6
    session.stamps = (5000 + stamps).round(digits)
    rows = np.sort(rng.choice(np.arange(200, len(samples) - 200), 30, replace=False))
    session.markers = dict(zip(rows.tolist(), 5000 + taken[rows], strict=True))
    counter = COUNTERS[rng.integers(len(COUNTERS))]
    if counter and has_counter:
        session.counts = samples // packet % 2**16 if counter == "packets" else samples
        session.counts = session.counts % 256 if "byte" in counter else session.counts
    return session


def _lost_packets(rng, session, n_packets):
    inner = np.arange(n_packets // 20, n_packets - n_packets // 20)
    if session.mishap == "dropout":
        length = min(int(rng.uniform(0.3, 8) * session.true_hz / session.packet), n_packets // 3)
        return rng.integers(n_packets // 5, n_packets // 2) + np.arange(max(length, 1))
    if session.mishap == "few losses":
        starts = rng.choice(inner, rng.integers(1, 6))
        return np.concatenate([at + np.arange(rng.integers(1, 6)) for at in starts])
    if session.mishap == "many losses":
        return rng.choice(inner, max(int(n_packets * rng.uniform(0.005, 0.04)), 2), replace=False)
    return np.zeros(0, int)


def _stamped(rng, session, taken, samples):
    """The stamps of the samples that arrived, and the times at which they were taken."""
    period, packet, style = 1 / session.true_hz, session.packet, session.style
    if style == "paced":
        session.jitter_s = period
        overslept = rng.uniform(0.3, 2, len(taken)) * (rng.random(len(taken)) < 5e-4)
        taken = np.cumsum(period * (1 + rng.normal(0, 0.03, len(taken)) + overslept))
        session.true_hz = (len(taken) - 1) / (taken[-1] - taken[0])
    taken = taken[samples]
    if style == "noisy":
        session.jitter_s = period * rng.uniform(0.02, 0.6)
        return taken + rng.normal(0, session.jitter_s, len(taken)), taken
    if style in ("exact", "paced"):
        return taken.copy(), taken
    sent = taken[packet - 1 :: packet]
    late = rng.exponential(session.jitter_s, len(sent))
    stalls = rng.choice(len(sent), rng.choice([0, 0, 2, 8]))
    late[stalls] += rng.uniform(0.05, 0.6, len(stalls))
    # Packets keep their order, and each takes a while to be handed on.
    handling = np.arange(len(sent)) * packet * period * rng.choice([0.0, 0.02, 0.3])
    arrived = (np.maximum.accumulate(sent + late - handling) + handling)[:, None]
    if rng.random() < 0.3:
        # The radio or the port is polled.
        tick_s = rng.choice([0.001, 0.0075, 0.008, 1 / 64])
        arrived = np.ceil(arrived / tick_s) * tick_s
        session.jitter_s += tick_s / 2
    within = np.arange(packet)
    if style == "spread":
        waited = np.diff(arrived, axis=0, prepend=arrived[0, 0] - packet * period)
        stamps = arrived - waited * (1 - (within + 1) / packet)
    elif style == "backdated":
        stamps = arrived - within[::-1] / session.nominal_hz
    elif style == "loop":
        each_s = rng.uniform(5e-6, 5e-5, (len(sent), packet))
        if period > 0.003 and rng.random() < 0.5:
            each_s[:] = 0.001
        stamps = np.maximum.accumulate((arrived + each_s.cumsum(axis=1)).ravel())
    else:
        stamps = arrived + 0 * within
    return stamps.ravel(), taken


# --- The containers. Each writes a session to a path.


def _signal(session):
    return np.sin(np.arange(len(session.stamps)))[:, None] * [10.0, 20.0]


def as_csv(path, session):
    columns = {"time (s)": session.stamps, "Fz": _signal(session)[:, 0].round(2)}
    if session.counts is not None:
        columns["counter"] = session.counts
    stated = f"# Sampling rate: {session.nominal_hz} Hz\n" if session.states_rate else ""
    rows = zip(*(map(str, column.tolist()) for column in columns.values()), strict=True)
    path.write_text(stated + "\n".join(map(",".join, [columns, *rows])) + "\n")


def _variables(session):
    stated = {"fs": float(session.nominal_hz)} if session.states_rate else {}
    return {"data": _signal(session), "time": session.stamps, **stated}


def as_npz(path, session):
    np.savez(path, **_variables(session))


def as_mat(path, session):
    savemat(path, _variables(session))


def as_h5(path, session):
    with h5py.File(path, "w") as file:
        file.update(_variables(session))


def as_nwb(path, session):
    with h5py.File(path, "w") as file:
        file["eeg/data"], file["eeg/timestamps"] = _signal(session), session.stamps
        file["eeg"].attrs["neurodata_type"] = "ElectricalSeries"


def as_xdf(path, session):
    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    def stream(number, kind, rate_hz, times, values):
        header = (
            f"<info><name>{kind}</name><type>{kind}</type><channel_count>{values.shape[1]}"
            f"</channel_count><nominal_srate>{rate_hz}</nominal_srate>"
            "<channel_format>double64</channel_format></info>"
        )
        rows = np.zeros(len(times), [("width", "u1"), ("numbers", "<f8", 1 + values.shape[1])])
        rows["width"], rows["numbers"] = 8, np.column_stack([times, values])
        samples = struct.pack("<IBI", number, 4, len(rows)) + rows.tobytes()
        return chunk(2, struct.pack("<I", number) + header.encode()) + chunk(3, samples)

    rows = np.array(list(session.markers))[:, None]
    path.write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + stream(1, "EEG", session.nominal_hz, session.stamps, _signal(session))
        + stream(2, "Markers", 0, list(session.markers.values()), rows)
    )


CONTAINERS = {
    "csv": as_csv,
    "npz": as_npz,
    "mat": as_mat,
    "h5": as_h5,
    "nwb": as_nwb,
    "xdf": as_xdf,
}
# Only tables have counters, so half of the sessions go into those.
_TURNS = [name for other in list(CONTAINERS)[1:] for name in ("csv", other)]


# --- The verdict.


def trial(seed, folder):
    """Record a session, and return it with the verdict on its file."""
    container = _TURNS[seed % len(_TURNS)]
    session, path = record(seed, container == "csv"), folder / f"in.{container}"
    CONTAINERS[container](path, session)
    try:
        recording = open_recording(path, ReadOptions())
    except EegfiltError:
        return session, "refused"
    recording.close()
    timeline, sfreq = recording.info.timeline, float(recording.channels[0].sfreq)
    wrong = faults(session, timeline, sfreq)
    if container == "xdf" and not _has_right_markers(session, timeline, sfreq):
        wrong.add("markers")
    outcome = verdict(session, wrong, doubts_in(recording.notices))
    longest = max(missed_losses(session, timeline, sfreq), default=0)
    if outcome.endswith("within the jitter") and longest <= noted_loss(recording.notices):
        outcome = "a loss within the jitter, with only a note that it could hide"
    return session, outcome


def noted_loss(notices):
    """The number of samples whose loss a note says that the stamps could not show."""
    notes = (each.message for each in notices.notes if each.code == "losses-unseen")
    return max((int(re.search(r"about (\d+)", note)[1]) for note in notes), default=0)


def missed_losses(session, timeline, sfreq):
    rows = {round(join.position_s * sfreq) for join in timeline.joins}
    return [n_lost for row, n_lost in session.breaks.items() if row not in rows]


def doubts_in(notices):
    """The codes of the warnings. One on the rate also doubts the breaks if it says so."""
    hidden = {"hidden losses" for each in notices.warnings if " hide" in each.message}
    return {each.code for each in notices.warnings} | hidden


def faults(session, timeline, sfreq):
    wrong = set()
    if min(abs(sfreq / hz - 1) for hz in (session.nominal_hz, session.true_hz)) > 2e-3:
        wrong.add("rate")
    rows = {round(join.position_s * sfreq) for join in timeline.joins}
    missed = missed_losses(session, timeline, sfreq)
    # No stamps could show a loss that is no longer than the lateness of many packets.
    can_hide = all(0 < n_lost <= max(3, 3 * session.jitter_s * sfreq) for n_lost in missed)
    if rows - session.breaks.keys() or not can_hide:
        wrong.add("breaks")
    elif missed:
        wrong.add("breaks" if session.style == "exact" else "hidden")
    elif not _has_right_lengths(session, timeline, sfreq):
        wrong.add("breaks")
    return wrong


def verdict(session, wrong, warnings):
    if not session.breaks and "breaks" in wrong:
        return "sound, but split"
    if any(not DOUBTS[thing] & warnings for thing in wrong):
        return "wrong without a warning" + (": a loss within the jitter" * (wrong == {"hidden"}))
    if warnings and not session.breaks:
        return "sound, but warned"
    return "warned" if warnings else "right"


def _has_right_lengths(session, timeline, sfreq):
    """Whether each loss lasts as long as it did, as far as jitter can tell."""
    for row, n_lost in session.breaks.items():
        skipped = (timeline.onset(row / sfreq) - timeline.onset((row - 1) / sfreq)) * sfreq - 1
        if abs(skipped - n_lost) > 1.01 + session.jitter_s * sfreq + 0.01 * n_lost:
            return False
    return True


def _has_right_markers(session, timeline, sfreq):
    """Whether each is within a sample of its own, but for the delay that no file shows."""
    found = {int(a.text): timeline.position(a.onset_s) * sfreq for a in timeline.annotations}
    if found.keys() != session.markers.keys():
        return False
    errors = np.array([place - row for row, place in found.items()])
    return np.abs(errors - np.median(errors)).max() <= 1 + session.jitter_s * sfreq


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        verdicts = Counter(trial(seed, Path(scratch))[1] for seed in range(*map(int, sys.argv[1:])))
    for name, number in verdicts.most_common():
        print(f"{number:6}  {name}")
