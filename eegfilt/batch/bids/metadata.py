"""What a BIDS dataset says about one recording, and what that means for its filtering."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from eegfilt.batch import fingerprints
from eegfilt.batch.bids.files import MISSING, Table, number_in, read_json, read_table
from eegfilt.batch.bids.layout import Name, inherited_files
from eegfilt.errors import RecordingError
from eegfilt.model import channel_types
from eegfilt.model.segments import SplitRules
from eegfilt.model.timeline import Annotation, precision_of
from eegfilt.options.settings import Settings
from eegfilt.report.plain import Json

# Types that are not here are `misc`.
_TYPES = {
    **{name: name.lower() for name in ("EEG", "ECOG", "SEEG", "DBS", "EOG", "ECG", "EMG", "RESP")},
    **dict.fromkeys(("HEOG", "VEOG"), "eog"),
    **dict.fromkeys(("MEGMAG", "MEGGRADAXIAL"), "mag"),
    **dict.fromkeys(("MEGREFMAG", "MEGREFGRADAXIAL", "MEGREFGRADPLANAR"), "ref_meg"),
    "MEGGRADPLANAR": "grad",
    "TRIG": channel_types.TRIGGER,
    "GSR": "gsr",
    "TEMP": "temperature",
    "PPG": "bio",
    "EYEGAZE": "eyegaze",
    "PUPIL": "pupil",
}
# Where converters put an event's name: MNE-BIDS in the first, EEGLAB and FieldTrip in the others.
_TEXT_COLUMNS = ("trial_type", "value", "type", "event_type", "description")


@dataclass(frozen=True)
class Metadata:
    # The recording's path within its dataset.
    place: Path
    # By suffix (eeg, channels, events), each merged from all the levels that have one.
    sidecars: dict[str, Json]
    channels: Table | None
    events: Table | None
    events_file: Path | None

    @property
    def suffix(self) -> str:
        return Name.of(self.place.name).suffix

    @property
    def digest(self) -> str:
        return fingerprints.digest(self.sidecars, self.channels, self.events)

    def applied_to(self, settings: Settings) -> Settings:
        specs = tuple(
            replace(spec, notch=(self._mains_hz(),)) if spec.notch == "line" else spec
            for spec in settings.specs
        )
        marks = tuple(self._marks(settings.input.split)) if settings.input.split.enabled else ()
        stated = replace(settings.input, channel_types=self._types(), dataset_annotations=marks)
        return replace(settings, specs=specs, input=stated)

    def _mains_hz(self) -> float:
        hz = number_in(self.sidecars[self.suffix].get("PowerLineFrequency"))
        if hz is None or hz <= 0:
            raise RecordingError(
                f"--notch line needs a PowerLineFrequency, and no sidecar of {self.place} gives "
                "one. Add it there, or give the frequency itself, such as --notch 50."
            )
        return hz

    def _types(self) -> dict[str, str]:
        rows = self.channels.rows if self.channels else []
        stated = {row["name"]: row.get("type", "").upper() for row in rows}
        return {
            name: _TYPES.get(kind, "misc")
            for name, kind in stated.items()
            if kind not in ("", MISSING.upper())
        }

    def _marks(self, rules: SplitRules) -> Iterator[Annotation]:
        """Only the events that split the recording: the others stay in their table."""
        for index, row in enumerate(self.events.rows if self.events else []):
            texts = (row[column] for column in _TEXT_COLUMNS if column in row)
            marks = (Annotation(0.0, 0.0, text) for text in dict.fromkeys(texts))
            for mark in (m for m in marks if m.boundary_prefix or rules.skip_prefix(m)):
                onset_s = number_in(row.get("onset"))
                if onset_s is None:
                    raise RecordingError(
                        f"Event {index + 1} in the events.tsv of {self.place} marks a boundary, "
                        "but has no onset. Correct it, or add --no-split."
                    )
                yield replace(
                    mark,
                    onset_s=onset_s,
                    duration_s=max(number_in(row.get("duration")) or 0.0, 0.0),
                    precision_s=precision_of(len(row["onset"].partition(".")[2])),
                )


def read_metadata(recording: Path, root: Path) -> Metadata:
    suffix = Name.of(recording.name).suffix
    sidecars: dict[str, Json] = {suffix: {}}
    tables: dict[str, Path] = {}
    for name, path in inherited_files(recording, root):
        if name.extension == ".json" and name.suffix in (suffix, "channels", "events"):
            sidecars.setdefault(name.suffix, {}).update(read_json(path))
        elif name.extension == ".tsv":
            tables[name.suffix] = path
    return Metadata(
        recording.relative_to(root),
        sidecars,
        read_table(tables.get("channels"), "name"),
        read_table(tables.get("events"), "onset"),
        tables.get("events"),
    )
