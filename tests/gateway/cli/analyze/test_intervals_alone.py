"""Beat intervals show no movement, so rest and sleep are claimed only where the rate allows."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest


def analyse(nightbeat, *minutes_and_bpm):
    """The summaries, the text and each epoch's stage, for a heart that follows these points."""
    minutes, rates = zip(*minutes_and_bpm, strict=True)
    noise, t_s, wander, lines = np.random.default_rng(1), 0.0, 0.0, ["rr_ms"]
    while t_s < 60 * minutes[-1]:
        breath = 0.03 * np.sin(2 * np.pi * t_s / 4) + noise.normal(0, 0.005)
        wander = 0.9 * wander + noise.normal(0, 0.006)
        interval_s = 60 / np.interp(t_s / 60, minutes, rates) * (1 + breath + wander)
        t_s += interval_s
        lines.append(f"{1000 * interval_s:.0f}")
    Path("rr.csv").write_text("\n".join(lines) + "\n")
    code, text, _ = nightbeat("analyze rr.csv --out out")
    assert code == 0
    with Path("out/rr/sleep.csv").open() as file:
        stages = [row["stage"] for row in csv.DictReader(file)]
    return json.loads(Path("out/rr/summary.json").read_text()), text, stages


def figure(nights, key):
    (night,) = nights
    return night["figures"][key]["value"]


def asleep(stages):
    return sum(stage not in ("wake", "unknown") for stage in stages) / len(stages)


@pytest.mark.parametrize(
    "course",
    [
        [(0, 67), (2, 67), (5, 158), (18, 158)],
        [(0, 130), (80, 130)],
        [(0, 62), (8, 62), (10, 92), (80, 92)],
    ],
    ids=["a run", "fast throughout", "a walk"],
)
def test_a_fast_heart_is_neither_asleep_nor_at_rest(nightbeat, course):
    nights, text, stages = analyse(nightbeat, *course)
    assert asleep(stages[22:]) == 0
    assert figure(nights, "heart_resting_bpm") is None
    assert not figure(nights, "asleep_s")
    assert "at rest" not in text


@pytest.mark.parametrize(("bpm", "is_judged"), [(92, True), (130, False)])
def test_breathing_is_not_judged_from_a_heart_that_may_be_working(nightbeat, bpm, is_judged):
    nights, _, _ = analyse(nightbeat, (0, bpm), (80, bpm))
    assert (figure(nights, "breathing_events_per_hour") is not None) == is_judged


def test_a_fast_heart_is_still_told_of(nightbeat):
    nights, text, _ = analyse(nightbeat, (0, 130), (30, 130))
    assert "Heart rate above 110 beats a minute for 10 minutes or more" in text
    assert figure(nights, "heart_mean_bpm") == pytest.approx(130, abs=1)


@pytest.mark.parametrize("bpm", [45, 67, 92])
def test_a_steady_sleeper_sleeps_at_their_own_rate(nightbeat, bpm):
    nights, _, stages = analyse(nightbeat, (0, bpm), (70, bpm))
    assert asleep(stages) > 0.9
    assert figure(nights, "asleep_s") > 3600
    assert figure(nights, "heart_resting_bpm") == pytest.approx(bpm, abs=1)


def test_a_run_within_a_night_is_never_sleep_and_leaves_the_resting_rate(nightbeat):
    course = (0, 64), (100, 56), (102, 140), (130, 140), (132, 62), (260, 56)
    nights, text, stages = analyse(nightbeat, *course)
    assert {"light", "deep"} & set(stages), text
    assert asleep(stages[206:258]) == 0
    assert figure(nights, "heart_resting_bpm") == pytest.approx(59.5, abs=0.5)


def test_some_calm_minutes_give_a_resting_rate_but_no_time_asleep(nightbeat):
    nights, text, _ = analyse(nightbeat, (0, 67), (20, 67))
    assert figure(nights, "heart_resting_bpm") == pytest.approx(67, abs=1)
    assert figure(nights, "asleep_s") is None
    assert "under an hour of beat intervals cannot show sleep" in text
