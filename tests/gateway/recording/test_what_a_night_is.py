"""From epochs to stored nights, as a file and as a live stream."""

import sqlite3
from contextlib import closing
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from estimators.events import (
    BreathingEvent,
    BreathingJudged,
    Disagreement,
    Epoch,
    SleepStage,
    State,
)
from estimators.night.usual import usual_ranges
from gateway.cli.nights import nights as nights_command
from gateway.present.summary_text import describe
from gateway.recording.recorder import Recorder
from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.home import Store

ASLEEP, AWAKE, UP = ("bed", "sleep"), ("bed", "wake"), ("bed", "away")
DEAD = ("bed", "dead")
WRIST_ASLEEP, WRIST_AWAKE = ("wrist", "sleep"), ("wrist", "wake")
BESIDE, PACING = ("beside", "wake"), ("beside", "moving")  # a worn wrist, and a bed that is empty
STAGE_LAG_S = 600


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path / "night.db") as store:
        yield store


def record(store, start, *parts, bpm=60, extra=(), **options):
    """Parts are (hours, (source, stage)). Stages come late, as they do from the monitor."""
    began = datetime.fromisoformat(start).replace(tzinfo=ZoneInfo("Europe/Helsinki"))
    key = "live" if options.get("live") else start
    recorder = Recorder(
        store, name="a", key=key, start=began, timezone="Europe/Helsinki", **options
    )
    t_s, stages = 0, []
    for hours, (source, stage) in parts:
        for _ in range(round(120 * hours)):
            if stage == "away":
                epoch = Epoch(t_s, 30, sensor_s={(source, State.EMPTY): 30})
            elif stage == "dead":
                epoch = Epoch(t_s, 30, sensor_s={(source, State.NO_SIGNAL): 30})
            elif source == "beside":
                seen = {("bed", State.EMPTY): 30, ("wrist", State.READING): 30}
                epoch = Epoch(t_s, 30, 30, 0, 9 * (stage == "moving"), 30, bpm, sensor_s=seen)
            else:
                read = {(source, State.READING): 30}
                epoch = Epoch(t_s, 30, 30, 30 * (source == "bed"), 0, 30, bpm, 7, 30, read)
            stages.append(
                SleepStage(
                    t_s, {"away": "unknown", "dead": "unknown", "moving": "wake"}.get(stage, stage)
                )
            )
            recorder.add([epoch, stages.pop(0)] if t_s >= STAGE_LAG_S else [epoch])
            t_s += 30
            if t_s % 7200 == 0:
                recorder.flush()
    recorder.add([*stages, *extra])
    return recorder.finish()


def outline(nights):
    return [(night.date[5:], night.kind, night.duration_s / 3600) for night in nights]


