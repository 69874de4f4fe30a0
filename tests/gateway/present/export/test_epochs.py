"""The tables of whole days: epochs, notices and notes."""

import csv
import io
import json
import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import pytest

from estimators.events import (
    PAUSE_ONLY,
    Beat,
    BreathingEvent,
    BreathingJudged,
    Epoch,
    RhythmJudged,
    State,
)
from estimators.night.entered import Entry
from gateway.cli.export import export
from gateway.common.errors import NightbeatError
from gateway.recording.recorder import Recorder
from storage.home import Store
from storage.home.erase_rows import delete_span, mark_erased
from storage.home.inbox import hand_in
from storage.home.recording import StoredRecording
from storage.home.retention import thin
from tests.gateway.web import lives
from tests.gateway.web.lives import at

DAY = date(2026, 2, 11)
EVE, NEXT = DAY - timedelta(1), DAY + timedelta(1)
MEASURED = ("heart_bpm", "rmssd_ms", "breaths_per_min", "af_s", "breathing_events", "moving_s")
VERSION_1 = Path(__file__).parents[3] / "storage" / "version_1" / "home.sql"


@pytest.fixture(scope="module")
def _two_nights(tmp_path_factory):
    """With AF by day and by night, a dead sensor, a restart, and AF that never ends."""
    life = lives.ordinary(NEXT, 2, sources=("bed", "wrist"))
    life.af = [(at(EVE, "23:00"), at(EVE, "23:20")), (at(DAY, "14:00"), at(DAY, "14:40"))]
    life.af.append((at(NEXT, "06:00"), life.end_s))
    life.dead, life.off = ([(at(DAY, f"0{h}:00"), at(DAY, f"0{h}:20"))] for h in (2, 4))
    life.exits = [(at(DAY, "05:00"), at(DAY, "05:05"))]
    life.disturbed = [(at(DAY, "00:00"), at(DAY, "01:00"))]
    return lives.live(tmp_path_factory.mktemp("two") / "home.db", life)


@pytest.fixture
def db(_two_nights, tmp_path):
    return shutil.copy(_two_nights, tmp_path / "home.db")


@pytest.fixture
def table(capsysbinary):
    def exported(db, name="epochs", **options):
        export("json", db, table=name, **options)
        return json.loads(capsysbinary.readouterr().out)

    return exported


def row_at(rows, day, clock):
    return next(row for row in rows if row["time_local"] == f"{day} {clock}:00")


def total(rows, column):
    return sum(row[column] or 0 for row in rows)


def assert_regular(rows):
    assert {later["t_s"] - row["t_s"] for row, later in pairwise(rows)} == {30}


def assert_not_known(row, coverage):
    assert (row["coverage"], row["stage"], row["presence"]) == (coverage, "unknown", "unknown")
    assert {row[column] for column in (*MEASURED, "in_bed_s")} == {None}


def assert_sums_agree(every_row, night):
    rows = [row for row in every_row if row["night_id"] == night["night_id"]]
    heart_s, judged_s = total(rows, "heart_read_s"), total(rows, "rhythm_judged_s")
    breathing = [row for row in rows if row["breathing_judged_s"]]
    resting = [row for row in rows if not row["out_of_bed_s"]]

    def mean(column, weight):
        return sum((row[column] or 0) * row[weight] for row in rows) / (total(rows, weight) or 1)

    worked_out = {
        "in_bed_s": total(rows, "in_bed_s"),
        "asleep_s": total([r for r in rows if r["stage"] not in ("wake", "unknown")], "recorded_s"),
        **{
            f"{stage}_s": total([row for row in rows if row["stage"] == stage], "recorded_s")
            for stage in ("light", "deep", "rem")
        },
        "heart_mean_bpm": mean("heart_bpm", "heart_read_s"),
        "breaths_per_min": mean("breaths_per_min", "breathing_read_s"),
        "af_burden_percent": 100 * total(rows, "af_s") / (judged_s or 1),
        "moving_percent": 100 * total(resting, "moving_s") / (total(resting, "present_s") or 1),
        "breathing_events_per_hour": total(breathing, "breathing_events")
        / (total(breathing, "breathing_judged_s") / 3600 or 1),
    }
    figures = night["figures"]
    stated = {key: value for key in worked_out if (value := figures[key]["value"]) is not None}
    assert {key: worked_out[key] for key in stated} == pytest.approx(stated, abs=0.06)
    assert heart_s == figures["heart_mean_bpm"]["basis_s"]
    assert round(judged_s) == figures["af_burden_percent"]["basis_s"]
    return stated


