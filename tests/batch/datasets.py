"""Small BIDS datasets, and readers of their text files."""

import csv
import json
from pathlib import Path

import mne
import mne_bids

from tests.batch.studies import write_edf
from tests.support import noise

DERIVATIVE = Path("ds/derivatives/eegfilt")
STUDY = ("ds", "--out-dir", DERIVATIVE)
RAW = "ds/sub-01/eeg/sub-01_task-rest"
DERIVED = f"{DERIVATIVE}/sub-01/eeg/sub-01_task-rest_desc-filtered"


def write_json(path, **values):
    Path(path).write_text(json.dumps(values))


def read_json(path):
    return json.loads(Path(path).read_text())


def write_tsv(path, *lines):
    Path(path).write_text("".join("\t".join(line.split("|")) + "\n" for line in lines))


def column(path, name):
    with Path(path).open() as file:
        return [row[name] for row in csv.DictReader(file, delimiter="\t")]


def write_dataset():
    write_edf(f"{RAW}_eeg.edf", sfreq=200, labels=("Fz", "Cz", "X1"))
    write_json("ds/dataset_description.json", Name="Study", BIDSVersion="1.9.0", License="CC0")
    earlier = {"Anti-aliasing": {"cutoff": 80}}
    write_json("ds/task-rest_eeg.json", PowerLineFrequency=60, SoftwareFilters=earlier, Task="a")
    write_json("ds/task-other_eeg.json", Task="b")
    write_json(f"{RAW}_eeg.json", PowerLineFrequency=50, SamplingFrequency=200)
    write_tsv(
        f"{RAW}_channels.tsv",
        "name|type|units|low_cutoff|high_cutoff|notch|sampling_frequency",
        "Fz|EEG|uV|0.1|80|60|200",
        "Cz|EEG|uV|2|n/a|n/a|200",
        "X1|VEOG|uV|0.1|80|n/a|200",
    )
    write_tsv(
        f"{RAW}_events.tsv",
        "onset|duration|trial_type|value|sample",
        '2|n/a|"go" cue|1|400',
        "n/a|n/a|missed|2|n/a",
        "8.0025|3|n/a|boundary|1600.5",
    )


def write_with_mne_bids(subject, format, kind):
    info = mne.create_info(["Fz", "Cz", "Pz"], 200.0, [kind, kind, "eog"])
    info["line_freq"] = 50
    scale = 1e-6 if kind == "eeg" else 1e-13
    raw = mne.io.RawArray(noise(3, 4000) * scale, info, verbose="error")
    raw.set_annotations(mne.Annotations([2, 12], [0, 0], ["go", "stop"]))
    raw.info["bads"] = ["Cz"]
    if kind == "eeg":
        raw.set_montage("standard_1020", verbose="error")
    else:
        raw.info["dev_head_t"] = mne.Transform("meg", "head")
    path = mne_bids.BIDSPath(subject=subject, session="a", task="rest", root="ds")
    return mne_bids.write_raw_bids(raw, path, format=format, allow_preload=True, verbose="error")