CASES = {
    "dated by its end": ("01-10 22:00", [(8, ASLEEP)], [("01-11", "night", 8)]),
    "a bathroom trip": (
        "01-10 22:00",
        [(4, ASLEEP), (0.25, UP), (3.75, ASLEEP)],
        [("01-11", "night", 8)],
    ),
    "hours in the kitchen": (
        "01-10 22:30",
        [(2.5, ASLEEP), (2.25, UP), (4, ASLEEP), (7, UP)],
        [("01-11", "night", 8.75)],
    ),
    "back to bed at dawn": (
        "01-10 23:00",
        [(3, ASLEEP), (5, UP), (2, ASLEEP), (6, UP)],
        [("01-11", "night", 10)],
    ),
    "up at eleven and never back": (
        "01-10 22:00",
        [(1, ASLEEP), (15, UP)],
        [("01-11", "night", 7.5)],
    ),
    "a night of two hours": (
        "01-10 20:00",
        [(8, UP), (2, ASLEEP), (6, UP)],
        [("01-11", "night", 2)],
    ),
    "a sensor that dies": (
        "01-10 23:00",
        [(3.5, ASLEEP), (12, DEAD)],
        [("01-11", "night", 7.5)],
    ),
    "a sensor that is dead until three": (
        "01-10 18:00",
        [(9, DEAD), (4, ASLEEP), (3, UP)],
        [("01-11", "night", 8)],
    ),
    "a sensor that is dead all night": ("01-10 18:00", [(18, DEAD)], [("01-11", "empty", 7.5)]),
    "a night away": (
        "01-10 23:00",
        [(8, ASLEEP), (40, UP), (8, ASLEEP)],
        [("01-11", "night", 8), ("01-12", "empty", 7.5), ("01-13", "night", 8)],
    ),
    "a daytime sleeper, day after day": (
        "01-10 07:00",
        2 * [(1, UP), (8, ASLEEP), (15, UP)] + [(1, UP), (8, ASLEEP)],
        [("01-10", "night", 8), ("01-11", "night", 8), ("01-12", "night", 8)],
    ),
    "a late riser": ("01-11 03:00", [(1, UP), (9, ASLEEP), (6, UP)], [("01-11", "night", 9)]),
    "days in bed from one in the morning": (
        "01-11 01:00",
        [(35, ASLEEP)],
        [("01-11", "night", 11), ("01-12", "night", 24)],
    ),
    "days in bed as the clocks go back": (
        "10-24 12:00",
        [(30, ASLEEP)],
        [("10-25", "night", 25), ("10-25", "nap", 5)],
    ),
    "an evening nap": (
        "01-10 19:00",
        [(1, ASLEEP), (1.5, UP), (8, ASLEEP)],
        [("01-10", "nap", 1), ("01-11", "night", 8)],
    ),
    "a morning nap": (
        "01-10 23:00",
        [(8, ASLEEP), (1, UP), (1, ASLEEP)],
        [("01-11", "night", 8), ("01-11", "nap", 1)],
    ),
    "a nap longer than the night": (
        "01-11 01:00",
        [(4, ASLEEP), (7, UP), (5, ASLEEP)],
        [("01-11", "night", 4), ("01-11", "nap", 5)],
    ),
    "a daytime sleeper": ("01-10 07:00", [(1, UP), (8, ASLEEP), (1, UP)], [("01-10", "night", 8)]),
    "a wrist worn all day": (
        "01-10 08:00",
        [
            (6, WRIST_AWAKE),
            (1, WRIST_ASLEEP),
            (8, WRIST_AWAKE),
            (8, WRIST_ASLEEP),
            (6, WRIST_AWAKE),
        ],
        [("01-10", "nap", 1), ("01-11", "night", 8)],
    ),
    "a wrist worn for the night": (
        "01-10 22:00",
        [(1, WRIST_AWAKE), (7, WRIST_ASLEEP), (2, WRIST_AWAKE)],
        [("01-11", "night", 10)],
    ),
    "a wrist beside a bed that finds nobody": (
        "01-10 23:00",
        [(4, BESIDE)],
        [("01-11", "night", 4)],
    ),
    "a bed that stops finding its sleeper": (
        "01-10 23:00",
        [(8, ASLEEP), (16, PACING), (4, BESIDE), (0.25, PACING), (3.75, BESIDE), (5, PACING)],
        [("01-11", "night", 8), ("01-12", "night", 8)],
    ),
    "an afternoon in an armchair": (
        "01-10 23:00",
        [(8, ASLEEP), (6, PACING), (5, BESIDE), (5, PACING), (8, ASLEEP)],
        [("01-11", "night", 8), ("01-12", "night", 8)],
    ),
    "clocks forward": ("03-28 23:00", [(7, ASLEEP)], [("03-29", "night", 7)]),
    "clocks back": ("10-24 23:00", [(9, ASLEEP)], [("10-25", "night", 9)]),
    "days in bed": (
        "01-10 22:00",
        [(62, ASLEEP)],
        [("01-11", "night", 14), ("01-12", "night", 24), ("01-13", "night", 24)],
    ),
    "a short recording": ("01-10 15:00", [(0.5, ASLEEP)], [("01-10", "short", 0.5)]),
    "a short try of a wrist": ("01-10 15:00", [(0.25, WRIST_AWAKE)], [("01-10", "short", 0.25)]),
}


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_what_a_night_is(store, case, live):
    start, parts, expected = CASES[case]
    nights = record(store, f"2026-{start}", *parts, live=live)
    assert outline(nights) == expected
    assert store.nights() == nights
    if case.startswith("clocks"):
        assert "23:00 to 07:00" in describe(nights[0])


@pytest.mark.parametrize("asleep", [ASLEEP, WRIST_ASLEEP])
def test_a_restart_at_three_leaves_one_night(store, asleep):
    record(store, "2026-01-10 23:00", (4, asleep), live=True)
    record(store, "2026-01-11 03:15", (3.75, asleep), live=True)
    assert outline(store.nights()) == [("01-11", "night", 8)]
    assert store.nights()[0].summary.figures["asleep_s"].value == 7.75 * 3600


