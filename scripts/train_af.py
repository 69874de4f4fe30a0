"""Fit the AF network: `python -m scripts.train_af CORPUS [--cross-validate]`.

CORPUS has a folder for each of the sets below, laid out as `read_record` describes.
"""

import re
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from estimators.events import AfEpisode, Event
from estimators.kernel import Floats
from estimators.rhythm.episodes import STEP_S, EpisodeTracker
from estimators.rhythm.network import log_odds
from scripts.af_examples import Mask, Record, examples, features_at, inside, read_record
from scripts.training import MIN_OUTPUT_WEIGHT, Descent, read_arguments, records_in, write_network

# Only sets under an attribution licence (ODC-By or CC BY) may shape weights that ship.
SETS = (
    "rhythm_ltafdb",
    "rhythm_ectopy",
    "rhythm_ectopy_days",
    "sleep_apnoea",
    "sleep_stages",
    "sleep_healthy",
)
FOLDS = 5

# There are many examples but few people, so the decay keeps the weights small.
_DESCENT = Descent(units=32, updates=12_000, batch=512, learning_rate=0.004, weight_decay=3e-4)

_TARGET = Path(__file__).parents[1] / "estimators" / "rhythm" / "weights.py"
_HEADER = '''"""The AF network's weights. Written by scripts/train_af.py; do not edit.

Fitted on PhysioNet's Long Term AF, MIT-BIH Arrhythmia, MIT-BIH Long-Term, Apnea-ECG and MIT-BIH
Polysomnographic databases (ODC-By), and on healthy nights by Li et al. 2024 (CC BY 4.0).
docs/methods/accuracy.md has the credits.
"""
'''


def fit(features: Floats, is_af: Mask) -> Floats:
    """A network with one hidden ReLU layer, in the layout that `parse_weights` gives.

    Both classes weigh the same, so that more examples of other rhythms do not cost sensitivity.
    """
    mean, scale = features[::10].mean(axis=0), features[::10].std(axis=0) + 1e-6
    inputs = np.ones((len(features), len(mean) + 1), dtype=np.float32)
    inputs[:, :-1] = (features - mean) / scale
    importance = np.where(is_af, 0.5 / is_af.mean(), 0.5 / (~is_af).mean()).astype(np.float32)
    weights = _DESCENT.run(inputs, is_af, importance, seed=0)
    unscaled = weights[:, :-2] / scale
    fitted = np.c_[unscaled, weights[:, -2] - unscaled @ mean, weights[:, -1]]
    return np.array(fitted[np.abs(weights[:, -1]) > MIN_OUTPUT_WEIGHT], dtype=np.float64)


def folds_of(records: list[Record]) -> list[int]:
    """Assign people to folds in turn.

    slp01a and slp01b are one person, as are c05 and c06, and names that differ only in a date.
    """
    people: dict[tuple[str, str], int] = {}
    names = [re.sub(r"(?<=\d)([ab]|_\d{8})$", "", r.name).replace("c06", "c05") for r in records]
    keys = zip((record.folder for record in records), names, strict=True)
    return [people.setdefault(key, len(people) % FOLDS) for key in keys]


def tally(record: Record, odds: Floats) -> Counter[str]:
    """Seconds of agreement between the reference and the episodes that these log odds give."""
    tracker = EpisodeTracker()
    tracker.end_s = record.duration_s
    events: list[Event] = []
    for step, value in enumerate(odds.tolist()):
        tracker.step(step * STEP_S, value, events)
    tracker.finish(events)
    spans = [(event.start_s, event.end_s) for event in events if isinstance(event, AfEpisode)]
    t_s = np.arange(0.5, record.duration_s)
    is_af, counts = record.labels(t_s)
    is_af, found = is_af[counts], inside(t_s[counts], np.array(spans).reshape(-1, 2))
    return Counter(
        af=int(is_af.sum()),
        found=int((is_af & found).sum()),
        other=int((~is_af).sum()),
        false=int((~is_af & found).sum()),
        clean=int(not len(record.af)),
        alarmed=int(not len(record.af) and found.any()),
    )


def summary(total: Counter[str]) -> str:
    sensitivity = f"{100 * total['found'] / total['af']:.2f}" if total["af"] else "-"
    specificity = f"{100 - 100 * total['false'] / total['other']:.2f}" if total["other"] else "-"
    alarms = f"{total['alarmed']} of {total['clean']} AF-free records alarmed"
    return f"sensitivity {sensitivity}, specificity {specificity}, {alarms}"


def _fit_all(parts: list[tuple[Floats, Mask]]) -> Floats:
    return fit(np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts]))


def _cross_validate(records: list[Record], parts: list[tuple[Floats, Mask]]) -> None:
    folds = folds_of(records)
    fitted = [
        _fit_all([part for part, fold in zip(parts, folds, strict=True) if fold != left_out])
        for left_out in range(FOLDS)
    ]
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for record, fold in zip(records, folds, strict=True):
        moments_s = np.arange(STEP_S / 2, record.duration_s, STEP_S)
        odds = log_odds(*features_at(record.beats_s, moments_s), fitted[fold])
        totals[record.folder] += tally(record, odds)
    for folder, total in totals.items():
        print(f"{folder}: {summary(total)}")


def main() -> None:
    corpus, cross_validate = read_arguments(__doc__)
    records = [read_record(path) for name in SETS for path in records_in(corpus / name)]
    parts = [examples(record, np.random.default_rng(seed)) for seed, record in enumerate(records)]
    if cross_validate:
        _cross_validate(records, parts)
    else:
        write_network(_TARGET, _HEADER, _fit_all(parts))


if __name__ == "__main__":
    main()
