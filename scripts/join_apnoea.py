"""Real nights' beats through simulated sensors: `python -m scripts.join_apnoea NIGHT.csv...`.

Each night is laid out as for `train_apnoea`. Its second and third hours are read as intervals, by
a wrist, and by a bed under breathing that goes on, as the chest does in obstructive pauses. In a
last run the breathing stops before each surge of the heart in a labelled minute, so that the bed
and the heart see the same events.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from estimators.events import BreathingEvent, BreathingJudged, Event
from estimators.kernel import Floats
from estimators.monitor import Monitor
from gateway.sources.simulator import Scenario
from gateway.sources.simulator.bed import BedSensor
from gateway.sources.simulator.breathing import Breathing
from gateway.sources.simulator.sleeper import Sleeper
from gateway.sources.simulator.wrist import PulseSensor
from scripts.af_examples import inside
from scripts.apnoea_examples import read_night, touched

_FROM_S, _DURATION_S = 3600, 7200
_RATE_HZ = 80
_BLOCK_S = 60
_PAUSE_S = (-22.0, -6.0)  # from the peak of the heart rate
_SHORTEST_CYCLE_S = 35  # leaves room for four breaths between two pauses


def _sleeper(beats_s: Floats, pauses: Floats, seed: int) -> Sleeper:
    """The bed is as noisy, and its breaths are as low, as on a real load cell."""
    scenario = Scenario.quiet(
        seed=seed, duration_s=_DURATION_S, turns=True, breath_height=1.0, noise=2.0
    )
    sleeper = Sleeper(scenario)
    sleeper.plan.pauses = pauses
    sleeper.breathing = Breathing(scenario, sleeper.plan)
    sleeper.heart.beats_s = beats_s
    sleeper.heart.strength = np.ones(len(beats_s))
    sleeper.heart.is_premature = np.zeros(len(beats_s), dtype=bool)
    return sleeper


def _pauses_before_surges(beats_s: Floats, apnoea: Floats) -> Floats:
    rate = np.interp(np.arange(_DURATION_S), beats_s[1:], 1 / np.diff(beats_s))
    peaks_s = find_peaks(gaussian_filter1d(rate, 4.0), distance=_SHORTEST_CYCLE_S)[0]
    pauses = peaks_s[:, None] + np.array(_PAUSE_S)
    return np.asarray(pauses[inside(pauses.mean(axis=1), apnoea) & (pauses[:, 0] > 0)])


def _through(sensor: BedSensor | PulseSensor) -> list[Event]:
    role, rng = sensor.roles[0], np.random.default_rng(0)
    monitor, events = Monitor({role: _RATE_HZ}), []
    for t_s in np.arange(_DURATION_S * _RATE_HZ).reshape(-1, _BLOCK_S * _RATE_HZ) / _RATE_HZ:
        events += monitor.push(role, sensor.sample(t_s, rng)[0])
    return events + monitor.finish()


def _runs(beats_s: Floats, pauses: Floats, seed: int) -> dict[str, list[Event]]:
    monitor, breathing = Monitor({"rr": None}), _sleeper(beats_s, pauses[:0], seed)
    intervals = monitor.push("rr", 1000 * np.diff(beats_s), t_s=beats_s[0]) + monitor.finish()
    return {
        "intervals": intervals,
        "wrist": _through(PulseSensor(breathing, _RATE_HZ)),
        "bed": _through(BedSensor(breathing, _RATE_HZ)),
        "bed with pauses": _through(BedSensor(_sleeper(beats_s, pauses, seed), _RATE_HZ)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nights", type=Path, nargs="+")
    middles_s = np.arange(30.0, _DURATION_S, 60)
    labels: list[bool] = []
    found: dict[str, list[bool]] = {}
    for seed, path in enumerate(parser.parse_args().nights):
        night = read_night(path)
        beats_s, apnoea = night.t_s - _FROM_S, night.apnoea - _FROM_S
        beats_s = beats_s[(beats_s > 0) & (beats_s < _DURATION_S)]
        pauses = _pauses_before_surges(beats_s, apnoea)
        labels += inside(middles_s, apnoea).tolist()
        rates = []
        for name, events in _runs(beats_s, pauses, seed).items():
            spans = [(e.start_s, e.end_s) for e in events if type(e) is BreathingEvent]
            judged_s = sum(e.end_s - e.start_s for e in events if type(e) is BreathingJudged)
            rates.append(f"{name} {3600 * len(spans) / max(judged_s, 1):.1f}")
            found.setdefault(name, []).extend(touched(middles_s, spans).tolist())
        made = f"{3600 * len(pauses) / _DURATION_S:.1f} pauses were made"
        print(f"{path.stem}, events an hour: {', '.join(rates)} ({made})", flush=True)
    true = np.array(labels)
    for name, minutes in found.items():
        right = 100.0 * (np.array(minutes) == true)
        print(
            f"{name}: sensitivity {right[true].mean():.1f}, specificity {right[~true].mean():.1f}"
        )


if __name__ == "__main__":
    main()
