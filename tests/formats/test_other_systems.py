"""What fails only on Windows, brought about here by other means."""

import os
import struct
import zipfile
from pathlib import Path, PureWindowsPath

import numpy as np
import pyedflib
import pytest
from scipy.io import savemat

from eegfilt.batch.bids.derivative import path_in_link
from eegfilt.io.formats.edf.writer import EdfWriter
from eegfilt.system.files import BinaryFile
from tests.support import noise, refusal, run_here, simple_edf


def test_an_edf_output_is_shut_before_pyedflib_opens_it(apply_to_edf, monkeypatch):
    writers, descriptors = [], []
    finish, reader = EdfWriter.finish, pyedflib.EdfReader

    def finished(writer, history):
        writers.append(writer)
        finish(writer, history)

    def opened(path):
        descriptors.append(writers[0]._file._descriptor)
        return reader(path)

    monkeypatch.setattr(EdfWriter, "finish", finished)
    monkeypatch.setattr(pyedflib, "EdfReader", opened)
    apply_to_edf(simple_edf())
    assert descriptors == [-1]


@pytest.mark.parametrize("path", ["Z:/raw data/ds", "//server/share/ds 1"])
def test_a_link_to_a_dataset_may_name_a_drive_or_a_share(path):
    uri = "file:" + ("///" if ":" in path else "") + path.replace(" ", "%20")
    assert PureWindowsPath("C:/out") / path_in_link(uri) == PureWindowsPath(path)


def test_other_links_to_a_dataset():
    links = ["file:///data/a%20b", "file://localhost/data/a b", "../.."]
    assert list(map(path_in_link, links)) == ["/data/a b", "/data/a b", "../.."]


def claiming_mat(path):
    savemat(path, {"data": noise(3, 20)})
    claim = struct.pack("<2i", 3, 2**30)
    path.write_bytes(path.read_bytes().replace(struct.pack("<2i", 3, 20), claim))


def claiming_npz(path):
    with zipfile.ZipFile(path, "w") as archive:
        with archive.open("data.npy", "w") as member:
            header = {"descr": "<f8", "fortran_order": False, "shape": (2**30,)}
            np.lib.format.write_array_header_1_0(member, header)
            member.write(bytes(2**17))
        archive.getinfo("data.npy").file_size += 8 * 2**30 - 2**17


@pytest.mark.parametrize(("name", "make"), [("x.mat", claiming_mat), ("x.npz", claiming_npz)])
def test_no_room_is_made_for_a_size_that_is_only_claimed(tmp_path, monkeypatch, name, make):
    make(tmp_path / name)
    sizes = [0]
    monkeypatch.setattr(BinaryFile, "resize", lambda file, size: sizes.append(size))
    assert "again" in refusal("info", tmp_path / name, status=1, run=run_here)
    assert max(sizes) < 2**20


@pytest.mark.parametrize("has_hard_links", [True, False])
def test_a_vendors_files_get_other_names_without_symbolic_links(
    tmp_path, monkeypatch, has_hard_links
):
    pytest.importorskip("mne")
    from eegfilt.io.formats.via_mne.raw import _link_or_copy

    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(Path, "symlink_to", refuse)
    if not has_hard_links:
        monkeypatch.setattr(os, "link", refuse)
    (tmp_path / "a").mkdir()
    (tmp_path / "a/samples").write_text("123")
    _link_or_copy(tmp_path / "a", tmp_path / "b")
    assert (tmp_path / "b/samples").read_text() == "123"
    assert (tmp_path / "b/samples").samefile(tmp_path / "a/samples") == has_hard_links
