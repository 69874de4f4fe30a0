"""Chooses the train of beats among scored candidates, by dynamic programming.

Each window is tried with priors on the interval from steady to wildly irregular, and the
likeliest is kept. One prior for all would smooth AF into a regular rhythm.
"""

import numpy as np

from estimators.kernel import Floats, Ints, kernel

SHORTEST, LONGEST = 27, 300  # samples; past the longest, the train is broken, not slow
_SPREADS = (0.04, 0.1, 0.22, 0.42)  # of the log interval
_STRAY_COST, _STRAY_SPREAD = 3.5, 0.4  # a premature beat, or the pause after it
_BREAK_COST = 8.0
_SURE = 10.0  # log odds; rivals further behind than this are not looked at
_LOG_LAGS = np.log(np.arange(LONGEST + 1).clip(1))


@kernel
def _link_scores(period: float, spread: float, overlap: Floats) -> Floats:
    links = np.empty(LONGEST + 1)
    centre, width_cost = np.log(period), np.log(spread / _SPREADS[0])
    for lag in range(LONGEST + 1):
        square = 0.5 * (_LOG_LAGS[lag] - centre) ** 2
        stray = _STRAY_COST + square / _STRAY_SPREAD**2
        links[lag] = -min(width_cost + square / spread**2, stray, _BREAK_COST)
    for lag in range(len(overlap)):
        links[lag] -= overlap[lag]
    return links


@kernel
def _best_paths(
    places: Ints, scores: Floats, links: Floats, period: float, end: int
) -> tuple[Floats, Ints, int, float]:
    """The best path's score up to each candidate, the steps back, and the best last one."""
    totals, before = np.empty(len(places)), np.empty(len(places), np.int64)
    oldest, broken, broken_at = 0, -_BREAK_COST, -1
    newest, last, best_total = 0, -1, -np.inf
    for j in range(len(places)):
        while places[j] - places[oldest] > LONGEST:
            if totals[oldest] - _BREAK_COST > broken:
                broken, broken_at = totals[oldest] - _BREAK_COST, oldest
            oldest += 1
        best, best_at = broken, broken_at
        if places[j] <= LONGEST:
            best = 0.0 if places[j] <= period else max(links[places[j]], -_BREAK_COST)
        while newest < j and places[j] - places[newest] >= SHORTEST:
            newest += 1
        here = places[j]
        for i in range(np.uint64(oldest), np.uint64(newest)):  # unsigned needs no wrap-around test
            reached = totals[i] + links[np.uint64(here - places[i])]
            if reached > best:
                best, best_at = reached, int(np.int64(i))
        totals[j], before[j] = best + scores[j], best_at
        left = end - places[j]
        closed = totals[j] + (0.0 if left <= period else links[min(left, LONGEST)])
        if closed > best_total:
            last, best_total = j, closed
    return totals, before, last, best_total


@kernel
def best_train(
    places: Ints, scores: Floats, overlap: Floats, period: float, end: int
) -> tuple[Ints, Floats, float]:
    """The chosen candidates, the log odds of the interval before each, and the train's score.

    `scores` are log odds of a beat. `overlap[lag]` is what two beats that far apart owe to each
    other's waves. An interval's odds are against the best train without it.
    """
    count = len(places)
    links = _link_scores(period, _SPREADS[0], overlap)
    ahead, before, last, total = _best_paths(places, scores, links, period, end)
    for spread in _SPREADS[1:]:
        wider = _link_scores(period, spread, overlap)
        trial = _best_paths(places, scores, wider, period, end)
        if trial[3] > total:
            links, (ahead, before, last, total) = wider, trial
    mirrored_places, mirrored_scores = np.empty(count, np.int64), np.empty(count)
    for i in range(count):
        mirrored_places[i], mirrored_scores[i] = end - places[count - 1 - i], scores[count - 1 - i]
    behind = _best_paths(mirrored_places, mirrored_scores, links, period, end)[0]
    chosen, first = np.empty(count, np.int64), count
    while last >= 0:
        first -= 1
        chosen[first], last = last, before[last]
    chosen = chosen[first:]
    odds, oldest = np.zeros(len(chosen)), 0
    in_reach = np.empty(count, np.bool_)
    for i in range(count):
        in_reach[i] = ahead[i] + behind[count - 1 - i] - scores[i] > total - _SURE
    for n in range(1, len(chosen)):
        left, right = chosen[n - 1], chosen[n]
        middle, rival = (places[left] + places[right]) // 2, total - _SURE
        while places[oldest] < middle - LONGEST:
            oldest += 1
        for i in range(oldest, right):
            if places[i] > middle:
                break
            for j in range(max(i, left) + 1, count if in_reach[i] else 0):
                lag = places[j] - places[i]
                if lag > LONGEST:
                    break
                if places[j] > middle and lag >= SHORTEST and (i != left or j != right):
                    rival = max(rival, ahead[i] + links[lag] + behind[count - 1 - j])
        if places[right] - places[left] <= LONGEST:
            odds[n] = total - rival
    return chosen, odds, total
