"""A filter designed for its own sake: its report, its plot and its coefficients."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from pathlib import Path

from eegfilt.design.build import check_has_filter, design
from eegfilt.design.custom import coefficients_of
from eegfilt.design.filter import Filter
from eegfilt.errors import OptionError
from eegfilt.options.settings import Settings
from eegfilt.report.result import Result, design_result
from eegfilt.system.staging import Staging


def design_only(settings: Settings, input_path: Path | None, export_path: Path | None) -> Result:
    """Design the filter, and write any plot and coefficients.

    With an input, those two are for its fastest picked channel.
    """
    check_has_filter(settings.specs[0])
    with Staging(
        settings.output.overwrite, [*filter(None, [input_path]), *settings.option_files]
    ) as staging:
        filters = (
            _for_recording(input_path, settings, staging) if input_path else [_for_rate(settings)]
        )
        result = design_result(filters, filters[0].notices)
        filters[0].notices.fail_if(settings.strict)
        if export_path:
            from eegfilt.options.coefficients.reading import coefficients_text

            text = coefficients_text(coefficients_of(filters[0]), export_path)
            staging.add(export_path).write_text(text, "ascii")
        if settings.output.plot:
            from eegfilt.report.plots import check_plot_path, plot_design

            check_plot_path(settings.output.plot)
            plot_design(settings.output.plot, staging.add(settings.output.plot), filters[0])
        staging.commit()
    return result


def _for_rate(settings: Settings) -> Filter:
    if settings.input.read.sfreq is None:
        raise OptionError("A design needs a sampling rate. Give --sfreq HZ, or --input FILE.")
    return design(settings.specs[0], settings.input.read.sfreq)


def _for_recording(path: Path, settings: Settings, staging: Staging) -> list[Filter]:
    from eegfilt.job.groups import design_groups
    from eegfilt.job.inputs import open_input
    from eegfilt.job.prepare import check_has_work, prepare_input

    with closing(open_input(path, settings.input.read, staging)) as recording:
        source = prepare_input(recording, settings.input)
        check_has_work(source, settings.input)
        fastest, *slower = (g.filters[0] for g in design_groups(source, settings.specs))
    assert fastest is not None
    return [replace(fastest, notices=source.notices), *filter(None, slower)]
