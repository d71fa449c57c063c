"""The same job for an array in memory."""

from __future__ import annotations

from pathlib import Path

from eegfilt.arrays import Array
from eegfilt.formats.memory import ArrayWriter
from eegfilt.formats.requests import OutputPlan
from eegfilt.job.filtering import FilterJob
from eegfilt.model.recording import Recording
from eegfilt.options.settings import Settings
from eegfilt.report.result import Result


def filter_in_memory(recording: Recording, settings: Settings) -> tuple[Array, Result, OutputPlan]:
    """Filter a recording into a new array, which the plan describes."""
    job = FilterJob(recording, settings)
    writer = ArrayWriter(job.output_plan(Path(), "array", [0]))
    observed = job.write(writer, [0])
    job.source.notices.fail_if(settings.strict)
    return writer.array, job.result(observed), writer.plan
