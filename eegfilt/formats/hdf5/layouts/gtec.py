"""The files of g.tec's g.Recorder, which describe their samples in XML."""

from __future__ import annotations

import html
import re
from contextlib import suppress
from itertools import zip_longest

from eegfilt.formats.hdf5.contents import Contents, Inquiry, Layout, Part, is_rate
from eegfilt.formats.hdf5.entries import numbers_at, texts_at, wall_clock
from eegfilt.formats.hdf5.nodes import Node, dataset_at, path_of
from eegfilt.model.channel_types import UNKNOWN, classify, known_type
from eegfilt.model.recording import rate_of
from eegfilt.model.timeline import Annotation, Timeline

_SAMPLES = "/RawData/Samples"


def read(inquiry: Inquiry) -> Contents | None:
    root, chosen = inquiry.root, inquiry.chosen()
    dataset = dataset_at(root, _SAMPLES)
    is_meant = inquiry.options.dataset is None or (
        chosen is not None and path_of(chosen) in (_SAMPLES, "/RawData")
    )
    if dataset is None or dataset.ndim != 2 or not is_meant:
        return None
    task = "".join(texts_at(root, "RawData/AcquisitionTaskDescription"))
    axes = inquiry.stated_axes(inquiry.samples(dataset), 0, 1)
    sfreq = _stated_rate(task) or inquiry.missing_rate(dataset)
    names, stated = _elements(task, "ChannelName"), _elements(task, "ChannelType")
    kinds = [_kind(*pair) for pair in zip_longest(stated, names[: len(stated)], fillvalue="")]
    channels = inquiry.channels(axes, rate_of(sfreq), names, ["uV"], kinds)
    start = wall_clock("".join(_elements(task, "RecordingDateBegin")[:1]))
    timeline = Timeline(_markers(root, sfreq))
    return Contents(Layout.GTEC, [Part(dataset, axes, channels)], timeline, start)


def _kind(stated: str, name: str) -> str:
    """The stated type, unless it is unknown, or is "EEG" left unchanged beside a telling name."""
    is_default = known_type(stated) == "eeg" and classify(name, "") != UNKNOWN
    return stated if known_type(stated) and not is_default else ""


def _elements(xml: str, tag: str) -> list[str]:
    """The text of each element with this tag.

    A parser would expand entities, and trip over the declared encoding.
    """
    found = re.findall(rf"<{tag}(?:\s[^<>]*)?(?:/>|(?<!/)>([^<]*))", xml)
    return [html.unescape(text).strip() for text in found]


def _stated_rate(task: str) -> float | None:
    for text in (*_elements(task, "SamplingFrequency"), *_elements(task, "SampleRate")):
        with suppress(ValueError):
            if is_rate(float(text)):
                return float(text)
    return None


def _markers(root: Node, sfreq: float) -> tuple[Annotation, ...]:
    types = "".join(texts_at(root, "AsynchronData/AsynchronSignalTypes"))
    names = dict(zip(_elements(types, "ID"), _elements(types, "Name"), strict=False))
    samples, codes = (numbers_at(root, f"AsynchronData/{name}") for name in ("Time", "TypeID"))
    return tuple(
        Annotation(sample / sfreq, 0.0, names.get(f"{code:.0f}") or f"{code:.0f}")
        for sample, code in zip(samples.tolist(), codes.tolist(), strict=False)
        if 0 <= sample < 2**53
    )
