"""Simulated rhythms that are irregular and are not AF. The fitting has its own generators."""

import numpy as np

ECTOPY = (
    "atrial",
    "atrial, varying coupling",
    "ventricular",
    "ventricular, varying coupling",
    "several foci",
    "couplets",
    "short runs",
    "bigeminy and trigeminy",
    "interpolated",
    "atrial, varying coupling, short runs",
    "several foci, varying coupling, couplets",
)


def slow_sinus_arrhythmia(duration_s, bpm, beats_per_breath, rng):
    """A slow heart with wide respiratory sinus arrhythmia, under breaths that differ."""
    breaths = round(2 * duration_s * bpm / 60 / beats_per_breath)
    onsets_s = (60 / bpm * beats_per_breath * rng.lognormal(0, 0.1, breaths)).cumsum() - 10
    depths = rng.uniform(0.08, 0.16) * rng.lognormal(0, 0.25, breaths)
    intervals_s, t_s, drift = [], 0.0, 0.0
    while t_s < duration_s:
        breath = np.interp(t_s, onsets_s, np.arange(breaths))
        drift = 0.85 * drift + rng.normal(0, 0.025)
        swing = depths[int(breath)] * np.sin(2 * np.pi * breath)
        intervals_s.append(60 / bpm * np.exp(swing + drift))
        t_s += intervals_s[-1]
    return np.array(intervals_s)


def with_ectopy(sinus_s, kind, share, rng):
    """The sinus intervals, with about `share` of all beats premature."""
    foci = 3 if "several foci" in kind else 1
    couplings = rng.uniform(0.5, 0.78, foci) if kind != "interpolated" else [rng.uniform(0.4, 0.5)]
    is_atrial = rng.random(foci) < {"atrial": 1, "ventricular": 0}.get(kind.split(",")[0], 0.5)
    scatter = 0.07 if "varying" in kind else 0.02
    lengths = [1, 1, 2, 3, 4, 5] if "runs" in kind else [1, 2] if "couplets" in kind else [1]
    sinus_between = np.mean(lengths) * (1 - share) / share
    intervals_s, wait, pattern = [], 1, None
    for cycle_s in sinus_s:
        if wait > 0:
            intervals_s.append(cycle_s)
            wait -= 1
            continue
        focus = rng.integers(foci)
        early_s = cycle_s * rng.normal(couplings[focus], scatter, rng.choice(lengths)).clip(0.35)
        if kind == "interpolated" and rng.random() < 0.7:
            pause_s = 1.08 * cycle_s - early_s[0]
        elif is_atrial[focus] and kind != "interpolated":
            pause_s = cycle_s * rng.normal(1.12, 0.03)
        else:  # the sinus node keeps its time, and the ventricles are refractory at first
            pause_s = 0.6 * cycle_s + (-early_s.sum() - 0.6 * cycle_s) % cycle_s
        intervals_s += [*early_s, pause_s]
        if kind == "bigeminy and trigeminy" and rng.random() < 0.2:
            pattern = rng.choice([0, 1, None])
        wait = rng.geometric(1 / sinus_between) - 1 if pattern is None else pattern
    return np.array(intervals_s)
