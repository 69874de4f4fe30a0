"""Fit the odds of wake: `python -m scripts.train_stages CORPUS [--cross-validate]`.

CORPUS/sleep_stages has NAME.csv (column `rr_ms`) and reference/NAME.json, whose `stages` has one
of W, N, R or ? for each 30 s.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from estimators.intervals import LONGEST_MS, SHORTEST_MS
from estimators.kernel import Floats
from estimators.sleep import stage_features as heart
from estimators.sleep.revision import revised_stages
from estimators.sleep.stager import WAKE_LOG_ODDS
from scripts.scored_nights import Labels, evidence_in, kappa, last_stages, scored_stages
from scripts.training import read_arguments, records_in

_RIDGE = 20.0  # there are many epochs but few people, so keep the weights small

_TARGET = Path(__file__).parents[1] / "estimators" / "sleep" / "stage_weights.py"
_HEADER = '''"""The log odds of wake. Written by scripts/train_stages.py; do not edit.

Fitted on PhysioNet's MIT-BIH Polysomnographic database (ODC-By; Ichimaru and Moody 1999).
"""
'''


def features_of(intervals_ms: Floats, epochs: int) -> Floats:
    """What the stager would see in each epoch."""
    trusted = (intervals_ms >= SHORTEST_MS) & (intervals_ms <= LONGEST_MS)
    t_s, log_s = intervals_ms.cumsum()[trusted] / 1000, np.log(intervals_ms[trusted] / 1000)
    rows = np.full((epochs, heart.MEASURES), np.nan)
    for epoch, row in enumerate(rows):
        start_s = float(epoch * heart.EPOCH_S)
        span_s = [start_s - heart.MARGIN_S, start_s + heart.EPOCH_S + heart.MARGIN_S]
        near = slice(*np.searchsorted(t_s, span_s))
        heart.measure(t_s[near], log_s[near], start_s, heart.DFT_BASIS, row)
    return np.array([heart.extract_features(rows, epoch) for epoch in range(epochs)])


def fit(features: Floats, true: Labels) -> Floats:
    """Ridge logistic regression: a weight for each feature, then the bias."""
    known = ~np.isnan(features).any(axis=1) & (true != "?")
    mean, scale = features[known].mean(axis=0), features[known].std(axis=0)
    inputs = np.c_[(features[known] - mean) / scale, np.ones(known.sum())]
    signed = inputs * np.where(true[known] == "W", 1.0, -1.0)[:, None]

    def loss_and_gradient(weights: Floats) -> tuple[float, Floats]:
        margins = signed @ weights
        loss = _RIDGE / 2 * weights @ weights - log_expit(margins).sum()
        return loss, _RIDGE * weights - signed.T @ expit(-margins)

    start = np.zeros(inputs.shape[1])
    weights = minimize(loss_and_gradient, start, jac=True, method="Newton-CG", tol=1e-10).x
    plain = weights[:-1] / scale
    return np.append(plain, weights[-1] - plain @ mean)


def held_out_verdicts(features: Floats, true: Labels, people: Labels) -> Labels:
    odds = np.empty(len(people))
    for person in np.unique(people):
        own = people == person
        weights = fit(features[~own], true[~own])
        odds[own] = features[own] @ weights[:-1] + weights[-1]
    return np.select([np.isnan(odds), odds > WAKE_LOG_ODDS], ["?", "W"], "N")


def _after_revision(path: Path, first: Labels) -> Labels:
    words = {"W": "wake", "N": "sleep", "?": "unknown"}
    stages = {heart.EPOCH_S * at: words[letter] for at, letter in enumerate(first)}
    return last_stages(replace(evidence_in(path), stages=stages), revised_stages, len(first))


def _print_agreement(true: Labels, found: Labels, people: Labels) -> None:
    scored = true != "?"
    true, found, people = true[scored], found[scored], people[scored]
    print(f"{len(set(people))} people, {len(true)} epochs, {np.mean(found == '?'):.1%} unknown")
    print(f"wake_kappa {kappa(true, found, 'DR'):.3f}, stage_kappa {kappa(true, found, 'D'):.3f}")
    print(f"wake found {np.mean(found[true == 'W'] == 'W'):.1%}")
    print(f"sleep found {np.mean(np.isin(found[true != 'W'], list('NDR'))):.1%}")
    for person in np.unique(people):
        own_true, own_found = true[people == person], found[people == person]
        print(
            f"{person}: wake_kappa {kappa(own_true, own_found, 'DR'):.2f}, "
            f"awake {np.mean(own_true == 'W'):.0%}, found awake {np.mean(own_found == 'W'):.0%}"
        )


def write_weights(weights: Floats) -> None:
    pairs = zip(weights[:-1], heart.FEATURES, strict=True)
    body = "".join(f"    {weight:.4f},  # {name}\n" for weight, name in pairs)
    _TARGET.write_text(f"{_HEADER}\nWEIGHTS = (\n{body})\nBIAS = {weights[-1]:.4f}\n")


def main() -> None:
    corpus, cross_validate = read_arguments(__doc__)
    paths, parts = records_in(corpus / "sleep_stages"), []
    for path in paths:
        stages = scored_stages(path)
        person = re.sub(r"(?<=\d)[ab]$", "", path.stem)  # slp01a and slp01b are one person
        seen = features_of(np.loadtxt(path, skiprows=1), len(stages))
        parts.append((seen, stages, np.full(len(stages), person), np.full(len(stages), path.name)))
    features, true, people, names = (np.concatenate(each) for each in zip(*parts, strict=True))
    if cross_validate:
        first = held_out_verdicts(features, true, people)
        print("The first verdicts:")
        _print_agreement(true, first, people)
        last = [_after_revision(path, first[names == path.name]) for path in paths]
        print("With the nights revised that pass the gate:")
        _print_agreement(true, np.concatenate(last), people)
    else:
        write_weights(fit(features, true))
        print(f"Wrote {_TARGET}")


if __name__ == "__main__":
    main()
