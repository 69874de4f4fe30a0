"""Makes one whole night of each date's stays, however broken, and finds the nights with none."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta

from estimators.night.clock import Clock
from estimators.night.hours import SLACK_S, Hours
from estimators.night.stays import SHORTEST_NAP_S, SHORTEST_NIGHT_S, Stay
from estimators.night.watched import Watched, length_s

_DAY = timedelta(days=1)
_NEAR_S = 9000  # a stay this near to the night's hours may be the far side of a break in it
_LEAST_REST_S = 2 * 3600  # in the night's hours; a rest with less is an evening in an armchair
_SHORTEST_CUT_S = 12 * 3600  # somebody who never gets up has a night each noon, a late riser not
_MOST_DATES = 100  # a longer outage is more likely a clock that leapt
_FIRST_DATES, _LAST_DATES = 32, 4  # of such an outage, that get an entry


@dataclass(frozen=True, slots=True)
class Planned:
    """The bounds of a summary. Only its figures can show a "short" one to be a nap."""

    start_s: int
    end_s: int
    kind: str  # "night", "nap" or "short"
    over: bool = True


@dataclass(frozen=True, slots=True)
class _Date:
    """The hours of the night that ends on `day`."""

    day: date
    expected: Stay  # in bed
    window: Stay  # any stay in it is part of the night
    earliest_rising_s: int


def plan_by_length(watched: Watched) -> list[Planned]:
    """For days of recording with no time of day, or one too short to hold a night."""
    stays = sorted([*watched.stays, *watched.rests])
    return [_as_it_is(s, "night" if _is_long(s) else "short", watched) for s in stays]


def plan_as_one_night(watched: Watched) -> list[Planned]:
    """For a recording of one night that has no time of day. Its long gaps are part of the night."""
    if not (stays := sorted([*watched.stays, *watched.rests])):
        return []
    whole = watched.start_s, watched.end_s
    night = _over_gaps(_as_it_is((stays[0][0], stays[-1][1]), "night", watched), whole, watched)
    return [night if _is_long((night.start_s, night.end_s)) else replace(night, kind="short")]


class NightPlanner:
    """`expected` gives the hours in which the sleeper should be in bed on a date."""

    def __init__(self, clock: Clock, night_hours: Hours, expected: Callable[[date], Hours]) -> None:
        self._clock, self._night_hours, self._expected = clock, night_hours, expected

    def plan(self, watched: Watched, settled: date | None, *, waits: bool) -> list[Planned]:
        """In order. Dates up to `settled` have their night.

        If it `waits` for more, a night with nobody in it is planned only once it should be over.
        """
        dates = [self._date(day) for day in self._days(watched, settled)]
        free = sorted([*self._cut(watched.stays, dates), *self._cut(watched.rests, dates)])
        nights: list[tuple[_Date, list[Stay]]] = []
        for each in dates:
            members = _members(each, free, watched)
            if self._has_night(each, members, free, watched, waits=waits):
                nights.append((each, members))
                free = [stay for stay in free if stay not in members]
        planned = list(self._by_day(free, {each.day for each, _ in nights}, settled, watched))
        for index, (each, members) in enumerate(nights):
            later = [stay for _, stays in nights[index + 1 :] for stay in stays]
            others = [*((p.start_s, p.end_s) for p in planned), *later]
            planned.append(_night(each, members, others, watched))
        return sorted((p for p in planned if p.start_s < p.end_s), key=lambda p: p.start_s)

    def _days(self, watched: Watched, settled: date | None) -> list[date]:
        first, last = self._clock.dates(watched.start_s, watched.end_s)
        first = max(first, settled + _DAY) if settled else first
        offsets = range((last - first).days + 2)
        if len(offsets) > _MOST_DATES:
            return [first + n * _DAY for n in (*offsets[:_FIRST_DATES], *offsets[-_LAST_DATES:])]
        return [first + n * _DAY for n in offsets]

    def _date(self, day: date) -> _Date:
        hours, expected = (h.on(day, self._clock) for h in (self._night_hours, self._expected(day)))
        if _shared_s(hours, expected) <= 0:  # a daytime sleeper, whose night hours were not set
            hours = expected[0], expected[1] - SLACK_S
        window = min(hours[0], expected[0]), max(hours[1], expected[1])
        return _Date(day, expected, window, min(hours[1], expected[1]))

    def _cut(self, stays: list[Stay], dates: list[_Date]) -> Iterator[Stay]:
        """A stay that runs on from a night through the day is divided between the two nights."""
        for start_s, end_s in stays:
            for each in dates:
                next_s = each.window[0] + round(_DAY.total_seconds())
                at_s = self._clock.midnight_s(each.day, _DAY / 2)
                if not each.window[1] <= at_s <= next_s:
                    at_s = (each.window[1] + next_s) // 2
                runs_on = end_s - start_s >= _SHORTEST_CUT_S or end_s > next_s
                if runs_on and start_s < each.window[1] and start_s < at_s < end_s:
                    yield start_s, at_s
                    start_s = at_s
            yield start_s, end_s

    def _has_night(
        self, each: _Date, members: list[Stay], free: list[Stay], watched: Watched, *, waits: bool
    ) -> bool:
        """False if it is too early to say, or if the sleeper slept by day instead."""
        if members:
            so_far = _night(each, members, [], watched)
            if self._date_of((so_far.start_s, so_far.end_s)) < each.day:
                return False
        elif _shared_s(each.expected, (watched.start_s, watched.end_s)) < min(
            SHORTEST_NIGHT_S, length_s(each.expected)
        ) or (waits and watched.end_s < each.expected[1]):
            return False
        slept_by_day = any(
            _is_long(stay) and self._date_of(stay) == each.day and not _is_rest(stay, watched)
            for stay in free
            if stay not in members
        )
        stayed_up = length_s(*members) < SLACK_S and not watched.is_mostly_gap(*each.expected)
        return not (slept_by_day and stayed_up)

    def _by_day(
        self, stays: list[Stay], taken: set[date], settled: date | None, watched: Watched
    ) -> Iterator[Planned]:
        """A date with no other night takes its longest stay, if that is long enough."""
        for stay in sorted(stays, key=length_s, reverse=True):
            day = self._date_of(stay)
            if _is_long(stay) and day not in taken and (settled is None or day > settled):
                taken.add(day)
                yield _as_it_is(stay, "night", watched)
            elif not _is_rest(stay, watched):  # an afternoon in an armchair is no nap
                yield _as_it_is(stay, "nap" if _is_long(stay) else "short", watched)

    def _date_of(self, stay: Stay) -> date:
        return self._clock.dates(*stay)[1]


def _members(each: _Date, stays: list[Stay], watched: Watched) -> list[Stay]:
    """The stays that make up a date's night."""
    first_s, last_s = each.window
    members: list[Stay] = []
    for stay in stays:
        shared_s = _shared_s(stay, each.window)
        if _is_rest(stay, watched):
            belongs = shared_s >= _LEAST_REST_S
        elif shared_s > 0 or shared_s < -_NEAR_S:
            belongs = shared_s > 0
        elif stay[1] <= first_s:
            belongs = watched.is_mostly_gap(stay[1], first_s + SLACK_S)
        else:
            came_back = bool(members) and members[-1][1] < each.earliest_rising_s
            belongs = came_back or watched.is_mostly_gap(last_s - SLACK_S, stay[0])
        if belongs:
            members.append(stay)
    # Sitting on the bed to dress neither begins nor ends the night.
    lying = [i for i, stay in enumerate(members) if length_s(stay) >= SHORTEST_NAP_S]
    return members[lying[0] : lying[-1] + 1] if lying else members


