"""Beds on which the sleeper is not alone, or not well. A sleeper weighs 400, and a beat is 1."""

import numpy as np

from tests.estimators.bed.bedroom import HZ, ease, night, noise, shaking, times

LENGTH_S = 900


def body(seed, **changes):
    """A person's force with their weight, and nothing of the sensor's own."""
    return night(seed, LENGTH_S, noise=0, **changes)[0] - 100


def partner(seed, share=0.33):
    return share * body(seed + 10, resting_bpm=80, af=True)


def cat(seed):
    force = body(seed + 20, resting_bpm=140, breaths_per_min=30)
    return 24 + 0.15 * (force - force.mean())


def staying(force, *edges_s, seed=0):
    """`force` from the first edge to the second, and so on, with a movement at each."""
    size = abs(force.mean()) / 12
    there = sum((-1) ** i * ease(at_s, 4, LENGTH_S) for i, at_s in enumerate(edges_s))
    return force * there + sum(movement(at_s, size, seed) for at_s in edges_s)


def movement(at_s, size=30, seed=0):
    return shaking(seed + abs(at_s), at_s - 3, at_s + 3, size, LENGTH_S)


def fading(force, at_s, length_s=20):
    """The weight stays."""
    left = np.clip((at_s + length_s - times(LENGTH_S)) / length_s, 0, 1)
    weight = force[at_s * HZ : (at_s + 20) * HZ].mean()
    return weight + left * (force - weight)


def bed(*forces, seed=0):
    return 100 + noise(seed, duration_s=LENGTH_S) + sum(forces)
