"""Small files in each vendor's format, made without eegfilt. Samples are (channels, samples)."""

import inspect
import struct

import mne
import numpy as np
import pytest

from tests.formats.vendor_files import START


def needs_reader(format):
    if not hasattr(mne.io, f"read_raw_{format}"):
        pytest.skip(f"this release of MNE has no reader of {format}")


def walk(n_channels, n_samples, step=20, seed=0):
    """Whole numbers that wander as a signal does."""
    steps = np.random.default_rng(seed).normal(0, step, (n_channels, n_samples))
    return np.rint(steps.cumsum(axis=1))


def write_neuroscan(path, stored, width=16, events=(), n_stated=0, together=1, names=None):
    """`events` are (sample, code, flags). `together` samples of one channel lie in a row."""
    n, size = len(stored), width // 8
    head = bytearray(b"Version 3.0".ljust(900 + 75 * n, b"\0"))
    head[225:243] = b"03/02/20\0\00010:11:12"
    struct.pack_into("<H4xH", head, 370, n, 250)
    struct.pack_into("<i", head, 864, n_stated)
    end = len(head) + stored.size * size
    struct.pack_into("<ifi", head, 886, end, 0, together * size if together > 1 else 1)
    for index, name in enumerate(names or [f"E{index}" for index in range(n)]):
        fields = name.encode(), 10.0 + 20 * index, 5.0 + index**2, 20.48, 1.0
        struct.pack_into("<10s9x2f32xf8xf", head, 900 + 75 * index, *fields)
    body = stored.reshape(n, -1, together).transpose(1, 0, 2).astype(f"<i{size}")
    table = b"".join(
        struct.pack("<HBBi11x", code, 0, flags, len(head) + sample * n * size)
        for sample, code, flags in events
    )
    path.write_bytes(head + body.tobytes() + struct.pack("<Bii", 2, len(table), 0) + table)
    return path


def write_ant(path, stored, later_lengths=(), units=("uV", "uV"), whole=True):
    pyeep = pytest.importorskip("antio.libeep").pyeep
    channels = pyeep.create_channel_info()
    for index, unit in enumerate(units):
        pyeep.add_channel(channels, f"C{index + 3}", "ref", unit)
    file = pyeep.write_cnt(str(path), 250, channels, 0)
    pyeep.add_samples(file, stored.T.ravel().tolist(), len(stored))
    pyeep.close(file)
    if whole:
        # The library's writer leaves out a chunk that its reader needs.
        info = b"[StartDate]\n43831.5\n[StartFraction]\n0\n".ljust(64, b"\n")
        rest = path.read_bytes()[8:]
        rest += bytes(len(rest) % 2) + b"info" + struct.pack("<I", len(info)) + info
        path.write_bytes(b"RIFF" + struct.pack("<I", len(rest)) + rest)
    if later_lengths:
        rows = "".join(f"4.38315e+004 0.0e+000 {length}\r\n" for length in later_lengths)
        path.with_suffix(".seg").write_text(f"NumberSegments= {len(later_lengths) + 1}\r\n{rows}")
    return path


