"""What a job will do to a recording: its channels, filters and output samples."""

from __future__ import annotations

from collections.abc import Sequence

from eegfilt.design.spec import FilterSpec
from eegfilt.formats.requests import HeaderCutoffs
from eegfilt.job import describe
from eegfilt.job.groups import Group, design_groups, header_cutoffs, resolved_options
from eegfilt.job.mains import MainsWatch
from eegfilt.job.prepare import PreparedInput, check_has_work, prepare_input
from eegfilt.job.sampling import at_fastest_rate, plan_routes
from eegfilt.job.specs import completed_specs, has_notch
from eegfilt.model.channel_types import is_data
from eegfilt.model.recording import Recording
from eegfilt.options.settings import Settings
from eegfilt.report.result import Result


class JobPlan:
    """One recording, with its channels picked, its filters designed and its samples mapped.

    With `at_one_rate`, slower channels get the fastest one's rate unless another is asked for.
    """

    def __init__(self, recording: Recording, settings: Settings, at_one_rate: bool = False) -> None:
        source = self.source = prepare_input(recording, settings.input)
        self._settings = settings
        if not settings.only_resamples:
            check_has_work(source, settings.input)
        self._mains = MainsWatch(source, _channels_for_mains(source, settings))
        self._line_hz = self._mains.line_hz() if has_notch(settings.specs, "line") else None
        self._specs = completed_specs(source, settings.specs, self._line_hz)
        self.groups: list[Group] = []
        if not settings.only_resamples:
            self.groups = design_groups(source, self._specs, bool(settings.input.groups))
        sampling = at_fastest_rate(source, settings.sampling) if at_one_rate else settings.sampling
        self.routes = plan_routes(source, self.groups, self._specs, sampling)

    @property
    def bands(self) -> range:
        """The bands of a bank. Any other job has one."""
        return range(len(self._specs) if self._settings.is_bank else 1)

    def planned(self, bands: Sequence[int] | None = None) -> Result:
        """The recipe, the filters and the notices, for these bands of a bank or for all."""
        source, settings, bands = self.source, self._settings, bands or self.bands
        resolved = resolved_options(self._specs, self.groups)
        return Result(
            recipe=settings.filter_recipe(resolved) | settings.recording_recipe(),
            filters=(
                *describe.filter_stages(source, self.groups, bands, settings),
                *describe.anti_alias_stages(source, self.routes),
            ),
            warnings=tuple(source.notices.warnings),
            notes=tuple(source.notices.notes),
        )

    def _cutoffs(self, bands: Sequence[int]) -> dict[int, HeaderCutoffs]:
        """For each channel whose values change, what headers record of the first of these bands."""
        stages = {i: (route.resampler,) for i, route in enumerate(self.routes) if route.resampler}
        cutoffs = {index: header_cutoffs(own) for index, own in stages.items()}
        for group in self.groups:
            if designed := next(filter(None, (group.filters[band] for band in bands)), None):
                both = (*designed.stages, *stages.get(group.channels[0], ()))
                cutoffs |= dict.fromkeys(group.channels, header_cutoffs(both))
        return cutoffs


def _channels_for_mains(source: PreparedInput, settings: Settings) -> Sequence[int]:
    """The channels of one filter: one with a notch and with brain signals, as far as there is."""
    channels = source.recording.channels

    def merit(pair: tuple[Sequence[int], FilterSpec]) -> tuple[bool, ...]:
        group, spec = pair
        return (
            bool(group),
            spec.notch not in (None, (), "chpi"),
            any(is_data(channels[i].kind) for i in group),
        )

    group, _ = max(zip(source.selection.groups, settings.specs, strict=False), key=merit)
    return group or range(len(channels))
