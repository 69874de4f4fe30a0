"""Looks between the chosen beats for peaks that match the template as well as they do.

A model that skips every other beat of a fast heart still fits, and its intervals look steady.
Only these rival peaks show that the rate may be twice as high.
"""

from typing import NamedTuple

import numpy as np

from estimators.bed.train import REFRACTORY_SAMPLES
from estimators.kernel import Floats, kernel

# As shares of a usual beat's match. Noise and a beat's own later waves reach about 0.5.
_CONTESTING = 0.6
_EQUAL = 0.9  # from this height, a rival leaves its interval untrusted
_STEEPNESS = 16
_MIN_USUAL_MATCH = 0.16


class Rivals(NamedTuple):
    trust: Floats  # a limit on the reliability of the interval before each beat
    contested_share: float  # of the time, in intervals that may hold another beat


NO_RIVALS = Rivals(np.ones(1), 0.0)


def find_rivals(
    match: Floats, starts: Floats, amplitudes: Floats, autocorr: Floats, irregular: bool
) -> Rivals:
    if len(starts) < 2:
        return NO_RIVALS
    plain, heights = _heights(match, starts, amplitudes, autocorr, REFRACTORY_SAMPLES)
    # In a regular rhythm the template may hold two beats, and cancel the skipped one too.
    least = 0.0 if irregular else sorted(plain[1:].tolist())[(len(plain) - 1) // 2]
    return Rivals(*_judged(starts, plain, heights, least))


@kernel
def _judged(starts: Floats, plain: Floats, heights: Floats, least: float) -> tuple[Floats, float]:
    """The fields of `Rivals`. No height counts as less than `least`."""
    trust, contested = np.empty(len(starts)), 0.0
    for i in range(len(starts)):
        trust[i] = 1 / (1 + (max(heights[i], least) / _EQUAL) ** _STEEPNESS)
        if i and plain[i] > _CONTESTING:
            contested += starts[i] - starts[i - 1]
    return trust, contested / (starts[-1] - starts[0])


@kernel
def _heights(
    match: Floats, starts: Floats, amplitudes: Floats, autocorr: Floats, refractory: int
) -> tuple[Floats, Floats]:
    """For the interval before each beat, the highest match inside it over that of a usual beat.

    The first heights are as they stand. They are near 1 where every other beat is skipped, even
    if the template holds two beats. The second have the waves of the interval's own beats taken
    out. Both are 0 for an interval with no room for a beat.
    """
    plain, cancelled, usual = np.zeros(len(starts)), np.zeros(len(starts)), 0.0
    for i in range(len(starts)):
        usual += match[min(int(starts[i] + 0.5), len(match) - 1)] / len(starts)
    usual, last_lag = max(usual, _MIN_USUAL_MATCH), len(autocorr) - 1
    for i in range(1, len(starts)):
        left, right = int(starts[i - 1] + 0.5), int(starts[i] + 0.5)
        for n in range(left + refractory, right - refractory + 1):
            own = amplitudes[i - 1] * autocorr[min(n - left, last_lag)]
            own += amplitudes[i] * autocorr[min(right - n, last_lag)]
            plain[i] = max(plain[i], match[n] / usual)
            cancelled[i] = max(cancelled[i], (match[n] - own) / usual)
    return plain, cancelled
