"""Which input becomes which output, and which shard it falls to."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from eegfilt.batch import search
from eegfilt.batch.bids import layout
from eegfilt.batch.options import BatchOptions, Shard
from eegfilt.errors import OptionError, RecordingError
from eegfilt.formats import registry
from eegfilt.wording import series

# For inputs whose own format eegfilt cannot write.
_FALLBACK_EXTENSION = ".fif"


@dataclass(frozen=True, slots=True)
class Item:
    input: Path
    output: Path


@dataclass(frozen=True)
class Plan:
    """`items` are this shard's; `everything` is all shards'."""

    items: list[Item]
    everything: list[Item]
    bids_root: Path | None


def make_plan(options: BatchOptions, output_format: str | None) -> Plan:
    listed = search.listed_paths(options.files_from) if options.files_from else []
    named = list(dict.fromkeys([*options.inputs, *listed]))
    root = _bids_root(named, options)
    places = (
        layout.derivative_names(root, options.out_dir, output_format)
        if root
        else _output_names(named, options, output_format)
    )
    everything = _without_clashes([Item(path, options.out_dir / name) for path, name in places])
    if not everything:
        where = series(map(str, named[:3])) or "the list"
        raise RecordingError(
            f"There are no recordings in {where}. Check the path; a file with an unusual extension "
            "must be named itself."
        )
    items = [
        item
        for item in everything
        if not options.shard or _falls_to(options.shard, item.output.relative_to(options.out_dir))
    ]
    return Plan(items, everything, root)


def _bids_root(named: list[Path], options: BatchOptions) -> Path | None:
    root = next(filter(layout.is_dataset, named), None)
    if root and (len(named) > 1 or options.base_dir):
        raise OptionError(
            f"{root} is a BIDS dataset, whose derivative needs --out-dir to itself. Give it as the "
            "only input, without --base-dir."
        )
    return root


def _output_names(
    named: list[Path], options: BatchOptions, output_format: str | None
) -> Iterator[tuple[Path, Path]]:
    all_named = set(named)
    for path in named:
        if search.is_searchable(path):
            found, base = list(search.recordings_in(path, options.out_dir)), path
        else:
            found, base = [] if search.is_part_of_another(path, all_named) else [path], path.parent
        for each in found:
            place = _below(each, options.base_dir) if options.base_dir else each.relative_to(base)
            yield each, place.parent / _output_name(each, output_format)


def _below(path: Path, base: Path) -> Path:
    for resolve in (os.path.abspath, os.path.realpath):
        folder, top = Path(resolve(path.parent)), resolve(base)
        if folder.is_relative_to(top):
            return folder.relative_to(top) / path.name
    raise OptionError(f"{path} is not below --base-dir {base}. Give a folder above every input.")


def _output_name(path: Path, output_format: str | None) -> str:
    extension, own_format = registry.extension_of(path), registry.writable_format_of(path)
    if output_format and output_format != own_format:
        return path.name.removesuffix(extension) + registry.WRITABLE[output_format].extensions[0]
    if extension and not own_format:
        return path.name.removesuffix(extension) + _FALLBACK_EXTENSION
    return path.name


def _without_clashes(items: list[Item]) -> list[Item]:
    """An input that is reached twice is kept once."""
    sources = [os.path.realpath(item.input) for item in items]
    inputs = dict(zip(sources, items, strict=True))
    taken: dict[str, tuple[str, Item]] = {}
    for source, item in zip(sources, items, strict=True):
        target = os.path.realpath(item.output)
        if target in inputs:
            raise OptionError(
                f"The output {item.output} would be the input {inputs[target].input} itself, which "
                "eegfilt never changes. Choose another --out-dir."
            )
        first_source, first = taken.setdefault(target, (source, item))
        if first_source != source:
            raise OptionError(
                f"{first.input} and {item.input} would both be written to {item.output}. Keep "
                "their folders apart with --base-dir, or filter them into separate folders."
            )
    return [item for _, item in taken.values()]


def _falls_to(shard: Shard, name: Path) -> bool:
    """By name alone, so that tasks agree even if files arrive between their starts."""
    digest = hashlib.sha256(os.fsencode(name)).digest()
    return int.from_bytes(digest[:8], "big") % shard.count == shard.index
