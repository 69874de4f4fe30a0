"""Databases of constructed nights: `make("af", path)`, or `record(path, Sleep(...), ...)`.

To look at them: python -m tests.gateway.web.homes FOLDER
"""

import math
import random
import sys
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from estimators.events import (
    AfEpisode,
    Beat,
    BreathingEvent,
    BreathingJudged,
    Epoch,
    RhythmJudged,
    SleepStage,
    State,
)
from gateway.recording.recorder import Recorder
from storage.home import Store

TIMEZONE = "Europe/Helsinki"
LAST_MORNING = date(2026, 2, 11)
MARKUP = '<img src=x onerror="alert(1)"><b>Spare & room</b>'
_EPOCH_S = 30
_AROUND_MIN = 5  # recorded before and after, so that getting into and out of bed is seen
_CYCLE_MIN = 92


@dataclass(frozen=True)
class Sleep:
    """One stay in bed. Spans are (from, to), in minutes after lying down."""

    morning: date = LAST_MORNING
    bedtime: time = time(22, 40)  # after 18:00, it is on the day before `morning`
    minutes: int = 490
    sources: tuple[str, ...] = ("bed", "wrist")
    bpm: float = 58.0
    breaths_per_min: float = 14.0
    exits: tuple[tuple[int, int], ...] = ((262, 269),)
    unreadable: tuple[tuple[int, int], ...] = ((148, 162),)
    af: tuple[tuple[int, int], ...] = ()
    disturbed_per_hour: float | None = None  # by default, a few, and most of them in REM sleep
    judged_min: float = math.inf  # after this, the breathing cannot be judged
    staged: bool = False  # whether its sleep is given as light, deep and REM
    beats: bool = True  # without them, a night is much quicker to make
    name: str = "bedroom"
    simulated: bool = False

    @property
    def start(self):
        day = self.morning - timedelta(days=self.bedtime.hour >= 18)
        return datetime.combine(day, self.bedtime, ZoneInfo(TIMEZONE)).astimezone(UTC)


def _within(minute, spans):
    return any(first <= minute < last for first, last in spans)


def _stage(minute, sleep, latency_min, wakes):
    if not latency_min <= minute < sleep.minutes - 9 or _within(minute, wakes):
        return "wake"
    cycle, into_min = divmod(minute - latency_min, _CYCLE_MIN)
    return "rem" if into_min > _CYCLE_MIN - 11 - 5 * cycle else "nrem"


def _given_stage(stage, minute, sleep):
    if stage == "wake" or not sleep.staged:
        return stage
    cycle, into_min = divmod(minute, _CYCLE_MIN)
    return "rem" if stage == "rem" else "deep" if 35 <= into_min < 70 - 12 * cycle else "light"


def _beats(rng, t_s, end_s, bpm, in_af, source):
    while t_s < end_s:
        swing = rng.uniform(-0.35, 0.38) if in_af else 0.03 * math.sin(1.5 * t_s)
        interval_s = 60 / bpm * (1 + swing + rng.gauss(0, 0.008))
        t_s += interval_s
        yield Beat(t_s, 1000 * interval_s, source, 0.95)


def _extend(spans, kind, t_s, *more):
    if spans and spans[-1].end_s == t_s:
        spans[-1].end_s += _EPOCH_S
    else:
        spans.append(kind(t_s, t_s + _EPOCH_S, *more))


