"""What every reader gives: a description of the recording, and its samples piece by piece."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray


@dataclass(slots=True)
class Block:
    """Consecutive samples of one channel, the first at `t_s` from the recording's start."""

    role: str
    t_s: float
    samples: NDArray[np.float64]


@dataclass(slots=True)
class Recording:
    """`blocks()` gives the channels in turns, a minute or so of each at a time."""

    name: str
    rates_hz: dict[str, float | None]  # by role; None for "rr"
    blocks: Callable[[], Iterator[Block]]
    start: datetime | None = None  # naive if the file gives local time without a zone
    duration_s: float | None = None
    simulated: bool = False
