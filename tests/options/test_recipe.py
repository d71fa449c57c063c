import json
from pathlib import Path

import numpy as np
import pytest

import eegfilt
from eegfilt.errors import OptionError
from eegfilt.options.merging import settings_from
from eegfilt.options.table import OPTIONS

FIXTURES = Path(__file__).parent / "fixtures"
CLEAN = 'l_freq = 0.5\nh_freq = 40\nmethod = "iir"\nnotch = [50]\nnotch_harmonics = true\n'
MEANT = {"l_freq": 0.5, "h_freq": 40, "method": "iir", "notch": 50, "notch_harmonics": True}


def settings_of(**options):
    is_bank = "band" in options or "band =" in options.pop("_text", "")
    allowed = [name for name in OPTIONS if is_bank or name != "band"]
    return vars(settings_from(options, allowed, "a test")) | {"option_files": ()}


@pytest.fixture
def read(tmp_path):
    def read_recipe(content, **flags):
        raw = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "recipe").write_bytes(raw)
        return settings_of(recipe=tmp_path / "recipe", _text=raw.decode("latin-1"), **flags)

    return read_recipe


SAVED_FORMS = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be")},
    "code page": ("# für µV\n" + CLEAN).encode("cp1252"),
    "code fence": f"```toml\n{CLEAN}```\n",
    "CR": CLEAN.replace("\n", "\r"),
    "comments": CLEAN.replace("\n", " # a = 1\n\n; b\n  "),
    "capitals": CLEAN.upper(),
    "hyphens": CLEAN.replace("_", "-"),
    "blanks in keys": CLEAN.replace("_", " "),
    "quoted keys": CLEAN.replace("l_freq", '"l_freq"'),
    "aliases": CLEAN.replace("l_freq", "Highpass"),
    "title": "Filter settings, study 2\nExported: 2024-01-31\n=====\n" + CLEAN,
    "title from an option's name": "Notch and band of the sleep study\n" + CLEAN,
    "decimal comma": CLEAN.replace("0.5", "0,5"),
    "quoted number": CLEAN.replace("0.5", '"0,5"'),
    "units": CLEAN.replace("0.5", "0,5 Hz").replace("[50]", "50Hz"),
    "n/a": CLEAN + 'order = n/a\nripple = "N/A"\nsigma = None\n',
    "smart quotes": CLEAN.replace('"iir"', "“iir”"),
    "German quotes": CLEAN.replace('"iir"', "„iir“"),
    "no quotes": CLEAN.replace('"', ""),
    "True": CLEAN.replace("true", "True") + "no_split = No",
    "table": "recipe_version = 1\n[Filter]\n" + CLEAN,
    "dotted keys": CLEAN.replace("l_freq", "filter.l_freq"),
    "inline table": "filter = { " + CLEAN.strip().replace("\n", ", ") + " }",
    "long list": CLEAN.replace("[50]", "[\n  50, # mains\n]"),
    "colons": CLEAN.replace(" =", ":"),
    "spreadsheet": "sep=;\n" + CLEAN.replace(" = ", ";").replace("0.5", "0,5") + ";\n",
    "flags": "--l-freq 0.5\n--h-freq=40\n--method iir\n--notch 50\n--notch-harmonics",
    "JSON": json.dumps(MEANT),
    "JSON under a title": "Settings\n"
    + json.dumps(MEANT, indent=1).upper().replace("TRUE", "true"),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_recipe_reads_the_same_however_it_was_saved(read, form):
    assert read(SAVED_FORMS[form]) == settings_of(**MEANT)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("notch = [50,100]", {"notch": [50, 100]}),
        ('notch = "50,100"', {"notch": [50, 100]}),
        ("notch = 50, 100", {"notch": [50, 100]}),
        ("notch = 50,100,150", {"notch": [50, 100, 150]}),
        ("notch = 50,100\nl_freq = 0.1", {"notch": [50, 100], "l_freq": 0.1}),
        ("notch = [16,7; 50]", {"notch": [16.7, 50]}),
        ("notch = [16,7, 50]\nl_freq = 0,1", {"notch": [16.7, 50], "l_freq": 0.1}),
        ("notch = line", {"notch": "line"}),
        ("notch_width = 0,5", {"notch_width": 0.5}),
        ("bandstop = 45 55", {"bandstop": [45, 55]}),
        ("bandstop = 45,55", {"bandstop": [45, 55]}),
        ("bandstop = (45, 55)", {"bandstop": [45, 55]}),
        ("bandstop = 49,5 - 50,5 Hz", {"bandstop": [49.5, 50.5]}),
        ("l_freq = 1.234\nsfreq = 1_000", {"l_freq": 1.234, "sfreq": 1000}),
        ("l_freq = 1e-1", {"l_freq": 0.1}),
        ("sigma = 6,5 ms", {"sigma": "6.5ms"}),
        ("picks = Fz, EEG C3-A2, EEG#1, 4 # all", {"picks": ["Fz", "EEG C3-A2", "EEG#1", "4"]}),
        ('picks = [0,1, \'a,b\', "\\u00b5\\"#", Cz]', {"picks": ["0", "1", "a,b", 'µ"#', "Cz"]}),
        ('picks = "Fz", "Cz"', {"picks": ["Fz", "Cz"]}),
        ("skip_by_annotation = []", {"skip_by_annotation": []}),
        ("skip_by_annotation = bad, edge", {"skip_by_annotation": ["bad", "edge"]}),
        (
            "band = [[8,12], [1.5, 4]]\norder = [2,4]",
            {"band": [[8, 12], [1.5, 4]], "order": [2, 4]},
        ),
    ],
)
def test_values_mean_what_was_typed(read, text, meant):
    assert read(text) == settings_of(**meant)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("h_freq = 40\nlfreq = 1", "no option lfreq in line 2 .* Did you mean l_freq"),
        ("lfreq 1\nh_freq = 40", "Line 1 .* not an option"),
        ("High pass: 1\nh_freq = 40", "Line 1 .* not an option"),
        ("h_freq = 40\nand a notch", "Line 2 .* not an option"),
        ("l_freq = 1\n[filter]\nHighpass = n/a", "Line 3 .* twice"),
        ("l_freq = 1 h_freq = 40", "cannot be"),
        ("[notch]\nmethod = 'iir'", r"table \[notch\]"),
        ("notch = 16,7", "16,7, whose comma may be"),
        ("notch = [49,5, 60]", "49,5, whose comma may be"),
        ("l_freq = 0,1\nsplit_at = [10,5]", "Line 2 .* whose comma may be"),
        ("sfreq = 1,000", "1,000, which may be"),
        ("l_freq = 0,1\nsfreq = 1.000", "1.000, which may be"),
        ("h_freq = 1 kHz", "cannot be 1"),
        ("notch = [50\nl_freq = 1", r"Line 1 .* \[ that is not closed"),
        ("method = 'iir", "quote that is not closed"),
        ("method = 'iir' 4", "more after its value"),
        ("l_freq =\nh_freq = 40", "Line 1 .* no value"),
        ('method = ""', "cannot be empty"),
        ("no_split = maybe", "true or false"),
        ("overwrite = true", "does not apply"),
        ("# nothing", "holds no options"),
        ("novelty = 1\nrecipe_version = 2", "version 2, .* Upgrade"),
        ("recipe_version = one", "no valid format version"),
        ("skip_by_annotation = 'шум'".encode("cp1251"), "unknown code page"),
        ('{"schema_version": 2, "recipe": {}}', "version 2, .* Upgrade"),
        ('{"schema_version": 1}', "without a recipe"),
        ('{"l_freq": 1, "l_freq": 2}', "twice"),
        ('{"l_freq": 1, "highpass": 2}', "twice"),
        ('{\n"l_freq": 1,', "Line 2 .* not valid JSON"),
    ],
)
def test_a_doubtful_recipe_is_refused(read, text, words):
    with pytest.raises(OptionError, match=words):
        read(text)


