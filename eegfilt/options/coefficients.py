"""Coefficient files, for --export and --coefficients."""

from __future__ import annotations

import json
import math
import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegfilt import io
from eegfilt.arrays import Floats
from eegfilt.design.custom import PHASES_OF_TAPS
from eegfilt.design.fir.plans import PAD_MODES
from eegfilt.design.iir.families import IIR_PHASES
from eegfilt.design.spec import AUTO, Coefficients, StepCoefficients
from eegfilt.design.steps import is_symmetric
from eegfilt.errors import OptionError
from eegfilt.io import Numerals, TextFile
from eegfilt.limits import MAX_FIR_TAPS, MAX_SFREQ_HZ, MAX_TEXT_FILE_BYTES, MIN_SFREQ_HZ
from eegfilt.options import values as v
from eegfilt.version import COEFFICIENTS_VERSION

# --- What `design --export` writes: coefficients, with their rate and how each step is applied.
# The text form says that in comments with no commas or quotes, so NumPy and spreadsheets load it.

Fields = dict[str, Any]

_FORMAT = "eegfilt coefficients"
_SEPARATORS = {".csv": ",", ".tsv": "\t"} | dict.fromkeys(
    ("", ".txt", ".dat", ".coef", ".coeffs", ".taps", ".fir", ".sos"), " "
)
_MOST_STEPS = 100
_MARK = re.compile(
    r"^[ \t\"#]*(?:(?P<file>eegfilt\W{1,3}coefficients)(?=\W*version=)"
    r"|(?P<step>step)(?=\W*(?:taps|sections)=)|(?P<end>end\W{1,3}of\W{1,3}coefficients))(?P<fields>.*)",
    re.MULTILINE | re.IGNORECASE,
)
_FIELD = re.compile(r"(\w+)=((?:[\w.+-]|,(?=[0-9]))+)")
_COUNT = v.integer(0, MAX_FIR_TAPS)


def _switch(value: Any) -> bool:
    return bool(v.one_of("true", "false")(value) == "true")


_FILE_FIELDS = {
    "sfreq_hz": v.real("a sampling rate in Hz", MIN_SFREQ_HZ, MAX_SFREQ_HZ),
    "spreads_gaps": _switch,
}
_STEP_FIELDS = {"as_mne": _switch, "min_samples": _COUNT, "added": _switch, "new_stage": _switch}
_FIELDS_BY_KIND = {
    "taps": {
        "phase": v.one_of(*PHASES_OF_TAPS),
        "pad": v.one_of(*(mode for mode in PAD_MODES if mode not in (AUTO, "reflect_limited"))),
        **_STEP_FIELDS,
    },
    "sections": {"phase": v.one_of(*IIR_PHASES), "pad_samples": _COUNT, **_STEP_FIELDS},
}


def coefficients_text(coefficients: Coefficients, path: Path) -> str:
    """The text of an export, in the form that the name's extension promises."""
    suffix = path.suffix.lower()
    if suffix != ".json" and suffix not in _SEPARATORS:
        raise OptionError(
            f"--export writes text, so it cannot write a {suffix} file. End the name in .txt, "
            ".csv, .tsv or .json."
        )
    is_json = suffix == ".json"
    text = _as_json(coefficients) if is_json else _as_text(coefficients, _SEPARATORS[suffix])
    if len(text) > MAX_TEXT_FILE_BYTES:
        raise OptionError(
            f"These coefficients are over the limit of {MAX_TEXT_FILE_BYTES >> 20} MiB for a "
            "coefficient file. Keep the report instead, which --recipe repeats exactly."
        )
    return text


def _kind(step: StepCoefficients) -> str:
    return "taps" if len(step.rows[0]) == 1 else "sections"


def _file_fields(coefficients: Coefficients) -> Fields:
    return {
        "version": COEFFICIENTS_VERSION,
        "sfreq_hz": coefficients.sfreq,
        "spreads_gaps": coefficients.spreads_nan,
    }


def _step_fields(step: StepCoefficients) -> Fields:
    return {name: getattr(step, name) for name in _FIELDS_BY_KIND[_kind(step)]}


