import numpy as np
import pytest

from tests.support import ROOT, report_of, run

CASES = {
    "eeglab_hp1": "--like eeglab --l-freq 1",
    "eeglab_lp40": "--like eeglab --h-freq 40",
    "eeglab_bp1_40_bounds": "--like eeglab --l-freq 1 --h-freq 40",
    "eeglab_hp2_minphase_bounds": "--like eeglab --l-freq 2 --phase minimum",
    "eeglab_firws_kaiser_lp30_bounds": "--like eeglab --cutoff half-amplitude --h-freq 30 "
    "--window kaiser --attenuation 60 --h-trans-bandwidth 5",
    "fieldtrip_hp1": "--like fieldtrip --l-freq 1",
    "fieldtrip_bp1_40": "--like fieldtrip --l-freq 1 --h-freq 40",
    "fieldtrip_hp0p5_order2_onepass": "--like fieldtrip --l-freq 0.5 --order 2 --phase forward",
    "fieldtrip_firws_bp1_40": "--like fieldtrip --method fir --l-freq 1 --h-freq 40",
    "erplab_lp30_o2": "--like erplab --h-freq 30",
    "erplab_hp0p1_o2_dc": "--like erplab --l-freq 0.1 --order 2",
    "erplab_bp0p1_30_o2_dc": "--like erplab --l-freq 0.1 --h-freq 30 --order 2",
    "erplab_bp0p5_30_o4": "--like erplab --l-freq 0.5 --h-freq 30 --order 4",
    "erplab_notch55_45_o4": "--like erplab --bandstop 45 55 --order 4",
}
# FieldTrip's polynomial form has this much rounding noise of its own.
TOLERANCES = {"fieldtrip_hp1": 5e-3, "fieldtrip_bp1_40": 1e-5}


@pytest.mark.parametrize("name", CASES)
def test_output_equals_the_package(name, tmp_path):
    golden = np.load(ROOT / "tests" / "golden" / f"{name}.npz")
    np.save(tmp_path / "in.npy", golden["x"].astype(float))
    splits = ",".join(str(start / 250) for start in golden["segment_starts"])
    run(
        "apply",
        tmp_path / "in.npy",
        tmp_path / "out.npy",
        "--sfreq",
        250,
        "--split-at",
        splits,
        *CASES[name].split(),
    )
    assert np.abs(np.load(tmp_path / "out.npy") - golden["y"]).max() < TOLERANCES.get(name, 1e-8)
    assert name.split("_")[0] in report_of(tmp_path / "out.npy")["methods"].lower()
