"""Runs the commands on reference/simulate.md, and puts their numbers and figures in place.

The page is the source. Each `console` block's command is run, and any output shown under it is
replaced; the figures that it draws go to figures/. Each table that follows the words "Each row adds
its flags to `COMMAND`" is filled from that command's JSON.
"""

import json
import re
import shlex
import subprocess
import tempfile
from functools import partial
from pathlib import Path

PAGE = Path(__file__).parent / "reference" / "simulate.md"
FIGURES = Path(__file__).with_name("figures")

CONSOLE = re.compile(r"^```console\n\$ (?P<command>.+)\n(?P<output>(?:(?!```).*\n)*)", re.MULTILINE)
TABLE = re.compile(
    r"(?P<head>Each row adds its flags to\s`(?P<command>[^`]+)`:\n\n\|(?P<titles>.+)\|\n\|.+\n)"
    r"(?P<rows>(?:\|.+\n)+)"
)
# A column's title, the way to its figure in the report, and its format.
COLUMNS = {
    "−6 dB at (Hz)": ("filters.0.cutoff.hz.0", ".3g"),
    "Peak change (%)": ("distortion.peak_amplitude_change_percent", ".2f"),
    "Artifactual peak (%)": ("distortion.artifactual_peak_percent", ".2f"),
    "Peak shift (ms)": ("distortion.peak_latency_shift_ms", ".0f"),
    "Onset shift (ms)": ("distortion.onset_shift_ms", ".0f"),
    "Ringing (ms)": ("distortion.ringing_ms", ".0f"),
    "Corrected: peak change (%)": (
        "distortion.baseline_corrected.peak_amplitude_change_percent",
        ".2f",
    ),
    "Corrected: artifactual peak (%)": (
        "distortion.baseline_corrected.artifactual_peak_percent",
        ".2f",
    ),
}


def refreshed(page, run):
    """`run` takes a command's words and returns what it prints."""
    return TABLE.sub(partial(_table, run), CONSOLE.sub(partial(_console, run), page))


def _console(run, match):
    output = run(shlex.split(match["command"]))
    return f"```console\n$ {match['command']}\n{output if match['output'] else ''}"


def _table(run, match):
    titles = [title.strip() for title in match["titles"].split("|")][1:]
    rows = []
    for flags in re.findall(r"^\| `(.+?)`", match["rows"], re.MULTILINE):
        report = json.loads(run(shlex.split(f"{match['command']} {flags} --format json")))
        cells = [f"`{flags}`", *(_cell(report, *COLUMNS[title]) for title in titles)]
        rows.append(f"| {' | '.join(cells)} |\n")
    return match["head"] + "".join(rows)


def _cell(report, keys, form):
    value = report
    for key in keys.split("."):
        value = value[int(key) if key.isdigit() else key]
    if value is None:
        return "n/a"
    text = format(value, form)
    return text.replace("-", "−" if float(text) else "")


def _keep_small(figure):
    # Pillow comes with matplotlib.
    from PIL import Image

    with Image.open(figure) as image:
        smaller = image.convert("RGB").resize([side * 2 // 3 for side in image.size], Image.LANCZOS)
    few_colours = smaller.quantize(128, Image.Quantize.MAXCOVERAGE)
    few_colours.save(FIGURES / figure.name, optimize=True)


def main():
    with tempfile.TemporaryDirectory() as folder:
        run = partial(subprocess.check_output, cwd=folder, encoding="utf-8")
        PAGE.write_text(refreshed(PAGE.read_text("utf-8"), run), "utf-8")
        for figure in Path(folder).glob("*.png"):
            _keep_small(figure)


if __name__ == "__main__":
    main()
