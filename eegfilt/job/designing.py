"""A filter designed for its own sake: its result, its plot and its coefficients."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from pathlib import Path

from eegfilt.design.filter import Filter
from eegfilt.errors import Notices, OptionError
from eegfilt.job.groups import (
    Rate,
    check_has_filters,
    design_for_group,
    design_for_recording,
    options_used,
)
from eegfilt.options.settings import Settings
from eegfilt.report.items import applied_stage
from eegfilt.report.result import Result, anti_alias_result
from eegfilt.system.staging import Staging


def design_only(settings: Settings, input_path: Path | None, export_path: Path | None) -> Result:
    """Design the filter, and write any plot and coefficients.

    With an input, those two are for its fastest picked channel.
    """
    check_has_filters(settings)
    plot = settings.output.plot
    if (plot or export_path) and settings.input.groups:
        raise OptionError("--plot and --export show one filter. Run them for each --for in turn.")
    if export_path and settings.sampling.resample:
        raise OptionError("Coefficients cannot hold --resample. Export the filter without it.")
    protected = [*filter(None, [input_path]), *settings.option_files]
    with Staging(settings.output.overwrite, protected) as staging:
        result, designed = (
            _for_recording(input_path, settings, staging) if input_path else for_rate(settings)
        )
        Notices(list(result.warnings)).fail_if(settings.strict)
        if export_path:
            from eegfilt.design.custom import coefficients_of
            from eegfilt.options.coefficients import coefficients_text

            text = coefficients_text(coefficients_of(designed), export_path)
            staging.add(export_path).write_text(text, "ascii")
        if plot:
            from eegfilt.report.plots import check_plot_path, plot_design

            check_plot_path(plot)
            # An envelope is not linear, so the responses are those of the filter before it.
            linear = designed.stages[:-1] if designed.has_envelope else designed.stages
            plot_design(plot, staging.add(plot), replace(designed, stages=linear))
        staging.commit()
    return result


def for_rate(settings: Settings) -> tuple[Result, Filter]:
    """Design for the stated rate. The filter is the first group's, or else that of --resample."""
    if (sfreq := settings.input.read.sfreq) is None:
        raise OptionError("A design needs a sampling rate. Give --sfreq HZ, or --input FILE.")
    notices, groups = Notices(), settings.input.groups
    by_spec = _designs(settings, sfreq, notices)
    filters = list(filter(None, by_spec))
    for designed in filters:
        notices.extend(designed.notices)
    stages = [
        applied_stage(stage)._replace(group_index=index if groups else None)
        for index, designed in enumerate(by_spec)
        if designed
        for stage in designed.stages
    ]
    recipe = settings.filter_recipe(list(map(options_used, settings.specs, by_spec)))
    if (new_sfreq := settings.sampling.resample) and new_sfreq != sfreq:
        from eegfilt.job.sampling import anti_alias, warn_of_resampling

        low_pass = anti_alias(sfreq, new_sfreq)
        for designed in filters:
            warn_of_resampling(designed, low_pass, notices)
        stages.append(anti_alias_result(low_pass, sfreq, new_sfreq))
        filters.append(Filter(low_pass.sfreq, (low_pass,), {}, Notices()))
        recipe["resample"] = new_sfreq
    if not filters:
        raise OptionError("--resample is the rate of --sfreq, so there is nothing to design.")
    warnings, notes = tuple(notices.warnings), tuple(notices.notes)
    return Result(recipe, tuple(stages), warnings=warnings, notes=notes), filters[0]


def _designs(settings: Settings, sfreq: float, notices: Notices) -> list[Filter | None]:
    """One filter for each spec. That of a --for may be reduced, or be None, to fit the rate."""
    if not settings.input.groups:
        rate = Rate(sfreq, "--sfreq", notices)
        return [
            None if settings.only_resamples else design_for_recording(spec, rate)
            for spec in settings.specs
        ]
    pairs = zip(settings.specs, settings.input.groups, strict=True)
    found = [design_for_group(spec, Rate(sfreq, ",".join(picks), notices)) for spec, picks in pairs]
    if not any(found):
        raise OptionError("No group's filter fits the sampling rate. Choose lower frequencies.")
    return found


def _for_recording(path: Path, settings: Settings, staging: Staging) -> tuple[Result, Filter]:
    from eegfilt.io import open_input
    from eegfilt.job.filtering import JobPlan

    with closing(open_input(path, settings.input.read, staging)) as recording:
        job = JobPlan(recording, settings)
        result = job.planned()
    low_passes = (route.resampler for route in job.routes if route.resampler)
    filters = [
        *(designed for group in job.groups for designed in group.filters if designed),
        *(Filter(stage.sfreq, (stage,), {}, Notices()) for stage in low_passes),
    ]
    if not filters:
        raise OptionError(
            f"There is nothing to design: these options leave {path} unfiltered, at its own rate."
        )
    of_recording = settings.recording_recipe().keys() - {"resample"}
    recipe = {name: value for name, value in result.recipe.items() if name not in of_recording}
    stages = tuple(stage._replace(channels=()) for stage in result.filters)
    return replace(result, recipe=recipe, filters=stages), filters[0]
