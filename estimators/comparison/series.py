"""One side of a comparison: its beats, and its heart rate where it has one."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indexes = NDArray[np.intp]

BEAT_TOLERANCE_S = 0.15
_CLOSE_S = 0.06


@dataclass(frozen=True, slots=True, eq=False)
class BeatSeries:
    """Times are seconds on the side's own clock, in rising order.

    `interval_s` ends at the beat of the same index. NaN means that a sensor does not trust it, or
    that a reference has a gap there.
    """

    t_s: Floats
    interval_s: Floats
    span_s: tuple[float, float]  # the whole recording, with or without beats
    rate_t_s: Floats = field(default_factory=lambda: np.empty(0))
    rate_bpm: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def intervals(self) -> int:
        return int(np.isfinite(self.interval_s).sum())


def nearest(t_s: Floats, among_s: Floats) -> Indexes:
    """For each time, the index of the nearest in `among_s`, which is sorted and not empty."""
    return np.searchsorted((among_s[1:] + among_s[:-1]) / 2, t_s)


def closeness(t_s: Floats, among_s: Floats) -> Floats:
    """For each time, 1 if it falls on one of `among_s`, and less the further it is from any."""
    return np.exp(-np.square((among_s[nearest(t_s, among_s)] - t_s) / _CLOSE_S))
