"""Times the main benchmark's workload with and without the compiled kernels."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RECORDINGS = Path(__file__).parent.parent / "benchmarks" / "recordings.py"
ROUNDS = 3
FLAGS = ["--l-freq", "0.1", "--h-freq", "40", "--overwrite", "-q"]


def seconds_for(source: Path, has_kernels: bool) -> float:
    """The whole command's time, with the start of Python."""
    command = [sys.executable, "-m", "eegfilt", "apply", source, source.with_stem("out"), *FLAGS]
    environment = os.environ | {"EEGFILT_NO_ACCELERATOR": "" if has_kernels else "1"}
    start = time.perf_counter()
    subprocess.run(command, env=environment, cwd=source.parent, check=True)
    return time.perf_counter() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "main.edf")
        subprocess.run([sys.executable, RECORDINGS, source], check=True)
        rounds = [(seconds_for(source, True), seconds_for(source, False)) for _ in range(ROUNDS)]
    fast, slow = map(min, zip(*rounds, strict=True))
    print(f"{fast:.2f} s with the kernels, {slow:.2f} s without: {slow / fast:.1f} times as fast.")


if __name__ == "__main__":
    main()
