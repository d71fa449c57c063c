import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import eegfilt
from eegfilt.errors import OptionError
from tests.options.designs import DESIGNS, export
from tests.support import assert_close, noise, refusal, run, warning_codes

FIXTURES = Path(__file__).parent / "fixtures"
DATA = noise(2, 2000, offset=50)
TAPS = signal.firwin(41, 30, fs=250)
SOS = signal.butter(4, 30, fs=250, output="sos")


def applied(coefficients, data=DATA, **options):
    return eegfilt.filter_array(data, 250, coefficients=coefficients, **options)


def design_of(coefficients, **options):
    return eegfilt.design_filter(250, coefficients=coefficients, **options)


@pytest.mark.parametrize("extension", ["txt", "csv", "json"])
@pytest.mark.parametrize("design", DESIGNS)
def test_an_export_reproduces_its_design_exactly(tmp_path, design, extension):
    data = DATA.copy()
    data[1, 1500] = np.nan
    # Segments of 5 and 70 samples are where the designs' edge rules differ.
    split = {"split_at": [0.02, 0.3]}
    expected = eegfilt.filter_array(data, 250, **DESIGNS[design], **split)
    exported = export(tmp_path / f"filter.{extension}", **DESIGNS[design])
    np.testing.assert_array_equal(applied(exported, data, **split), expected)


@pytest.mark.parametrize("design", ["fir", "forward iir", "erplab sum", "band and notch"])
def test_an_export_reports_its_designs_cutoffs_and_direction(tmp_path, design):
    original = eegfilt.design_filter(250, **DESIGNS[design]).report["filters"]
    again = design_of(export(tmp_path / "filter.txt", **DESIGNS[design])).report["filters"]
    for first, second in zip(original, again, strict=True):
        assert second["cutoff"]["hz"] == pytest.approx(first["cutoff"]["hz"])
        assert second["direction"]["passes"] == first["direction"]["passes"]
        assert second["delay"]["causal"] == first["delay"]["causal"]


@pytest.mark.parametrize(("name", "delimiter"), [("f.txt", None), ("f.csv", ","), ("f.tsv", "\t")])
def test_numpy_loads_an_export_of_one_step(tmp_path, name, delimiter):
    sections = np.loadtxt(export(tmp_path / name, h_freq=30, method="iir"), delimiter=delimiter)
    assert_close(signal.sosfilt(sections, DATA), signal.sosfilt(SOS, DATA))


def test_numpy_does_not_join_several_steps_into_one(tmp_path):
    with pytest.raises(ValueError, match="step"):
        np.loadtxt(export(tmp_path / "filter.txt", **DESIGNS["band and notch"]))


def test_a_json_export_is_json(tmp_path):
    document = json.loads(export(tmp_path / "filter.json", h_freq=30).read_text())
    assert (document["version"], document["sfreq_hz"]) == (1, 250)
    assert document["steps"][0]["taps"] == eegfilt.design_filter(250, h_freq=30).taps.tolist()


@pytest.mark.parametrize("name", ["filter.npy", "filter.mat", "filter.txt.gz"])
def test_a_name_that_promises_another_format_is_refused(tmp_path, name):
    with pytest.raises(OptionError, match="End the name in"):
        export(tmp_path / name, h_freq=30)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["filter.txt", "filter.json"])
def test_an_export_that_lost_its_end_is_refused(tmp_path, name):
    path = export(tmp_path / name, **DESIGNS["erplab"])
    text = path.read_text().rstrip()
    for length in range(len(text)):
        path.write_text(text[:length])
        with pytest.raises(OptionError):
            design_of(path)


