"""Reads a header leniently. Numbers are repaired here; text waits until it is written."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

from eegfilt import wording
from eegfilt.errors import Notices, RecordingError
from eegfilt.formats.edf.fields import clean_number, parse_integer
from eegfilt.formats.edf.header import (
    BDF,
    BLOCK,
    EDF,
    MAIN_FIELDS,
    SIGNAL_FIELDS,
    Header,
    Signal,
    Variant,
)
from eegfilt.model.code_pages import Decoder, decoder_for
from eegfilt.system.files import BinaryFile

_NUMERIC_FIELDS = (
    "physical_min",
    "physical_max",
    "digital_min",
    "digital_max",
    "samples_per_record",
)


def read_header(file: BinaryFile, notices: Notices) -> tuple[Header, int]:
    """The header, with the true number of records, and the byte at which those begin."""
    raw = file.read(0, BLOCK)
    variant = BDF if raw.startswith(b"\xff") else EDF
    if len(raw) < BLOCK:
        raise _broken(
            file, f"the file has only {len(raw)} bytes, and a header has at least {BLOCK}"
        )
    if variant is EDF and clean_number(raw[:8].decode("latin-1")) is None:
        raise _broken(file, "it does not begin with the version number of EDF or BDF")
    (main,), _ = _split(raw, MAIN_FIELDS, 1)
    n_signals, duration = parse_integer(main["n_signals"]), clean_number(main["duration"])
    if n_signals is None or n_signals < 0:
        raise _broken(
            file,
            "its number of signals is no number, as when an earlier field has the wrong length",
        )
    if duration is None or float(duration) < 0:
        raise _broken(file, "its record duration is not a number of seconds")
    if BLOCK * (n_signals + 1) > file.size:
        raise _broken(
            file, f"it claims {n_signals} signals, but the file ends before their headers do"
        )
    try:
        signals, numbers, decoder = _signals(file.read(BLOCK, BLOCK * n_signals), variant)
    except ValueError as error:
        raise _broken(file, str(error)) from error
    if decoder.guess and not all(f"{s.label}{s.unit.lstrip('µ°')}".isascii() for s in signals):
        decoder.tell(notices, "The channels' labels or units")
    _note_odd_numbers({main["n_records"], main["duration"], main["n_signals"], *numbers}, notices)
    texts = (main[name] for name in ("patient", "recording", "date", "time", "reserved"))
    patient, recording, date, time, reserved = texts
    header = Header(variant, patient, recording, date, time, reserved, 0, duration, signals)
    _check_has_signals(file, header)
    start = _data_start(file, header, parse_integer(main["header_bytes"]), notices)
    n_records = _count_records(file, header, start, parse_integer(main["n_records"]), notices)
    return replace(header, n_records=n_records), start


def _split(raw: bytes, widths: dict[str, int], count: int) -> tuple[list[dict[str, str]], Decoder]:
    """`count` rows of fields as text, and the decoder that they needed."""
    rows: list[dict[str, bytes]] = [{} for _ in range(count)]
    at = 0
    for name, width in widths.items():
        for row in rows:
            row[name] = raw[at : at + width].rstrip(b" \0")
            at += width
    decode = decoder_for(field for row in rows for n, field in row.items() if n != "version")
    return [{name: decode(field) for name, field in row.items()} for row in rows], decode


@lru_cache(maxsize=4)
def _signals(raw: bytes, variant: Variant) -> tuple[tuple[Signal, ...], frozenset[str], Decoder]:
    """The signals, and their numbers as written. A study's files mostly share these bytes."""
    rows, decoder = _split(raw, SIGNAL_FIELDS, len(raw) // BLOCK)
    numbers = frozenset(row[name] for row in rows for name in _NUMERIC_FIELDS)
    return tuple(_signal(index, row, variant) for index, row in enumerate(rows)), numbers, decoder


def _signal(index: int, row: dict[str, str], variant: Variant) -> Signal:
    count = parse_integer(row["samples_per_record"])
    if count is None or count < 0:
        raise ValueError(f"signal {index} has no valid number of samples per record")
    low, high = variant.digital_range
    signal = Signal(
        row["label"], count, row["unit"], str(low), str(high), low, high,
        row["transducer"], row["prefilter"], row["reserved"], calibrated=False,
    )  # fmt: skip
    physical_min, physical_max = (clean_number(row[f"physical_{end}"]) for end in ("min", "max"))
    digital_min, digital_max = (parse_integer(row[f"digital_{end}"]) for end in ("min", "max"))
    if physical_min is None or physical_max is None or digital_min is None or digital_max is None:
        return signal
    if float(physical_min) == float(physical_max) or digital_min == digital_max:
        return signal
    return replace(
        signal, physical_min=physical_min, physical_max=physical_max,
        digital_min=digital_min, digital_max=digital_max, calibrated=True,
    )  # fmt: skip


def _note_odd_numbers(texts: set[str], notices: Notices) -> None:
    if any("," in text for text in texts):
        notices.note("header-repaired", "Decimal commas in the header were read as points.")
    if any(text.startswith(" ") for text in texts):
        notices.note("header-repaired", "Numbers in the header were padded on the left.")


def _check_has_signals(file: BinaryFile, header: Header) -> None:
    nothing = "so there is nothing to filter. Choose the file that holds the signals."
    if not any(s.samples_per_record and not s.holds_annotations for s in header.signals):
        held = "only annotations and no signals" if header.signals else "no signals"
        raise RecordingError(f"{file.name} holds {held}, {nothing}")
    if header.duration_s == 0:
        raise RecordingError(
            f"{file.name} has a record duration of 0 s, as files of only annotations have. Its "
            f"signals have no sampling rate, {nothing}"
        )


def _data_start(file: BinaryFile, header: Header, declared: int | None, notices: Notices) -> int:
    if declared == header.size:
        return header.size
    notices.note("header-repaired", "The header stated its own length wrongly.")

    def leaves_whole_records(start: int) -> bool:
        return start < file.size and (file.size - start) % header.record_bytes == 0

    is_padded = declared and declared > header.size and leaves_whole_records(declared)
    return (
        declared
        if declared and is_padded and not leaves_whole_records(header.size)
        else header.size
    )


def _count_records(
    file: BinaryFile, header: Header, start: int, declared: int | None, notices: Notices
) -> int:
    count, spare = divmod(file.size - start, header.record_bytes)
    if count == 0:
        cause = f" (it has {spare:,} bytes of a {header.record_bytes:,}-byte one)" if spare else ""
        raise RecordingError(
            f"{file.name} has no data records{cause}, so there is nothing to filter. Check that "
            "it was recorded and copied completely."
        )
    if declared != count:
        stated = "no valid number of" if declared is None else str(declared)
        missing_s = ((declared or 0) - count) * header.duration_s
        missing = f" {wording.number(missing_s)} s are missing." if missing_s > 0 else ""
        notices.warn(
            "record-count",
            f"The header states {stated} data records, but the file holds {count}, which were "
            f"used.{missing}",
        )
    if spare:
        notices.warn(
            "truncated",
            f"The file ends inside a data record. Its last {spare} bytes (under "
            f"{wording.number(header.duration_s)} s) were dropped.",
        )
    return count


def _broken(file: BinaryFile, cause: str) -> RecordingError:
    return RecordingError(
        f"The header of {file.name} is broken: {cause}. Export the recording again, or repair "
        "the header with an EDF editor."
    )
