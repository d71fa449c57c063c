"""The header as values, and its bytes."""

from __future__ import annotations

from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import accumulate

from eegfilt.frozen import frozen

BLOCK = 256
MAIN_FIELDS = {
    "version": 8, "patient": 80, "recording": 80, "date": 8, "time": 8, "header_bytes": 8,
    "reserved": 44, "n_records": 8, "duration": 8, "n_signals": 4,
}  # fmt: skip
SIGNAL_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8,
    "digital_min": 8, "digital_max": 8, "prefilter": 80, "samples_per_record": 8, "reserved": 32,
}  # fmt: skip
MAX_SIGNALS = 9999
MAX_RECORDS = 99_999_999
# EDFlib, and so pyedflib and EDFbrowser, refuse longer records.
MAX_RECORD_BYTES = 10 * 2**20


@frozen
class Variant:
    """What sets EDF and BDF apart."""

    name: str
    version: bytes
    sample_bytes: int

    @property
    def digital_range(self) -> tuple[int, int]:
        half = 1 << (8 * self.sample_bytes - 1)
        return -half, half - 1

    @property
    def annotation_label(self) -> str:
        return f"{self.name} Annotations"


EDF = Variant("EDF", b"0       ", 2)
BDF = Variant("BDF", b"\xffBIOSEMI", 3)


@frozen
class Signal:
    """One signal's entry in the header.

    The physical limits stay text, because the text is what every reader scales by.
    """

    label: str
    samples_per_record: int
    unit: str = ""
    physical_min: str = "-1"
    physical_max: str = "1"
    digital_min: int = -1
    digital_max: int = 1
    transducer: str = ""
    prefilter: str = ""
    reserved: str = ""
    calibrated: bool = True

    @property
    def holds_annotations(self) -> bool:
        return self.label.strip().lower() in ("edf annotations", "bdf annotations")

    @cached_property
    def gain(self) -> float:
        span = float(self.physical_max) - float(self.physical_min)
        return span / (self.digital_max - self.digital_min)

    @cached_property
    def offset(self) -> float:
        return float(self.physical_min) - self.gain * self.digital_min


@frozen
class Header:
    """The header of a file, with its signals' entries."""

    variant: Variant
    patient: str
    recording: str
    date: str
    time: str
    reserved: str
    n_records: int
    duration: str
    signals: tuple[Signal, ...]

    @property
    def size(self) -> int:
        return BLOCK * (len(self.signals) + 1)

    @property
    def is_plus(self) -> bool:
        return self.reserved.strip().upper()[:4] in ("EDF+", "BDF+")

    @cached_property
    def duration_s(self) -> Fraction:
        return Fraction(Decimal(self.duration))

    @cached_property
    def byte_offsets(self) -> list[int]:
        """The offset of each signal within a record, and last that of the record's end."""
        sizes = (signal.samples_per_record * self.variant.sample_bytes for signal in self.signals)
        return list(accumulate(sizes, initial=0))

    @property
    def record_bytes(self) -> int:
        return self.byte_offsets[-1]

    def to_bytes(self) -> bytes:
        derived = {"header_bytes": self.size, "n_signals": len(self.signals)}
        main = [
            _field(derived[name] if name in derived else getattr(self, name), width)
            for name, width in MAIN_FIELDS.items()
            if name != "version"
        ]
        per_signal = [
            _field(getattr(signal, name), width)
            for name, width in SIGNAL_FIELDS.items()
            for signal in self.signals
        ]
        return self.variant.version + "".join(main + per_signal).encode("ascii")


def annotation_signal(variant: Variant, samples_per_record: int) -> Signal:
    low, high = variant.digital_range
    return Signal(variant.annotation_label, samples_per_record, digital_min=low, digital_max=high)


def _field(value: object, width: int) -> str:
    return str(value)[:width].ljust(width)
