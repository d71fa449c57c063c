"""What a BIDS dataset says about one recording, and what that means for its filtering."""

from __future__ import annotations

from dataclasses import field, replace
from fractions import Fraction
from functools import partial
from pathlib import Path

from eegfilt.batch import fingerprints
from eegfilt.batch.bids.channels import foreign_types, with_stated_types
from eegfilt.batch.bids.events import marks_in
from eegfilt.batch.bids.files import Table, number_in, read_json, read_table
from eegfilt.batch.bids.layout import Name, Naming, inherited_files
from eegfilt.batch.bids.references import with_references_kept
from eegfilt.errors import Notices
from eegfilt.frozen import frozen
from eegfilt.limits import MAX_TRIALS
from eegfilt.model.recording import Channel, Recording
from eegfilt.model.segments import SplitRules, find_spans
from eegfilt.model.timeline import TRIAL, Join, Timeline
from eegfilt.options.settings import Settings
from eegfilt.report.plain import Json
from eegfilt.version import StoredForm
from eegfilt.wording import number

# Sidecars round rates such as 600.615 Hz.
RATE_TOLERANCE = 0.005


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
    # The recording's own channels, once it has been opened.
    source_channels: list[Channel] = field(default_factory=list)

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

    @property
    def sfreq(self) -> Fraction:
        """The rate that the sidecar is about: the recording's nearest to the stated one."""
        stated = number_in(self.sidecar.get("SamplingFrequency"))
        rates = {channel.sfreq for channel in self.source_channels}
        return min(rates, key=lambda rate: abs(rate - stated)) if stated else max(rates)

    def applied_to(self, settings: Settings) -> Settings:
        amend = partial(self._amend, settings.input.split)
        return replace(settings, input=replace(settings.input, amend=amend))

    @property
    def _recording_type(self) -> str:
        return str(self.sidecar.get("RecordingType")).strip().lower()

    def _amend(self, rules: SplitRules, recording: Recording, notices: Notices) -> Timeline:
        """Give the recording's channels their types, and return its timeline with every break."""
        if self.channels:
            recording.channels = with_stated_types(recording.channels, self.channels, notices)
        recording.mains_hz = self.mains_hz
        self.source_channels[:] = recording.channels
        self._check_rate(notices)
        timeline = recording.timeline
        if not rules.enabled:
            return timeline
        if self.events:
            marks = marks_in(self.events, rules, recording.end_s, self.place, notices)
            timeline = timeline.with_annotations(list(marks))
        if self._recording_type not in ("epoched", "discontinuous") or recording.trial_shape:
            return timeline
        return self._with_stated_breaks(timeline, recording, rules, notices)

    def _check_rate(self, notices: Notices) -> None:
        stated = number_in(self.sidecar.get("SamplingFrequency"))
        if stated and abs(stated / self.sfreq - 1) > RATE_TOLERANCE:
            notices.warn(
                "sidecar-contradicts",
                f"The sidecar gives a SamplingFrequency of {number(stated)} Hz, but the recording "
                f"is sampled at {number(self.sfreq)} Hz, which was used. Correct the sidecar.",
            )

    def _with_stated_breaks(
        self, timeline: Timeline, recording: Recording, rules: SplitRules, notices: Notices
    ) -> Timeline:
        """Join the epochs that the sidecar states, or warn of breaks that cannot be placed."""
        fastest = max(recording.channels, key=lambda channel: channel.grid)
        is_epoched = self._recording_type == "epoched"
        stated_s = number_in(self.sidecar.get("EpochLength")) if is_epoched else None
        if length := _epoch_samples((stated_s or 0.0) * fastest.sfreq, fastest.n_samples):
            starts = {Fraction(n) / fastest.sfreq for n in range(length, fastest.n_samples, length)}
            added = (Join(at, TRIAL) for at in starts - {j.position_s for j in timeline.joins})
            joins = sorted((*timeline.joins, *added), key=lambda join: join.position_s)
            return replace(timeline, joins=tuple(joins))
        if len(find_spans(timeline, fastest, rules)) == 1:
            lack = "an EpochLength that divides it" if is_epoched else "events called boundary"
            notices.warn(
                "sidecar-not-understood",
                f"The sidecar says that the recording is {self._recording_type}, but nothing shows "
                f"where it breaks, so it was filtered in one go. Give it {lack}.",
            )
        return timeline


def _epoch_samples(stated: float, n_samples: int) -> int | None:
    """The length of the epochs that fill the recording, or None if the stated one does not fit.

    Some converters state the time from an epoch's first sample to its last, which is one short.
    """
    nearest = round(min(stated, n_samples + 1))
    lengths = (nearest, nearest + 1) if nearest > 0 else ()
    return next((n for n in lengths if n_samples % n == 0 and n_samples // n <= MAX_TRIALS), None)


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