def events_of(sleep):
    rng = random.Random(sleep.start.timestamp())
    latency_min = rng.uniform(10, 24)
    wakes = [(first - 4, last + 9) for first, last in sleep.exits]
    wakes += [(m, m + rng.uniform(2, 9)) for m in rng.sample(range(sleep.minutes), 2)]
    events, rhythm, breathing, due = [], [], [], 0.5
    level_bpm, wander_bpm, wander_per_min, beat_s = 9.0, 0.0, 0.0, 0.0
    for t_s in range(0, 60 * (sleep.minutes + 2 * _AROUND_MIN), _EPOCH_S):
        minute = t_s / 60 - _AROUND_MIN
        if not 0 <= minute < sleep.minutes or _within(minute, sleep.exits):
            away = {"bed": State.EMPTY, "wrist": State.OFF_WRIST}
            events.append(Epoch(t_s, _EPOCH_S, sensor_s={(s, away[s]): 30 for s in sleep.sources}))
            continue
        stage = _stage(minute, sleep, latency_min, wakes)
        in_af, unreadable = _within(minute, sleep.af), _within(minute, sleep.unreadable)
        level_bpm += 0.15 * ({"wake": 9, "rem": 5, "nrem": 0}[stage] - level_bpm)
        wander_bpm = 0.9 * wander_bpm + rng.gauss(0, 0.6)
        wander_per_min = 0.85 * wander_per_min + rng.gauss(0, 0.25)
        dip_bpm = 5 * (1 - math.sin(math.pi * minute / sleep.minutes))
        bpm = rng.gauss(94, 4) if in_af else sleep.bpm + level_bpm + wander_bpm + dip_bpm
        moves = rng.random() < (0.35 if stage == "wake" else 0.025)
        moving_s = rng.randint(3, 22) if moves else 0
        still_s = _EPOCH_S - moving_s
        seconds = {State.UNREADABLE if unreadable else State.READING: still_s}
        seconds |= {State.MOVING: moving_s} if moves else {}
        epoch = Epoch(t_s, _EPOCH_S, _EPOCH_S, _EPOCH_S * ("bed" in sleep.sources), moving_s)
        epoch.sensor_s = {(s, state): n for s in sleep.sources for state, n in seconds.items()}
        given = "unknown" if unreadable or in_af else _given_stage(stage, minute, sleep)
        events += [epoch, SleepStage(t_s, given)]
        if unreadable:
            continue
        per_min = sleep.breaths_per_min + wander_per_min + level_bpm / 6
        epoch.heart_s, epoch.heart_bpm = still_s, bpm
        epoch.breaths = round(per_min * still_s / 60)
        epoch.breathing_s = 60 * epoch.breaths / per_min
        _extend(rhythm, RhythmJudged, t_s)
        if stage != "wake" and not in_af and minute < sleep.judged_min:
            _extend(breathing, BreathingJudged, t_s, "breaths")
            disturbed = rng.random() < (0.08 if stage == "rem" else 0.008)
            if sleep.disturbed_per_hour is not None:
                disturbed, due = divmod(due + sleep.disturbed_per_hour * _EPOCH_S / 3600, 1)
            if disturbed:
                events.append(BreathingEvent(t_s + 4, t_s + 26))
        if sleep.beats:
            first_s = max(beat_s, t_s + moving_s if moves else t_s)
            for beat in _beats(rng, first_s, t_s + _EPOCH_S, bpm, in_af, sleep.sources[-1]):
                events.append(beat)
                beat_s = beat.t_s
    episodes = [AfEpisode(*(60 * (m + _AROUND_MIN) for m in span), 0.93) for span in sleep.af]
    return events + rhythm + breathing + episodes


def record(path, *sleeps):
    """Adds them, oldest first, to the database at `path`. Gives the stored `Night`s."""
    nights = []
    with Store.open(path) as store:
        for sleep in sleeps:
            recorder = Recorder(
                store,
                name=sleep.name,
                key=sleep.start.isoformat(),
                start=sleep.start - timedelta(minutes=_AROUND_MIN),
                timezone=TIMEZONE,
                simulated=sleep.simulated,
            )
            recorder.add(events_of(sleep))
            if sleep.minutes < 180:  # a nap is told by the hour out of bed that follows it
                end_s = 60 * (sleep.minutes + 2 * _AROUND_MIN)
                empty = {("bed", State.EMPTY): _EPOCH_S}
                recorder.add(Epoch(end_s + t, 30, sensor_s=empty) for t in range(0, 3600, 30))
            nights += recorder.finish()
    return nights


def earlier(count, before=LAST_MORNING, **changes):
    """Ordinary nights, each a little different, up to the day before `before`."""
    rng, sleeps = random.Random(count), []
    for days in range(count, 0, -1):
        exits = sorted(rng.sample(range(90, 400, 40), rng.choice((0, 1, 1, 1, 2))))
        sleep = Sleep(
            before - timedelta(days=days),
            time(22, rng.randrange(10, 60)),
            round(rng.gauss(485, 25)),
            bpm=rng.gauss(58, 1.4),
            breaths_per_min=rng.gauss(14, 0.4),
            exits=tuple((m, m + rng.randint(4, 11)) for m in exits),
            unreadable=(),
            beats=False,
        )
        sleeps.append(replace(sleep, **changes))
    return sleeps


def nap(day=LAST_MORNING - timedelta(days=1)):
    return Sleep(day, time(13, 30), 65, exits=(), unreadable=())


def _weeks():
    """Five weeks with two nights missing, one night of AF and a nap."""
    sleeps = earlier(34)
    sleeps[-6] = replace(sleeps[-6], af=((200, 235),), exits=(), beats=True)
    del sleeps[12:14]
    return [*sleeps, nap(), Sleep()]


HOMES = {
    "no_nights": [],
    "bed_only": [Sleep(sources=("bed",))],
    "wrist_only": [Sleep(sources=("wrist",), exits=())],
    "unreadable": [Sleep(sources=("bed",), unreadable=((25, 255), (275, 470)))],
    "af": [*earlier(9), Sleep(af=((190, 237),))],  # from 01:50 to 02:37
    # The clocks go back at 04:00, so 22:40 to 06:50 lasts 9 h 10 min.
    "clock_change": [Sleep(date(2025, 10, 26), minutes=550, exits=())],
    "nap": [nap()],
    "markup": [Sleep(name=MARKUP, beats=False)],
    "weeks": _weeks(),
    "staged": [*earlier(7, staged=True), Sleep(staged=True, beats=False)],
}


def make(home, path):
    """Makes the database of one of `HOMES`. Gives `path`."""
    record(path, *HOMES[home])
    return path


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for each in HOMES:
        print(make(each, Path(sys.argv[1], f"{each}.db")))
