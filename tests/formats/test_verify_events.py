"""--verify must fail when a faulty step loses or moves what the input has."""

from dataclasses import replace

import numpy as np
import pytest

import eegfilt
from eegfilt.io.model.timeline import Timeline
from eegfilt.job import events as triggers
from eegfilt.job import filtering
from tests.formats.vendor_files import low_pass
from tests.support import EdfSignal, simple_edf

MARKS = [(0, 0, "first"), (1.503, 0.5, "cue@@Cz"), (2.01, 0, "boundary"), (4.99, 0, "last")]
FAULTS = {
    "annotation at 1.503 s": lambda marks: [marks[0], *marks[2:]],
    "annotation at 4.99 s": lambda marks: [*marks[:3], replace(marks[3], onset_s=4.97)],
    "annotation at 1.503 s is": lambda marks: [replace(mark, channels=()) for mark in marks],
    "annotation at 0 s": lambda marks: [replace(marks[0], text="other"), *marks[1:]],
    "boundary at sample 201": lambda marks: [*marks[:2], marks[3]],
}


@pytest.fixture
def source(tmp_path):
    edf = simple_edf(5, annotations=MARKS)
    codes = np.repeat([0, 3, 0, 9, 0], [101, 1, 200, 2, 196])
    edf.signals.append(EdfSignal("Trigger", codes, "", (-32768, 32767)))
    return edf.write(tmp_path / "in.edf")


@pytest.mark.parametrize("name", ["out.bdf", "out_raw.fif", "out.vhdr", "out.set"])
@pytest.mark.parametrize(
    "options", [{"resample": 70.3}, {"resample": 256}, {"h_freq": 5, "decimate": 4}]
)
def test_sound_outputs_pass_on_other_samples(tmp_path, source, name, options):
    low_pass(source, tmp_path / name, **options)
    assert (tmp_path / name).exists()


@pytest.mark.parametrize("cause", FAULTS)
def test_a_changed_timeline_fails(tmp_path, monkeypatch, source, cause):
    def faulty(prepared, *_):
        return Timeline(tuple(FAULTS[cause](prepared.timeline.annotations)))

    monkeypatch.setattr(filtering, "map_timeline", faulty)
    with pytest.raises(eegfilt.EegfiltError, match=cause):
        low_pass(source, tmp_path / "out.vhdr")
    assert not (tmp_path / "out.vhdr").exists()


def test_a_lost_pulse_fails(tmp_path, monkeypatch, source):
    sound = triggers.MappedTrigger.read_stored
    monkeypatch.setattr(triggers.MappedTrigger, "read_stored", lambda *args: sound(*args) % 9)
    with pytest.raises(eegfilt.EegfiltError, match="events in Trigger"):
        low_pass(source, tmp_path / "out.edf", h_freq=10, decimate=2)
