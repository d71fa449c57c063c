import edfio
import numpy as np
import pyedflib
import pytest

from eegfilt.api.functions import filter_array, filter_file
from eegfilt.errors import OutputError
from tests.support import EdfFile, EdfSignal, noise, read_edf, step_of, tals, warning_codes


def convert(tmp_path, data, sfreq, suffix=".edf", **options):
    np.save(tmp_path / "in.npy", data)
    output = tmp_path / f"out{suffix}"
    return output, filter_file(tmp_path / "in.npy", output, sfreq=sfreq, verify=True, **options)


@pytest.mark.parametrize("seed", range(40))
def test_an_array_written_as_edf_reads_back(tmp_path, seed):
    rng = np.random.default_rng(seed)
    sfreq = float(rng.choice([100, 128, 250, 256, 487.5, 1000, 1000 / 3, 2048, 600.614990234375]))
    length = int(rng.integers(500, 9000))
    data = noise(int(rng.integers(1, 6)), length, seed=seed, offset=rng.normal(0, 1000))
    data *= 10.0 ** rng.integers(-2, 3)
    output, report = convert(
        tmp_path, data, sfreq, rng.choice([".edf", ".bdf"]), h_freq=30, unit="uV"
    )
    signals, headers, marks = read_edf(output)
    for signal, header, expected in zip(
        signals, headers, filter_array(data, sfreq, h_freq=30), strict=True
    ):
        assert header["sample_frequency"] == pytest.approx(sfreq, rel=1e-8)
        assert np.abs(signal[:length] - expected).max() <= 0.501 * step_of(header)
    is_padded = len(signals[0]) > length
    assert ("padded" in warning_codes(report)) == is_padded
    assert marks == [(pytest.approx(length / sfreq, abs=1e-6), "BAD_ACQ_SKIP")] * is_padded


@pytest.mark.parametrize(
    ("length", "sfreq", "padded"),
    [(2500, 250, False), (2510, 250, False), (2503, 250, False), (2561, 256, True)],
)
def test_padding_is_the_last_resort(tmp_path, length, sfreq, padded):
    output, _ = convert(tmp_path, noise(length), sfreq, h_freq=30)
    assert (len(read_edf(output)[0][0]) > length) == padded


@pytest.mark.parametrize(
    ("unit", "size", "written", "factor"), [("V", 1e-6, "uV", 1e6), ("T", 1e-14, "fT", 1e15)]
)
def test_si_units_are_rescaled_to_fit_the_header(tmp_path, unit, size, written, factor):
    data = noise(2, 2000) * size
    output, _ = convert(tmp_path, data, 100, h_freq=30, unit=unit)
    signals, headers, _ = read_edf(output)
    assert headers[0]["dimension"] == written
    np.testing.assert_allclose(
        signals, filter_array(data, 100, h_freq=30) * factor, atol=1e-3 * size * factor
    )


@pytest.mark.parametrize(("size", "cause"), [(1e-14, "`unit`"), (1e9, "8 digits")])
def test_values_that_a_header_cannot_scale_are_refused(tmp_path, size, cause):
    with pytest.raises(OutputError, match=cause):
        convert(tmp_path, noise(2, 2000) * size, 100, h_freq=30)


def test_whole_numbers_in_copied_rows_stay_exact(tmp_path):
    data = np.array([noise(2000), np.arange(2000) % 50 * 1300.0])
    output, _ = convert(tmp_path, data, 100, h_freq=30, picks=0)
    np.testing.assert_array_equal(read_edf(output)[0][1], data[1])


def test_gaps_are_written_as_zero_with_a_warning(tmp_path):
    data = noise(2000, offset=100)
    data[500:600] = np.nan
    output, report = convert(tmp_path, data, 100, h_freq=30)
    assert np.abs(read_edf(output)[0][0][500:600]).max() < 0.01
    assert "lost-in-conversion" in warning_codes(report)


def test_trials_are_parted_by_boundary_annotations(tmp_path):
    output, _ = convert(tmp_path, noise(3, 2, 400), 100, h_freq=30)
    assert read_edf(output)[2] == [(4, "boundary"), (8, "boundary")]


def test_bdf_to_edf_keeps_trigger_codes_and_restarts(tmp_path):
    at = np.arange(2000)
    codes = 40000 * (at % 300 == 7)
    limits = (-8388608, 8388607)
    signals = [
        EdfSignal("A1", np.rint(300 * noise(2000)), physical=(-262144, 262143), limits=limits),
        EdfSignal("Status", codes + 2**16 * (at >= 900) - 2**23, "Boolean", limits, limits),
    ]
    source = EdfFile(signals, 20, bdf=True).write(tmp_path / "in.bdf")
    filter_file(source, tmp_path / "out.edf", l_freq=1, verify=True)
    (_, status), _, marks = read_edf(tmp_path / "out.edf")
    np.testing.assert_array_equal(status, codes)
    assert marks == [(9, "boundary")]
    assert pyedflib.EdfReader(str(tmp_path / "out.edf")).getStartdatetime().year == 2020
    assert edfio.read_edf(tmp_path / "out.edf").signals[0].prefiltering == "HP:1Hz"


@pytest.mark.parametrize("physical", [(-1, 1), (0, 1), (1000, 1100), (262143, -262144)])
def test_any_bdf_range_converts_to_edf(tmp_path, physical):
    signals = [
        EdfSignal(name, np.rint(1e5 * noise(2000)), "mV", physical, (-8388608, 8388607))
        for name in ("Cz", "ECG")
    ]
    source = EdfFile(signals, 20, bdf=True, tals=[tals(range(20))]).write(tmp_path / "in.bdf")
    report = filter_file(source, tmp_path / "out.edf", l_freq=1, verify=True)
    (_, ecg), headers, _ = read_edf(tmp_path / "out.edf")
    assert np.abs(ecg - signals[1].values).max() <= 0.501 * step_of(headers[1])
    assert report["notes"] == []
