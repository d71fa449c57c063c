"""What the tests of HDF5 share."""

import json

import h5py
import numpy as np
import pytest
from click.testing import CliRunner

import eegfilt
from eegfilt.cli.bank import command as bank_command
from eegfilt.cli.info import command as info_command
from tests.support import mne_filter

BAND = {"l_freq": 2, "h_freq": 20}


def save(path, datasets, attributes=None, **options):
    """`attributes` maps "object@name" to a value. `options` are for arrays of over 500 values."""
    with h5py.File(path, "w") as file:
        for name, values in datasets.items():
            is_large = getattr(values, "size", 0) > 500
            file.create_dataset(name, data=values, **(options if is_large else {}))
        for place, value in (attributes or {}).items():
            owner, name = place.split("@")
            file[owner or "/"].attrs[name] = value
    return path


def load(path, name):
    with h5py.File(path) as file:
        return file[name][()]


def apply(source, name="out.h5", **options):
    """The output's path, and the report."""
    output = source.with_name(name)
    options = {**BAND, "verify": True, "overwrite": True, **options}
    return output, eegfilt.filter_file(source, output, **options)


def refused(source, error=eegfilt.EegfiltError, name="out.h5", **options):
    before = set(source.parent.iterdir())
    with pytest.raises(error) as caught:
        apply(source, name, **options)
    assert set(source.parent.iterdir()) == before
    assert "\n" not in str(caught.value)
    return str(caught.value)


def info(path, *flags):
    return json.loads(_invoke(info_command, path, "--format", "json", *flags))


def bank(source, output, *flags):
    _invoke(bank_command, source, output, "--band", 8, 12, "--band", 15, 30, "--verify", *flags)
    return output


def column(described, key):
    return [channel[key] for channel in described["channels"]]


def messages(report, kind="warnings"):
    return " ".join(notice["message"] for notice in report[kind])


def expected(data, sfreq=100, starts=()):
    """Time is the last axis."""
    rows = np.reshape(data, (-1, np.shape(data)[-1]))
    return mne_filter(rows, sfreq, BAND["l_freq"], BAND["h_freq"], starts).reshape(np.shape(data))


def _invoke(command, *arguments):
    result = CliRunner().invoke(command, [*map(str, arguments), "--quiet"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output
