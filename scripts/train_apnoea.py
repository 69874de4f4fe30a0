"""Fit the apnoea network: `python -m scripts.train_apnoea CORPUS [--cross-validate]`.

CORPUS has the folders sleep_apnoea, sleep_apnoea_canary and sleep_healthy. Each has NAME.csv
(column `rr_ms`) and reference/NAME.json (`duration`, `apnoea`, and perhaps `apnoea_skip`).
"""

from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np

from estimators.events import Beat, BreathingEvent, Event, HeartRate
from estimators.kernel import Floats
from estimators.night.breathing_bands import OFTEN_PER_HOUR
from estimators.sleep.cyclic_variation import REACH_S, Background, extract_features
from estimators.sleep.disturbed import DisturbedBreathing
from scripts.af_examples import Mask
from scripts.apnoea_examples import APNEA_ECG, SETS, Night, read_night, through_a_sensor, touched
from scripts.training import MIN_OUTPUT_WEIGHT, Descent, read_arguments, records_in, write_network

_FOLDS = 10
_NETWORKS = 3  # the mean of a few small networks depends less on the seed than one does
# There are many minutes but few people, so the decay keeps the weights small.
_DESCENT = Descent(units=8, updates=2000, batch=256, learning_rate=0.004, weight_decay=4e-3)
# Apnea-ECG has far more disturbed minutes, and plainer ones, than sleepers at large.
_APNEA_ECG_IMPORTANCE = (0.8, 1.4)  # of a disturbed and of a calm minute
_CONTROL_SHARE, _PATIENT_SHARE = 0.08, 0.3  # of a night's minutes that are labelled disturbed

Examples = tuple[Floats, Mask, Floats]

_TARGET = Path(__file__).parents[1] / "estimators" / "sleep" / "cyclic_variation_weights.py"
_HEADER = '''"""The apnoea network's weights. Written by scripts/train_apnoea.py; do not edit.

Fitted on PhysioNet's Apnea-ECG database (Penzel et al. 2000, ODC-By), on HuGCDN2014-OXI
(Juliá-Serdá, Navarro-Esteva and Ravelo-García, CC BY 4.0) and on the healthy sleepers of Li et al.
2024 (CC BY 4.0).
"""
'''


def examples(night: Night) -> Examples:
    """The features, the label and the importance of every minute that has the first two."""
    background, log_s = Background(), np.log(night.lengths_s)
    rows, labels = [], []
    for middle_s, label, counts in zip(night.middles_s, *night.labels(), strict=True):
        near = slice(*night.t_s.searchsorted((middle_s - REACH_S, middle_s + REACH_S)))
        if seen := extract_features(night.t_s[near], log_s[near], middle_s):
            features = background.add_to(seen[0], middle_s)
            if counts:
                rows.append(features)
                labels.append(label)
    importance = _APNEA_ECG_IMPORTANCE if night.folder == APNEA_ECG else (1.0, 1.0)
    return np.array(rows), np.array(labels), np.where(labels, *importance)


def fit(parts: list[Examples]) -> Floats:
    """A network with one hidden ReLU layer, in the layout that `parse_weights` gives."""
    features, labels, importance = (np.concatenate(column) for column in zip(*parts, strict=True))
    mean, scale = features.mean(axis=0), features.std(axis=0) + 1e-6
    inputs = np.c_[(features - mean) / scale, np.ones(len(features))]
    weights = np.concatenate(
        [_DESCENT.run(inputs, labels, importance, seed) for seed in range(_NETWORKS)]
    )
    weights = weights[np.abs(weights[:, -1]) > MIN_OUTPUT_WEIGHT]
    unscaled = weights[:, :-2] / scale
    return np.asarray(np.c_[unscaled, weights[:, -2] - unscaled @ mean, weights[:, -1] / _NETWORKS])


def detect(night: Night, weights: Floats) -> list[tuple[float, float]]:
    """The spans of the events that the product's own stage gives with these weights."""
    pairs = zip(night.t_s.tolist(), night.lengths_s.tolist(), strict=True)
    events: list[Event] = [Beat(t_s, 1000 * length_s, "rr", 1.0) for t_s, length_s in pairs]
    events += [HeartRate(t_s, None, None) for t_s in (0, int(night.duration_s))]
    stage = DisturbedBreathing(weights)
    found = stage.add(events) + stage.finish()
    return [(event.start_s, event.end_s) for event in found if isinstance(event, BreathingEvent)]


def _fitted_without(groups: Sequence[Hashable], parts: list[list[Examples]]) -> list[Floats]:
    """For each night, weights that were fitted on the other groups."""
    fitted = {
        left_out: fit(
            [p for own, g in zip(parts, groups, strict=True) if g != left_out for p in own]
        )
        for left_out in set(groups)
    }
    return [fitted[group] for group in groups]


def _report(title: str, nights: list[Night], weights: list[Floats]) -> None:
    print(title)
    for folder in SETS:
        minutes, rates = [], []
        for night, own in zip(nights, weights, strict=True):
            if night.folder == folder:
                spans, (true, counts) = detect(night, own), night.labels()
                minutes.append(np.array([true, touched(night.middles_s, spans)])[:, counts])
                rates.append((true.mean(), 3600 * len(spans) / night.duration_s))
        true, found = np.concatenate(minutes, axis=1)
        sensitivity = f"sensitivity {100 * found[true].mean():.1f}, " if true.any() else ""
        print(f"  {folder}: {sensitivity}specificity {100 * (~found[~true]).mean():.1f}")
        shares, per_hour = np.transpose(rates)
        kinds = np.digitize(shares, (_CONTROL_SHARE, _PATIENT_SHARE))
        for kind, name in enumerate(("controls", "in between", "patients")):
            if len(chosen := per_hour[kinds == kind]):
                print(
                    f"    {name}: {(chosen >= OFTEN_PER_HOUR).sum()} of {len(chosen)} flagged; "
                    f"{chosen.min():.1f} to {chosen.max():.1f} events an hour, "
                    f"median {np.median(chosen):.1f}",
                    flush=True,
                )


def main() -> None:
    corpus, cross_validate = read_arguments(__doc__)
    nights = [read_night(path) for folder in SETS for path in records_in(corpus / folder)]
    rng = np.random.default_rng(0)
    sensed = [through_a_sensor(night, rng) for night in nights]
    parts = [[examples(night) for night in pair] for pair in zip(nights, sensed, strict=True)]
    if not cross_validate:
        write_network(_TARGET, _HEADER, fit([part for own in parts for part in own]))
        return
    people: dict[tuple[str, str], int] = {}
    folds = [people.setdefault(night.person, len(people) % _FOLDS) for night in nights]
    weights = _fitted_without(folds, parts)
    _report("By person", nights, weights)
    _report("By person, with a sensor's errors", sensed, weights)
    _report("By place", nights, _fitted_without([night.folder for night in nights], parts))


if __name__ == "__main__":
    main()
