"""Fit the apnoea network: `python -m scripts.train_apnoea CORPUS [--cross-validate]`.

CORPUS/sleep_apnoea has NAME.csv (column `rr_ms`) and reference/NAME.json (`duration`, `apnoea`).
"""

import json
from collections import Counter
from pathlib import Path

import numpy as np

from estimators.events import Beat, BreathingEvent, Event, HeartRate
from estimators.intervals import LONGEST_MS, SHORTEST_MS
from estimators.kernel import Floats
from estimators.sleep.cyclic_variation import REACH_S, extract_features
from estimators.sleep.disturbed import MINUTE_S, DisturbedBreathing
from scripts.af_examples import Mask, Record, inside, read_record
from scripts.train_af import FOLDS, folds_of
from scripts.training import (
    INITIAL_WEIGHT_SD,
    MIN_OUTPUT_WEIGHT,
    Adam,
    read_arguments,
    records_in,
    write_network,
)

_UNITS = 16
_UPDATES = 2000
_BATCH = 256
_LEARNING_RATE = 0.004
_WEIGHT_DECAY = 6e-3  # there are many minutes but few people, so keep the weights small
_MAX_JITTER_S = 0.015  # about a watch's timing error
_MAX_WITHHELD_SHARE = 0.25
_WITHHELD_RUN = 4  # a sensor loses intervals in runs

_TARGET = Path(__file__).parents[1] / "estimators" / "sleep" / "cyclic_variation_weights.py"
_HEADER = '''"""The apnoea network's weights. Written by scripts/train_apnoea.py; do not edit.

Fitted on PhysioNet's Apnea-ECG database (Penzel et al. 2000, ODC-By).
"""
'''


def apnoea_spans(path: Path) -> Floats:
    reference = json.loads((path.parent / "reference" / f"{path.stem}.json").read_text())
    return np.array(reference["apnoea"], dtype=float).reshape(-1, 2)


def intervals_of(beats_s: Floats) -> tuple[Floats, Floats]:
    """The ends and lengths of the intervals that the monitor would trust."""
    lengths_s = np.diff(beats_s)
    trusted = (lengths_s >= SHORTEST_MS / 1000) & (lengths_s <= LONGEST_MS / 1000)
    return beats_s[1:][trusted], lengths_s[trusted]


def examples(record: Record, apnoea: Floats, rng: np.random.Generator) -> tuple[Floats, Mask]:
    """Every minute as recorded, and every other one again as a bed or a watch would see it."""
    t_s, lengths_s = intervals_of(record.beats_s)
    rows, middles_s = [], []
    for index, middle_s in enumerate(np.arange(MINUTE_S / 2, record.duration_s, MINUTE_S)):
        near = slice(*t_s.searchsorted((middle_s - REACH_S, middle_s + REACH_S)))
        views = [(t_s[near], lengths_s[near])]
        if index % 2:
            count = len(t_s[near])
            errors_s = np.diff(rng.normal(0, rng.uniform(0, _MAX_JITTER_S), count + 1))
            kept = (rng.random(count) > rng.uniform(0, _MAX_WITHHELD_SHARE / _WITHHELD_RUN)).astype(
                float
            )
            kept = np.minimum.reduce([np.roll(kept, shift) for shift in range(_WITHHELD_RUN)])
            views.append((t_s[near][kept > 0], (lengths_s[near] + errors_s)[kept > 0]))
        for ends_s, seen_s in views:
            if seen := extract_features(ends_s, np.log(seen_s), float(middle_s)):
                rows.append(seen[0])
                middles_s.append(middle_s)
    return np.array(rows), inside(np.array(middles_s), apnoea)


def fit(parts: list[tuple[Floats, Mask]]) -> Floats:
    """A network with one hidden ReLU layer, in the layout that `parse_weights` gives."""
    features, labels = (np.concatenate(column) for column in zip(*parts, strict=True))
    rng = np.random.default_rng(0)
    mean, scale = features.mean(axis=0), features.std(axis=0) + 1e-6
    inputs = np.c_[(features - mean) / scale, np.ones(len(features))]
    weights = rng.normal(0, INITIAL_WEIGHT_SD, (_UNITS, len(mean) + 2))
    optimiser = Adam(weights, _LEARNING_RATE, _UPDATES)
    for _ in range(_UPDATES):
        rows = rng.integers(len(inputs), size=_BATCH)
        hidden = np.maximum(inputs[rows] @ weights[:, :-1].T, 0)
        error = (0.5 + 0.5 * np.tanh(hidden @ weights[:, -1] / 2) - labels[rows]) / _BATCH
        gradient = _WEIGHT_DECAY * weights
        gradient[:, :-1] += (np.outer(error, weights[:, -1]) * (hidden > 0)).T @ inputs[rows]
        gradient[:, -1] += error @ hidden
        optimiser.step(gradient)
    unscaled = weights[:, :-2] / scale
    fitted = np.c_[unscaled, weights[:, -2] - unscaled @ mean, weights[:, -1]]
    return np.array(fitted[np.abs(weights[:, -1]) > MIN_OUTPUT_WEIGHT], dtype=np.float64)


def detect(record: Record, weights: Floats) -> Floats:
    """The spans of the events that the product's own stage gives with these weights."""
    pairs = zip(*(column.tolist() for column in intervals_of(record.beats_s)), strict=True)
    events: list[Event] = [Beat(t_s, 1000 * length_s, "rr", 1.0) for t_s, length_s in pairs]
    events += [HeartRate(t_s, None, None) for t_s in (0, int(record.duration_s))]
    stage = DisturbedBreathing(weights)
    found = stage.add(events) + stage.finish()
    spans = [(event.start_s, event.end_s) for event in found if isinstance(event, BreathingEvent)]
    return np.array(spans).reshape(-1, 2)


def _cross_validate(
    records: list[Record], spans: list[Floats], parts: list[tuple[Floats, Mask]]
) -> None:
    folds = folds_of(records)
    fitted = [
        fit([part for part, fold in zip(parts, folds, strict=True) if fold != left_out])
        for left_out in range(FOLDS)
    ]
    total: Counter[tuple[bool, bool]] = Counter()
    for record, apnoea, fold in zip(records, spans, folds, strict=True):
        events = detect(record, fitted[fold])
        middles_s = np.arange(MINUTE_S / 2, record.duration_s, MINUTE_S)
        true = inside(middles_s, apnoea)
        found = inside(middles_s, events + np.array([-1, 1]) * (MINUTE_S - 1) / 2)
        total.update(zip(true.tolist(), found.tolist(), strict=True))
        print(
            f"{record.name}: {true.sum()} disturbed minutes, {found.sum()} found, "
            f"{3600 * len(events) / record.duration_s:.1f} events an hour"
        )
    for name, kind in (("sensitivity", True), ("specificity", False)):
        print(f"{name} {100 * total[kind, kind] / (total[kind, True] + total[kind, False]):.1f}")


def main() -> None:
    corpus, cross_validate = read_arguments(__doc__)
    paths = records_in(corpus / "sleep_apnoea")
    records, spans = [read_record(path) for path in paths], [apnoea_spans(path) for path in paths]
    rng = np.random.default_rng(0)
    parts = [examples(record, apnoea, rng) for record, apnoea in zip(records, spans, strict=True)]
    if cross_validate:
        _cross_validate(records, spans, parts)
    else:
        write_network(_TARGET, _HEADER, fit(parts))


if __name__ == "__main__":
    main()
