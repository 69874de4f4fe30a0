"""Each breath of the night, and the volume of air in the lungs."""

import numpy as np

from gateway.sources.simulator.curves import ease, wander
from gateway.sources.simulator.plan import NightPlan
from gateway.sources.simulator.scenario import Scenario
from gateway.sources.simulator.truth import Floats

# Inhalation start and end, exhalation start and end, as shares of a breath; a rest fills it up.
_MARKS = np.array([0.0, 0.34, 0.38, 0.8])
_RECOVERY_DEPTH = 0.7  # the first breath after a pause is this much deeper


class Breathing:
    def __init__(self, scenario: Scenario, plan: NightPlan) -> None:
        rng = scenario.random("breaths")
        grid_s = np.arange(0.0, scenario.duration_s + 10, 5.0)
        pace = plan.by_stage(grid_s, wake=1.1, nrem=1.0, rem=1.1)
        periods_s = 60 / (scenario.breaths_per_min * pace * (1 + 0.03 * wander(rng, grid_s, 120)))
        unevenness = plan.by_stage(grid_s, wake=0.14, nrem=0.04, rem=0.12)

        rows, depths, pauses = [], [], []
        planned = plan.pauses.tolist()[::-1]
        t_s, recovery = rng.uniform(0.0, 1.0), 0.0
        while t_s < scenario.duration_s:
            at = int(t_s / 5)
            period_s = periods_s[at] * np.exp(unevenness[at] * rng.standard_normal())
            if planned and t_s + period_s / 2 >= planned[-1][0]:
                # A pause waits for the breath before it to end.
                start_s, end_s = planned.pop()
                pauses.append((t_s, min(t_s + end_s - start_s, scenario.duration_s)))
                t_s, recovery = pauses[-1][1], _RECOVERY_DEPTH
            rows.append((t_s, period_s))
            depths.append((1 + recovery) * np.exp(1.5 * unevenness[at] * rng.standard_normal()))
            t_s, recovery = t_s + period_s, recovery * 0.6

        starts_s, lengths_s = np.array(rows).T
        marks_s = starts_s[:, None] + lengths_s[:, None] * _MARKS
        self.breaths: Floats = marks_s[marks_s[:, 3] <= scenario.duration_s]
        self.pauses: Floats = np.array(pauses).reshape(-1, 2)
        self._knots_s = marks_s.ravel()
        self._filled = np.tile([0.0, 1.0, 1.0, 0.0], len(rows))
        self._depths = np.repeat(depths, 4)

    def volume(self, t_s: Floats) -> Floats:
        """0 after exhalation, and about 1 at the top of an ordinary breath. Times are in order."""
        if not t_s.size:
            return np.zeros(0)
        first, last = np.searchsorted(self._knots_s, t_s[[0, -1]])
        near = slice(max(first - 1, 0), last + 1)
        filled = np.interp(t_s, self._knots_s[near], self._filled[near])
        return np.asarray(ease(filled) * np.interp(t_s, self._knots_s[near], self._depths[near]))
