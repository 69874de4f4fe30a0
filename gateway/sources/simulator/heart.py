"""When the heart beats, and how hard."""

import numpy as np

from gateway.sources.simulator.breathing import Breathing
from gateway.sources.simulator.curves import bump, wander
from gateway.sources.simulator.plan import NightPlan
from gateway.sources.simulator.scenario import Scenario
from gateway.sources.simulator.truth import Floats, within

_GRID_HZ = 4.0  # fine enough for the rate to follow each breath
_PREMATURE_SHARE = 0.005
_AF_SPEED_UP = 1.5
_AF_SPREAD = 0.22  # the intervals' standard deviation over their mean
_REFRACTORY_S = 0.27
_FASTEST_BPM = 240


class Heart:
    """`strength` is each beat's stroke volume, 1 for an ordinary one."""

    def __init__(self, scenario: Scenario, plan: NightPlan, breathing: Breathing) -> None:
        beats_s = _sinus_beats(scenario, plan, breathing)
        for span in plan.af:
            beats_s = _fibrillate(scenario, beats_s, span)
        self.is_premature = np.zeros(beats_s.size, dtype=bool)
        if scenario.premature_beats:
            # Every fifth beat at most, away from AF, so that each stands alone.
            index = np.arange(3, beats_s.size - 2, 5)
            index = index[~within(plan.af + np.array([-3.0, 3.0]), beats_s[index])]
            rng = scenario.random("premature")
            early = rng.permutation(index)[: max(2, round(_PREMATURE_SHARE * beats_s.size))]
            # The next beat keeps its time, which makes the compensatory pause.
            beats_s[early] -= rng.uniform(0.28, 0.4, early.size) * np.diff(beats_s)[early - 1]
            self.is_premature[early] = True
        self.beats_s: Floats = beats_s

        # A short interval leaves less time to fill, and the next beat is the weaker for it.
        usual_s = 60 / scenario.resting_bpm
        filling = np.diff(beats_s, prepend=beats_s[:1] - usual_s) / usual_s
        scatter = 1 + 0.03 * scenario.random("strength").standard_normal(beats_s.size)
        self.strength: Floats = np.clip(filling**0.8, 0.3, 1.25) * scatter
        self.strength[self.is_premature] *= 0.7


def _sinus_beats(scenario: Scenario, plan: NightPlan, breathing: Breathing) -> Floats:
    """A beat each time the integral of the rate passes a whole number."""
    rng = scenario.random("heart")
    t_s = np.arange(0.0, scenario.duration_s + 1, 1 / _GRID_HZ)
    rate = plan.by_stage(t_s, wake=1.14, nrem=1.0, rem=1.08)
    rate += 0.12 * (1 - plan.occupancy(t_s))
    rate += 0.015 * wander(rng, t_s, 300.0)
    rate += plan.by_stage(t_s, wake=0.035, nrem=0.008, rem=0.04) * wander(rng, t_s, 20.0)
    rate += plan.by_stage(t_s, wake=0.025, nrem=0.012, rem=0.025) * wander(rng, t_s, 5.0)
    rate += plan.by_stage(t_s, wake=0.05, nrem=0.08, rem=0.04) * (breathing.volume(t_s) - 0.42)

    # Moving speeds the heart up; a pause slows it, and it races once breathing is back.
    swings = [(end_s + 2, 6.0, 0.18) for end_s in plan.movements[:, 1]]
    swings += [(end_s - 6, 6.0, -0.08) for end_s in breathing.pauses[:, 1]]
    swings += [(end_s + 7, 4.5, 0.2) for end_s in breathing.pauses[:, 1]]
    for centre_s, width_s, height in swings:
        near = slice(*np.searchsorted(t_s, [centre_s - 5 * width_s, centre_s + 5 * width_s]))
        rate[near] += height * bump(t_s[near], centre_s, width_s)

    rate = rate.clip(max=_FASTEST_BPM / scenario.resting_bpm)  # surges pile up in a short night
    count = (np.cumsum(rate) - rate[0]) * scenario.resting_bpm / 60 / _GRID_HZ
    beats_s = np.interp(np.arange(rng.uniform(0.2, 0.8), count[-1]), count, t_s)
    beats_s += rng.standard_normal(beats_s.size) * 0.2 / scenario.resting_bpm  # 3 ms at 60 bpm
    return np.asarray(beats_s[beats_s < scenario.duration_s])


def _fibrillate(scenario: Scenario, beats_s: Floats, span: Floats) -> Floats:
    """Replaces the beats in the span with faster ones at independent intervals."""
    inside = np.flatnonzero((beats_s >= span[0]) & (beats_s < span[1]))
    if inside.size < 2:
        return beats_s
    first, last = inside[[0, -1]]
    length_s = beats_s[last] - beats_s[first]
    mean_s = max(60 / scenario.resting_bpm / _AF_SPEED_UP, 0.4)
    count = max(round(length_s / mean_s), 1)
    # Beyond the refractory time the wait is skewed, with a tail of long intervals.
    shape = ((mean_s - _REFRACTORY_S) / (_AF_SPREAD * mean_s)) ** 2
    waits = scenario.random("af beats").gamma(shape, size=count)
    intervals_s = _REFRACTORY_S + waits / waits.sum() * (length_s - count * _REFRACTORY_S)
    irregular_s = beats_s[first] + np.cumsum(intervals_s)
    return np.concatenate([beats_s[: first + 1], irregular_s, beats_s[last + 1 :]])
