"""Sleep is compared with that of nights which likewise have stages, or lack them."""

from dataclasses import replace

import pytest

from estimators.night.figures import Figure
from estimators.night.night import Night
from estimators.night.stage_figures import STAGE_FIGURES
from estimators.night.summary import summarise
from estimators.night.usual import changes
from tests.estimators.sleep.staged_nights import ORDINARY, found_in

DAY_S = 86_400


@pytest.fixture(scope="module")
def night():
    summary = summarise(**found_in(ORDINARY))

    def make(day, hours, *, staged):
        figures = summary.figures | {"asleep_s": Figure(3600 * hours, summary.end_s)}
        if staged:
            figures |= dict.fromkeys(STAGE_FIGURES, Figure(1200 * hours, summary.end_s))
        start_s = (20_000 + day) * DAY_S
        moved = replace(summary, start_s=start_s, end_s=start_s + summary.end_s, figures=figures)
        return Night(moved, "a", "UTC", start_s)

    return make


def changed(night, others):
    return [change.figure for change in changes(night, others)]


def test_a_night_without_stages_is_not_short_just_for_its_rougher_estimate(night):
    history = [night(day, 6.5, staged=True) for day in range(10)]
    assert changed(night(20, 5, staged=True), history) == ["asleep_s"]
    assert changed(night(20, 5, staged=False), history) == []
    assert changed(night(20, 4, staged=False), history) == ["asleep_s"]


def test_with_enough_of_each_kind_a_night_is_held_to_its_own(night):
    history = [night(day, 6.5 if day % 2 else 5, staged=bool(day % 2)) for day in range(16)]
    assert changed(night(20, 5, staged=True), history) == ["asleep_s"]
    assert changed(night(20, 5, staged=False), history) == []
    assert changed(night(20, 3.8, staged=False), history) == ["asleep_s"]
