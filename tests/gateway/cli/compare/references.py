"""Simulated beds, and their hearts as a strap, a list of beats or an ECG would give them."""

from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from unittest.mock import patch

import edfio
import numpy as np

from gateway.sources.simulator import Scenario, SimulatedNight

BED_HZ, ECG_HZ = 100, 250
START = datetime(2026, 1, 14, 23, tzinfo=UTC)
FELT_LATE_S = 0.4  # the bed feels a beat up to this long after its R peak


@cache
def night(seed=1, duration_s=600, **events):
    only_bed = {"bed_hz": BED_HZ, "ppg_hz": None, "acc_hz": None}
    return SimulatedNight(Scenario.quiet(seed=seed, duration_s=duration_s, **only_bed | events))


def night_of(beats_s, duration_s=600):
    """A night whose heart beats at these times."""
    with patch("gateway.sources.simulator.heart._sinus_beats", return_value=beats_s.copy()):
        return night.__wrapped__(duration_s=duration_s)


def paced(seed, duration_s=600):
    return np.arange(np.random.default_rng(seed).uniform(0.2, 0.8), duration_s - 0.1, 60 / 70)


def fibrillating(seed, duration_s=600):
    t_s = np.cumsum(0.3 + np.random.default_rng(seed).gamma(6, 0.07, 2 * duration_s))
    return t_s[t_s < duration_s]


def on_another_clock(beats_s, offset_s, ppm=0):
    """With another stretch of heartbeat before, as the reference began that much earlier."""
    beats_s = offset_s + beats_s * (1 + ppm / 1e6)
    earlier_s = night(seed=99, duration_s=3600).truth.beats_s
    return np.r_[earlier_s[earlier_s < offset_s - 1], beats_s[beats_s > 0]]


def ecg(beats_s, duration_s=600, noise=0.02, rate_hz=ECG_HZ):
    """In mV: P, Q, R, S and T waves on a wandering baseline."""
    t_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    signal = 0.2 * np.sin(1.5 * t_s) + np.random.default_rng(0).normal(0, noise, len(t_s))
    waves = [(-0.16, 0.02, 0.1), (-0.03, 0.008, -0.1), (0, 0.01, 1), (0.03, 0.008, -0.2)]
    for after_s, width_s, height in [*waves, (0.25, 0.05, 0.3)]:
        centres_s = beats_s + after_s
        nearest_s = centres_s[np.searchsorted((centres_s[1:] + centres_s[:-1]) / 2, t_s)]
        signal += height * np.exp(-0.5 * np.square((t_s - nearest_s) / width_s))
    return signal


def write_edf(name, **signals):
    """By label. Those named BCG... or PPG have the bed's rate, and the others the ECG's."""
    edfio.Edf(
        [
            edfio.EdfSignal(values, BED_HZ if label[:3] in ("BCG", "PPG") else ECG_HZ, label=label)
            for label, values in signals.items()
        ]
    ).write(name)
    return name


def write_bed(name, simulated, **more):
    return write_edf(name, BCG=simulated.signals()["bcg"], **more)


def write_lines(name, *lines):
    Path(name).write_text("".join(f"{line}\n" for line in lines))
    return name


def write_times(name, beats_s):
    return write_lines(name, *(f"{t_s:.3f}" for t_s in beats_s))


def write_intervals(name, beats_s, lost_s=(0, 0)):
    """Without clock times, so nothing marks the beats that were lost."""
    return write_lines(name, "rr_ms", *(ms for _, ms in _reported(beats_s, lost_s)))


def write_strap(name, beats_s, lost_s=(0, 0), start=START):
    """As a phone stamps them: at the next whole second, and a little late."""
    rng = np.random.default_rng(0)
    late = {second: rng.uniform(0, 0.05) for second in range(int(beats_s[-1]) + 2)}
    rows = []
    for t_s, ms in _reported(beats_s, lost_s):
        second = int(t_s) + 1
        stamp = start + timedelta(seconds=second + late[second])
        rows.append(f"{stamp:%Y-%m-%dT%H:%M:%S.%f}"[:-3] + f";{ms}")
    return write_lines(name, "Phone timestamp;RR-interval [ms]", *rows)


def _reported(beats_s, lost_s):
    pairs = zip(beats_s[1:], np.diff(np.rint(1000 * beats_s)).astype(int), strict=True)
    return [(t_s, ms) for t_s, ms in pairs if not lost_s[0] < t_s < lost_s[1]]
