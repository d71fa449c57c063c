"""Where a recording's electrodes are, and where its trials lie around their events."""

from __future__ import annotations

import numpy as np

from eegfilt.arrays import Floats
from eegfilt.formats.writer import Writer
from eegfilt.model.recording import Recording


def known_positions(source: Recording) -> dict[int, Floats]:
    """By channel, the positions that the source has."""
    positions = () if source.positions is None else source.positions
    return {i: xyz for i, xyz in enumerate(positions) if np.isfinite(xyz).all() and xyz.any()}


def warn_of_lost_geometry(writer: Writer) -> None:
    """Warn of positions and of a time zero, for a format that has no place for either."""
    source, title = writer.plan.source, writer.plan.format.upper()
    if known_positions(source):
        writer.warn_of_loss(title, ["electrode positions"], "FIF, BrainVision and EEGLAB can.")
    if source.trial_shape and source.trial_start_s:
        writer.warn_of_loss(title, ["the trials' time zero"], "EEGLAB and FIF epochs can.")
