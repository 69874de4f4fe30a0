"""Variability and premature beats, from unbroken runs of trusted intervals outside AF."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from statistics import median

from estimators.events import AfEpisode
from estimators.night.figures import LEAST_SHARE, Evidence, Figure, Interval, absent

_NEIGHBOURS = 5  # on either side: about two breaths, so their median is the rate of the moment
_NORMAL_SPREAD = 0.2  # the customary limit of a normal interval around that median
_EARLY = 0.8  # of the interval before; breathing seldom shortens one so abruptly
_REBOUND = 1.3  # the interval after a premature beat, over the one before that beat
_SPLIT = 1.3  # two intervals that sum to less than this many usual ones are one, cut in two
_SEGMENT_S = 300  # SDNN grows with the span, and five minutes is the usual one
_LEAST_SEGMENT_BEATS = 100
_LEAST_BASIS_S = 120
_JOIN_S = 0.1  # allows for the change of delay between two sensors
_TOO_FEW = "there were too few clear, regular heartbeats in a row"


def beat_figures(evidence: Evidence) -> dict[str, Figure]:
    segments: defaultdict[int, list[float]] = defaultdict(list)
    steps_ms: list[float] = []
    seen_s = normal_s = 0.0
    seen = premature = 0
    for run in unbroken_runs(evidence.intervals, evidence.af_episodes):
        lengths = [ms for _, ms, _ in run]
        after_normal, rebound_at = False, -1
        for i in range(1, len(run) - 1):
            before, ms, after = lengths[i - 1 : i + 2]
            near = sorted(
                lengths[max(i - _NEIGHBOURS, 0) : i] + lengths[i + 1 : i + _NEIGHBOURS + 1]
            )
            usual = (near[len(near) // 2] + near[(len(near) - 1) // 2]) / 2
            seen, seen_s = seen + 1, seen_s + ms / 1000
            if (
                ms < _EARLY * before
                and after > _REBOUND * ms
                and _is_truly_early(before, ms, after, usual)
            ):
                premature, rebound_at = premature + 1, i + 1
            normal = i > rebound_at and abs(ms - usual) <= _NORMAL_SPREAD * usual
            if normal:
                normal_s += ms / 1000
                segments[int(run[i][0] // _SEGMENT_S)].append(ms)
                if after_normal:
                    steps_ms.append(ms - before)
            after_normal = normal
    spreads = [_deviation(part) for part in segments.values() if len(part) >= _LEAST_SEGMENT_BEATS]
    least_s = max(_LEAST_BASIS_S, LEAST_SHARE * evidence.duration_s)
    figures = absent(("rmssd_ms", "sdnn_ms"), round(normal_s), _TOO_FEW)
    if normal_s >= least_s and steps_ms and spreads:
        rmssd_ms = math.sqrt(sum(step * step for step in steps_ms) / len(steps_ms))
        figures["rmssd_ms"] = Figure(round(rmssd_ms, 1), round(normal_s))
        figures["sdnn_ms"] = Figure(round(median(spreads), 1), round(normal_s))
    if seen_s < least_s:
        return figures | absent(("premature_beats", "premature_percent"), round(seen_s), _TOO_FEW)
    figures["premature_beats"] = Figure(premature, round(seen_s))
    figures["premature_percent"] = Figure(round(100 * premature / seen, 3), round(seen_s))
    return figures


def _is_truly_early(before: float, ms: float, after: float, usual: float) -> bool:
    """Early in itself, and not just beside a missed or an extra detection."""
    return ms < (1 - _NORMAL_SPREAD / 2) * usual and min(before, after) + ms > _SPLIT * usual


def _deviation(values: Sequence[float]) -> float:
    mean = sum(values) / len(values)
    return math.sqrt(sum((value - mean) ** 2 for value in values) / (len(values) - 1))


def unbroken_runs(
    intervals: Iterable[Interval], af: Sequence[AfEpisode] = ()
) -> Iterator[list[Interval]]:
    """Those outside `af` that are long enough to show a rhythm."""
    run: list[Interval] = []
    ahead = sorted(af, key=lambda episode: -episode.start_s)
    for interval in intervals:
        t_s, ms, _ = interval
        while ahead and ahead[-1].end_s < t_s:
            ahead.pop()
        if ahead and ahead[-1].start_s <= t_s:
            continue
        if run and abs(t_s - run[-1][0] - ms / 1000) > _JOIN_S:
            if len(run) > _NEIGHBOURS:
                yield run
            run = []
        run.append(interval)
    if len(run) > _NEIGHBOURS:
        yield run
