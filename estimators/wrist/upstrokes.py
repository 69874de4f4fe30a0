"""Picks the upstrokes of pulses from a window of slope. Spans are in samples at 50 Hz."""

import numpy as np

from estimators.kernel import Floats, Ints, kernel

_REFRACTORY = 10  # 0.2 s; pulses at 220 bpm are 0.27 s apart
_LONGEST = 105  # 2.1 s holds a pulse at 30 bpm
_BOUNDS = (0.4, 1.5)  # of the window's steepest upstrokes: what is usual in a lull or a jolt
_STRONG = 0.4  # of the steepest upstrokes around; breathing seldom takes more than half away
_DICROTIC_SPAN = 23  # the dicrotic wave rises within 0.46 s of the upstroke
_DICROTIC_HEIGHT = 0.55  # and less steeply than this share of it
_SPLIT = 1.15  # of the usual interval: two true ones are seldom shorter
_ROOMY = 1.25  # of the usual interval: a gap this long may hide a weak pulse
_ROOMY_IRREGULAR = 1.1  # in AF two short intervals fit into little more than a usual one
_IRREGULAR = 0.12  # of the usual interval: a median change from beat to beat that sleep lacks
_WEAK = 0.13  # a weak pulse's excess times the gap's spare room: more room needs less proof
_LEAST_SPARE = 0.3  # so a wave half as steep as a pulse counts even in a tight gap
_MOST_SPARE = 0.8  # of the usual interval: this is room enough for any beat
_HINT = 0.19  # an excess this high is no proof of a pulse, but puts the interval in doubt
_PAUSE = 1.8  # of the usual interval: longer, and a beat may have made no pulse at all
_WEAK_CLEARANCE = 13  # 0.26 s between a weak pulse and each neighbour


