"""Noise and straight lines, in which a heartbeat can be found by chance."""

import numpy as np
import pytest

from estimators import AfEpisode, Beat, Breath, HeartRate, Monitor
from estimators.events import InBed, SensorSecond, State
from gateway.sources.simulator import Scenario, SimulatedNight


def analysed(role, samples, rate_hz):
    monitor = Monitor({role: rate_hz})
    return monitor.push(role, samples) + monitor.finish()


def invented(events, start_s=0, end_s=np.inf):
    rates = [e for e in events if isinstance(e, HeartRate) and (e.bpm or e.live_bpm)]
    found = [e for e in events if isinstance(e, Beat | Breath)] + rates
    return [e for e in found if start_s <= e.t_s < end_s] + [
        e for e in events if isinstance(e, AfEpisode)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("rate_hz", [20, 25, 40])
def test_white_noise_lets_nobody_in_at_a_start_or_later(rate_hz):
    rng = np.random.default_rng(rate_hz)
    for length_s in (1800, *[60] * 20):
        events = analysed("bcg", 100 + 0.05 * rng.normal(size=length_s * rate_hz), rate_hz)
        assert not invented(events)
        assert not [event for event in events if isinstance(event, InBed)]


@pytest.mark.parametrize("role", ["bcg", "ppg"])
@pytest.mark.parametrize("rate_hz", [25, 80, 500])
def test_a_straight_line_in_steps_of_one_count_is_flat(role, rate_hz):
    rng = np.random.default_rng(rate_hz)
    for per_s in rng.choice([-1, 1], 8) * np.geomspace(0.4, 900, 8) * rng.uniform(0.8, 1.2, 8):
        line = np.round(per_s * np.arange(90 * rate_hz) / rate_hz + rng.random())
        events = analysed(role, line, rate_hz)
        assert not invented(events)
        states = {e.state for e in events if isinstance(e, SensorSecond) and 12 < e.t_s < 88}
        assert states <= {State.FLAT, State.CLIPPED}


@pytest.mark.parametrize("role", ["bcg", "ppg"])
@pytest.mark.parametrize("digits", [1, 3])
def test_a_gap_that_was_filled_in_gives_no_reading(role, digits):
    night = SimulatedNight(Scenario.quiet(duration_s=300, bed_hz=50, ppg_hz=50, acc_hz=None))
    samples = night.signals()[role]
    samples = 30 * (samples - samples.mean()) / samples.std()
    samples[3000:9000] = np.linspace(samples[3000], samples[9000], 6000)
    events = analysed(role, samples.round(digits), 50)
    assert not invented(events, 66, 176)
    rates = [e.bpm for e in events if isinstance(e, HeartRate) and e.bpm]
    assert len(rates) > 140
    assert rates == pytest.approx([60 / np.diff(night.truth.beats_s).mean()] * len(rates), abs=6)
