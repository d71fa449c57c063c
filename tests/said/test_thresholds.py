"""Figures and limits, each against a closed form and from both sides."""

import numpy as np
import pytest

from eegfilt.api.functions import design_filter, filter_file
from eegfilt.errors import OutputError
from eegfilt.io.infer import channels as units
from eegfilt.io.verify import _Comparison
from tests.support import EdfFile, EdfSignal, noise, read_edf, simple_edf, step_of


def test_the_paragraph_gives_the_rate_after_decimation(tmp_path):
    source = simple_edf(sfreq=200).write(tmp_path / "in.edf")
    report = filter_file(source, tmp_path / "out.edf", h_freq=15, decimate=4)
    assert read_edf(tmp_path / "out.edf")[1][0]["sample_frequency"] == 50
    assert "decimated by a factor of 4, to 50 Hz." in report["methods"]


def test_a_causal_filters_edge_effect_follows_the_start_and_spares_the_end():
    designed = design_filter(100, h_freq=20, phase="linear")
    edges = designed.report["filters"][0]["edges"]
    reach_s = (len(designed.taps) - 1) / 100
    assert (edges["effect_after_start_s"], edges["effect_before_stop_s"]) == (reach_s, 0)
    assert "they affect the first 660 ms and the last 0 ms of a segment" in str(designed)


@pytest.mark.parametrize(("steps", "passes"), [(0.005, True), (0.05, False)])
def test_verify_allows_half_a_step_and_no_more(tmp_path, monkeypatch, steps, passes):
    """Rounding alone takes up 0.5 steps, so an error of 0.05 more must show."""
    source = simple_edf().write(tmp_path / "in.edf")

    def with_error(self, channels, start, stored):
        gains = [[self._written.channels[index].gain] for index in channels]
        compare(self, channels, start, stored + steps * np.array(gains))

    compare = _Comparison.store
    monkeypatch.setattr(_Comparison, "store", with_error)
    if passes:
        filter_file(source, tmp_path / "out.edf", h_freq=20, verify=True)
    else:
        with pytest.raises(OutputError, match="differs from what was computed"):
            filter_file(source, tmp_path / "out.edf", h_freq=20, verify=True)
    assert (tmp_path / "out.edf").exists() == passes


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("excess", [0, 1, 2])
def test_edf_keeps_a_range_that_fits_and_widens_one_that_is_a_step_short(tmp_path, sign, excess):
    limit = 32767 if sign > 0 else -32768
    digital = np.rint(noise(1000))
    digital[500] = limit - sign * 2
    source = EdfFile([EdfSignal("Cz", digital)], 10).write(tmp_path / "in.edf")
    gain = (limit + sign * excess) / digital[500]
    filter_file(source, tmp_path / "out.edf", coefficients=[0, gain, 0])
    (signal,), (header,), _ = read_edf(tmp_path / "out.edf")
    assert signal[500] == pytest.approx((limit + sign * excess) / 10, abs=0.51 * step_of(header))
    assert ((header["physical_min"], header["physical_max"]) == (-3276.8, 3276.7)) == (not excess)


@pytest.mark.parametrize(
    ("unit", "factor", "si"),
    [("fT/cm", 1e-13, "T/m"), ("fT/mm", 1e-12, "T/m"), ("pT/m", 1e-12, "T/m"), ("mV", 1e-3, "V")],
)
def test_units_have_their_si_factors(unit, factor, si):
    assert units.in_si(unit) == (pytest.approx(factor, rel=1e-12, abs=0), si)
