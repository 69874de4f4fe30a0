"""Fit light, deep and REM sleep: `python -m scripts.train_revision CORPUS [--cross-validate]`.

CORPUS/made_stages has one night of each person, NAME.edf, and reference/NAME.json, whose `stages`
has one of W, N (light), D, R or ? for each 30 s. The shipped weights were fitted on the nights that
the corpus's `construct.py` builds with seed 0.
"""

import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from estimators.night.figures import Evidence
from estimators.sleep.night_series import NightSeries, Series, series_of
from estimators.sleep.revision import STAGES, features_of, likeliest_stages
from scripts.scored_nights import LETTERS, Labels, evidence_in, kappa, last_stages, scored_stages
from scripts.training import read_arguments

_LETTERS = np.array([LETTERS[stage] for stage in STAGES])
_RIDGE = 100.0  # there are many epochs but few people, so keep the weights small
# The likeliest stage is light sleep too often. This much of each stage's log share is taken off.
_EVENING_OUT = 1 / 3
_TAKEN_FOR_LIGHT = {"wake_kappa": "DR", "stage_kappa": "D", "rem_kappa": "WD", "deep_kappa": "WR"}

_TARGET = Path(__file__).parents[1] / "estimators" / "sleep" / "revision_weights.py"
_HEADER = '''"""The log odds of each stage. Written by scripts/train_revision.py; do not edit.

A row is a feature, and the last is the bias. The columns are wake, light, deep and REM sleep.
Fitted on bed signals constructed from a watch's heart rate and movement under a sleep study
(Walch et al. 2019; PhysioNet, ODC-By).
"""
'''


@dataclass(frozen=True)
class Person:
    evidence: Evidence
    night: NightSeries
    features: Series
    true: Labels


def person_of(evidence: Evidence, true: Labels, *, with_movement: bool) -> Person:
    night = series_of(evidence)
    if not with_movement:
        night = replace(night, moving_s=0 * night.moving_s, senses_movement=False)
        evidence = replace(evidence, epochs=[replace(e, moving_s=0) for e in evidence.epochs])
    count = len(night.moving_s)
    return Person(evidence, night, features_of(night), np.append(true, count * ["?"])[:count])


def fit(people: list[Person]) -> Series:
    """Multinomial ridge logistic regression, as weights for the features as they are."""
    features = np.vstack([person.features[person.true != "?"] for person in people])
    true = np.concatenate([person.true[person.true != "?"] for person in people])
    wanted = true[:, None] == _LETTERS
    mean, scale = features.mean(axis=0), features.std(axis=0)
    mean[-1], scale[-1] = 0.0, 1.0
    inputs, ridge = (features - mean) / scale, np.full((len(mean), 1), _RIDGE)
    ridge[-1] = 0.0

    def loss_and_gradient(flat: Series) -> tuple[float, Series]:
        weights = flat.reshape(-1, len(STAGES))
        log_shares = log_softmax(inputs @ weights, axis=1)
        loss = (ridge * weights * weights).sum() / 2 - log_shares[wanted].sum()
        return loss, (ridge * weights + inputs.T @ (np.exp(log_shares) - wanted)).ravel()

    start = np.zeros(len(mean) * len(STAGES))
    found = minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B").x
    weights: Series = found.reshape(-1, len(STAGES)) / scale[:, None]
    weights[-1] -= mean @ weights + _EVENING_OUT * np.log(wanted.mean(axis=0))
    return weights


def found_in(person: Person, weights: Series) -> Labels:
    revise = partial(likeliest_stages, night=person.night, log_odds=person.features @ weights)
    return last_stages(person.evidence, revise, len(person.true))


def cross_validate(people: list[Person]) -> None:
    pairs = []
    for person in people:
        found = found_in(person, fit([other for other in people if other is not person]))
        pairs.append((person.true[person.true != "?"], found[person.true != "?"]))
    true, found = (np.concatenate(column) for column in zip(*pairs, strict=True))
    print(f"  {len(people)} people, {len(true)} epochs, {np.mean(found == '?'):.1%} unknown")
    for name, merged in _TAKEN_FOR_LIGHT.items():
        each = [kappa(*pair, merged) for pair in pairs]
        print(f"  {name} {kappa(true, found, merged):.3f} ({min(each):.2f} to {max(each):.2f})")
    for stage, letter in zip(STAGES, _LETTERS, strict=True):
        errors = np.array([(b == letter).sum() - (a == letter).sum() for a, b in pairs]) / 2
        print(
            f"  {stage}: {np.sum(true == letter) / 2 / len(people):.0f} min a night, "
            f"{np.mean(found[true == letter] == letter):.0%} found, total out by "
            f"{np.abs(errors).mean():.0f} min (at most {np.abs(errors).max():.0f}, "
            f"bias {errors.mean():+.0f})"
        )


def _table(name: str, weights: Series) -> str:
    rows = "".join(" ".join(f"{value:7.4f}" for value in row) + "\n" for row in weights)
    return f'\n{name} = """\n{rows}"""\n'


def main() -> None:
    corpus, judges = read_arguments(__doc__)
    folder = corpus / "made_stages"
    if not (paths := sorted(folder.glob("*.edf"))):
        sys.exit(f"{folder} has no EDF files. Name the folder of the constructed sets.")
    nights = [(evidence_in(path), scored_stages(path)) for path in paths]
    tables = ""
    for name, with_movement in (("WITH_MOVEMENT", True), ("HEART_ONLY", False)):
        people = [person_of(*night, with_movement=with_movement) for night in nights]
        if judges:
            print(name)
            cross_validate(people)
        else:
            tables += _table(name, fit(people))
    if tables:
        _TARGET.write_text(_HEADER + tables)
        print(f"Wrote {_TARGET}")


if __name__ == "__main__":
    main()
