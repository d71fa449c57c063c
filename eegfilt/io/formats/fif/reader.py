"""Reads FIF files of continuous data, epochs or averages."""

from __future__ import annotations

import gzip
import re
import struct
import zlib
from contextlib import closing
from fractions import Fraction
from itertools import accumulate
from pathlib import Path

import numpy as np
from mne.io import read_info
from mne.io.constants import FIFF

from eegfilt.arrays import Floats
from eegfilt.errors import RecordingError
from eegfilt.frozen import frozen
from eegfilt.io.formats.fif import tags
from eegfilt.io.formats.fif.tags import BrokenFif, Extent, Tag, TagBlock
from eegfilt.io.formats.vendors import trial_name
from eegfilt.io.formats.via_mne.bridge import calling_mne, pass_on
from eegfilt.io.formats.via_mne.measurement import MneReader
from eegfilt.io.model.recording import Recording
from eegfilt.io.model.timeline import PAUSE, TRIAL, Annotation, Join
from eegfilt.io.registry import GZIP_SIGNATURE
from eegfilt.io.requests import ReadOptions
from eegfilt.io.storage.pages import Page, Pages
from eegfilt.system.files import BinaryFile, named_scratch_file
from eegfilt.system.process import defer_import

# The second is that of data with active shielding.
_ASPECTS = (FIFF.FIFFB_ASPECT, FIFF.FIFFB_IAS_ASPECT)
_SCALED_SHORTS = struct.Struct(">ff")


@frozen
class Average:
    """One waveform of every channel. `condition` has its name and times, `aspect` its samples."""

    condition: TagBlock
    aspect: TagBlock

    @property
    def name(self) -> str:
        return self.aspect.text(FIFF.FIFF_COMMENT) or self.condition.text(FIFF.FIFF_COMMENT)

    @property
    def is_standard_error(self) -> bool:
        return bool(self.aspect.integer(FIFF.FIFF_ASPECT_KIND) == FIFF.FIFFV_ASPECT_STD_ERR)

    def start_s(self, sfreq: float) -> float:
        """The time of its first sample."""
        first = self.condition.integer(FIFF.FIFF_FIRST_SAMPLE) / sfreq
        stated = [float(s) for s in self.condition.numbers(FIFF.FIFF_FIRST_TIME) if np.isfinite(s)]
        # The time has only single precision, but is all that tells of a start between samples.
        return stated[0] if stated and abs(stated[0] - first) * sfreq > 1e-3 else first

    def samples(self, n_channels: int) -> Floats:
        """(channels, samples), from one matrix or from one tag for each channel."""
        rows = [_numbers(tag) for tag in self.aspect.tags(FIFF.FIFF_EPOCH)]
        if self.condition.tags(FIFF.FIFF_CH_INFO):
            raise BrokenFif("has conditions with channels of their own, which eegfilt cannot read")
        values = np.concatenate(rows) if len({len(row) for row in rows}) == 1 else np.zeros(0)
        if len(rows) not in (1, n_channels) or not values.size or values.size % n_channels:
            raise BrokenFif(f"has an average that does not divide among its {n_channels} channels")
        return values.reshape(n_channels, -1)

    def make_room(self, start_s: float, sfreq: float, shape: tuple[int, int], type: int) -> None:
        """Give it new times, and room for (channels, samples) in place of its own."""
        first = round(start_s * sfreq)
        self.condition.put(tags.float_tag(FIFF.FIFF_FIRST_TIME, start_s))
        self.condition.put(tags.int_tag(FIFF.FIFF_NO_SAMPLES, shape[1]))
        self.condition.put(tags.int_tag(FIFF.FIFF_FIRST_SAMPLE, first))
        self.condition.put(tags.int_tag(FIFF.FIFF_LAST_SAMPLE, first + shape[1] - 1))
        if self.condition.tags(FIFF.FIFF_SFREQ):
            self.condition.put(tags.float_tag(FIFF.FIFF_SFREQ, sfreq))
        items = self.aspect.items
        items[:] = [i for i in items if isinstance(i, TagBlock) or i.kind != FIFF.FIFF_EPOCH]
        items.append(tags.trials_tag(shape, type))


def averages_in(root: TagBlock) -> list[Average]:
    conditions = root.blocks(FIFF.FIFFB_EVOKED)
    return [Average(block, aspect) for block in conditions for aspect in block.blocks(*_ASPECTS)]


def new_condition(name: str) -> TagBlock:
    """A condition without times or samples, of which one trial is said to have been averaged."""
    kind = tags.int_tag(FIFF.FIFF_ASPECT_KIND, FIFF.FIFFV_ASPECT_AVERAGE)
    aspect = TagBlock(FIFF.FIFFB_ASPECT, [kind, tags.int_tag(FIFF.FIFF_NAVE, 1)])
    return TagBlock(FIFF.FIFFB_EVOKED, [tags.text_tag(FIFF.FIFF_COMMENT, name), aspect])


