"""IIR notches: one band-stop for each."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eegfilt.design.bands import BANDSTOP, Band
from eegfilt.design.filter import Nominal, Stage
from eegfilt.design.fir.plans import follows_mne
from eegfilt.design.iir.families import (
    choose_phase,
    choose_prototype,
    iir_stage,
    natural_band,
    prototype_step,
)
from eegfilt.design.iir.sections import DEFAULT_ORDER
from eegfilt.design.spec import AUTO, EDGE_HANDLING, Choices
from eegfilt.errors import OptionError

# Beyond this many, the notches are padded and run as one cascade, since each in turn is slow.
_MOST_IN_TURN = 5
_MOST_IN_TURN_AS_MNE = 20


def design_iir_notches(choices: Choices, band: Band) -> Stage:
    phase = choose_phase(choices)
    # `auto` belongs to the band's specification; a notch has none.
    is_auto = choices.resolved.get("order") == AUTO
    if not is_auto and choices.spec.order == AUTO:
        raise OptionError("--order auto does not apply to a notch. Give --order a number.")
    prototype = choose_prototype(choices, DEFAULT_ORDER if is_auto else None)
    pairs = zip(band.hz[::2], band.hz[1::2], strict=True)
    steps = tuple(prototype_step(choices, prototype, BANDSTOP, pair, phase) for pair in pairs)
    # In one forward pass a cascade gives the very samples of its parts in turn.
    is_exact = phase == "forward"
    as_mne = follows_mne(choices) and not is_exact
    if len(steps) > (_MOST_IN_TURN_AS_MNE if as_mne else _MOST_IN_TURN):
        cascade = np.vstack([step.sos for step in steps])
        steps = (replace(max(steps, key=lambda step: step.pad_samples), sos=cascade),)
        if not is_exact:
            choices.depart(EDGE_HANDLING, "the notches were applied together, and not in turn")
    nominal = Nominal(prototype.ripple_db, prototype.attenuation_db)
    band = natural_band(prototype, band, band.hz)
    return iir_stage(choices.sfreq, band, steps, prototype, nominal)
