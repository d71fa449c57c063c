"""The report: a result as JSON, and back."""

from __future__ import annotations

import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from eegfilt.design.filter import (
    BOTH_PASSES,
    ENVELOPE,
    FAMILIES,
    GABOR,
    GABOR_PAIR,
    HILBERT,
    PROTOTYPE,
)
from eegfilt.design.spec import completed_recipe
from eegfilt.errors import Notice
from eegfilt.io import DECIMATED, SampleMap
from eegfilt.report.items import AppliedStage
from eegfilt.report.plain import Json, from_plain, to_plain
from eegfilt.report.prose.methods import methods_paragraph
from eegfilt.report.prose.short import methods_short
from eegfilt.report.result import Input, Output, RateChange, Result, ShortPieces, Treatment
from eegfilt.version import REPORT_VERSION

REPORT_SUFFIX = ".report.json"
MALFORMED = (ValueError, LookupError, TypeError, AttributeError, RecursionError)
_WINDOWS_OF_MNE = ("Hamming", "Hann", "Blackman")
_FAMILY_OF_DESIGN = {design: family for family, design in FAMILIES.items()}
_FAMILY_OF_DESIGN |= {GABOR_PAIR: GABOR, HILBERT: ENVELOPE}


def report_of(result: Result) -> Json:
    files = {"input": result.input, "output": result.output} if result.output else {}
    return {
        "schema_version": REPORT_VERSION,
        "software": {"name": "eegfilt", "version": result.version},
        **to_plain(files),
        "recipe": to_plain(result.recipe),
        "filters": to_plain(result.filters),
        **(to_plain(result.treatment) or {}),
        "methods": methods_paragraph(result),
        "methods_short": methods_short(result),
        "warnings": to_plain(result.warnings),
        "notes": to_plain(result.notes),
    }


def report_beside(output: Path) -> Path:
    return Path(f"{output}{REPORT_SUFFIX}")


def result_of(report: Json) -> Result:
    """Read the report of a run on a file, by any release. A malformed one raises MALFORMED."""
    recipe, treatment = completed_recipe(dict(report["recipe"])), from_plain(Treatment, report)
    step = Fraction(recipe.get("decimate", 1))
    if "resample" in recipe:
        step = Fraction(treatment.segments_sfreq_hz / recipe["resample"])
    n_samples = max(span.stop_sample for span in (*treatment.segments, *treatment.skipped_spans))
    result = Result(
        recipe,
        tuple(map(_stage_of, report["filters"])),
        treatment._replace(
            was_split=not recipe["no_split"],
            sample_map=SampleMap(n_samples, step=step),
        ),
        from_plain(Input, report["input"]),
        from_plain(Output, report["output"]),
        tuple(from_plain(Notice, notice) for notice in report["warnings"]),
        tuple(from_plain(Notice, notice) for notice in report["notes"]),
        report["software"]["version"],
    )
    return result if "rate_changes" in report else _completed(result)


def to_json(report: Json) -> str:
    return json.dumps(report, indent=2, allow_nan=False) + "\n"


def _stage_of(entry: Json) -> AppliedStage:
    stage: AppliedStage = from_plain(AppliedStage, entry)
    family = _FAMILY_OF_DESIGN.get(stage.type.design)
    return stage._replace(type=stage.type._replace(family=family))


def _completed(result: Result) -> Result:
    """A result of release 0.1.0, with the later fields as far as its report shows them."""
    done, recipe = result.treatment, result.recipe
    assert done is not None
    codes = {notice.code for notice in (*result.warnings, *result.notes)}
    factor, rates = recipe.get("decimate", 1), list(result.channels_by_rate.items())
    # It does not say which of the slower rates were kept.
    decimated = [] if factor == 1 else rates[:1] if "rate-kept" in codes else rates
    done = done._replace(
        nan_spread=recipe.get("like") == "mne",
        n_trials=len(done.segments) if done.are_trials else None,
        shorter_than_filter=ShortPieces(unfiltered_segments=int("segment-unfiltered" in codes)),
        rate_changes=tuple(RateChange(hz, hz / factor, DECIMATED, n, 0.0) for hz, n in decimated),
    )
    stages = tuple(_completed_stage(stage, recipe.get("like"), done) for stage in result.filters)
    return replace(result, filters=stages, treatment=done)


def _completed_stage(stage: AppliedStage, like: str | None, done: Treatment) -> AppliedStage:
    if prototype := stage.parameters.get("prototype_order"):
        asked = (
            (2 * int(prototype), BOTH_PASSES) if like == "erplab" else (int(prototype), PROTOTYPE)
        )
        stage = stage._replace(order=stage.order._replace(asked=asked[0], asked_as=asked[1]))
    # That release named MNE also for designs, band-stops and trials that were not as MNE's.
    is_own_design = not (stage.type.family or stage.type.design.startswith(_WINDOWS_OF_MNE))
    is_bandstop = stage.type.band == "bandstop" and not stage.notch_hz
    if like in ("mne", "mne-0.13") and (is_own_design or is_bandstop or done.n_trials):
        return stage._replace(like=None)
    return stage
