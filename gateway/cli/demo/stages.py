"""Light and deep sleep for the demo's earlier nights. The simulator knows both only as non-REM."""

import random
from collections.abc import Iterable, Iterator
from itertools import groupby

from gateway.sources.simulator.truth import EPOCH_S

_DESCENT_S = (600, 1200)  # of light sleep before deep sleep
_FIRST_DEEP_S = (1800, 3000)
_DEEP_HALF_LIFE_S = 2.5 * 3600  # deep sleep comes mostly early in the night


def with_deep_sleep(stages: Iterable[str], seed: int) -> Iterator[str]:
    rng, start_s = random.Random(seed), 0
    for stage, run in groupby(stages):
        length_s = EPOCH_S * len(list(run))
        from_s = rng.uniform(*_DESCENT_S)
        to_s = from_s + rng.uniform(*_FIRST_DEEP_S) * 0.5 ** (start_s / _DEEP_HALF_LIFE_S)
        for t_s in range(0, length_s, EPOCH_S):
            yield stage if stage != "nrem" else "deep" if from_s <= t_s < to_s else "light"
        start_s += length_s


def sleep_or_wake(stages: Iterable[str]) -> Iterator[str]:
    return (stage if stage == "wake" else "sleep" for stage in stages)
