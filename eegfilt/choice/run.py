"""A choice from its options to its files, and the Python function `choose_filter`."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from threadpoolctl import threadpool_limits

from eegfilt.api.keywords import File, naming_keywords, with_keywords
from eegfilt.choice import views
from eegfilt.choice.decision import Choice, decide, tell_of_doubts
from eegfilt.choice.question import MODEL_OPTIONS, OPTIONS, Question, question_from
from eegfilt.choice.reading import StudyReader
from eegfilt.errors import EegfiltError, Notices, OptionError
from eegfilt.options import values
from eegfilt.report.plain import Json
from eegfilt.report.plots import canvas, check_plot_path
from eegfilt.system.staging import Staging

_OWN_FLAGS = re.compile(rf"--(vary|{'|'.join(o.name for o in (*OPTIONS, *MODEL_OPTIONS))})\b")


def choose(
    question: Question, progress: Callable[[int, int], object] = lambda done, to_do: None
) -> Choice:
    """Choose, and write the figure if there is a component, and the recipe if there is a choice."""
    settings, notices = question.settings, Notices()
    plot, export = settings.output.plot, question.export
    with Staging(settings.output.overwrite, settings.option_files) as staging:
        if plot:
            check_plot_path(plot)
        if export and export.suffix.lower() == ".json":
            raise OptionError(f"--export writes TOML. Name it {export.with_suffix('.toml')}.")
        for path in filter(None, (plot, export)):
            staging.check(path)
        # More threads in BLAS would compete with those that filter, and change the rounding.
        with threadpool_limits(1, "blas"):
            data = StudyReader(question, staging, notices).read(progress)
            choice = decide(question, data, notices)
        tell_of_doubts(choice)
        if export and choice.chosen and choice.spec_of(choice.chosen) is None:
            notices.note(
                "nothing-to-apply",
                f"The choice is not to filter, so {export} holds nothing that `apply` could do.",
            )
        notices.fail_if(settings.strict)
        if choice.model and choice.model.waveform.path:
            staging.protect(choice.model.waveform.path)
        if plot and choice.model:
            with canvas.drawing():
                from eegfilt.choice.figure import choice_figure

                canvas.save(choice_figure(choice, choice.model), plot, staging.add(plot))
        if export and choice.chosen:
            staging.add(export).write_bytes(views.recipe_text(choice, choice.chosen).encode())
        staging.commit()
    return choice


def choose_filter(
    inputs: File | Iterable[File],
    *,
    vary: Mapping[str, Any] | Iterable[tuple[str, Any]] | None = None,
    **options: Any,
) -> Json:
    """Choose a filter on these recordings, and return what `eegfilt choose --format json` prints.

    The keywords are that command's flags, such as `event="rare"`, `channel="Pz"`,
    `window=(0.3, 0.6)` in seconds, and `vary={"l_freq": [None, 0.1, 0.5]}`. The result's `chosen`
    is None if no filter can be recommended. Warnings go to the `eegfilt` logger.
    """
    named = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    try:
        paths = list(map(values.path, named))
    except (TypeError, ValueError) as error:
        raise OptionError("Each input must be the name of a file or a folder.") from error
    given = {k: v for k, v in options.items() if v is not None and v is not False}
    with naming_keywords():
        try:
            choice = choose(question_from(paths, _as_typed(vary or {}), given, "choose_filter"))
        except EegfiltError as error:
            error.args = _with_own_keywords(error.args[0]), *error.args[1:]
            raise
    for warning in choice.notices.warnings:
        message = with_keywords(_with_own_keywords(warning.message))
        logging.getLogger("eegfilt").warning("%s", message)
    return views.report(choice)


def _with_own_keywords(message: str) -> str:
    """The message with keywords in place of the flags that only `choose` has."""
    return _OWN_FLAGS.sub(r"`\1`", message)


def _as_typed(vary: Mapping[str, Any] | Iterable[tuple[str, Any]]) -> list[tuple[str, str]]:
    """Each option and its values, as they would follow --vary."""
    try:
        pairs = list(vary.items() if isinstance(vary, Mapping) else vary)
        return [(str(name), ",".join(values.several(str)(each))) for name, each in pairs]
    except (TypeError, ValueError) as error:
        raise OptionError('Give `vary` as in {"l_freq": [None, 0.1, 0.5]}.') from error
