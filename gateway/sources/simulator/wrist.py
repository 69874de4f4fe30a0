"""The wrist band's two sensors. It is worn all night, out of bed too."""

import numpy as np

from gateway.sources.simulator.curves import PulseTrain, bump, ease
from gateway.sources.simulator.plan import POSTURES
from gateway.sources.simulator.sleeper import Sleeper
from gateway.sources.simulator.truth import Floats

_PULSE_LENGTH_S = 2.5
_PULSE_FOOT_S = 0.19  # from the R peak to the pulse's arrival at the wrist
_LIGHT_LEVEL = 50.0  # the pulse is 2% of the light
_PPG_NOISE = 0.01
_PPG_MOVEMENT = 2.5
_ACC_NOISE_G = 0.002
_ACC_MOVEMENT_G = 0.25
_ACC_WALK_G = 0.2
_ARM_SWING_HZ = 0.85
_WALK_S = 20.0  # to the bed and away from it; in between the sleeper sits


class PulseSensor:
    """An ordinary pulse is about 1 high and points up."""

    roles = ("ppg",)

    def __init__(self, sleeper: Sleeper, rate_hz: float) -> None:
        self._sleeper = sleeper
        self.rate_hz = rate_hz
        self._train = PulseTrain(self._pulse_shapes, length_s=_PULSE_LENGTH_S, rate_hz=rate_hz)
        rng = sleeper.scenario.random("wrist coupling")
        postures = sleeper.plan.postures
        spread = 10 * _PPG_MOVEMENT + 7 * _PPG_NOISE * sleeper.scenario.noise
        self.full_scale = (_LIGHT_LEVEL - spread, _LIGHT_LEVEL + spread)
        self._levels = _LIGHT_LEVEL + rng.uniform(-2, 2, POSTURES)[postures]
        self._gains = rng.uniform(0.75, 1.2, POSTURES)[postures]

    def sample(self, t_s: Floats, rng: np.random.Generator) -> list[Floats]:
        sleeper, heart = self._sleeper, self._sleeper.heart
        near = self._train.reaching(heart.beats_s, t_s)
        beats_s = heart.beats_s[near]
        heights = heart.strength[near] * sleeper.plan.glide(self._gains, beats_s)
        heights *= 1 - 0.15 * (sleeper.breathing.volume(beats_s) - 0.5)
        light = self._train.render(t_s, beats_s, np.zeros(beats_s.size, np.intp), heights[:, None])
        light += sleeper.plan.glide(self._levels, t_s) - 0.25 * sleeper.breathing.volume(t_s)
        # Most of the artefact follows the arm's motion, but not all.
        artefact = sleeper.bursts("acc_x", t_s, 5.0) + 0.5 * sleeper.bursts("strap", t_s, 5.0)
        light += _PPG_MOVEMENT * artefact + 0.8 * _arm_swing(sleeper, t_s, 0.0)
        drift = 0.15 * np.sin(t_s / 7.3) + 0.3 * np.sin(t_s / 41)  # the skin's vessels
        light += drift + sleeper.scenario.noise * _PPG_NOISE * rng.standard_normal(t_s.size)
        return [light]

    def _pulse_shapes(self, t_s: Floats) -> Floats:
        """A steep upstroke, a slow run-off, and the dicrotic wave on its slope."""
        scenario = self._sleeper.scenario
        rng = scenario.random("pulse shape")
        # Ejection is shorter in a fast heart.
        since_s = (t_s - _PULSE_FOOT_S) * max(1.0, scenario.resting_bpm / 70) ** 0.7
        run_off = 0.75 * ease(since_s / 0.14) * np.exp(-since_s / 0.4)
        systolic = 0.5 * bump(since_s, 0.15, 0.055)
        dicrotic = rng.uniform(0.12, 0.22) * bump(since_s, rng.uniform(0.39, 0.44), 0.055)
        pulse = (run_off + systolic + dicrotic) * ease((t_s[-1] - t_s) / 0.5)
        return np.asarray(pulse[None, None])


class Accelerometer:
    """In g: gravity from a new direction after each movement, and the motion itself."""

    roles = ("acc_x", "acc_y", "acc_z")

    def __init__(self, sleeper: Sleeper, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self._sleeper = sleeper
        spread_g = 3 + 7 * _ACC_NOISE_G * sleeper.scenario.noise
        self.full_scale = (-spread_g, spread_g)
        rests = len(sleeper.plan.postures)
        down = sleeper.scenario.random("gravity").standard_normal((rests, 3))
        self._down = (down / np.linalg.norm(down, axis=1, keepdims=True)).T

    def sample(self, t_s: Floats, rng: np.random.Generator) -> list[Floats]:
        sleeper = self._sleeper
        gravity = np.array([sleeper.plan.glide(axis, t_s) for axis in self._down])
        gravity /= np.linalg.norm(gravity, axis=0)
        noise_g = sleeper.scenario.noise * _ACC_NOISE_G
        return [
            gravity[axis]
            + _ACC_MOVEMENT_G * sleeper.bursts(role, t_s, 5.0)
            + _ACC_WALK_G * _arm_swing(sleeper, t_s, float(axis))
            + noise_g * rng.standard_normal(t_s.size)
            for axis, role in enumerate(self.roles)
        ]


def _arm_swing(sleeper: Sleeper, t_s: Floats, phase: float) -> Floats:
    """The arm's swing and the steps at twice its rate, just before and after a stay in bed."""
    swing = np.zeros(t_s.size)
    plan = sleeper.plan
    for edge_s in plan.in_bed.ravel():
        if 0 < edge_s < sleeper.scenario.duration_s and (
            t_s[0] - _WALK_S < edge_s < t_s[-1] + _WALK_S
        ):
            swing = np.maximum(swing, ease((_WALK_S - np.abs(t_s - edge_s)) / 2))
    if swing.any():
        angle = 2 * np.pi * _ARM_SWING_HZ * t_s + phase
        swing *= (1 - plan.occupancy(t_s)) * (np.sin(angle) + 0.5 * np.sin(2 * angle))
    return swing
