"""Takes the noise out of the beats' times, where the rhythm is steadier than they can be timed.

An error of 5 ms in each beat makes a regular 160 a minute look as uneven as AF. The times are
therefore drawn towards a steady rhythm, as far as the noise can account for their scatter. In AF
or a calm heart's own variation it accounts for next to none, and they stay where they are.
"""

import numpy as np

from estimators.kernel import Floats, kernel

_MIN_OWN_SHARE = 0.15  # of the scatter's variance is always taken to be the heart's own
_OUTLIER_VARIANCES = 9.0  # a change of interval this far out is a premature or a missed beat
_MEDIAN_SQUARE = 0.455  # of a standard normal variable
_MAX_SCATTER = 3.0  # times what the errors explain; with more, the times are left alone
_SWEEPS = 8


@kernel
def without_jitter(starts: Floats, variance: float) -> Floats:
    """The likeliest true starts, if each was measured with an error of this variance.

    The changes from one interval to the next are taken to be independent and normal, with the
    variance that the errors leave unexplained. The least squares are solved by Gauss-Seidel.
    """
    count = max(len(starts) - 2, 0)
    changes, weights = np.empty(count), np.empty(count)
    for i in range(count):
        changes[i] = starts[i] - 2 * starts[i + 1] + starts[i + 2]
    total = 0.0
    for i in range(count):  # the median square, by counting
        below = 0
        for j in range(count):
            below += abs(changes[j]) < abs(changes[i])
        if below <= count // 2:
            total = max(total, changes[i] ** 2 / _MEDIAN_SQUARE)
    if total > _MAX_SCATTER * 6 * variance:
        return starts
    own = max(total - 6 * variance, _MIN_OWN_SHARE * 6 * variance)
    for i in range(count):
        usual = changes[i] ** 2 < _OUTLIER_VARIANCES * (own + 6 * variance)
        weights[i] = variance / own if usual else 0.0
    result = starts.copy()
    for _ in range(_SWEEPS):
        for n in range(len(starts)):
            slope, curve = result[n] - starts[n], 1.0
            for i in range(max(n - 2, 0), min(n + 1, count)):
                factor = -2.0 if n == i + 1 else 1.0
                slope += weights[i] * factor * (result[i] - 2 * result[i + 1] + result[i + 2])
                curve += weights[i] * factor * factor
            result[n] -= slope / curve
    return result
