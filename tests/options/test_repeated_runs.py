import numpy as np
import pytest
from scipy import signal

import eegfilt
from tests.options.designs import BAND, DESIGNS, IIR, export, saved_report
from tests.support import assert_close, mne_filter, noise, report_of, run_here, simple_edf

DATA = noise(3, 3000, offset=50)


@pytest.fixture
def array(tmp_path):
    np.save(tmp_path / "in.npy", DATA)
    return tmp_path / "in.npy"


def assert_same_run(first, second):
    assert first.read_bytes() == second.read_bytes()
    for part in ("recipe", "filters", "segments", "methods", "warnings"):
        assert report_of(first)[part] == report_of(second)[part]


def assert_repeats(source, **options):
    first, second = (source.with_stem(stem) for stem in ("first", "second"))
    eegfilt.filter_file(source, first, **options)
    eegfilt.filter_file(source, second, recipe=f"{first}.report.json")
    assert_same_run(first, second)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_report_repeats_its_filter(array, design):
    assert_repeats(array, sfreq=250, **DESIGNS[design])


@pytest.mark.parametrize(
    "options",
    [
        {"h_freq": 10, "decimate": 2},
        {"picks": ["Cz", "a,b"], "exclude": ["a,b"]},
        {"picks": 0, "split_at": [3.5, 9]},
        {"skip_by_annotation": ["bad, very", "blink"]},
        {"skip_by_annotation": []},
        {"no_split": True},
        {"annotations": "events.tsv"},
    ],
    ids=str,
)
def test_a_report_repeats_its_channels_and_segments(tmp_path, monkeypatch, options):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "events.tsv").write_text("onset\tduration\ttrial_type\n15\t1\tedge\n")
    marks = [(5, 1, "BAD_ACQ_SKIP"), (12, 1, "bad, very")]
    (tmp_path / "data").mkdir()
    edf = simple_edf(annotations=marks, labels=("Fz", "Cz", "a,b"))
    assert_repeats(edf.write(tmp_path / "data" / "in.edf"), **{"l_freq": 2} | options)


def test_a_report_repeats_what_an_array_does_not_say(tmp_path):
    np.save(tmp_path / "in.npy", DATA.T)
    options = {"sfreq": 1000 / 3, "time_axis": 0, "unit": "uV", "dtype": "float32"}
    assert_repeats(tmp_path / "in.npy", **BAND, **options)


@pytest.mark.parametrize("beside", [{}, {"notch": 60}, {"time_constant": "1s"}], ids=str)
@pytest.mark.parametrize(
    "design",
    ["minimum phase", "forward iir", "fir and time constant", "half-gaussian and notch", "mne"],
)
def test_a_report_repeats_exported_coefficients(array, design, beside):
    exported = export(array.with_name("filter.txt"), **DESIGNS[design])
    assert_repeats(array, sfreq=250, coefficients=exported, **beside)


@pytest.mark.parametrize(
    "numbers", [signal.firwin(31, 0.3), signal.butter(2, 0.3, output="sos")], ids=["taps", "sos"]
)
def test_a_report_repeats_coefficients_that_came_without_a_file(array, numbers):
    assert_repeats(array, sfreq=250, coefficients=numbers, phase="forward")


@pytest.mark.parametrize(
    "flags",
    [
        "--band 8 12",
        "--band 8 12 --band 15 30 --order 3 --order auto --gstop 30 --tmin 0.5",
        "--band 8 12 --band 15 30 --method fir",
        "--gabor 8,12 --cycles 5",
    ],
)
def test_a_report_repeats_a_bank(array, flags):
    first, second = (array.with_stem(stem) for stem in ("first", "second"))
    run_here("bank", array, first, "--sfreq", 250, *flags.split())
    run_here("bank", array, second, "--recipe", f"{first}.report.json")
    assert_same_run(first, second)


@pytest.mark.parametrize(
    ("earlier", "flags", "meant"),
    [
        (BAND, {"h_freq": 20}, {"l_freq": 2, "h_freq": 20}),
        (BAND, {"l_freq": "none"}, {"h_freq": 40}),
        (BAND, {"method": "iir"}, IIR),
        (IIR, {"method": "fir"}, BAND),
        (BAND, {"method": "iir", "iir_type": "cheby2"}, {**IIR, "iir_type": "cheby2"}),
        (BAND, {"fir_design": "gaussian"}, {**BAND, "fir_design": "gaussian"}),
        (IIR, {"order": 2}, {**IIR, "order": 2}),
        (BAND, {"notch": 60}, {**BAND, "notch": 60}),
        (BAND, {"phase": "minimum"}, {**BAND, "phase": "minimum"}),
        (BAND, {"fir_window": "blackman"}, {**BAND, "fir_window": "blackman"}),
        *(
            (BAND, {"like": like}, {**BAND, "like": like})
            for like in ("mne-0.13", "eeglab", "fieldtrip", "erplab")
        ),
        (DESIGNS["erplab"], {"like": "fieldtrip"}, DESIGNS["fieldtrip"]),
    ],
    ids=str,
)
def test_flags_override_a_report(tmp_path, earlier, flags, meant):
    report = saved_report(eegfilt.design_filter(250, **earlier).report, tmp_path / "report.json")
    changed = eegfilt.filter_array(DATA, 250, recipe=report, **flags)
    assert_close(changed, eegfilt.filter_array(DATA, 250, **meant))


def test_other_coefficients_keep_their_own_phase_under_a_report(tmp_path):
    old, new = (export(tmp_path / n, **DESIGNS[n]) for n in ("fir", "minimum phase"))
    report = saved_report(eegfilt.design_filter(250, coefficients=old).report, tmp_path / "r.json")
    changed = eegfilt.design_filter(250, recipe=report, coefficients=new)
    assert changed.report["filters"][0]["delay"]["causal"]


def test_the_command_takes_a_recipe_and_a_flag(array):
    (recipe := array.with_name("recipe.toml")).write_text("l_freq = 2\nh_freq = 40\nsfreq = 250")
    run_here("apply", array, array.with_stem("out"), "--recipe", recipe, "--h-freq", 30)
    assert_close(np.load(array.with_stem("out")), mne_filter(DATA, 250, 2, 30))
