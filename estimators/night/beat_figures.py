"""Variability and premature beats, from unbroken runs of trusted intervals outside AF."""

import math
from collections.abc import Iterable, Iterator, Sequence
from statistics import median
from typing import TYPE_CHECKING

from estimators.events import AfEpisode
from estimators.night.figures import LEAST_SHARE, Evidence, Figure, Interval, absent

if TYPE_CHECKING:
    from estimators.night.normal_beats import JudgedIntervals

_NEIGHBOURS = 5  # on either side: about two breaths, so their median is the rate of the moment
_SEGMENT_S = 300  # SDNN grows with the span, and five minutes is the usual one
_LEAST_SEGMENT_BEATS = 100
_LEAST_BASIS_S = 120
_JOIN_S = 0.1  # allows for the change of delay between two sensors
_TOO_FEW = "there were too few clear, regular heartbeats in a row"


def beat_figures(evidence: Evidence) -> dict[str, Figure]:
    judged = _judged(evidence.intervals, evidence.af_episodes)
    normal_ms, segment_of = judged.ms[judged.normal], judged.t_s[judged.normal] // _SEGMENT_S
    segments = (normal_ms[segment_of == number] for number in set(segment_of.tolist()))
    spreads = [float(part.std(ddof=1)) for part in segments if len(part) >= _LEAST_SEGMENT_BEATS]
    steps_ms = judged.step_ms[judged.has_step].tolist()
    seen_s, normal_s = float(judged.ms.sum()) / 1000, float(normal_ms.sum()) / 1000
    least_s = max(_LEAST_BASIS_S, LEAST_SHARE * evidence.duration_s)
    figures = absent(("rmssd_ms", "sdnn_ms"), round(normal_s), _TOO_FEW)
    if normal_s >= least_s and steps_ms and spreads:
        figures["rmssd_ms"] = Figure(rmssd_ms(steps_ms), round(normal_s))
        figures["sdnn_ms"] = Figure(round(median(spreads), 1), round(normal_s))
    if seen_s < least_s:
        return figures | absent(("premature_beats", "premature_percent"), round(seen_s), _TOO_FEW)
    premature = int(judged.premature.sum())
    figures["premature_beats"] = Figure(premature, round(seen_s))
    figures["premature_percent"] = Figure(round(100 * premature / len(judged.ms), 3), round(seen_s))
    return figures


def normal_steps(
    intervals: Iterable[Interval], af: Sequence[AfEpisode]
) -> tuple[list[float], list[float]]:
    """The times, and the sizes in ms, of the changes from one normal interval to the next."""
    judged = _judged(intervals, af)
    return judged.t_s[judged.has_step].tolist(), judged.step_ms[judged.has_step].tolist()


def rmssd_ms(steps_ms: Sequence[float]) -> float:
    return round(math.hypot(*steps_ms) / math.sqrt(len(steps_ms)), 1)


def _judged(intervals: Iterable[Interval], af: Sequence[AfEpisode]) -> "JudgedIntervals":
    from estimators.night.normal_beats import judge_intervals  # loads numpy

    return judge_intervals(list(unbroken_runs(intervals, af)), _NEIGHBOURS)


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
