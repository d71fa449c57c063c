"""eegfilt info"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from eegfilt.cli.messages import say_notices
from eegfilt.cli.options import PATH, format_option, make_command, settings_of, table_options
from eegfilt.job.describe import describe_recording
from eegfilt.job.inputs import open_input
from eegfilt.job.prepare import prepare_input
from eegfilt.options import table
from eegfilt.report.document import to_json
from eegfilt.report.plain import Json
from eegfilt.system.staging import Staging
from eegfilt.wording import count, number, printable

_NAMES = (*table.names_in(*table.RECORDING_GROUPS), "recipe")


@make_command(
    "info",
    [click.Argument(["input"], type=PATH), *table_options(_NAMES), format_option("text", "json")],
    examples=["info in.edf", "info in.npy --sfreq 500 --split-at 30 --format json"],
)
def command(input: str, format: str, quiet: bool, **flags: Any) -> None:
    """Show the channels and segments that apply would use."""
    options = settings_of(flags, "info").input
    with Staging() as staging, closing(open_input(Path(input), options.read, staging)) as recording:
        source = prepare_input(recording, options)
        described = describe_recording(source)
    click.echo(to_json(described) if format == "json" else _text(described), nl=False)
    if not quiet:
        say_notices(source.notices)


def _text(described: Json) -> str:
    facts = [
        described["input"]["format"],
        count(len(described["channels"]), "channel"),
        f"{number(described['duration_s'], 9)} s",
        *([count(described["n_trials"], "trial")] if described["n_trials"] else []),
        count(described["n_annotations"], "annotation"),
    ]
    channels = [
        (
            c["index"],
            c["name"],
            c["type"],
            c["unit"],
            number(c["sfreq_hz"], 9),
            f"no: {c['reason']}" if c["reason"] else "yes",
        )
        for c in described["channels"]
    ]
    spans = [
        (
            number(span["start_s"], 10),
            number(span["stop_s"], 10),
            span["stop_sample"] - span["start_sample"],
            span.get("begins_at") or f"{span['prefix']} (skipped)",
        )
        for span in sorted(
            described["segments"] + described["skipped_spans"], key=lambda s: s["start_sample"]
        )
    ]
    return "\n".join(
        [
            printable(f"{described['input']['path']}: {', '.join(facts)}") + "\n",
            _table(("Index", "Name", "Type", "Unit", "Rate (Hz)", "Filtered"), channels),
            _table(("Start (s)", "Stop (s)", "Samples", "Segment begins at"), spans),
        ]
    )


def _table(titles: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    cells = [[printable(str(cell)) for cell in row] for row in (titles, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "".join("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in cells)
