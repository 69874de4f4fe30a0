"""Events an hour, by what the breathing could be judged on."""

import pytest

from estimators.events import BreathingEvent, BreathingJudged, Epoch
from estimators.night.figures import Evidence
from estimators.night.rate_figures import disturbed_breathing

HOUR = 3600


def figure(*hours):
    """Each hour is a basis and a number of events. "pause" covers only the minutes with one."""
    judged, events = [], []
    for index, (basis, count) in enumerate(hours):
        starts_s = range(index * HOUR, index * HOUR + 60 * count, 60)
        events += [BreathingEvent(t_s + 10, t_s + 30) for t_s in starts_s]
        length_s = 60 * count if basis == "pause" else HOUR
        judged.append(BreathingJudged(index * HOUR, index * HOUR + length_s, basis))
    end_s = len(hours) * HOUR
    epochs = [Epoch(t_s, 30, heart_s=30, heart_bpm=60) for t_s in range(0, end_s, 30)]
    found = disturbed_breathing(
        Evidence(0, end_s, epochs, breathing_events=events, breathing_judged=judged)
    )
    assert (found.value is None) == bool(found.reason)
    return found.value, found.basis_s


@pytest.mark.parametrize("basis", ["heart", "breaths"])
def test_every_full_basis_has_one_scale(basis):
    assert figure((basis, 10), ("heart", 2)) == (6, 2 * HOUR)


@pytest.mark.parametrize("count", [0, 14])
def test_few_pauses_without_the_heart_are_a_gap(count):
    assert figure(("pause", count), ("pause", count)) == (None, 0)


def test_many_pauses_without_the_heart_are_told():
    assert figure(("pause", 40), ("pause", 0)) == (20, 2 * HOUR)


def test_time_without_the_heart_does_not_dilute_the_rate():
    assert figure(("breaths", 40), ("pause", 1)) == (40, HOUR)


def test_a_calm_hour_does_not_hide_many_pauses_in_af():
    assert figure(("breaths", 0), ("pause", 50)) == (25, 2 * HOUR)
