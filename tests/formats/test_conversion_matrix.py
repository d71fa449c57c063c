"""Every fact of a recording through every conversion, against the manual's table.

Inputs are made, and outputs read, by other programs.
"""

import csv
import json
import re
from datetime import datetime, timedelta

import h5py
import mne
import numpy as np
import pytest

from tests.formats.vendor_files import (
    IGNORE_MNE,
    START,
    low_pass,
    matlab_structs,
    read_eeglab,
    write_brainvision,
    write_eeglab,
)
from tests.formats.via_mne.files import write_persyst
from tests.support import ROOT, EdfFile, EdfSignal, noise, tals

pytestmark = IGNORE_MNE
NAMES = ["Fz", "LA1", "Status"]
CODES = np.repeat([0, 5, 0, 40000, 0], [100, 10, 500, 10, 380])
VALUES = np.vstack([np.rint(noise(2, 1000)), CODES])
TIMES = np.arange(1000) / 100 + 60 * (np.arange(1000) >= 400)
NAIVE_START = START.replace(tzinfo=None)
COLUMNS = {
    **dict.fromkeys(["edf", "bdf"], "EDF, BDF"),
    **dict.fromkeys(["h5", "npz"], "HDF5, NPZ"),
    "fif": "FIF",
    "vhdr": "BrainVision",
    "set": "EEGLAB",
    "npy": "NPY",
    "csv": "CSV",
}
# Each fact's row in the table, its value, and the words in which a notice names its loss.
FACTS = {
    "codes": ("Trigger codes", CODES.tolist(), "codes"),
    "names": ("Channel names", NAMES, "names"),
    "type": ("A stated channel type", "seeg", "types"),
    "highpass": ("The earlier pass-band", 0.5, "pass-band"),
    "pop": ("Annotations", 150, "annotations"),
    "about": ("An annotation's channels", ["LA1"], "annotations"),
    "boundary": ("Boundaries", [400], "boundaries|annotations"),
    "pause": ("The length of a pause", 60, "gaps|boundaries"),
    "start": ("The start time", NAIVE_START, "start"),
    "height": ("Electrode positions", 0.09, "positions"),
    "first": ("The first sample's number", 200, "first sample"),
    "mains": ("The mains frequency", 50, "mains"),
}
IN_ALL = {"codes", "names", "pop", "boundary"}
IN_MOST = IN_ALL | {"about", "start"}


def write_edf(path):
    signals = [EdfSignal(NAMES[n], 10 * VALUES[n], prefilter="HP:0.5Hz LP:45Hz") for n in (0, 1)]
    if path.suffix == ".bdf":
        limits = -(2**23), 2**23 - 1
        signals.append(EdfSignal("Status", CODES + 0x1C0000 - 2**23, "Boolean", limits, limits))
    else:
        signals.append(EdfSignal("Status", CODES - 32768, "", (0, 65535)))
    marks = tals([*range(4), *range(64, 70)], [(1.5, 0.5, "BAD_pop@@LA1")])
    header = {"reserved": f"{path.suffix[1:].upper()}+D"}
    EdfFile(signals, 10, tals=[marks], bdf=path.suffix == ".bdf", header=header).write(path)
    return IN_MOST | {"highpass", "pause"}


def write_fif(path):
    info = mne.create_info(NAMES, 100.0, ["eeg", "seeg", "stim"])
    info["line_freq"], info["chs"][0]["loc"][:3] = 50, [0, 0, 0.09]
    with info._unlock():
        info["highpass"] = 0.5
    raw = mne.io.RawArray(VALUES * np.c_[[1e-6, 1e-6, 1]], info, first_samp=200)
    raw.set_meas_date(START - timedelta(seconds=2))
    texts, about = ["BAD_pop", "BAD boundary", "EDGE boundary"], [["LA1"], [], []]
    raw.set_annotations(mne.Annotations([1.5, 4, 4], [0.5, 0, 0], texts, ch_names=about))
    raw.save(path)
    return IN_MOST | {"type", "highpass", "height", "first", "mains"}


