"""Decodes the Heart Rate Measurement of Bluetooth's Heart Rate Service."""

import math
import struct
from dataclasses import dataclass

import numpy as np

from gateway.sources.links.packet import Packet

_WIDE_RATE, _CONTACT, _SENSES_CONTACT, _ENERGY, _INTERVALS = 1, 2, 4, 8, 16
_LONGEST_MS = 10_000  # beyond this it is a strap's filler value, or the time it lay on a table
_SILENCE_S = 1.5  # straps notify once a second or once a beat; this is halfway to a missed one
_JITTER_S = 0.5


@dataclass(frozen=True, slots=True)
class Measurement:
    bpm: int
    contact: bool | None  # None if the strap cannot tell
    intervals_ms: tuple[float, ...]


def decode(data: bytes) -> Measurement:
    """Raises ValueError if the fields that the flags announce are not all there."""
    flags = data[0] if data else 0
    rate_end = 3 if flags & _WIDE_RATE else 2
    start = rate_end + (2 if flags & _ENERGY else 0)
    ticks = data[start:] if flags & _INTERVALS else b""
    if len(data) < start or len(ticks) % 2:
        raise ValueError("torn measurement")
    return Measurement(
        int.from_bytes(data[1:rate_end], "little"),
        bool(flags & _CONTACT) if flags & _SENSES_CONTACT else None,
        tuple(tick * 1000 / 1024 for (tick,) in struct.iter_unpack("<H", ticks)),
    )


class Intervals:
    """Turns notifications into packets, with a NaN wherever beats may be missing.

    There is no counter, so a loss shows only as a silence that the next intervals do not fill.
    """

    def __init__(self) -> None:
        self.rates_without_intervals = 0  # stays 0 once any interval has come
        self._started = False
        self._broken = False
        self._heard_s = self._beat_s = -math.inf

    def add(self, data: bytes, arrival_s: float) -> Packet:
        silence_s, self._heard_s = arrival_s - self._heard_s, arrival_s
        try:
            measurement = decode(data)
        except ValueError:
            self._broken = True
            return Packet({}, skipped=1)
        if measurement.contact is False:
            self._broken = True
            return Packet({})
        rr = [ms if 0 < ms <= _LONGEST_MS else math.nan for ms in measurement.intervals_ms]
        covered_s = float(np.nansum(rr)) / 1000
        self._broken |= silence_s > max(_SILENCE_S, covered_s + _JITTER_S)
        if not rr:
            self.rates_without_intervals += measurement.bpm > 0 and not self._started
            return Packet({})
        # A strap may also keep notifying while it finds no beats. Each end waits up to 1 s.
        self._broken |= arrival_s - self._beat_s > covered_s + _SILENCE_S
        if self._broken and self._started:
            rr.insert(0, math.nan)
        self._started, self._broken, self._beat_s = True, False, arrival_s
        self.rates_without_intervals = 0
        return Packet({"rr": np.array(rr)})
