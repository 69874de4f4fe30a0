"""Compares two sets of beats by their ensemble averages."""

import numpy as np

from estimators.bed.model import MIN_BEATS
from estimators.kernel import Floats


def likeness(white: Floats, starts: Floats, others: Floats, length: int) -> float:
    """How alike two sets of beats are on average: 1 if equal in shape and size, 0 if unrelated.

    It is twice the mean product of a beat from each set, over the sum of the mean products within
    the sets. No beat is multiplied with itself, so noise does not lower it.
    """
    first, second = _segments(white, starts, length), _segments(white, others, length)
    if min(len(first), len(second)) < MIN_BEATS:
        return 0.0
    within = _mean_product(first) + _mean_product(second)
    return 2 * float(first.mean(axis=0) @ second.mean(axis=0)) / within if within > 0 else 0.0


def _segments(white: Floats, starts: Floats, length: int) -> Floats:
    """A row for each whole beat, with the channels end to end."""
    starts = starts[(starts >= 0) & (starts + length + 1 < white.shape[1])]
    index, fraction = starts.astype(np.int64)[:, None] + np.arange(length), starts[:, None] % 1
    return np.hstack(list(white[:, index] * (1 - fraction) + white[:, index + 1] * fraction))


def _mean_product(segments: Floats) -> float:
    total, count = segments.sum(axis=0), len(segments)
    return float(total @ total - (segments * segments).sum()) / (count * (count - 1))
