import subprocess
import sys
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from estimators.events import AfEpisode, Epoch, RhythmJudged, State
from estimators.night.figures import Figure
from estimators.night.stays import StayFinder
from estimators.night.summary import summarise

HELSINKI = ZoneInfo("Europe/Helsinki")
READ, EMPTY, SILENT = State.READING, State.EMPTY, State.NO_SIGNAL


def epochs(*parts, start_s=0):
    """Parts are (minutes, the bed's state) or (minutes, state, bpm)."""
    made = []
    for minutes, state, *bpm in parts:
        for _ in range(round(2 * minutes)):
            epoch = Epoch(start_s + 30 * len(made), 30, sensor_s={("bed", state): 30})
            if state in (READ, State.MOVING, State.UNREADABLE):
                epoch.present_s = epoch.in_bed_s = 30
            epoch.moving_s = 30 * (state is State.MOVING)
            if state is READ:
                epoch.heart_s, epoch.heart_bpm = 30, bpm[0] if bpm else 60
                epoch.breaths, epoch.breathing_s = 7, 30
            made.append(epoch)
    return made


def summary_of(*parts, **spans):
    made = epochs(*parts)
    return summarise(0, 30 * len(made), made, **spans)


def stay_hours(start, *parts, zone=HELSINKI):
    finder = StayFinder(zone)
    start_s = int(datetime.fromisoformat(start).replace(tzinfo=HELSINKI).timestamp())
    ended = [finder.add(epoch) for epoch in epochs(*parts, start_s=start_s)]
    return [(stay[1] - stay[0]) / 3600 for stay in (*ended, finder.open) if stay]


def test_each_figure_says_what_it_rests_on():
    figures = summary_of((30, READ, 70), (10, State.MOVING), (5, EMPTY), (10, READ, 50)).figures
    assert figures["in_bed_s"] == Figure(3000, 3300)
    assert figures["bed_exits"] == Figure(1, 3300)
    assert figures["moving_percent"] == Figure(20, 3000)
    assert figures["heart_mean_bpm"] == Figure(65, 2400)
    assert figures["heart_lowest_bpm"] == Figure(50, 2400)
    assert figures["breaths_per_min"] == Figure(14, 2400)


def test_a_brief_dip_is_not_the_lowest_rate():
    figures = summary_of((10, READ), (0.5, READ, 30), (10, READ)).figures
    assert figures["heart_lowest_bpm"].value == 57


def test_a_silent_sensor_is_not_an_exit():
    assert summary_of((10, READ), (10, SILENT), (10, READ)).figures["bed_exits"] == Figure(0, 1200)


def test_a_figure_that_rests_on_too_little_is_absent_with_the_reason():
    summary = summary_of((6, READ), (400, State.UNREADABLE), judged=[RhythmJudged(0, 360)])
    figures = summary.figures
    assert figures["in_bed_s"].value == 406 * 60
    assert "no heartbeat could be made out" in figures["heart_mean_bpm"].reason
    for name in ("heart_mean_bpm", "heart_lowest_bpm", "breaths_per_min", "af_burden_percent"):
        figure = figures[name]
        assert (figure.value, figure.basis_s) == (None, 360)
        assert figure.reason


def test_burden_is_a_share_of_the_judged_time_within_the_night():
    summary = summary_of(
        (60, READ),
        af_episodes=[AfEpisode(-500, 900, 0.9), AfEpisode(4000, 5000, 0.9)],
        judged=[RhythmJudged(-500, 300), RhythmJudged(600, 2700), RhythmJudged(4000, 5000)],
    )
    assert summary.figures["af_burden_percent"] == Figure(25, 2400)
    assert summary.af_episodes == (AfEpisode(0, 900, 0.9),)


@pytest.mark.parametrize(
    ("start", "parts", "hours"),
    [
        ("2026-01-10 22:00", [(240, READ), (60, EMPTY), (180, READ), (60, EMPTY)], [8]),
        ("2026-01-10 14:00", [(60, READ), (420, EMPTY), (480, READ)], [1, 8]),
        ("2026-01-10 08:00", [(480, READ)], [8]),
    ],
    ids=["a trip", "a nap", "daytime sleep"],
)
def test_what_makes_one_stay(start, parts, hours):
    assert stay_hours(start, *parts) == hours


def test_without_a_clock_there_is_no_noon_to_cut_at():
    assert stay_hours("2026-01-10 22:00", (30 * 60, READ), zone=None) == [24, 6]


def test_reading_summaries_loads_no_numba():
    code = "import sys, storage, gateway.present.summary_text; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_lowest_rate_is_never_above_the_mean():
    broken = [(1, READ, 45), (1, State.UNREADABLE)] * 10
    figures = summary_of((10, READ, 70), (5, State.UNREADABLE), *broken).figures
    assert (figures["heart_mean_bpm"].value, figures["heart_lowest_bpm"].value) == (57.5, None)


@pytest.mark.parametrize(("after", "awake_at_s"), [("wake", 3600), ("unknown", None)])
def test_sleep_that_gives_way_to_nothing_is_no_waking(after, awake_at_s):
    stages = {30 * k: "sleep" if k < 120 else after for k in range(140)}
    last = READ if after == "wake" else State.NO_SIGNS
    figures = summary_of((60, READ), (10, last), stages=stages).figures
    assert (figures["asleep_s"].value, figures["awake_at_s"].value) == (3600, awake_at_s)
