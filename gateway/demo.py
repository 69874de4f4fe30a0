"""Some weeks of one simulated sleeper, through the same estimators as a real one."""

import multiprocessing
import os
import random
import signal
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from itertools import chain
from zoneinfo import ZoneInfo

import numpy as np

from estimators.events import Event, HeartRate, SensorSecond
from estimators.monitor import Monitor
from gateway.recorder import Night, Recorder
from gateway.simulator import Scenario, SimulatedNight
from storage import Store

_UP_BY = time(7)
_OLDER_BED_HZ = 50.0  # earlier nights have only a bed sensor, and a slow one, to be quick
_WITH_BED = 7  # enough for usual ranges; still older nights are beat intervals, the quickest
_MOST_WORKERS = 3  # each loads numba, which a small Pi can hold only so many times


def plan(count: int, now: datetime) -> list[Scenario]:
    """Oldest first: quiet nights, and then one with AF that ended on the latest morning."""
    morning = now.date() - timedelta(days=now.time() < _UP_BY)
    scenarios = []
    for days_ago in reversed(range(count)):
        rng = random.Random(days_ago)
        up_by = datetime.combine(morning - timedelta(days=days_ago), _UP_BY, now.tzinfo)
        length = timedelta(minutes=rng.randint(420, 510))
        scenario = Scenario(
            seed=days_ago + 1,
            start=up_by.astimezone(UTC) - timedelta(minutes=rng.randint(0, 45)) - length,
            duration_s=length.total_seconds(),
            resting_bpm=rng.uniform(55.5, 60.5),
            breaths_per_min=rng.uniform(13.3, 14.7),
        )
        if days_ago:
            scenario = replace(
                scenario,
                bed_hz=_OLDER_BED_HZ,
                ppg_hz=None,
                acc_hz=None,
                af=False,
                bed_exit=rng.random() < 0.6,
                breathing_pauses=rng.random() < 0.5,
            )
        scenarios.append(scenario)
    return scenarios


def simulate(
    store: Store, scenarios: list[Scenario], zone: ZoneInfo, on_progress: Callable[[float], None]
) -> list[Night]:
    """Store them all, and return what the last gave. `on_progress` gets the nights done."""
    *older, last = scenarios
    workers = ProcessPoolExecutor(
        min(os.cpu_count() or 1, _MOST_WORKERS),
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,  # Ctrl+C is for this process to answer
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )
    try:
        analysed = chain(
            workers.map(_analyse_intervals, older[:-_WITH_BED]),
            workers.map(_analyse, older[-_WITH_BED:]),
        )
        last_events = _analyse(last, on_progress)
        # In order, since each night is compared with those before it.
        for done, (scenario, events) in enumerate(zip(older, analysed, strict=True), start=2):
            _record(store, scenario, events, zone)
            on_progress(done)
    finally:
        workers.shutdown(cancel_futures=True)
    return _record(store, last, last_events, zone)


def _analyse(
    scenario: Scenario, on_progress: Callable[[float], None] = lambda share: None
) -> list[Event]:
    recording = SimulatedNight(scenario).recording()
    monitor = Monitor(recording.rates_hz)
    events: list[Event] = []
    for block in recording.blocks():
        on_progress(block.t_s / scenario.duration_s)
        events += _kept(monitor.push(block.role, block.samples, t_s=block.t_s))
    return events + monitor.finish()


def _analyse_intervals(scenario: Scenario) -> list[Event]:
    monitor = Monitor({"rr": None})
    intervals_ms = 1000 * np.diff(SimulatedNight(scenario).truth.beats_s)
    return _kept(monitor.push("rr", intervals_ms) + monitor.finish())


def _kept(events: list[Event]) -> list[Event]:
    """Those of each second are never stored, and are slow to pass between processes."""
    return [event for event in events if type(event) not in (HeartRate, SensorSecond)]


def _record(store: Store, scenario: Scenario, events: list[Event], zone: ZoneInfo) -> list[Night]:
    end = scenario.start + timedelta(seconds=scenario.duration_s)
    recorder = Recorder(
        store,
        name="Demo",
        key=f"demo-{end.astimezone(zone).date()}",  # so a second run replaces a night of the first
        start=scenario.start,
        timezone=zone.key,
        simulated=True,
    )
    recorder.add(events)
    return recorder.finish()
