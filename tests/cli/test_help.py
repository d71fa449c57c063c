import pytest

from eegfilt.accelerator import kernels
from eegfilt.cli.main import COMMANDS, run
from eegfilt.version import __version__


@pytest.mark.parametrize("command", COMMANDS)
def test_the_short_help_fits_one_screen_and_the_long_one_has_more(command, capsys):
    assert run([command, "-h"]) == 0
    brief = capsys.readouterr().out
    assert run([command, "--help"]) == 0
    whole = capsys.readouterr().out
    assert len(brief.splitlines()) <= 24 < len(whole.splitlines())
    assert max(map(len, brief.splitlines())) <= 80
    assert all("eegfilt " in line for line in whole.split("Examples:\n")[1].splitlines())
    assert "Examples:" in brief and "--quiet" not in brief and "--quiet" in whole


def test_the_version_tells_of_the_kernels(capsys):
    assert run(["--version"]) == 0
    first, second = capsys.readouterr().out.splitlines()
    assert first == f"eegfilt {__version__}"
    assert ("not in use" in second) == (kernels is None)
