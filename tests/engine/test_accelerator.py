"""The compiled kernels and their NumPy counterparts give the same numbers."""

import ctypes
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from eegfilt.accelerator import STORED_TYPES, instructions, kernels, processor, transpose
from eegfilt.api.functions import filter_array
from eegfilt.engine.fir import Convolver, convolver_for
from tests.designs import ALL
from tests.findings.signals import scan, troubled
from tests.support import ROOT, SAMPLES, assert_close, noise, read_edf, run

WITHOUT = os.environ | {"EEGFILT_NO_ACCELERATOR": "1"}
needs_kernels = pytest.mark.skipif(kernels is None, reason="the accelerator is not in use")


@pytest.mark.skipif(
    not shutil.which("cc") or "EEGFILT_NO_ACCELERATOR" in os.environ, reason="needs a compiler"
)
def test_the_accelerator_was_built():
    assert kernels is not None


@pytest.mark.parametrize("make", [Convolver, convolver_for])
@pytest.mark.parametrize("seed", range(40))
def test_block_convolution_equals_numpys(make, seed):
    rng = np.random.default_rng(seed)
    n_taps, n_out = (int(2 ** rng.uniform(0, power)) for power in (12, 15))
    kernel, samples = rng.normal(size=n_taps), noise(3, n_out + n_taps - 1, seed=seed)
    actual = make(kernel).valid(3, n_out, lambda out: np.copyto(out, samples))
    assert_close(actual, [np.convolve(row, kernel, "valid") for row in samples], 1e-13)


