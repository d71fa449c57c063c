"""Where a recording's electrodes are, and where its trials lie around their events."""

from __future__ import annotations

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.formats.writer import Writer
from eegfilt.model.recording import Recording


class PlacedRecording(Recording):
    """A recording that may have electrode positions and a time zero in its trials.

    Several formats can hold these, so they are not among one format's `extras`.
    """

    # The time of each trial's first sample, from the trial's event.
    trial_start_s: float = 0.0
    # (channels, 3) in metres: right, nose, up. NaN where unknown.
    positions: Floats | None = None


def known_positions(source: Recording) -> dict[int, Floats]:
    """By channel, the positions that the source has."""
    positions = () if source.positions is None else source.positions
    return {i: xyz for i, xyz in enumerate(positions) if np.isfinite(xyz).all() and xyz.any()}


def source_trial_start_s(source: Recording) -> float:
    """The time of each trial's first sample, of any recording or subset that states it."""
    return float(getattr(source, "trial_start_s", 0.0))


def warn_of_lost_geometry(writer: Writer) -> None:
    """Warn of positions and of a time zero, for a format that has no place for either."""
    source, title = writer.plan.source, writer.plan.format.upper()
    if known_positions(source):
        writer.warn_of_loss(title, ["electrode positions"], "FIF, BrainVision and EEGLAB can.")
    if source.trial_shape and source.trial_start_s:
        writer.warn_of_loss(title, ["the trials' time zero"], "EEGLAB and FIF epochs can.")
