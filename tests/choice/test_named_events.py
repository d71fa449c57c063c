"""Events are found by name, glob and code, where MNE finds them."""

import mne
import numpy as np
import pytest

from eegfilt import io
from eegfilt.job.named_events import NamedEvents, describe_events

SFREQ = 100.0


def events_of(folder, triggers=(), annotations=()):
    names = ["Cz", *dict(triggers)]
    info = mne.create_info(names, SFREQ, ["eeg"] + ["stim"] * len(triggers))
    raw = mne.io.RawArray([np.zeros(1000), *dict(triggers).values()], info, verbose="error")
    raw.set_annotations(mne.Annotations(np.arange(len(annotations)) + 1.0, 0, list(annotations)))
    raw.save(folder / "a_raw.fif", verbose="error")
    recording = io.open_recording(folder / "a_raw.fif", io.ReadOptions())
    return NamedEvents(recording, recording.info.timeline), raw


def test_codes_lie_where_mne_finds_them(tmp_path):
    port = np.zeros(1000)
    port[:5], port[100:110], port[300], port[500:530], port[510:520] = 1, 1, 5, 1, 3
    events, raw = events_of(tmp_path, {"STI101": port, "STI001": 5.0 * (port > 0)})
    found = mne.find_events(raw, "STI101", shortest_event=1, verbose="error")
    for code in (1, 3, 5):
        assert events.samples([str(code)], SFREQ).tolist() == found[found[:, 2] == code, 0].tolist()
    assert describe_events(events.counts()) == "STI001 (3), 1 (2), 5 (1) and 3 (1)"


@pytest.mark.parametrize(
    ("item", "seconds"),
    [
        ("R128", [1]),
        ("1", [2]),
        ("S  1", [2]),
        ("S1*", [2, 3]),
        ("rare", [4]),
        ("RARE", [4, 5]),
        ("left", [5]),
        ("128", []),
    ],
)
def test_names_parts_and_globs(tmp_path, item, seconds):
    texts = ["Response/R128", "Stimulus/S  1", "Stimulus/S 11", "rare", "rare/left"]
    events, _ = events_of(tmp_path, annotations=texts)
    assert (events.samples([item], SFREQ) / SFREQ).tolist() == seconds
