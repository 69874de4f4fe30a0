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
def _link_scores(period: float, overlap: Floats) -> Floats:
    """By prior and lag."""
    links = np.empty((len(_SPREADS), LONGEST + 1))
    centre = np.log(period)
    for prior in range(len(_SPREADS)):
        row, spread = links[prior], _SPREADS[prior]
        width_cost, steepness = np.log(spread / _SPREADS[0]), 1 / spread**2
        for lag in range(LONGEST + 1):
            square = 0.5 * (_LOG_LAGS[lag] - centre) ** 2
            stray = _STRAY_COST + square / _STRAY_SPREAD**2
            row[lag] = -min(width_cost + square * steepness, stray, _BREAK_COST)
        for lag in range(len(overlap)):
            row[lag] -= overlap[lag]
    return links


@kernel
def _opening(links: Floats, place: int, period: float) -> float:
    """The score of a train that starts at `place`."""
    if place > LONGEST:
        return -_BREAK_COST
    return 0.0 if place <= period else max(float(links[place]), -_BREAK_COST)


@kernel
def _best_totals(places: Ints, scores: Floats, links: Floats, period: float) -> Floats:
    """By prior, the score of the best path up to each candidate."""
    totals = np.empty((len(_SPREADS), len(places)))
    broken = np.full(len(_SPREADS), -np.inf)
    oldest = newest = 0
    for j in range(len(places)):
        here = places[j]
        while here - places[oldest] > LONGEST:
            for prior in range(len(_SPREADS)):
                broken[prior] = max(broken[prior], totals[prior, oldest] - _BREAK_COST)
            oldest += 1
        while newest < j and here - places[newest] >= SHORTEST:
            newest += 1
        # Side by side, the four priors take hardly longer than one.
        a, b, c, d = broken[0], broken[1], broken[2], broken[3]
        for i in range(np.uint64(oldest), np.uint64(newest)):  # unsigned needs no wrap-around test
            lag = np.uint64(here - places[i])
            a, b = max(a, totals[0, i] + links[0, lag]), max(b, totals[1, i] + links[1, lag])
            c, d = max(c, totals[2, i] + links[2, lag]), max(d, totals[3, i] + links[3, lag])
        for prior, best in enumerate((a, b, c, d)):
            totals[prior, j] = max(best, _opening(links[prior], here, period)) + scores[j]
    return totals


@kernel
def _trace_back(places: Ints, totals: Floats, links: Floats, period: float, last: int) -> Ints:
    chosen, first = np.empty(len(places), np.int64), len(places)
    while last >= 0:
        first -= 1
        chosen[first], here = last, places[last]
        best, last = _opening(links, here, period), -1
        for i in range(chosen[first]):
            lag = here - places[i]
            reached = totals[i] + (links[lag] if lag <= LONGEST else -_BREAK_COST)
            if reached > best and lag >= SHORTEST:
                best, last = reached, i
    return chosen[first:]


@kernel
def _interval_odds(
    places: Ints,
    scores: Floats,
    links: Floats,
    ahead: Floats,
    behind: Floats,
    chosen: Ints,
    total: float,
) -> Floats:
    """`ahead` and `behind` score the best path to each candidate from either end."""
    count, odds, oldest = len(places), np.zeros(len(chosen)), 0
    for n in range(1, len(chosen)):
        left, right = chosen[n - 1], chosen[n]
        middle, rival = (places[left] + places[right]) // 2, total - _SURE
        while places[oldest] < middle - LONGEST:
            oldest += 1
        for i in range(oldest, right):
            if places[i] > middle:
                break
            if ahead[i] + behind[count - 1 - i] - scores[i] <= total - _SURE:
                continue
            for j in range(max(i, left) + 1, count):
                lag = places[j] - places[i]
                if lag > LONGEST:
                    break
                if places[j] > middle and lag >= SHORTEST and (i != left or j != right):
                    rival = max(rival, ahead[i] + links[lag] + behind[count - 1 - j])
        if places[right] - places[left] <= LONGEST:
            odds[n] = total - rival
    return odds


@kernel
def best_train(
    places: Ints, scores: Floats, overlap: Floats, period: float, end: int
) -> tuple[Ints, Floats, float]:
    """The chosen candidates, the log odds of the interval before each, and the train's score.

    `scores` are log odds of a beat. `overlap[lag]` is what two beats that far apart owe to each
    other's waves. An interval's odds are against the best train without it.
    """
    count, links = len(places), _link_scores(period, overlap)
    ahead = _best_totals(places, scores, links, period)
    best, last, total = 0, -1, -np.inf
    for prior in range(len(_SPREADS)):
        for j in range(count):
            left = end - places[j]
            closed = ahead[prior, j] + (0.0 if left <= period else links[prior, min(left, LONGEST)])
            if closed > total:
                best, last, total = prior, j, closed
    chosen = _trace_back(places, ahead[best], links[best], period, last)
    mirrored_places, mirrored_scores = np.empty(count, np.int64), np.empty(count)
    for i in range(count):
        mirrored_places[i], mirrored_scores[i] = end - places[count - 1 - i], scores[count - 1 - i]
    behind = _best_totals(mirrored_places, mirrored_scores, links, period)
    odds = _interval_odds(places, scores, links[best], ahead[best], behind[best], chosen, total)
    return chosen, odds, total
