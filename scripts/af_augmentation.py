"""Data augmentation for the AF network: other hearts and worse sensors, from real intervals.

The numbers are the probability of each change, and the range that its size is drawn from.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, median_filter

from estimators.kernel import Floats

Mask = NDArray[np.bool_]


def _at_rate(intervals_s: Floats, bpm: float) -> Floats:
    return intervals_s * 60 / bpm / float(np.median(intervals_s))


def slowed(intervals_s: Floats, rng: np.random.Generator) -> Floats:
    return _at_rate(intervals_s, rng.uniform(38, 60))


def quickened(intervals_s: Floats, rng: np.random.Generator) -> Floats:
    return _at_rate(intervals_s, rng.uniform(100, 160))


def _trend_and_swing(intervals_s: Floats, smoothing_beats: float) -> tuple[Floats, Floats]:
    """The slow and the quick part of the log intervals, without outliers such as missed beats."""
    x = np.log(intervals_s.clip(0.25, 3))
    usual = median_filter(x, 11, mode="mirror")
    x = np.where(np.abs(x - usual) < 0.25, x, usual)
    trend = gaussian_filter1d(x, smoothing_beats)
    return trend, x - trend


def slow_sinus_arrhythmia(intervals_s: Floats, rng: np.random.Generator) -> Floats:
    """A slow heart with wide respiratory sinus arrhythmia: its own widened, or a modelled one."""
    trend, swing = _trend_and_swing(intervals_s, rng.uniform(1.5, 6))
    count = len(trend)
    if rng.random() < 0.75:
        # A slower heart has fewer beats to a breath, which makes the swing look more random.
        stride = rng.uniform(1, 1.8) if rng.random() < 0.7 else 1
        at = np.arange(0, count - 1, stride)
        trend, swing = trend[at.astype(int)], CubicSpline(np.arange(count), swing)(at)
        change = np.abs(np.diff(swing)).mean() + 1e-3
        swing *= np.clip(rng.uniform(0.07, 0.26) / change, 1, 4)
    else:
        breaths = rng.lognormal(0, rng.uniform(0.05, 0.3), count) / rng.uniform(2.3, 4.5)
        depth = rng.uniform(0.05, 0.22) * rng.lognormal(0, 0.25, count)
        swing += depth * np.sin(2 * np.pi * breaths.cumsum())
    skewed = swing + rng.uniform(-1, 1.5) * swing.clip(-0.3, 0.3) ** 2
    widened_s = np.exp(trend + 0.5 * np.tanh(skewed / 0.5))
    if rng.random() < 0.25:  # escape beats from the AV junction end the longest intervals
        widened_s = widened_s.clip(max=np.quantile(widened_s, rng.uniform(0.5, 0.9)))
    return slowed(widened_s, rng)


def frequent_ectopy(intervals_s: Floats, rng: np.random.Generator) -> Floats:
    """Sinus rhythm with many premature beats from up to three foci, singly or in runs.

    They come at random, or for a while after every first, second or third sinus cycle. Couplings
    and pauses are in sinus cycles.
    """
    trend, swing = _trend_and_swing(intervals_s, 3)
    swing *= min(1, 0.06 / (swing.std() + 1e-3))
    cycles_s = _at_rate(np.exp(trend + swing), rng.uniform(45, 100))
    foci = rng.choice([1, 1, 2, 3])
    is_atrial = rng.random(foci) < rng.choice([0, 0.5, 1, 1])
    couplings, scatter = rng.uniform(0.4, 0.8, foci), 0.01 + 0.08 * rng.random() ** 2
    return_cycle, refractory = rng.uniform(1, 1.3), rng.uniform(0.35, 0.8)
    repeat_chance, run_gain = rng.choice([0, rng.uniform(0, 0.6)]), rng.uniform(0.7, 1.05)
    chance, pattern_chance = rng.uniform(0.2, 0.7), rng.choice([0, 0.5, 0.9])
    switch_chance = rng.uniform(0.03, 0.25)
    unfelt_chance = rng.choice([0, 0, 0, rng.uniform(0, 0.4)])  # blocked, or too weak for a pulse
    result_s: list[float] = []
    every = since = 0
    for cycle_s in cycles_s.tolist():
        if rng.random() < switch_chance:
            every = int(rng.integers(1, 4)) if rng.random() < pattern_chance else 0
        since += 1
        if not (since >= every if every else rng.random() < chance):
            result_s.append(cycle_s)
            continue
        since, focus = 0, rng.integers(foci)
        early = rng.normal(couplings[focus], scatter, min(rng.geometric(1 - repeat_chance), 8))
        early[1:] *= run_gain
        early = early.clip(0.28 / cycle_s, 0.95)
        if is_atrial[focus]:  # it resets the sinus node
            pause = min(return_cycle + rng.normal(0, 0.01 + scatter / 3), 2 - early[0])
        else:  # the sinus node keeps its time, and its first beat after the refractory time counts
            pause = refractory + (-early.sum() - refractory) % 1
            if early.sum() + pause < 1.5:  # interpolated, which delays that beat
                pause += rng.uniform(0, 0.12)
        if rng.random() < unfelt_chance:
            result_s.append((early.sum() + pause) * cycle_s)
        else:
            result_s += [*(early * cycle_s), pause * cycle_s]
    return np.array(result_s)


def af_with_pacing(intervals_s: Floats, rng: np.random.Generator) -> Floats:
    """AF under a pacemaker that ends the longest intervals, all at the same length."""
    longest_s = np.quantile(intervals_s, rng.uniform(0.5, 0.85))
    return np.asarray(np.minimum(intervals_s / longest_s, 1) * 60 / rng.uniform(58, 75))


def af_with_ectopy(intervals_s: Floats, rng: np.random.Generator) -> Floats:
    """AF with premature ventricular beats, so that the marks of ectopy do not rule AF out.

    Such a beat comes at a nearly fixed coupling, unless a conducted beat is first. It delays the
    next conducted beat.
    """
    intervals_s = _at_rate(intervals_s, rng.uniform(50, 110))
    count = len(intervals_s)
    early_s = rng.uniform(0.4, 0.65) * rng.lognormal(0, rng.uniform(0.02, 0.1), count)
    fires = (rng.random(count) < rng.uniform(0.05, 0.35)) & (early_s < intervals_s)
    intervals_s[fires] *= rng.uniform(1, 1.35)
    return np.insert(intervals_s, np.flatnonzero(fires), early_s[fires])


def vary_heart(intervals_s: Floats, sinus: bool, rng: np.random.Generator) -> Floats:
    """Another sleeper's heart: another rate, more sinus arrhythmia, or premature beats."""
    intervals_s = intervals_s * rng.uniform(0.85, 1.35)
    if rng.random() < 0.2:  # the recordings have little slow AF, and a sleeper's often is
        intervals_s *= rng.uniform(0.9, 1.45) / intervals_s.mean()
    count = len(intervals_s)
    change = np.abs(np.diff(np.log(intervals_s))).mean()
    if sinus and 0.02 < change < 0.09 and rng.random() < 0.7:  # as variable as a young heart
        usual_s = np.median(intervals_s)
        gain = min(rng.uniform(0.09, 0.18) / change, 4)
        intervals_s = usual_s * ((intervals_s / usual_s) ** gain).clip(0.5, 2)
    elif sinus and rng.random() < 0.3:
        breaths = (
            intervals_s / rng.uniform(2.8, 7) * rng.lognormal(0, rng.uniform(0.05, 0.3), count)
        )
        depth = rng.uniform(0.02, 0.12) * rng.lognormal(0, 0.2, count)
        intervals_s *= 1 + depth * np.sin(2 * np.pi * breaths.cumsum())
    if sinus and rng.random() < 0.2:
        early = np.flatnonzero(rng.random(count - 1) < rng.uniform(0.02, 0.2))
        early = early[np.diff(early, prepend=-2) > 1]
        gain_s = intervals_s[early] * (rng.uniform(0.2, 0.4) + rng.uniform(-0.08, 0.08, len(early)))
        intervals_s[early] -= gain_s
        intervals_s[early + 1] += gain_s * min(rng.uniform(0.2, 1.5), 1)
    return intervals_s


