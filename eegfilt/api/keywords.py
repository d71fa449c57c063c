"""The keywords of the Python functions, for editors, type checkers and help()."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from typing import Any, Literal, TypedDict, TypeVar

from numpy.typing import ArrayLike

from eegfilt.errors import EegfiltError
from eegfilt.options.kinds import Form
from eegfilt.options.table import OPTIONS
from eegfilt.wording import flag

F = TypeVar("F", bound=Callable[..., Any])
File = str | PathLike[str]
Channels = str | int | slice | Sequence[str | int]
Auto = Literal["auto"]
# An event, and the times before and after it.
Bridge = str | Sequence[str | float]


class FilterKeywords(TypedDict, total=False):
    """What describes one filter."""

    l_freq: float | None
    h_freq: float | None
    bandstop: Sequence[float] | None
    notch: float | str | Sequence[float | str] | None
    notch_harmonics: bool
    notch_width: float | Sequence[float] | None
    notch_trans_bandwidth: float | None
    notch_max: float | None
    envelope: bool
    time_constant: str | None
    time_constant_phase: Literal["forward", "zero"]
    l_trans_bandwidth: float | Auto
    h_trans_bandwidth: float | Auto
    filter_length: int | str
    fir_window: Literal["hamming", "hann", "blackman", "kaiser", "rectangular"]
    fir_design: Literal[
        "firwin", "firwin2", "remez", "firls", "gaussian", "half-gaussian", "moving-average"
    ]
    sigma: str | None
    fwhm: str | None
    points: int | None
    iir_type: Literal["butter", "cheby1", "cheby2", "ellip", "bessel"]
    order: int | Auto | None
    slope: float | Sequence[float] | None
    ripple: float | None
    attenuation: float | None
    method: Literal["fir", "iir"]
    cutoff: Literal["edge", "half-amplitude", "half-power"]
    phase: Literal["zero", "zero-double", "minimum", "minimum-half", "linear", "forward"]
    pad: str
    like: Literal["mne", "mne-0.13", "mne-c", "eeglab", "fieldtrip", "erplab"] | None
    coefficients: File | ArrayLike | None


class GroupKeywords(FilterKeywords, total=False):
    """One group of channels, and its filter."""

    picks: Channels
    bridge: Bridge | Sequence[Bridge] | None


class DesignKeywords(FilterKeywords, total=False):
    """The keywords of `design_filter`."""

    recipe: File | None
    resample: float | None
    strict: bool


class RecordingKeywords(DesignKeywords, total=False):
    """The keywords of every function that filters."""

    groups: Sequence[GroupKeywords]
    picks: Channels
    exclude: Channels
    keep: Channels
    drop: Channels
    skip_by_annotation: str | Sequence[str]
    skip_margin: Sequence[float | str]
    bridge: Bridge | Sequence[Bridge] | None
    annotations: File | None
    split_at: float | Sequence[float]
    unmarked: Literal["warn", "split", "fail", "ignore"]
    no_split: bool
    decimate: int
    standard_names: bool
    output_unit: Literal["V", "mV", "uV", "nV"] | None
    n_jobs: int


class MneKeywords(RecordingKeywords, total=False):
    """The keywords of `filter_mne`."""

    iir_params: Mapping[str, Any] | None
    verbose: bool | str | int | None


class ArrayKeywords(RecordingKeywords, total=False):
    """The keywords of `filter_array`."""

    time_axis: int | None
    unit: str | None
    dtype: Literal["float32", "float64"] | None


class FileKeywords(ArrayKeywords, total=False):
    """The keywords of `filter_file`."""

    sfreq: float | None
    dataset: str | None
    stream: str | None
    markers: str | Sequence[str] | None
    sample_width: Literal[16, 32] | None
    output_format: str | None
    report: File | None
    plot: File | None
    overwrite: bool
    verify: bool
    sync: bool


# Where the table of options has no help, or one that is about flags.
_MEANINGS = {
    "group": "A filter for each group of channels: dicts that hold `picks` and filter keywords.",
    "iir_params": "An IIR filter in MNE's terms: its order, its limits or its coefficients.",
    "verbose": "Accepted as in MNE, without effect. Warnings go to the `eegfilt` logger.",
}
_KEYWORD_OF_FLAG = {flag(name): name for name in OPTIONS}
_FLAG_AND_VALUE = re.compile(
    r"(?<![\w/-])(--[a-z][a-z-]*[a-z])(?![\w-])(?: ([\w.+-]*\w)(?!\w|,[0-9]|-\w))?"
)


def option_names(keywords: type) -> tuple[str, ...]:
    """The names that these keywords have in the table of options."""
    return tuple("group" if name == "groups" else name for name in keywords.__annotations__)


def with_keywords(message: str) -> str:
    """The message with keywords in place of flags: `--method iir` becomes `method="iir"`."""

    def keyword(match: re.Match[str]) -> str:
        if match[1] == "--for":
            return match[0].replace(
                "--for", "the group" if match[2] not in (None, "and", "in") else "`groups`"
            )
        if (name := _KEYWORD_OF_FLAG.get(match[1])) is None:
            return match[0]
        kind, word, rest = OPTIONS[name].kind, match[2] or "", match[0][len(match[1]) :]
        if kind.form is Form.SWITCH:
            return f"{name}=True{rest}"
        if word in kind.choices or word in ("auto", "line", "chpi"):
            return f'{name}="{word}"'
        if kind.form in (Form.NUMBER, Form.NUMBERS) and re.fullmatch(r"[-+0-9.e]*[0-9]", word):
            return f"{name}={word}"
        return f"`{name}`" + ("" if word == kind.placeholder else rest)

    return _FLAG_AND_VALUE.sub(keyword, message)


@contextmanager
def naming_keywords() -> Iterator[None]:
    """Make errors name keywords, where the command line's name flags."""
    try:
        yield
    except EegfiltError as error:
        kind = next(base for base in type(error).__mro__ if base.__module__ == "eegfilt.errors")
        reworded = kind(with_keywords(str(error)))
        raise reworded.with_traceback(error.__traceback__) from error.__cause__


def documented(keywords: type) -> Callable[[F], F]:
    """Spell a function's **options out in its signature and its docstring."""

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        parameters = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        lines = [inspect.getdoc(function) or "", "", "Keywords", "--------"]
        for (keyword, hint), name in zip(
            keywords.__annotations__.items(), option_names(keywords), strict=True
        ):
            typed = getattr(hint, "__forward_arg__", hint)
            parameters.append(
                inspect.Parameter(
                    keyword, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=typed
                )
            )
            meaning = _MEANINGS.get(name) or with_keywords(OPTIONS[name].help)
            lines += [f"{keyword} : {typed}", textwrap.indent(textwrap.fill(meaning, 84), "    ")]
        vars(function)["__signature__"] = signature.replace(parameters=parameters)
        function.__doc__ = "\n".join(lines)
        return function

    return decorate
