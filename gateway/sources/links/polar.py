"""Raw PPG, ambient light and acceleration from a Polar Verity Sense or OH1."""

import asyncio
from dataclasses import dataclass

from bleak import BleakClient

from gateway.common.toml_table import Table
from gateway.sources.links import ble, polar_frames
from gateway.sources.links.packet import Packet
from gateway.sources.links.polar_frames import ACC, FACTOR, PPG, Frame

KEYS = ("address", "model")

_CONTROL = "fb005c81-02e7-f387-1cad-8acd2d8df0c8"
_DATA = "fb005c82-02e7-f387-1cad-8acd2d8df0c8"
# What each model sends. What it offers can differ: 135 for 55, and 130 for 135.
_RATES_HZ = {"verity-sense": {PPG: 55.0, ACC: 52.0}, "oh1": {PPG: 135.0, ACC: 50.0}}
_KINDS = {PPG: ("ppg", "ppg2", "ppg3", "ambient"), ACC: ("acc_x", "acc_y", "acc_z")}

_GET_SETTINGS, _START, _STOP = 1, 2, 3
_REPLY, _STOPPED = b"\xf0", b"\x01"
_ALREADY = 6
_RESTART = "Switch it off and on again, and update its firmware."
_NOT_OPTICAL = 'it has no such signal. For a chest strap, use link = "ble-hr".'
_REFUSALS = {
    2: _NOT_OPTICAL,
    3: _NOT_OPTICAL,
    10: "this adapter's packets are too small. Use one with Bluetooth 4.2 or later.",
    12: "it is busy. Stop any recording, close Polar's app, and switch it off and on again.",
    13: "it is on the charger. Take it off and switch it on.",
}
_RATE_TOLERANCE = 0.2  # far beyond a clock's error, and short of a lost frame's effect
_LONGEST_LOSS_S = 60.0  # Bluetooth ends a connection that is silent for half as long
_ODD_FRAMES = 10  # in a row, before it is the wrong model rather than bad reception


@dataclass(frozen=True)
class PolarLink(ble.BleLink):
    model: str
    reply_s: float = 10.0  # for the sensor to answer a request

    def __str__(self) -> str:
        return f"polar {self.address}"

    @property
    def rates_hz(self) -> dict[str, float | None]:
        rates_hz = _RATES_HZ[self.model]
        return {kind: rates_hz[stream] for stream, kinds in _KINDS.items() for kind in kinds}

    async def _subscribe(self, client: BleakClient, emit: ble.Emit) -> None:
        await _Session(client, emit, self.model, self.reply_s).start()


def from_table(table: Table, role: str) -> PolarLink:
    if role == "bed":
        table.fail("role", 'cannot be "bed" for a Polar sensor. Use "wrist".')
    return PolarLink(ble.address_from(table), table.choice("model", _RATES_HZ))


class _Stream:
    """Numbers one measurement's samples. Frames have no counter, so their times reveal a loss."""

    def __init__(self, rate_hz: float, factor: float) -> None:
        self.factor = factor
        self.odd_frames = 0
        self._rate_hz = rate_hz
        self._counter = 0
        self._last_ns: int | None = None

    def packet(self, frame: Frame) -> Packet:
        count = len(frame.samples)
        if frame.last_ns == self._last_ns:
            return Packet({}, skipped=1)
        if self._last_ns is not None:
            step_s = (frame.last_ns - self._last_ns) / 1e9
            if not 0 < step_s < _LONGEST_LOSS_S:
                raise ble.SensorError(
                    "The sensor's clock jumped. If it recurs, restart the sensor."
                )
            due = step_s * self._rate_hz
            odd = abs(due - count) > max(_RATE_TOLERANCE * count, 1)
            self.odd_frames = self.odd_frames + 1 if odd else 0
            if odd and due > count:
                self._counter += round(due) - count
        self._last_ns = frame.last_ns
        self._counter += count
        samples = dict(zip(_KINDS[frame.measurement], frame.samples.T.copy(), strict=True))
        return Packet(samples, counter=self._counter - count, device_s=frame.last_ns / 1e9)


class _Session:
    """The dialogue of one connection. Hanging up stops the sensor's streams."""

    def __init__(self, client: BleakClient, emit: ble.Emit, model: str, reply_s: float) -> None:
        self._client = client
        self._emit = emit
        self._model = model
        self._reply_s = reply_s
        self._replies: asyncio.Queue[bytes] = asyncio.Queue(maxsize=32)
        self._streams: dict[int | None, _Stream] = {}

    async def start(self) -> None:
        await self._client.start_notify(_CONTROL, self._on_control)
        await self._client.start_notify(_DATA, self._on_data)
        for measurement, rate_hz in _RATES_HZ[self._model].items():
            offered = _accepted(*await self._ask(_GET_SETTINGS, measurement))
            settings = polar_frames.choose_settings(offered, rate_hz)
            status, reply = await self._ask(_START, measurement, settings)
            if status == _ALREADY:  # left running by a killed process; only a start gives the scale
                await self._ask(_STOP, measurement)
                status, reply = await self._ask(_START, measurement, settings)
            factor = _accepted(status, reply).get(FACTOR, [1.0])[0]
            self._streams[measurement] = _Stream(rate_hz, factor)

    async def _ask(self, op: int, measurement: int, settings: bytes = b"") -> tuple[int, bytes]:
        request = bytes((op, measurement))
        parameters = b""
        async with asyncio.timeout(self._reply_s):
            await self._client.write_gatt_char(_CONTROL, request + settings, response=True)
            while True:
                reply = await self._replies.get()
                if reply[1:3] == request and len(reply) > 3:
                    parameters += reply[5:]
                    if reply[3] or not any(reply[4:5]):  # refused, or no more parts follow
                        return reply[3], parameters

    def _on_control(self, _: object, data: bytearray) -> None:
        if data.startswith(_REPLY) and not self._replies.full():
            self._replies.put_nowait(bytes(data))
        elif data.startswith(_STOPPED) and any(byte & 0x3F in self._streams for byte in data[1:]):
            self._emit(ble.SensorError("The sensor stopped measuring. Take it off the charger."))

    def _on_data(self, _: object, data: bytearray) -> None:
        try:
            stream = self._streams[polar_frames.measurement_of(bytes(data))]
            self._emit(stream.packet(polar_frames.decode_frame(bytes(data), stream.factor)))
            if stream.odd_frames == _ODD_FRAMES:
                raise ble.SensorError(
                    f"Samples do not come at the rate of a Polar {self._model}. "
                    "Check `model`, or bring the sensor nearer."
                )
        except (KeyError, ValueError):
            self._emit(Packet({}, skipped=1))
        except ble.SensorError as error:
            self._emit(error)


def _accepted(status: int, parameters: bytes) -> dict[int, list[float]]:
    if status:
        reason = _REFUSALS.get(status, f"status {status}. {_RESTART}")
        raise ble.SensorError(f"The sensor refuses to measure: {reason}")
    try:
        return polar_frames.decode_settings(parameters)
    except ValueError as error:
        raise ble.SensorError(f"The sensor's reply makes no sense ({error}). {_RESTART}") from None
