"""How well found sleep stages agree with scored ones."""

import numpy as np
from numpy.typing import NDArray

Labels = NDArray[np.str_]  # W, N, D, R or ? for each epoch


def kappa(true: Labels, found: Labels, merged: str = "") -> float:
    """Cohen's kappa, with the stages in `merged` taken for N. An unknown epoch counts as wrong."""
    true, found = (np.where(np.isin(each, list(merged)), "N", each) for each in (true, found))
    chance = sum(np.mean(true == stage) * np.mean(found == stage) for stage in "WNDR")
    return float((np.mean(true == found) - chance) / (1 - chance))
