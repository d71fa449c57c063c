"""The schema and the manual against real reports. test_whole_texts.py has those of runs."""

import json
import re
from importlib.resources import files

import jsonschema
import pytest

from eegfilt.cli.main import run
from tests.support import ROOT

SCHEMA = json.loads(files("eegfilt").joinpath("report/report.schema.json").read_text())
VALIDATOR = jsonschema.validators.validator_for(SCHEMA)(SCHEMA)


def assert_fits(report):
    VALIDATOR.validate(report)
    assert report.keys() <= SCHEMA["properties"].keys()


def test_the_schema_is_a_valid_one():
    VALIDATOR.check_schema(SCHEMA)


@pytest.mark.parametrize(
    "flags",
    [
        "--h-freq 30 --noise 0.5 --mains 50 --baseline -0.2 0",
        "--like erplab --vary l-freq 0.1,0.3 --mains 60",
        "--waveform gaussian --width 200ms --method iir --find l-freq",
    ],
)
def test_a_simulation_fits_the_schema(flags, capsys):
    assert run(["simulate", "--sfreq", "200", "--format", "json", *flags.split()]) == 0
    assert_fits(json.loads(capsys.readouterr().out))


def test_the_manual_names_every_key_of_a_report_and_of_a_filter():
    named = set(re.findall(r"`(\w+)`", (ROOT / "docs/reference/report.md").read_text()))
    stage = SCHEMA["$defs"]["filter"]["properties"]
    items = {key for item in stage.values() for key in item.get("properties", ())}
    assert {*SCHEMA["properties"], *stage, *items} - named == set()
