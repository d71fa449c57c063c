"""The paragraph in a file's own header, after several runs."""

from pathlib import Path

import pytest

from eegfilt.api.functions import filter_file
from tests.support import simple_edf


@pytest.mark.parametrize("suffix", [".h5", ".npz", ".vhdr", ".set"])
@pytest.mark.parametrize("keeps_first_report", [True, False])
def test_each_filter_is_told_once(tmp_path, suffix, keeps_first_report):
    paths = [simple_edf().write(tmp_path / "in.edf"), *(tmp_path / f"{n}{suffix}" for n in "abc")]
    filter_file(paths[0], paths[1], l_freq=1.7)
    if not keeps_first_report:
        Path(f"{paths[1]}.report.json").unlink()
    filter_file(paths[1], paths[2], h_freq=31)
    last = filter_file(paths[2], paths[3], h_freq=23)["methods"]
    # NumPy and MATLAB store text in wider code units.
    stored = paths[3].read_bytes().replace(b"\0", b"").decode("latin-1")
    assert last in stored
    for band in ("above 1.7 Hz", "0 to 31 Hz", "0 to 23 Hz"):
        assert stored.count(f"pass band {band}") == 1
