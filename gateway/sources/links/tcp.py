"""A sensor that listens on a TCP port and sends lines."""

import socket
from collections.abc import Generator
from dataclasses import dataclass

from gateway.common.toml_table import Table
from gateway.sources.links.columns import COLUMN_KEYS, read_columns
from gateway.sources.links.lines import IDLE_S, READ_BYTES, LineLink, gather

KEYS = ("host", "port", *COLUMN_KEYS)
_CONNECT_TIMEOUT_S = 3.0


def from_table(table: Table, role: str) -> "TcpLink":
    return TcpLink(read_columns(table, role), table.host("host"), table.port("port"))


@dataclass
class TcpLink(LineLink):
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.host} port {self.port}"

    def _receive(self) -> Generator[bytes, None, None]:
        try:
            with socket.create_connection((self.host, self.port), _CONNECT_TIMEOUT_S) as sensor:
                sensor.settimeout(IDLE_S)
                while True:
                    try:
                        data = sensor.recv(READ_BYTES)
                    except TimeoutError:
                        yield b""
                        continue
                    if not data:
                        return
                    yield data
                    gather(data)
        except OSError as error:
            raise OSError(
                f"{error.strerror or error}. Check that the sensor is on and in the network, and "
                "its 'host' and 'port'."
            ) from None