@pytest.mark.parametrize("design", ["erplab", "gaussian"])
def test_an_export_that_lost_any_line_is_refused(tmp_path, design):
    path = export(tmp_path / "filter.txt", **DESIGNS[design])
    lines = path.read_text().splitlines(keepends=True)
    for lost in range(len(lines)):
        path.write_text("".join(lines[:lost] + lines[lost + 1 :]))
        with pytest.raises(OptionError, match=r"cut short or damaged|no numbers"):
            design_of(path)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version=1", "version=2 novelty=3", "version 2, .* Upgrade"),
        ("version=1", "version=x", "no valid format version"),
        ("sfreq_hz=250", "sfreq_hz=500", "made for 500 Hz"),
        ("sfreq_hz=250.0", "sfreq_hz=nan", "sfreq_hz must be"),
        ("sfreq_hz=250.0", "", "sfreq_hz is missing"),
        ("phase=zero", "phase=minimum", "phase must be"),
        ("phase=zero", "phase=zero phase=forward", "twice"),
        ("pad_samples=3", "pad_samples=-3", "pad_samples must be"),
        ("pad_samples=3", "pad_samples=3 gain=2", "gain is unknown"),
        ("as_mne=false", "as_mne=2", "as_mne must be"),
        ("added=false", "added=true", "added step"),
        ("coefficients\n", "coefficients\n1 0 0 1 0 0\n", "outside its steps"),
    ],
)
def test_every_value_in_an_exports_header_is_checked(tmp_path, old, new, words):
    path = export(tmp_path / "filter.txt", **DESIGNS["erplab"])
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(OptionError, match=words):
        design_of(path)


def test_an_export_survives_a_german_spreadsheet(tmp_path):
    path = export(tmp_path / "filter.csv", **DESIGNS["forward iir"])
    expected = applied(path)
    text = path.read_text().replace(",", ";").replace(".", ",")
    path.write_text("My filter\n" + re.sub(r"(#.*)", r'"\1";;;;;', text), "utf-16", newline="\r\n")
    np.testing.assert_array_equal(applied(path), expected)


@pytest.mark.parametrize("name", ["coefficients-v1.txt", "coefficients-v1.json"])
def test_version_1_files_still_give_their_filter(name):
    expected = eegfilt.filter_array(DATA, 250, like="erplab", bandstop=[45, 55], order=4)
    assert_close(applied(FIXTURES / name), expected)


def as_spreadsheet(file, numbers):
    rows = [";".join(map(repr, row)) for row in numbers.reshape(len(numbers), -1).tolist()]
    file.write("\r\n".join(["Low-pass, 30 Hz", *rows]).replace(".", ",").encode("utf-16"))


def with_row_numbers(file, numbers):
    np.savetxt(file, np.c_[np.arange(len(numbers)), numbers], delimiter=",")


SAVERS = {
    "savetxt": np.savetxt,
    "csv row": lambda file, numbers: np.savetxt(file, np.atleast_2d(numbers), "%.17g", ","),
    "MATLAB ascii": lambda file, numbers: np.savetxt(file, np.atleast_2d(numbers), "%26.16e", ""),
    "spreadsheet": as_spreadsheet,
    "row numbers": with_row_numbers,
    "JSON": lambda file, numbers: file.write(json.dumps(numbers.tolist(), indent=1).encode()),
    "npy": np.save,
    "npy of another order": lambda file, n: np.save(file, np.asfortranarray(n, ">f8")),
}


@pytest.mark.parametrize(
    ("saver", "shape"),
    [
        *((saver, shape) for saver in SAVERS for shape in ("taps", "sections")),
        *((saver, "one section") for saver in SAVERS if saver != "row numbers"),
    ],
)
def test_bare_coefficients_are_read_however_they_were_saved(tmp_path, saver, shape):
    numbers = {"taps": TAPS, "sections": SOS, "one section": SOS[1:]}[shape]
    with (tmp_path / "filter").open("wb") as file:
        SAVERS[saver](file, numbers)
    designed = design_of(tmp_path / "filter")
    np.testing.assert_array_equal(designed.taps if numbers.ndim == 1 else designed.sos, numbers)


@pytest.mark.parametrize(
    "text",
    [
        "A0,a1,a2,remark,b0,b1,b2\n1,-0.4,0.2,first,0.2,0.4,0.2",
        "# columns: b0 b1 b2 a0 a1 a2\n0.2 0.4 0.2 1 -0.4 0.2",
        "# one section, b0, b1, b2, a0, a1, a2\n0.2,0.4,0.2,1,-0.4,0.2",
    ],
)
def test_named_columns_of_sections_may_come_in_any_order(tmp_path, text):
    (tmp_path / "filter.csv").write_text(text)
    assert design_of(tmp_path / "filter.csv").sos.tolist() == [[0.2, 0.4, 0.2, 1, -0.4, 0.2]]


