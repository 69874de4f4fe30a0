from itertools import accumulate

import numpy as np
import pytest

from estimators.events import AfEpisode
from estimators.night.beat_figures import beat_figures
from estimators.night.figures import Evidence

CALM = [980, 1020] * 150


def values(lengths_ms, reliability=1.0, af=()):
    rows = [
        (t / 1000, ms, reliability)
        for t, ms in zip(accumulate(lengths_ms), lengths_ms, strict=True)
    ]
    return {
        name: figure.value
        for name, figure in beat_figures(
            Evidence(0, round(rows[-1][0]), intervals=rows, af_episodes=af)
        ).items()
    }


@pytest.mark.parametrize(
    ("odd", "premature", "pauses"),
    [
        ([], 0, 0),
        ([650, 1350], 1, 0),
        ([650, 1000], 1, 0),
        ([2000], 0, 0),
        ([2950], 0, 0),
        ([2500], 0, 1),
        ([400, 600], 0, 0),
    ],
    ids=["none", "premature", "atrial", "one missed", "two missed", "pause", "extra detection"],
)
def test_an_odd_beat_is_named_and_leaves_the_variability_alone(odd, premature, pauses):
    found = values(CALM + odd + CALM)
    assert (found["premature_beats"], found["pauses"]) == (premature, pauses)
    assert (found["rmssd_ms"], found["sdnn_ms"]) == pytest.approx((40, 20), abs=0.2)


def test_pauses_need_a_good_signal():
    assert values([*CALM, 2500, *CALM], reliability=0.6)["pauses"] is None


def test_strong_breathing_linked_variation_is_not_premature():
    assert (
        values(list(1000 + 120 * np.sin(np.arange(600) * 2 * np.pi / 4.5)))["premature_beats"] == 0
    )


def test_af_counts_for_nothing():
    irregular = list(np.random.default_rng(1).uniform(400, 1200, 300))
    found = values(CALM + irregular, af=[AfEpisode(300.1, 999, 1)])
    assert (found["rmssd_ms"], found["premature_beats"]) == (40, 0)
    assert set(values(irregular, af=[AfEpisode(0, 999, 1)]).values()) == {None}
