"""Counts false and missed absences in simulated months. See docs/methods/tested.md.

    python -m scripts.benchmark_absences [--seeds 3] [--first-seed 0] [--days 91]

The bed is faultless: only when it is lain in is simulated. Its epochs go through the recorder and
the database as a service's do, with the default settings, so the hours are learned as in a home.
"""

import argparse
import math
import random
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from statistics import median

from estimators.events import Epoch, State
from estimators.night.clock import Clock
from estimators.night.notices import Notice
from estimators.night.spans import Bounds, outside
from gateway.recording.recorder import Recorder
from storage.home import Store
from storage.home.notices import notices_between

CLOCK = Clock("Europe/Helsinki")
KINDS = ("not_to_bed", "not_up", "out_of_bed")
HOUR_S = 3600
LEARNING_DAYS = 7
MISHAP_EVERY_DAYS = 7  # on average
FLUSH_S = 6 * HOUR_S
FIRST_DAYS = (date(2026, 2, 2), date(2026, 9, 2))  # the clocks change within 91 days of each


@dataclass(frozen=True)
class Sleeper:
    """In hours after the midnight of the date on which the night ends."""

    to_bed: float
    up: float
    deviation: float
    later_at_weekends: tuple[float, float] = (0, 0)
    later_in_odd_weeks: float = 0

    def usual(self, day: date) -> tuple[float, float]:
        to_bed, up = self.later_at_weekends if day.weekday() >= 5 else (0, 0)
        shift = self.later_in_odd_weeks * (day.isocalendar().week % 2)
        return self.to_bed + to_bed + shift, self.up + up + shift


SLEEPERS = {
    "Regular": Sleeper(-1.25, 7.5, 0.25),
    "Irregular": Sleeper(-0.5, 8, 1),
    "Weekend lie-ins": Sleeper(-1.25, 6.75, 1 / 3, later_at_weekends=(1.5, 2.5)),
    "Early riser": Sleeper(-3.25, 4.5, 0.25),
    "Day sleeper": Sleeper(8.5, 15.5, 0.5),
    "Rotating shifts": Sleeper(-1, 6.5, 0.5, later_in_odd_weeks=9),
}


@dataclass(frozen=True)
class Mishap:
    """`usual_s` is when the sleeper should have gone to bed, or got up."""

    kind: str
    span: Bounds
    usual_s: float


@dataclass
class Months:
    span: Bounds
    in_bed: list[Bounds] = field(default_factory=list)
    mishaps: list[Mishap] = field(default_factory=list)


def simulate(sleeper: Sleeper, days: int, seed: int) -> Months:
    rng, first = random.Random(seed), FIRST_DAYS[seed % 2] + timedelta(seed % 7)

    def at(day: date, hours: float) -> float:
        return CLOCK.midnight_s(day, timedelta(hours=hours))

    last = first + timedelta(days - 1)
    months = Months((at(first, sleeper.usual(first)[0] - 5), at(last, sleeper.usual(last)[1] + 7)))
    for number in range(days):
        day = first + timedelta(number)
        usual_to_bed_s, usual_up_s = (at(day, hours) for hours in sleeper.usual(day))
        to_bed_s, up_s = (
            rng.gauss(t_s, HOUR_S * sleeper.deviation) for t_s in (usual_to_bed_s, usual_up_s)
        )
        if number >= LEARNING_DAYS and rng.random() < 1 / MISHAP_EVERY_DAYS:
            kind = rng.choice(KINDS)
            if kind == "not_to_bed":
                months.mishaps.append(Mishap(kind, (usual_to_bed_s, usual_up_s), usual_to_bed_s))
                continue
            if kind == "not_up":
                up_s = usual_up_s + 6 * HOUR_S
                months.mishaps.append(Mishap(kind, (usual_up_s, up_s), usual_up_s))
            else:
                up_s = max(usual_up_s - rng.uniform(2, 5) * HOUR_S, to_bed_s + HOUR_S)
                months.mishaps.append(Mishap(kind, (up_s, usual_up_s), up_s))
        elif rng.random() < 0.1:  # back to bed after breakfast
            start_s = up_s + rng.uniform(0.5, 1.5) * HOUR_S
            months.in_bed.append((start_s, start_s + rng.uniform(0.5, 2) * HOUR_S))
        elif rng.random() < 0.2:  # a nap later in the day
            start_s = usual_up_s + rng.uniform(5, 8) * HOUR_S
            months.in_bed.append((start_s, start_s + rng.uniform(0.3, 1.5) * HOUR_S))
        trips_s = [rng.uniform(to_bed_s, up_s) for _ in range(rng.randint(0, 3))]
        trips = [(t_s, t_s + 60 * rng.uniform(2, 12)) for t_s in trips_s]
        months.in_bed += outside(trips, to_bed_s, up_s)
    return months


