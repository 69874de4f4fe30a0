"""Samples in, events out: no I/O, no clock, no threads.

The names in `__all__` are kept in every later release (docs/reference/python.md). All others are
private.
"""

from typing import TYPE_CHECKING

from estimators.events import AfEpisode, Beat, Breath, HeartRate

__all__ = ["AfEpisode", "Beat", "Breath", "HeartRate", "Monitor"]

if TYPE_CHECKING:
    from estimators.monitor import Monitor
else:

    def __getattr__(name: str) -> type:
        # On first use, so that reading stored events loads neither numpy nor numba.
        if name != "Monitor":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from estimators.monitor import Monitor

        return Monitor