def _numbers(tag: Tag) -> Floats:
    data, type = tag.data, tag.type & ~FIFF.FIFFT_MATRIX
    if type == FIFF.FIFFT_OLD_PACK and len(data) >= _SCALED_SHORTS.size:
        offset, scale = _SCALED_SHORTS.unpack_from(data)
        shorts = Tag(tag.kind, FIFF.FIFFT_SHORT, data[_SCALED_SHORTS.size :]).numbers
        return np.asarray(offset + scale * shorts.astype(np.float64))
    if type not in tags.NUMBER_TYPES:
        raise BrokenFif("holds averages that are not real numbers")
    # A matrix ends with its two lengths and their number.
    is_matrix = type != tag.type
    return Tag(tag.kind, type, data[: 4 - tags.DIMENSIONS_BYTES] if is_matrix else data).numbers


# --- FIF files of continuous data, epochs or averages: whole or split, plain or compressed.

MOST_SAMPLES = 2**31 - 1


@frozen
class FifPart:
    """One file of a recording."""

    root: TagBlock
    # The block that holds the samples.
    data: TagBlock

    @property
    def layout(self) -> list[bytes]:
        """What all parts of one recording agree in: the rate, and each channel's calibration."""
        info = self.root.blocks(FIFF.FIFFB_MEAS_INFO)[0]
        channels = (tag.data[12:20] + tag.data[80:] for tag in info.tags(FIFF.FIFF_CH_INFO))
        return [info.numbers(FIFF.FIFF_SFREQ).tobytes(), bytes([self.holds_epochs]), *channels]

    @property
    def holds_epochs(self) -> bool:
        """Whether it holds trials, single or averaged."""
        return self.data.kind not in tags.RAW_BLOCKS

    @property
    def holds_averages(self) -> bool:
        return bool(self.data.kind == FIFF.FIFFB_EVOKED)

    def reference(self, role: int) -> TagBlock | None:
        references = self.root.blocks(FIFF.FIFFB_REF)
        return next((b for b in references if b.integer(FIFF.FIFF_REF_ROLE) == role), None)


