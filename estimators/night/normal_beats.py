"""Tells normal beat intervals from premature beats and misreadings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimators.night.figures import Interval

_NORMAL_SPREAD = 0.2  # the customary limit of a normal interval around its neighbours' median
_EARLY = 0.8  # of the interval before; breathing seldom shortens one so abruptly
_REBOUND = 1.3  # the interval after a premature beat, over the one before that beat
_SPLIT = 1.3  # two intervals that sum to less than this many usual ones are one, cut in two
_AT_ONCE = 4096  # medians, so that a night's neighbours are never all in memory

_Floats = NDArray[np.float64]
_Flags = NDArray[np.bool_]


class JudgedIntervals(NamedTuple):
    """Arrays of one length. A run's first and last interval cannot be judged, and are left out."""

    t_s: _Floats
    ms: _Floats
    premature: _Flags
    normal: _Flags
    step_ms: _Floats  # from the interval before; NaN unless both are normal

    @property
    def has_step(self) -> _Flags:
        return ~np.isnan(self.step_ms)


def judge_intervals(runs: Sequence[Sequence[Interval]], neighbours: int) -> JudgedIntervals:
    """Each is set against the median of so many `neighbours` on either side, within its run."""
    t_s = np.array([interval[0] for run in runs for interval in run], float)
    # NaN between the runs keeps each interval's neighbours within its own.
    gap = [np.nan] * neighbours
    padded = np.array([*gap, *(ms for run in runs for ms in [i[1] for i in run] + gap)], float)
    places = np.flatnonzero(~np.isnan(padded))
    inner = ~np.isnan(padded[places - 1] + padded[places + 1])
    t_s, places = t_s[inner], places[inner]
    before, ms, after = (padded[places + offset] for offset in (-1, 0, 1))
    usual = _medians_around(padded, places, neighbours)
    # It must be early in itself, and not just lie beside a missed or an extra detection.
    premature = (ms < _EARLY * before) & (after > _REBOUND * ms)
    premature &= ms < (1 - _NORMAL_SPREAD / 2) * usual
    premature &= np.minimum(before, after) + ms > _SPLIT * usual

    def holds_before(flags: _Flags) -> _Flags:
        by_place = np.zeros(len(padded), bool)
        by_place[places] = flags
        return np.asarray(by_place[places - 1])

    normal = ~premature & ~holds_before(premature) & (abs(ms - usual) <= _NORMAL_SPREAD * usual)
    step_ms = np.where(normal & holds_before(normal), ms - before, np.nan)
    return JudgedIntervals(t_s, ms, premature, normal, step_ms)


def _medians_around(padded: _Floats, places: NDArray[np.intp], neighbours: int) -> _Floats:
    offsets = np.array([n for n in range(-neighbours, neighbours + 1) if n])
    medians = np.empty(len(places))
    for first in range(0, len(places), _AT_ONCE):
        near = np.sort(padded[places[first : first + _AT_ONCE, None] + offsets])  # NaN comes last
        rows, count = np.arange(len(near)), (~np.isnan(near)).sum(axis=1)
        middles = near[rows, count // 2] + near[rows, (count - 1) // 2]
        medians[first : first + _AT_ONCE] = middles / 2
    return medians
