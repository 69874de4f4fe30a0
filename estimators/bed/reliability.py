"""The reliability, from 0 to 1, of each interval between two detected beats.

It is the product of three factors, and 0 if the interval touches a second that is not usable.

1. A logistic function of the interval's log odds against the best train of beats without it.
2. The SNR of the weaker of its two beats. An interval that departs from the rhythm needs a higher
   one, since it may end on an artefact.
3. The SNR over the whole interval. A long interval needs a higher one, since the noise in it may
   hide a beat.
"""

import numpy as np

from estimators.kernel import Floats, kernel

TRUSTED = 0.5  # an interval is reported from this reliability on
# The classifier is overconfident, so its log odds are reduced by this offset and this divisor.
_LOG_ODDS_OFFSET, _LOG_ODDS_SCALE = 1.0, 1.2
_HALF_SNR = 3.0  # the SNR at which factors 2 and 3 are 0.5, for an interval of the usual length

# An interval's deviation is the log of its ratio to the period. The rhythm's irregularity is the
# mean change in that from one interval to the next, plus a floor.
_IRREGULARITY_FLOOR = 0.04
_MAX_CHANGE = 0.25  # so that one missed beat does not make the rhythm irregular
_UNUSUAL_DEVIATION = 2.5  # times the irregularity: here factor 2 needs twice the SNR
_LONG_DEVIATION = 0.12  # here factor 3 needs twice the SNR; or at the irregularity, if that is more
_BEAT_SAMPLES = 20  # this much of the closing beat must be usable too


@kernel
def reliabilities(
    starts: Floats,
    log_odds: Floats,
    snr: Floats,
    snr_between: Floats,
    usable: Floats,
    rate_hz: int,
    period: float,
) -> Floats:
    """Of the interval before each beat. `usable` is by second; other times are in samples."""
    result, deviations = np.zeros(len(starts)), np.zeros(len(starts))
    irregularity = _IRREGULARITY_FLOOR
    for i in range(1, len(starts)):
        deviations[i] = np.log((starts[i] - starts[i - 1]) / period)
        irregularity += min(abs(deviations[i] - deviations[i - 1]), _MAX_CHANGE) / len(starts)
    for i in range(1, len(starts)):
        unusual = deviations[i] / (_UNUSUAL_DEVIATION * irregularity)
        long = max(deviations[i], 0.0) / max(_LONG_DEVIATION, irregularity)
        value = 1 / (1 + np.exp((_LOG_ODDS_OFFSET - log_odds[i]) / _LOG_ODDS_SCALE))
        value /= 1 + _HALF_SNR * (1 + unusual * unusual) / max(min(snr[i - 1], snr[i]), 1e-9)
        value /= 1 + _HALF_SNR * (1 + long * long) / snr_between[i]
        last_second = int(starts[i] + _BEAT_SAMPLES) // rate_hz
        for second in range(int(starts[i - 1]) // rate_hz, last_second + 1):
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
