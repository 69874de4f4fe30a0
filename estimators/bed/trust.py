"""How far each found beat and interval can be believed."""

import numpy as np

from estimators.kernel import Floats, kernel

TRUSTED = 0.5  # an interval is given from this reliability on
_EVEN_ODDS, _ODDS_SCALE = 1.0, 1.2  # the classifier's log odds run about this much too high
_HALF_SNR = 7.0  # the best peaks of plain noise reach this
_HALF_SNR_BETWEEN = 3.0  # a twitch this loud could hide a beat
_LONGEST = 220  # samples; a longer interval is a pause only if the signal was very clean
_PAUSE_SNR = 60.0


@kernel
def reliabilities(
    starts: Floats, odds: Floats, snr: Floats, snr_between: Floats, usable: Floats, size: int
) -> Floats:
    """Of the interval before each beat, 0 to 1. `usable` has a flag for each `size` samples."""
    result = np.zeros(len(starts))
    for i in range(1, len(starts)):
        weaker = min(snr[i - 1], snr[i])
        value = weaker / (weaker + _HALF_SNR) / (1 + np.exp((_EVEN_ODDS - odds[i]) / _ODDS_SCALE))
        value *= 1 / (1 + (_HALF_SNR_BETWEEN / snr_between[i]) ** 2)
        if starts[i] - starts[i - 1] > _LONGEST and min(weaker, snr_between[i]) < _PAUSE_SNR:
            value *= 0.4
        for second in range(int(starts[i - 1]) // size, int(starts[i] + 20) // size + 1):
            value *= usable[min(second, len(usable) - 1)]
        result[i] = value
    return result


@kernel
def trusted_span(starts: Floats, reliability: Floats, first: float) -> tuple[int, float]:
    """The number and the total length of the trusted intervals whose middle is after `first`."""
    count, total = 0, 0.0
    for i in range(1, len(starts)):
        if reliability[i] >= TRUSTED and starts[i] + starts[i - 1] >= 2 * first:
            count += 1
            total += starts[i] - starts[i - 1]
    return count, total
