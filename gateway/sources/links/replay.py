"""A recording, played as if a sensor were sending it."""

import math
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

import numpy as np

from estimators.roles import MAX_RATE_HZ, MIN_RATE_HZ, kind_of, source_of
from gateway.common.errors import NightbeatError
from gateway.common.toml_table import Table
from gateway.sources.links import Link
from gateway.sources.links.packet import Packet
from gateway.sources.readers.channels import parse_channels
from gateway.sources.readers.files import open_recording
from gateway.sources.readers.recording import Block, Recording

KEYS = ("file", "speed", "rate_hz", "channels")
_PACKET_S = 1.0
_IDLE_S = 0.5
_FASTEST = 1e6  # more than any computer keeps up with


def from_table(table: Table, role: str) -> "ReplayLink":
    path = table.file("file")
    speed = table.number("speed", 1, _FASTEST, 1)
    rate_hz = table.number("rate_hz", MIN_RATE_HZ, MAX_RATE_HZ) if "rate_hz" in table else None
    chosen = table.texts("channels", [])
    try:
        channels = parse_channels(chosen)
    except NightbeatError as error:
        table.fail("channels", f"has a mistake: {_in_keys(error)}")
    try:
        recording = open_recording(path, name=path.stem, channels=channels, rate_hz=rate_hz)
    except OSError as error:
        table.fail("file", f"is {path}: {error.strerror}. Check the path.")
    except NightbeatError as error:
        table.fail("file", f"is {path}. {_in_keys(error)}")
    roles = [r for r in recording.rates_hz if source_of(r) == role]
    if not (roles := roles or [r for r in recording.rates_hz if r == "rr"]):
        held = ", ".join(recording.rates_hz)
        table.fail("role", f"is {role!r}, but {path} holds only {held}. Change one of the two.")
    return ReplayLink(path, tuple(roles), speed, recording)


def _in_keys(error: NightbeatError) -> str:
    """The readers word their advice for the command line."""
    return str(error).replace("--channel", "'channels'").replace("--rate", "'rate_hz'")


@dataclass
class ReplayLink(Link):
    """A packet's `counter` and `device_s` count from the recording's start."""

    path: Path
    roles: tuple[str, ...]
    speed: float
    recording: Recording = field(compare=False, repr=False)
    is_replay = True

    def __str__(self) -> str:
        return f"replay of {self.path} ({', '.join(self.roles)})"

    @property
    def rates_hz(self) -> dict[str, float | None]:
        return {kind_of(role): self.recording.rates_hz[role] for role in self.roles}

    @property
    def simulated(self) -> bool:
        return self.recording.simulated

    def read(self) -> Generator[Packet | None, None, None]:
        began_s = time.monotonic()
        try:
            for packet in self._packets():
                due_s = began_s + (packet.device_s or 0.0) / self.speed
                while (wait_s := due_s - time.monotonic()) > _IDLE_S:
                    time.sleep(_IDLE_S)
                    yield None
                if wait_s > 0:
                    time.sleep(wait_s)
                yield packet
        except NightbeatError as error:
            raise OSError(_in_keys(error)) from None

    def _packets(self) -> Iterator[Packet]:
        blocks = (block for block in self.recording.blocks() if block.role in self.roles)
        for _, turn in groupby(blocks, key=lambda block: block.t_s):
            by_rate: dict[float | None, list[Block]] = {}
            for block in turn:
                by_rate.setdefault(self.recording.rates_hz[block.role], []).append(block)
            packets = [
                packet
                for rate_hz, alike in by_rate.items()
                for packet in (_cut(alike, rate_hz) if rate_hz else _intervals(alike))
            ]
            yield from sorted(packets, key=lambda packet: packet.device_s or 0.0)


def _cut(blocks: list[Block], rate_hz: float) -> Iterator[Packet]:
    t_s, count = blocks[0].t_s, len(blocks[0].samples)
    size = math.ceil(_PACKET_S * rate_hz)
    for first in range(0, count, size):
        yield Packet(
            {kind_of(block.role): block.samples[first : first + size] for block in blocks},
            counter=round(t_s * rate_hz) + first,
            device_s=t_s + (min(first + size, count) - 1) / rate_hz,
        )


def _intervals(blocks: list[Block]) -> Iterator[Packet]:
    for block in blocks:
        ends_s = block.t_s + np.cumsum(np.where(block.samples > 0, block.samples, 0)) / 1000
        for index, end_s in enumerate(ends_s):
            yield Packet({"rr": block.samples[index : index + 1]}, device_s=float(end_s))
