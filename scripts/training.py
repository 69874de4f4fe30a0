"""What the training scripts share: their arguments, the optimiser, and writing the weights."""

import argparse
import math
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimators.kernel import Floats

MIN_OUTPUT_WEIGHT = 1e-3  # a hidden unit with less has decayed away, and is not written

_INITIAL_WEIGHT_SD = 0.08
_ONE_LESS_BETA1, _ONE_LESS_BETA2, _EPSILON = 0.1, 0.005, 1e-8


class _Adam:
    """Updates `weights` in place, at a learning rate that falls to 0 along half a cosine.

    scipy has no optimiser for mini-batches.
    """

    def __init__(
        self, weights: NDArray[np.floating[Any]], learning_rate: float, updates: int
    ) -> None:
        self._weights, self._learning_rate, self._updates = weights, learning_rate, updates
        self._mean, self._mean_square = np.zeros_like(weights), np.zeros_like(weights)
        self._update = 0

    def step(self, gradient: NDArray[np.floating[Any]]) -> None:
        self._update += 1
        self._mean += _ONE_LESS_BETA1 * (gradient - self._mean)
        # A plain mean at first, in place of Adam's bias correction.
        share = max(_ONE_LESS_BETA2, 1 / self._update)
        self._mean_square += share * (gradient * gradient - self._mean_square)
        rate = self._learning_rate * (1 + math.cos(math.pi * self._update / self._updates)) / 2
        self._weights -= rate * self._mean / (np.sqrt(self._mean_square) + _EPSILON)


@dataclass(frozen=True)
class Descent:
    """Mini-batch gradient descent for a network with one hidden ReLU layer."""

    units: int
    updates: int
    batch: int
    learning_rate: float
    weight_decay: float

    def run(
        self,
        inputs: NDArray[np.floating[Any]],
        labels: NDArray[np.bool_],
        importance: NDArray[np.floating[Any]],
        seed: int,
    ) -> NDArray[np.floating[Any]]:
        """A row for each unit: a weight for each column of `inputs`, then one for the output."""
        rng = np.random.default_rng(seed)
        shape = self.units, inputs.shape[1] + 1
        weights = rng.normal(0, _INITIAL_WEIGHT_SD, shape).astype(inputs.dtype)
        optimiser = _Adam(weights, self.learning_rate, self.updates)
        for _ in range(self.updates):
            rows = rng.integers(len(inputs), size=self.batch)
            batch = inputs[rows]
            hidden = np.maximum(batch @ weights[:, :-1].T, 0)
            error = (0.5 + 0.5 * np.tanh(hidden @ weights[:, -1] / 2) - labels[rows]) / self.batch
            error *= importance[rows]
            gradient = self.weight_decay * weights
            gradient[:, :-1] += (np.outer(error, weights[:, -1]) * (hidden > 0)).T @ batch
            gradient[:, -1] += error @ hidden
            optimiser.step(gradient)
            weights[np.abs(weights) < 1e-12] = 0  # denormal numbers are very slow
        return weights


def read_arguments(description: str | None) -> tuple[Path, bool]:
    """The corpus, and whether to cross-validate."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("corpus", type=Path)
    parser.add_argument(
        "--cross-validate", action="store_true", help="print figures by person; write nothing"
    )
    arguments = parser.parse_args()
    return arguments.corpus, arguments.cross_validate


def records_in(folder: Path) -> list[Path]:
    paths = sorted(folder.glob("*.csv"))
    if not paths:
        sys.exit(f"{folder} has no CSV files. Name the folder of the sets.")
    return paths


def write_network(target: Path, header: str, weights: Floats) -> None:
    rows = (" ".join(f"{value:.4f}" for value in row) for row in weights)
    body = "\n\n".join(textwrap.fill(row, 100, break_on_hyphens=False) for row in rows)
    target.write_text(f'{header}\nWEIGHTS = """\n{body}\n"""\n')
    print(f"Wrote {target}")
