"""Times `check` beside `batch`, and `apply` beside release 0.2.0, whose spectra were fewer."""

import argparse
import resource
import statistics
import tempfile
from pathlib import Path

import run
from workloads import BAND, Workload, apply

run.RELEASE_COMMIT = "322deb5"
NOTCHED = "--l-freq 0.1 --h-freq 60 --notch 50"


def beside_release(source: str, flags: str) -> Workload:
    commands = {"apply": apply(flags), "0.2.0": apply(flags, "release")}
    return Workload(f"{source}, {flags}", source, commands)


WORKLOADS = [
    Workload(
        "200 recordings of 2 minutes",
        "study",
        {"check": "eegfilt check IN -q", "batch": f"eegfilt batch IN --out-dir OUT -q {BAND}"},
    ),
    *(
        beside_release(name, flags)
        for name in ("small.edf", "main.edf")
        for flags in (BAND, NOTCHED)
    ),
]


def _cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def compare(bench: run.Bench, workload: Workload, output: Path, rounds: int) -> list[str]:
    """A row of the table. The two programs run in turn, and the ratios are of medians."""
    bench._prepare(workload)
    runs: dict[str, list[tuple[float, ...]]] = {title: [] for title in workload.commands}
    for _ in range(rounds):
        for title, command in workload.commands.items():
            before_s = _cpu_s()
            timed = bench._timed(command, workload.source, output)
            runs[title].append((timed.seconds, _cpu_s() - before_s, timed.peak_mib))
    ours, theirs = (list(map(statistics.median, zip(*own, strict=True))) for own in runs.values())
    ratios = [f"{ours[place] / theirs[place]:.2f}" for place in (0, 1)]
    return [workload.what, " / ".join(runs), *ratios, f"{ours[2]:.0f} / {theirs[2]:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7, help="the runs of each program")
    parser.add_argument("--scale", type=float, default=1.0, help="shortens the files, for a trial")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        bench = run.Bench(Path(name), options.rounds, options.scale)
        rows = [compare(bench, each, Path(name, "out"), options.rounds) for each in WORKLOADS]
    run._print_table(["workload", "ratio of", "elapsed", "CPU", "peak MiB"], 2, rows)


if __name__ == "__main__":
    main()
