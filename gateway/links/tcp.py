"""A sensor that listens on a TCP port and sends one sample a line."""

import logging
import socket
import time
from collections.abc import Generator
from dataclasses import dataclass

from gateway.links.lines import LineDecoder

_CONNECT_TIMEOUT_S = 3.0
_READ_TIMEOUT_S = 0.5
_READ_BYTES = 16384
_GATHER_S = 0.1  # waking for every line would cost more than the estimators do

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TcpLink:
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.host} port {self.port}"

    def read(self) -> Generator[list[float], None, None]:
        decoder = LineDecoder()
        with socket.create_connection((self.host, self.port), _CONNECT_TIMEOUT_S) as connection:
            connection.settimeout(_READ_TIMEOUT_S)
            try:
                while True:
                    try:
                        data = connection.recv(_READ_BYTES)
                    except TimeoutError:
                        yield []
                        continue
                    if not data:
                        return
                    yield decoder.decode(data)
                    if len(data) < _READ_BYTES:
                        time.sleep(_GATHER_S)
            finally:
                if decoder.skipped:
                    _log.warning("%s: lines skipped, not one number: %d", self, decoder.skipped)
