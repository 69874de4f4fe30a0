"""Ways to reach a live sensor: one small interface, and a module for each."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import ClassVar

from gateway.sources.links.packet import Packet

__all__ = ["FIRST_SAMPLE_S", "Link", "Packet"]

# A Bluetooth sensor may take 45 s to be found, connected and started, after others had their turn.
FIRST_SAMPLE_S = 90.0


class Link(ABC):
    """The way to one sensor. The defaults are those of a real, live sensor on a wire."""

    is_replay: ClassVar[bool] = False  # it plays a recording, so it may outrun the clock, and ends
    is_radio: ClassVar[bool] = False  # it has to find its sensor, which may take FIRST_SAMPLE_S

    @abstractmethod
    def __str__(self) -> str:
        """Names the sensor in the log, with no secret. Links with one name lead to one sensor."""

    @property
    @abstractmethod
    def rates_hz(self) -> dict[str, float | None]:
        """The nominal rate of each kind of sample; None for rr."""

    @property
    def simulated(self) -> bool:
        """Whether the samples are known to be made up. It may turn true until the first packet."""
        return False

    @abstractmethod
    def read(self) -> Generator[Packet | None, None, None]:
        """Connect once, and yield packets as they come. Kinds may come in separate packets.

        Yields None at least every second while idle, so that the caller can stop or give up.
        Returns when the sensor hangs up, and raises OSError, with the cause and the cure, if the
        connection fails. Reconnecting is the caller's job.
        """
