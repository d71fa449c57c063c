"""Writes FIF: continuous data, epochs or averages, split where it would pass 2 GiB."""

from __future__ import annotations

import gzip
import re
import shutil
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from mne.io.constants import FIFF

from eegfilt import wording
from eegfilt.errors import OutputError
from eegfilt.formats.fif import header as fif_header
from eegfilt.formats.fif import parts as fif_parts
from eegfilt.formats.fif.reader import MOST_SAMPLES, FifReader, Part
from eegfilt.formats.fif.subset import narrow_epochs
from eegfilt.formats.fif.tags import NUMBER_TYPES, Block, int_tag, write_tree
from eegfilt.formats.requests import History, OutputPlan
from eegfilt.formats.vendors.pages import Page, Pages, PageSink
from eegfilt.formats.vendors.writer import (
    VendorWriter,
    annotations_of,
    si_unit,
    trial_start_s,
    with_large_codes,
)
from eegfilt.formats.via_mne.measurement import MneReader
from eegfilt.formats.writer import Writer
from eegfilt.model.recording import Channel
from eegfilt.system.staging import Staging
from eegfilt.system.streams import is_stream

_FIRST_BIDS_SPLIT = re.compile(r"(?<=split-)0*1(?=_)")
_ENDING = re.compile(r"(\.[^.]*)?(\.gz)?$", re.I)
# MNE's naming conventions.
_EPOCHS_NAME = re.compile(r"[-_]epo(_[^_]*Hz)?\.fif(\.gz)?$", re.I)
_CONTINUOUS_NAME = re.compile(r"raw(_[^_]*Hz)?\.fif(\.gz)?$", re.I)
_AVERAGES_NAME = re.compile(r"[-_]ave(_[^_]*Hz)?\.fif(\.gz)?$", re.I)


