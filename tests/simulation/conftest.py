import json

import pytest

from eegfilt.cli.main import run


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `eegfilt simulate` in this process, in an empty folder. Returns (stdout, stderr)."""
    monkeypatch.chdir(tmp_path)

    def command(flags, sfreq=1000, status=0):
        found = run(["simulate", "--sfreq", str(sfreq), *flags.split()])
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed

    return command


@pytest.fixture
def simulate(command):
    return lambda flags, sfreq=1000: json.loads(command(f"{flags} --format json", sfreq).out)


@pytest.fixture
def figures(simulate):
    return lambda flags, sfreq=1000: simulate(flags, sfreq)["distortion"]


@pytest.fixture
def refuse(command):
    def refuse(flags, sfreq=1000, status=2):
        printed = command(flags, sfreq, status)
        (line,) = printed.err.splitlines()
        assert not printed.out
        return line

    return refuse
