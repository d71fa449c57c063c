"""Which datasets hold the samples, in a file whose layout does not say."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import h5py

from eegfilt import wording
from eegfilt.errors import RecordingError
from eegfilt.io.formats.hdf5 import nodes
from eegfilt.io.formats.hdf5.contents import Hdf5Input
from eegfilt.io.formats.hdf5.nodes import Node
from eegfilt.io.infer.channels import classify, is_data
from eegfilt.io.infer.vocabulary import RATE, TIMES, folded
from eegfilt.wording import flag

# These match folded names.
_TIMES_OR_INDICES = re.compile(
    rf"{TIMES.pattern}|onsets?|\w*(idx|index|indices)|(sample|trial)(info|numbers?)|trl"
)
_NOT_SAMPLES = re.compile(
    rf"{_TIMES_OR_INDICES.pattern}|trig(ger)?s?|stim|status|(event|marker|label)\w*|hypnogram"
    r"|(sleep)?stages?|\w*mask"
)
SAMPLES = re.compile(r"(raw)?(data|eeg|meg|ieeg|ecog|lfp|signals?|samples|epochs)(data)?|raw")
# A table of positions or weights is shorter than this, and than a twentieth of the recording.
LONGEST_TABLE = 512


def choose(hdf: Hdf5Input) -> list[Node]:
    """Choose the samples: one dataset of any shape, or several that are one channel each."""
    top, path = hdf.chosen(), hdf.options.dataset
    if isinstance(top, h5py.Dataset):
        return [top]
    if top is None and path is not None:
        arrays = list(filter(is_array, nodes.datasets_below(hdf.root)))
        problem = f"{hdf.name} has no dataset {path}"
        raise hdf.choose_from(problem, _described(hdf, arrays))
    if top is None:
        top = _dreem_signals(hdf.root)
    datasets = list(nodes.datasets_below(hdf.root if top is None else top))
    arrays = list(filter(is_array, datasets))
    likely = _likely(arrays) if arrays else []
    _check_none_is_hidden(hdf, datasets, likely)
    if not arrays:
        raise _nothing_found(hdf, hdf.root if top is None else top)
    if path is None:
        _check_can_be_samples(hdf, likely)
    if top is not None and all(map(is_vector, likely)):
        likely = _channels_among(arrays, likely, top)
    elif len(likely) > 1:
        raise _ambiguity(hdf, likely)
    taken = [nodes.path_of(array) for array in likely]
    others = sorted(set(map(nodes.path_of, arrays)).difference(taken))
    rejected = f", not {wording.some(others)}" if others else ""
    hdf.notices.note(
        "dataset-inferred", f"The samples were taken to be {wording.some(taken)}{rejected}."
    )
    return likely


def is_array(dataset: Node) -> bool:
    try:
        is_numeric = dataset.dtype.kind in "iuf"
    except TypeError:  # A type that NumPy has no match for.
        return False
    return (
        is_numeric
        and _size(dataset) > 1
        and nodes.matlab_class(dataset) not in ("char", "logical")
        and "MATLAB_empty" not in dataset.attrs
        and not RATE.fullmatch(folded(nodes.name_of(dataset)))
    )


def suggests_recording(shapes: Mapping[str, tuple[int, ...] | None]) -> bool:
    """Whether a file's names tell of a recording. Only those of arrays of numbers have a shape."""
    names = {folded(re.split("[/@]", name)[-1]): shape for name, shape in shapes.items()}
    long = [name for name, shape in names.items() if shape and math.prod(shape) >= LONGEST_TABLE]
    samples = [name for name in names if SAMPLES.fullmatch(name) or name == "trial"]
    if any(map(RATE.fullmatch, names)):
        return bool(long or samples)
    return bool(set(long) & set(samples)) or {"trial", "time", "label"} <= names.keys()


def _check_can_be_samples(hdf: Hdf5Input, likely: list[Node]) -> None:
    """Refuse what is left only for want of anything better."""
    if "nwb_version" in hdf.root.attrs:
        problem = f"{hdf.name} is an NWB file without a time series"
    elif all(_is_auxiliary(array, _TIMES_OR_INDICES) for array in likely):
        problem = f"{hdf.name} seems to hold only times or indices, and no samples"
    else:
        return
    if not any(map(has_own_rate, likely)):
        raise hdf.choose_from(problem, _described(hdf, likely))


def _check_none_is_hidden(hdf: Hdf5Input, datasets: list[Node], likely: list[Node]) -> None:
    """Refuse to take a lesser array where most of the file is in a form that is not read."""
    if any(has_own_rate(a) or SAMPLES.fullmatch(folded(nodes.name_of(a))) for a in likely):
        return
    least = max(2 * sum(array.nbytes for array in likely), 8 * LONGEST_TABLE)
    for dataset in datasets:
        if _holds_other_values(dataset) and _bytes_in(dataset) > least:
            way_out = "Save the samples as one array of floats or integers"
            if likely:
                way_out += (
                    f", or give {flag('dataset')} {nodes.path_of(likely[0])} if that holds them"
                )
            raise RecordingError(
                f"Most of {hdf.name} is in {nodes.path_of(dataset)}, which holds cells, "
                f"records, objects or complex numbers, not a plain array. {way_out}."
            )