def test_sums_agree_with_each_summary_on_a_regular_grid(db, table):
    rows, (first, second) = table(db), table(db, "nights")
    assert_regular(rows)
    assert len(assert_sums_agree(rows, first)) >= 7
    assert_sums_agree(rows, second)
    accounts = Counter(row["coverage"] for row in rows if row["night_id"] == first["night_id"])
    assert {f"{name}_s": 30 * count for name, count in accounts.items()}.items() <= (
        first["coverage"].items()
    )


def test_a_gap_is_not_known_and_af_outside_a_night_is_there(db, table):
    rows = table(db)
    assert_not_known(row_at(rows, DAY, "02:10"), "not_measured")
    assert_not_known(row_at(rows, DAY, "04:10"), "gateway_off")
    assert row_at(rows, DAY, "03:00")["af_s"] == row_at(rows, DAY, "03:00")["breathing_events"] == 0
    by_day = row_at(rows, DAY, "14:10")
    assert (by_day["night_id"], by_day["af_s"], by_day["notices"]) == (None, 30, "af")
    assert (by_day["presence"], by_day["breathing_events"]) == ("empty", None)
    assert (rows[-1]["af_s"], rows[-1]["notices"]) == (30, "af")
    notices = [row for row in table(db, "notices") if row["kind"] == "af"]
    assert [(row["date"], row["end_local"]) for row in notices] == [
        (str(DAY), f"{EVE} 23:20:00"),
        (None, f"{DAY} 14:40:00"),
        (str(NEXT), None),
    ]


@pytest.mark.slow
def test_the_exports_of_successive_dates_meet_and_keep_each_night_whole(db, table):
    parts = [table(db, night=str(day)) for day in (EVE, DAY, NEXT)]
    assert [row for part in parts for row in part] == table(db)
    assert parts[1][0]["time_local"] == f"{EVE} 22:30:00"
    assert table(db, "notices", night=str(DAY))[0]["start_local"] == f"{EVE} 23:00:00"
    assert table(db, first="0001-01-01", last="9999-12-31") == table(db)
    for name in ("epochs", "notices"):
        with pytest.raises(NightbeatError, match="Nothing was recorded"):
            table(db, name, night="2025-01-01")


def test_what_was_set_aside_or_erased_says_so(db, table):
    hand_in(db, [Entry("aside", "a", {}, (at(EVE, "22:30"), at(DAY, "07:00")))], after=0)
    with Store.open(db) as store, store.writing():
        for erase in (delete_span, mark_erased):
            erase(StoredRecording.numbered(store, 1), (at(DAY, "13:00"), at(DAY, "15:00")))
    rows = table(db)
    assert_regular(rows)
    for row, coverage in ((EVE, "23:10"), "set_aside"), ((DAY, "14:10"), "erased"):
        assert_not_known(row_at(rows, *row), coverage)
        assert row_at(rows, *row)["notices"] is None
    told = [(row["kind"], row["date"]) for row in table(db, "notices", night=str(DAY))]
    assert told == [("someone_else", str(DAY))]


def test_thinning_leaves_the_nights_and_the_af_by_day(db, table):
    before = table(db, night=str(DAY))
    lives.live(db, lives.Life(at(DAY + timedelta(9), "01:00"), at(DAY + timedelta(9), "03:00")))
    with Store.open(db) as store:
        while thin(store, at(DAY + timedelta(10), "12:00"), 2):
            pass
    rows = table(db, night=str(DAY))
    assert_sums_agree(rows, table(db, "nights")[0])
    assert row_at(rows, DAY, "03:00") == row_at(before, DAY, "03:00")
    assert row_at(rows, DAY, "04:10")["coverage"] == "gateway_off"
    assert row_at(rows, DAY, "16:00")["coverage"] == "thinned"
    assert total(rows, "af_s") == total(before, "af_s") == 3600