def write_vhdr(path):
    markers = ["New Segment,,1,1,0,20200302101112000000", "BAD_pop,,151,50,2"]
    extra = ["[Coordinates]", "Ch1=90,0,0", "Ch2=80,9,0", "Ch3=0,0,0", "[Comment]", "Channels", "-"]
    extra += ["#  Name  Phys. Chn.  Resolution / Unit  Low Cutoff [s]  High Cutoff [Hz]"]
    extra += [f"{n} {name} {n} 1 µV {1 / np.pi:.9f} 45" for n, name in enumerate(NAMES, 1)]
    channels = [f"{name},,1,µV" for name in NAMES]
    markers.append("New Segment,,401,1,0")
    write_brainvision(path, VALUES.astype("<f4"), markers, channels, extra="\r\n".join(extra))
    return IN_MOST | {"highpass", "height"}


def write_set(path):
    events = [("BAD_pop", 151.0, 50.0, 2.0), ("boundary", 400.5, 0.0, 0.0)]
    fields = "type", "latency", "duration", "channel"
    locations = [
        {"labels": name, "type": kind, "X": 0.0, "Y": 0.0, "Z": 90.0}
        for name, kind in zip(NAMES, ["EEG", "SEEG", "STIM"], strict=True)
    ]
    write_eeglab(
        path,
        VALUES,
        [dict(zip(fields, event, strict=True)) for event in events],
        embedded=path.suffix == ".mat",
        chanlocs=matlab_structs(locations),
        etc={"T0": [2020.0, 3, 2, 10, 11, 12]},
        BIDS={"tInfo": {"PowerLineFrequency": 50.0}},
    )
    return IN_MOST | {"type", "height", "mains"}


def write_own_layout(path):
    attributes = {"eegfilt_layout_version": 1, "start": NAIVE_START.isoformat()}
    attributes |= {"first_sample": 200, "mains_hz": 50.0}
    axes = {"sfreq": 100.0, "time_axis": 1, "channel_axis": 0}
    entries = {
        "data": VALUES,
        "channel_names": NAMES,
        "channel_types": ["eeg", "seeg", "stim"],
        "channel_units": ["uV", "uV", ""],
        "channel_datasets": ["data"] * 3,
        "channel_type_is_stated": [1] * 3,
        "channel_highpass_hz": [0.5, 0.5, np.nan],
        "channel_positions_m": [[0, 0, 0.09], [0, 0.01, 0.08], [np.nan] * 3],
        "annotations/description": ["BAD_pop"],
        "annotations/channels": ['["LA1"]'],
        "annotations/onset_s": [1.5],
        "annotations/duration_s": [0.5],
        "annotations/precision_s": [0.0],
        "joins/cause": ["gap in the recording"],
        "joins/position_s": [4.0],
        "stretches/position_s": [0.0, 4],
        "stretches/onset_s": [0.0, 64],
    }
    if path.suffix == ".npz":
        np.savez(path, **entries, **attributes, **axes)
        return set(FACTS)
    with h5py.File(path, "w") as file:
        file.update(entries)
        file.attrs.update(attributes)
        file["data"].attrs.update(axes)
    return set(FACTS)


def write_csv(path):
    texts = ["BAD_pop" if row == 150 else "" for row in range(1000)]
    with path.open("w", newline="") as file:
        csv.writer(file).writerow(["time", *NAMES, "annotation"])
        csv.writer(file).writerows(zip(TIMES.round(2), *VALUES, texts, strict=True))
    return IN_ALL | {"pause"}


