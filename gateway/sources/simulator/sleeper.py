"""The person whom all the sensors watch."""

import numpy as np

from gateway.sources.simulator.breathing import Breathing
from gateway.sources.simulator.curves import ease, shake
from gateway.sources.simulator.heart import Heart
from gateway.sources.simulator.plan import NightPlan
from gateway.sources.simulator.scenario import Scenario
from gateway.sources.simulator.truth import Floats, Truth


class Sleeper:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.plan = NightPlan(scenario)
        self.breathing = Breathing(scenario, self.plan)
        self.heart = Heart(scenario, self.plan, self.breathing)

    def truth(self) -> Truth:
        return Truth(
            beats_s=self.heart.beats_s.copy(),
            premature=self.heart.beats_s[self.heart.is_premature],
            breaths=self.breathing.breaths.copy(),
            in_bed=self.plan.in_bed.copy(),
            af=self.plan.af.copy(),
            pauses=self.breathing.pauses.copy(),
            turns=self.plan.turns.copy(),
            movements=self.plan.movements.copy(),
            stages=self.plan.stages.copy(),
        )

    def bursts(self, purpose: str, t_s: Floats, top_hz: float) -> Floats:
        """Shaking of about unit size during each movement, the same for the same `purpose`."""
        motion = np.zeros(t_s.size)
        spans = self.plan.movements
        for index in np.flatnonzero((spans[:, 1] > t_s[0]) & (spans[:, 0] < t_s[-1])):
            start_s, end_s = spans[index]
            near = slice(*np.searchsorted(t_s, spans[index]))
            share = (t_s[near] - start_s) / (end_s - start_s)
            envelope = ease(share / 0.1) * ease((1 - share) / 0.3)
            rng = self.scenario.random(purpose, int(index))
            motion[near] = envelope * shake(rng, t_s[near], top_hz)
        return motion
