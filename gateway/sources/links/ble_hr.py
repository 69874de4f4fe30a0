"""Beat intervals from any Bluetooth heart rate strap."""

import time
from dataclasses import dataclass

from bleak import BleakClient

from gateway.common.toml_table import Table
from gateway.sources.links import ble
from gateway.sources.links.ble_hr_frames import Intervals

KEYS = ("address",)
SERVICE = "0000180d-0000-1000-8000-00805f9b34fb"
_MEASUREMENT = "00002a37-0000-1000-8000-00805f9b34fb"
_PATIENCE = 8  # notifications with a rate, each a second of beats that brought no interval


@dataclass(frozen=True)
class StrapLink(ble.BleLink):
    def __str__(self) -> str:
        return f"ble-hr {self.address}"

    @property
    def rates_hz(self) -> dict[str, float | None]:
        return {"rr": None}

    async def _subscribe(self, client: BleakClient, emit: ble.Emit) -> None:
        intervals = Intervals()

        def on_measurement(_: object, data: bytearray) -> None:
            packet = intervals.add(bytes(data), time.monotonic())
            if packet.samples or packet.skipped:
                emit(packet)
            elif intervals.rates_without_intervals == _PATIENCE:
                emit(
                    ble.SensorError(
                        "This device sends a heart rate but no beat intervals. Use a chest strap, "
                        'or link = "polar" for a Verity Sense or OH1.'
                    )
                )

        await client.start_notify(_MEASUREMENT, on_measurement)


def from_table(table: Table, role: str) -> StrapLink:
    return StrapLink(ble.address_from(table))