@needs_kernels
def test_every_design_agrees_without_the_accelerator(tmp_path):
    data = np.rint(noise(9, 70_000, offset=500)).astype(np.int16)
    np.save(tmp_path / "data.npy", data)
    program = (
        "import sys, numpy, eegfilt, tests.designs; data = numpy.load(sys.argv[1] + '/data.npy')\n"
        "for name, options in tests.designs.ALL.items():\n"
        "    numpy.save(f'{sys.argv[1]}/{name}.npy', eegfilt.filter_array(data, 250, "
        "split_at=[1, 9], **options))"
    )
    subprocess.run(
        [sys.executable, "-c", program, tmp_path],
        env=WITHOUT,
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    for name, options in ALL.items():
        assert_close(
            filter_array(data, 250, split_at=[1, 9], **options),
            np.load(tmp_path / f"{name}.npy"),
            1e-11,
            data,
        )


@needs_kernels
@pytest.mark.parametrize("suffix", ["edf", "bdf"])
def test_files_agree_without_the_accelerator(tmp_path, suffix):
    for name, environment in (("with", None), ("without", WITHOUT)):
        run(
            "apply",
            SAMPLES / "sample.edf",
            tmp_path / f"{name}.{suffix}",
            "--l-freq",
            1,
            env=environment,
        )
    np.testing.assert_array_equal(
        *(read_edf(tmp_path / f"{name}.{suffix}")[0] for name in ("with", "without"))
    )


@needs_kernels
def test_the_kernels_refuse_arrays_that_do_not_fit():
    values, lines = np.zeros((2, 8)), np.ones((2, 2))
    for stored in (
        np.zeros((2, 9), np.int16),
        np.zeros((2, 8), np.int8),
        np.zeros((2, 16), np.int16)[:, ::2],
    ):
        with pytest.raises(ValueError, match="array"):
            kernels.scale(stored, lines, values)


@needs_kernels
def test_the_kernels_refuse_swapped_bytes_and_write_to_no_read_only_array():
    stored, lines, values = np.ones((2, 8), np.int16), np.ones((2, 2)), np.zeros((2, 8))
    with pytest.raises(ValueError, match="array"):
        kernels.scale(stored.astype(stored.dtype.newbyteorder()), lines, values)
    values.flags.writeable = False
    with pytest.raises(ValueError, match="array"):
        kernels.scale(stored, lines, values)


@needs_kernels
def test_no_other_library_can_stand_in_for_a_kernel():
    library = ctypes.CDLL(kernels.__file__)
    assert hasattr(library, "PyInit__kernels")
    assert not [name for name in dir(kernels) if hasattr(library, name) and name[0] != "_"]


@needs_kernels
@pytest.mark.parametrize("place", [(-1, 0), (7, 0), (0, 1)])
def test_the_resampling_kernel_stays_within_its_rows(place):
    samples, weights, out = np.ones((1, 20)), np.ones((1, 4 * 8)), np.zeros((1, 16))
    kernels.resample(samples, weights, np.array([(6, 0)], np.int32), out, 10, 8)
    assert (out == 4).all()
    with pytest.raises(ValueError, match="array"):
        kernels.resample(samples, weights, np.array([place], np.int32), out, 10, 8)


@needs_kernels
@pytest.mark.parametrize("dtype", STORED_TYPES)
@pytest.mark.parametrize("window", [8, 250, 2000])
def test_the_ranges_of_windows_equal_numpys(dtype, window):
    stored = np.clip(noise(3, 1003) * 3000, -32768, 32767).astype(dtype)
    if stored.dtype.kind == "f":
        stored[0, 499], stored[1, 700], stored[2, 0] = np.nan, np.inf, np.nan
    windows = [stored[:, max(at - 1, 0) : at + window] for at in range(0, 1003, window)]
    actual = np.empty((3, len(windows)))
    kernels.ranges(stored, window, actual)
    np.testing.assert_array_equal(actual.T, [np.ptp(w.astype(float), axis=1) for w in windows])


@needs_kernels
@pytest.mark.parametrize("dtype", ["i2", "i4", "f4"])
def test_a_scan_finds_the_same_without_the_kernels(dtype, monkeypatch):
    def scans():
        cases = (troubled(seed, dtype) for seed in range(40))
        return [scan(data, sfreq, marks=marks) for data, sfreq, marks in cases]

    with_kernels = scans()
    monkeypatch.setattr("eegfilt.findings.excerpt.kernels", None)
    assert with_kernels == scans()
    assert sum(found.count for found in with_kernels) > 200


@needs_kernels
@pytest.mark.parametrize("place", [(-1, 10), (2, 10), (0, 0), (0, 25)])
def test_the_scanning_kernels_stay_within_their_rows(place):
    stored, places = np.zeros((2, 30), np.int16), np.array([place], np.int32)
    with pytest.raises(ValueError, match="array"):
        kernels.count_jumps(stored, places, np.ones((1, 1)), 8, np.empty((1, 2), np.int32))
    offsets = np.arange(9, dtype=np.int32)[None]
    with pytest.raises(ValueError, match="array"):
        kernels.flanks(stored, places, offsets, place[1] == 0, np.empty((1, 6)))


@pytest.mark.parametrize("shape", [(8, 8), (9, 1031), (1031, 17), (3, 40), (40, 3)])
@pytest.mark.parametrize(
    "types",
    [(">f4", "<f4"), ("<f4", ">f4"), ("<i4", "<i4"), (">i4", ">i4"), (">i4", "<f4"), (">i2", "i2")],
)
def test_transposing_equals_numpys_and_stays_within_its_target(shape, types):
    source = (noise(shape[0], shape[1] + 3) * 100).astype(types[0])[:, 1:-2]
    actual, expected = (np.full((shape[1] + 2, shape[0] + 2), 7, types[1]) for _ in range(2))
    transpose(source, actual[1:-1, 1:-1])
    expected[1:-1, 1:-1] = source.T
    np.testing.assert_array_equal(actual, expected)


@needs_kernels
def test_narrowing_equals_numpys_division():
    values, divisors = noise(3, 101), np.array([[1.0], [3e-13], [-0.7]])
    values[0, :3] = np.nan, np.inf, 1e-42
    stored = np.empty(values.shape, np.float32)
    kernels.narrow(values, divisors, stored)
    np.testing.assert_array_equal(stored, (values / divisors).astype(np.float32))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("value", [np.nan, -np.inf])
@pytest.mark.parametrize("at", [0, 65_536, 70_002])
@pytest.mark.parametrize("method", ["fir", "iir"])
def test_a_single_missing_value_is_noticed_wherever_it_lies(dtype, value, at, method):
    data = noise(2, 70_003).astype(dtype)
    data[1, at] = value
    filtered = filter_array(data, 250, h_freq=40, method=method)
    assert np.argwhere(~np.isfinite(filtered)).tolist() == [[1, at]]


@pytest.mark.skipif(processor is None, reason="the accelerator is not in use")
@pytest.mark.parametrize("name", ["SSE2", "AVX2", "AVX-512", "NEON"])
def test_every_instruction_set_gives_the_same_numbers(name):
    data = np.rint(noise(9, 5000, offset=500)).astype(np.int16)
    jobs = [{"h_freq": 40}, {"h_freq": 40, "method": "iir"}, {"resample": 200}]
    expected = [filter_array(data, 250, **options) for options in jobs]
    if not processor.use_instructions(name):
        pytest.skip(f"the processor has no {name}")
    try:
        assert processor.instructions() == name
        for options, best in zip(jobs, expected, strict=True):
            assert_close(filter_array(data, 250, **options), best, 1e-12, data)
        values, stored, extremes = noise(2, 101) * 50, np.empty((2, 101), "i2"), np.empty((2, 2))
        kernels.quantise(values, np.array([(1.0, 0.0)] * 2), stored, extremes)
        np.testing.assert_array_equal(stored, np.rint(values))
        np.testing.assert_array_equal(extremes.T, [values.min(axis=1), values.max(axis=1)])
    finally:
        processor.use_instructions(instructions)


@pytest.mark.skipif(processor is None, reason="the accelerator is not in use")
def test_the_kernels_choose_the_best_instructions_that_numpy_finds():
    has = np._core._multiarray_umath.__cpu_features__
    if not has.get("SSE2"):
        pytest.skip("only x86-64 has a choice")
    best = "AVX-512" if has["AVX512BW"] else "AVX2" if has["AVX2"] else "SSE2"
    # macOS saves the registers of AVX-512 only once a program has used them.
    assert instructions == best or (sys.platform, instructions) == ("darwin", "AVX2")