def _as_json(coefficients: Coefficients) -> str:
    steps = [
        {**_step_fields(step), _kind(step): [row if len(row) > 1 else row[0] for row in step.rows]}
        for step in coefficients.steps
    ]
    return json.dumps({"format": _FORMAT, **_file_fields(coefficients), "steps": steps}) + "\n"


def _as_text(coefficients: Coefficients, separator: str) -> str:
    def spelled(fields: Fields) -> str:
        return " ".join(f"{name}={value}".lower() for name, value in fields.items())

    steps = coefficients.steps
    lines = [f"# {_FORMAT} {spelled({**_file_fields(coefficients), 'steps': len(steps)})}"]
    # np.loadtxt must fail on several steps, and not join them into some other filter.
    mark = "step" if len(steps) > 1 else "# step"
    for step in steps:
        lines.append(f"{mark} {spelled({_kind(step): len(step.rows), **_step_fields(step)})}")
        lines += (separator.join(map(repr, row)) for row in step.rows)
    return "\n".join([*lines, "# end of coefficients", ""])


def is_export(file: TextFile) -> bool:
    """Whether this is an export, or what is left of one, which must not pass for bare numbers."""
    ends = (file.text[:10_000], file.text[-1000:])
    return any(_MARK.search(text) for text in ends)


def read_export(file: TextFile) -> Coefficients:
    io.check_number_count(file)
    marks = list(_MARK.finditer(file.text))
    if not marks or not marks[0]["file"]:
        raise _damaged(file, "its first line is missing")
    header = _fields_of(file, marks[0])
    io.check_version(file, header.pop("version", None), COEFFICIENTS_VERSION)
    step_marks = marks[1:-1]
    if not marks[-1]["end"]:
        raise _damaged(file, "its last line is missing")
    if header.pop("steps", None) != str(len(step_marks)) or not all(m["step"] for m in step_marks):
        raise _damaged(file, "it does not have the steps that its first line counts")
    outside = (
        file.text[: marks[0].start()],
        file.text[marks[0].end() : marks[1].start()],
        file.text[marks[-1].end() :],
    )
    if any(re.search(r'^[ \t"]*[-+.0-9]+(?:$|[\s,;"eE])(?! *[^\W\d])', t, re.M) for t in outside):
        raise _damaged(file, "it has numbers outside its steps")
    _check_step_count(file, len(step_marks))
    pairs = zip(step_marks, marks[2:], strict=True)
    return _whole(file, header, [_text_step(file, mark, after.start()) for mark, after in pairs])


def _text_step(file: TextFile, mark: re.Match[str], end: int) -> StepCoefficients:
    fields, line = _fields_of(file, mark), file.text.count("\n", 0, mark.start()) + 1
    kind = next(iter(fields), "")
    rows = io.number_rows(replace(file, text=file.text[mark.end() : end]), line)
    if kind not in _FIELDS_BY_KIND or fields.pop(kind) != str(len(rows)):
        raise _damaged(file, f"line {line} does not count the {len(rows)} rows under it")
    return _step(file, kind, rows, fields)


def _fields_of(file: TextFile, mark: re.Match[str]) -> Fields:
    pairs = _FIELD.findall(mark["fields"][:1000].lower())
    fields = {name: value.replace(",", ".") for name, value in pairs}
    if len(fields) < len(pairs):
        raise _damaged(file, "a value is given twice")
    return fields


def read_json_export(file: TextFile) -> Coefficients:
    io.check_number_count(file)
    document = io.json_value(file)
    if document.pop("format", None) != _FORMAT:
        raise file.error(
            "is JSON, but not what `design --export` writes. Give that, or a column of numbers; a "
            "report goes with --recipe."
        )
    io.check_version(file, document.pop("version", None), COEFFICIENTS_VERSION)
    steps = document.pop("steps", None)
    if not isinstance(steps, list) or not all(isinstance(step, dict) for step in steps):
        raise _damaged(file, "it has no list of steps")
    _check_step_count(file, len(steps))
    return _whole(file, document, [_json_step(file, step) for step in steps])


