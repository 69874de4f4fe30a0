"""When the sleeper is in bed, moves and sleeps, and when the heart or breathing goes astray."""

import numpy as np
from numpy.typing import NDArray

from gateway.sources.simulator.curves import ease
from gateway.sources.simulator.scenario import Scenario
from gateway.sources.simulator.truth import EPOCH_S, Floats, within

POSTURES = 4  # back, left side, front, right side
_CYCLE_S = 90 * 60.0
_TURN_EVERY_S = 30 * 60.0
_SHORTEST_PAUSE_S = 12.0  # an apnoea lasts at least 10 s


def _spans(rows: list[tuple[float, float]]) -> Floats:
    return np.array(sorted(rows), dtype=float).reshape(-1, 2)


class NightPlan:
    """AF, the bed exit and the pauses each have their own part of the night, so none overlap."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._night_s = scenario.duration_s
        self._burst_s = min(8.0, 0.02 * self._night_s)
        self.in_bed = self._plan_in_bed()
        self.af = _spans([self._place("af", 0.2, 0.06, 240.0, 0.22)] if scenario.af else [])
        self.pauses = self._plan_pauses()
        edges_s = [t for t in self.in_bed.ravel() if 0 < t < self._night_s]
        transfers = [(t - self._burst_s / 2, t + self._burst_s / 2) for t in edges_s]
        self.turns = self._plan_turns()
        self.movements = _spans([*transfers, *map(tuple, self.turns)])
        changes = scenario.random("postures").integers(1, POSTURES, len(self.movements))
        self.postures = np.concatenate([[0], np.cumsum(changes) % POSTURES])
        self.stages = self._plan_stages()

    def posture_at(self, t_s: Floats) -> NDArray[np.intp]:
        return self.postures[np.searchsorted(self.movements.mean(axis=1), t_s)]

    def glide(self, levels: Floats, t_s: Floats) -> Floats:
        """A value that is `levels[k]` after the k-th movement, and changes only while moving."""
        if not len(self.movements):
            return np.full(t_s.size, levels[0])
        return np.interp(t_s, self.movements.ravel(), np.repeat(levels, 2)[1:-1])

    def occupancy(self, t_s: Floats) -> Floats:
        """The share of the body's weight that is on the bed."""
        rests_s = np.concatenate([[0.0], self.movements[:, 1]])
        return ease(self.glide(within(self.in_bed, rests_s).astype(float), t_s))

    def by_stage(self, t_s: Floats, *, wake: float, nrem: float, rem: float) -> Floats:
        """A value for each stage, which passes from one to the next within an epoch."""
        levels = np.select([self.stages == "wake", self.stages == "rem"], [wake, rem], nrem)
        return np.asarray(np.interp(t_s, (np.arange(levels.size) + 0.5) * EPOCH_S, levels))

    def _place(
        self, purpose: str, at: float, share: float, at_least_s: float, at_most: float
    ) -> tuple[float, float]:
        """A span of `share` of the night; in a short night it takes more, to stay detectable."""
        start_s = (at + self._scenario.random(purpose).uniform(0, 0.04)) * self._night_s
        length_s = min(max(share * self._night_s, at_least_s), at_most * self._night_s)
        return start_s, start_s + length_s

    def _plan_in_bed(self) -> Floats:
        edge_s = min(300.0, 0.05 * self._night_s) if self._scenario.empty_edges else 0.0
        if not self._scenario.bed_exit:
            return _spans([(edge_s, self._night_s - edge_s)])
        up_s, back_s = self._place("exit", 0.52, 0.0, 300.0, 0.1)
        return _spans([(edge_s, up_s), (back_s, self._night_s - edge_s)])

    def _plan_pauses(self) -> Floats:
        if not self._scenario.breathing_pauses:
            return _spans([])
        t_s, end_s = self._place("pause run", 0.7, 0.1, 600.0, 0.18)
        rng = self._scenario.random("pauses")
        recovery_s = max(24.0, 3 * 60 / self._scenario.breaths_per_min)
        pauses = []
        while t_s + _SHORTEST_PAUSE_S <= end_s:
            pauses.append((t_s, min(t_s + rng.uniform(15, 24), end_s)))
            t_s = pauses[-1][1] + recovery_s * rng.uniform(0.9, 1.2)
        return _spans(pauses)

    def _plan_turns(self) -> Floats:
        if not self._scenario.turns:
            return _spans([])
        rng = self._scenario.random("turns")
        count = max(round(self._night_s / _TURN_EVERY_S), 2 if self._night_s >= 600 else 1)
        room_s = 2 * self._burst_s
        lying = self.in_bed + np.array([room_s, -room_s])
        turns = []
        for slot in range(count):
            starts_s = (slot + rng.uniform(0.2, 0.8, 20)) * self._night_s / count
            free = within(lying, starts_s)
            if len(self.pauses):
                free &= (starts_s < self.pauses[0, 0] - room_s) | (starts_s > self.pauses[-1, 1])
            length_s = self._burst_s * rng.uniform(0.7, 1.4)
            turns += [(t, t + length_s) for t in starts_s[free][:1]]
        return _spans(turns)

    def _plan_stages(self) -> NDArray[np.str_]:
        t_s = (np.arange(np.ceil(self._night_s / EPOCH_S)) + 0.5) * EPOCH_S
        t_s = np.minimum(t_s, self._night_s - 1e-3)
        stages = np.full(t_s.size, "nrem")
        if self._scenario.sleep_cycles:
            rng = self._scenario.random("stages")
            latency_s = min(rng.uniform(600, 1080), 0.06 * self._night_s)
            cycle_s = min(_CYCLE_S * rng.uniform(0.9, 1.1), 0.4 * self._night_s)
            cycle, share = np.divmod((t_s - self.in_bed[0, 0] - latency_s) / cycle_s, 1.0)
            # REM closes each cycle and lengthens towards morning; a brief waking follows it.
            rem = share > 0.87 - 0.05 * (cycle % 5)
            for lain_down_s in self.in_bed[:, 0]:  # sleep starts with non-REM, after an exit too
                rem &= (t_s < lain_down_s) | (t_s > lain_down_s + latency_s)
            stages[rem] = "rem"
            stages[share > 0.98] = "wake"
            asleep = self.in_bed + latency_s * np.array([0.5, -0.1])
            asleep[0, 0] += latency_s / 2
            asleep[-1, 1] -= latency_s / 3
            stages[~within(asleep, t_s)] = "wake"
        stages[~within(self.in_bed, t_s)] = "wake"
        return stages
