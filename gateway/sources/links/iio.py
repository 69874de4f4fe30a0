"""An HX711, ADS1115 or MAX30102 wired to the Pi, read through the kernel's IIO buffer."""

import contextlib
import errno
import os
import select
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gateway.common.toml_table import Table
from gateway.sources.links import Link
from gateway.sources.links.iio_scans import Scans, ScanType, Ticks
from gateway.sources.links.iio_sysfs import Device
from gateway.sources.links.packet import Packet

KEYS = ("chip", "device", "channel", "signal", "rate_hz")

_DRIVERS = {"hx711": "hx711", "ads1115": "ads1015", "max30102": "max30102"}
_ADS_INPUTS = (
    *(f"voltage{n}" for n in range(4)),
    *(f"voltage{plus}-voltage{minus}" for plus, minus in ((0, 1), (0, 3), (1, 3), (2, 3))),
)
_ADS_RATES_HZ = (32, 64, 128, 250, 475, 860)
_ADS_SLOWEST = 0.9  # its clock may be 10% slow, and a faster trigger would repeat samples
_HX711_ZERO = 1 << 23
_SLOW_STEPS = 20  # two seconds of an HX711 left at 10 Hz

_GRANT = (
    "scripts/install.sh gives the user nightbeat access. "
    "Use `sudo -u nightbeat`, or reboot if the service itself is refused."
)
_CURES = {
    errno.EACCES: _GRANT,
    errno.EPERM: _GRANT,
    errno.EROFS: _GRANT,
    errno.EBUSY: "Another program is reading this chip. Stop it first.",
}


@dataclass(frozen=True)
class IioLink(Link):
    chip: str
    channels: dict[str, str]  # kind -> the driver's name for the channel
    rate_hz: float
    parent: str | None = None
    root: Path = Path("/")
    idle_s: float = 0.5  # how long it waits for a scan before it lets its caller have a turn

    def __str__(self) -> str:
        return f"iio {self.chip} {self.parent or ''}".strip()

    @property
    def rates_hz(self) -> dict[str, float | None]:
        return dict.fromkeys(self.channels, self.rate_hz)

    def read(self) -> Generator[Packet | None, None, None]:
        try:
            device = Device.find(self.root, _DRIVERS[self.chip], self.parent)
            # Opened first: the kernel admits one reader, so a second never disturbs its settings.
            node = os.open(device.node, os.O_RDONLY | os.O_NONBLOCK)
            try:
                yield from self._packets(node, self._start(device))
            finally:
                with contextlib.suppress(OSError):  # the device may be gone
                    device.stop()
                os.close(node)
        except OSError as error:
            if error.errno is None:
                raise
            cure = _CURES.get(error.errno, "Check the wiring, `chip` and `channel`.")
            raise OSError(
                f"Cannot use {error.filename or self}: {error.strerror}. {cure}"
            ) from None

    def _start(self, device: Device) -> dict[str, ScanType]:
        device.stop()  # a killed process leaves the buffer on, and its settings locked
        channels = list(self.channels.values())
        if self.chip == "ads1115":
            rate_hz = next(hz for hz in _ADS_RATES_HZ if hz * _ADS_SLOWEST >= self.rate_hz)
            device.write(f"in_{channels[0]}_sampling_frequency", rate_hz)
        if self.chip != "max30102":  # which has an interrupt of its own, and no timestamps
            device.use_timer(self.rate_hz)
            channels.append("timestamp")
        types = device.select(channels)
        device.start(self.rate_hz)
        return types

    def _packets(
        self, node: int, types: dict[str, ScanType]
    ) -> Generator[Packet | None, None, None]:
        scans = Scans(types)
        first = next(iter(self.channels))
        ticks = Ticks(first, self.rate_hz)
        while True:
            select.select([node], [], [], self.idle_s)
            try:  # also after a timeout: only a read tells of a device that was removed
                data = os.read(node, 1 << 16)
            except BlockingIOError:
                yield None
                continue
            if not data:
                return
            if not (words := scans.add(data)):
                yield None
                continue
            samples = {
                kind: types[channel].values(words[channel]).astype(np.float64)
                for kind, channel in self.channels.items()
            }
            if self.chip == "hx711":
                failed = words[self.channels[first]] >> 24 != 0  # the driver stores its error code
                samples[first] = np.where(failed, np.nan, samples[first] - _HX711_ZERO)
            if "timestamp" not in words:
                yield Packet(samples)
                continue
            yield from ticks.add(samples[first], types["timestamp"].values(words["timestamp"]))
            if ticks.slow_steps >= _SLOW_STEPS:
                cure = "Tie its RATE pin high" if self.chip == "hx711" else "Lower `rate_hz`"
                raise OSError(
                    f"The {self.chip} is far slower than {self.rate_hz:g} Hz. "
                    f"{cure}, and check the wiring."
                )


def from_table(table: Table, role: str) -> IioLink:
    # An HX711 works, but is not offered: Raspberry Pi OS has no driver for it.
    is_hx711 = table.text("chip") == "hx711"
    chip = "hx711" if is_hx711 else table.choice("chip", ("ads1115", "max30102"))
    parent = table.text("device") if "device" in table else None
    fixed = {"hx711": ("channel", "rate_hz"), "max30102": ("channel", "rate_hz", "signal")}
    for key in fixed.get(chip, ()):
        if key in table:
            table.fail(key, f"cannot be set for the {chip}. Remove it.")
    if chip == "max30102":
        if role == "bed":
            table.fail("role", 'cannot be "bed" for the max30102. Use "wrist".')
        return IioLink(chip, {"red": "intensity_red", "ir": "intensity_ir"}, 100.0, parent)
    if chip == "hx711" and role != "bed":
        table.fail("role", 'must be "bed" for the hx711.')
    kinds = ("bcg", "bcg2", "bcg3", "bcg4") if role == "bed" else ("ppg", "ppg2")
    kind = table.choice("signal", kinds, kinds[0])
    if chip == "hx711":
        return IioLink(chip, {kind: "voltage0"}, 80.0, parent)
    channel = table.choice("channel", _ADS_INPUTS, "voltage0")
    return IioLink(chip, {kind: channel}, table.number("rate_hz", 25, 500, 200), parent)
