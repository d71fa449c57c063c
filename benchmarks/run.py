"""Times whole processes, file to file, side by side, and prints tables for docs/performance.md.

This process imports nothing heavy, because a child's peak memory starts from its parent's.
"""

import argparse
import os
import platform
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import textwrap
import time
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from workloads import GROUPS, MNE, OURS, RELEASE, WORKLOADS, Workload

HERE = Path(__file__).absolute().parent
RELEASE_COMMIT = "322deb5"
PAGE = HERE.parent / "docs" / "performance.md"
# A slow program stops early, once its runs have taken this long.
ENOUGH_S = 8.0


class Run(NamedTuple):
    seconds: float
    peak_mib: float


# Each program's runs of one workload.
Timings = dict[str, list[Run]]


class Bench:
    """A folder with the release, the recordings and the outputs."""

    def __init__(self, folder: Path, rounds: int, scale: float) -> None:
        self._folder, self._rounds, self._scale = folder, rounds, scale
        # By source and command. A peer's job may be the same in several workloads.
        self._peer_runs: dict[tuple[str | None, str], list[Run]] = {}

    def measure(self, workload: Workload) -> Timings:
        self._prepare(workload)
        keys = {title: (workload.source, c) for title, c in workload.commands.items()}
        timings = {title: self._peer_runs.get(key, []) for title, key in keys.items()}
        outputs = {t: self._folder / f"run-{n}" for n, t in enumerate(keys) if not timings[t]}
        for _ in range(self._rounds):
            for title, output in outputs.items():
                runs = timings[title]
                if sum(run.seconds for run in runs) < ENOUGH_S:
                    runs.append(self._timed(workload.commands[title], workload.source, output))
        if workload.source:
            _check_agreement(workload, outputs)
        for output in outputs.values():
            shutil.rmtree(output)
        if MNE in timings:
            self._peer_runs[keys[MNE]] = timings[MNE]
        return timings

    def _prepare(self, workload: Workload) -> None:
        """Make what the commands need, and remove the recordings of earlier workloads."""
        words = " ".join(workload.commands.values()).split()
        if "release" in words and not (self._folder / "release").exists():
            _install_release(self._folder)
        sources = self._folder / "sources"
        sources.mkdir(exist_ok=True)
        for path in sources.iterdir():
            if path.name not in (workload.source, "main.edf"):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
        for name in {workload.source, "main.edf" if "main.edf" in words else None} - {None}:
            if not (sources / name).exists():
                _helper("recordings", sources / name, self._scale)

    def _timed(self, command: str, source: str | None, output: Path) -> Run:
        shutil.rmtree(output, ignore_errors=True)
        output.mkdir()
        names = {
            "IN": [source],
            "OUT": [output / f"out-{source}"],
            "OUT.edf": [output / "out-main.edf"],
            "peers": [sys.executable, HERE / "peers.py"],
            "eegfilt": [sys.executable, "-m", "eegfilt"],
            "release": [sys.executable, "-m", "eegfilt"],
        }
        arguments = [part for word in command.split() for part in names.get(word, [word])]
        package = self._folder / "release" if command.startswith("release") else HERE.parent
        environment = os.environ | {"PYTHONPATH": str(package)}
        os.sync()
        start = time.perf_counter()
        process = subprocess.Popen(
            arguments, cwd=self._folder / "sources", env=environment, stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
        return Run(seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


def _install_release(folder: Path) -> None:
    """Build the release from the history, to run on the same libraries as the checkout."""
    source = folder / "release-source"
    subprocess.run(["git", "clone", "-q", "--no-checkout", HERE.parent, source], check=True)
    subprocess.run(["git", "-C", source, "checkout", "-q", RELEASE_COMMIT], check=True)
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target"]
    subprocess.run([*install, folder / "release", source], check=True, stdout=sys.stderr)
    if not any((folder / "release").rglob("_kernels*.so")):
        print("The release was built without its accelerator.", file=sys.stderr)


def _helper(name: str, *arguments: object) -> None:
    subprocess.run([sys.executable, HERE / f"{name}.py", *map(str, arguments)], check=True)


def _check_agreement(workload: Workload, outputs: dict[str, Path]) -> None:
    checked = (folder for title, folder in outputs.items() if title not in workload.unchecked)
    ours, *others = (min(folder.glob("out-*")) for folder in checked)
    if others:
        _helper("agreement", workload.leeway, ours, *others)


def _span(low: float, high: float) -> str:
    ends = (f"{end:.{2 if end < 3 else 1 if end < 100 else 0}f}" for end in (low, high))
    return "-".join(dict.fromkeys(ends))


def _seconds(runs: list[Run]) -> str:
    return _span(min(runs).seconds, max(runs).seconds)


def _memory(runs: list[Run]) -> str:
    return f"{max(run.peak_mib for run in runs):.0f}"


def _speed(ours: list[Run], theirs: list[Run]) -> str:
    """The ratio of the medians, and then the least and the most that any two runs give."""
    our_s, their_s = (statistics.median(run.seconds for run in runs) for runs in (ours, theirs))
    extremes = min(theirs).seconds / max(ours).seconds, max(theirs).seconds / min(ours).seconds
    return f"{_span(their_s / our_s, their_s / our_s)} ({_span(*extremes)})"


def _table(results: dict[str, Timings], of_release: bool) -> str:
    """eegfilt beside the release, or else beside all other programs."""
    heads = ["workload", "what", "beside"]
    figures = ["eegfilt s", "its s", "times as fast", "eegfilt MiB", "its MiB"]
    rows = [heads + figures, ["---"] * len(heads) + ["--:"] * len(figures)]
    for name, timings in results.items():
        ours = timings[OURS]
        for title, theirs in timings.items():
            if title != OURS and (title == RELEASE) == of_release:
                times = [_seconds(ours), _seconds(theirs), _speed(ours, theirs)]
                memory = [_memory(ours), _memory(theirs)]
                rows.append([f"`{name}`", WORKLOADS[name].what, title, *times, *memory])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _circumstances(options: argparse.Namespace) -> str:
    """The command, the machine and the libraries, as a paragraph."""
    listing = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    model = re.search(r"model name\s*: (.*)", listing)
    asking = [sys.executable, "-c", "from eegfilt import accelerator as a; print(a.instructions)"]
    instructions = subprocess.check_output(asking, cwd=HERE.parent, text=True).strip()
    libraries = ", ".join(f"{n} {version(n)}" for n in ("NumPy", "SciPy", "MNE", "polars", "h5py"))
    command = f"python benchmarks/run.py {' '.join(options.workloads)} --rounds {options.rounds}"
    if options.scale != 1:
        command += f" --scale {options.scale}"
    return textwrap.fill(
        f"These figures are from `{command}`, on {os.cpu_count()} cores of "
        f"{model[1] if model else platform.machine()} with {instructions}, under Python "
        f"{platform.python_version()}, {libraries}.",
        105,
        break_on_hyphens=False,
    )


def report(results: dict[str, Timings], options: argparse.Namespace) -> None:
    for_page = f"{_circumstances(options)}\n\n{_table(results, of_release=False)}"
    print(for_page, _table(results, of_release=True), sep="\n")
    if options.write:
        earlier = re.compile(r"These figures are from (.+\n)+\n(\|.*\n)+")
        PAGE.write_text(earlier.sub(lambda _: for_page, PAGE.read_text("utf-8"), 1), "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    known = ", ".join([*GROUPS, *WORKLOADS])
    parser.add_argument("workloads", nargs="*", default=["common"], help=f"any of {known}")
    parser.add_argument("--rounds", type=int, default=5, help="the most runs of each program")
    parser.add_argument("--scale", type=float, default=1.0, help="shortens the files, for a trial")
    parser.add_argument("--folder", help="where the files go; ten-hours needs 15 GB, others 4")
    parser.add_argument("--write", action="store_true", help=f"put the results into {PAGE.name}")
    options = parser.parse_args()
    names = [name for word in options.workloads for name in GROUPS.get(word, [word])]
    if options.rounds < 1 or not WORKLOADS.keys() >= set(names):
        parser.error(f"Give at least one round, and workloads among: {known}")
    results: dict[str, Timings] = {}
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        bench = Bench(Path(folder).absolute(), options.rounds, options.scale)
        for name in names:
            try:
                results[name] = bench.measure(WORKLOADS[name])
                done = ", ".join(f"{t} {_seconds(runs)} s" for t, runs in results[name].items())
            except subprocess.CalledProcessError as error:
                done = str(error)
            except KeyboardInterrupt:
                break
            print(f"{name}: {done}", file=sys.stderr)
    if results:
        report(results, options)
    if failed := [name for name in names if name not in results]:
        sys.exit(f"These failed or were stopped, and are not in the tables: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