def _night(each: _Date, members: list[Stay], others: list[Stay], watched: Watched) -> Planned:
    """It reaches over what was not measured of the expected hours, up to any of the `others`."""
    middle_s = sum(each.expected) // 2
    start_s, end_s = (members[0][0], members[-1][1]) if members else (middle_s, middle_s)
    earliest_s = max([watched.start_s, each.expected[0], *(b for a, b in others if a < start_s)])
    latest_s = min([watched.end_s, each.expected[1], *(a for a, _ in others if a >= start_s)])
    over = watched.end_s >= each.window[1] and end_s not in watched.open_ends_s
    if not members:
        return Planned(earliest_s, latest_s, "night", over)
    night = _over_gaps(Planned(start_s, end_s, "night", over), (earliest_s, latest_s), watched)
    # Whoever leaves the bed in the small hours and stays away has not ended the night.
    if (morning_s := min(each.earliest_rising_s, latest_s)) - end_s > SLACK_S:
        night = replace(night, end_s=max(night.end_s, morning_s))
    return night


def _over_gaps(night: Planned, within: Stay, watched: Watched) -> Planned:
    if length_s(*(before := watched.gaps(within[0], night.start_s))) > SLACK_S:
        night = replace(night, start_s=before[0][0])
    if length_s(*(after := watched.gaps(night.end_s, within[1]))) > SLACK_S:
        night = replace(night, end_s=after[-1][1])
    return night


def _as_it_is(stay: Stay, kind: str, watched: Watched) -> Planned:
    return Planned(*stay, kind, over=stay[1] not in watched.open_ends_s)


def _is_long(stay: Stay) -> bool:
    return length_s(stay) >= SHORTEST_NIGHT_S


def _is_rest(stay: Stay, watched: Watched) -> bool:
    return any(start_s <= stay[0] and stay[1] <= end_s for start_s, end_s in watched.rests)


def _shared_s(one: Stay, other: Stay) -> int:
    """Below zero, it is how far apart they are."""
    return min(one[1], other[1]) - max(one[0], other[0])
