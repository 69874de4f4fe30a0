"""Labelled examples for the AF network: real intervals, as recorded and with data augmentation."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from estimators.intervals import LONGEST_MS, SHORTEST_MS
from estimators.kernel import Floats
from estimators.rhythm.features import extract_features

Mask = NDArray[np.bool_]

_SHORTEST_RUN_S = 30.0  # shorter runs of AF, and shorter breaks in it, are not judged
_MOMENTS_PER_ROOT_S = 12  # a record gives this many examples times the square root of its length
_MOMENTS_FOR_AN_EXCERPT = 16  # and one augmented excerpt for every so many of those
_EXCERPT_BEATS, _EXCERPT_MOMENTS = 300, 12


@dataclass
class Record:
    """Beat times, with the reference's spans of AF and the spans that it leaves open."""

    folder: str
    name: str
    beats_s: Floats
    duration_s: float
    af: Floats
    skipped: Floats

    def labels(self, t_s: Floats) -> tuple[Mask, Mask]:
        """Whether each time is in AF, and whether it counts."""
        return inside(t_s, self.af), ~inside(t_s, self.skipped)


def read_record(path: Path) -> Record:
    """Read `SET/NAME.csv` (column `rr_ms`) and `SET/reference/NAME.json`."""
    reference = json.loads((path.parent / "reference" / f"{path.stem}.json").read_text())
    beats_s = np.r_[0, np.loadtxt(path, skiprows=1).cumsum() / 1000]
    af = np.array(reference["af"], dtype=float).reshape(-1, 2)
    edges = np.unique(af)
    brief = np.c_[edges[:-1], edges[1:]][np.diff(edges) < _SHORTEST_RUN_S]
    skipped = np.r_[np.array(reference.get("af_skip", []), dtype=float).reshape(-1, 2), brief]
    return Record(path.parent.name, path.stem, beats_s, reference["duration"], af, skipped)


def inside(t_s: Floats, spans: Floats) -> Mask:
    opened = np.searchsorted(np.sort(spans[:, 0]), t_s, "right")
    return np.asarray(opened > np.searchsorted(np.sort(spans[:, 1]), t_s, "right"))


def features_at(
    beats_s: Floats, moments_s: Floats, kept: Mask | None = None
) -> tuple[Floats, Floats]:
    """What the detector would see at these moments, given only the `kept` intervals."""
    intervals_s = np.diff(beats_s)
    trusted = (intervals_s >= SHORTEST_MS / 1000) & (intervals_s <= LONGEST_MS / 1000)
    if kept is not None:
        trusted &= kept
    index = np.arange(len(trusted))
    run = (index - np.maximum.accumulate(np.where(trusted, -1, index)) - 1).astype(np.float64)
    return extract_features(
        beats_s[1:][trusted], np.log(intervals_s[trusted]), run[trusted], moments_s
    )


def examples(record: Record, rng: np.random.Generator) -> tuple[Floats, Mask]:
    """Features and labels. The count grows slowly with the length, so every person matters."""
    count = int(_MOMENTS_PER_ROOT_S * record.duration_s**0.5)
    moments_s = np.sort(rng.uniform(0, record.duration_s, count))
    parts = [(*features_at(record.beats_s, moments_s), moments_s)]
    for _ in range(count // _MOMENTS_FOR_AN_EXCERPT):
        first = rng.integers(max(len(record.beats_s) - _EXCERPT_BEATS, 1))
        true_s = record.beats_s[first : first + _EXCERPT_BEATS]
        changed_s = _vary_heart(true_s, not inside(true_s, record.af).any(), rng)
        moments_s = np.sort(rng.uniform(true_s[0], true_s[-1], _EXCERPT_MOMENTS))
        seen_s, kept = _add_sensor_errors(changed_s, rng)
        parts.append(
            (*features_at(seen_s, np.interp(moments_s, true_s, changed_s), kept), moments_s)
        )
    features, irregularity, times_s = (
        np.concatenate(column) for column in zip(*parts, strict=True)
    )
    is_af, counts = record.labels(times_s)
    used = counts & ~np.isnan(irregularity)
    return features[used], is_af[used]


def _vary_heart(beats_s: Floats, sinus: bool, rng: np.random.Generator) -> Floats:
    """Another sleeper's heart: another rate, more sinus arrhythmia, or premature beats.

    The numbers are the probability of each change, and the range that its size is drawn from.
    """
    intervals_s = np.diff(beats_s) * rng.uniform(0.85, 1.35)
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
    return np.asarray(np.r_[0, intervals_s.cumsum()])


def _add_sensor_errors(beats_s: Floats, rng: np.random.Generator) -> tuple[Floats, Mask]:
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
