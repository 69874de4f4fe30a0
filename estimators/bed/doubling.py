"""Tests a train of beats against one at twice its rate.

A template that spans two beats fits a fast heart as well as the single beat does, so goodness of
fit cannot choose between a rate and its half. The added beats can. If they are real, their
ensemble average is that of the others. If they are noise, or a slow beat's later waves, it is not.

Periods, lengths and positions are in samples of the 100 Hz grid.
"""

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimators.bed.fitting import Fit, fit_beats
from estimators.bed.guesses import detect, shift_to_onset
from estimators.bed.inverse_model import single_beat
from estimators.bed.likeness import likeness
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

    def met(self, alike: float, gain: float) -> bool:
        return alike >= self.likeness and gain >= self.snr_gain


# A fast, regular heart has a likeness of 0.98 or more. A slow beat's two waves have less.
_REGULAR_WINS = (_Bounds(likeness=0.97, snr_gain=0.4),)
# In AF the added beats are the weak ones. They may be less alike still if the model gains by them.
_IRREGULAR_WINS = (_Bounds(likeness=0.94, snr_gain=0.4), _Bounds(likeness=0.82, snr_gain=1.8))
_UNDECIDED = _Bounds(likeness=0.86, snr_gain=0.9)  # short of a win, but too close for either rate


def at_full_rate(signal: Floats, breath: Floats, found: Fit) -> Generator[None, None, Fit | None]:
    """The fit with the beats that `found` skips, or None if it skips none. Yields before a test.

    Where the two rates cannot be told apart, the result does not count as a heartbeat.
    """
    faster = None
    for _ in range(_MAX_DOUBLINGS):
        if found.is_noise or found.train.rivals.contested_share < _MIN_CONTESTED:
            break
        yield
        if (doubled := _doubled(signal, breath, found)) is None:
            break
        found = faster = doubled
        if not found.is_heartbeat:
            break
    return faster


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
    irregular = faster.train.is_irregular()
    if any(least.met(alike, gain) for least in (_IRREGULAR_WINS if irregular else _REGULAR_WINS)):
        return faster
    if irregular and _UNDECIDED.met(alike, gain):
        return replace(found, is_heartbeat=False)
    return None
