"""eegfilt bank"""

from __future__ import annotations

from typing import Any

from eegfilt.cli.apply import FILES, filter_and_summarise
from eegfilt.cli.options import make_command, settings_of, table_options
from eegfilt.options import table
from eegfilt.options.settings import PER_BAND


@make_command(
    "bank",
    [*FILES, *table_options(table.BANK_NAMES, repeatable=PER_BAND)],
    examples=[
        "bank in.npy out.npy --sfreq 250 --band 8 12 --band 20 40 --tmin 0.5",
        "bank in.edf out.edf --band 4 8 --band 8 12 --method fir",
        "bank in.edf gamma.h5 --band 30 70 --band 70 150 --notch 60 --notch-harmonics --envelope",
        "bank in.edf amplitude.h5 --gabor 4,8,10 --cycles 7",
    ],
)
def command(input: str, output: str, quiet: bool, **flags: Any) -> None:
    """Make one filtered copy per band.

    NPY and HDF5 gain a last axis of bands; other formats get one file per band, such as
    out_8-12Hz.edf. The default is a two-pass Butterworth filter of the lowest order that loses,
    per pass, at most 3 dB in the band and at least 40 dB outside it. --order, --gpass and --gstop
    are given once, or once per band.
    """
    filter_and_summarise(input, output, settings_of(flags, "bank"), quiet)