def test_taps_are_centred_and_the_ends_reflected():
    padded = np.pad(DATA[0], 20, "reflect", reflect_type="odd")
    assert_close(applied(TAPS)[0], np.convolve(padded, TAPS, "valid"))


def test_any_taps_run_forward_or_both_ways_as_in_scipy():
    taps = np.array([0.5, 0.3, 0.15, 0.05])
    forward = signal.lfilter(taps, 1, DATA, zi=signal.lfilter_zi(taps, 1) * DATA[:, :1])[0]
    assert_close(applied(taps, phase="forward"), forward)
    assert_close(applied(taps, phase="zero-double"), signal.filtfilt(taps, 1, DATA))
    with pytest.raises(OptionError, match="not symmetric"):
        applied(taps)


def test_sections_run_as_in_scipy():
    impulse = np.abs(signal.sosfilt(SOS, signal.unit_impulse(1000)))
    ringing = np.flatnonzero(impulse > 1e-3 * impulse.max())[-1]
    assert_close(applied(2 * SOS), signal.sosfiltfilt(SOS, DATA, padlen=ringing))
    steady = signal.sosfilt(SOS, DATA[0], zi=signal.sosfilt_zi(SOS) * DATA[0, 0])[0]
    assert_close(applied(SOS, phase="forward")[0], steady)
    assert_close(applied(SOS, phase="forward", like="mne"), signal.sosfilt(SOS, DATA))


def test_a_phase_overrides_an_exports_own(tmp_path):
    exported = export(tmp_path / "filter.txt", h_freq=30, method="iir")
    assert_close(applied(exported, phase="forward"), applied(SOS, phase="forward"))


@pytest.mark.parametrize(("numbers", "method", "order"), [(TAPS, "fir", 40), (SOS, "iir", 8)])
def test_the_report_measures_bare_coefficients(numbers, method, order):
    report = design_of(numbers).report
    (entry,) = report["filters"]
    assert (entry["type"]["band"], entry["type"]["method"]) == ("lowpass", method)
    assert entry["cutoff"]["hz"] == pytest.approx([30], abs=0.05)
    assert (entry["order"]["order"], entry["delay"]["group_delay_s"]) == (order, 0)
    assert not report["warnings"]


def test_an_unscaled_gain_and_a_half_sample_delay_are_warned_of():
    assert "coefficient-gain" in warning_codes(design_of([1, 2, 1]).report)
    assert "coefficient-gain" in warning_codes(design_of(SOS[1:]).report)
    assert "half-sample-delay" in warning_codes(design_of(signal.firwin(40, 0.3)).report)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1 1 1 1 1 1", "six taps or one second-order section"),
        ("0.1 0.2 0.3 0.2 0.1 0.1", "six taps or one second-order section"),
        ("1 2 3\n4 5 6", "2 rows of 3"),
        ("0\n0\n0", "all zero"),
        ("1e300\n1e300\n1e300", "too large"),
        ("1 0 0 1 -2 1.5", "not stable"),
        ('{"schema_version": 1}', "goes with `recipe`"),
        (np.array(signal.butter(5, 0.3)), "numerator and a denominator"),
        (np.array(signal.butter(3, 0.3)).T, "numerator and a denominator"),
        (np.array([1, np.nan, 1]), "NaN"),
        (np.array([1j, 2]), "real numbers"),
        (np.array([1, None]), "real numbers"),
        (np.zeros((2, 2, 6)), "one column of FIR taps"),
    ],
    ids=lambda value: value if isinstance(value, str) else "npy",
)
def test_what_is_not_clearly_a_filter_is_refused(tmp_path, content, words):
    path = tmp_path / "filter.npy"
    path.write_text(content) if isinstance(content, str) else np.save(path, content)
    with pytest.raises(OptionError, match=words):
        design_of(path)


def test_the_commands_export_and_apply_coefficients(tmp_path):
    np.save(tmp_path / "in.npy", DATA)
    run("design", "--sfreq", 250, "--h-freq", 30, "--export", "f.txt", cwd=tmp_path)
    arguments = ["apply", "in.npy", "out.npy", "--coefficients", "f.txt", "--sfreq"]
    assert "made for 250 Hz" in refusal(*arguments, 500, status=2, cwd=tmp_path)
    run(*arguments, 250, cwd=tmp_path)
    expected = eegfilt.filter_array(DATA, 250, h_freq=30)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)
