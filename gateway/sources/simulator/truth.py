"""What really happened in a simulated night."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

EPOCH_S = 30


@dataclass(frozen=True, kw_only=True, eq=False)
class Truth:
    """Times are seconds from the start. Spans are the rows (start_s, end_s) of an array.

    Beats and breaths go on while the sleeper is out of bed, where only the wrist sees them.
    """

    beats_s: Floats  # the heart's R peaks; the sensors feel each about a quarter second later
    premature: Floats  # those of `beats_s` that came early
    breaths: Floats  # rows of inhalation start and end, exhalation start and end
    in_bed: Floats  # spans
    af: Floats  # spans
    pauses: Floats  # spans without breathing
    turns: Floats  # spans
    movements: Floats  # spans: the turns, and getting in and out of bed
    stages: NDArray[np.str_]  # "wake", "nrem" or "rem" for each 30 s

    def to_json(self) -> dict[str, Any]:
        """Plain lists for `json.dump`, with times to 0.1 ms."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return {"simulated": True} | {
            name: (array if name == "stages" else array.round(4)).tolist()
            for name, array in arrays.items()
        }


def within(spans: Floats, t_s: Floats) -> NDArray[np.bool_]:
    """Which of the times lie in one of the spans, which are in order and do not overlap."""
    return np.asarray(np.searchsorted(spans.ravel(), t_s, side="right") % 2 == 1)
