"""Times whole processes, file to file, side by side: python benchmarks/run.py [WORKLOAD...]

This process imports nothing heavy, because a child's peak memory starts from its parent's.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).parent
BAND = "--l-freq 0.1 --h-freq 40"
PLAIN = "env EEGFILT_NO_ACCELERATOR=1"


@dataclass(frozen=True)
class Workload:
    """Commands by title. The first is the reference for ratios; IN and OUT stand for the files."""

    source: str | None
    commands: dict[str, str]
    # Titles whose output is not the reference's filtered recording.
    unchecked: tuple[str, ...] = ("cp",)
    # A close ratio between short runs needs more of them.
    rounds_factor: int = 1


def against_mne(source: str, flags: str = BAND, peer_arguments: str = "", **more: str) -> Workload:
    ours = f"eegfilt apply IN OUT -q {flags}"
    commands = {"MNE": f"peers mne IN OUT {peer_arguments}", "eegfilt": ours}
    return Workload(
        source, commands | {title: command.replace("OURS", ours) for title, command in more.items()}
    )


def main_workload(method: str) -> Workload:
    more = {
        "eegfilt, no accelerator": f"{PLAIN} OURS",
        "edfio + SciPy": f"peers script IN OUT {method}",
        "cp": "cp IN OUT",
    }
    return against_mne("main.edf", f"{BAND} --method {method}", method, **more)


def against_edf(source: str) -> Workload:
    ours = f"-q {BAND} --sfreq 1000"
    commands = {
        "eegfilt, as EDF": f"eegfilt apply main.edf OUT.edf {ours}",
        "eegfilt": f"eegfilt apply IN OUT {ours}",
        "cp": "cp IN OUT",
    }
    return Workload(source, commands)


WORKLOADS = {
    "fir": main_workload("fir"),
    "iir": main_workload("iir"),
    "threads": Workload(
        "main.edf",
        {f"eegfilt -j {n}": f"eegfilt apply IN OUT -q {BAND} -j {n}" for n in (1, 2)},
        rounds_factor=5,
    ),
    "small": against_mne("small.edf"),
    "design": Workload(
        None, {"MNE": "peers design", "eegfilt": f"eegfilt design --sfreq 1000 {BAND}"}
    ),
    "batch": Workload(
        "study",
        {"MNE": "peers loop IN OUT", "eegfilt": f"eegfilt batch IN --out-dir OUT -q {BAND}"},
    ),
    "ten-hours": Workload(
        "ten-hours.edf",
        {method: f"eegfilt apply IN OUT -q {BAND} --method {method}" for method in ("fir", "iir")},
        unchecked=("fir", "iir"),
    ),
    "bdf": against_mne("main.bdf"),
    "meg": against_mne("meg_raw.fif"),
    "low-high-pass": against_mne("main.edf", "--l-freq 0.01 --h-freq 40", "fir 0.01"),
    "segments": against_mne("segments.edf", f"{BAND} --method iir", "iir"),
    "segments-fir": Workload(
        "segments.edf",
        {
            "eegfilt, one segment": f"eegfilt apply IN OUT -q {BAND} --no-split",
            "eegfilt": f"eegfilt apply IN OUT -q {BAND}",
            "eegfilt, no accelerator": f"{PLAIN} eegfilt apply IN OUT -q {BAND}",
        },
        unchecked=("eegfilt, one segment",),
    ),
    **{
        name: against_edf(name)
        for name in ("channels-first.npy", "time-first.npy", "channels-first.h5", "time-first.h5")
    },
}


def helper(name: str, *arguments: object) -> None:
    subprocess.run([sys.executable, HERE / f"{name}.py", *map(str, arguments)], check=True)


def timed(command: str, source: str | None, folder: Path, cwd: Path) -> tuple[float, float]:
    """Wall seconds, and the peak resident memory of the largest process in MiB."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    names = {
        "IN": [source],
        "OUT": [folder / f"out-{source}"],
        "OUT.edf": [folder / "out-main.edf"],
        "peers": [sys.executable, HERE.absolute() / "peers.py"],
        "eegfilt": [Path(sys.executable).with_name("eegfilt")],
    }
    arguments = [part for word in command.split() for part in names.get(word, [word])]
    os.sync()
    start = time.perf_counter()
    process = subprocess.Popen(arguments, cwd=cwd, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"Failed: {command}")
    return seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def check_agreement(outputs: list[Path]) -> None:
    paths = [min(folder.glob("out-*")) for folder in outputs]
    for path in paths[1:]:
        helper("agreement", path, paths[0])


def measure(name: str, workload: Workload, cwd: Path, repeats: int) -> None:
    for source in {workload.source, "main.edf"} - {None}:
        if not (cwd / source).exists():
            helper("recordings", cwd / source)
    folders = {title: cwd / f"run-{index}" for index, title in enumerate(workload.commands)}

    def one_round() -> dict[str, tuple[float, float]]:
        return {t: timed(c, workload.source, folders[t], cwd) for t, c in workload.commands.items()}

    # The first round warms the file cache, and gives the outputs that are compared.
    one_round()
    if workload.source:
        check_agreement([folders[title] for title in folders if title not in workload.unchecked])
    rounds = [one_round() for _ in range(repeats * workload.rounds_factor)]
    medians = {title: statistics.median(r[title][0] for r in rounds) for title in folders}
    reference = next(iter(medians.values()))
    for title, seconds in medians.items():
        peak = max(r[title][1] for r in rounds)
        print(
            f"| {name} | {title} | {seconds:.2f} | {reference / seconds:.2f} | {peak:.0f} |",
            flush=True,
        )
        shutil.rmtree(folders[title])
    if workload.source not in (None, "main.edf"):
        path = cwd / workload.source
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"default: all of {', '.join(WORKLOADS)}")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", help="where the files go; up to 15 GB are needed")
    options = parser.parse_args()
    print(
        "| workload | program | median s | speed, the first being 1 | peak MiB "
        "|\n|---|---|--:|--:|--:|"
    )
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        for name in options.workloads or WORKLOADS:
            measure(name, WORKLOADS[name], Path(folder), options.repeats)


if __name__ == "__main__":
    main()