@kernel
def _median(values: Floats, count: int) -> float:
    """The median of the first `count` values, which it sorts. Numba's own compiles slowly."""
    for i in range(1, count):
        value, j = values[i], i
        while j > 0 and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value
    return float(values[(count - 1) // 2] + values[count // 2]) / 2


@kernel
def _crests(slope: Floats, sign: float, crests: Ints) -> int:
    """List each local maximum that no higher one is too near to."""
    count = 0
    value, after = sign * slope[0], sign * slope[1]
    for i in range(1, len(slope) - 1):
        before, value, after = value, after, sign * slope[i + 1]
        if (value > before) & (value >= after):  # one seldom-taken branch is quicker than two
            if count == 0 or i - crests[count - 1] > _REFRACTORY:
                crests[count] = i
                count += 1
            elif value > sign * slope[crests[count - 1]]:
                crests[count - 1] = i
    return count


@kernel
def _keep_strong(slope: Floats, sign: float, crests: Ints, strong: Ints, work: Floats) -> int:
    heights = np.empty(len(crests))
    around = np.empty(len(crests))
    for k in range(len(crests)):
        heights[k] = sign * slope[crests[k]]
    for k in range(len(crests)):
        before = after = heights[k]
        j = k - 1
        while j >= 0 and crests[k] - crests[j] <= _LONGEST:
            before = max(before, heights[j])
            j -= 1
        j = k + 1
        while j < len(crests) and crests[j] - crests[k] <= _LONGEST:
            after = max(after, heights[j])
            j += 1
        # The lower side, so that a jolt or a change of gain hides no pulse beside it.
        around[k] = min(before, after)
        edge = min(crests[k], len(slope) - 1 - crests[k])
        if edge < _LONGEST or np.isnan(slope[crests[k] - _LONGEST] + slope[crests[k] + _LONGEST]):
            around[k] = max(before, after)
        work[k] = around[k]
        # Just after a gap, a low edge may be the dicrotic wave of a pulse that the gap hides.
        if heights[k] < _DICROTIC_HEIGHT * after:
            for value in slope[max(crests[k] - _DICROTIC_SPAN, 0) : crests[k]]:
                if np.isnan(value):
                    heights[k] = 0.0
    usual = _median(work, len(crests))
    count, last = 0, -1
    for k in range(len(crests)):
        if heights[k] <= _STRONG * max(min(around[k], _BOUNDS[1] * usual), _BOUNDS[0] * usual):
            continue
        soon = last >= 0 and crests[k] - crests[last] <= _DICROTIC_SPAN
        if not (soon and heights[k] < _DICROTIC_HEIGHT * heights[last]):
            strong[count], last = crests[k], k
            count += 1
    return count


@kernel
def _drop_intruders(strong: Ints, usual: float) -> int:
    """Remove each edge that splits a usual interval in two; a premature beat delays the next."""
    count = 1
    for k in range(1, len(strong) - 1):
        span = strong[k + 1] - strong[count - 1]
        next_fits_worse = abs(span - usual) >= abs(strong[k] - strong[count - 1] - usual)
        if span > _SPLIT * usual or next_fits_worse:
            strong[count] = strong[k]
            count += 1
    strong[count] = strong[-1]
    return count + 1


@kernel
def _excess(slope: Floats, strong: Ints, k: int, lag: int, work: Floats) -> float:
    """How far the slope `lag` after pulse `k` is above that after the others, in upstrokes.

    A dicrotic wave follows every pulse at the same lag, so it has no excess.
    """
    count = 0
    for j in range(len(strong) - 1):
        if j != k and strong[j + 1] - strong[j] > lag + _REFRACTORY // 2:
            share = slope[strong[j] + lag] / slope[strong[j]]
            if not np.isnan(share):
                work[count] = share
                count += 1
    expected = _median(work, count) if count >= 3 else 0.0
    height = (slope[strong[k]] + slope[strong[k + 1]]) / 2
    return float(slope[strong[k] + lag] - expected * slope[strong[k]]) / float(height)


@kernel
def find_upstrokes(slope: Floats, sign: float, found: Ints, doubtful: Ints) -> int:
    """Write the index of each pulse's steepest sample to `found`, and return how many.

    `doubtful` is 1 where the interval before a pulse may hide another, too weak to be sure of.
    """
    crests = np.empty(len(slope) // _REFRACTORY + 1, np.int64)
    crests = crests[: _crests(slope, sign, crests)]
    if len(crests) < 3:
        return 0
    work = np.empty(len(crests))
    strong = np.empty(len(crests), np.int64)
    strong = strong[: _keep_strong(slope, sign, crests, strong, work)]
    if len(strong) < 3:
        return 0
    for k in range(len(strong) - 1):
        work[k] = strong[k + 1] - strong[k]
    usual = _median(work, len(strong) - 1)
    for k in range(len(strong) - 2):
        work[k] = abs(strong[k + 2] - 2 * strong[k + 1] + strong[k])
    irregular = _median(work, len(strong) - 2) > _IRREGULAR * usual
    strong = strong[: _drop_intruders(strong, usual)]
    doubtful[:] = 0
    count = 0
    for k in range(len(strong) - 1):
        found[count] = strong[k]
        count += 1
        room = (strong[k + 1] - strong[k]) / usual
        if room < (_ROOMY_IRREGULAR if irregular else _ROOMY):
            continue
        if np.isnan(slope[strong[k] : strong[k + 1]].sum()):
            continue  # the room is that of a pulse which a gap hides
        best, best_excess = -1, _HINT
        for crest in crests:
            if strong[k] + _WEAK_CLEARANCE <= crest <= strong[k + 1] - _WEAK_CLEARANCE:
                excess = _excess(slope, strong, k, crest - strong[k], work)
                if excess > best_excess:
                    best, best_excess = int(crest), excess
        spare = max(_LEAST_SPARE, min(room - 1, _MOST_SPARE))
        if best >= 0 and best_excess * spare > _WEAK and sign * slope[best] > 0:
            found[count] = best
            count += 1
        elif (best >= 0 and room >= _ROOMY) or room > _PAUSE:
            doubtful[count] = 1
    found[count] = strong[-1]
    return count + 1
