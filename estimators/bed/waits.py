"""What the heart band shows during a long wait between two beats."""

import numpy as np

from estimators.bed.history import History, time_of
from estimators.bed.model import BeatModel
from estimators.bed.whitening import apply_filters
from estimators.events import Wait
from estimators.kernel import Floats
from estimators.sensor import GRID_HZ

_CONTEXT_S = 20  # before the wait, so that beats and not its silence set the level of movement
_RINGING_S = 0.8  # a beat's own waves last this long
_ONSET_S = 0.1  # a beat may begin this long before its template
_SPAN = 30  # samples: the strong waves of one beat, whatever its shape
_LIVE_NOISE = 1e-3  # of the usual noise power; a gap that was filled with a straight line has less

# As shares of the weaker of the two beats at the wait's ends.
_QUIET_MATCH = 0.3
_QUIET_POWER = 0.35
_LEAST_AMPLITUDE = 0.5  # of those beats, where the template has 1


def wait_between(history: History, model: BeatModel, start_s: float, end_s: float) -> Wait:
    """The times are those at which the two beats' templates start."""
    first = max(int(start_s) - _CONTEXT_S, history.oldest)
    start, end = (round((t_s - time_of(first)) * GRID_HZ) for t_s in (start_s, end_s))
    signal, usable = history.heart_band(first, history.now)
    if start < 0 or not usable[start // GRID_HZ : end // GRID_HZ + 1].all():
        return Wait.BROKEN
    white, template = apply_filters(signal, model.filters), model.template
    match = template.match(white)
    if end >= len(match):
        return Wait.UNKNOWN
    between = white[:, start + round(_RINGING_S * GRID_HZ) : end - round(_ONSET_S * GRID_HZ)]
    amplitude = min(match[max(at - 2, 0) : at + 3].max() for at in (start, end))
    power = min(_powers(white[:, at : at + template.length]).max() for at in (start, end))
    powers = _powers(between)
    if powers.min() < _LIVE_NOISE * template.noise_power:
        return Wait.BROKEN
    quiet = (
        amplitude > _LEAST_AMPLITUDE
        and powers.max() < _QUIET_POWER * power
        and template.match(np.ascontiguousarray(between)).max() < _QUIET_MATCH * amplitude
    )
    return Wait.QUIET if quiet else Wait.UNKNOWN


def _powers(white: Floats) -> Floats:
    """The mean power in each stretch of `_SPAN` samples."""
    return np.convolve((white * white).sum(axis=0), np.full(_SPAN, 1 / _SPAN), "valid")
