"""Simulated sleepers, things that shake a bed, and a way to watch the bed estimator live."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.signal import butter, lfilter

from estimators.bed.estimator import BedEstimator
from estimators.events import OUT_OF_BED, State
from estimators.feeds import SampleFeed
from gateway.sources.simulator import Scenario, SimulatedNight

HZ = 200


@cache
def night(seed=0, duration_s=400, **changes):
    """The force and the truth. An ordinary beat is about 1 high."""
    scenario = Scenario.quiet(
        seed=seed, duration_s=duration_s, ppg_hz=None, acc_hz=None, bed_hz=HZ, **changes
    )
    simulated = SimulatedNight(scenario)
    force = simulated.signals()["bcg"]
    force.flags.writeable = False
    return force, simulated.truth


def piezo(force):
    return lfilter(*butter(1, 0.1, "highpass", fs=HZ), force - force[0])


def load_cell(force):
    return force.copy()


def times(duration_s=400):
    return np.arange(duration_s * HZ) / HZ


def noise(seed, size=0.05, duration_s=400):
    return size * np.random.default_rng(seed).standard_normal(duration_s * HZ)


def between(start_s, end_s, duration_s=400):
    return (times(duration_s) >= start_s) & (times(duration_s) < end_s)


def ease(at_s, length_s=4, duration_s=400):
    return 0.5 + 0.5 * np.sin(np.pi * np.clip((times(duration_s) - at_s) / length_s, -0.5, 0.5))


def shaking(seed, start_s, end_s, size=30, duration_s=400):
    rough = lfilter(*butter(2, 6, fs=HZ), noise(seed, 1, duration_s))
    return size * rough / rough.std() * between(start_s, end_s, duration_s)


def thuds(at_s, heights, ring_hz=9, duration_s=400):
    kicks = np.zeros(duration_s * HZ)
    kicks[(np.asarray(at_s) * HZ).astype(int)] = heights
    t_s = times(1)
    return np.convolve(kicks, np.exp(-t_s / 0.1) * np.sin(2 * np.pi * ring_hz * t_s))[: len(kicks)]


def fan(size=0.3, duration_s=400):
    turns = 2 * np.pi * 17.3 * times(duration_s)
    return size * (np.sin(turns) + 0.3 * np.sin(2 * turns))


@dataclass
class Watched:
    seconds: list
    beats: list
    breaths: list
    live: list
    live_bpm: list
    lags_s: np.ndarray
    estimator: BedEstimator

    @property
    def spans(self):
        present = np.array([0, *(second.present for second in self.seconds), 0], dtype=int)
        return np.flatnonzero(np.diff(present)).reshape(-1, 2)

    @property
    def live_changes(self):
        present = np.array(
            [0, *(state not in (*OUT_OF_BED, State.UNDECIDED) for state in self.live)], dtype=int
        )
        return np.flatnonzero(np.diff(present)) + 1

    def states(self, start_s, end_s):
        """Every state that was shown live or stored in a span."""
        return {*self.live[start_s:end_s], *(s.state for s in self.seconds[start_s:end_s])}

    def found_share(self, beats_s, start_s, end_s):
        """The share of the true intervals in a span that were given to within 15 ms."""
        given = np.array([(b.t_s, b.interval_ms) for b in self.beats if b.interval_ms] or [(0, 0)])
        true = np.column_stack([beats_s[1:], 1000 * np.diff(beats_s)])
        true = true[(true[:, 0] >= start_s) & (true[:, 0] < end_s)]
        return (abs(true[:, None] - given) < (0.45, 15)).all(axis=2).any(axis=1).mean()


def watch(*channels, memory=None):
    rates_hz = {f"bcg{i + 1}" if i else "bcg": HZ for i in range(len(channels))}
    estimator = BedEstimator(rates_hz, memory=memory)
    feed, found = SampleFeed(rates_hz, estimator), estimator.findings
    for role, samples in zip(rates_hz, channels, strict=True):
        feed.push(role, np.array(samples, dtype=float), None, None)
    live, live_bpm, lags_s = [], [], []
    for _ in feed.run(1, len(channels[0]) // HZ):
        live.append(found.live_state)
        live_bpm.append(found.live_bpm)
        lags_s.append(len(live) - len(found.seconds))
    feed.finish()
    return Watched(
        found.seconds, found.beats, found.breaths, live, live_bpm, np.array(lags_s), estimator
    )


def faint_breathing(seed=0):
    """As on real load cells, where only the heartbeat shows that somebody is there."""
    _, truth = night(seed)
    return 100 + noise(seed, 0.02) + thuds(truth.beats_s[truth.beats_s < 398], 1.0)
