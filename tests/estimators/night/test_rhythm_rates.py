import numpy as np
import pytest

from estimators.events import AfEpisode, Epoch, RhythmJudged
from estimators.night.figure_catalogue import completed, listed
from estimators.night.figures import Evidence
from estimators.night.rhythm_rates import rhythm_rates


def rates(af, judged=(0, 900)):
    """A heart at 150 in the spans of `af`, at 60 in other judged time, and else at 100."""

    def bpm(t_s):
        if any(start_s <= t_s < end_s for start_s, end_s in af):
            return 150
        return 60 if judged[0] <= t_s < judged[1] else 100

    intervals, t_s = [], 0.0
    while t_s < 900:
        length_s = 60 / bpm(t_s)
        intervals.append((t_s := round(t_s + length_s, 3), 1000 * length_s, 1.0))
    epochs = [
        Epoch(t_s, 30, heart_s=30, heart_bpm=np.mean([bpm(t_s + k) for k in range(30)]))
        for t_s in range(0, 900, 30)
    ]
    evidence = Evidence(
        0,
        900,
        epochs,
        intervals=intervals,
        af_episodes=[AfEpisode(*span, 1.0) for span in af],
        rhythm_judged=[RhythmJudged(*judged)],
    )
    return rhythm_rates(evidence)


@pytest.mark.parametrize("af", [[(100, 500)], [(105, 145), (315, 345)]], ids=["long", "short"])
def test_each_rhythm_has_its_own_rate_and_unjudged_time_counts_for_neither(af):
    found = rates(af, judged=(50, 700))
    assert found["heart_af_bpm"].value == pytest.approx(150, abs=2)
    assert found["heart_regular_bpm"].value == pytest.approx(60, abs=0.5)
    assert sum(figure.basis_s for figure in found.values()) == pytest.approx(650, abs=3)


def test_a_night_wholly_in_af_has_its_rate_and_lists_it():
    found = rates([(0, 900)])
    assert (found["heart_af_bpm"].value, found["heart_regular_bpm"].value) == (150, None)
    assert "heart_af_bpm" in [entry.key for entry in listed(completed(found))]


def test_a_night_without_af_lists_neither():
    found = rates([])
    assert found["heart_af_bpm"].reason == "no irregular rhythm was found"
    assert not found.keys() & {entry.key for entry in listed(completed(found))}
    assert "too few" in rates([], judged=(0, 0))["heart_af_bpm"].reason
