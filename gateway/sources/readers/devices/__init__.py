"""Devices whose files are no plain table. Each is known by its content, not by its name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from gateway.sources.readers.devices import emotibit, empatica, polar, polar_hrm
from gateway.sources.readers.devices.text import Row, first_rows
from gateway.sources.readers.recording import Recording


@dataclass(frozen=True, slots=True)
class Device:
    holds_pulse: Callable[[list[Row]], bool]
    read: Callable[[Path, str, Mapping[str, str]], Recording]
    is_side_file: Callable[[Path], bool] | None = None  # for devices that fill a folder


_DEVICES = (
    Device(empatica.holds_pulse, empatica.read, empatica.is_side_file),
    Device(empatica.holds_intervals, empatica.read_intervals, empatica.is_other_file),
    Device(polar.holds_pulse, polar.read, polar.is_side_file),
    Device(polar_hrm.holds_pulse, polar_hrm.read),
    Device(emotibit.holds_pulse, emotibit.read),
)


def device_of(path: Path) -> Device | None:
    """The device whose pulse this file holds, if any."""
    start = first_rows(path)
    return next((device for device in _DEVICES if device.holds_pulse(start)), None)


def holds_no_pulse(path: Path) -> bool:
    """Whether this is a device's file of movement, temperature or the like."""
    start = first_rows(path)
    return empatica.holds_other_sensor(start) or polar.holds_movement(start)