def _holds_other_values(dataset: Node) -> bool:
    with suppress(TypeError):  # A type that NumPy has no match for.
        is_text = h5py.check_string_dtype(dataset.dtype) is not None
        return dataset.dtype.kind in "OVc" and not is_text and not _is_auxiliary(dataset)
    return False


def _bytes_in(dataset: Node) -> int:
    """A dataset's size, with that of the arrays in its cells or in structs there."""
    inside: list[Node] = []
    for node in nodes.cells_of(dataset) if _size(dataset) else ():
        inside += nodes.datasets_below(node) if isinstance(node, h5py.Group) else [node]
    return int(dataset.nbytes + sum(a.nbytes for a in inside if a is not None and is_array(a)))


def _dreem_signals(root: Node) -> Node | None:
    signals = nodes.group_at(root, "signals")
    groups = (
        []
        if signals is None
        else [nodes.group_at(signals, link.name) for link in nodes.links(signals)]
    )
    return signals if any(group is not None and "fs" in group.attrs for group in groups) else None


def _likely(arrays: list[Node]) -> list[Node]:
    """The arrays that look most like samples. A test that none would pass is left out."""
    arrays = [a for a in arrays if not _is_auxiliary(a)] or arrays
    longest = max(max(array.shape) for array in arrays)
    arrays = [a for a in arrays if max(a.shape) >= min(LONGEST_TABLE, longest / 20)]
    if all(map(is_vector, arrays)):
        rated = list(filter(has_own_rate, arrays))
        return rated if len(rated) == 1 else arrays
    largest = max(arrays, key=_size)
    return [array for array in arrays if has_own_rate(array) or not _accompanies(array, largest)]


def _accompanies(array: Node, largest: Node) -> bool:
    """Whether it is a vector beside a matrix, or a small matrix beside an array of trials."""
    if is_vector(array):
        return not is_vector(largest)
    return bool(array.ndim < largest.ndim and 20 * _size(array) < _size(largest))


def _channels_among(arrays: list[Node], likely: list[Node], top: Node) -> list[Node]:
    """The likely ones, triggers and the like of their length, and all that Dreem would count."""
    taken, shapes = set(likely), {array.shape for array in likely}

    def is_channel(array: Node) -> bool:
        if _is_auxiliary(array):
            return array.shape in shapes and not is_data(classify(nodes.name_of(array), ""))
        return is_vector(array) and array.parent != top and "fs" in array.parent.attrs

    return [array for array in arrays if array in taken or is_channel(array)]


def _size(dataset: Node) -> int:
    return int(math.prod(dataset.shape or ()))


def _is_auxiliary(dataset: Node, names: re.Pattern[str] = _NOT_SAMPLES) -> bool:
    name = folded(nodes.name_of(dataset))
    # As a matrix, "ts" is short for time series and not for timestamps.
    is_series = name == "ts" and _size(dataset) > 1 and not is_vector(dataset)
    return bool(dataset.is_scale or (names.fullmatch(name) and not is_series))


def is_vector(dataset: Node) -> bool:
    return bool(dataset.ndim <= 2 and max(dataset.shape) == _size(dataset))


def has_own_rate(dataset: Node) -> bool:
    return any(RATE.fullmatch(folded(entry.name)) for entry in nodes.attributes(dataset))


def _described(hdf: Hdf5Input, arrays: Sequence[Node]) -> list[str]:
    largest_first = sorted(arrays, key=_size, reverse=True)
    return [f"{nodes.path_of(array)} {hdf.shown_shape(array)}" for array in largest_first]


def _ambiguity(hdf: Hdf5Input, likely: list[Node]) -> Exception:
    problem = f"Several datasets of {hdf.name} could hold the samples"
    parents = {nodes.path_of(array).rpartition("/")[0] or "/" for array in likely}
    if len(parents) == 1 and all(map(is_vector, likely)):
        problem += f" ({flag('dataset')} {parents.pop()} takes each as a channel)"
    return hdf.choose_from(problem, _described(hdf, likely))


def _nothing_found(hdf: Hdf5Input, top: Node) -> Exception:
    for group in (node for node in nodes.walk(top) if isinstance(node, h5py.Group)):
        for link in nodes.links(group):
            if link.kind == h5py.h5l.TYPE_EXTERNAL:
                # This raises the error that names the other file.
                hdf.find(group, nodes.decode(link.name))
    where = hdf.name if nodes.path_of(top) == "/" else hdf.title(top)
    return RecordingError(
        f"{where} holds no array of real numbers, so there is nothing to filter. Save the samples "
        "as a dataset of floats or integers."
    )
