"""ERPLAB's pop_basicfilter: a Butterworth filter for each edge."""

from __future__ import annotations

from dataclasses import replace

from eegfilt.design.bands import BANDSTOP, HIGHPASS, LOWPASS, Band, Edge
from eegfilt.design.filter import BOTH_PASSES, AskedOrder, Nominal, Stage
from eegfilt.design.iir.families import choose_butterworth, iir_stage
from eegfilt.design.iir.sections import well_ordered
from eegfilt.design.like.polynomials import check_rounding
from eegfilt.design.spec import Choices
from eegfilt.design.steps import Branches, IirStep, Step
from eegfilt.errors import OptionError


def design_erplab(choices: Choices, band: Band) -> Stage:
    for name, only in (("method", "iir"), ("phase", "zero"), ("cutoff", "half-amplitude")):
        choices.take_one_of(name, (only,), "--like erplab")
    both_passes = choose_butterworth(choices, 2, "--like erplab")
    if both_passes.order % 2:
        raise OptionError(
            f"ERPLAB's --order counts both passes, so {both_passes.order} is not possible. "
            "Choose an even order."
        )
    prototype = replace(both_passes, order=both_passes.order // 2)

    def one_edge(edge: Edge) -> IirStep:
        sos = prototype.sections(HIGHPASS if edge.rising else LOWPASS, [edge.hz], choices.sfreq)
        return IirStep(well_ordered(sos), "zero", pad_samples=3 * prototype.order)

    # The low-pass runs first, which matters at the edges.
    parts = [one_edge(edge) for edge in sorted(band.edges, key=lambda edge: edge.rising)]
    for part in parts:
        check_rounding(choices, part)
    steps: tuple[Step, ...] = tuple(parts)
    if band.kind == BANDSTOP:
        steps = (Branches((parts[0], parts[1])),)
    stage = iir_stage(choices.sfreq, band, steps, prototype, Nominal())
    parameters = stage.parameters | (
        {"order_per_edge": both_passes.order} if len(parts) > 1 else {}
    )
    return replace(
        stage,
        parameters=parameters,
        min_samples=3 * both_passes.order + 1,
        asked_order=AskedOrder(both_passes.order, BOTH_PASSES),
    )
