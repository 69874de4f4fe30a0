import pytest

from estimators.night.known_af import Baseline, Judged, baseline_of, changes
from estimators.night.urgency import AF_BURDEN, AF_RATE
from tests.gateway.web.lives import words
from tests.gateway.web.triage.nurse import DAY, HOUR, MIN, episode, night, notice, pause, withdrawn


def known(nurse, device_id, *, burden=10.0):
    """With two weeks of nights, and episodes of 48 minutes at 85 a minute."""
    nights = [night(-n, burden=burden, bpm=85) for n in range(14)]
    nurse.receive(device_id, *nights, *(episode(-(n + 0.4) * DAY, 48 * MIN, 85) for n in range(14)))
    nurse.press(f"/homes/{device_id}/reviews", "Mark as known AF")


def test_it_quiets_all_af_but_a_change_and_nothing_else(nurse):
    later = {
        "usual": [episode(HOUR, 70 * MIN, 95), notice("af", HOUR, 70 * MIN)],
        "brief-burst": [episode(HOUR, 2 * MIN, 140)],
        "longer!": [episode(HOUR, 3 * HOUR, 85)],
        "unended!": [notice("af", HOUR)],
        "faster!": [episode(HOUR, 30 * MIN, 120)],
        "slower!": [episode(HOUR, 30 * MIN, 52)],
        "burden!": [night(n, burden=40.0, bpm=85) for n in (1, 2)],
        "pause!": [pause(HOUR, 3.5)],
        "fast-heart!": [notice("heart_high", HOUR, HOUR)],
    }
    for name in later:
        known(nurse, name.strip("!"))
    assert not nurse.waiting()
    nurse.wait(2 * DAY)
    for name, records in later.items():
        nurse.receive(name.strip("!"), *records)
    nurse.receive("z-first", night(2), episode(HOUR, 2 * MIN, 80))
    assert set(nurse.waiting()) == {"z-first"} | {name[:-1] for name in later if "!" in name}
    assert nurse.waiting()[0] == "z-first"
    assert (
        "19% of the judged time in the week to Fri 13 Feb; baseline 10%" in nurse.rows()["burden"]
    )
    assert len(nurse.rows("show=known_af")) == len(later)

    nurse.review("burden")
    nurse.wait(DAY)
    nurse.receive("burden", night(3, burden=30.0, bpm=85))
    assert "burden" not in nurse.waiting()
    nurse.receive("burden", night(3, burden=100.0, bpm=85))
    assert "burden" in nurse.waiting()


def test_a_changed_week_waits_until_it_is_reviewed_or_its_night_is_taken_back(nurse):
    bad = [night(n, burden=60.0, bpm=85) for n in (1, 2)]
    for name in ("seen", "unseen", "set-aside"):
        known(nurse, name)
    nurse.wait(2 * DAY)
    for name in ("seen", "unseen", "set-aside"):
        nurse.receive(name, *bad)
    assert len(nurse.waiting()) == 3
    nurse.review("seen")
    nurse.receive("set-aside", *map(withdrawn, bad))
    for day in range(3, 40):
        nurse.wait(DAY)
        for name in ("seen", "unseen", "set-aside"):
            nurse.receive(name, night(day, burden=10.0, bpm=85))
    assert nurse.waiting() == ["unseen"]
    nurse.review("unseen")
    for days in (1, 60):
        nurse.wait(days * DAY, "seen", "unseen", "set-aside")
        assert not nurse.waiting()


def test_af_that_never_ends_is_quiet_until_its_rate_drifts(nurse):
    nights = [night(-n, burden=100.0, bpm=70) for n in range(7)]
    nurse.receive("bed", *nights, episode(-7 * DAY, 7 * DAY, 70), notice("af", -7 * DAY))
    nurse.press("/homes/bed/reviews", "Mark as known AF")
    for week, is_changed in enumerate([False, False, False, False, True], 1):
        nurse.wait(7 * DAY)
        nights = [night(7 * week - n, burden=100.0, bpm=70 + 4.5 * week) for n in range(7)]
        nurse.receive("bed", *nights, episode(-7 * DAY, 7 * (week + 1) * DAY, 72))
        assert bool(nurse.waiting()) == is_changed
    assert "92 a minute in AF in the week to" in nurse.rows()["bed"]
    nurse.press("/homes/bed/reviews", "Take these weeks")
    assert not nurse.waiting()


def test_it_says_by_whom_can_be_removed_and_passes_to_no_newcomer(nurse):
    known(nurse, "bed")
    assert "Marked by (no account)" in words(nurse.page("/homes/bed/reviews"))
    assert "AF" not in str(nurse.store.query("SELECT * FROM audit"))
    nurse.press("/homes/bed/reviews", "Remove the mark")
    assert "14 episodes" in nurse.rows()["bed"]
    form = nurse.form("/homes/bed/reviews", "Mark as known AF")
    nurse.receive("bed", episode(-2 * HOUR, 100 * MIN, 85))
    assert nurse.send(form).status_code == 409  # nobody has seen that it would be in the baseline
    nurse.press("/homes/bed/reviews", "Mark as known AF")

    nurse.wait(DAY)
    nurse.receive("bed", episode(2 * HOUR, 10 * MIN, 85))
    assert not nurse.waiting()
    nurse.assign("bed", "A-1", HOUR)
    assert nurse.waiting() == ["A-1"]
    nurse.press(nurse.reviews_of("A-1"), "Mark as known AF")
    nurse.assign("bed", "B-2", 5 * HOUR)
    nurse.receive("bed", episode(6 * HOUR, 10 * MIN, 85))
    assert (nurse.waiting(), nurse.rows("show=known_af")) == (["B-2"], {})


def week(judged_h, af_h, bpm=85):
    return Judged(DAY, judged_h * HOUR, af_h * HOUR, af_h * HOUR, af_h * HOUR * bpm)


@pytest.mark.parametrize(
    ("percents", "later", "expected"),
    [
        ((5, 10), week(50, 7), []),
        ((5, 10), week(50, 8), [AF_BURDEN]),
        ((5, 10), week(1, 1), []),  # all of one hour
        ((5, 10), week(3, 3), [AF_BURDEN]),
        ((5, 10), week(50, 5, 110), [AF_RATE]),
        ((5, 10), week(50, 0.5, 130), []),
        ((100, 100), week(50, 20), [AF_BURDEN]),
        ((100, 100), week(4, 0), []),
        ((None, None), week(50, 2), []),
        ((None, None), week(50, 3), [AF_BURDEN]),
    ],
)
def test_which_weeks_are_a_change(percents, later, expected):
    assert [kind for kind, _ in changes(Baseline(0, *percents, 85, HOUR), later)] == expected


def test_one_night_is_no_baseline_of_burden():
    baseline = baseline_of([week(8, 8)], [], DAY)
    assert (baseline.highest_percent, baseline.mean_bpm, baseline.limit_s) == (None, 85, HOUR)
