"""Takes out of the light whatever a short filter of the acceleration can explain.

This is in neither patent, and matters more than any of their stages. The filter is learned over
longer than a block, so that it does not take the pulse along when pulse and stride nearly meet.
"""

import numpy as np

from estimators.kernel import Floats, kernel

LENGTH = 180  # samples; ends as near to 4 s after the rate's time as it starts before, with delays
_LIGHT_DELAY = 2  # samples; some devices report the acceleration late
_LAGS = (0, 3, 6)
_PACE = 0.13  # of learning, a second
_RIDGE = 0.005
_NOISE_G = 0.01  # a still wrist feels the heartbeat, which must not be taken for motion
_EVEN_REACH = 12  # samples to each side


def latest(light: Floats) -> Floats:
    """The part of each block that is used."""
    return np.ascontiguousarray(light[:, -LENGTH - _LIGHT_DELAY : -_LIGHT_DELAY])


@kernel
def evened(rows: Floats) -> Floats:
    """The rows and their sum, each with its loud moments turned down and unit power.

    Every pulse then counts alike, as it does in a mean rate.
    """
    count = rows.shape[1]
    out, total = np.zeros((len(rows) + (len(rows) > 1), count)), np.zeros(count + 1)
    for row in range(len(rows)):
        for n in range(count):
            total[n + 1] = total[n] + rows[row, n] ** 2
        for n in range(count if total[count] > 0 else 0):
            first, end = max(n - _EVEN_REACH, 0), min(n + _EVEN_REACH + 1, count)
            local = (total[end] - total[first]) / (end - first) * count / total[count]
            out[row, n] = rows[row, n] / np.sqrt(total[count]) / (local + 0.1) ** 0.7
        if len(rows) > 1:
            agreement = 0.0
            for n in range(count):
                agreement += out[row, n] * out[-1, n]
            for n in range(count):
                out[-1, n] += out[row, n] if agreement >= 0 else -out[row, n]
    return out


class MotionRegression:
    def __init__(self, rows: int) -> None:
        size = 3 * len(_LAGS)
        self._products, self._crossed = np.zeros((size, size)), np.zeros((size, rows))
        self._identity = np.eye(size)

    def clean(self, light: Floats, acc: Floats) -> Floats:
        """`light` is from `latest`, and `acc` is a whole block. Neither has gaps."""
        end = acc.shape[1]
        lagged = np.concatenate([acc[:, end - lag - LENGTH : end - lag] for lag in _LAGS])
        self._products += _PACE * (lagged @ lagged.T - self._products)
        self._crossed += _PACE * (lagged @ light.T - self._crossed)
        ridge = _RIDGE * self._products.trace() / len(lagged) + LENGTH * _NOISE_G**2
        weights = np.linalg.solve(self._products + ridge * self._identity, self._crossed)
        cleaned: Floats = light - weights.T @ lagged
        return cleaned
