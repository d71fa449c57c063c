"""The files of a BIDS derivative, beside its recordings."""

from __future__ import annotations

import filecmp
import os
import posixpath
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from urllib.parse import unquote_to_bytes

from eegfilt.batch.bids import files, tables
from eegfilt.batch.bids.files import Name, Naming, Table
from eegfilt.batch.bids.metadata import (
    SOURCE_LINK,
    Metadata,
    carried_link,
    source_uri,
    with_references_kept,
)
from eegfilt.batch.bids.tables import Retiming
from eegfilt.batch.plan import Plan
from eegfilt.batch.provenance import Origin, earlier_output
from eegfilt.errors import Notices, OutputError, RecordingError
from eegfilt.io import RATE_TOLERANCE, Channel, Sidecar, written_names
from eegfilt.report import phrases
from eegfilt.report.document import REPORT_SUFFIX
from eegfilt.report.plain import Json, to_plain
from eegfilt.report.prose.methods import methods_paragraph
from eegfilt.report.result import Result, Treatment
from eegfilt.system.filesystem import resolved
from eegfilt.system.staging import Staging, replace_file
from eegfilt.version import __version__
from eegfilt.wording import some

_SEVEN_ITEMS = ("type", "cutoff", "order", "rolloff", "ripple", "delay", "direction")


def stage_sidecars(
    metadata: Metadata, stated: Sidecar, output: Path, result: Result, staging: Staging
) -> Notices:
    """Write the output's sidecars, and return the warnings about them."""
    done, notices = result.treatment, Notices()
    assert done is not None
    sfreq = stated.rate_among(done.input_channels)
    main = _main_channel(done, sfreq)
    sidecar = (
        metadata.sidecar | _timing(metadata, done, main, sfreq) | _provenance(metadata, result)
    )
    converts = "output_unit" in result.recipe
    table = metadata.channels and tables.relabelled_table(metadata.channels, done, converts)
    if [c.name for c in done.output_channels] != [c.name for c in done.input_channels]:
        table = table and tables.narrowed_table(table, done.output_channels)
        counts = tables.channel_counts(table, done.output_channels)
        sidecar |= {key: count for key, count in counts.items() if key in sidecar}
    sidecars = metadata.sidecars | {metadata.suffix: sidecar}
    contents = {(suffix, ".json"): files.json_bytes(values) for suffix, values in sidecars.items()}
    if table:
        tables.warn_of_unlisted(table, result.filtered_channels, notices)
        table = tables.filtered_table(table, done, metadata.suffix, notices)
        if result.output:
            table = tables.with_written_names(table, done.output_channels, result.output.format)
        contents["channels", ".tsv"] = table.to_bytes()
    _warn_of_renamed_electrodes(metadata, done, result, notices)
    if retimed := _retimed_events(metadata, done, main, sfreq, notices):
        contents["events", ".tsv"] = retimed.to_bytes()
    elif metadata.events_file:
        contents["events", ".tsv"] = metadata.events_file.read_bytes()
    for (suffix, extension), content in contents.items():
        if suffix == metadata.suffix or (suffix, ".tsv") in contents:
            name = Name.of(output.name).beside(suffix, extension)
            staging.add(output.with_name(name)).write_bytes(content)
    return notices


def _warn_of_renamed_electrodes(
    metadata: Metadata, done: Treatment, result: Result, notices: Notices
) -> None:
    """Warn where electrodes.tsv, which recordings share and which is copied, no longer fits."""
    if not (metadata.has_electrodes and result.output):
        return
    written = written_names([c.name for c in done.output_channels], result.output.format)
    known = {channel.name for channel in done.input_channels}
    if renamed := [name for name in written if name not in known]:
        notices.warn(
            "copied-unchanged",
            f"electrodes.tsv is copied with the input's names, and so does not list "
            f"{some(renamed, 4)} of the output. Rename them there, or keep the names: BrainVision "
            "holds any, and EDF 16 ASCII characters.",
        )


