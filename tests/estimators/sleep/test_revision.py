"""Light, deep and REM sleep, on nights that were made up to show them."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from estimators.events import AfEpisode, BreathingEvent, State
from estimators.night.summary import summarise
from tests.estimators.sleep.staged_nights import EARLY, LATE, ORDINARY, found_in, minutes, revised

STAGE_FIGURES = ("light_s", "deep_s", "rem_s")


def share_right(plan, stages, stage):
    return np.mean(stages[np.array(plan) == stage] == stage)


@pytest.mark.parametrize("source", ["bed", "wrist", "rr"])
@pytest.mark.parametrize(("seed", "bpm", "wander"), [(0, 58, 1), (1, 44, 1.5), (2, 80, 0.6)])
def test_each_stage_is_found_whatever_the_sensor_and_the_heart(source, seed, bpm, wander):
    _, stages = revised(found_in(ORDINARY, seed=seed, bpm=bpm, wander=wander, source=source))
    for stage in ("wake", "light", "deep", "rem"):
        assert share_right(ORDINARY, stages, stage) > 0.6, stage


@pytest.mark.parametrize("stage", ["deep", "rem"])
def test_the_heart_and_not_the_hour_decides_the_middle_of_the_night(stage):
    def share_found(middle):
        plan = ORDINARY[:430] + minutes((40, middle)) + ORDINARY[430:]
        return np.mean(revised(found_in(plan))[1][430:510] == stage)

    assert share_found(stage) > share_found("light") + 0.35


def test_the_stages_add_up_to_the_sleep_that_is_reported():
    found = found_in(ORDINARY)
    found["stages"] = dict.fromkeys(found["stages"], "wake")
    figures, stages = revised(found)
    for key in STAGE_FIGURES:
        assert figures[key].value == 30 * np.sum(stages == key.removesuffix("_s")) > 0
    assert figures["asleep_s"].value == sum(figures[key].value for key in STAGE_FIGURES)


@pytest.mark.parametrize("source", ["bed", "rr"])
def test_hours_of_lying_awake_are_not_revised_into_sleep(source):
    plan = minutes((15, "wake")) + 2 * EARLY + minutes((180, "wake")) + LATE
    _, stages = revised(found_in(plan, source=source))
    assert share_right(plan, stages, "wake") > 0.85


def test_being_up_stays_wake_and_so_do_the_minutes_awake_around_it():
    trip = minutes((4, "wake"), (10, "up"), (6, "wake"))
    _, stages = revised(found_in(ORDINARY[:400] + trip + ORDINARY[400:]))
    assert set(stages[400 : 400 + len(trip)]) == {"wake"}


def test_a_dead_sensor_and_a_long_hole_in_the_beats_get_no_stage():
    found = found_in(ORDINARY[:200] + minutes((30, "dead")) + ORDINARY[200:])
    found["intervals"] = [each for each in found["intervals"] if not 600 <= each[0] / 30 < 640]
    figures, stages = revised(found)
    assert set(stages[200:260]) == {"unknown"}
    assert set(stages[604:636]) == {"sleep"}
    assert figures["light_s"].basis_s == 30 * np.sum(~np.isin(stages, ("unknown", "sleep")))


def test_a_restart_that_shifts_the_epochs_changes_little():
    found = found_in(ORDINARY)
    _, before = revised(found)
    kept = [e if e.t_s < 9000 else replace(e, t_s=e.t_s + 13) for e in found["epochs"]]
    del kept[300:304]
    stages = {epoch.t_s: found["stages"][epoch.t_s // 30 * 30] for epoch in kept}
    _, after = revised(found | {"epochs": kept, "stages": stages})
    assert np.mean(np.delete(before, range(300, 304)) == after) > 0.95


def test_stillness_counts_for_nothing_once_the_sensor_of_movement_has_died():
    found, halves = found_in(ORDINARY, source="wrist"), found_in(ORDINARY, source="wrist")
    for epoch in halves["epochs"]:
        epoch.sensor_s["bed", State.MOVING if epoch.t_s < 3600 else State.NO_SIGNAL] = 1
    assert list(revised(halves)[1]) == list(revised(found)[1])


def with_premature_beats(found, every):
    intervals = found["intervals"]
    for at in range(every, len(intervals) - 1, every):
        (t_s, ms, _), (next_s, next_ms, _) = intervals[at : at + 2]
        intervals[at] = t_s - 0.3 * ms / 1000, 0.7 * ms, 1.0
        intervals[at + 1] = next_s, next_ms + 0.3 * ms, 1.0
    return found


def events_each(period_s):
    return [BreathingEvent(t_s, t_s + 20) for t_s in range(0, 30 * len(ORDINARY), period_s)]


def test_a_few_premature_beats_and_disturbed_breaths_change_little():
    found = with_premature_beats(found_in(ORDINARY), 50) | {"breathing_events": events_each(600)}
    assert np.mean(revised(found)[1] == revised(found_in(ORDINARY))[1]) > 0.95


UNSTAGED = {
    "a nap": (lambda: found_in(ORDINARY[:340]), "3 to 14 hours"),
    "a day in bed": (lambda: found_in(3 * ORDINARY), "3 to 14 hours"),
    "mostly up": (lambda: found_in(EARLY + minutes((200, "up")) + EARLY[:90]), "3 to 14 hours"),
    "AF that never ends": (
        lambda: found_in(ORDINARY) | {"af_episodes": [AfEpisode(-1e6, 1e6, 0.9)]},
        "irregular",
    ),
    "minutes of AF": (
        lambda: found_in(ORDINARY) | {"af_episodes": [AfEpisode(900, 1080, 0.9)]},
        "irregular",
    ),
    "a dead sensor": (lambda: found_in(ORDINARY + minutes((240, "dead"))), "too little"),
    "a killed gateway": (lambda: found_in(ORDINARY) | {"end_s": 11 * 3600}, "too little"),
    "a rhythm not judged": (lambda: found_in(ORDINARY) | {"judged": []}, "too little"),
    "premature beats": (lambda: with_premature_beats(found_in(ORDINARY), 8), "premature"),
    "a pacemaker": (lambda: found_in(ORDINARY, wander=0.05), "pacemaker"),
    "breathing not judged": (
        lambda: found_in(ORDINARY) | {"breathing_judged": []},
        "could be judged",
    ),
    "disturbed breathing": (
        lambda: found_in(ORDINARY) | {"breathing_events": events_each(200)},
        "seemed disturbed",
    ),
}


@pytest.mark.parametrize(("make", "reason"), UNSTAGED.values(), ids=UNSTAGED)
def test_a_night_on_which_stages_were_not_shown_to_hold_stays_sleep_and_says_why(make, reason):
    found = make()
    figures, stages = revised(found)
    assert set(stages) <= {"sleep", "wake", "unknown"}
    for key in STAGE_FIGURES:
        assert figures[key].value is None
        assert reason in figures[key].reason
    assert figures["asleep_s"] == summarise(**found).figures["asleep_s"]


def test_it_loads_no_kernels_since_an_upgrade_runs_it_outside_the_service():
    code = "import sys, estimators.sleep.revision; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
