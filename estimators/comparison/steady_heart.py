"""For a heart whose intervals vary less than the sensor's error, such as a paced one.

Slow changes of rate still add up: they put the beats ahead of or behind any smooth curve. Two
sides that share that lead and lag throughout show one heart, though perhaps a few beats apart.
"""

import numpy as np

from estimators.comparison.search import IntervalSearch, Line
from estimators.comparison.series import Floats
from estimators.comparison.stretches import Stretch, judged, shifted

MOSTLY = 0.6  # unrelated beats come together for a third of the time at most

_LINES_TRIED = 12
_SHIFTS = range(-12, 13)
_FEWEST_IN_STEP = 200  # unrelated hearts keep step for two or three minutes somewhere in a night
_FEWEST_FOR_PROOF = 400
_GROUP = 16  # beats whose median is taken, to be rid of the sensor's jitter
_SHARED_SWING = 12.0  # times the misfit


def in_step_throughout(search: IntervalSearch, tried: list[Stretch]) -> Stretch | None:
    """The best line that keeps most of the beats together wherever the two sides overlap."""
    longest = sorted(tried, key=lambda stretch: -stretch.together)[:_LINES_TRIED]
    whole = [judged(search, _overlap(search, each.line), each.line) for each in longest]
    if not whole:
        return None
    best = max(whole, key=lambda stretch: stretch.together)
    shorter = min(len(search.end_s), len(search.reference_s))
    enough = max(
        MOSTLY * search.comparable(best.line), shorter / 3, min(_FEWEST_IN_STEP, 0.9 * shorter)
    )
    if best.together < enough:
        return None
    lines = [shifted(search, best.run, best.line, beats) for beats in _SHIFTS]
    line = min(lines, key=lambda line: _slow_size_s(search.residuals_s(best.run, line)))
    return judged(search, _overlap(search, line), line)


def shares_slow_changes(search: IntervalSearch, stretch: Stretch) -> bool:
    if stretch.together < _FEWEST_FOR_PROOF:
        return False
    partners = search.partners(stretch.run, stretch.line).clip(max=len(search.reference_s) - 1)
    t_s = search.reference_s[partners]
    swing_s = []
    # The count of beats is lost at a gap of the reference, so each side of one has its own curve.
    for part in np.array_split(np.arange(len(t_s)), search.gaps_within(partners)):
        if len(np.unique(partners[part])) > _GROUP:
            curve = np.polynomial.Polynomial.fit(partners[part], t_s[part], 3)
            swing_s.append(t_s[part] - curve(partners[part]))
    misfit_s = _slow_size_s(search.residuals_s(stretch.run, stretch.line))
    return bool(swing_s) and _slow_size_s(np.concatenate(swing_s)) > _SHARED_SWING * misfit_s + 0.02


def _overlap(search: IntervalSearch, line: Line) -> slice:
    return slice(*np.searchsorted(line(search.end_s), search.reference_s[[0, -1]]).tolist())


def _slow_size_s(values_s: Floats) -> float:
    groups = values_s[: len(values_s) // _GROUP * _GROUP].reshape(-1, _GROUP)
    return float(np.median(np.abs(np.median(groups, axis=1)))) if len(groups) else 0.0
