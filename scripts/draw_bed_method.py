"""Draws docs/images/bed.png from a simulated night: python -m scripts.draw_bed_method"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from estimators.bed.history import History, time_of
from estimators.bed.model import PRE_ONSET_SAMPLES
from estimators.bed.scheduler import SearchScheduler
from estimators.bed.whitening import apply_filters
from estimators.sensor import GRID_HZ, Frame
from gateway.sources.simulator import Scenario, SimulatedNight

_PICTURE = Path(__file__).parents[1] / "docs/images/bed.png"
_LEARN_S, _SHOWN_S = 28, 8


def main() -> None:
    night = SimulatedNight(Scenario.quiet(af=True, duration_s=600, bed_hz=GRID_HZ, noise=1.5))
    force = night.signals()["bcg"][round(night.truth.af[0, 0]) * GRID_HZ :]
    history = History(1)
    for second in range(_LEARN_S):
        samples = force[None, second * GRID_HZ : (second + 1) * GRID_HZ].copy()
        history.add(Frame(second + 1, samples, np.zeros_like(samples)))
    scheduler = SearchScheduler(history)
    scheduler.start_if_due(None, GRID_HZ)
    found = scheduler.work(to_the_end=True)
    assert found is not None
    white = apply_filters(history.heart_band(0, _LEARN_S)[0], found.model.filters)
    match = found.model.template.match(white)
    t_s = time_of(0) + np.arange(white.shape[1]) / GRID_HZ - 10
    shown = slice(10 * GRID_HZ, (10 + _SHOWN_S) * GRID_HZ)

    figure, axes = plt.subplot_mosaic("aaab;cccb;dddb", figsize=(9, 4.8), layout="constrained")
    for key, values, title in (
        ("a", force, "1. Force: breathing, with ringing beats on top (simulated AF)"),
        ("c", white[0], "2. Breathing removed and the spectrum flattened"),
        ("d", match, "4. Match with the model, and the chosen train of beats"),
    ):
        axes[key].plot(t_s[shown], values[shown], linewidth=1)
        axes[key].set(yticks=[], xlim=(0, _SHOWN_S - 0.3))
        axes[key].set_title(title, loc="left", fontsize=10)
    starts_s = t_s[0] + found.train.starts / GRID_HZ
    axes["d"].plot(starts_s, found.train.amplitudes, "o", color="C3", markersize=5)
    axes["d"].set_xlabel("seconds")
    beat = found.model.waveform[0]
    axes["b"].plot((np.arange(len(beat)) - PRE_ONSET_SAMPLES) / GRID_HZ, beat, color="C3")
    axes["b"].set(yticks=[], xlabel="seconds")
    axes["b"].set_title("3. The learned single beat", loc="left", fontsize=10)
    figure.savefig(_PICTURE, dpi=100)


if __name__ == "__main__":
    main()
