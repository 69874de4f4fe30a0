"""Tests a train of beats against one at twice its rate.

A template that spans two beats fits a fast heart as well as the single beat does, so goodness of
fit cannot choose between a rate and its half. The added beats can. If they are real, their
ensemble average is that of the others. If they are noise, or a slow beat's later waves, it is not.

Periods, lengths and positions are in samples of the 100 Hz grid.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from estimators.bed.fitting import Fit, fit_beats
from estimators.bed.guesses import detect, shift_to_onset
from estimators.bed.inverse_model import single_beat
from estimators.bed.model import MIN_BEATS, template_length
from estimators.bed.whitening import apply_filters
from estimators.kernel import Floats

_MIN_CONTESTED = 0.2  # the share of the window; with less, there is nothing to add
_MAX_DOUBLINGS = 2
_MIN_PERIOD = 33.0
_ITERATIONS = 2
_MIN_COUNT_RATIO = 1.2  # of the beats; a few missed ones are the detector's to find
_SAME_BEAT_SAMPLES = 5


class _Bounds(NamedTuple):
    likeness: float
    snr_gain: float  # of the faster model over the slower


# A fast, regular heart has a likeness of 0.98 or more. A slow beat's two waves have less.
_REGULAR_WINS = (_Bounds(likeness=0.97, snr_gain=0.4),)
# In AF the added beats are the weak ones. They may be less alike still if the model gains by them.
_IRREGULAR_WINS = (_Bounds(likeness=0.94, snr_gain=0.4), _Bounds(likeness=0.82, snr_gain=1.8))


def at_full_rate(signal: Floats, breath: Floats, found: Fit) -> Generator[None, None, Fit | None]:
    """The fit with the beats that `found` skips, or None if it skips none. Yields before a test."""
    faster = None
    for _ in range(_MAX_DOUBLINGS):
        if found.is_noise or found.train.rivals.contested_share < _MIN_CONTESTED:
            break
        yield
        if (doubled := _doubled(signal, breath, found)) is None:
            break
        found = faster = doubled
    return faster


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


def _doubled(signal: Floats, breath: Floats, found: Fit) -> Fit | None:
    # A template of half the period cannot hold two beats.
    period = max(found.period / 2, _MIN_PERIOD)
    white = apply_filters(signal, found.model.filters)
    white /= white.std()
    amplitudes = np.ones(len(found.train.starts))
    starts = found.train.starts
    starts = known = starts + shift_to_onset(white, starts, amplitudes, period)
    for _ in range(_ITERATIONS):
        beat = single_beat(white, starts, amplitudes, template_length(period))
        train = detect(white, beat, period)
        if len(train.starts) < MIN_BEATS:
            return None
        starts, amplitudes = train.starts, train.even_amplitudes()
    faster = fit_beats(signal, breath, train, period, found.explained)
    if faster is None or len(starts := faster.train.starts) < _MIN_COUNT_RATIO * len(known):
        return None
    added = abs(starts[:, None] - known).min(axis=1) > _SAME_BEAT_SAMPLES
    # The slower model's whitening counts. The faster one's suppresses what sets the two apart.
    alike = likeness(white, starts[added], starts[~added], int(faster.period))
    gain = faster.model.snr / found.model.snr
    bounds = _IRREGULAR_WINS if faster.train.is_irregular() else _REGULAR_WINS
    wins = any(alike >= least.likeness and gain >= least.snr_gain for least in bounds)
    return faster if wins else None


def _segments(white: Floats, starts: Floats, length: int) -> Floats:
    """A row for each whole beat, with the channels end to end."""
    starts = starts[(starts >= 0) & (starts + length + 1 < white.shape[1])]
    index, fraction = starts.astype(np.int64)[:, None] + np.arange(length), starts[:, None] % 1
    return np.hstack(list(white[:, index] * (1 - fraction) + white[:, index + 1] * fraction))


def _mean_product(segments: Floats) -> float:
    total, count = segments.sum(axis=0), len(segments)
    return float(total @ total - (segments * segments).sum()) / (count * (count - 1))
