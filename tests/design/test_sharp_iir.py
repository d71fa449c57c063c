import numpy as np
import pytest
from scipy import signal

from eegfilt.api.functions import design_filter, filter_array
from eegfilt.errors import OptionError
from tests.support import assert_close, noise

SHARP = [
    (1000, "cheby1", 12, "bandstop", (1, 100)),
    (250, "cheby1", 12, "bandstop", (1, 40)),
    (250, "bessel", 24, "bandstop", (1, 40)),
    (250, "cheby1", 64, "highpass", 20),
    (250, "butter", 100, "lowpass", 20),
    (250, "butter", 40, "bandstop", (1, 40)),
    (250, "cheby2", 30, "bandstop", (2, 60)),
]


@pytest.mark.parametrize(("sfreq", "family", "order", "band", "hz"), SHARP)
def test_a_sharp_iir_filter_equals_its_exact_frequency_response(sfreq, family, order, band, hz):
    period = noise(4096, offset=1000)
    sos = signal.iirfilter(order, hz, 0.5, 40, band, ftype=family, output="sos", fs=sfreq)
    gains = abs(signal.sosfreqz(sos, np.fft.rfftfreq(4096, 1 / sfreq), fs=sfreq)[1]) ** 2
    options = {band: hz, "method": "iir", "iir_type": family, "order": order}
    filtered = filter_array(np.tile(period, 256), sfreq, **options)
    assert_close(
        filtered[2**19 : 2**19 + 4096], np.fft.irfft(np.fft.rfft(period) * gains), 1e-7, period
    )


def test_the_users_own_sections_are_reordered_too():
    sos = signal.cheby1(12, 0.5, (1, 100), "bandstop", fs=1000, output="sos")
    assert abs(filter_array(noise(100_000, offset=1000), 1000, coefficients=sos)).max() < 1200


def test_sections_that_no_order_can_save_are_refused():
    peak, dip = [1, 0, 0.5, 1, 0, 1 - 1e-11], [1, 0, 1 - 1e-11, 1, 0, 0.5]
    with pytest.raises(OptionError, match="double precision"):
        design_filter(250, coefficients=[peak, dip])


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs extended precision")
def test_a_very_low_high_pass_equals_extended_precision():
    data, options = noise(300_000, offset=1000), {"l_freq": 0.01, "method": "iir"}
    sos = design_filter(1000, **options).sos.astype(np.longdouble)
    forward = signal.sosfilt(sos, data.astype(np.longdouble) - data[0])
    expected = signal.sosfilt(sos, (forward - forward[-1])[::-1])[::-1]
    assert_close(filter_array(data, 1000, **options), expected.astype(float), 1e-12, data)
