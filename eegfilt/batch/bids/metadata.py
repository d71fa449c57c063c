"""What a BIDS dataset says about one recording."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from eegfilt.batch.bids import files
from eegfilt.batch.bids.files import Name, Naming, Table
from eegfilt.batch.bids.tables import events_in, foreign_types, kinds_by_name, marks_in
from eegfilt.batch.provenance import digest
from eegfilt.errors import Notices
from eegfilt.frozen import frozen
from eegfilt.io import Annotation, Sidecar
from eegfilt.report.plain import Json
from eegfilt.segments import SplitRules
from eegfilt.version import StoredForm


@frozen
class Metadata:
    """One recording's sidecars and tables."""

    # The recording's path within its dataset.
    place: Path
    # By suffix (eeg, channels, events), each merged from all the levels that have one. Their
    # references hold in the derivative.
    sidecars: dict[str, Json]
    channels: Table | None
    events: Table | None
    events_file: Path | None
    has_electrodes: bool = False

    @property
    def suffix(self) -> str:
        return Name.of(self.place.name).suffix

    @property
    def sidecar(self) -> Json:
        """The recording's own sidecar, as against those of its channels and events."""
        return self.sidecars[self.suffix]

    @property
    def digest(self) -> str:
        """What a report stores of all this. It is 0.1.0's wherever that release read it rightly."""
        misread = foreign_types(self.channels) if self.channels else []
        if self._recording_type == "epoched":
            misread.append(self._recording_type)
        tables = [
            table and StoredForm("Table", table, "columns rows")
            for table in (self.channels, self.events)
        ]
        return digest(self.sidecars, *tables, *misread)

    @property
    def mains_hz(self) -> float | None:
        hz = files.number_in(self.sidecar.get("PowerLineFrequency"))
        return hz if hz and hz > 0 else None

    def as_sidecar(self, rules: SplitRules, event_names: Sequence[str] | None = None) -> Sidecar:
        """What all this states about the recording itself. `event_names` asks for its events."""
        notices = Notices()
        events: tuple[Annotation, ...] = ()
        if self.events and event_names is not None:
            events = tuple(events_in(self.events, event_names, notices))
        kinds = kinds_by_name(self.channels, notices) if self.channels else {}
        marks: tuple[Annotation, ...] = ()
        if self.events and rules.enabled:
            marks = tuple(marks_in(self.events, rules, self.place, notices))
        breaks = rules.enabled and self._recording_type in ("epoched", "discontinuous")
        return Sidecar(
            kinds,
            sfreq_hz=files.number_in(self.sidecar.get("SamplingFrequency")),
            mains_hz=self.mains_hz,
            events=events,
            marks=marks,
            marks_name=f"events.tsv of {self.place}",
            break_kind=self._recording_type if breaks else None,
            epoch_length_s=files.number_in(self.sidecar.get("EpochLength")),
            notices=notices,
        )

    @property
    def _recording_type(self) -> str:
        return str(self.sidecar.get("RecordingType")).strip().lower()


def read_metadata(recording: Path, root: Path, naming: Naming) -> Metadata:
    suffix, place = Name.of(recording.name).suffix, recording.relative_to(root)
    sidecars: dict[str, Json] = {suffix: {}}
    tables: dict[str, Path] = {}
    for name, path in files.inherited_files(recording, root):
        if name.extension == ".json" and name.suffix in (suffix, "channels", "events"):
            sidecars.setdefault(name.suffix, {}).update(files.read_json(path))
        elif name.extension == ".tsv":
            tables[name.suffix] = path
    sidecars[suffix] = with_references_kept(sidecars[suffix], place, root, naming)
    return Metadata(
        place,
        sidecars,
        files.read_table(tables.get("channels"), "name"),
        files.read_table(tables.get("events"), "onset"),
        tables.get("events"),
        # These have a space in their names, which the recording has not, so they are not inherited.
        any(any((root / folder).glob("*electrodes.tsv")) for folder in place.parents),
    )


# --- Paths and BIDS URIs in sidecars, which must lead to the same thing from the derivative.

# The derivative's name for its source, in DatasetLinks and in BIDS URIs.
SOURCE_LINK = "raw"
_EMPTY_ROOM = "AssociatedEmptyRoom"
REFERRING_KEYS = (_EMPTY_ROOM, "IntendedFor", "AnatomicalImage", "RawSources", "BasedOn")


def source_uri(place: str) -> str:
    return f"bids:{SOURCE_LINK}:{place}"


def carried_link(name: str) -> str:
    """The derivative's name for a dataset that its source links to."""
    return f"{SOURCE_LINK}-{name}"


def with_references_kept(sidecar: Json, place: Path, root: Path, naming: Naming) -> Json:
    """Point the empty room at its filtered copy, and every other reference at the source.

    `place` is the path of the sidecar, or of its recording, within the dataset.
    """

    def moved(key: str, value: object) -> object:
        if isinstance(value, list):
            return [moved(key, each) for each in value]
        if not isinstance(value, str) or value in ("", "n/a") or "://" in value:
            return value
        scheme, dataset, path = value.split(":", 2) if value.count(":") > 1 else ("", "", value)
        if dataset:
            return f"{scheme}:{carried_link(dataset)}:{path}"
        target = _within_dataset(PurePosixPath(path.lstrip("/")), place, root)
        if key == _EMPTY_ROOM and files.is_recording(Path(target)):
            # It keeps its form, since not every reader knows both.
            derived = target.with_name(naming.of(Path(target), root))
            return f"bids::{derived}" if scheme else str(derived)
        return source_uri(str(target))

    return sidecar | {key: moved(key, sidecar[key]) for key in REFERRING_KEYS if key in sidecar}


def _within_dataset(path: PurePosixPath, place: Path, root: Path) -> PurePosixPath:
    """Resolve a path that may start at the dataset's root or, in older datasets, the subject's."""
    subject, first = place.parts[0], "".join(path.parts[:1])
    starts_at_root = first.startswith("sub-") or (root / first).exists()
    return path if starts_at_root or not subject.startswith("sub-") else subject / path
