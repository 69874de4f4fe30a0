from itertools import accumulate

import numpy as np
import pytest

from estimators.events import AfEpisode
from estimators.night.beat_figures import beat_figures
from estimators.night.figure_catalogue import FIGURES
from estimators.night.figures import Evidence

CALM = [980, 1020] * 150


def values(lengths_ms, af=()):
    rows = [(t / 1000, ms, 1.0) for t, ms in zip(accumulate(lengths_ms), lengths_ms, strict=True)]
    return {
        name: figure.value
        for name, figure in beat_figures(
            Evidence(0, round(rows[-1][0]), intervals=rows, af_episodes=af)
        ).items()
    }


@pytest.mark.parametrize(
    ("odd", "premature"),
    [
        ([], 0),
        ([650, 1350], 1),
        ([650, 1000], 1),
        ([2000], 0),
        ([2950], 0),
        ([2500], 0),
        ([400, 600], 0),
    ],
    ids=["none", "premature", "atrial", "one missed", "two missed", "pause", "extra detection"],
)
def test_an_odd_beat_is_named_and_leaves_the_variability_alone(odd, premature):
    found = values(CALM + odd + CALM)
    assert found["premature_beats"] == premature
    assert (found["rmssd_ms"], found["sdnn_ms"]) == pytest.approx((40, 20), abs=0.2)


@pytest.mark.parametrize(
    ("lengths_ms", "words"),
    [
        (CALM, "none seen"),
        ([*CALM, 650, 1350, *CALM], "under 1% of beats; most people have some"),
        (([1000] * 8 + [650, 1350]) * 50, "10% of beats"),
        ([650, 1350] * 200, "50% of beats"),
    ],
)
def test_only_a_low_share_of_premature_beats_is_called_common(lengths_ms, words):
    share = values(lengths_ms)["premature_percent"]
    assert FIGURES["premature_percent"].unit.in_a_sentence(share) == words
    assert not any("most people" in entry.explanation.lower() for entry in FIGURES.values())


def test_strong_breathing_linked_variation_is_not_premature():
    assert (
        values(list(1000 + 120 * np.sin(np.arange(600) * 2 * np.pi / 4.5)))["premature_beats"] == 0
    )


def test_af_counts_for_nothing():
    irregular = list(np.random.default_rng(1).uniform(400, 1200, 300))
    found = values(CALM + irregular, af=[AfEpisode(300.1, 999, 1)])
    assert (found["rmssd_ms"], found["premature_beats"]) == (40, 0)
    assert set(values(irregular, af=[AfEpisode(0, 999, 1)]).values()) == {None}
