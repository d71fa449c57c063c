import io
import random
from pathlib import Path

import numpy as np
import pytest

import eegfilt
from tests.support import noise

FIXTURES = Path(__file__).parent / "fixtures"
ROUNDS = 300
PIECES = [
    *(bytes([byte]) for byte in b"\"'[]{}=,;.-#\\\t\n \0\xff019e"),
    *(b"1e308", b"-1", b"nan", b"null", b"true", b"[]", b"{}", b"n/a", b"9" * 30, b"\\ud800"),
]


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def report_without_its_figures():
    return (FIXTURES / "report-v1.json").read_bytes().partition(b'"filters"')[0] + b'"x": 0}'


ORIGINALS = {
    "events": ("annotations", b"onset\tduration\ttrial_type\n1.5\tn/a\tboundary\n2\t0.5\tedge\n"),
    "sheet": ("annotations", b'sep=;\nStart (ms);End (ms);Label\n1.500,5;1600;"edge; a"\n'),
    "MNE csv": ("annotations", b"onset,duration,description\n1970-01-01 00:00:01.5,1.0,edge\n"),
    "MNE txt": ("annotations", b"# orig_time : 2020-03-02 10:11:12\n1.5,0.0,boundary\n"),
    "recipe": ("recipe", (FIXTURES / "recipe-v1.toml").read_bytes()),
    "report": ("recipe", report_without_its_figures()),
    "export": ("coefficients", (FIXTURES / "coefficients-v1.txt").read_bytes()),
    "JSON export": ("coefficients", (FIXTURES / "coefficients-v1.json").read_bytes()),
    "taps": ("coefficients", b"taps\n0.25\n0.5\n0.25\n"),
    "sections": ("coefficients", b"0.2 0.4 0.2 1 -0.4 0.2\n0.2 0.4 0.2 1 -0.4 0.2\n"),
    "npy": ("coefficients", npy([0.25, 0.5, 0.25])),
}


def mutated(original, chance):
    raw = bytearray(original)
    for _ in range(chance.randint(1, 3)):
        at, other = chance.randrange(len(raw) + 1), chance.randrange(len(original))
        new = chance.choice([chance.choice(PIECES), chance.randbytes(1), original[other:][:9], b""])
        raw[at : at + chance.choice([0, 1, 1, 4])] = new
    return bytes(raw)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ORIGINALS)
def test_any_mutation_gives_a_finite_result_or_a_refusal(tmp_path, name):
    (option, original), path = ORIGINALS[name], tmp_path / "file"
    options = {option: path, "h_freq": 30 if option == "annotations" else None}
    chance, data, refused = random.Random(name), noise(1, 700), 0
    for _ in range(ROUNDS):
        path.write_bytes(mutated(original, chance))
        try:
            assert np.isfinite(eegfilt.filter_array(data, 250, **options)).all()
        except eegfilt.EegfiltError:
            refused += 1
    assert 0 < refused < ROUNDS
