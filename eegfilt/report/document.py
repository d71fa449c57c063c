"""The report: a result as JSON, and back."""

from __future__ import annotations

import json
from fractions import Fraction

from eegfilt.design.filter import FAMILIES, GABOR, GABOR_PAIR
from eegfilt.design.spec import completed_recipe
from eegfilt.errors import Notice
from eegfilt.model.sample_map import SampleMap
from eegfilt.report.items import AppliedStage
from eegfilt.report.methods import methods_paragraph
from eegfilt.report.plain import Json, from_plain, to_plain
from eegfilt.report.result import Input, Output, Result, Treatment
from eegfilt.version import REPORT_VERSION

REPORT_SUFFIX = ".report.json"
MALFORMED = (ValueError, LookupError, TypeError, AttributeError, RecursionError)
_FAMILY_OF_DESIGN = {design: family for family, design in FAMILIES.items()} | {GABOR_PAIR: GABOR}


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
        "warnings": to_plain(result.warnings),
        "notes": to_plain(result.notes),
    }


def result_of(report: Json) -> Result:
    """Read the report of a run on a file, by any release. A malformed one raises MALFORMED."""
    recipe, treatment = completed_recipe(dict(report["recipe"])), from_plain(Treatment, report)
    step = Fraction(recipe.get("decimate", 1))
    if "resample" in recipe:
        step = Fraction(treatment.segments_sfreq_hz / recipe["resample"])
    n_samples = max(span.stop_sample for span in (*treatment.segments, *treatment.skipped_spans))
    return Result(
        recipe,
        tuple(map(_stage_of, report["filters"])),
        treatment._replace(
            was_split=not recipe["no_split"],
            nan_spread=report.get("nan_spread", recipe.get("like") == "mne"),
            tmin_s=abs(recipe.get("tmin", 0.0)),
            sample_map=SampleMap(n_samples, step=step),
        ),
        from_plain(Input, report["input"]),
        from_plain(Output, report["output"]),
        tuple(from_plain(Notice, notice) for notice in report["warnings"]),
        tuple(from_plain(Notice, notice) for notice in report["notes"]),
        report["software"]["version"],
    )


def to_json(report: Json) -> str:
    return json.dumps(report, indent=2, allow_nan=False) + "\n"


def _stage_of(entry: Json) -> AppliedStage:
    stage: AppliedStage = from_plain(AppliedStage, entry)
    family = _FAMILY_OF_DESIGN.get(stage.type.design)
    return stage._replace(type=stage.type._replace(family=family))
