"""A live gateway's days, given as what happened in each half minute."""

import html
import random
import re
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

from estimators.events import (
    AfEpisode,
    BreathingEvent,
    BreathingJudged,
    Epoch,
    HeartPause,
    OngoingAf,
    RhythmJudged,
    SleepStage,
    State,
)
from gateway.recording.recorder import Recorder
from storage.home import Store

ZONE = ZoneInfo("Europe/Helsinki")
HOUR = 3600
_FLUSH_S = 3 * HOUR


def at(day, clock):
    """Unix seconds. `clock` is like "22:30"."""
    return round(datetime.combine(day, time.fromisoformat(clock), ZONE).timestamp())


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def within(spans, t_s):
    return any(start_s <= t_s < end_s for start_s, end_s in spans)


@dataclass
class Life:
    """Spans are in Unix seconds, on whole minutes."""

    start_s: int
    end_s: int
    sources: tuple = ("bed",)
    in_bed: list = field(default_factory=list)
    exits: list = field(default_factory=list)
    af: list = field(default_factory=list)
    dead: list = field(default_factory=list)  # every sensor
    unclear: list = field(default_factory=list)
    off: list = field(default_factory=list)  # the gateway
    pauses: list = field(default_factory=list)
    disturbed: list = field(default_factory=list)  # the breathing, 20 times an hour

    def lies(self, t_s):
        return within(self.in_bed, t_s) and not within(self.exits, t_s)

    def is_read(self, t_s):
        reached = "wrist" in self.sources or self.lies(t_s)
        return reached and not within([*self.dead, *self.unclear, *self.off], t_s)

    def account(self, t_s):
        if within(self.off, t_s):
            return "gateway_off"
        if within(self.dead, t_s):
            return "not_measured"
        if "bed" in self.sources and not self.lies(t_s):
            return "out_of_bed"
        return "read" if self.is_read(t_s) else "unread"


def ordinary(last_morning, nights, **more):
    """From the evening before the first of these nights, 22:30 to 07:00, until the last's noon."""
    days = [last_morning - timedelta(n) for n in reversed(range(nights))]
    in_bed = [(at(day - timedelta(1), "22:30"), at(day, "07:00")) for day in days]
    return Life(in_bed[0][0] - 4 * HOUR, at(last_morning, "12:00"), in_bed=in_bed, **more)


def troubled(seed, days=14):
    """With exits, outages, restarts, naps, nights away and AF at random hours."""
    rng = random.Random(seed)
    first = date(2026, 3, 20) + timedelta(seed)  # the clocks go forward on 29 March
    sources = [("bed",), ("bed", "wrist"), ("wrist",)][seed % 3]
    life = Life(at(first, "15:00"), at(first + timedelta(days), "14:00"), sources)

    def span(from_s, to_s, *lengths_min):
        start_s = rng.randrange(from_s, to_s, 60)
        return start_s, start_s + 60 * rng.choice(lengths_min)

    for number in range(days):
        noon_s = at(first + timedelta(number), "12:00")
        night = noon_s + 11 * HOUR, noon_s + 17 * HOUR
        whole_day = max(noon_s, life.start_s + HOUR), noon_s + 24 * HOUR
        if rng.random() < 0.93:
            life.in_bed.append(span(noon_s + 10 * HOUR, noon_s + 11 * HOUR, 470, 490, 510))
        for spans, chance, hours, lengths_min in (
            (life.in_bed, 0.3, (noon_s + 3 * HOUR, noon_s + 6 * HOUR), (20, 60, 190)),
            (life.exits, 0.3, night, (5, 50, 132, 400)),
            (life.af, 0.4, whole_day, (2, 40, 200, 800)),
            (life.dead, 0.15, whole_day, (20, 240, 900)),
            (life.unclear, 0.1, night, (30, 300)),
            (life.off, 0.3, whole_day, (2, 10, 180, 1800)),
        ):
            if rng.random() < chance:
                spans.append(span(*hours, *lengths_min))
        if rng.random() < 0.15:
            start_s = rng.randrange(*whole_day, 60)
            life.pauses.append((start_s, start_s + 4.5))
    life.off = [(a, min(b, life.end_s - HOUR)) for a, b in life.off]
    return life


def _epoch(life, t_s, origin_s):
    epoch, read, lies = Epoch(t_s - origin_s, 30), life.is_read(t_s), life.lies(t_s)
    if within(life.dead, t_s):
        epoch.sensor_s = {(source, State.NO_SIGNAL): 30 for source in life.sources}
        return epoch
    for source in life.sources:
        there = lies or source == "wrist"
        state = State.READING if read else State.UNREADABLE
        epoch.sensor_s[source, state if there else State.EMPTY] = 30
        epoch.present_s = max(epoch.present_s, 30 * there)
    epoch.in_bed_s, epoch.moving_s = 30 * (lies and "bed" in life.sources), 9 * (read and not lies)
    if read:
        epoch.heart_s, epoch.breaths, epoch.breathing_s = 30, 7, 30.0
        epoch.heart_bpm = 96.0 + t_s % 90 // 10 if within(life.af, t_s) else 60.0
    return epoch


def _events(life, run, origin_s):
    """Of each half minute of a run."""
    af_since_s = None
    for t_s in run:
        now_s, read = t_s - origin_s, life.is_read(t_s)
        events = [_epoch(life, t_s, origin_s)]
        stage = "nrem" if life.lies(t_s) else "wake"
        events.append(SleepStage(now_s, stage if read else "unknown"))
        if read and within(life.af, t_s):
            af_since_s = now_s if af_since_s is None else af_since_s
            events.append(OngoingAf(af_since_s, now_s + 30, 0.9))
        elif af_since_s is not None:
            events.append(AfEpisode(af_since_s, now_s, 0.9))
            af_since_s = None
        if read:
            events.append(RhythmJudged(now_s, now_s + 30))
            events += [HeartPause(now_s, b - origin_s, True) for a, b in life.pauses if a == t_s]
        if read and life.lies(t_s):
            events.append(BreathingJudged(now_s, now_s + 30, "breaths"))
            if t_s % 180 == 0 and within(life.disturbed, t_s):
                events.append(BreathingEvent(now_s + 2, now_s + 22))
        yield events


def live(path, life, *, running=False, after_run=lambda: None):
    """Records it as the service would. If left `running`, the last run is not summarised."""
    halves = range(life.start_s, life.end_s, 30)
    runs = [list(run) for off, run in groupby(halves, lambda t: within(life.off, t)) if not off]
    for run in runs:
        with Store.open(path) as store:
            store.db.execute("PRAGMA synchronous = OFF")
            start = datetime.fromtimestamp(run[0], UTC)
            recorder = Recorder(
                store, name="bed-01", key="live:bed-01", start=start, timezone=ZONE.key, live=True
            )
            for index, events in enumerate(_events(life, run, run[0]), 1):
                recorder.add(events)
                if 30 * index % _FLUSH_S == 0:
                    recorder.flush()
            recorder.flush()
            if not (running and run is runs[-1]):
                recorder.finish()
        after_run()
    return path
