"""The report as a whole."""

from __future__ import annotations

import json
from collections.abc import Sequence
from copy import deepcopy

from eegfilt.design.filter import Filter
from eegfilt.errors import Notices
from eegfilt.options.settings import filter_recipe
from eegfilt.report.items import Entry, seven_items
from eegfilt.report.methods import methods_paragraph
from eegfilt.version import REPORT_VERSION, __version__


def filter_entries(
    designed: Filter, channels: Sequence[str], band_index: int | None = None
) -> list[Entry]:
    place = {} if band_index is None else {"band_index": band_index}
    return [
        {
            "sfreq_hz": designed.sfreq,
            "channels": list(channels),
            **place,
            **deepcopy(seven_items(stage)),
        }
        for stage in designed.stages
    ]


def document(body: Entry, notices: Notices) -> Entry:
    return {
        "schema_version": REPORT_VERSION,
        "software": {"name": "eegfilt", "version": __version__},
        **body,
        "methods": methods_paragraph(body),
        "warnings": [vars(notice).copy() for notice in notices.warnings],
        "notes": [vars(notice).copy() for notice in notices.notes],
    }


def design_document(designed: Filter, *at_slower_rates: Filter) -> Entry:
    entries = [entry for each in (designed, *at_slower_rates) for entry in filter_entries(each, ())]
    body = {"recipe": filter_recipe([designed.resolved]), "filters": entries}
    return document(body, designed.notices)


def to_json(report: Entry) -> str:
    return json.dumps(report, indent=2, allow_nan=False) + "\n"
