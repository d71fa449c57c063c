"""What tests share. Nothing here uses eegfilt's own readers or writers."""

import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyedflib
import pytest

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "sample_data"
COMMAND = [sys.executable, "-m", "eegfilt"]
IS_WINDOWS = sys.platform == "win32"
windows_only = pytest.mark.skipif(not IS_WINDOWS, reason="it is about Windows")


def posix_only(reason):
    """Marks a test of something that Windows does not have."""
    return pytest.mark.skipif(IS_WINDOWS, reason=reason)


def run(*arguments, status=0, **options):
    """Runs the real command, and checks its exit status and the form of any error."""
    options.setdefault("text", "input" not in options)
    options.setdefault("encoding", "utf-8" if options["text"] else None)
    options.setdefault("timeout", 300)
    result = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, **options)
    errors = result.stderr if isinstance(result.stderr, str) else result.stderr.decode()
    assert result.returncode == status, errors
    assert "Traceback" not in errors
    assert "eegfilt itself failed" not in errors
    return result


def run_here(*arguments, status=0):
    """As `run`, but in this process, which spares a test of many cases the start of Python."""
    from eegfilt.cli.main import run as main

    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as errors:
        assert main(list(map(str, arguments))) == status, errors.getvalue()
    assert "eegfilt itself failed" not in errors.getvalue()
    return subprocess.CompletedProcess(arguments, status, out.getvalue(), errors.getvalue())


def refusal(*arguments, status, run=run, **options):
    """The one line with which the command refuses."""
    result = run(*arguments, status=status, **options)
    (line,) = result.stderr.splitlines()
    assert line.startswith("Error: ")
    return line


def report_of(output):
    return json.loads(Path(f"{output}.report.json").read_bytes())


def warning_codes(report):
    return {warning["code"] for warning in report["warnings"]}


def recording(name):
    """A public recording, from the folder that EEGFILT_RECORDINGS names."""
    folder = os.environ.get("EEGFILT_RECORDINGS")
    if not folder or not Path(folder, name).exists():
        pytest.skip("EEGFILT_RECORDINGS does not name the public recordings")
    return Path(folder, name)


def noise(*shape, seed=0, offset=0.0):
    return np.random.default_rng(seed).normal(offset, 10, shape)


def read_edf(path):
    """Physical signals, signal headers and (onset, text) annotations, through pyedflib."""
    with pyedflib.EdfReader(str(path)) as reader:
        signals = [reader.readSignal(index) for index in range(reader.signals_in_file)]
        onsets, _, texts = reader.readAnnotations()
        marks = list(zip(onsets.tolist(), map(str, texts), strict=True))
        return signals, reader.getSignalHeaders(), marks


def step_of(header):
    span = header["physical_max"] - header["physical_min"]
    return abs(span) / (header["digital_max"] - header["digital_min"])


@dataclass
class EdfSignal:
    label: str
    digital: np.ndarray
    unit: str | bytes = "uV"
    physical: tuple = ("-3276.8", "3276.7")
    limits: tuple = (-32768, 32767)
    prefilter: str = ""

    @property
    def values(self):
        low, high = (float(str(end).replace(",", ".")) for end in self.physical)
        gain = (high - low) / (self.limits[1] - self.limits[0])
        return low + (np.asarray(self.digital, float) - self.limits[0]) * gain


@dataclass
class EdfFile:
    """Builds any EDF or BDF, valid or not. `tals` holds the bytes of each annotation signal."""

    signals: list
    n_records: int
    duration: str = "1"
    tals: list = field(default_factory=list)
    tals_first: bool = False
    bdf: bool = False
    header: dict = field(default_factory=dict)

    def to_bytes(self):
        width, name = (3, "BDF") if self.bdf else (2, "EDF")
        columns = [(signal, self._samples(signal, width)) for signal in self.signals]
        marks = [self._annotation_column(tal, width, name) for tal in self.tals]
        columns = marks + columns if self.tals_first else columns + marks
        main = {
            "version": (b"\xffBIOSEMI" if self.bdf else "0", 8),
            "patient": ("X X X X", 80),
            "recording": ("Startdate 02-MAR-2020 X X X", 80),
            "date": ("02.03.20", 8),
            "time": ("10.11.12", 8),
            "size": (256 * (len(columns) + 1), 8),
            "reserved": (f"{name}+C" if self.tals else "", 44),
            "n_records": (self.n_records, 8),
            "duration": (self.duration, 8),
            "n_signals": (len(columns), 4),
        }
        head = [_padded(self.header.get(key, value), size) for key, (value, size) in main.items()]
        rows = [
            (s.label, "", s.unit, *s.physical, *s.limits, s.prefilter, raw.shape[1] // width, "")
            for s, raw in columns
        ]
        for index, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
            head += [_padded(row[index], size) for row in rows]
        return b"".join(head) + np.hstack([raw for _, raw in columns]).tobytes()

    def write(self, path):
        path.write_bytes(self.to_bytes())
        return path

    def _samples(self, signal, width):
        wide = np.asarray(np.rint(signal.digital), "<i4").view(np.uint8).reshape(-1, 4)
        return wide[:, :width].reshape(self.n_records, -1)

    def _annotation_column(self, tal, width, name):
        size = width * (max(map(len, tal)) // width + 2)
        raw = np.frombuffer(b"".join(record.ljust(size, b"\0") for record in tal), np.uint8)
        half = 1 << (8 * width - 1)
        signal = EdfSignal(f"{name} Annotations", None, "", (-1, 1), (-half, half - 1))
        return signal, raw.reshape(self.n_records, -1)


def _padded(value, size):
    raw = value if isinstance(value, bytes) else str(value).encode("latin-1")
    assert len(raw) <= size
    return raw.ljust(size)


def tals(onsets, annotations=()):
    """One annotation signal. Annotations are (onset, duration, text), all in the first record."""
    records = [f"+{onset}\x14\x14\0".encode() for onset in onsets]
    for onset, duration, text in annotations:
        lasting = f"\x15{duration}" if duration else ""
        records[0] += f"+{onset}{lasting}\x14{text}\x14\0".encode()
    return records


def simple_edf(seconds=20, sfreq=100, annotations=None, labels=("Fz", "Cz"), **options):
    signals = [
        EdfSignal(label, np.rint(10 * noise(seconds * sfreq, seed=index, offset=100)))
        for index, label in enumerate(labels)
    ]
    if annotations is not None:
        options["tals"] = [tals(range(seconds), annotations)]
    return EdfFile(signals, seconds, **options)


def mne_filter(data, sfreq, l_freq, h_freq, starts=(), **options):
    """MNE's result for each segment on its own."""
    import mne

    parts = np.split(np.asarray(data, float), starts, axis=-1)
    filtered = [
        mne.filter.filter_data(part, sfreq, l_freq, h_freq, verbose="error", **options)
        for part in parts
    ]
    return np.concatenate(filtered, axis=-1)


def assert_close(actual, expected, relative=1e-9, scale=None):
    """Within a fraction of the signal's size."""
    size = np.nanmax(np.abs(expected if scale is None else scale))
    np.testing.assert_allclose(actual, expected, rtol=0, atol=relative * size)
