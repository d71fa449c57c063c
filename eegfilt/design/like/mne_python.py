"""Which of eegfilt's own designs MNE-Python has too, and where MNE puts a band-stop's edges."""

from __future__ import annotations

from eegfilt.design.bands import Band, Edge, unfitted_widths
from eegfilt.design.filter import GABOR, USER_SUPPLIED, Stage
from eegfilt.design.spec import AUTO, DESIGN, EDGE_HANDLING, Choices, Departure

_FIR_DESIGNS = {
    f"{window}-windowed {kind}"
    for window in ("Hamming", "Hann", "Blackman")
    for kind in ("sinc", "frequency-sampling")
}


def departures(choices: Choices, stage: Stage) -> list[Departure]:
    """How a finished stage differs from any that this version of MNE could have made."""
    found = []
    if stage.design == USER_SUPPLIED:
        found.append(Departure(DESIGN, "the coefficients were supplied by the user"))
    elif stage.family == GABOR or not (stage.family or stage.design in _FIR_DESIGNS):
        found.append(Departure(DESIGN, f"that package has no {stage.design} filter"))
    return found + (_since_0_13(choices, stage) if choices.spec.like == "mne-0.13" else [])


def _since_0_13(choices: Choices, stage: Stage) -> list[Departure]:
    if stage.method == "iir":
        reason = "IIR filters were made and applied as in later versions"
        return [Departure(DESIGN, reason), Departure(EDGE_HANDLING, reason)]
    found = []
    if stage.design.endswith("sinc") or stage.causal:
        found.append(Departure(DESIGN, "that version had only zero-phase firwin2 designs"))
    if choices.resolved.get("pad") not in (AUTO, "reflect", "reflect_limited"):
        found.append(Departure(EDGE_HANDLING, "that version always padded by reflection"))
    return found


def bandstop(choices: Choices, typed: Band) -> Band | None:
    """MNE's transitions, which never shrink to fit; None if one crosses the whole band.

    Where they overlap, their inner ends change places, but the length is that of the old widths.
    """
    (low, high), (low_width, high_width) = typed.hz, unfitted_widths(choices, typed)
    low_stop, high_stop = sorted((low + low_width, high - high_width))
    if low_stop <= low or high_stop >= high:
        return None
    # The rounding of these round trips settles ties in an edge's length.
    low_pass, high_pass = low - low_width + low_width, high + high_width - high_width
    return Band(
        (
            Edge(low, False, low_pass, low_stop, low_width),
            Edge(high, True, high_pass, high_stop, high_width),
        )
    )
