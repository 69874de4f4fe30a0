"""Sensors that send late, in bursts or in pieces, from their packets to the monitor's events."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest

from estimators.events import Beat, SensorSecond, State
from estimators.options import Options
from gateway.service.analysis import Analysis
from gateway.service.budgets import Budgets
from gateway.service.config import Sensor
from gateway.service.limits import Limits
from gateway.service.merger import SensorMerger
from gateway.service.receiver import Arrival, Receiver
from gateway.sources.links.packet import Packet
from tests.estimators.bed.bedroom import HZ, faint_breathing
from tests.gateway.sources.links.scripted import ScriptedLink

END_S = 200
FORCE = faint_breathing()


def serve(rates_hz, *arrivals):
    """Each sensor's arrivals are (when, samples); None hangs up. Time passes only on paper."""
    sensors = [Sensor(kind, ScriptedLink({kind: hz})) for kind, hz in rates_hz.items()]
    due = [list(each) for each in arrivals]
    first_s, events, live = min(each[0][0] for each in due), [], []
    receivers = [Receiver(sensor, threading.Event(), Limits()) for sensor in sensors]
    merger = SensorMerger(receivers, first_s, Budgets(), Limits())
    analysis = Analysis(rates_hz, Options(), Budgets(), lambda _, more: events.extend(more))
    for now_s in np.arange(first_s, END_S + 0.1, 0.25):
        for lane, waiting in zip(merger.lanes, due, strict=True):
            while waiting and waiting[0][0] <= now_s:
                at_s, samples = waiting.pop(0)
                packet = None if samples is None else Packet(dict.fromkeys(lane.roles, samples))
                lane.receiver.waiting.append(Arrival(packet, at_s))
        while (blocks := merger.take(now_s)) is not None:
            for block in blocks:
                analysis.push(block, simulated=False)
        analysis.advance(merger.closed_s)
        live.append(analysis.live())
    analysis.finish()
    return SimpleNamespace(
        beats=[event for event in events if type(event) is Beat],
        bed={e.state for e in events if type(e) is SensorSecond and e.source == "bed"},
        live=live,
        end_s=first_s + analysis.done_s,
        lane=merger.lanes[0],
    )


def paced(every_s, from_s=0, to_s=END_S, packets=1, samples=FORCE):
    for start_s in np.arange(from_s, to_s - every_s / 2, every_s):
        burst = samples[round(start_s * HZ) : round((start_s + every_s) * HZ)]
        yield from ((start_s + every_s, part) for part in np.array_split(burst, packets))


def assert_never_empty(seen):
    assert State.EMPTY not in seen.bed
    assert False not in [now.in_bed for now in seen.live]
    assert seen.end_s <= END_S + 4


@pytest.mark.parametrize("packets", [1, 5])
@pytest.mark.parametrize("every_s", [2, 4, 8, 9.5])
@pytest.mark.slow
def test_bursts_lose_no_beat(every_s, packets):
    steady, seen = (serve({"bcg": HZ}, paced(s, packets=packets)) for s in (0.25, every_s))
    assert_never_empty(seen)
    assert len(seen.beats) >= len(steady.beats) - 1.2 * every_s - 2 > 150
    assert seen.lane.rate_trouble.text is None


@pytest.mark.parametrize("lost_s", [0, 1])
def test_a_sensor_that_keeps_reconnecting_leaves_the_bed_unknown_and_keeps_to_the_clock(lost_s):
    pieces = [
        arrival
        for start_s in range(0, END_S, 4)
        for arrival in (*paced(0.25, start_s + lost_s, start_s + 4), (start_s + 4, None))
    ]
    seen = serve({"bcg": HZ}, pieces)
    assert_never_empty(seen)
    assert seen.lane.rate_trouble.text is None


def test_a_bed_that_connects_after_the_wrist_is_read():
    wrist = paced(0.25, samples=np.random.default_rng(0).normal(size=len(FORCE)))
    seen = serve({"bcg": HZ, "ppg": HZ}, paced(0.25, 20), wrist)
    assert_never_empty(seen)
    assert len(seen.beats) > 150


def test_in_its_first_seconds_a_sensor_is_not_said_to_show_nobody():
    noise = np.random.default_rng(0).normal(size=len(FORCE))
    seen = serve({"bcg": HZ, "ppg": HZ}, paced(0.25, samples=noise), paced(0.25, samples=noise))
    early, last = seen.live[4 * 25], seen.live[-1]
    assert (early.in_bed, *early.states.values()) == (None, State.UNDECIDED, State.UNDECIDED)
    assert (last.in_bed, *last.states.values()) == (False, State.EMPTY, State.OFF_WRIST)


def test_a_rate_that_is_far_too_low_is_named_with_the_true_one():
    seen = serve({"bcg": HZ / 4}, paced(0.25, to_s=20))
    assert f"set rate_hz to about {HZ}" in seen.lane.rate_trouble.text
    assert "dated into the future" in seen.lane.rate_trouble.text


def strap(extra_ms=None, pause_s=0):
    for second in range(1, END_S):
        if not 100 <= second < 100 + pause_s:
            extra = [extra_ms] if extra_ms and second == 50 else []
            paused = pause_s and second == 100 + pause_s
            yield second, np.array([*extra, 1000.0 * (1 + pause_s * paused)])


@pytest.mark.parametrize("absurd_ms", [4294967295, 65535, 9999, 4095, 1e15])
def test_an_interval_for_which_there_was_no_time_moves_no_beat(absurd_ms):
    clean, seen = serve({"rr": None}, strap()), serve({"rr": None}, strap(absurd_ms))
    assert [beat.t_s for beat in seen.beats] == pytest.approx([beat.t_s for beat in clean.beats])
    assert seen.lane.clocks["rr",].lost == 1


@pytest.mark.parametrize("pause_s", [4, 30])
def test_a_long_interval_that_really_passed_keeps_the_beats_on_the_clock(pause_s):
    seen = serve({"rr": None}, strap(pause_s=pause_s))
    assert seen.beats[-1].t_s == pytest.approx(END_S - 2, abs=1.1)
