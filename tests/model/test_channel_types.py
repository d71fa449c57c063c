import pytest

from eegfilt.io.infer.channels import classify, is_data

BRAIN = (
    "Fz,Fc5.,EEG Fp1-Ref,A17,AFF1h,EXG1,ACC1,L ACC 1,ACC1-ACC2,TEMP1,Ant Temp 3,EEG "
    "Temp-1,STRIG1,LAT3,LOC1,POL E"
)
OTHERS = {
    "emg": "Leg1,LegL,Lchin,LChin-RChin,LAT,TibL,EMG submental",
    "eog": "VEO,HEOL,Left Eye,E1M2,LOCA2,EEG E1-M2,ROC-A1,EOG(L)",
    "ecg": "EKG,EEG EKG1-REF",
    "stim": "TRG,MarkerValueInt,Sync,DIG DTRIG,STI 014,TrigCycEvt.40ms,HWTrigger",
    "resp": "PTAF,CPAP,Ribcage,THOR RES",
    "bio": "IBI,OSAT,PR,PULS+,BEAT+,SpO2,Temp rectal",
    "misc": "BURSTS,SUPPR,BodyPos,Hypnogram,Photodiode,F4 quality,AccX",
}


@pytest.mark.parametrize("name", BRAIN.split(","))
def test_brain_contacts_are_data(name):
    assert is_data(classify(name, "uV"))


@pytest.mark.parametrize("kind", OTHERS)
def test_sensors_are_known_by_name_even_in_microvolts(kind):
    assert {name: classify(name, "uV") for name in OTHERS[kind].split(",")} == dict.fromkeys(
        OTHERS[kind].split(","), kind
    )


@pytest.mark.parametrize(
    "unit", ["uV", "µV", "μV", "\x83\xcaV", "\xe6V", "muV", "microvolts", "mV", "fT", "fT/cm", ""]
)
def test_an_unknown_name_is_data_in_volts_tesla_or_no_unit(unit):
    assert is_data(classify("LA1", unit))


@pytest.mark.parametrize(
    ("name", "unit"), [("LA1", "degC"), ("C3", "kOhm"), ("F4", "%"), ("Temp1", "")]
)
def test_other_units_are_not_data(name, unit):
    assert not is_data(classify(name, unit))


@pytest.mark.parametrize(
    ("name", "stated", "kind"),
    [
        ("EOG1", "EEG", "eeg"),
        ("Cz", "VEOG", "eog"),
        ("MEG 0112", "MEGGRAD", "grad"),
        ("Cz", "goniometer", "misc"),
        ("Cz", "n/a", "eeg"),
        ("STIM STI 014", None, "stim"),
        ("Event button", None, "stim"),
        ("BIO Belt", None, "bio"),
        ("SEEG SPO2", None, "seeg"),
        ("LCO2", None, "unknown"),
    ],
)
def test_a_stated_type_comes_first_and_then_the_labels_type_word(name, stated, kind):
    assert classify(name, "uV", stated) == kind
