"""A simulated night, sent line by line as sensors on this computer's TCP ports would send it."""

import select
import socket
import time
from collections.abc import Iterator, Mapping
from itertools import groupby

import numpy as np

from gateway.common.errors import NightbeatError
from gateway.sources.simulator.night import SimulatedNight
from gateway.sources.simulator.truth import Floats

HOST = "127.0.0.1"
_BANNER = b"# nightbeat-simulator\n"
_STEPS_PER_S = 10
_JOIN_S = 0.3  # lets a reader's second connection in before the first sample
_STALLED_S = 30.0  # a reader that takes nothing for so long is hung up on


class LiveSensor:
    """Listens from the moment it is made. Every reader gets the same lines."""

    def __init__(self, night: SimulatedNight, role: str, port: int) -> None:
        self.role, self.port = role, port
        self.columns = [kind for kind in night.rates_hz if (kind == "bcg") == (role == "bed")]
        self.rate_hz = night.rates_hz[self.columns[0]]
        self._readers: list[socket.socket] = []
        try:
            self.listener = socket.create_server((HOST, port))
        except OSError:
            raise NightbeatError(
                f"Cannot listen on port {port}: it is taken or barred. Give another --{role}-port."
            ) from None
        self.listener.setblocking(False)

    def settings(self) -> str:
        """Its section of the configuration file."""
        text = f'[[sensors]]\nrole = "{self.role}"\nlink = "tcp"\nhost = "{HOST}"\n'
        text += f"port = {self.port}\nrate_hz = {self.rate_hz:g}\n"
        if len(self.columns) > 1:
            names = ", ".join(f'"{kind}"' for kind in self.columns)
            text += f"columns = [{names}]\nacc_per_g = 1\n"
        return text

    def send(self, rows: Floats) -> None:
        data = "".join(",".join(f"{x:.9g}" for x in row) + "\n" for row in rows.tolist()).encode()
        for reader in list(self._readers):
            self._send_to(reader, data)
        while select.select([self.listener], [], [], 0)[0]:
            try:
                reader, _ = self.listener.accept()
            except OSError:
                break
            reader.settimeout(_STALLED_S)
            self._readers.append(reader)
            self._send_to(reader, _BANNER + data)

    def _send_to(self, reader: socket.socket, data: bytes) -> None:
        try:
            reader.sendall(data)
        except OSError:
            self._readers.remove(reader)
            reader.close()

    def close(self) -> None:
        for each in (*self._readers, self.listener):
            each.close()


def play(night: SimulatedNight, sensors: list[LiveSensor], speed: float) -> None:
    """The night begins at the first connection, and then goes on whether or not anyone reads."""
    select.select([sensor.listener for sensor in sensors], [], [])
    time.sleep(_JOIN_S)
    began_s = time.monotonic()
    for end_s, signals in _steps(night):
        time.sleep(max(began_s + end_s / speed - time.monotonic(), 0))
        for sensor in sensors:
            sensor.send(np.column_stack([signals[kind] for kind in sensor.columns]))


def _steps(night: SimulatedNight) -> Iterator[tuple[float, Mapping[str, Floats]]]:
    """Each step's end and samples. Rates are whole, so that all blocks of a turn begin together."""
    for t_s, turn in groupby(night.recording().blocks(), key=lambda block: block.t_s):
        signals = {block.role: block.samples for block in turn}
        length_s = max(len(x) / night.rates_hz[kind] for kind, x in signals.items())
        count = round(length_s * _STEPS_PER_S)
        for step in range(count):
            yield (
                t_s + (step + 1) / _STEPS_PER_S,
                {
                    kind: x[len(x) * step // count : len(x) * (step + 1) // count]
                    for kind, x in signals.items()
                },
            )