def epochs(months: Months) -> Iterator[Epoch]:
    origin_s, end_s = map(round, months.span)
    stays = sorted(months.in_bed, reverse=True)
    for t_s in range(origin_s, end_s, 30):
        while stays and stays[-1][1] <= t_s:
            stays.pop()
        if stays and stays[-1][0] <= t_s:
            states = {("bed", State.READING): 30}
            yield Epoch(t_s - origin_s, 30, 30, 30, 0, 30, 60.0, 7, 30.0, states)
        else:
            yield Epoch(t_s - origin_s, 30, sensor_s={("bed", State.EMPTY): 30})


def record(months: Months) -> list[Notice]:
    with Store.temporary() as store:
        start = datetime.fromtimestamp(months.span[0], UTC)
        recorder = Recorder(
            store, name="bed", key="bed", start=start, timezone=CLOCK.timezone, live=True
        )
        for epoch in epochs(months):
            recorder.add([epoch])
            if epoch.t_s % FLUSH_S == 0:
                recorder.flush()
        recorder.flush()
        return [n for n in notices_between(store, *months.span) if n.kind in KINDS]


def tells_of(notice: Notice, mishap: Mishap) -> bool:
    return mishap.span[0] - 900 <= notice.start_s < mishap.span[1] and notice.kind == mishap.kind


def goes_on(notice: Notice, mishap: Mishap) -> bool:
    """A second night without going to bed is the same absence, and is not counted again."""
    is_open = (
        notice.start_s < mishap.span[0] - 12 * HOUR_S
        and (notice.end_s or math.inf) > mishap.span[1]
    )
    return is_open and notice.kind == mishap.kind == "not_to_bed"


def row(name: str, runs: list[tuple[Months, list[Notice]]], days: int) -> str:
    false_at_first = false = 0
    delays_min: defaultdict[str, list[float | None]] = defaultdict(list)
    for months, notices in runs:
        for notice in notices:
            if not any(tells_of(notice, mishap) for mishap in months.mishaps):
                is_learning = notice.start_s < months.span[0] + LEARNING_DAYS * 24 * HOUR_S
                false_at_first, false = false_at_first + is_learning, false + (not is_learning)
        for mishap in months.mishaps:
            told = [(n.start_s - mishap.usual_s) / 60 for n in notices if tells_of(n, mishap)]
            if not any(goes_on(notice, mishap) for notice in notices):
                delays_min[mishap.kind].append(min(told, default=None))
    cells = [f"{false_at_first} in {len(runs) * LEARNING_DAYS}"]
    cells.append(f"{false} in {len(runs) * (days - LEARNING_DAYS)}")
    for kind in KINDS:
        found = [delay for delay in delays_min[kind] if delay is not None]
        late = f" ({median(found):.0f} min)" if found and kind != "out_of_bed" else ""
        cells.append(f"{len(delays_min[kind]) - len(found)} of {len(delays_min[kind])}{late}")
    return f"| {name} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--days", type=int, default=91)
    options = parser.parse_args()
    print("| Sleeper | False, first week | False, later |", *(f"`{k}` missed |" for k in KINDS))
    for place, (name, sleeper) in enumerate(SLEEPERS.items()):
        seeds = range(options.first_seed, options.first_seed + options.seeds)
        lives = [simulate(sleeper, options.days, 1000 * place + seed) for seed in seeds]
        with ProcessPoolExecutor() as pool:
            runs = list(zip(lives, pool.map(record, lives), strict=True))
        print(row(name, runs, options.days), flush=True)


if __name__ == "__main__":
    main()
