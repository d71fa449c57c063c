"""FieldTrip's ft_preproc filters."""

from __future__ import annotations

from eegfilt.design.bands import Band
from eegfilt.design.filter import Nominal, Stage
from eegfilt.design.iir.families import choose_butterworth, iir_stage
from eegfilt.design.iir.sections import well_ordered
from eegfilt.design.like import firfilt
from eegfilt.design.like.polynomials import check_rounding
from eegfilt.design.spec import Choices
from eegfilt.design.steps import IirStep


def design_fieldtrip(choices: Choices, band: Band) -> Stage:
    """Design FieldTrip's Butterworth filter, or with --method fir its firws.

    Its removal of the mean changes nothing in exact arithmetic, so it is not done.
    """
    if choices.take("method", "iir") == "fir":
        return firfilt.design_firws(choices, band, "--like fieldtrip --method fir")
    phase = choices.take_one_of("phase", ("zero", "forward"), "--like fieldtrip")
    if phase == "zero":
        choices.take_one_of("cutoff", ("half-amplitude",), "--like fieldtrip")
    prototype = choose_butterworth(choices, 6 if len(band.edges) == 1 else 4, "--like fieldtrip")
    sos = well_ordered(prototype.sections(band.kind, band.hz, choices.sfreq))
    step = IirStep(sos, phase, pad_samples=3 * prototype.order * len(band.edges))
    check_rounding(choices, step)
    return iir_stage(choices.sfreq, band, (step,), prototype, Nominal())
