"""The front door to recordings and their files. It knows no filter and no flag.

The rest of eegfilt imports only the names here, and `make lint` checks that. `open_input` opens a
`Recording`, `create_writer` takes an `OutputPlan`, and `what_is` tells a search what a file is.
None of it is public.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from eegfilt.io.infer.channels import (
    FNIRS_TYPES,
    MEG_TYPES,
    TRIGGER,
    UNKNOWN,
    factor_between,
    in_si,
    is_data,
    is_no_unit,
    is_statement,
    known_type,
)
from eegfilt.io.infer.vocabulary import TYPED_NO_NUMBER, folded
from eegfilt.io.model.recording import (
    Axes,
    Channel,
    Info,
    Recording,
    Samples,
    Sink,
    by_grid,
    rate_of,
)
from eegfilt.io.model.sample_map import DECIMATED, HELD, PULSES, RESAMPLED, UNCHANGED, SampleMap
from eegfilt.io.model.timeline import (
    DEFAULT_SKIP_PREFIXES,
    TRIAL,
    Annotation,
    ClockReading,
    Join,
    Timeline,
    nearest_sample,
    precision_of,
)
from eegfilt.io.opening import create_writer, open_input, open_recording, written_names
from eegfilt.io.registry import (
    FORMATS,
    WRITABLE,
    Trait,
    extension_of,
    format_of_name,
    is_named_as,
    options_given,
    output_format_of,
    writable_format_of,
)
from eegfilt.io.requests import HeaderCutoffs, History, OutputPlan, ReadOptions, Writer
from eegfilt.io.sidecar import RATE_TOLERANCE, Sidecar
from eegfilt.io.sniffing import (
    identify,
    is_incidental,
    is_old_matlab,
    is_part_of_another,
    is_searchable,
    unpacked,
    what_is,
)

# Most jobs need none of these, so they load on first use.
if TYPE_CHECKING:
    from eegfilt.io.formats.arrays import ArrayWriter, GridSink, array_recording, plain_recording
    from eegfilt.io.formats.npy import parse_header
    from eegfilt.io.formats.via_mne.bridge import require_mne
    from eegfilt.io.formats.via_mne.measurement import InstanceReader, RawMark
    from eegfilt.io.infer.codes import resampling_method, value_runs
    from eegfilt.io.marks import read_annotations
    from eegfilt.io.text.files import (
        TextFile,
        check_version,
        decode,
        json_value,
        read_bytes,
        read_text,
        read_text_file,
    )
    from eegfilt.io.text.numerals import (
        AmbiguousNumberError,
        Numerals,
        decimals_of,
        is_not_two_integers,
        is_number,
    )
    from eegfilt.io.text.tables import (
        check_number_count,
        check_row_count,
        find_header,
        number_rows,
        read_number_rows,
        read_rows,
        row_of_numbers,
        rows_under,
    )
    from eegfilt.io.verify import verify_output

_LATE = {
    "formats.arrays": ("ArrayWriter", "GridSink", "plain_recording", "array_recording"),
    "formats.npy": ("parse_header",),
    "formats.via_mne.bridge": ("require_mne",),
    "formats.via_mne.measurement": ("InstanceReader", "RawMark"),
    "infer.codes": ("resampling_method", "value_runs"),
    "marks": ("read_annotations",),
    "text.files": (
        "TextFile",
        "read_text_file",
        "check_version",
        "json_value",
        "decode",
        "read_bytes",
        "read_text",
    ),
    "text.numerals": (
        "AmbiguousNumberError",
        "Numerals",
        "is_not_two_integers",
        "is_number",
        "decimals_of",
    ),
    "text.tables": (
        "check_number_count",
        "number_rows",
        "row_of_numbers",
        "check_row_count",
        "find_header",
        "rows_under",
        "read_number_rows",
        "read_rows",
    ),
    "verify": ("verify_output",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _LATE.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