def _json_step(file: TextFile, fields: Fields) -> StepCoefficients:
    kind = "taps" if "taps" in fields else "sections"
    numbers, finite = fields.pop(kind, None), v.real("finite", -1e308, 1e308)
    try:
        rows = [[n] if kind == "taps" else n for n in numbers] if isinstance(numbers, list) else []
        rows = [[finite(number) for number in row] for row in rows]
    except (TypeError, ValueError):
        raise _damaged(file, f"its {kind} are not all finite numbers") from None
    return _step(file, kind, rows, fields)


def _check_step_count(file: TextFile, steps: int) -> None:
    if not 0 < steps <= _MOST_STEPS:
        raise _damaged(file, f"it has {steps} steps, and not from 1 to {_MOST_STEPS}")


def _step(file: TextFile, kind: str, rows: list[list[float]], fields: Fields) -> StepCoefficients:
    if {len(row) for row in rows} != {1 if kind == "taps" else 6}:
        raise _damaged(file, f"its {kind} are missing or have the wrong number of columns")
    return StepCoefficients(
        tuple(map(tuple, rows)), **_checked(file, fields, _FIELDS_BY_KIND[kind])
    )


def _whole(file: TextFile, header: Fields, steps: list[StepCoefficients]) -> Coefficients:
    for before, step in zip([None, *steps], steps, strict=False):
        if step.added and (step.new_stage or before is None or before.added):
            raise _damaged(file, "an added step has no step of its own to be added to")
    fields = _checked(file, header, _FILE_FIELDS)
    return Coefficients(tuple(steps), fields["sfreq_hz"], spreads_nan=fields["spreads_gaps"])


def _checked(file: TextFile, fields: Fields, converters: dict[str, v.Converter]) -> Fields:
    if odd := sorted(fields.keys() ^ converters.keys()):
        raise _damaged(file, f"{odd[0][:40]} is {'unknown' if odd[0] in fields else 'missing'}")
    checked = {}
    for name, convert in converters.items():
        try:
            checked[name] = convert(fields[name])
        except ValueError as error:
            raise _damaged(file, f"{name} must be {error}") from None
    return checked


def _damaged(file: TextFile, sign: str) -> OptionError:
    return file.error(f"is cut short or damaged: {sign}. Export it again.")


# --- Reads --coefficients: bare taps or sections, as text or an array, or what --export wrote.

__all__ = ["coefficients_from", "coefficients_text"]

_WHAT = "coefficient file"
_SECTION = ["b0", "b1", "b2", "a0", "a1", "a2"]
_SHAPES = "one column of FIR taps, or second-order sections in rows of six (b0 b1 b2 a0 a1 a2)"


def coefficients_from(value: Any) -> Coefficients:
    """Read coefficients from a file's name, or from the numbers themselves."""
    if isinstance(value, Coefficients):
        return value
    if isinstance(value, str | os.PathLike):
        path = Path(value)
        return replace(_read(path), path=str(path.absolute()))
    numbers = _real_array(value)
    if numbers is None:
        raise ValueError("a file, a list of taps, or rows of six numbers")
    return _bare(numbers, "array of coefficients")


def _read(path: Path) -> Coefficients:
    raw, name = io.read_bytes(path, _WHAT), f"{_WHAT} {path}"
    if raw.startswith(np.lib.format.MAGIC_PREFIX):
        return _bare(_npy_array(raw, name), name)
    file = io.decode(raw, name)
    opening = file.text[:1000].lstrip()
    if opening.startswith("{") and '"' in opening:
        return read_json_export(file)
    if is_export(file):
        return read_export(file)
    numbers = _json_array(file) if opening.startswith("[") else None
    return _bare(_text_array(file) if numbers is None else numbers, name)


def _real_array(value: Any) -> Floats | None:
    with suppress(TypeError, ValueError, OverflowError):
        array = np.asarray(value)
        if array.dtype.kind in "iufU" and array.ndim:
            return array.astype(float)
    return None


def _json_array(file: TextFile) -> Floats | None:
    """Read a JSON list, whose sections would pass for taps if it were read by lines."""
    with suppress(OptionError):
        if file.text.count("[", 0, 1000) > 1:
            return _real_array(io.json_value(file))
    return None


