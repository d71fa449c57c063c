import pytest

from eegfilt.api.functions import filter_file


@pytest.fixture
def apply_to_edf(tmp_path):
    """Filters a built file, with --verify, and returns the output's path and the report."""

    def filtered(file, **options):
        raw = file if isinstance(file, bytes) else file.to_bytes()
        suffix = ".bdf" if raw[0] == 0xFF else ".edf"
        source, output = tmp_path / f"in{suffix}", tmp_path / f"out{suffix}"
        source.write_bytes(raw)
        report = filter_file(
            source, output, **(options or {"l_freq": 1}), verify=True, overwrite=True
        )
        assert source.read_bytes() == raw
        return output, report

    return filtered
