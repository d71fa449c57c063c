"""eegfilt apply"""

from __future__ import annotations

from typing import Any

import click

from eegfilt.cli.messages import progress_bar, say_summary
from eegfilt.cli.options import PATH, make_command, settings_of, table_options
from eegfilt.errors import OptionError
from eegfilt.job.files import filter_recording, report_path_for
from eegfilt.options import table, values
from eegfilt.options.settings import Settings

FILES = [click.Argument(["input"], type=PATH), click.Argument(["output"], type=PATH)]
_NAMES = table.names_in(*table.APPLY_GROUPS)


@make_command(
    "apply",
    [*FILES, *table_options(_NAMES)],
    examples=[
        "apply in.edf out.edf --l-freq 0.1 --h-freq 40",
        "apply in.bdf out_raw.fif --l-freq 0.1 --h-freq 30 --resample 500",
        "apply headset.csv out.csv --l-freq 1 --notch line",
        "apply in.edf out.edf --for eeg --h-freq 35 --for emg --l-freq 10",
        "apply in.vhdr out.set --like erplab --l-freq 0.1 --h-freq 30",
        "apply in.npy out.npy --sfreq 500 --notch 50 --notch-harmonics",
    ],
)
def command(input: str, output: str, quiet: bool, **flags: Any) -> None:
    """Filter one recording.

    Writes OUTPUT, in the format that its extension names, and OUTPUT.report.json, which holds a
    paragraph for your methods section. INPUT and OUTPUT may be - for a pipe.
    """
    filter_and_summarise(input, output, settings_of(flags, "apply"), quiet)


def filter_and_summarise(input: str, output: str, settings: Settings, quiet: bool) -> None:
    if not input or not output:
        raise OptionError("INPUT or OUTPUT is empty. Check the variable that should hold its name.")
    with progress_bar(quiet) as progress:
        result = filter_recording(values.path(input), values.path(output), settings, progress)
    if not quiet:
        report_path = report_path_for(values.path(output), settings.output)
        say_summary(result, report_path, settings.output.plot)