def _npy_array(raw: bytes, name: str) -> Floats:
    """Read an NPY file without unpickling, or allocating what its header merely claims."""
    try:
        shape, fortran_order, dtype, offset = io.parse_header(raw)
    except ValueError as error:
        raise OptionError(f"The {name} has a damaged NPY header. Save it again.") from error
    if dtype.kind not in "iuf":
        raise OptionError(f"The {name} does not hold real numbers. Save a float array.")
    size = math.prod(shape)
    if size * dtype.itemsize != len(raw) - offset:
        raise OptionError(f"The {name} is not as long as its header says. Save it again.")
    if not 0 < size <= MAX_FIR_TAPS or len(shape) > 2:
        raise OptionError(f"The {name} must be {_SHAPES}, with up to {MAX_FIR_TAPS:,} numbers.")
    stored = np.frombuffer(raw, dtype, size, offset)
    with np.errstate(all="ignore"):
        return stored.reshape(shape, order="F" if fortran_order else "C").astype(float)


def _named_sections(file: TextFile) -> Floats | None:
    """Read sections from a table whose header names their six columns."""
    header = io.find_header(file, lambda h: set(_SECTION) <= set(map(str.lower, h.names)))
    names = [name.lower() for name in header.names] if header else []
    # A comment such as "# columns: b0 b1 b2 a0 a1 a2" has more words than there are columns.
    is_prose = header and len(names) > 6 and (header.commented or header.separator == " ")
    if header is None or names == _SECTION or is_prose:
        return None
    io.check_row_count(file)
    rows = [
        (line, [(cells + [""] * len(names))[names.index(name)].strip() for name in _SECTION])
        for line, cells in io.rows_under(header, file)
        if not cells[0].startswith("# ")
    ]
    numerals = Numerals((cell for _, cells in rows for cell in cells), header.separator)
    return np.array([io.row_of_numbers(file, line, cells, numerals, 6) for line, cells in rows])


def _text_array(file: TextFile) -> Floats:
    if (sections := _named_sections(file)) is not None:
        return sections
    numbers = np.array(io.number_rows(file))
    if len(numbers) > 1 and numbers.shape[1] in (2, 7):
        # pandas and R number the rows that they save.
        counted = numbers[:, 0] - np.arange(len(numbers))
        if (counted == 0).all() or (counted == 1).all():
            return numbers[:, 1:]
    if numbers.shape != (1, 6):
        return numbers
    like_section, like_taps = numbers[0, 3] == 1, is_symmetric(numbers[0] / 2)
    if like_section == like_taps:
        raise file.error(
            "has one row of six numbers, which may be six taps or one second-order section. Put "
            "taps in a column, or write the section as [[b0, b1, b2, a0, a1, a2]]."
        )
    return numbers if like_section else numbers[0]


def _bare(numbers: Floats, name: str) -> Coefficients:
    if numbers.ndim == 1 or (numbers.ndim == 2 and len(numbers) == 1 and numbers.size != 6):
        numbers = numbers.reshape(-1, 1)
    if numbers.ndim != 2 or not numbers.size:
        raise OptionError(f"The {name} must be {_SHAPES}.")
    if not np.isfinite(numbers).all():
        raise OptionError(f"The {name} holds NaN or infinity. Design the filter again.")
    rows, columns = numbers.shape
    if _is_b_and_a(numbers):
        raise OptionError(
            f"The {name} looks like a numerator and a denominator (b, a), a form that loses "
            "precision. Save second-order sections, from tf2sos or output='sos'."
        )
    if columns not in (1, 6):
        raise OptionError(f"The {name} has {rows} rows of {columns} numbers. It must be {_SHAPES}.")
    return Coefficients((StepCoefficients(tuple(map(tuple, numbers.tolist()))),))


def _is_b_and_a(numbers: Floats) -> bool:
    """Whether it is two rows or two columns, of which the second begins with 1."""
    rows, columns = numbers.shape
    if columns == 6 and (numbers[:, 3] == 1).all():
        return False  # Those are second-order sections.
    in_rows = rows == 2 and columns > 1 and numbers[1, 0] == 1
    in_columns = columns == 2 and numbers[0, 1] == 1
    return bool(in_rows or in_columns)
