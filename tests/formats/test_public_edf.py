"""The public EDF and BDF recordings, against MNE and edfio."""

import edfio
import mne
import numpy as np
import pytest

from eegfilt.api.functions import filter_file
from tests.support import mne_filter, read_edf, recording, refusal, step_of

FILTERED = [
    "BDF.jl/MK2_speedmode0_CMS_not_in_range_battery_charged.bdf",
    "BDF.jl/Newtest17-256.bdf",
    "edfdecoder/GD001L35v_2.edf",
    "edfio/mne_test.bdf",
    "edfio/short_psg.edf",
    "eeguana/bv_export_edf+.edf",
    "import_EDF/EDF+C_bci2000.edf",
    "mne-python/duplicate_channel_labels.edf",
    "mne-python/test.bdf",
    "mne-python/test_bdf_stim_channel.bdf",
    "mne-python/test_edf_stim_channel.edf",
    "mne-python/test_uneven_samp.edf",
    "openpsg/resmed_BRP.edf",
    "pyedflib/test_generator_datarec_generator_2.bdf",
]
REFUSED = {
    "bids-examples/sub-01_task-pullstand_emg.edf": "header",
    "edfio/SC4001EC-Hypnogram.bdf": "only annotations",
    "edfize/invalid-date.edf": "no data records",
    "edfize/zero-data-records.edf": "no data records",
    "openpsg-ts/discontinuous.edf": "no sampling rate",
    "openpsg/resmed_BRP.edf": "no data channels",
}


def read(path):
    return (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)


@pytest.mark.parametrize("name", FILTERED)
def test_recording_is_filtered_and_the_rest_kept(name, tmp_path):
    source = recording(name)
    output = tmp_path / source.name
    picks = "resp" if "resmed" in name else "data"
    report = filter_file(source, output, l_freq=2, h_freq=5, picks=picks, verify=True)
    copied = {channel["index"] for channel in report["unfiltered_channels"]}
    before, after = read(source), read(output)
    assert after.annotations == before.annotations
    signals, headers, _ = read_edf(output)
    for index, old in enumerate(before.signals):
        if index in copied:
            np.testing.assert_array_equal(after.signals[index].digital, old.digital)
        else:
            expected = mne_filter(old.data, old.sampling_frequency, 2, 5)
            assert np.abs(signals[index] - expected).max() <= 0.51 * step_of(headers[index])


@pytest.mark.parametrize("name", REFUSED)
def test_recording_is_refused_with_its_cause(name, tmp_path):
    assert REFUSED[name] in refusal(
        "apply", recording(name), tmp_path / "out.edf", "--l-freq", 1, status=1
    )


@pytest.mark.parametrize("name", ["import_EDF/EDF+C_bci2000.edf", "BDF.jl/Newtest17-256.bdf"])
def test_mne_reads_the_output_as_its_own_result(name, tmp_path):
    source = recording(name)
    output = tmp_path / source.name
    filter_file(source, output, l_freq=1, h_freq=40)
    expected = mne.io.read_raw(source, preload=True, verbose="error").filter(1, 40, verbose="error")
    actual = mne.io.read_raw(output, verbose="error")
    step_volts = 1e-6 * step_of(read_edf(output)[1][0])
    assert np.abs(actual.get_data() - expected.get_data()).max() < step_volts
    assert actual.annotations == expected.annotations
    assert (actual.info["highpass"], actual.info["lowpass"]) == (1, 40)
