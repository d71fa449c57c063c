"""What a BIDS dataset says about one recording, and what that means for its filtering."""

from __future__ import annotations

from pathlib import Path

from eegfilt.batch import fingerprints
from eegfilt.batch.bids.channels import foreign_types, kinds_by_name
from eegfilt.batch.bids.events import marks_in
from eegfilt.batch.bids.files import Table, number_in, read_json, read_table
from eegfilt.batch.bids.layout import Name, Naming, inherited_files
from eegfilt.batch.bids.references import with_references_kept
from eegfilt.errors import Notices
from eegfilt.frozen import frozen
from eegfilt.model.segments import SplitRules
from eegfilt.model.sidecar import Sidecar
from eegfilt.model.timeline import Annotation
from eegfilt.report.plain import Json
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
            table and StoredForm("Table", columns=table.columns, rows=table.rows)
            for table in (self.channels, self.events)
        ]
        return fingerprints.digest(self.sidecars, *tables, *misread)

    @property
    def mains_hz(self) -> float | None:
        hz = number_in(self.sidecar.get("PowerLineFrequency"))
        return hz if hz and hz > 0 else None

    def as_sidecar(self, rules: SplitRules) -> Sidecar:
        """What all this states about the recording itself."""
        notices = Notices()
        kinds = kinds_by_name(self.channels, notices) if self.channels else {}
        marks: tuple[Annotation, ...] = ()
        if self.events and rules.enabled:
            marks = tuple(marks_in(self.events, rules, self.place, notices))
        breaks = rules.enabled and self._recording_type in ("epoched", "discontinuous")
        return Sidecar(
            kinds,
            sfreq_hz=number_in(self.sidecar.get("SamplingFrequency")),
            mains_hz=self.mains_hz,
            marks=marks,
            marks_name=f"events.tsv of {self.place}",
            break_kind=self._recording_type if breaks else None,
            epoch_length_s=number_in(self.sidecar.get("EpochLength")),
            notices=notices,
        )

    @property
    def _recording_type(self) -> str:
        return str(self.sidecar.get("RecordingType")).strip().lower()


def read_metadata(recording: Path, root: Path, naming: Naming) -> Metadata:
    suffix, place = Name.of(recording.name).suffix, recording.relative_to(root)
    sidecars: dict[str, Json] = {suffix: {}}
    tables: dict[str, Path] = {}
    for name, path in inherited_files(recording, root):
        if name.extension == ".json" and name.suffix in (suffix, "channels", "events"):
            sidecars.setdefault(name.suffix, {}).update(read_json(path))
        elif name.extension == ".tsv":
            tables[name.suffix] = path
    sidecars[suffix] = with_references_kept(sidecars[suffix], place, root, naming)
    return Metadata(
        place,
        sidecars,
        read_table(tables.get("channels"), "name"),
        read_table(tables.get("events"), "onset"),
        tables.get("events"),
    )
