"""Labelled examples for the AF network: real intervals, as recorded and with data augmentation."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from estimators.intervals import LONGEST_MS, SHORTEST_MS
from estimators.kernel import Floats
from estimators.rhythm.features import extract_features
from scripts import af_augmentation as augment

Mask = NDArray[np.bool_]

_SHORTEST_RUN_S = 30.0  # shorter runs of AF, and shorter breaks in it, are not judged
_MOMENTS_PER_ROOT_S = 24  # a record gives this many examples times the square root of its length
_MOMENTS_FOR_AN_EXCERPT = 32  # and one excerpt to alter for every so many of those
_EXCERPT_BEATS, _EXCERPT_MOMENTS = 300, 12
_CLEAN_SHARE = 0.25  # of altered excerpts get no sensor errors
# Each excerpt is varied once. These are its further alterations, and how often each is made on
# average. AF too is slowed and given premature beats, or either alone would speak against it.
_OF_SINUS = ((augment.slow_sinus_arrhythmia, 0.15), (augment.frequent_ectopy, 0.45))
_OF_HEALTHY = (
    (augment.slow_sinus_arrhythmia, 2.0),
    (augment.slowed, 0.5),
    (augment.frequent_ectopy, 0.45),
)
_OF_AF = (
    (augment.slowed, 0.5),
    (augment.quickened, 0.15),
    (augment.af_with_ectopy, 0.12),
    (augment.af_with_pacing, 0.05),
)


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
    of_sinus = _OF_HEALTHY if record.folder == "sleep_healthy" else _OF_SINUS
    for _ in range(count // _MOMENTS_FOR_AN_EXCERPT):
        first = rng.integers(max(len(record.beats_s) - _EXCERPT_BEATS, 1))
        true_s = record.beats_s[first : first + _EXCERPT_BEATS]
        intervals_s, in_af = np.diff(true_s), inside(true_s, record.af)
        altered = [augment.vary_heart(intervals_s, not in_af.any(), rng)]
        # These may move beats within the excerpt, so it must have one label throughout.
        if in_af.all() or not in_af.any():
            for alter, times in _OF_AF if in_af.all() else of_sinus:
                altered += [alter(intervals_s, rng) for _ in range(int(times + rng.random()))]
        parts += [_excerpt(true_s, changed_s, rng) for changed_s in altered]
    features, irregularity, times_s = (
        np.concatenate(column) for column in zip(*parts, strict=True)
    )
    is_af, counts = record.labels(times_s)
    used = counts & (irregularity == 1)  # the network is asked about no others
    return features[used].astype(np.float32), is_af[used]


def _excerpt(
    true_s: Floats, intervals_s: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """`features_at` some moments of an altered excerpt, and those moments' times in the record."""
    changed_s = np.r_[0, intervals_s.cumsum()]
    shares = np.sort(rng.random(_EXCERPT_MOMENTS))
    moments_s, times_s = (
        np.interp(shares, np.linspace(0, 1, len(beats_s)), beats_s)
        for beats_s in (changed_s, true_s)
    )
    if rng.random() < _CLEAN_SHARE:
        return *features_at(changed_s, moments_s), times_s
    seen_s, kept = augment.add_sensor_errors(changed_s, rng)
    return *features_at(seen_s, moments_s, kept), times_s
