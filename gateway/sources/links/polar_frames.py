"""Decodes Polar Measurement Data: settings and data frames. Bad bytes raise ValueError."""

import struct
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

PPG, ACC = 1, 2
RATE, RESOLUTION, RANGE, CHANNELS, FACTOR = 0, 1, 2, 4, 5
_VALUE_FORMATS = {RATE: "<H", RESOLUTION: "<H", RANGE: "<H", 3: "<I", CHANNELS: "B", FACTOR: "<f"}
_SECURITY, _SECURITY_BYTES = 6, 16

_HEADER = struct.Struct("<BQB")
_DELTA_CODED = 0x80
# (measurement, frame type) -> channels, bytes a value, and the scale to counts or g.
_LAYOUTS = {
    (PPG, 0x00): (4, 3, 1.0),
    (PPG, 0x80): (4, 3, 1.0),
    (ACC, 0x00): (3, 1, 1e-3),
    (ACC, 0x01): (3, 2, 1e-3),
    (ACC, 0x02): (3, 3, 1e-3),
    (ACC, 0x80): (3, 2, 1.0),
    (ACC, 0x81): (3, 2, 1e-3),
}


@dataclass(frozen=True, slots=True)
class Frame:
    measurement: int
    last_ns: int  # the device's clock at the last sample
    samples: NDArray[np.float64]  # a row a sample; PPG in counts, ambient last; ACC in g


def decode_settings(data: bytes) -> dict[int, list[float]]:
    settings: dict[int, list[float]] = {}
    while data:
        if len(data) < 2 or data[0] not in (*_VALUE_FORMATS, _SECURITY):
            raise ValueError("unknown or torn setting")
        setting, count = data[:2]
        form = _VALUE_FORMATS.get(setting)
        end = 2 + count * (struct.calcsize(form) if form else _SECURITY_BYTES)
        if len(data) < end:
            raise ValueError("torn setting")
        if form and count:
            settings[setting] = [value for (value,) in struct.iter_unpack(form, data[2:end])]
        data = data[end:]
    if not all(0 < factor < np.inf for factor in settings.get(FACTOR, ())):
        raise ValueError("impossible scale factor")
    return settings


def choose_settings(offered: dict[int, list[float]], rate_hz: float) -> bytes:
    """The settings of a start request: of each kind, the nearest on offer to what we want."""
    wanted = {RATE: rate_hz, RESOLUTION: 24, RANGE: 8, CHANNELS: 4}
    request = b""
    for setting, best in wanted.items():
        if setting in offered:
            _, value = min((abs(value - best), value) for value in offered[setting])
            request += bytes((setting, 1)) + struct.pack(_VALUE_FORMATS[setting], value)
    return request


def measurement_of(data: bytes) -> int | None:
    return data[0] & 0x3F if data else None


def decode_frame(data: bytes, factor: float = 1.0) -> Frame:
    """`factor` comes in the reply to the start request, and scales delta-coded frames only."""
    if len(data) <= _HEADER.size:
        raise ValueError("frame without samples")
    measurement, last_ns, frame_type = _HEADER.unpack_from(data)
    measurement &= 0x3F
    if (measurement, frame_type) not in _LAYOUTS:
        raise ValueError("unknown frame type")
    channels, size, scale = _LAYOUTS[measurement, frame_type]
    payload = data[_HEADER.size :]
    if frame_type & _DELTA_CODED:
        counts = _undo_deltas(payload, channels, size)
        scale *= factor
    elif len(payload) % (channels * size):
        raise ValueError("torn sample")
    else:
        counts = _fields(payload, 8 * size, len(payload) // (channels * size), channels)
    return Frame(measurement, last_ns, counts.astype(np.float64) * scale)


def _undo_deltas(payload: bytes, channels: int, size: int) -> NDArray[np.int64]:
    rows = [_fields(payload, 8 * size, 1, channels)]
    at = channels * size
    while at < len(payload):
        width, count = payload[at : at + 2]
        if width > 32:
            raise ValueError("impossible delta width")
        rows.append(_fields(payload[at + 2 :], width, count, channels))
        at += 2 + (width * count * channels + 7) // 8
    counts = np.cumsum(np.concatenate(rows), axis=0)
    limit = 1 << (8 * size - 1)
    if counts.min() < -limit or counts.max() >= limit:
        raise ValueError("deltas lead outside the converter's range")
    return counts


def _fields(data: bytes, width: int, count: int, channels: int) -> NDArray[np.int64]:
    """Two's complement fields of `width` bits, packed from the low end."""
    total = width * count * channels
    if total > 8 * len(data):
        raise ValueError("torn block")
    bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")[:total]
    weights = 1 << np.arange(width, dtype=np.int64)
    weights[-1:] *= -1
    values: NDArray[np.int64] = bits.reshape(count, channels, width) @ weights
    return values
