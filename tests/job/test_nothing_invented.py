"""A change of rate invents no event and no value, and nothing crosses a boundary."""

import numpy as np
import pytest

import eegfilt
from tests.formats.table.tables import cells_of, seen, write
from tests.support import noise


def resampled(tmp_path, name, values, sfreq, **options):
    data = np.vstack([noise(len(values)), values])
    np.savez(tmp_path / "a.npz", data=data, sfreq=sfreq, ch_names=["Cz", name], units=["uV", "%"])
    report = eegfilt.filter_file(tmp_path / "a.npz", tmp_path / "b.npy", **options)
    return np.load(tmp_path / "b.npy")[1], report


def test_a_ports_transition_is_no_event_but_a_short_pulse_is(tmp_path):
    codes = np.repeat([0, 4, 5, 1, 0, 4, 0, 9, 5, 0], [103, 1, 50, 1, 200, 1, 200, 1, 50, 393])
    out, report = resampled(tmp_path, "Trigger", codes, 1000, resample=100)
    assert out[np.diff(out, prepend=0) != 0].tolist() == [5, 0, 4, 0, 9, 5, 0]
    assert "trigger-transitions" in [note["code"] for note in report["notes"]]


@pytest.mark.parametrize(("sfreq", "held_for"), [(1, 1), (200, 200)])
def test_a_reading_with_a_dropout_does_not_ring(tmp_path, sfreq, held_for):
    readings = 96 + noise(40) / 20
    readings[10:15] = 0
    out, _ = resampled(tmp_path, "SaO2", readings.repeat(held_for), sfreq, resample=50)
    np.testing.assert_array_equal(out, readings.repeat(50))


def test_the_resampler_stops_at_a_boundary_within_a_skipped_span(tmp_path):
    marks = write(tmp_path / "m.csv", ["onset,duration,description", "1,2,bad", "2,0,boundary"])
    level = np.repeat([0, 1000], 1000)
    options = {"resample": 100, "annotations": marks, "skip_by_annotation": "bad"}
    out, report = resampled(tmp_path, "Pz", level, 500, **options)
    np.testing.assert_allclose(out, level[::5], atol=1e-6)
    assert [(s["start_s"], s["stop_s"]) for s in report["skipped_spans"]] == [(1, 3)]


def test_the_cells_of_one_marker_stay_on_one_row(tmp_path):
    marks = {300: "1,1,8", 301: "2,1,9", 703: "3,1,8"}
    rows = [f"{n / 256},{value},{marks.get(n, ',,')}" for n, value in enumerate(noise(1000))]
    path = write(tmp_path / "a.csv", ["time,Fz,MarkerIndex,MarkerType,MarkerValueInt", *rows])
    eegfilt.filter_file(path, tmp_path / "b.csv", resample=64)
    found = [",".join(row) for row in zip(*cells_of(tmp_path / "b.csv")[2:], strict=True)]
    assert [row for row in found if row != ",,"] == list(marks.values())
    assert seen(tmp_path / "b.csv").sfreq == 64
