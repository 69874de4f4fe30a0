"""A patient's baseline of known AF, and what counts as a change from it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from estimators.night.urgency import (
    AF_BURDEN,
    AF_RATE,
    DAY_S,
    EPISODE,
    FAST_BPM,
    HOUR_S,
    Concern,
)

WEEK_S = 7 * DAY_S
WEEKS = 4  # of a baseline
LEAST_RATED_S = 300  # the rate of a shorter episode is no reason to return
MOSTLY_AF_PERCENT = 80  # such a night's mean heart rate stands for its rate in AF

_LEAST_JUDGED_S = 12 * HOUR_S
_LEAST_WEEKLY_AF_S = HOUR_S  # for a week's rate to count
_CONTINUOUS_PERCENT = 90
_LEAST_RISE, _MOST_RISE, _FALL = 5, 20, 30  # in points of burden
_RATE_STEP_BPM = 20
_SLOW_BPM = 50  # with no baseline


class Judged(NamedTuple):
    """The rhythm of a night, or of several in sum."""

    end_s: float
    judged_s: float
    af_s: float
    rated_s: float  # the part of the AF whose rate is known
    bpm_seconds: float

    @property
    def percent(self) -> float:
        return 100 * self.af_s / self.judged_s if self.judged_s else 0.0

    @property
    def mean_bpm(self) -> float | None:
        return self.bpm_seconds / self.rated_s if self.rated_s else None


@dataclass(frozen=True, slots=True)
class Baseline:
    """It never moves by itself, so that a slow drift also becomes a change."""

    end_s: float
    lowest_percent: float | None  # of any seven days; None if too little was judged
    highest_percent: float | None
    mean_bpm: float | None
    longest_s: float

    @property
    def limit_s(self) -> float:
        """The longest AF that is no change."""
        if (self.lowest_percent or 0) >= _CONTINUOUS_PERCENT:
            return math.inf
        limit_s = max(2 * self.longest_s, HOUR_S)
        return min(limit_s, DAY_S) if self.longest_s < DAY_S else limit_s

    @property
    def rate_limits(self) -> tuple[float, float]:
        return rate_limits(self.mean_bpm)

    @property
    def burden_limits(self) -> tuple[float, float]:
        return burden_limits(self.lowest_percent or 0.0, self.highest_percent or 0.0)


def rate_limits(seen_bpm: float | None) -> tuple[float, float]:
    """Half a step is enough for a rate that becomes fast."""
    if seen_bpm is None:
        return _SLOW_BPM, FAST_BPM
    fastest = seen_bpm + _RATE_STEP_BPM
    if seen_bpm <= FAST_BPM:
        fastest = min(fastest, max(FAST_BPM, seen_bpm + _RATE_STEP_BPM / 2))
    return seen_bpm - _RATE_STEP_BPM, fastest


def burden_limits(lowest_percent: float, highest_percent: float) -> tuple[float, float]:
    rise = min(max(highest_percent / 2, _LEAST_RISE), _MOST_RISE)
    return lowest_percent - _FALL, highest_percent + rise


def baseline_of(nights: Sequence[Judged], af: Sequence[Concern], end_s: float) -> Baseline:
    """From the nights, episodes and AF notices of the `WEEKS` before `end_s`."""
    weeks = [_sum([n for n in nights if 0 <= last.end_s - n.end_s < WEEK_S]) for last in nights]
    percents = [week.percent for week in weeks if week.judged_s >= _LEAST_JUDGED_S]
    # The nights' rates come first: that of an episode which never ends is a mean over months.
    episodes = [
        Judged(end_s, 0, 0, each.length_s, each.length_s * each.severity)
        for each in af
        if each.kind == EPISODE and each.severity
    ]
    return Baseline(
        end_s,
        min(percents, default=None),
        max(percents, default=None),
        _sum(nights).mean_bpm or _sum(episodes).mean_bpm,
        max((each.length_s for each in af), default=0.0),
    )


def changes(baseline: Baseline, week: Judged) -> Iterator[tuple[str, float]]:
    """The kind of each change, and the week's value."""
    if week.end_s <= baseline.end_s:
        return
    lowest, highest = baseline.burden_limits
    # Little judged time can show a rise, if its AF would be one even in enough time, but no fall.
    at_least = 100 * week.af_s / max(week.judged_s, _LEAST_JUDGED_S)
    if at_least > highest or (week.judged_s >= _LEAST_JUDGED_S and week.percent < lowest):
        yield AF_BURDEN, week.percent
    if week.rated_s >= _LEAST_WEEKLY_AF_S and (bpm := week.mean_bpm):
        slowest, fastest = baseline.rate_limits
        if not slowest <= bpm <= fastest:
            yield AF_RATE, bpm


def _sum(parts: Sequence[Judged]) -> Judged:
    end_s = max((part.end_s for part in parts), default=0.0)
    return Judged(end_s, *(sum(part[index] for part in parts) for index in range(1, 5)))