class FifWriter(VendorWriter):
    """Writes one FIF recording, in as many parts as it needs."""

    _reader = FifReader

    def _begin(self) -> None:
        plan, source = self.plan, self.plan.source
        self._original = source.native_as(FifReader)
        if plan.channels[0].n_samples > MOST_SAMPLES:
            raise OutputError(f"FIF holds at most {MOST_SAMPLES:,} samples. Write HDF5 instead.")
        is_double = (
            self._original and source.samples.stored_dtype == np.float64
        ) or with_large_codes(plan)
        self._type = FIFF.FIFFT_DOUBLE if is_double else FIFF.FIFFT_FLOAT
        parts = self._parts()
        paths = self._paths(len(parts))
        fif_parts.link(parts, [path.name for path in paths])
        # The first part takes its name last.
        staged = [self._stage(path) for path in reversed(paths)][::-1]
        is_packed = plan.path.name.lower().endswith(".gz")
        plain = [self._staging.scratch_file() for _ in staged] if is_packed else staged
        self._to_pack = list(zip(plain, staged, strict=True)) if is_packed else []
        pages = [
            p for part, path in zip(parts, plain, strict=True) for p in self._write(part, path)
        ]
        multiplexed = not parts[0].holds_epochs
        scales = [self._scale(index, c, multiplexed) for index, c in enumerate(plan.channels)]
        self._sink = PageSink(Pages(pages, len(plan.channels), multiplexed), scales)
        self._warn_of_losses()

    def finish(self, history: History) -> None:
        super().finish(history)
        for plain, packed in self._to_pack:
            with (
                plain.open("rb") as source,
                packed.open("wb") as file,
                gzip.GzipFile("", "wb", 1, file, mtime=0) as target,
            ):
                shutil.copyfileobj(source, target, 2**20)

    def _parts(self) -> list[Part]:
        """The output's files as trees of tags.

        Trials stay what they were in FIF, unless the output's name asks for another form.
        """
        plan, original, type, name = self.plan, self._original, self._type, self.plan.path.name
        date = fif_header.meas_date_of(
            original.mne_info["meas_date"] if original else self._start()
        )
        roots = [self._updated(root) for root in self._roots(date)]
        as_epochs = bool(plan.source.info.trial_shape and _EPOCHS_NAME.search(name))
        as_averages = bool(_AVERAGES_NAME.search(name))
        if original and original.parts[0].holds_epochs:
            is_averaged = original.parts[0].holds_averages
            if not (_CONTINUOUS_NAME.search(name) or (as_epochs if is_averaged else as_averages)):
                return self._copied_trials(original, roots)
            kind, ending = ("averages", "ave") if is_averaged else ("epochs", "epo")
            self._lose(
                [f"the records of {kind} in a file with that name"],
                f"End the name in -{ending}.fif to keep them.",
            )
        if as_averages:
            self._check_new_averages()
            return [fif_parts.new_averages_part(roots[0], plan, type)]
        if as_epochs:
            self._check_time_zero()
            # Epochs are read back with their events alone.
            self.keeps_timeline = False
            return fif_parts.new_epochs_parts(roots[0], plan, type, date)
        if _EPOCHS_NAME.search(name):
            self.notices.warn(
                "lost-in-conversion",
                f"{plan.source.name} has no axis of trials, so {name} holds continuous data, which "
                "mne.read_epochs cannot open. End the name in _raw.fif.",
            )
        return fif_parts.continuous_parts(roots[0], plan, type, date)

    def _roots(self, date: tuple[int, int] | None) -> list[Block]:
        """The source's own tags for each of its parts, or else a new header."""
        original = self._original
        if original and self.plan.source.is_whole:
            return [part.root for part in original.parts]
        header, lost = fif_header.new_header(self.plan, date, self._staging.scratch_folder())
        self._leave_out(lost)
        if not original:
            return [header]
        roots = [fif_header.with_info_of(header, part.root) for part in original.parts]
        for root in roots:
            narrow_epochs(root, self.plan.source)
        return roots

    def _copied_trials(self, original: FifReader, roots: list[Block]) -> list[Part]:
        plan = self.plan
        if len(plan.timeline.annotations) > len(plan.source.info.timeline.annotations):
            self._lose(["annotations that are added to epochs or averages"])
        if original.parts[0].holds_averages:
            return [fif_parts.copied_averages_part(roots[0], original, plan, self._type)]
        self._check_time_zero()
        return [
            fif_parts.copied_epochs_part(root, n_trials, plan, self._type)
            for root, n_trials in zip(roots, original.trials_per_part, strict=True)
        ]

    def _check_new_averages(self) -> None:
        plan, self.keeps_timeline = self.plan, False
        self.notices.note(
            "not-averaged",
            "Nothing was averaged: each trial is written as a condition, with a count of one.",
        )
        names = set(fif_parts.trial_names(plan))
        marks = annotations_of(plan, keeps_trials=True)
        if len(marks) > plan.source.info.n_trials or any(mark.text not in names for mark in marks):
            self._lose(["annotations or boundaries within averages"], "End the name in _raw.fif.")

    def _start(self) -> datetime | None:
        """The time of sample number 0, which may lie before the first that is stored."""
        before_s = float(fif_parts.first_sample(self.plan) / self.plan.channels[0].sfreq)
        with suppress(OverflowError):
            return self.plan.start and self.plan.start - timedelta(seconds=before_s)
        return None

    def _updated(self, root: Block) -> Block:
        # The acquisition system's list of events counts the source's samples.
        stale = () if self.plan.keeps_samples else (FIFF.FIFFB_EVENTS,)
        root = root.without(FIFF.FIFFB_REF, *stale)
        fif_header.record_filter(root, self.plan)
        fif_header.info_block(root).put(int_tag(FIFF.FIFF_DATA_PACK, self._type))
        return root

    def _paths(self, n_parts: int) -> list[Path]:
        path = self.plan.path
        if n_parts > 1 and is_stream(path):
            raise OutputError(
                f"This FIF output needs {n_parts} files, which cannot share a pipe. Give OUTPUT a "
                "name."
            )
        return [path, *(path.with_name(_part_name(path.name, n)) for n in range(1, n_parts))]

    def _write(self, part: Part, path: Path) -> list[Page]:
        file = self._open(path)
        return [
            Page(file, offset + n * room.page_bytes, room.n_samples, NUMBER_TYPES[self._type])
            for offset, room in write_tree(file, part.root)
            for n in range(room.n_pages)
        ]

    def _scale(self, index: int, channel: Channel, is_continuous: bool) -> float:
        """The physical value of a stored 1.

        The source's calibration is kept, so that copied channels keep their very numbers.
        """
        if not self._original:
            si = si_unit(channel)
            return fif_header.calibration(self.plan, index) / (si[0] if si else 1.0)
        if is_continuous != self._original.parts[0].holds_epochs:
            return channel.gain
        # Trials are stored without the channel's range, and continuous data with it.
        span = float(self._original.mne_info["chs"][self.plan.source.places[index]]["range"]) or 1.0
        return channel.gain * span if is_continuous else channel.gain / span

    def _check_time_zero(self) -> None:
        plan, sfreq = self.plan, float(self.plan.channels[0].sfreq)
        first = trial_start_s(plan) * sfreq
        if abs(first - round(first)) > 1e-3:
            shift_ms = wording.number(1e3 * (round(first) - first) / sfreq, 3)
            self._lose(
                ["trials whose time zero lies between samples"],
                f"Their times are shifted by {shift_ms} ms.",
            )

    def _warn_of_losses(self) -> None:
        if not self.plan.source.native_as(MneReader):
            self._warn_of_assumed_unit("volts")
            self._lose(fif_header.losses(self.plan))


def _part_name(first_name: str, part: int) -> str:
    """A later part's name: as in BIDS if the first has such a name, and else as in MNE."""
    if split := _FIRST_BIDS_SPLIT.search(first_name):
        return _FIRST_BIDS_SPLIT.sub(str(part + 1).zfill(len(split[0])), first_name, count=1)
    return _ENDING.sub(rf"-{part}\g<0>", first_name, count=1)


def create_writer(plan: OutputPlan, staging: Staging) -> Writer:
    return FifWriter(plan, staging)