class FifReader(MneReader):
    """An open FIF file, with its later parts."""

    format = "fif"
    annotations_block: TagBlock | None = None

    def _load(self) -> None:
        try:
            self.parts = self._read_parts()
            kinds = self._read_info(self.parts[0].root)
            load = self._load_epochs if self.parts[0].holds_epochs else self._load_continuous
            pages = self._load_averages(kinds) if self.parts[0].holds_averages else load(kinds)
        except BrokenFif as error:
            raise self.broken(str(error)) from error
        self._read, self.stored_dtype = pages.read_stored, pages.dtype
        self.interleaved = pages.multiplexed

    def _read_parts(self) -> list[FifPart]:
        parts, seen = [self._read_part(self._path, self.name)], [self._path]
        if parts[0].reference(FIFF.FIFFV_ROLE_PREV_FILE):
            self.notices.warn(
                "later-part",
                f"{self.name} continues another file, which was not read. Give the first part to "
                "filter the whole recording.",
            )
        while following := parts[-1].reference(FIFF.FIFFV_ROLE_NEXT_FILE):
            path = self._next_path(following)
            if any(map(path.samefile, seen)):
                raise BrokenFif("is split into parts that lead in a circle")
            parts.append(self._read_part(path, str(path)))
            seen.append(path)
            if parts[-1].layout != parts[0].layout:
                raise BrokenFif(f"continues in {path.name}, which has other channels")
        return parts

    def _next_path(self, reference: TagBlock) -> Path:
        """The file of the next part. Early files give only its number."""
        stem, dot, ending = self._path.name.partition(".")
        numbered = f"{re.sub(r'-[0-9]+$', '', stem)}-{reference.integer(FIFF.FIFF_REF_FILE_NUM)}"
        name = reference.text(FIFF.FIFF_REF_FILE_NAME) or numbered + dot + ending
        if path := self._companion(name):
            return path
        raise RecordingError(
            f"{self.name} is split, and its next part {Path(name).name} is missing. Put that file "
            "in the same folder, under that name."
        )

    def _read_part(self, path: Path, name: str) -> FifPart:
        file = self._open(path, name)
        if file.read(0, len(GZIP_SIGNATURE)) == GZIP_SIGNATURE:
            file = self._unpacked(path)
        root, unclosed = tags.read_tree(file)
        found = root.blocks(*tags.RAW_BLOCKS) or root.blocks(*tags.TRIAL_BLOCKS)
        if not found and unclosed:
            raise BrokenFif("is cut short before its samples")
        if not found or not root.blocks(FIFF.FIFFB_MEAS_INFO):
            raise RecordingError(
                f"{name} is a FIF file that holds no recording. Give one of continuous data, "
                "epochs or averages."
            )
        if found[0].kind in unclosed:
            self.notices.warn("damaged", f"{name} is cut short. Its whole buffers were read.")
        return FifPart(root, found[0])

    def _unpacked(self, path: Path) -> BinaryFile:
        """An unpacked copy, since compressed data cannot be entered at a given sample."""
        plain = self._scratch_file()
        with gzip.open(path) as packed:
            try:
                while chunk := packed.read(2**20):
                    plain.write(plain.size, chunk)
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise BrokenFif("is compressed, and cut short or damaged") from error
        return plain

    def _read_info(self, root: TagBlock) -> list[str]:
        """Have MNE read the measurement info, and return the channels' types.

        MNE is given the header alone, so that it need not go through every buffer again.
        """
        # MNE imports this for any header, and few need it. It takes a fifth of a second.
        defer_import("scipy.linalg")
        with named_scratch_file(self._scratch_folder, ".fif") as header:
            with closing(BinaryFile(header, writable=True)) as file:
                tags.write_tree(file, root.without(*tags.RAW_BLOCKS, *tags.TRIAL_BLOCKS))
            with calling_mne(f"The measurement info of {self.name} is broken") as caught:
                self.mne_info = read_info(header)
                kinds: list[str] = self.mne_info.get_channel_types()
        pass_on(caught, self.name, self.notices)
        self._check_counts(len(kinds), 1)
        return kinds

    def _load_continuous(self, kinds: list[str]) -> Pages:
        firsts, runs = zip(*(self._buffers(p.data, len(kinds)) for p in self.parts), strict=True)
        found = [page for run in runs for page in run]
        self._check_counts(len(kinds), len(found))
        pages = Pages(found, len(kinds), multiplexed=True)
        self._first_sample = firsts[0]
        if abs(self._first_sample) + pages.n_samples > MOST_SAMPLES:
            raise BrokenFif("claims more samples than FIF can number")
        gains = [stored["range"] * stored["cal"] for stored in self.mne_info["chs"]]
        sfreq = self._describe(kinds, gains, pages.n_samples, self._first_sample)
        starts = [0, *accumulate(sum(page.n_samples for page in run) for run in runs)]
        joins = [
            Join(starts[n] / sfreq, PAUSE)
            for n in range(1, len(runs))
            if firsts[n] and firsts[n] - firsts[n - 1] != starts[n] - starts[n - 1]
        ]
        self._set_timeline(tags.with_skips(self._annotations(sfreq), found, sfreq), joins)
        return pages

    def _buffers(self, block: TagBlock, n_channels: int) -> tuple[int, list[Page]]:
        """The first sample's number, and the pages. A skip counts buffers like the next one."""
        first, skipped = block.integer(FIFF.FIFF_FIRST_SAMPLE), 0
        pages: list[Page] = []
        for tag in (item for item in block.items if isinstance(item, Tag)):
            if tag.kind == FIFF.FIFF_DATA_SKIP:
                skipped += max(TagBlock(0, [tag]).integer(tag.kind), 0)
            elif tag.kind == FIFF.FIFF_DATA_BUFFER:
                page = self._page(tag, tag.type, n_channels)
                if skipped and pages:
                    pages.append(Page(None, 0, skipped * page.n_samples, page.dtype))
                else:
                    first += skipped * page.n_samples
                pages.append(page)
                skipped = 0
        return first, pages

    def _page(self, tag: Tag, type: int, n_channels: int, trailer: int = 0) -> Page:
        if type not in tags.NUMBER_TYPES:
            raise RecordingError(
                f"{self.name} holds samples that are not real numbers. Filter the recording that "
                "they were computed from."
            )
        assert isinstance(tag.content, Extent)
        dtype = tags.NUMBER_TYPES[type]
        n_samples, spare = divmod(tag.content.size - trailer, n_channels * dtype.itemsize)
        if spare or n_samples < 0:
            raise BrokenFif(f"has samples that do not divide among its {n_channels} channels")
        return Page(tag.content.file, tag.content.offset, n_samples, dtype)

    def _annotations(self, sfreq: Fraction) -> list[Annotation]:
        """The file's annotations, by whichever of MNE's three conventions gives their zero."""
        part, date = self.parts[0], self.mne_info["meas_date"]
        self.annotations_block = next(iter(part.root.blocks(FIFF.FIFFB_MNE_ANNOTATIONS)), None)
        if not self.annotations_block:
            return []
        if tags.has_extra_fields(self.annotations_block):
            self._extras += ("the annotations' extra fields",)
        clock = tags.clock_of(self.annotations_block)
        if date is None:
            first_s = float(part.data.integer(FIFF.FIFF_FIRST_SAMPLE) / sfreq)
        elif clock is None:
            first_s = 0.0
        else:
            first_s = float(self._first_sample / sfreq) + round(date.timestamp() - clock, 6)
        return list(tags.read_marks(self.annotations_block, first_s, float(sfreq)))

    def _load_epochs(self, kinds: list[str]) -> Pages:
        first = self.parts[0].data.integer(FIFF.FIFF_FIRST_SAMPLE)
        length = self.parts[0].data.integer(FIFF.FIFF_LAST_SAMPLE) - first + 1
        names = [list(tags.event_names(part.data)) for part in self.parts]
        self.trials_per_part = list(map(len, names))
        self._check_counts(len(kinds), length, sum(self.trials_per_part))
        found = [
            page
            for part, n_trials in zip(self.parts, self.trials_per_part, strict=True)
            for page in self._trials(part.data, n_trials, len(kinds), length)
        ]
        self._trial_shape = (len(found),)
        gains = [stored["cal"] for stored in self.mne_info["chs"]]
        sfreq = self._describe(kinds, gains, len(found) * length, 0)
        self._trial_start_s = float(first / sfreq)
        zero = int(np.clip(-first, 0, length - 1))
        labels = enumerate(name for part in names for name in part)
        self._set_timeline(trial_name((n * length + zero) / sfreq, t) for n, t in labels)
        extras = {
            "the trials' metadata": FIFF.FIFFB_MNE_METADATA,
            "the annotations that MNE keeps with epochs": FIFF.FIFFB_MNE_ANNOTATIONS,
        }
        self._extras += tuple(t for t, kind in extras.items() if self.parts[0].data.blocks(kind))
        return Pages(found, len(kinds), multiplexed=False)

    def _load_averages(self, kinds: list[str]) -> Pages:
        """Take the conditions as trials if their times agree, and otherwise end to end."""
        averages, file, found = averages_in(self.parts[0].root), self._scratch_file(), []
        self._check_counts(len(kinds), 1, len(averages))
        for average in averages:
            samples = np.ascontiguousarray(average.samples(len(kinds)))
            found.append(Page(file, file.size, samples.shape[1], samples.dtype))
            file.write(file.size, samples)
        self.trial_lengths = [page.n_samples for page in found]
        gains = [stored["cal"] * stored.get("scale", 1.0) for stored in self.mne_info["chs"]]
        sfreq = self._describe(kinds, gains, sum(self.trial_lengths), 0)
        starts_s = [average.start_s(float(sfreq)) for average in averages]
        if len(set(zip(starts_s, self.trial_lengths, strict=True))) == 1:
            self._trial_shape, self._trial_start_s = (len(found),), starts_s[0]
        firsts = [0, *accumulate(self.trial_lengths)]
        zeros = np.clip(np.rint(-np.array(starts_s) * float(sfreq)), 0, np.diff(firsts) - 1)
        self._set_timeline(
            (
                trial_name(float(first + zero) / sfreq, average.name)
                for first, zero, average in zip(firsts, zeros, averages, strict=False)
            ),
            [] if self._trial_shape else [Join(first / sfreq, TRIAL) for first in firsts[1:-1]],
        )
        self._extras += ("the numbers of trials that were averaged",)
        if any(average.is_standard_error for average in averages):
            self.notices.warn(
                "standard-error-filtered",
                f"{self.name} holds standard errors. They are filtered like the averages, which "
                "does not give those of filtered trials. Filter the epochs, and average again.",
            )
        return Pages(found, len(kinds), multiplexed=False)

    def _trials(self, block: TagBlock, n_trials: int, n_channels: int, length: int) -> list[Page]:
        for tag in block.tags(FIFF.FIFF_EPOCH)[:1]:
            whole = self._page(tag, tag.type ^ FIFF.FIFFT_MATRIX, n_channels, tags.DIMENSIONS_BYTES)
            size = n_channels * length * whole.dtype.itemsize
            if whole.n_samples == n_trials * length:
                offsets = range(whole.offset, whole.offset + n_trials * size, size)
                return [Page(whole.file, offset, length, whole.dtype) for offset in offsets]
        raise BrokenFif("does not hold the epochs that its events describe")


def open_recording(path: Path, name: str, options: ReadOptions) -> Recording:
    return FifReader(path, name, options.scratch_folder).recording()
