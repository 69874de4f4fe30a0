"""Ways to reach a live sensor: one small interface, and a module for each."""

from collections.abc import Generator
from typing import Protocol

from gateway.sources.links.packet import Packet

__all__ = ["FIRST_SAMPLE_S", "Link", "Packet"]

# A Bluetooth sensor may take 45 s to be found, connected and started, after others had their turn.
FIRST_SAMPLE_S = 90.0


class Link(Protocol):
    """`str(link)` names the sensor in the log, with no secret.

    A link that is not live also has `is_replay = True`, and one that has to find its sensor first
    `is_radio = True`. One that can tell that its samples are made up has `simulated`, which may
    turn true as late as just before its first packet.
    """

    @property
    def rates_hz(self) -> dict[str, float | None]:
        """The nominal rate of each kind of sample; None for rr."""

    def read(self) -> Generator[Packet | None, None, None]:
        """Connect once, and yield packets as they come. Kinds may come in separate packets.

        Yields None at least every second while idle, so that the caller can stop or give up.
        Returns when the sensor hangs up, and raises OSError, with the cause and the cure, if the
        connection fails. Reconnecting is the caller's job.
        """
