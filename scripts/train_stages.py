"""Fit the odds of wake: `python -m scripts.train_stages CORPUS [--cross-validate]`.

CORPUS/sleep_stages has NAME.csv (column `rr_ms`) and reference/NAME.json, whose `stages` has one
of W, N, R or ? for each 30 s.
"""

import json
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from estimators.intervals import LONGEST_MS, SHORTEST_MS
from estimators.kernel import Floats
from estimators.sleep import stage_features as heart
from estimators.sleep.stager import WAKE_LOG_ODDS
from scripts.stage_agreement import Labels, kappa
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


def fit(features: Floats, is_stage: NDArray[np.bool_]) -> Floats:
    """Ridge logistic regression: a weight for each feature, then the bias."""
    known = ~np.isnan(features).any(axis=1)
    mean, scale = features[known].mean(axis=0), features[known].std(axis=0)
    inputs = np.c_[(features[known] - mean) / scale, np.ones(known.sum())]
    signed = inputs * np.where(is_stage[known], 1.0, -1.0)[:, None]

    def loss_and_gradient(weights: Floats) -> tuple[float, Floats]:
        margins = signed @ weights
        loss = _RIDGE / 2 * weights @ weights - log_expit(margins).sum()
        return loss, _RIDGE * weights - signed.T @ expit(-margins)

    start = np.zeros(inputs.shape[1])
    weights = minimize(loss_and_gradient, start, jac=True, method="Newton-CG", tol=1e-10).x
    plain = weights[:-1] / scale
    return np.append(plain, weights[-1] - plain @ mean)


def held_out_odds(features: Floats, is_stage: NDArray[np.bool_], people: Labels) -> Floats:
    odds = np.empty(len(people))
    for person in np.unique(people):
        own = people == person
        weights = fit(features[~own], is_stage[~own])
        odds[own] = features[own] @ weights[:-1] + weights[-1]
    return odds


def _cross_validate(features: Floats, true: Labels, people: Labels) -> None:
    wake = held_out_odds(features, true == "W", people)
    found = np.select([np.isnan(wake), wake > WAKE_LOG_ODDS], ["?", "W"], "N")
    print(f"{len(set(people))} people, {len(true)} epochs, {np.mean(found == '?'):.1%} unknown")
    print(f"wake_kappa {kappa(true, found, 'R'):.3f}, stage_kappa {kappa(true, found):.3f}")
    print(f"wake found {np.mean(found[true == 'W'] == 'W'):.1%}")
    print(f"sleep found {np.mean(found[true != 'W'] == 'N'):.1%}")
    for person in np.unique(people):
        own_true, own_found = true[people == person], found[people == person]
        print(
            f"{person}: wake_kappa {kappa(own_true, own_found, 'R'):.2f}, "
            f"awake {np.mean(own_true == 'W'):.0%}, found awake {np.mean(own_found == 'W'):.0%}"
        )


def write_weights(weights: Floats) -> None:
    pairs = zip(weights[:-1], heart.FEATURES, strict=True)
    body = "".join(f"    {weight:.4f},  # {name}\n" for weight, name in pairs)
    _TARGET.write_text(f"{_HEADER}\nWEIGHTS = (\n{body})\nBIAS = {weights[-1]:.4f}\n")


def main() -> None:
    corpus, cross_validate = read_arguments(__doc__)
    folder = corpus / "sleep_stages"
    parts = []
    for path in records_in(folder):
        reference = json.loads((folder / "reference" / f"{path.stem}.json").read_text())
        stages = np.array(list(reference["stages"]))
        scored = stages != "?"
        person = re.sub(r"(?<=\d)[ab]$", "", path.stem)  # slp01a and slp01b are one person
        seen = features_of(np.loadtxt(path, skiprows=1), len(stages))
        parts.append((seen[scored], stages[scored], np.full(scored.sum(), person)))
    features, true, people = (np.concatenate(column) for column in zip(*parts, strict=True))
    if cross_validate:
        _cross_validate(features, true, people)
    else:
        write_weights(fit(features, true == "W"))
        print(f"Wrote {_TARGET}")


if __name__ == "__main__":
    main()
