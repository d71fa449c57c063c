"""BioSemi's Status channel, as MNE and the stored bits show it."""

import mne
import numpy as np
import pyedflib
import pytest

from tests.formats.vendor_files import IGNORE_MNE, low_pass, starts
from tests.support import EdfFile, EdfSignal, noise, read_edf, recording, warning_codes

pytestmark = IGNORE_MNE
LIMITS = -(2**23), 2**23 - 1
CODES = np.repeat([0, 1, 0, 65535, 0, 4], [301, 1, 700, 9, 989, 48])
# A Mk2 amplifier whose CMS leaves its range, with a restart that is flagged on one sample only.
FLAGS = 0x8C0000 + 0x100000 * (np.arange(2048) < 1500) + 0x10000 * (np.arange(2048) == 1201)


def write_bdf(path, physical=LIMITS, unit="Boolean", label="Status"):
    status = EdfSignal(label, CODES + FLAGS - 2**24, unit, physical, LIMITS)
    signals = [EdfSignal("A1", noise(2048)), EdfSignal("A2", noise(2048)), status]
    return EdfFile(signals, 8, bdf=True, header={"reserved": "24BIT"}).write(path)


def events(path, label="Status", **options):
    found = mne.find_events(mne.io.read_raw(path), label, shortest_event=1, **options)
    return found[:, [0, 2]].tolist()


def words(path):
    with pyedflib.EdfReader(str(path)) as reader:
        return reader.readSignal(reader.getSignalLabels().index("Status"), digital=True) % 2**24


@pytest.mark.parametrize("name", ["out.edf", "out_raw.fif", "out.vhdr"])
@pytest.mark.parametrize("physical", [(-187500, 187500), (-262144, 262143), (-128, 127), LIMITS])
@pytest.mark.parametrize("label", ["Status", "TRIGGER"])
def test_codes_are_the_stored_bits_whatever_range_the_header_claims(
    tmp_path, name, physical, label
):
    source = write_bdf(tmp_path / "in.bdf", physical, "uV", label)
    report = low_pass(source, tmp_path / name)
    expected = [[301, 1], [1002, 65535], [2000, 4]]
    assert events(tmp_path / name, label) == events(source, label, mask=0xFFFF) == expected
    assert not warning_codes(report)
    restarts = [1201] if label == "Status" else []
    assert starts(low_pass(tmp_path / name, tmp_path / "again.npy")) == [0, *restarts]


@pytest.mark.parametrize(
    ("stored", "limit", "expected"),
    [
        ([1, 200], 187500, [1, 200]),
        ([70000, -1], 2**23, [70000, -1]),
        ([8389, 25166], 1000, [1, 3]),
    ],
)
def test_a_channel_named_trigger_is_read_in_the_way_that_gives_codes(
    tmp_path, stored, limit, expected
):
    physical = LIMITS if limit == 2**23 else (-limit, limit)
    trigger = EdfSignal("Trigger", np.repeat([0, *stored, 0], 100), "", physical, LIMITS)
    EdfFile([EdfSignal("Cz", noise(400)), trigger], 4, bdf=True).write(tmp_path / "in.bdf")
    low_pass(tmp_path / "in.bdf", tmp_path / "out.npy")
    assert np.load(tmp_path / "out.npy")[1, [150, 250]] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("digital", [LIMITS, (-32768, 32767)])
def test_a_range_that_was_fitted_to_the_codes_is_applied(tmp_path, digital):
    stored = np.repeat([0, 7, 0, 255], 100) * (digital[1] - digital[0]) / 255 + digital[0]
    signals = [EdfSignal("Cz", noise(400)), EdfSignal("Status", stored, "", (0, 255), digital)]
    low_pass(EdfFile(signals, 4, bdf=True).write(tmp_path / "in.bdf"), tmp_path / "out_raw.fif")
    assert events(tmp_path / "out_raw.fif") == [[100, 7], [300, 255]]


@pytest.mark.parametrize(("stored", "step"), [(205, 0.1), (-3, 1), (2**14, 64)])
def test_values_that_bdf_cannot_store_as_codes_get_a_warning(tmp_path, stored, step):
    physical = round(-32768 * step, 1), round(32767 * step, 1)
    status = EdfSignal("Status", np.repeat([0, 1, 0, stored], 100), "", physical)
    source = EdfFile([EdfSignal("Cz", noise(400)), status], 4).write(tmp_path / "in.edf")
    assert "lost-in-conversion" in warning_codes(low_pass(source, tmp_path / "out.bdf"))


@pytest.mark.parametrize(
    ("options", "step"), [({"decimate": 2}, 2), ({"resample": 512}, 0.5), ({"drop": "A1"}, 1)]
)
def test_bdf_keeps_every_bit_and_stays_plain(tmp_path, options, step):
    output = tmp_path / "out.bdf"
    low_pass(write_bdf(tmp_path / "in.bdf", (-187500, 187500), "uV"), output, **options)
    assert output.read_bytes()[192:197] == b"24BIT"
    assert [code for _, code in events(output, mask=0xFFFF)] == [1, 65535, 4]
    places = (np.arange(2048 / step) * step).astype(int)
    np.testing.assert_array_equal(words(output) >> 17, FLAGS[places] >> 17)
    assert np.flatnonzero(words(output) >> 16 & 1)[0] == np.ceil(1201 / step)


def test_a_restart_is_annotated_if_status_is_dropped(tmp_path):
    low_pass(write_bdf(tmp_path / "in.bdf"), tmp_path / "out.bdf", drop="Status")
    assert read_edf(tmp_path / "out.bdf")[2] == [(pytest.approx(1201 / 256), "boundary")]


def test_codes_in_a_fitted_range_become_the_stored_numbers_of_bdf(tmp_path):
    codes = np.repeat([0, 7, 0, 200], 100)
    status = EdfSignal("Status", codes * 65535 / 200 - 32768, "", (0, 200))
    source = EdfFile([EdfSignal("Cz", noise(400)), status], 4).write(tmp_path / "in.edf")
    low_pass(source, tmp_path / "out.bdf")
    assert events(tmp_path / "out.bdf") == [[100, 7], [300, 200]]


@pytest.mark.parametrize(
    "name", ["BDF.jl/Newtest17-256.bdf", "mne-python/test_bdf_stim_channel.bdf"]
)
def test_public_recordings_have_their_events_in_fif(tmp_path, name):
    low_pass(recording(name), tmp_path / "out_raw.fif")
    assert events(tmp_path / "out_raw.fif") == events(recording(name)) != []
