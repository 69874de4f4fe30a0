"""When disturbed breathing is worth telling a doctor: several nights in a week, or a severe one."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta

from estimators.night.breathing_bands import OFTEN_PER_HOUR, VERY_OFTEN_PER_HOUR
from estimators.night.night import Night
from estimators.night.notices import Finding
from estimators.night.stays import SHORTEST_NIGHT_S
from estimators.night.units import duration

FIGURE = "breathing_events_per_hour"
_WEEK_DAYS = 7
_LEAST_NIGHTS = 3


def is_often_disturbed(night: Night) -> bool:
    """Also of a nap, and of a night that was judged only in part."""
    return (night.summary.figures[FIGURE].value or 0) >= OFTEN_PER_HOUR


def earlier_dates(night: Night) -> list[str]:
    """The rest of the week that ends with this night, oldest first. Empty if it has no date."""
    if night.date is None:
        return []
    last = date.fromisoformat(night.date)
    return [(last - timedelta(days)).isoformat() for days in range(_WEEK_DAYS - 1, 0, -1)]


def disturbed_breathing(night: Night, others: Iterable[Night]) -> Iterator[Finding]:
    """Told even if it is usual for this person."""
    per_hour = night.summary.figures[FIGURE].value
    if per_hour is None or per_hour < OFTEN_PER_HOUR or not _counts(night):
        return
    disturbed, judged = _count_dates(night, others)
    week = f"It was {OFTEN_PER_HOUR} or more on {_share_of_week(disturbed, judged)}"
    if per_hour >= VERY_OFTEN_PER_HOUR:
        also = f" {week}." if disturbed >= _LEAST_NIGHTS else ""
        yield Finding(
            f"{_rate(night, round(per_hour))} Even one night of {VERY_OFTEN_PER_HOUR} or more "
            f"is worth showing to a doctor.{also}"
        )
    elif disturbed >= _LEAST_NIGHTS:
        shown = min(round(per_hour), VERY_OFTEN_PER_HOUR - 1)  # 29.6 must not read as severe
        yield Finding(f"{_rate(night, shown)} {week}; worth showing to a doctor.")


def _counts(night: Night) -> bool:
    """The rate of a night's first hours swings too much for a notice, which would come and go."""
    judged_s = night.summary.figures[FIGURE].basis_s
    return night.kind == "night" and (night.state == "ended" or judged_s >= SHORTEST_NIGHT_S)


def _count_dates(night: Night, others: Iterable[Night]) -> tuple[int, int]:
    """How many of the week's dates had an often disturbed night, and how many can be judged.

    A part of a night can show that breathing was disturbed, but not that the night was quiet.
    """
    dates = earlier_dates(night)
    week = [night] + [
        other
        for other in others
        if other.date in dates and other.simulated == night.simulated and _counts(other)
    ]
    disturbed = {each.date for each in week if is_often_disturbed(each)}
    whole = {
        each.date
        for each in week
        if each.summary.figures[FIGURE].value is not None and not each.is_part(FIGURE)
    }
    return len(disturbed), len(disturbed | whole)


def _share_of_week(disturbed: int, judged: int) -> str:
    if judged == _WEEK_DAYS:
        return f"{disturbed} of the {_WEEK_DAYS} nights up to this one"
    count = f"all {judged}" if disturbed == judged else f"{disturbed} of the {judged}"
    return f"{count} nights that could be judged in the week up to this one"


def _rate(night: Night, per_hour: int) -> str:
    basis = ""
    if night.state == "ongoing":
        basis = " so far"
    elif night.is_part(FIGURE):
        basis = f" in the {duration(night.summary.figures[FIGURE].basis_s)} that could be judged"
    return f"Breathing seemed disturbed about {per_hour} times an hour{basis}."
