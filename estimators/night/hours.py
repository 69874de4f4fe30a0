"""The hours in which a sleeper is expected in bed."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, time, timedelta
from statistics import median

from estimators.night.clock import Clock
from estimators.night.night import Night
from estimators.night.notice_thresholds import Thresholds
from estimators.night.stays import Stay

HISTORY_S = 28 * 24 * 3600
SLACK_S = 3600  # bedtimes and risings vary this much, so less of the usual night is not missed
LEAST_NIGHTS = 3
_LEAST_SEEN_S = 5 * 3600  # a sensor that dies in the small hours must not set the usual rising
_MOST_SEEN_S = 14 * 3600  # somebody who stays in bed all day has no bedtime
_ASSUMED_LAG = timedelta(hours=1)  # the night hours are set early, to hold the earliest habits


@dataclass(frozen=True, slots=True)
class Hours:
    """By the clock on the wall, from the midnight that begins the night's date."""

    start: timedelta
    end: timedelta

    def on(self, day: date, clock: Clock) -> Stay:
        return clock.midnight_s(day, self.start), clock.midnight_s(day, self.end)


def after_midnight(local: time) -> timedelta:
    return timedelta(hours=local.hour, minutes=local.minute)


def night_hours(thresholds: Thresholds) -> Hours:
    start, end = after_midnight(thresholds.night_start), after_midnight(thresholds.night_end)
    return Hours(start - timedelta(days=start >= end), end)


def assumed_hours(thresholds: Thresholds) -> Hours:
    """They stand in until the sleeper's own are known."""
    hours = night_hours(thresholds)
    return Hours(hours.start + _ASSUMED_LAG, hours.end + _ASSUMED_LAG)


def usual_hours(day: date, nights: Iterable[Night], *, simulated: bool) -> Hours | None:
    """The median bedtime and rising of the four weeks before a date; None if too few are known."""
    first, last = (day - timedelta(seconds=HISTORY_S)).isoformat(), day.isoformat()
    by_date = {
        night.date: _hours_seen(night, date.fromisoformat(night.date))
        for night in sorted(nights, key=_seen_s)
        if shows_usual_hours(night)
        and night.simulated == simulated
        and night.date
        and first <= night.date < last
    }
    if len(by_date) < LEAST_NIGHTS:
        return None
    starts_s, ends_s = zip(*by_date.values(), strict=True)
    return Hours(*(timedelta(minutes=round(median(each) / 60)) for each in (starts_s, ends_s)))


def shows_usual_hours(night: Night) -> bool:
    """Whether its bedtime and rising may be learned from."""
    return _LEAST_SEEN_S <= _seen_s(night) < _MOST_SEEN_S and not night.away


def unrecorded_s(night: Night, expected: Stay, recorded: tuple[float, float]) -> int:
    """How much of the expected night lies outside the recording, and is not made up for."""
    before_s = min(recorded[0], expected[1]) - expected[0]
    after_s = expected[1] - max(recorded[1], expected[0])
    shortfall_s = expected[1] - expected[0] - night.duration_s
    missed_s = round(min(max(before_s, 0) + max(after_s, 0), shortfall_s))
    # A file is often trimmed to its night, and a short night must still count as one.
    return missed_s if missed_s > SLACK_S * (2 if night.state == "ended" else 1) else 0


def _seen_s(night: Night) -> int:
    return night.summary.coverage.last_seen_s - night.summary.coverage.first_seen_s


def _hours_seen(night: Night, day: date) -> tuple[float, float]:
    coverage = night.summary.coverage
    first, last = (
        night.clock.since_midnight(day, night.summary.start_s + t_s)
        for t_s in (coverage.first_seen_s, coverage.last_seen_s)
    )
    return first.total_seconds(), last.total_seconds()