def add_sensor_errors(beats_s: Floats, rng: np.random.Generator) -> tuple[Floats, Mask]:
    """Beats as a bed or wrist sensor gives them: jittered, misplaced, missed, extra, withheld."""

    def random_mask(count: int, chance: float, most: float) -> Mask:
        """With probability `chance`, a random share of up to `most` of the items; else none."""
        return rng.random(count) < (rng.uniform(0, most) if rng.random() < chance else 0)

    count = len(beats_s)
    beats_s = beats_s + rng.normal(0, 0.03 * rng.random() ** 2, count)
    beats_s += random_mask(count, 0.35, 0.2) * rng.normal(0, rng.uniform(0.04, 0.15), count)
    extra_s = beats_s[random_mask(count, 0.1, 0.05)]
    beats_s = beats_s[~random_mask(count, 0.15, 0.08)]
    beats_s = np.sort(np.r_[beats_s, extra_s + rng.uniform(0.25, 0.6, len(extra_s))])
    intervals_s = np.diff(beats_s)
    withheld = random_mask(len(intervals_s), 0.5, 0.18)
    withheld |= random_mask(len(intervals_s), 0.25, 0.9) & (
        intervals_s < 0.8 * np.median(intervals_s)
    )
    return beats_s, ~(withheld | np.roll(withheld, 1))  # a withheld beat costs both its intervals
