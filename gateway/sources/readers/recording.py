"""What every reader gives: a description of the recording, and its samples piece by piece."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

_SHORTEST_BLOCK_S, _LONGEST_BLOCK_S = 120.0, 600.0
_SAMPLES_AT_ONCE = 300_000  # of all channels; resampling holds each about seven times
_MOST_SAMPLES_AT_ONCE = 1_000_000  # shortens the blocks of what is sampled at many kHz
FASTEST_RATE_HZ = 200_000.0  # a sound card's highest rate fits
LONGEST_GAP_S = 86_400.0  # a longer hole is a faulty number, and would take hours to step through


def block_s(rates_hz: Iterable[float] = ()) -> float:
    """How much to read at once. Each stage is quicker on a long block, but that takes memory."""
    total_hz = max(sum(rates_hz), 1)
    usual_s = min(max(_SAMPLES_AT_ONCE // total_hz, _SHORTEST_BLOCK_S), _LONGEST_BLOCK_S)
    return min(usual_s, _MOST_SAMPLES_AT_ONCE / total_hz)


@dataclass(slots=True)
class Block:
    """Consecutive samples of one channel, the first at `t_s` from the recording's start."""

    role: str
    t_s: float
    samples: NDArray[np.float64]


@dataclass(slots=True)
class Recording:
    """`blocks()` gives the channels in turns, about `block_s` of each at a time."""

    name: str
    rates_hz: dict[str, float | None]  # by role; None for "rr"
    blocks: Callable[[], Iterator[Block]]
    start: datetime | None = None  # naive if the file gives local time without a zone
    duration_s: float | None = None
    simulated: bool = False
    warnings: list[str] = field(default_factory=list)  # faults that reading went past
    notes: list[str] = field(default_factory=list)  # what each column and rate was taken to be
    decimated_from_hz: dict[str, float] = field(default_factory=dict)  # the file's rates, by role

    def offer_start(self, start: datetime | None) -> None:
        """The user's start counts only where the file states none."""
        if start and self.start:
            self.warnings.append("It states its own start, so --start is not used.")
        self.start = self.start or start