def _retimed_events(
    metadata: Metadata,
    done: Treatment,
    main: Channel,
    sfreq: Fraction,
    notices: Notices,
) -> Table | None:
    """The table of events for the output's samples; None if the source's holds as it is."""
    if not metadata.events or (done.sample_map.is_identity and sfreq == main.sfreq):
        return None
    mapped = done.sample_map
    starts = [s.start_sample for s in done.segments] + [s.start_sample for s in done.skipped_spans]
    edges = [*sorted(starts), mapped.n_trials * mapped.trial_samples]
    rates = done.segments_sfreq_hz, sfreq, main.sfreq
    retiming = Retiming(mapped, *rates, edges)
    table = tables.retimed_table(metadata.events, retiming, main.n_samples, notices)
    return None if table.rows == metadata.events.rows else table


def _main_channel(done: Treatment, sfreq: Fraction) -> Channel:
    """An output channel that had the sidecar's rate, or else the fastest."""
    names = {c.name for c in done.input_channels if c.sfreq == sfreq}
    return max(done.output_channels, key=lambda c: (c.name in names, c.sfreq))


def _timing(metadata: Metadata, done: Treatment, main: Channel, sfreq: Fraction) -> Json:
    """The rate and the lengths, where the source's sidecar does not hold for the output."""
    timing: Json = {}
    stated = files.number_in(metadata.sidecar.get("SamplingFrequency"))
    is_right = stated and abs(stated / main.sfreq - 1) <= RATE_TOLERANCE
    if main.sfreq != sfreq or not is_right:
        timing["SamplingFrequency"] = float(main.sfreq)
    if done.rate_changes:
        duration_s = main.n_samples / main.sfreq
        lengths = {"RecordingDuration": duration_s}
        if done.sample_map.n_trials > 1:
            lengths["EpochLength"] = duration_s / done.sample_map.n_trials
        timing |= {key: float(s) for key, s in lengths.items() if key in metadata.sidecar}
    return timing


def _provenance(metadata: Metadata, result: Result) -> Json:
    return {
        "SoftwareFilters": _software_filters(metadata.sidecar.get("SoftwareFilters"), result),
        "Sources": [source_uri(metadata.place.as_posix())],
        "Description": methods_paragraph(result),
    }


def _software_filters(earlier: object, result: Result) -> Json:
    if isinstance(earlier, dict):
        filters = dict(earlier)
    else:
        # BIDS allows no other text than n/a, but what a dataset says must not get lost.
        filters = (
            {} if earlier in (None, "", files.MISSING) else {"earlier": {"description": earlier}}
        )
    for stage in result.filters:
        title = name = " ".join(filter(None, ["eegfilt", stage.role, phrases.band_name(stage)]))
        n_alike = 1
        while name in filters:
            n_alike += 1
            name = f"{title} {n_alike}"
        entry = to_plain(stage)
        filters[name] = {key: entry[key] for key in (*_SEVEN_ITEMS, "sfreq_hz", "channels")}
    return filters


# --- The files of a derivative that belong to no single recording.
# Every shard writes the same bytes, each file in one rename, so their order does not matter.

_BIDS_VERSION = "1.11.0"
_GENERATOR = {"Name": "eegfilt", "Version": __version__}
_CARRIED_KEYS = ("License", "Authors", "HEDVersion", "EthicsApprovals", "Funding")
_IGNORE_FILE = ".bidsignore"
_IGNORED = (f"*{REPORT_SUFFIX}", "eegfilt-summary*", "eegfilt-methods*")
_COPIED_SUFFIXES = ("participants", "sessions", "electrodes", "coordsystem", "headshape")
_README = """\
Filtered copies of the recordings of a BIDS dataset, made with eegfilt.

Each recording's sidecar gives its filter under SoftwareFilters, and its source under Sources.
The .report.json file beside it holds the full report, and eegfilt-methods.txt a methods
paragraph for the whole dataset.
"""