def write_xdf(path):
    from tests.formats import test_xdf as xdf

    described = "".join(
        f"<channel><label>{name}</label><unit>microvolts</unit><type>{kind}</type></channel>"
        for name, kind in zip(NAMES, ["EEG", "SEEG", "Trigger"], strict=True)
    )
    rows = [row.tobytes() for row in VALUES.T.astype("<f4")]
    stream = xdf.header(1, "Amp", "EEG", 3, 100, "float32", described)
    stream += xdf.samples(1, 100 + TIMES, rows)
    xdf.xdf(path.parent, stream, xdf.markers({101.5: "BAD_pop"})).rename(path)
    return IN_ALL | {"type", "pause"}


def write_lay(path):
    write_persyst(path, 2 * VALUES, ("0=36672", "400=36736"), "BAD_pop", NAMES)
    layout = path.read_text().replace("Rate=200", "Rate=100").replace("DataType=0", "DataType=7")
    path.write_text(layout)
    (2 * VALUES).T.astype("<i4").tofile(path.with_suffix(".dat"))
    # MNE gives Persyst's names in capitals.
    return IN_ALL - {"names"} | {"start"}


WRITERS = {"edf": write_edf, "bdf": write_edf, "fif": write_fif}
WRITERS |= {"vhdr": write_vhdr, "set": write_set, "mat": write_set}
WRITERS |= {"h5": write_own_layout, "npz": write_own_layout}
WRITERS |= {"csv": write_csv, "xdf": write_xdf, "lay": write_lay}
BOUNDARY_TEXTS = {".fif": "EDGE boundary", ".vhdr": "New Segment/", ".set": "boundary"}


def through_mne(path):
    raw = mne.io.read_raw(path)
    marks = [(round(100 * (a["onset"] - raw.first_time)), a) for a in raw.annotations]
    (pop, mark), date = (
        next(m for m in marks if "pop" in m[1]["description"]),
        raw.info["meas_date"],
    )
    texts = [BOUNDARY_TEXTS[path.suffix]] if path.suffix in BOUNDARY_TEXTS else None
    texts = texts or ["boundary", "New Segment/", "EDGE boundary"]
    found = {
        "codes": raw.get_data([2])[0].tolist(),
        "names": raw.ch_names,
        "type": raw.get_channel_types()[1],
        "highpass": round(raw.info["highpass"], 5),
        "pop": pop,
        "about": list(mark.get("ch_names", ())),
        "boundary": [at for at, a in marks if a["description"] in texts],
        "start": date and date.replace(tzinfo=None) + timedelta(seconds=raw.first_time),
        "height": round(raw.info["chs"][0]["loc"][2], 5),
        "first": raw.first_samp,
        "mains": raw.info["line_freq"],
    }
    return found | NOT_READ_BY_MNE.get(path.suffix, lambda _: {})(path)


def edf_gaps(path):
    onsets = np.array(re.findall(rb"\+([\d.]+)\x14\x14", path.read_bytes()), float)
    jumps = np.diff(onsets) - onsets[1]
    gaps = np.flatnonzero(jumps > 0.01)
    return (
        {"boundary": list(100 * onsets[1] * (gaps + 1)), "pause": jumps.sum()} if len(gaps) else {}
    )


def vmrk_channels(path):
    numbers = re.findall(r"pop.*,(\d+)$", path.with_suffix(".vmrk").read_text(), re.MULTILINE)
    codes = np.fromfile(path.with_suffix(".eeg"), "<f4")[2::3]
    return {"about": [NAMES[int(n) - 1] for n in numbers], "codes": codes.tolist()}


def eeglab_fields(path):
    fields = read_eeglab(path)
    return {
        "codes": fields["data"][2].tolist(),
        "start": len(fields["etc"]) and datetime(*map(int, fields["etc"]["T0"])),
        "about": [NAMES[int(e["channel"]) - 1] for e in fields["event"] if e.get("channel")],
        "mains": fields.get("BIDS") and fields["BIDS"]["tInfo"]["PowerLineFrequency"],
    }


