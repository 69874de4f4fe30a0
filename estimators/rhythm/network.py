"""The small network that turns features into the log odds of AF."""

import numpy as np

from estimators.kernel import Floats, kernel
from estimators.rhythm.features import FEATURE_COUNT

_EVEN_RHYTHM_LOG_ODDS = -4.0  # the most an even rhythm gets: a network can take a fast one for AF


def parse_weights(text: str) -> Floats:
    """A row for each hidden unit: its input weights, its bias, and its weight in the output."""
    return np.array(text.split(), dtype=np.float64).reshape(-1, FEATURE_COUNT + 2)


@kernel
def log_odds(features: Floats, verdicts: Floats, weights: Floats) -> Floats:
    """One value for each row that `describe` gave; NaN where it was unreadable."""
    result = np.zeros(len(features))
    for row in range(len(features)):
        total = 0.0
        for unit in range(len(weights)):
            level = weights[unit, -2]
            for k in range(features.shape[1]):
                level += weights[unit, k] * features[row, k]
            total += weights[unit, -1] * max(level, 0.0)
        if verdicts[row] == 1:
            result[row] = total
        elif verdicts[row] == 0:
            result[row] = min(total, _EVEN_RHYTHM_LOG_ODDS)
        else:
            result[row] = np.nan
    return result
