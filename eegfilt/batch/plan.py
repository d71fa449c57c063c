"""Which input becomes which output, and which shard it falls to."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from eegfilt import io
from eegfilt.batch import search
from eegfilt.batch.bids import files
from eegfilt.batch.bids.files import DatasetSearch, Naming
from eegfilt.batch.options import BatchOptions, Shard
from eegfilt.batch.provenance import earlier_output
from eegfilt.errors import OptionError, RecordingError
from eegfilt.frozen import frozen
from eegfilt.options.settings import Settings
from eegfilt.report.document import report_beside
from eegfilt.system.filesystem import place_of, places_along, resolved
from eegfilt.wording import count, series

# For inputs whose own format eegfilt cannot write.
_FALLBACK_EXTENSION = ".fif"


@dataclass(frozen=True, slots=True)
class Item:
    """One recording, and where its output goes."""

    input: Path
    output: Path
    # If it cannot be filtered it is passed over with a warning, and fails nothing.
    is_optional: bool = False


@frozen
class Plan:
    """The work of one run. `items` are this shard's; `everything` is all shards'."""

    items: list[Item]
    everything: list[Item]
    bids_root: Path | None
    # What the search left out, in sentences.
    remarks: list[str]


def make_plan(options: BatchOptions, settings: Settings) -> Plan:
    listed = search.listed_paths(options.files_from) if options.files_from else []
    named = list(dict.fromkeys([*options.inputs, *listed]))
    root, out_dir = _bids_root(named, options), options.out_dir
    remarks: list[str] = []
    finder: search.Search
    if root and settings.is_bank:
        raise OptionError(
            f"BIDS has no place for the bands of a bank, and {root} is a BIDS dataset. Name its "
            "subjects' folders as the inputs, with --base-dir, or run one band at a time with "
            "--l-freq and --h-freq."
        )
    if root:
        finder = DatasetSearch(out_dir)
        places = list(files.derivative_names(root, naming_of(options, settings), finder))
        files.check_apart(root, out_dir, [place for _, place in places])
    else:
        lists = [options.files_from] if options.files_from else []
        finder = search.Search(out_dir, [*settings.option_files, *lists], options.tables)
        places = list(_output_names(named, options, settings.output.output_format, finder))
        places = _without_earlier_outputs(places, named, remarks)
    remarks += filter(None, [finder.passed_over()])
    everything = [Item(path, out_dir / name) for path, name in places]
    secondary = set(filter(finder.is_secondary, {path for path, _ in places}.difference(named)))
    if any(item.input not in secondary for item in everything):
        everything = _with_secondary_yielding(everything, secondary, bool(root), remarks)
    everything = _without_clashes(everything)
    if not everything:
        where = series(map(str, named[:3])) or "the list"
        advice = "Check the path; a file with an unusual extension must be named itself."
        raise RecordingError(" ".join([f"There are no recordings in {where}.", *remarks, advice]))
    items = [
        item
        for item in everything
        if not options.shard or _falls_to(options.shard, item.output.relative_to(options.out_dir))
    ]
    return Plan(items, everything, root, remarks)


def naming_of(options: BatchOptions, settings: Settings) -> Naming:
    return Naming(options.out_dir.absolute(), options.desc, settings.output.output_format)


def _bids_root(named: list[Path], options: BatchOptions) -> Path | None:
    root = next(filter(files.is_dataset, named), None)
    if root and (len(named) > 1 or options.base_dir):
        raise OptionError(
            f"{root} is a BIDS dataset, whose derivative needs --out-dir to itself. Give it as the "
            "only input, without --base-dir."
        )
    if root and options.tables:
        raise OptionError("--tables does not apply to a BIDS dataset. Leave it out.")
    if options.desc and not root:
        raise OptionError(
            "--desc names the files of a BIDS derivative. Give a dataset's root as the input, or "
            "leave it out."
        )
    return root


def _output_names(
    named: list[Path], options: BatchOptions, output_format: str | None, finder: search.Search
) -> Iterator[tuple[Path, Path]]:
    all_named = set(named)
    for path in named:
        if io.is_searchable(path):
            found, base = list(finder.recordings_in(path)), path
        else:
            found, base = [] if io.is_part_of_another(path, all_named) else [path], path.parent
        for each in found:
            place = _below(each, options.base_dir) if options.base_dir else each.relative_to(base)
            yield each, place.parent / _output_name(each, output_format)


def _without_earlier_outputs(
    places: list[tuple[Path, Path]], named: Iterable[Path], remarks: list[str]
) -> list[tuple[Path, Path]]:
    """Leave out what a search found that eegfilt had made from another of the inputs."""
    found = {path for path, _ in places}.difference(named)
    sources = {path: _sources_of(path) for path in sorted(found)}
    outputs = [path for path in sources if sources[path]]
    inputs = {place_of(path) for path, _ in places} if outputs else set()
    repeats = {path: None for path in outputs if sources[path] & inputs - {place_of(path)}}
    if repeats:
        remarks.append(
            f"Passed over {count(len(repeats), 'file')} that eegfilt made from these same inputs, "
            f"such as {next(iter(repeats))}."
        )
    if (strays := [path for path in outputs if path not in repeats]) and len(outputs) < len(found):
        remarks.append(
            f"Warning: eegfilt has already filtered {len(strays)} of the inputs, such as "
            f"{strays[0]}. Move them away if they were not to be filtered again."
        )
    return [(path, place) for path, place in places if path not in repeats]


def _sources_of(path: Path) -> set[Path]:
    """The places where the input may be from which eegfilt made this file, if it did."""
    if not os.access(report_beside(path), os.R_OK) or not (earlier := earlier_output(path)):
        return set()
    places = (Path(earlier.input.path), earlier.input_if_moved_along)
    return set(map(place_of, places)) if earlier.output_names else set()


def _below(path: Path, base: Path) -> Path:
    for resolve in (os.path.abspath, os.path.realpath):
        folder, top = Path(resolve(path.parent)), resolve(base)
        if folder.is_relative_to(top):
            return folder.relative_to(top) / path.name
    raise OptionError(f"{path} is not below --base-dir {base}. Give a folder above every input.")


def _output_name(path: Path, output_format: str | None) -> str:
    if vendor := io.identify(path):
        row = io.WRITABLE.get(output_format or "")
        return vendor.stem + (row.extensions[0] if row else _FALLBACK_EXTENSION)
    path = io.unpacked(path)
    extension, own_format = io.extension_of(path), io.writable_format_of(path)
    if output_format and io.is_old_matlab(path):
        own_format = "mat"
    if output_format and output_format != own_format:
        return path.name.removesuffix(extension) + io.WRITABLE[output_format].extensions[0]
    if extension and not own_format:
        return path.name.removesuffix(extension) + _FALLBACK_EXTENSION
    return path.name


def _with_secondary_yielding(
    items: list[Item], secondary: set[Path], share_sidecars: bool, remarks: list[str]
) -> list[Item]:
    """Leave out secondary recordings whose output's name is taken, and make new ones optional."""
    if not secondary:
        return items

    def name_of(item: Item) -> Path:
        return place_of(item.output.with_suffix("") if share_sidecars else item.output)

    owners = {place_of(item.input): item.input for item in items}
    owners |= {name_of(item): item.input for item in items if item.input not in secondary}
    kept, left_out = [], []
    for item in items:
        if item.input not in secondary:
            kept.append(item)
        elif resolved(owner := owners.setdefault(name_of(item), item.input)) != resolved(
            item.input
        ):
            left_out.append(f"{item.input} beside {owner}")
        else:
            kept.append(replace(item, is_optional=not os.path.lexists(report_beside(item.output))))
    if left_out:
        remarks.append(
            f"Warning: Passed over {count(len(left_out), 'recording')} whose output's name is "
            f"another's, such as {left_out[0]}. To filter those too, name them in a run with "
            "another --out-dir."
        )
    return kept


def _without_clashes(items: list[Item]) -> list[Item]:
    """Refuse outputs that would replace an input or each other, and keep each input once."""
    inputs = {place: item for item in items for place in places_along(item.input)}
    taken: dict[Path, tuple[Path, Item]] = {}
    for item in items:
        source, target = resolved(item.input), place_of(item.output)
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
    """Whether the shard takes it. Only the name counts, so tasks agree as files arrive."""
    digest = hashlib.sha256(os.fsencode(name)).digest()
    return int.from_bytes(digest[:8], "big") % shard.count == shard.index
