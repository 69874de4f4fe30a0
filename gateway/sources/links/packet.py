"""What every link gives."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(slots=True)
class Packet:
    """Consecutive samples of channels that share one clock.

    `samples` is by kind: bcg, bcg2, ppg, red, ir, ambient, acc_x (g), rr (ms) and so on. The
    arrays are equally long, and NaN stands for a missing sample.

    `counter` is the sensor's own number of the first sample, unwrapped. A jump forward is a loss,
    so a link splits packets there. It goes back when the sensor starts again.

    `device_s` is the sensor's own clock at the last sample. It has any origin, and may be reset.

    `skipped` counts the lines or frames that could not be used since the last packet; `samples`
    may then be empty.
    """

    samples: dict[str, NDArray[np.float64]]
    counter: int | None = None
    device_s: float | None = None
    skipped: int = 0
