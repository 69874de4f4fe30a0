"""What is usual for one person, and how a night differs from it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from statistics import quantiles

from estimators.night.night import Change, Night, Usual
from estimators.night.overlap import with_speakers

HISTORY_S = 28 * 24 * 3600
_LEAST_NIGHTS = 7
_SPREADS = 1.5  # Tukey's fences: about one ordinary night in a hundred lies outside
# The smallest difference worth a word, however alike the earlier nights were.
_NOTABLE = {
    "in_bed_s": 3600,
    "asleep_s": 3600,
    "sleep_latency_s": 1200,
    "sleep_efficiency_percent": 8,
    "awakenings": 2,
    "bed_exits": 1,
    "out_of_bed_s": 900,
    "moving_percent": 3,
    "heart_resting_bpm": 4,
    "breaths_per_min": 1.5,
    "rmssd_ms": 10,
    "af_burden_percent": 2,
    "breathing_events_per_hour": 5,
}


def usual_ranges(night: Night, others: Iterable[Night]) -> dict[str, Usual]:
    """By figure, from the four weeks before `night`. Naps have none, and count for none."""
    if night.kind != "night" or not night.start_known:
        return {}
    earlier = [
        other
        for other in others
        if other.kind == "night"
        and other.simulated == night.simulated
        and night.summary.end_s - HISTORY_S < other.summary.end_s <= night.summary.start_s
    ]
    speaking = [earlier[index] for index, _ in with_speakers(dict(enumerate(earlier)))]
    by_date = {
        other.date: other.summary.figures
        for other in sorted(speaking, key=lambda other: other.duration_s)
        if other.date not in (None, night.date)
    }
    ranges = {}
    for name, notable in _NOTABLE.items():
        values = [v for f in by_date.values() if (v := getattr(f, name).value) is not None]
        if len(values) >= _LEAST_NIGHTS:
            lower, middle, upper = quantiles(values, n=4)
            margin = _SPREADS * (upper - lower)
            low = max(min(lower - margin, middle - notable), 0)
            high = max(upper + margin, middle + notable)
            high = min(high, 100) if name.endswith("_percent") else high
            ranges[name] = Usual(round(middle, 1), round(low, 1), round(high, 1), len(values))
    return ranges


def changes(night: Night, others: Iterable[Night]) -> tuple[Change, ...]:
    """The figures of `night` that lie outside their usual range."""
    return compared(night, usual_ranges(night, others)).changes


def compared(night: Night, ranges: Mapping[str, Usual]) -> Night:
    """The night with its changes from these ranges, so that a page cannot contradict itself."""
    found = (
        Change(name, value, usual)
        for name, usual in ranges.items()
        if (value := getattr(night.summary.figures, name).value) is not None
        and not usual.low <= value <= usual.high
    )
    return replace(night, changes=tuple(found))