@pytest.mark.slow
def test_a_restart_off_the_grid_loses_and_doubles_no_second(tmp_path, table):
    life = lives.ordinary(DAY, 1)
    life.af = [(at(DAY, "01:00"), life.end_s)]
    for start_s, end_s in pairwise((life.start_s, at(DAY, "02:00"), at(DAY, "04:00"), life.end_s)):
        late_s = 3 * ((start_s - life.start_s) // 3600)  # 0, 21 and 27
        lives.live(tmp_path / "home.db", replace(life, start_s=start_s + late_s, end_s=end_s - 30))
    rows = table(tmp_path / "home.db")
    assert_regular(rows)
    assert assert_sums_agree(rows, table(tmp_path / "home.db", "nights")[0])["af_burden_percent"]


def record(path, events, **options):
    with Store.open(path) as store:
        start = datetime(2026, 2, 10, 23, tzinfo=UTC)
        recorder = Recorder(
            store, start=start, timezone="UTC", **{"name": "a", "key": "a"} | options
        )
        recorder.add(events)
        recorder.finish()
    return path


def read(source, from_s=0, state=State.READING, in_bed_s=0):
    sensor_s = {(source, state): 30}
    return [
        Epoch(t_s, 30, 30, in_bed_s, 0, 30, 60.0, sensor_s=sensor_s)
        for t_s in range(from_s, from_s + 600, 30)
    ]


def test_a_restart_within_a_row_adds_up_both_parts(tmp_path, table):
    before = Epoch(600, 5, 5, 5, 0, 5, 50.0, sensor_s={("bed", State.READING): 5})
    events = [*read("bed", in_bed_s=30), before, *read("bed", 610, in_bed_s=30)]
    row = table(record(tmp_path / "a.db", events))[20]
    assert (row["t_s"], row["in_bed_s"], row["heart_bpm"]) == (600, 35, 58.57)


def test_a_bed_that_found_nobody_all_night_does_not_overrule_the_wrist(tmp_path, table):
    epochs = read("wrist")
    for epoch in epochs:
        epoch.sensor_s = epoch.sensor_s | {("bed", State.EMPTY): 30}
    rows = table(record(tmp_path / "a.db", epochs))
    assert {(r["coverage"], r["presence"], r["stage"]) for r in rows} == {
        ("read", *["unknown"] * 2)
    }


def test_intervals_give_variability_but_neither_movement_nor_a_date(tmp_path, table):
    beats = [Beat(n + 0.02 * (n % 2), 1020 if n % 2 else 980, "rr", 1) for n in range(600)]
    beats[70].interval_ms = None
    rows = table(record(tmp_path / "a.db", [*beats, *read("rr")], start_known=False))
    assert {(row["rmssd_ms"], row["moving_s"], row["time_utc"]) for row in rows} == {
        (40, None, None)
    }
    assert [row["rmssd_beats"] for row in rows[1:4]] == [30, 26, 30]


def test_only_judged_breathing_can_have_no_event(tmp_path, table):
    spans = [BreathingJudged(0, 45, "heart"), BreathingJudged(60, 120, PAUSE_ONLY)]
    events = [*read("bed", in_bed_s=30), *spans, BreathingEvent(85, 110)]
    rows = table(record(tmp_path / "a.db", events))[:4]
    found = [(row["breathing_events"], row["breathing_judged_s"]) for row in rows]
    assert found == [(0, 30), (0, 15), (None, 0), (1, 0)]


def test_a_verdict_that_reaches_a_little_into_a_gap_does_not_call_it_clear(tmp_path, table):
    spans = [RhythmJudged(0, 35), BreathingJudged(0, 35, "heart")]
    rows = table(record(tmp_path / "a.db", [*read("bed", in_bed_s=30), *spans]))[:2]
    found = [(row["af_s"], row["breathing_events"], row["rhythm_judged_s"]) for row in rows]
    assert found == [(0, 0, 30), (None, None, 5)]


def test_an_empty_bed_shows_waking_only_within_a_night(db, table):
    rows = table(db, night=str(DAY))
    found = [row_at(rows, DAY, clock) for clock in ("05:02", "14:00")]
    assert [(row["presence"], row["stage"]) for row in found] == [
        ("empty", "wake"),
        ("empty", "unknown"),
    ]


def test_a_killed_process_leaves_its_af_and_no_quiet_time(tmp_path, table):
    life = replace(lives.ordinary(DAY, 1), end_s=at(DAY, "03:00"))
    life.af = [(at(DAY, "02:00"), life.end_s)]
    rows = table(path := lives.live(tmp_path / "home.db", life, running=True))
    assert (rows[-1]["time_local"], total(rows, "af_s")) == (f"{DAY} 02:59:30", 3600)
    lives.live(path, replace(life, start_s=at(DAY, "05:00"), end_s=at(DAY, "12:00")))
    rows = table(path)
    assert_not_known(row_at(rows, DAY, "04:00"), "gateway_off")
    assert assert_sums_agree(rows, table(path, "nights")[0])["af_burden_percent"] > 0


def test_the_hour_that_repeats_has_its_rows_twice_and_its_own_utc(tmp_path, table):
    day = date(2026, 10, 25)
    path = lives.live(tmp_path / "home.db", lives.ordinary(day, 1))
    rows = table(path, night=str(day))
    assert_regular(rows)
    twice = [row["time_utc"] for row in rows if row["time_local"] == f"{day} 03:30:00"]
    assert twice == [f"{day}T00:30:00.000Z", f"{day}T01:30:00.000Z"]
    assert assert_sums_agree(rows, table(path, "nights")[0])["in_bed_s"] == 9.5 * 3600


def test_somebody_else_is_told_from_an_empty_bed(tmp_path, table):
    other = [Epoch(t_s, 30, sensor_s={("bed", State.SOMEONE_ELSE): 30}) for t_s in (600, 630)]
    rows = table(record(tmp_path / "a.db", [*read("bed", in_bed_s=30), *other]))
    assert [row["presence"] for row in rows[19:]] == ["in_bed", "someone_else", "someone_else"]
    assert {rows[-1][column] for column in MEASURED} == {None}


@pytest.mark.parametrize(("gap_h", "whole"), [(42, True), (24 * 101, False)])
def test_a_gap_has_its_rows_unless_it_lasts_for_months(tmp_path, table, gap_h, whole):
    events = [*read("rr"), *read("rr", 3600 * gap_h)]
    rows = table(record(tmp_path / "a.db", events, start_known=False))
    assert total(rows, "heart_read_s") == 1200
    assert_not_known(rows[100], "not_recorded")
    assert len(rows) == 120 * gap_h + 20 if whole else len(rows) < 2000


def test_two_recordings_of_one_night_count_once(tmp_path, table):
    for key in "ab":
        record(tmp_path / "a.db", read("bed", in_bed_s=30), key=key)
    rows = table(tmp_path / "a.db")
    assert Counter(row["coverage"] for row in rows) == {"read": 20, "repeat": 20}


def test_the_first_releases_database_is_only_read(tmp_path, table):
    with closing(sqlite3.connect(path := tmp_path / "old.db")) as connection:
        connection.executescript(VERSION_1.read_text())
    before, rows = path.read_bytes(), table(path)
    assert_sums_agree(rows, table(path, "nights")[0])
    assert {row["nightbeat_version"] for row in (*rows, *table(path, "notices"))} == {"0.1.0"}
    assert (table(path, "notes"), path.read_bytes()) == ([], before)


def test_a_note_goes_with_the_whole_of_its_night(db, table):
    hand_in(db, [Entry("note", "n", {"date": str(DAY), "text": "New pill"})], after=0)
    rows = table(db)
    times = ((EVE, "20:00"), (EVE, "23:00"), (DAY, "15:00"), (DAY, "23:00"))
    assert [row_at(rows, *time)["notes"] for time in times] == [None, "New pill", "New pill", None]


def test_a_note_stays_text(db, table, capsysbinary):
    text = '=1+1\nKäärme, "ok"'
    hand_in(db, [Entry("note", "n", {"date": str(DAY), "text": text})], after=0)
    assert [(row["date"], row["text"]) for row in table(db, "notes")] == [(str(DAY), text)]
    assert table(db, "notes", night=str(NEXT)) == []
    for name, column in (("notes", "text"), ("epochs", "notes")):
        export("csv", db, table=name, night=str(DAY))
        content = capsysbinary.readouterr().out.decode()
        assert content.startswith("\ufeff")
        assert list(csv.DictReader(io.StringIO(content)))[-1][column] == '\'=1+1 Käärme, "ok"'
