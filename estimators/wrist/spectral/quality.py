"""The block test of EP 2954840 [0055]: a block is used only if no sample towers over the rest.

Departures: the patent gives no value for its limit `S_max`. Its ratio also misses light that
drops out or rests on a rail for part of a block, so we refuse gaps and dead stretches as well.
"""

import numpy as np

from estimators.kernel import Floats, kernel

# The patent's S_max. A sine scores 1.6, noise about 3.6 and a narrow, slow pulse up to 6.
_MAX_PEAK_TO_MEAN = 8.0
# Two seconds at 25 Hz hold a whole beat even at 30 bpm, so a live stretch always swings.
_STRETCH_SAMPLES = 50
_STRETCH_HOP = 10
# A stretch's swing over the block's mean size. A steady pulse scores 3, so this is a fall to a
# twentieth: more than stopping a run does, and what the band-pass leaves of light held flat.
_MIN_SWING_TO_MEAN = 0.15


def is_good_block(block: Floats) -> bool:
    """Whether one channel's band-passed block, at 25 Hz, is fit for a spectrum. NaN is a gap."""
    return len(block) >= _STRETCH_SAMPLES and _is_even(block)


@kernel
def _is_even(block: Floats) -> bool:
    count = len(block)
    centre = 0.0
    for value in block:
        centre += value
    centre /= count
    if np.isnan(centre):
        return False
    peak = mean = 0.0
    for value in block:
        peak = max(peak, abs(value - centre))
        mean += abs(value - centre) / count
    if peak >= _MAX_PEAK_TO_MEAN * mean:
        return False
    for end in range(count, _STRETCH_SAMPLES - 1, -_STRETCH_HOP):
        low = high = block[end - 1]
        for index in range(end - _STRETCH_SAMPLES, end):
            low, high = min(low, block[index]), max(high, block[index])
        if high - low <= _MIN_SWING_TO_MEAN * mean:
            return False
    return True