def write_dataset_files(plan: Plan, root: Path, naming: Naming, overwrite: bool) -> list[Path]:
    """Describe the derivative, and copy what filtering does not change.

    Returns the files that could not be copied, as their content is absent.
    """
    out_dir = naming.out_dir
    is_resumed = os.path.lexists(out_dir / files.DESCRIPTION)
    replace_file(
        out_dir / files.DESCRIPTION, files.json_bytes(_description(plan, root, out_dir, overwrite))
    )
    lines = [*_lines(files.present(out_dir / _IGNORE_FILE)), *_lines(root / _IGNORE_FILE)]
    lines += map(str.encode, _IGNORED)
    replace_file(out_dir / _IGNORE_FILE, b"\n".join(dict.fromkeys(lines)) + b"\n")
    if not any(out_dir.glob("README*")):
        replace_file(out_dir / "README", _README.encode())
    places, absent = [*_shared_files(root, plan), *_stimuli(root)], []
    for place in places:
        source, copy = root / place, out_dir / place
        if not source.exists():
            absent.append(source)
        elif overwrite or not os.path.lexists(copy) or (is_resumed and _is_newer(source, copy)):
            _copy(source, copy)
    for place in places:
        _adapt(place, root, naming)
    return absent


def _adapt(place: Path, root: Path, naming: Naming) -> None:
    """Give a copied file what it needs in a derivative."""
    name, copy = Name.of(place.name), naming.out_dir / place
    if not copy.exists():
        return
    if (name.suffix, name.extension) == ("coordsystem", ".json"):
        # One that cannot be read stays as the source has it.
        with suppress(RecordingError):
            stated = files.read_json(root / place)
            adapted = with_references_kept(stated, place, root, naming)
            if adapted != stated and files.read_json(copy) == stated:
                replace_file(copy, files.json_bytes(adapted))
    elif (name.suffix, name.extension) == ("electrodes", ".tsv") and "space" in name.entities:
        sidecar = copy.with_suffix(".json")
        stated = files.read_json(sidecar) if sidecar.exists() else {}
        if "SpatialReference" not in stated:
            replace_file(sidecar, files.json_bytes(stated | {"SpatialReference": files.MISSING}))


def _description(plan: Plan, root: Path, out_dir: Path, overwrite: bool) -> Json:
    """The derivative's description. One that eegfilt wrote keeps what its user has added."""
    source, path = files.read_json(root / files.DESCRIPTION), out_dir / files.DESCRIPTION
    links = _links(_link(root, out_dir), _links_in(source))
    if os.path.lexists(path):
        existing = files.read_json(path)
        kept, generators = _links_in(existing), _generators_if_ours(existing)
        if generators and not _is_other_dataset(str(kept.get(SOURCE_LINK)), plan, root, out_dir):
            newer = [] if any(_GENERATOR.items() <= g.items() for g in generators) else [_GENERATOR]
            return existing | {"DatasetLinks": kept | links, "GeneratedBy": [*newer, *generators]}
        if _is_made_from(root, out_dir, source):
            raise OutputError(
                f"{out_dir} holds the dataset that {root} was made from, which no derivative may "
                "replace. Choose another --out-dir."
            )
        if not overwrite:
            raise OutputError(
                f"{out_dir} holds a BIDS dataset that eegfilt did not make from {root}. Choose "
                "another --out-dir, or add --overwrite."
            )
    doi = {"DOI": source["DatasetDOI"]} if source.get("DatasetDOI") else {}
    return {
        "Name": f"{source.get('Name') or root.absolute().name}, filtered",
        "BIDSVersion": _BIDS_VERSION,
        "DatasetType": "derivative",
        "GeneratedBy": [_GENERATOR],
        "SourceDatasets": [{"URL": f"bids:{SOURCE_LINK}:", **doi}],
        "DatasetLinks": links,
        **{key: source[key] for key in _CARRIED_KEYS if key in source},
    }


