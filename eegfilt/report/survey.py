"""The description of a recording, as `eegfilt info` prints it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from eegfilt.findings.finding import counted
from eegfilt.findings.scan import Scan
from eegfilt.report.plain import Json
from eegfilt.wording import aligned, count, number, numbers, printable, some

# The code of the note that says what the rate was inferred from.
RATE_NOTE = "rate-inferred"
_MOST_EVENTS = 30
_SOURCES = {
    "given": "given by you",
    "stated": "stated by the file",
    "inferred": "inferred from the file's contents",
    "guessed": "guessed",
}


def one_line(described: Json) -> str:
    rates = sorted({channel["sfreq_hz"] for channel in described["channels"]}, reverse=True)
    facts = [
        described["input"]["format"],
        f"{'/'.join(number(hz, 9) for hz in rates)} Hz",
        count(len(described["channels"]), "channel"),
        f"{number(described['duration_s'], 4)} s",
        count(len(described["segments"]), "segment"),
    ]
    for key, noun in (("findings_count", "finding"), ("warnings", "warning")):
        if found := described.get(key):
            facts.append(count(found if isinstance(found, int) else len(found), noun))
    return printable(f"{described['input']['path']}: {', '.join(facts)}")


def _earlier_filters(described: Json) -> Iterator[str]:
    for stated in described["header_filters"]:
        cutoffs = {"high-pass": stated["highpass_hz"], "low-pass": stated["lowpass_hz"]}
        filters = [f"{kind} {number(hz, 4)} Hz" for kind, hz in cutoffs.items() if hz]
        if stated["notch_hz"]:
            filters.append(f"notch {numbers(stated['notch_hz'])} Hz")
        channels = some(stated["channels"], 4)
        yield f"Earlier filters, by the header: {', '.join(filters)}, on {channels}"
    for run in described["earlier_runs"]:
        yield f"Earlier filters, by eegfilt {run['version']}: {'; '.join(run['filters'])}"
    if not described["header_filters"] and not described["earlier_runs"]:
        yield "Earlier filters: none stated"


def _remarks(described: Json, scan: Scan) -> Iterator[str]:
    how = " ".join(note["message"] for note in described["notes"] if note["code"] == RATE_NOTE)
    source = f"inferred. {how}" if how else _SOURCES[described["rate_source"]]
    yield f"Sampling rate: {source}"
    if described["time_axis"] is not None:
        yield f"Time axis: {described['time_axis']}, {_SOURCES[described['time_axis_source']]}"
    yield from _earlier_filters(described)
    events = [f"{name} ({n})" for name, n in described["events"].items()]
    yield f"Events: {some(events, _MOST_EVENTS) or 'none'}"
    if mains := described["mains"]:
        height = (
            "" if mains["before_db"] is None else f", {mains['before_db']} dB over its neighbours"
        )
        yield f"Mains: {number(mains['hz'])} Hz, from the {mains['source']}{height}"
    if described["chpi_hz"]:
        yield f"Head-position coils: {numbers(described['chpi_hz'])} Hz"
    if "findings" in described and any(channel["picked"] for channel in described["channels"]):
        from eegfilt.findings.finding import describe

        yield f"Findings: {counted(scan.counts) if scan.count else 'none'}"
        yield from (f"  {describe(finding)}" for finding in scan.findings)
        if scan.count > len(scan.findings):
            yield f"  and {scan.count - len(scan.findings)} smaller ones"


def details(described: Json, scan: Scan) -> str:
    """A line of facts, tables of the channels and the segments, and what was found."""
    remarks = "".join(f"{printable(line)}\n" for line in _remarks(described, scan))
    facts = [
        described["input"]["format"],
        count(len(described["channels"]), "channel"),
        f"{number(described['duration_s'], 4)} s",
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
            c["type_source"],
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
            _table(("Index", "Name", "Type", "Unit", "Rate (Hz)", "Filtered", "Type is"), channels),
            _table(("Start (s)", "Stop (s)", "Samples", "Segment begins at"), spans),
            remarks,
        ]
    )


def _table(titles: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    cells = [[printable(str(cell)) for cell in row] for row in (titles, *rows)]
    return aligned(cells) + "\n"
