"""What the tests of HDF5 share."""

import itertools
import json

import h5py
import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import savemat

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


def save_mat(path, variables, version="7"):
    """Dicts become structs, and lists cells. Version 6 is not compressed."""
    if version != "7.3":
        savemat(path, _for_scipy(variables), do_compression=version == "7", oned_as="row")
        return path
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _add_matlab(file, name, value, itertools.count(len(file.get("#refs#", ()))))
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def _for_scipy(value):
    if isinstance(value, dict):
        return {name: _for_scipy(item) for name, item in value.items()}
    if not isinstance(value, list):
        return value
    cell = np.empty((1, len(value)), object)
    for index, item in enumerate(value):
        cell[0, index] = _for_scipy(item)
    return cell


def _add_matlab(group, name, value, numbers):
    if isinstance(value, dict):
        kind, struct = "struct", group.create_group(name)
        for field, item in value.items():
            _add_matlab(struct, field, item, numbers)
    elif isinstance(value, list):
        cells = [[_add_matlab(group, f"/#refs#/{next(numbers)}", each, numbers)] for each in value]
        kind, group[name] = "cell", np.array(cells, h5py.ref_dtype)
    elif isinstance(value, str):
        kind, group[name] = "char", np.array([[ord(letter)] for letter in value], "u2")
    else:
        group[name] = np.atleast_2d(value).T
        dtype = group[name].dtype.name
        kind = {"float64": "double", "float32": "single"}.get(dtype, dtype)
    group[name].attrs["MATLAB_class"] = np.bytes_(kind)
    return group[name].ref
