"""Coefficients of any response get a paragraph, a table and a line of the summary."""

import re

import numpy as np
import pytest
from scipy import signal

from eegfilt.api.functions import design_filter
from eegfilt.design.build import design
from eegfilt.options.merging import settings_from
from eegfilt.report.items import applied_stage
from eegfilt.report.text import headline


def random_coefficients(seed):
    rng = np.random.default_rng(seed)
    edges = np.sort(rng.choice(np.arange(8, 120, 8), rng.integers(3, 12), replace=False))
    if seed % 4 == 0:
        return rng.normal(0, 0.15, rng.integers(3, 60))
    if seed % 4 == 1:
        return signal.firwin(301, edges, pass_zero=bool(rng.integers(2)), fs=250)
    bands = edges[: len(edges) // 2 * 2].reshape(-1, 2)
    kind = {"ftype": rng.choice(["butter", "cheby1", "cheby2", "ellip"]), "rp": 1, "rs": 40}
    parts = [signal.iirfilter(2, b, btype="stop", output="sos", fs=250, **kind) for b in bands]
    if seed % 4 == 2:
        parts.append(signal.butter(2, 2, "highpass", output="sos", fs=250))
    return np.vstack(parts)


@pytest.mark.parametrize("seed", range(8))
def test_any_coefficients_are_described(seed):
    options = {"coefficients": random_coefficients(seed), "phase": "forward"}
    designed = design_filter(250, **options)
    (stage,) = design(settings_from(options, options, "a test").specs[0], 250).stages
    for text in (designed.methods, str(designed), headline(applied_stage(stage))):
        assert not re.search(r"None|nan|inf|[{}]|\(\)|  Hz", text)
    assert len(designed.methods.split()) < 200
    n_edges = len(designed.report["filters"][0]["cutoff"]["hz"])
    assert ("multi-band" in designed.methods) == (n_edges > 2)


@pytest.mark.parametrize(
    ("edges", "pass_zero", "bands"),
    [
        ([10, 30, 60, 80], False, [(10, 30), (60, 80)]),
        ([10, 30, 60, 80], True, [(0, 10), (30, 60), (80, 125)]),
        ([10, 30, 60], False, [(10, 30), (60, 125)]),
    ],
)
def test_each_pass_band_of_a_multi_band_filter_is_given(edges, pass_zero, bands):
    taps = signal.firwin(501, edges, pass_zero=pass_zero, fs=250)
    stated = re.search(r"pass bands (.*?) Hz", design_filter(250, coefficients=taps).methods)[1]
    found = np.array(re.findall(r"([\d.]+) to ([\d.]+)", stated), float)
    np.testing.assert_allclose(found, bands, atol=1)