def test_a_recording_with_no_time_of_day_is_one_night_with_its_breaks_and_gaps():
    parts = (2, ASLEEP), (2.5, UP), (2, ASLEEP), (2, DEAD)
    (night,) = record(None, "2026-01-10 12:00", *parts, start_known=False)
    assert (night.kind, night.duration_s / 3600, night.partial) == ("night", 8.5, True)
    assert night.summary.figures["bed_exits"].value == 1


def test_a_restart_before_bedtime_leaves_no_summary_of_the_evening(store):
    record(store, "2026-01-10 22:00", (0.25, PACING), live=True)
    record(store, "2026-01-10 22:20", (0.5, PACING), (8, ASLEEP), live=True)
    assert outline(store.nights()) == [("01-11", "night", 8)]


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(
    "spoilt",
    [
        "'{'",
        "'[]'",
        "'null'",
        "json_remove(summary, '$.figures.pauses.value')",
        "json_set(summary, '$.timezone', 'Mars')",
        "json_set(summary, '$.figures.asleep_s.value', 'a')",
    ],
)
@pytest.mark.slow
def test_a_summary_that_cannot_be_read_stops_no_later_one(store, tmp_path, capsys, live, spoilt):
    record(store, "2026-01-11 02:00", (4, ASLEEP), (19, UP), live=live)
    with closing(sqlite3.connect(tmp_path / "night.db")) as other, other:
        other.execute(f"UPDATE nights SET summary = {spoilt}")
    record(store, "2026-01-12 01:00", (5, ASLEEP), (3, UP), live=live)
    assert outline(store.nights()) == [("01-12", "night", 5)]
    assert store.db.execute(
        "SELECT kind, withdrawn FROM outbox WHERE kind = 'night'"
    ).fetchall() == 2 * [("night", 0)]
    client = create_app(Settings(tmp_path / "night.db")).test_client()
    assert [client.get(page).status_code for page in ("/", "/weeks")] == [200, 200]
    assert "cannot be read" in client.get("/report?from=2026-01-01&to=2026-01-31").text
    nights_command(tmp_path / "night.db")
    assert "Left out 1 that another program has changed" in capsys.readouterr().err


def test_the_story_of_a_night(store):
    parts = [(0.5, UP), (0.5, AWAKE), (3, ASLEEP), (1, UP), (3, ASLEEP), (0.5, AWAKE), (0.5, UP)]
    extra = [BreathingJudged(3600, 10_800, "breaths"), Disagreement(4000, 4600, ("wrist", "bed"))]
    extra += [BreathingEvent(t_s, t_s + 20) for t_s in (4000, 5000, 6000, 20_000)]
    (night,) = record(store, "2026-01-10 22:00", *parts, extra=extra)
    figures = night.summary.figures
    assert (figures["asleep_s"].value, figures["sleep_efficiency_percent"].value) == (6 * 3600, 75)
    assert (figures["sleep_latency_s"].value, figures["awakenings"].value) == (1800, 1)
    assert (figures["bed_exits"].value, figures["out_of_bed_s"].value) == (1, 3600)
    assert figures["breathing_events_per_hour"].value == 1.5
    text = describe(night)
    assert "To bed at 22:30, asleep at 23:00, awake at 06:00, up at 06:30." in text
    assert "bed sensor showed different heartbeats, so the wrist sensor’s was used" in text
    assert "At 02:00: Out of bed at night" in text
    assert store.nights() == [night]


def test_a_recording_begun_in_bed_does_not_date_going_to_bed():
    figures = record(None, "2026-01-10 23:00", (4, ASLEEP))[0].summary.figures
    assert (figures["to_bed_at_s"].value, figures["sleep_latency_s"].value) == (None, None)


def test_a_night_is_compared_with_a_week_of_its_own_kind(store):
    for day in range(10, 16):
        record(store, f"2026-01-{day} 23:00", (3, ASLEEP), bpm=50 + day)
    record(store, "2026-01-08 23:00", (3, ASLEEP), simulated=True)
    record(store, "2026-01-07 14:00", (1, ASLEEP))
    assert record(store, "2026-01-16 23:00", (3, ASLEEP), bpm=80)[0].changes == ()
    (night,) = record(store, "2026-01-17 23:00", (3, ASLEEP), bpm=80)
    assert [(c.figure, c.usual.median, c.usual.nights) for c in night.changes] == [
        ("heart_resting_bpm", 63, 7)
    ]
    assert "Resting heart rate: 80 a minute, higher than the usual 63" in describe(night)
    assert usual_ranges(night, store.nights())["heart_resting_bpm"] == night.changes[0].usual
    assert store.nights()[-1] == night
