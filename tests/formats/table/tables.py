"""Tables for the tests, and what eegfilt makes of them."""

from contextlib import closing
from types import SimpleNamespace

import numpy as np

from eegfilt.io.opening import open_recording
from eegfilt.io.requests import ReadOptions
from tests.support import noise

N = 600
X = (noise(2, N) * [[3], [90]]).round(3)


def lines_of(*columns, separator=","):
    return [separator.join(map(str, row)) for row in zip(*columns, strict=True)]


def write(path, lines, encoding="utf-8", newline="\n"):
    path.write_bytes((newline.join(lines) + newline).encode(encoding))
    return path


def seconds(n=N, sfreq=250):
    return (np.arange(n) / sfreq).round(6)


def plain_lines():
    marks = ["stim" if n % 200 == 50 else "" for n in range(N)]
    return ["time,Fp1,Cz,event", *lines_of(seconds(), *X, marks)]


def seen(path, **options):
    with closing(open_recording(path, ReadOptions(**options))) as recording:
        channels, sfreq = recording.channels, recording.channels[0].sfreq
        return SimpleNamespace(
            names=[channel.name for channel in channels],
            kinds=[channel.kind for channel in channels],
            units=[channel.unit for channel in channels],
            sfreq=float(sfreq),
            data=recording.read(range(len(channels)), 0, channels[0].n_samples),
            breaks=[int(join.position_s * sfreq) for join in recording.info.timeline.joins],
            marks=[(round(a.onset_s, 6), a.text) for a in recording.info.timeline.annotations],
            warnings={warning.code for warning in recording.notices.warnings},
            end_s=recording.info.end_s,
            start=recording.info.start,
        )


def cells_of(path, separator=",", skipped=1):
    """The columns of a table without quotes, as they are written."""
    lines = path.read_text().splitlines()[skipped:]
    return list(zip(*(line.split(separator) for line in lines), strict=True))
