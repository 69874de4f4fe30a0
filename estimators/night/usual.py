"""What is usual for one person, and how a night differs from it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from statistics import quantiles

from estimators.night.figure_catalogue import FIGURES, entry_of
from estimators.night.hours import HISTORY_S
from estimators.night.night import Change, Night, Usual
from estimators.night.overlap import with_preferred
from estimators.night.sleep_figures import sleep_figures

_LEAST_NIGHTS = 7
_UNLIKE_STEPS = 2  # of `notable`, where a night is compared with nights of the other kind
_SPREADS = 1.5  # Tukey's fences: about one ordinary night in a hundred lies outside


def usual_ranges(night: Night, others: Iterable[Night]) -> dict[str, Usual]:
    """By figure, from the four weeks before `night`.

    A nap, or a figure from part of a night, has none and counts for none.
    """
    if night.kind != "night" or night.partial or not night.start_known:
        return {}
    earlier = [
        other
        for other in others
        if other.kind == "night"
        and other.simulated == night.simulated
        and night.summary.end_s - HISTORY_S < other.summary.end_s <= night.summary.start_s
    ]
    counted = [earlier[index] for index, _ in with_preferred(dict(enumerate(earlier)))]
    by_date = {
        other.date: other
        for other in sorted(counted, key=lambda other: other.duration_s)
        if other.date not in (None, night.date)
    }
    ranges = {}
    for name, entry in FIGURES.items():
        if (notable := entry.notable) is None:
            continue
        values = _whole_values(by_date.values(), name)
        if entry.work_out is sleep_figures:  # a revision finds less wake than the first verdicts
            alike = _whole_values((n for n in by_date.values() if n.staged == night.staged), name)
            if len(alike) >= _LEAST_NIGHTS:
                values = alike
            else:
                notable *= _UNLIKE_STEPS
        if len(values) >= _LEAST_NIGHTS:
            lower, middle, upper = quantiles(values, n=4)
            margin = _SPREADS * (upper - lower)
            low = max(min(lower - margin, middle - notable), entry.unit.lowest)
            high = min(max(upper + margin, middle + notable), entry.unit.highest)
            ranges[name] = Usual(round(middle, 1), round(low, 1), round(high, 1), len(values))
    return ranges


def changes(night: Night, others: Iterable[Night]) -> tuple[Change, ...]:
    """The figures of `night` that lie outside their usual range."""
    return _outside(night, usual_ranges(night, others))


def compared(night: Night, ranges: Mapping[str, Usual]) -> Night:
    """The night with its changes from these ranges, so that a page cannot contradict itself.

    A change in a figure that only a later release compares cannot be checked here, and stays.
    """
    later = (change for change in night.changes if entry_of(change.figure).notable is None)
    return replace(night, changes=(*_outside(night, ranges), *later))


def _outside(night: Night, ranges: Mapping[str, Usual]) -> tuple[Change, ...]:
    """Less those for which neither way is worse, as an older clinic would flag any change."""
    return tuple(
        Change(name, value, usual)
        for name, usual in ranges.items()
        if entry_of(name).worse != "neither"
        and (value := _whole_value(night, name)) is not None
        and not usual.low <= value <= usual.high
    )


def _whole_values(nights: Iterable[Night], name: str) -> list[float]:
    return [value for night in nights if (value := _whole_value(night, name)) is not None]


def _whole_value(night: Night, name: str) -> float | None:
    return None if night.is_part(name) else night.summary.figures[name].value
