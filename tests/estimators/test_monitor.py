"""Rules that hold for every sensor, on seeded nights with a turn and premature beats."""

from collections import defaultdict
from functools import cache

import numpy as np
import pytest

from estimators.events import Beat, HeartRate
from estimators.monitor import Monitor
from estimators.roles import ACC_ROLES
from gateway.sources.simulator import Scenario, SimulatedNight

DURATION_S = 240
SENSORS = {"bed": ("bcg",), "wrist": ("ppg", *ACC_ROLES), "both": ("bcg", "ppg", *ACC_ROLES)}
SCENARIOS = {
    1: Scenario.quiet(seed=1, duration_s=DURATION_S),
    2: Scenario.quiet(
        seed=2, duration_s=DURATION_S, bed_hz=172.1, ppg_hz=55, turns=True, premature_beats=True
    ),
}


class Night:
    def __init__(self, sensors, seed):
        night = SimulatedNight(SCENARIOS[seed])
        signals = night.signals()
        self.signals = {role: signals[role] for role in SENSORS[sensors]}
        self.rates_hz = {role: night.rates_hz[role] for role in self.signals}
        self.events = self.analyse(self.signals)
        # Equal results would prove nothing if they were empty.
        assert len(of_type(Beat, self.events)) > DURATION_S / 2

    def analyse(self, signals, cuts_s=()):
        monitor, events = Monitor(self.rates_hz), []
        pieces = {
            role: np.split(samples, (np.asarray(cuts_s) * self.rates_hz[role]).astype(int))
            for role, samples in signals.items()
        }
        for index in range(len(cuts_s) + 1):
            for role in signals:
                events += monitor.push(role, pieces[role][index])
        return events + monitor.finish()


make_night = cache(Night)


@pytest.fixture(params=[(name, seed) for name in SENSORS for seed in SCENARIOS], ids=str)
def night(request):
    return make_night(*request.param)


def of_type(kind, events):
    return [event for event in events if isinstance(event, kind)]


def by_type(events):
    groups = defaultdict(list)
    for event in events:
        groups[type(event).__name__].append(event)
    return groups


@pytest.mark.parametrize("mean_block_s", [0.1, 1.3, 40])
@pytest.mark.slow
def test_results_do_not_depend_on_block_size(night, mean_block_s):
    rng = np.random.default_rng(3)
    cuts_s = np.sort(rng.uniform(0, DURATION_S, round(DURATION_S / mean_block_s)))
    assert by_type(night.analyse(night.signals, cuts_s)) == by_type(night.events)


@pytest.mark.parametrize(
    ("gain", "offset_sd"), [(1e-6, 0), (3e5, 0), (1, 1e4), (1, -1e4), (-1, 0), (-0.037, 250)]
)
@pytest.mark.slow
def test_beats_do_not_depend_on_gain_offset_or_sign(night, gain, offset_sd):
    changed = {
        role: samples if role in ACC_ROLES else gain * (samples + offset_sd * samples.std())
        for role, samples in night.signals.items()
    }
    beats, expected = of_type(Beat, night.analyse(changed)), of_type(Beat, night.events)
    assert [b.source for b in beats] == [b.source for b in expected]
    assert [b.t_s for b in beats] == pytest.approx([b.t_s for b in expected], abs=1e-4)
    intervals_ms = [b.interval_ms for b in expected]
    assert [b.interval_ms for b in beats] == pytest.approx(intervals_ms, abs=0.1)


@pytest.mark.parametrize("cut_s", [75, 131, 200])
@pytest.mark.parametrize("future", ["missing", "noise"])
@pytest.mark.slow
def test_live_bpm_uses_no_sample_after_four_seconds_on(night, cut_s, future):
    rng, changed = np.random.default_rng(4), {}
    for role, samples in night.signals.items():
        past = samples[: int(cut_s * night.rates_hz[role]) + 1]
        noise = rng.normal(0, 100 * samples.std(), len(samples) - len(past))
        changed[role] = past if future == "missing" else np.concatenate((past, noise))

    def live_bpm(events):
        return {rate.t_s: rate.live_bpm for rate in of_type(HeartRate, events)}

    expected, found = live_bpm(night.events), live_bpm(night.analyse(changed))
    seconds = range(cut_s - 4 + 1)
    assert sum(expected[t_s] is not None for t_s in seconds) > 10
    assert [found[t_s] for t_s in seconds] == [expected[t_s] for t_s in seconds]
    assert found != expected
