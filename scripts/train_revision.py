"""Fit light, deep and REM sleep: `python -m scripts.train_revision CORPUS [--cross-validate]`.

CORPUS/made_stages has one night of each person, NAME.edf, and reference/NAME.json, whose `stages`
has one of W, N (light), D, R or ? for each 30 s.
"""

import json
import sys
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from estimators.events import Beat, Epoch, Event, SleepStage, State
from estimators.monitor import Monitor
from estimators.night.figures import Evidence
from estimators.sleep.night_series import EPOCH_S, NightSeries, Series, series_of
from estimators.sleep.revision import STAGES, features_of, likeliest_stages
from gateway.sources.readers.files import open_recording
from scripts.stage_agreement import Labels, kappa
from scripts.training import read_arguments

_LETTERS = np.array(list("WNDR"))  # in the order of STAGES
_LETTER_OF = dict(zip(STAGES, "WNDR", strict=True)) | {"sleep": "N"}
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


def evidence_in(path: Path) -> Evidence:
    """The recording goes through the estimators, so that the fit sees their holes and errors."""
    recording = open_recording(path, name=path.name, channels={}, rate_hz=None)
    monitor = Monitor(recording.rates_hz)
    events: list[Event] = []
    for block in recording.blocks():
        events += monitor.push(block.role, block.samples, t_s=block.t_s)
    events += monitor.finish()
    epochs = [event for event in events if type(event) is Epoch]
    beats = (event for event in events if type(event) is Beat)
    sensor_s: Counter[tuple[str, State]] = Counter()
    for epoch in epochs:
        sensor_s.update(epoch.sensor_s)
    return Evidence(
        0,
        epochs[-1].t_s + epochs[-1].duration_s,
        epochs=epochs,
        sensor_s=sensor_s,
        stages={event.t_s: event.stage for event in events if type(event) is SleepStage},
        intervals=[(b.t_s, b.interval_ms, b.reliability) for b in beats if b.interval_ms],
    )


def person_of(evidence: Evidence, stages: str, *, with_movement: bool) -> Person:
    night = series_of(evidence)
    if not with_movement:
        night = replace(night, moving_s=0 * night.moving_s, senses_movement=False)
        evidence = replace(evidence, epochs=[replace(e, moving_s=0) for e in evidence.epochs])
    count = len(night.moving_s)
    return Person(
        evidence, night, features_of(night), np.array(list(stages.ljust(count, "?")[:count]))
    )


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
    evidence = person.evidence
    stages = {
        **evidence.stages,
        **likeliest_stages(evidence, person.night, person.features @ weights),
    }
    starts_s = range(0, EPOCH_S * len(person.true), EPOCH_S)
    return np.array([_LETTER_OF.get(stages.get(t_s, ""), "?") for t_s in starts_s])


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
    references = (json.loads((folder / "reference" / f"{p.stem}.json").read_text()) for p in paths)
    nights = [(evidence_in(p), each["stages"]) for p, each in zip(paths, references, strict=True)]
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
