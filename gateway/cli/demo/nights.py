"""Some weeks of one simulated sleeper.

The last night's signals go through the estimators, as a real night's do. The nights before it are
only there for the trends and the usual ranges, so they are summarised from the simulator's truth,
which takes a fraction of the time. One of them is broken, and in another the sensor dies. Those
two have no stages of sleep, and nor has the last, whose rhythm is irregular.
"""

import random
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from estimators import events
from estimators.events import Event, State
from estimators.monitor import Monitor
from gateway.cli.demo.mishaps import BY_NIGHTS_AGO, with_mishap
from gateway.cli.demo.stages import sleep_or_wake, with_deep_sleep
from gateway.recording.recorder import Night, Recorder
from gateway.sources.simulator import Scenario, SimulatedNight, Truth
from gateway.sources.simulator.truth import EPOCH_S, within
from storage.home import Store

_UP_BY = time(7)
_SHARE_OF_LAST = 0.6  # of the work, for the progress shown


def plan(count: int, now: datetime) -> list[Scenario]:
    """Oldest first. Only the last, which ended on the latest morning, has AF."""
    morning = now.date() - timedelta(days=now.time() < _UP_BY)
    scenarios = []
    for days_ago in reversed(range(count)):
        rng = random.Random(days_ago)
        up_by = datetime.combine(morning - timedelta(days=days_ago), _UP_BY, now.tzinfo)
        length = timedelta(minutes=rng.randint(420, 510))
        scenarios.append(
            Scenario(
                seed=days_ago + 1,
                start=up_by.astimezone(UTC) - timedelta(minutes=rng.randint(0, 45)) - length,
                duration_s=length.total_seconds(),
                resting_bpm=rng.uniform(55.5, 60.5),
                breaths_per_min=rng.uniform(13.3, 14.7),
                af=not days_ago,
                bed_exit=not days_ago or rng.random() < 0.6,
                breathing_pauses=not days_ago or rng.random() < 0.5,
            )
        )
    return scenarios


def simulate(
    store: Store, scenarios: list[Scenario], zone: ZoneInfo, on_progress: Callable[[float], None]
) -> list[Night]:
    """Store them all, and return what the last gave. `on_progress` gets the share done."""
    *older, last = scenarios
    for done, scenario in enumerate(older, start=1):
        recorder = _recorder(store, scenario, zone)
        duration_s = round(scenario.duration_s)
        truth, mishaps = (
            SimulatedNight(scenario).truth,
            BY_NIGHTS_AGO.get(len(scenarios) - done, ()),
        )
        stages = truth.stages.tolist()
        stages = sleep_or_wake(stages) if mishaps else with_deep_sleep(stages, scenario.seed)
        found = _true_events(truth, stages, duration_s)
        for mishap in mishaps:
            found = with_mishap(found, mishap, duration_s)
        recorder.add(found)
        recorder.finish()
        on_progress((1 - _SHARE_OF_LAST) * done / len(older))
    recording, recorder = SimulatedNight(last).recording(), _recorder(store, last, zone)
    monitor = Monitor(recording.rates_hz)
    for block in recording.blocks():
        recorder.add(monitor.push(block.role, block.samples, t_s=block.t_s))
        on_progress(1 - _SHARE_OF_LAST * (1 - block.t_s / last.duration_s))
    recorder.add(monitor.finish())
    return recorder.finish()


def _recorder(store: Store, scenario: Scenario, zone: ZoneInfo) -> Recorder:
    end = scenario.start + timedelta(seconds=scenario.duration_s)
    return Recorder(
        store,
        name="Demo",
        key=f"demo-{end.astimezone(zone).date()}",  # so a second run replaces a night of the first
        start=scenario.start,
        timezone=zone.key,
        simulated=True,
    )


def _true_events(truth: Truth, stages: Iterable[str], duration_s: int) -> Iterator[Event]:
    """What a faultless bed sensor would report of a night with no AF."""
    for start_s, end_s in truth.in_bed.tolist():
        yield events.InBed(start_s, end_s)
        yield events.RhythmJudged(start_s, end_s)
        yield events.BreathingJudged(start_s, end_s, "breaths")
    yield from (events.BreathingEvent(*pause) for pause in truth.pauses.tolist())
    beats = np.column_stack([truth.beats_s[1:], 1000 * np.diff(truth.beats_s)])
    for t_s, interval_ms in beats[within(truth.in_bed, beats[:, 0])].tolist():
        yield events.Beat(t_s, interval_ms, "bed", 1.0)
    breaths = truth.breaths[within(truth.in_bed, truth.breaths[:, 0])]
    for t_s, inhale_end_s, exhale_start_s, exhale_end_s in breaths.tolist():
        yield events.Breath(t_s, inhale_end_s, exhale_start_s, exhale_end_s, "bed")
    for index, stage in enumerate(stages):
        yield events.SleepStage(index * EPOCH_S, stage)
    yield from _true_epochs(truth, duration_s)


def _true_epochs(truth: Truth, duration_s: int) -> Iterator[events.Epoch]:
    t_s = np.arange(0.5, duration_s, dtype=np.float64)
    in_bed = within(truth.in_bed, t_s)
    moving = in_bed & within(truth.movements, t_s)
    reading = in_bed & ~moving
    bpm = 60 / np.interp(t_s, truth.beats_s[1:], np.diff(truth.beats_s))
    starts_s, periods_s = truth.breaths[1:, 0], np.diff(truth.breaths[:, 0])
    counted = within(truth.in_bed, starts_s) & ~within(truth.pauses, starts_s - 1)
    starts_s, periods_s = starts_s[counted], periods_s[counted]
    states = {State.READING: reading, State.MOVING: moving, State.EMPTY: ~in_bed}
    for first_s in range(0, duration_s, EPOCH_S):
        here = slice(first_s, first_s + EPOCH_S)
        seconds = {state: int(flags[here].sum()) for state, flags in states.items()}
        in_bed_s = seconds[State.READING] + seconds[State.MOVING]
        breaths_s = periods_s[slice(*np.searchsorted(starts_s, [here.start, here.stop]))]
        yield events.Epoch(
            first_s,
            duration_s=sum(seconds.values()),
            present_s=in_bed_s,
            in_bed_s=in_bed_s,
            moving_s=seconds[State.MOVING],
            heart_s=seconds[State.READING],
            heart_bpm=float(bpm[here][reading[here]].mean()) if seconds[State.READING] else None,
            breaths=breaths_s.size,
            breathing_s=float(breaths_s.sum()),
            sensor_s={("bed", state): count for state, count in seconds.items() if count},
        )
