"""Whatever happens to a header or its annotations, there is a valid result or a clear refusal."""

import numpy as np
import pytest

from eegfilt.api.functions import filter_file
from eegfilt.errors import EegfiltError
from tests.support import simple_edf

HEADER_BYTES = 1024
WORDS = [
    b"",
    b"0",
    b"-1",
    b"1e99",
    b"1e-99",
    b"99999999",
    b"-9999999",
    b"0.000001",
    b"nan",
    b"inf",
    b"1,5",
    b"EDF+D",
    b"\xff\xfe",
    b"EDF Annotations",
    b"Status",
    b"+1\x14",
    b"\x15",
    b"\x14\x14",
    b"X",
    b"01.01.70",
]
FIELD_STARTS = [
    0,
    8,
    10,
    12,
    14,
    88,
    98,
    168,
    176,
    184,
    192,
    236,
    244,
    252,
    *range(256, HEADER_BYTES, 8),
]


def mutated(raw, rng, width):
    raw = bytearray(raw)
    record_bytes = (len(raw) - HEADER_BYTES) // 6
    for _ in range(rng.integers(1, 5)):
        at = rng.choice(
            [
                rng.integers(HEADER_BYTES),
                rng.choice(FIELD_STARTS),
                rng.choice(FIELD_STARTS[:14]),
                rng.integers(68, 86) * 8,
            ]
        )
        if rng.random() < 0.35:
            at = (
                HEADER_BYTES
                + rng.choice([0, 0, 1, 5]) * record_bytes
                + 200 * width
                + rng.integers(40)
            )
        word = WORDS[rng.integers(len(WORDS))]
        new = [
            word,
            word.ljust(8),
            bytes([rng.integers(256)]),
            bytes([rng.choice(list(b"0123456789+-. \0"))]),
        ][rng.integers(4)]
        raw[at : at + len(new)] = new[: len(raw) - at]
    return raw


@pytest.mark.parametrize("seed", range(20))
def test_any_mutation_gives_a_verified_result_or_a_refusal(tmp_path, seed):
    rng = np.random.default_rng(seed)
    marks = [(1.5, 0.25, "stimulus"), (3, 0, "boundary")]
    results = 0
    for _ in range(100):
        bdf = bool(rng.random() < 0.3)
        raw = simple_edf(6, annotations=marks, labels=("Cz", "ECG"), bdf=bdf).to_bytes()
        (tmp_path / "in.edf").write_bytes(mutated(raw, rng, 2 + bdf))
        output = tmp_path / rng.choice(
            ["out.edf", "out.bdf", "out.bdf" if bdf else "out.edf", "out.npy"]
        )
        try:
            filter_file(tmp_path / "in.edf", output, h_freq=20, verify=True, overwrite=True)
            results += 1
        except EegfiltError as error:
            assert "--verify failed" not in str(error)
    assert results > 40
