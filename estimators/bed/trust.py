"""How far each found interval can be believed."""

import numpy as np

from estimators.kernel import Floats, kernel

TRUSTED = 0.5  # an interval is given from this reliability on
_EVEN_ODDS, _ODDS_SCALE = 1.0, 1.2  # the classifier's log odds run about this much too high
_HALF_SNR = 3.0  # a beat, or the span before it, this near to the noise is even odds
_LONG = 0.12  # in log periods; the longer an interval, the quieter it must be to hide no beat
_STEADIEST = 0.04  # the least change from one log interval to the next that is counted on
_ODD = 2.5  # usual changes; the further an interval is from the rhythm, the clearer its beats


@kernel
def reliabilities(
    starts: Floats,
    odds: Floats,
    snr: Floats,
    snr_between: Floats,
    usable: Floats,
    size: int,
    period: float,
) -> Floats:
    """Of the interval before each beat, 0 to 1. `usable` has a flag for each `size` samples."""
    result, strays = np.zeros(len(starts)), np.zeros(len(starts))
    unevenness = _STEADIEST
    for i in range(1, len(starts)):
        strays[i] = np.log((starts[i] - starts[i - 1]) / period)
        unevenness += min(abs(strays[i] - strays[i - 1]), 0.25) / len(starts)
    for i in range(1, len(starts)):
        odd, long = strays[i] / (_ODD * unevenness), max(strays[i], 0.0) / max(_LONG, unevenness)
        value = 1 / (1 + np.exp((_EVEN_ODDS - odds[i]) / _ODDS_SCALE))
        value /= 1 + _HALF_SNR * (1 + odd * odd) / max(min(snr[i - 1], snr[i]), 1e-9)
        value /= 1 + _HALF_SNR * (1 + long * long) / snr_between[i]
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
