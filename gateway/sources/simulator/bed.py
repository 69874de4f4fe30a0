"""A force sensor under the mattress. An ordinary beat is about 1 high, and inhalation is up."""

import numpy as np

from gateway.sources.simulator.curves import PulseTrain, bump, ease
from gateway.sources.simulator.plan import POSTURES
from gateway.sources.simulator.sleeper import Sleeper
from gateway.sources.simulator.truth import Floats

# The H, I, J, K, L and M waves: seconds after the R peak, width in seconds, and height.
_WAVES = np.array(
    [
        (0.10, 0.018, 0.25),
        (0.16, 0.018, -0.65),
        (0.23, 0.020, 1.0),
        (0.31, 0.024, -0.75),
        (0.40, 0.026, 0.3),
        (0.48, 0.028, -0.15),
    ]
)
_J_WAVE = 2
_BEAT_LENGTH_S = 2.0  # the mattress still rings when the next beat comes
_EMPTY_LOAD = 100.0
_BODY_LOAD = 400.0
_MOVEMENT_HEIGHT = 35.0
_NOISE = 0.05
_DRIFT = 0.5
_PREMATURE_DEFORMITY = 1.5  # a beat from the ventricle has another shape, too


class BedSensor:
    roles = ("bcg",)

    def __init__(self, sleeper: Sleeper, rate_hz: float) -> None:
        self._sleeper = sleeper
        self.rate_hz = rate_hz
        self._train = PulseTrain(self._beat_shapes, length_s=_BEAT_LENGTH_S, rate_hz=rate_hz)
        rng = sleeper.scenario.random("bed coupling")
        postures = sleeper.plan.postures
        spread = 6 * _MOVEMENT_HEIGHT + sleeper.scenario.noise * (_DRIFT + 7 * _NOISE)
        self.full_scale = (_EMPTY_LOAD - spread, _EMPTY_LOAD + 1.2 * _BODY_LOAD + spread)
        self._loads = _BODY_LOAD * rng.uniform(0.9, 1.1, POSTURES)[postures]
        height = sleeper.scenario.breath_height
        self._breath_heights = height * rng.uniform(0.7, 1.3, POSTURES)[postures]

    def sample(self, t_s: Floats, rng: np.random.Generator) -> list[Floats]:
        sleeper, plan = self._sleeper, self._sleeper.plan
        body = plan.glide(self._loads, t_s) + self._beats(t_s)
        body += plan.glide(self._breath_heights, t_s) * sleeper.breathing.volume(t_s)
        force = _EMPTY_LOAD + plan.occupancy(t_s) * body
        force += _MOVEMENT_HEIGHT * sleeper.bursts("bed", t_s, min(10.0, 0.4 * self.rate_hz))
        drift = _DRIFT * np.sin(t_s / 400)  # the sensor follows the room's temperature
        force += sleeper.scenario.noise * (drift + _NOISE * rng.standard_normal(t_s.size))
        return [force]

    def _beats(self, t_s: Floats) -> Floats:
        heart = self._sleeper.heart
        near = self._train.reaching(heart.beats_s, t_s)
        beats_s = heart.beats_s[near]
        breath = self._sleeper.breathing.volume(beats_s) - 0.5
        deformity = breath + _PREMATURE_DEFORMITY * heart.is_premature[near]
        weights = np.column_stack([1 + 0.3 * breath, deformity]) * heart.strength[near, None]
        return self._train.render(t_s, beats_s, self._sleeper.plan.posture_at(beats_s), weights)

    def _beat_shapes(self, t_s: Floats) -> Floats:
        """For each posture, the beat and what a full breath adds to its shape."""
        rng = self._sleeper.scenario.random("bed shapes")
        ring_hz, ring_s = rng.uniform(4.0, 6.5), rng.uniform(0.4, 0.6)
        since_j_s = t_s - _WAVES[_J_WAVE, 0]
        fade = ease(since_j_s / 0.1) * np.exp(-since_j_s / ring_s) * ease((t_s[-1] - t_s) / 0.3)
        shapes = []
        for _ in range(POSTURES):
            shifts_s = rng.uniform(-0.012, 0.012, len(_WAVES))
            heights = _WAVES[:, 2] * rng.uniform(0.6, 1.25, len(_WAVES))
            # The J wave stays the tallest and keeps its time, as a mark to measure against.
            shifts_s[_J_WAVE], heights[_J_WAVE] = 0.0, 1.0
            waves = np.array(
                [
                    bump(t_s, *wave)
                    for wave in zip(_WAVES[:, 0] + shifts_s, _WAVES[:, 1], strict=True)
                ]
            )
            ringing = fade * np.cos(2 * np.pi * ring_hz * rng.uniform(0.93, 1.07) * since_j_s)
            beat = heights @ waves + 0.45 * ringing
            change = (heights * rng.uniform(-0.5, 0.5, len(_WAVES))) @ waves
            shapes.append(rng.uniform(0.7, 1.2) * np.array([beat, change]))
        return np.array(shapes)