NOT_READ_BY_MNE = {
    ".edf": edf_gaps,
    ".bdf": edf_gaps,
    ".vhdr": vmrk_channels,
    ".set": eeglab_fields,
}


def own_layout(path):
    if path.suffix == ".npz":
        entries = {key: value.tolist() for key, value in np.load(path).items()}
    else:
        with h5py.File(path) as file:
            entries, names = dict(file.attrs), []
            file.visit(names.append)
            for name in (name for name in names if isinstance(file[name], h5py.Dataset)):
                dataset = file[name].asstr() if file[name].dtype == object else file[name]
                entries[name] = dataset[()].tolist()
    texts, onsets = entries["annotations/description"], entries["annotations/onset_s"]
    pop = next(row for row, text in enumerate(texts) if "pop" in text)
    marked = [at for at, text in zip(onsets, texts, strict=True) if text in BOUNDARY_TEXTS.values()]
    return {
        "codes": entries["data"][2],
        "names": entries["channel_names"],
        "type": entries["channel_types"][1],
        "highpass": round(entries.get("channel_highpass_hz", [0])[0], 5),
        "pop": round(100 * onsets[pop]),
        "about": json.loads(entries.get("annotations/channels", ["[]"] * len(texts))[pop]),
        "boundary": [round(100 * at) for at in (*entries["joins/position_s"], *marked)],
        "pause": entries["stretches/onset_s"][-1] - entries["stretches/position_s"][-1],
        "start": "start" in entries and datetime.fromisoformat(entries["start"]),
        "height": round(entries.get("channel_positions_m", [[0] * 3])[0][2], 5),
        "first": entries.get("first_sample"),
        "mains": entries.get("mains_hz"),
    }


def table(path):
    with path.open() as file:
        rows = list(csv.DictReader(file))
    jumps = np.diff([float(row["time"]) for row in rows]) - 0.01
    marked = [n for n, row in enumerate(rows) if re.search("boundary|Segment", row["annotation"])]
    return {
        "codes": [float(list(row.values())[3]) for row in rows],
        "names": list(rows[0])[1:4],
        "pop": next(n for n, row in enumerate(rows) if "pop" in row["annotation"]),
        "boundary": sorted({*marked, *(1 + np.flatnonzero(jumps > 0.01))}),
        "pause": round(jumps.sum(), 6),
    }


READERS = {"h5": own_layout, "npz": own_layout, "csv": table}
READERS["npy"] = lambda path: {"codes": np.load(path)[2].tolist()}


@pytest.fixture(scope="module")
def documented():
    """The first word of each cell of the page's first table, by row and column."""
    text = re.search(
        r"(^\|.*\n)+", (ROOT / "docs/reference/conversion.md").read_text(), re.MULTILINE
    )[0]
    head, _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()
    )
    assert [row[0] for row in rows] == [title for title, *_ in FACTS.values()]
    assert set(head[1:]) == set(COLUMNS.values())
    cells = (zip(head, row, strict=True) for row in rows)
    return {
        row[0]: {column: cell.split(",")[0] for column, cell in pairs}
        for row, pairs in zip(rows, cells, strict=True)
    }


@pytest.mark.parametrize("target", COLUMNS)
@pytest.mark.parametrize("origin", WRITERS)
def test_each_fact_is_kept_or_its_loss_is_named(tmp_path, documented, origin, target):
    source, output = tmp_path / f"in.{origin}", tmp_path / f"out.{target}"
    held = WRITERS[origin](source)
    report = low_pass(source, output)
    found = READERS.get(target, through_mne)(output)
    for fact in sorted(held):
        title, value, words = FACTS[fact]
        is_kept = origin == target or {origin, target, fact} == {"vhdr", "set", "about"}
        fate = "yes" if is_kept else documented[title][COLUMNS[target]]
        if fate == "yes":
            assert found.get(fact) == value, title
        else:
            assert any(re.search(words, notice["message"]) for notice in report[f"{fate}s"]), title
