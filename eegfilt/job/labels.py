"""Gives a recording's channels the names of --standard-names and the unit of --output-unit."""

from __future__ import annotations

from collections.abc import Sequence

from eegfilt import wording
from eegfilt.errors import Notices, OptionError, RecordingError
from eegfilt.io import (
    TRIGGER,
    UNKNOWN,
    WRITABLE,
    Channel,
    Recording,
    Writer,
    factor_between,
    in_si,
    is_no_unit,
)
from eegfilt.picks import standard_name

# The types of channel that are voltages, whatever a file says of their unit.
_ELECTRODES = ("eeg", "seeg", "ecog", "dbs", "eog", "ecg", "emg")


def standard_names(recording: Recording, notices: Notices) -> dict[str, str]:
    """The new name of each channel whose name changes."""
    owners: dict[str, list[str]] = {}
    for channel in recording.channels:
        owners.setdefault(standard_name(channel), []).append(channel.name)
    renamed = {old: new for new, olds in owners.items() for old in olds if old != new}
    for new in renamed.values():
        if len(owners[new]) > 1:
            raise RecordingError(
                f"--standard-names would give {wording.some(owners[new])} of {recording.name} the "
                f"one name {new}. Leave all but one out with --drop."
            )
    if renamed:
        changes = wording.some([f"{old} as {new}" for old, new in renamed.items()])
        notices.note("channels-renamed", f"--standard-names writes {changes}.")
    return renamed


def in_unit(recording: Recording, unit: str) -> Recording:
    """The recording with every channel of voltage in this unit."""
    channels = recording.channels
    if bare := [c.name for c in channels if _may_be_voltage(c) and is_no_unit(c.unit)]:
        raise OptionError(
            f"--output-unit {unit} needs the input's unit, and {recording.name} states none for "
            f"{wording.some(bare)}. Give it with --unit, or leave those channels out with --drop."
        )
    if odd := [c for c in channels if c.kind in _ELECTRODES and not in_si(c.unit)]:
        raise OptionError(
            f"--output-unit {unit} cannot convert {odd[0].name} of {recording.name}, whose unit "
            f"{odd[0].unit} is no known voltage. Correct the file's unit, or leave the channel out "
            "with --drop. --unit serves only where a file states none."
        )
    # Every factor is a power of ten, which a quotient of two floats can miss.
    factors = {
        i: float(f"{factor_between(channels[i].unit, unit):.0e}") for i in _voltages(channels)
    }
    return recording.converted(factors, unit)


def check_written_unit(writer: Writer) -> None:
    """Refuse --output-unit for a format that stores voltage in another unit."""
    plan, units = writer.plan, writer.units
    asked = plan.source.voltage_unit
    for index in _voltages(plan.channels) if asked else ():
        if in_si(units[index]) != in_si(plan.channels[index].unit):
            raise OptionError(
                f"The {WRITABLE[plan.format].title} output would hold {plan.channels[index].name} "
                f"in {units[index]}, not in {asked}. Leave --output-unit out, or write a format "
                "that leaves the unit free, such as NPY or HDF5."
            )


def _may_be_voltage(channel: Channel) -> bool:
    return channel.is_signal and (channel.kind in _ELECTRODES or channel.kind == UNKNOWN)


def _voltages(channels: Sequence[Channel]) -> list[int]:
    """The channels of voltage. Trigger codes are none, whichever unit they claim."""
    found = []
    for index, channel in enumerate(channels):
        size_and_unit = in_si(channel.unit)
        is_signal = channel.is_signal and channel.kind not in (TRIGGER, "checksum")
        if is_signal and channel.calibrated and size_and_unit and size_and_unit[1] == "V":
            found.append(index)
    return found
