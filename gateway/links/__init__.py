"""Ways to reach a live sensor: one small interface, and a module for each."""

from collections.abc import Generator
from typing import Protocol


class Link(Protocol):
    """`str(link)` names the sensor's address in the log."""

    def read(self) -> Generator[list[float], None, None]:
        """Connect once, and yield samples as they come; NaN stands for a missing one.

        Yields an empty list at least every second, so that the caller can stop or give up.
        Returns when the sensor hangs up, and raises OSError if the connection fails.
        Reconnecting is the caller's job.
        """