@pytest.mark.parametrize(
    "typed", ['"new/table.tsv"', r'"new\table.tsv"', r'"new\\table.tsv"', r".\new\table.tsv"]
)
def test_a_file_is_found_from_the_recipes_folder_with_either_slash(read, tmp_path, typed):
    assert read(f"annotations = {typed}")["input"].annotations == tmp_path / "new" / "table.tsv"


def test_a_stray_byte_does_not_garble_the_rest(read):
    assert read(b"# \xe9\n" + "unit = µV".encode()) == settings_of(unit="µV")


def test_flags_override_a_recipe(read):
    overridden = read(CLEAN, highpass=2, h_freq="none")
    assert overridden == settings_of(**MEANT | {"l_freq": 2, "h_freq": None})


@pytest.mark.parametrize("name", ["recipe-v1.toml", "report-v1.json"])
def test_version_1_files_still_give_their_filter(name):
    from_file = eegfilt.design_filter(250, recipe=FIXTURES / name)
    expected = eegfilt.design_filter(250, l_freq=0.5, h_freq=40, method="iir", order=2, notch=50)
    np.testing.assert_array_equal(from_file.sos, expected.sos)


@pytest.mark.parametrize("line", ["notch 50", "l-freq 1", "l_freq: 1", "High-pass 0.1 Hz"])
def test_an_option_above_json_is_not_taken_for_a_title(read, line):
    with pytest.raises(OptionError, match=r"Line 2 .* looks like an option outside the JSON"):
        read(f'# at 50 Hz\n{line}\n{{"h_freq": 30}}')


def test_groups_may_be_inline_tables(read):
    inline = 'group = [\n {picks = ["Cz", "Pz"], l_freq = 1},\n {picks = "eog"},\n]\nh_freq = 30'
    groups = [{"picks": ["Cz", "Pz"], "l_freq": 1}, {"picks": "eog"}]
    assert read(inline) == settings_of(groups=groups, h_freq=30)