def write_gdf(path, signals, seconds, events=(), version=1, units=None, event_rate=None):
    """`signals` maps labels to samples, in records of 1 s. `events` are (sample, code, channel)."""
    is_outdated = "np.fromstring" in inspect.getsource(inspect.getmodule(mne.io.read_raw_gdf))
    if version == 2 and is_outdated and np.lib.NumpyVersion(np.__version__) >= "2.3.0":
        pytest.skip("this release of MNE reads GDF 2 with a function that NumPy has removed")
    n, counts = len(signals), [len(x) // seconds for x in signals.values()]
    units, rate = units or ["uV"] * n, event_rate or max(counts)
    labels = b"".join(name.encode().ljust(16) for name in signals) + b" " * 80 * n
    limits = [-32768] * n + [32767] * n
    physical = struct.pack(f"<{2 * n}d", *np.divide(limits, 2))
    if version == 1:
        head = b"GDF 1.25".ljust(168) + b"2020030210111200" + struct.pack("<q44x", 256 * (n + 1))
        fields = b"".join(unit.encode().ljust(8) for unit in units) + physical
        fields += struct.pack(f"<{2 * n}q", *limits) + b" " * 80 * n
        table = b"\3" + rate.to_bytes(3, "little") + struct.pack("<I", len(events))
    else:
        head = b"GDF 2.20".ljust(184, b"\0") + struct.pack("<H50x", n + 1)
        codes = [{"uV": 4275, "mV": 4274, "%": 544}[unit] for unit in units]
        fields = bytes(6 * n) + struct.pack(f"<{n}H", *codes) + physical
        fields += struct.pack(f"<{2 * n}d", *limits) + bytes(68 * n)
        fields += struct.pack(f"<{3 * n}f", *[70] * n, *[0.1] * n, *[50] * n)
        table = b"\3" + len(events).to_bytes(3, "little") + struct.pack("<f", rate)
    head += struct.pack("<qIII", seconds, 1, 1, n) + labels + fields
    head += struct.pack(f"<{2 * n}i", *counts, *[3] * n) + bytes(32 * n)
    body = np.hstack([np.reshape(x, (seconds, -1)) for x in signals.values()]).astype("<i2")
    at, codes, channels = np.reshape(events, (-1, 3)).T
    columns = (at + 1).astype("<u4"), codes.astype("<u2"), channels.astype("<u2")
    table += b"".join(column.tobytes() for column in columns) + bytes(4 * len(events))
    path.write_bytes(head + body.tobytes() + table)
    return path


def write_nsx(path, packets, names=("elec1", "elec2")):
    """`packets` are (number of the first sample, samples), at 1 kHz."""
    n = len(names)
    date = 2020, 3, 1, 2, 10, 11, 12, 0
    head = struct.pack("<8sBBI272xII8HI", b"NEURALCD", 2, 3, 314 + 66 * n, 30, 30000, *date, n)
    for number, name in enumerate(names, 1):
        ranges, filters = (-32764, 32764, -8191, 8191), (300, 1, 1, 250000, 4, 0)
        fields = b"CC", number, name.encode(), *ranges, b"uV", *filters
        head += struct.pack("<2sH16s2x4h16sIIHIIH", *fields)
    for first, stored in packets:
        head += struct.pack("<BII", 1, 30 * first, stored.shape[1])
        head += stored.T.astype("<i2").tobytes()
    path.write_bytes(head)
    return path


def write_nihon(path, blocks, inputs=(4, 17), log=(), names=None):
    """A block for each stretch between pauses, at 200 Hz. `log` has (second, bytes)."""
    version, ending = b"EEG-1100C V01.00", str.upper if path.suffix.isupper() else str.lower
    out = bytearray(0x1800)
    out[:16] = out[0x81:0x91] = version
    out[0x17FE], out[0x411] = 1, len(blocks)
    struct.pack_into("<BI", out, 0x91, 1, 0x400)
    entries = bytearray(out[:0x800])
    for number, stored in enumerate(blocks):
        struct.pack_into("<I", out, 0x412 + 20 * number, len(out))
        out += struct.pack("<26xHI6xB", 200, stored.shape[1] // 20, len(inputs))
        out += b"".join(struct.pack("B9x", code) for code in inputs)
        out += (np.vstack([stored, stored[0] * 0]).T + 32768).astype("<u2").tobytes()
    path.write_bytes(out)
    entries[0x401:0x411], entries[0x412] = version, len(log)
    for number, (second, text) in enumerate(log):
        struct.pack_into("20s6s", entries, 0x414 + 45 * number, text, b"%06d" % second)
    path.with_suffix(ending(".log")).write_bytes(entries)
    if names:
        rows = "".join(f"{code:04}={name}\n" for code, name in zip(inputs, names, strict=True))
        path.with_suffix(ending(".21e")).write_bytes(f"[ELECTRODE]\n{rows}".encode("gbk"))
    return path


def write_persyst(path, stored, times=("0=32400",), comment="go", names=("C3-Ref", "EKG")):
    """At 200 Hz, with text in the Cyrillic code page."""
    stored.T.astype("<i2").tofile(path.with_suffix(".dat"))
    lines = ["[FileInfo]", f"File={path.stem}.dat", "FileType=Interleaved", "SamplingRate=200"]
    lines += ["HeaderLength=0", "Calibration=0.5", f"WaveformCount={len(names)}", "DataType=0"]
    lines += ["[ChannelMap]", *(f"{name}={n}" for n, name in enumerate(names, 1))]
    lines += ["[Patient]", "Sex=m", "Hand=r", "BirthDate=01/01/80", "TestDate=03/02/2020"]
    lines += ["TestTime=10:11:12", "[SampleTimes]", *times, "[Comments]", f"1.5,0,0,0,{comment}"]
    path.write_bytes("\r\n".join(lines).encode("cp1251"))
    return path


def write_nicolet(path, stored, names=("C3", "EOG1")):
    settings = {"start_ts": "2020-03-02 10:11:12.000", "num_samples": stored.shape[1]}
    settings |= {"sample_freq": 250, "conversion_factor": 1, "elec_names": f"[{','.join(names)}]"}
    path.with_suffix(".head").write_text("".join(f"{k}={v}\n" for k, v in settings.items()))
    stored.T.astype("<i2").tofile(path)
    return path


def write_curry(path, stored, labels=(), order="SAMP"):
    """Two electrodes at 250 Hz, and a trigger if there is a third row. A label for each trial."""
    pytest.importorskip("curryreader")

    def listing(title, rows):
        body = "".join(f"{row}\n" for row in rows)
        return f"\n{title} START\n{title} END\n{title} START_LIST\n{body}{title} END_LIST\n"

    def group(title, count):
        return f"{title} START\nDataUnit = uV\nNumChanThisGroup = {count}\n{title} END\n"

    n, n_trials = len(stored), len(labels) or 1
    settings = {"FileVersion": 804, "NumSamples": stored.shape[1] // n_trials, "NumChannels": n}
    settings |= {"NumTrials": n_trials, "SampleFreqHz": 250, "SampleTimeUsec": 4000}
    settings |= {"TriggerOffsetUsec": -200000, "DataFormat": "FLOAT", "DataSampOrder": order}
    settings |= {"DataByteOrder": "INTEL", "AmplifierInfo": "none", "StartYear": 2020}
    settings |= {f"Start{part}": 1 for part in ("Month", "Day", "Hour", "Min", "Sec", "Millisec")}
    head = "".join(f"{key} = {value}\n" for key, value in settings.items())
    head += group("DEVICE_PARAMETERS", 2) + listing("IMPEDANCE_VALUES", ["1 " * n])
    names = listing("LABELS", ["C3", "C4"]) + listing("SENSORS", ["50\t0\t70", "-50\t0\t70"])
    if n > 2:
        head += group("DEVICE_PARAMETERS_OTHERS", n - 2)
        names += listing("LABELS_OTHERS", ["Trigger", "Strain"][: n - 2])
    if labels:
        head += listing("EPOCH_LABELS", labels)
        head += listing("EPOCH_INFORMATION", ["1 1 1 1 0 0 0"] * n_trials)
    if path.suffix == ".cdt":
        path.with_suffix(".cdt.dpa").write_text(head + names)
    else:
        path.with_suffix(".dap").write_text(head)
        path.with_suffix(".rs3").write_text(names)
    stored.T.astype("<f4").tofile(path)
    return path


def write_neuralynx(folder, stored, lost_after=None, rate=2000, prefix="CSC"):
    """Records of 512 samples. After record `lost_after` the clock is 0.1 s ahead."""
    folder.mkdir(exist_ok=True)
    for number, row in enumerate(stored, 1):
        lines = ["######## Neuralynx Data File Header", "-TimeCreated 2020/03/02 10:11:12"]
        lines += ["-CheetahRev 6.3.2", "-HardwareSubSystemType DigitalLynxSX", "-InputRange 1000"]
        lines += [f"-AcqEntName {prefix}{number}", f"-ADChannel {number}", "-InputInverted True"]
        lines += [f"-SamplingFrequency {rate}", "-ADBitVolts 0.00000003", "-ADMaxValue 32767"]
        lines += ["-TimeClosed 2020/03/02 10:11:14"]
        lines += ["-DSPLowCutFilterEnabled True", "-DspLowCutFrequency 0.1"]
        lines += ["-DSPHighCutFilterEnabled True", "-DspHighCutFrequency 500"]
        out = "\r\n".join(lines).encode().ljust(16384, b"\0")
        for n, record in enumerate(row.reshape(-1, 512)):
            is_late = lost_after is not None and n > lost_after
            time = 10**6 + n * 512 * 10**6 // rate + (10**5 if is_late else 0)
            out += struct.pack("<QIII", time, number, rate, 512) + record.astype("<i2").tobytes()
        (folder / f"{prefix}{number}.ncs").write_bytes(out)
    return folder


def write_mff(folder, epochs):
    """`epochs` are (microseconds since the last one's end, 33 rows of samples), at 250 Hz."""
    writing = pytest.importorskip("mffpy.writer")
    signal = writing.BinWriter(250)
    for lost, stored in epochs:
        signal.add_block(stored.astype("f4"), offset_us=lost)
    writer = writing.Writer(str(folder))
    writer.addxml("fileInfo", recordTime=START)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(signal)
    writer.write()
    return folder


def write_mef(folder, before, after):
    """At 250 Hz, with a pause of 10 s between the two and a note 1 s after it."""
    needs_reader("mef")
    session = pytest.importorskip("pymef").mef_session.MefSession(str(folder), "", False, True)
    start = 1583143872 * 10**6
    stop = start + 4000 * before.shape[1]
    again = stop + 10**7
    end = again + 4000 * after.shape[1]
    about = {"sampling_frequency": 250, "units_conversion_factor": 1, "units_description": b"uV"}
    about |= {"start_sample": 0}
    for name, first, second in zip(("Depth1", "ECG"), before, after, strict=True):
        place = name, 0, "", ""
        session.write_mef_ts_segment_metadata(
            *place, start, stop, about, {"recording_time_offset": 0}
        )
        session.write_mef_ts_segment_data(*place, 250, first.astype("i4"))
        session.append_mef_ts_segment_data(*place, again, end, 250, second.astype("i4"), True)
    note = {"type": "Note", "time": again + 10**6, "text": "awake"}
    session.write_mef_records("", "", start, end, 0, [note])
    return folder


def write_nedf(path, stored):
    """Two electrodes at 500 Hz, in groups of five samples."""
    settings = f"<NumberOfRecordsOfEEG>{stored.shape[1]}</NumberOfRecordsOfEEG>"
    settings += "<TotalNumberOfChannels>2</TotalNumberOfChannels>"
    settings += "<EEGSamplingRate>500</EEGSamplingRate>"
    settings += "<EEGMontage><Channel1>C3</Channel1><Channel2>C4</Channel2></EEGMontage>"
    head = "<nedf><NEDFversion>1.4</NEDFversion>"
    head += "<NumberOfChannelsOfAccelerometer>3</NumberOfChannelsOfAccelerometer>"
    head += f"<EEGSettings>{settings}</EEGSettings></nedf>"
    frames = np.ascontiguousarray(stored.T, ">i4").view("u1").reshape(-1, 2, 4)[:, :, 1:]
    body = np.hstack([frames.reshape(-1, 6), np.zeros((len(frames), 4), "u1")])
    groups = (bytes(6) + body[at : at + 5].tobytes() for at in range(0, len(body), 5))
    path.write_bytes(head.encode().ljust(10240, b"\0") + b"".join(groups))
    return path


def write_bci2000(path, stored):
    needs_reader("bci2k")
    rest = "[ Parameter Definition ]\r\nSource int SamplingRate= 250 250 1 %\r\n\r\n"
    first = "HeaderLen= {:5} SourceCh= 2 StatevectorLen= 0\r\n"
    head = first.format(len(first.format(0) + rest)) + rest
    path.write_bytes(head.encode() + stored.T.astype("<i2").tobytes())
    return path


def write_eyelink(path, starts_ms=(1000, 4000)):
    """A block of 2 s at 500 Hz from each start."""
    pytest.importorskip("pandas")
    lines = ["** CONVERTED FROM a.edf", "** DATE: Mon Mar  2 10:11:12 2020", "**"]
    for start in starts_ms:
        lines += [f"START\t{start} \tLEFT\tSAMPLES\tEVENTS", "PUPIL\tAREA"]
        for kind in ("EVENTS", "SAMPLES"):
            lines.append(f"{kind}\tGAZE\tLEFT\tRATE\t 500.00\tTRACKING\tCR\tFILTER\t2")
        lines += [f"{t}\t 500.0\t 400.0\t {t}.0\t..." for t in range(start, start + 2000, 2)]
        lines.append(f"END\t{start + 2000} \tSAMPLES\tEVENTS\tRES\t 40.0\t 40.0")
    path.write_text("\n".join(lines) + "\n")
    return path


def write_kit(path, stored, n_trials=0, before=0):
    """Gradiometers at 250 Hz. With `n_trials`, the samples are epochs laid end to end."""
    n, total = stored.shape
    system = struct.pack("<3i256xi", 2, 4, 34, n).ljust(272 + 256, b"\0")
    system += struct.pack("<2i12xi12xi12xi12xi116xd3i", 10**9, 0, 0, 10, 0, 0, 10.0, 0, 16, 16)
    sensors = [
        struct.pack("<i5d", 2, 0.01 * i, 0.03, 0.08, 10, 20).ljust(128, b"\0") for i in range(n)
    ]
    counts = (
        (3, 250, total // n_trials, before, 0, n_trials) if n_trials else (1, 250, 0, total, 0, 0)
    )
    parts = {1: system, 4: b"".join(sensors), 5: struct.pack("<2d", 0, 1e-9) * n, 7: bytes(4)}
    parts |= {8: struct.pack("<id4i", *counts), 9: stored.T.astype("<i2").tobytes()}
    entries, body = [struct.pack("<4i", 0, 16, 32, 32)], b""
    for number in range(1, 32):
        entries.append(struct.pack("<4i", 512 + len(body), 128, 0, 0))
        body += parts.get(number, b"")
    path.write_bytes(b"".join(entries) + body)
    return path


def write_fil(path, stored):
    root = path.name.removesuffix("meg.bin")
    rows = "name\ttype\tunits\tstatus\nG2-A-Y\tMEGMAG\tfT\tgood\nNI-TRIG-1\tTRIG\tV\tgood\n"
    path.with_name(f"{root}channels.tsv").write_text(rows)
    path.with_suffix(".json").write_text('{"SamplingFrequency": 250, "PowerLineFrequency": 50}')
    stored.T.astype(">f4").tofile(path)
    return path