def _is_made_from(root: Path, folder: Path, description: Json) -> bool:
    """Whether a dataset lies in this folder, names it as a source, or is links to its files."""
    linked = (_linked(str(link), root) for link in _links_in(description).values())
    sources = {
        *resolved(root).parents,
        *map(resolved, linked),
        resolved(root / files.DESCRIPTION).parent,
    }
    return resolved(folder) in sources


def _generators_if_ours(description: Json) -> list[Json]:
    listed = description.get("GeneratedBy")
    generators = [g for g in listed if isinstance(g, dict)] if isinstance(listed, list) else []
    return generators if any(g.get("Name") == _GENERATOR["Name"] for g in generators) else []


def _links_in(description: Json) -> Json:
    links = description.get("DatasetLinks")
    return links if isinstance(links, dict) else {}


def _links(to_source: str, from_source: Json) -> Json:
    """The links to the source, and to each dataset that the source links to."""
    onward = {
        carried_link(name): link if ":" in str(link) else posixpath.join(to_source, str(link))
        for name, link in from_source.items()
    }
    return {SOURCE_LINK: to_source} | onward


def _link(root: Path, out_dir: Path) -> str:
    """The way from the derivative to its source: relative where the two would move together."""
    source, derivative = root.resolve(), out_dir.resolve()
    if derivative.is_relative_to(source):
        return Path(os.path.relpath(source, derivative)).as_posix()
    return source.as_uri()


def _linked(link: str, dataset: Path) -> Path:
    return dataset / path_in_link(link)


def path_in_link(link: str) -> str:
    """The path in a relative link or a file URI, which may name a drive or a server's share."""
    path = os.fsdecode(unquote_to_bytes(link))
    path = re.sub(r"^file:(//(localhost)?(?=/|[a-z]:))?", "", path, flags=re.IGNORECASE)
    return re.sub(r"^/(?=[A-Za-z]:)", "", path)


def _is_other_dataset(link: str, plan: Plan, root: Path, out_dir: Path) -> bool:
    """Whether the derivative has another source. If that is gone, the outputs' reports tell."""
    linked = _linked(link, out_dir)
    if files.is_dataset(linked):
        return not linked.samefile(root)
    runs = ((earlier_output(item.output.absolute()), item) for item in plan.everything)
    origins = {run.origin(item.input.absolute()) for run, item in runs if run}
    return origins == {Origin.OTHER}


def _shared_files(root: Path, plan: Plan) -> Iterator[Path]:
    """Yield the files to copy from the recordings' folders, and from those above them."""
    folders = {folder for item in plan.items for folder in item.input.relative_to(root).parents}
    for folder in sorted(folders):
        # A folder that cannot be listed makes its recordings fail, each with the cause.
        with suppress(OSError):
            for path in sorted((root / folder).iterdir()):
                name = Name.of(path.name)
                is_shared = name.suffix in _COPIED_SUFFIXES or files.is_calibration(name)
                if is_shared and not path.is_dir() and not path.name.startswith("."):
                    yield folder / path.name


def _stimuli(root: Path) -> Iterator[Path]:
    """Yield the files that events name under stim_file, which BIDS looks for in each dataset."""
    for path in sorted((root / "stimuli").rglob("*")):
        place = path.relative_to(root)
        if not path.is_dir() and not any(part.startswith(".") for part in place.parts):
            yield place


def _copy(source: Path, copy: Path) -> None:
    if copy.is_file() and filecmp.cmp(source, copy, shallow=False):
        return
    copy.parent.mkdir(parents=True, exist_ok=True)
    with Staging(overwrite=True, follow_links=False) as staging:
        shutil.copyfile(source, staging.add(copy))
        staging.commit()


def _lines(path: Path) -> list[bytes]:
    return path.read_bytes().splitlines() if path.exists() else []


def _is_newer(path: Path, other: Path) -> bool:
    return other.exists() and path.stat().st_mtime_ns > other.stat().st_mtime_ns
