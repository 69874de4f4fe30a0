"""Decodes the scans of a Linux IIO buffer, and places them on their trigger's ticks."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gateway.sources.links.packet import Packet

_TYPE = re.compile(r"(be|le):([su])(\d\d?)/(8|16|32|64)>>(\d\d?)", re.A)
# The kernel skips a tick when the converter is not ready for it. A hole this short is less than
# half of a heartbeat's fastest large wave, and a gap for each would leave no stretch to analyse.
_BRIDGE_S = 0.026


@dataclass(frozen=True)
class ScanType:
    big_endian: bool
    signed: bool
    bits: int
    size: int  # in bytes
    shift: int

    @classmethod
    def parse(cls, text: str) -> "ScanType":
        match = _TYPE.fullmatch(text.strip())
        if not match or not 0 < int(match[3]) <= int(match[4]) - int(match[5]):
            raise ValueError(f"unknown sample format {text!r}")
        order, sign, bits, storage, shift = match.groups()
        return cls(order == "be", sign == "s", int(bits), int(storage) // 8, int(shift))

    def values(self, words: NDArray[np.uint64]) -> NDArray[np.int64]:
        top = words << np.uint64(64 - self.bits - self.shift)
        if self.signed:
            return top.view(np.int64) >> (64 - self.bits)
        return (top >> np.uint64(64 - self.bits)).astype(np.int64)


class Scans:
    """Cuts bytes into each channel's storage words. `types` must be in index order."""

    def __init__(self, types: dict[str, ScanType]) -> None:
        offsets, end = [], 0
        for kind in types.values():
            offsets.append(end + -end % kind.size)  # each is aligned to its own size
            end = offsets[-1] + kind.size
        formats = [f"{'>' if kind.big_endian else '<'}u{kind.size}" for kind in types.values()]
        size = end + -end % max(kind.size for kind in types.values())
        self._names = list(types)
        self._scan = np.dtype(
            {"names": self._names, "formats": formats, "offsets": offsets, "itemsize": size}
        )
        self._rest = b""

    def add(self, data: bytes) -> dict[str, NDArray[np.uint64]]:
        """Empty until a scan is complete."""
        data = self._rest + data
        scans = np.frombuffer(data, self._scan, len(data) // self._scan.itemsize)
        self._rest = data[scans.nbytes :]
        return {name: scans[name].astype(np.uint64) for name in self._names if len(scans)}


class Ticks:
    """Numbers one channel's samples by their timestamps, and splits packets at a loss."""

    def __init__(self, kind: str, rate_hz: float) -> None:
        self.slow_steps = 0  # in a row, each too long to bridge
        self._kind = kind
        self._rate_hz = rate_hz
        self._last: tuple[int, float] | None = None
        self._counter = 0

    def add(self, values: NDArray[np.float64], times_ns: NDArray[np.int64]) -> list[Packet]:
        packets: list[Packet] = []
        run: list[float] = []
        bridged = 0

        def close_run() -> None:
            if run and self._last:
                last_ns, _ = self._last
                first, last_s = self._counter - len(run), last_ns / 1e9
                packets.append(Packet({self._kind: np.array(run)}, first, last_s, bridged))

        for value, t_ns in zip(values.tolist(), times_ns.tolist(), strict=True):
            last_ns, last_value = self._last or (t_ns, value)
            missed = max(round((t_ns - last_ns) * 1e-9 * self._rate_hz) - 1, 0)
            if missed > _BRIDGE_S * self._rate_hz:
                close_run()
                run, bridged = [], 0
                self.slow_steps += 1
            else:
                step = (value - last_value) / (missed + 1)
                run += [last_value + step * n for n in range(1, missed + 1)]
                bridged += missed
                self.slow_steps = 0
            run.append(value)
            self._counter += missed + 1
            self._last = (t_ns, value)
        close_run()
        return packets
