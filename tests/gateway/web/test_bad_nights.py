"""What the page, the API and the reports say of a night that goes wrong after ordinary ones."""

import json
import re
import shutil
from dataclasses import replace
from datetime import date, time, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from gateway.cli import app
from gateway.outbound.home_assistant.state import read_stored, state_of
from gateway.recording.status import Status
from gateway.web import context, pages
from gateway.web.app import create_app
from gateway.web.settings import Settings
from tests.gateway.web import clinics, homes, lives
from tests.gateway.web.lives import at, words

pytestmark = pytest.mark.slow

DAY = date(2026, 2, 11)
EVE = DAY - timedelta(1)
QUIET = "nothing stood out"


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    """Eight ordinary nights, from 22:30 to 07:00, up to noon of the day before."""
    life = lives.ordinary(EVE, 8, sources=("bed", "wrist"))
    return lives.live(tmp_path_factory.mktemp("week") / "home.db", life, running=True)


@pytest.fixture
def then(week, tmp_path):
    """Call it with what happened next."""

    def then(nights=1, *, until="12:00", running=False, **changes):
        last = DAY + timedelta(nights - 1)
        life = lives.ordinary(last, nights, sources=("bed", "wrist"))
        life = replace(life, start_s=at(EVE, "12:00"), end_s=at(last, until), **changes)
        path = lives.live(shutil.copy(week, tmp_path / "home.db"), life, running=running)
        client = create_app(Settings(path)).test_client()
        return SimpleNamespace(
            path=path,
            client=client,
            page=lambda url="/": words(client.get(url).text),
            api=lambda what: client.get(f"/api/v1/{what}").json,
            night=lambda: client.get(f"/api/v1/nights?from={DAY}&to={DAY}").json["nights"],
            kinds=lambda: {
                n["kind"] for n in client.get(f"/api/v1/notices?from={DAY}").json["notices"]
            },
        )

    return then


def hours(start, end):
    return [tuple(at(EVE if clock > "12" else DAY, clock) for clock in (start, end))]


def test_an_ordinary_night_stays_quiet(then):
    home = then()
    assert f"Slept about 8 h 30 min, and {QUIET}." in home.page()
    assert home.kinds() == set()
    assert "flagged" not in home.client.get("/weeks").text


def test_af_before_hours_out_of_bed_is_in_the_night(then):
    home = then(af=hours("00:13", "00:40"), exits=hours("00:54", "03:06"))
    (night,) = home.night()
    assert (night["kind"], night["figures"]["bed_exits"]) == ("night", 1)
    assert night["figures"]["af_burden_percent"] == pytest.approx(100 * 27 / 510, abs=0.1)
    assert home.kinds() == {"af", "out_of_bed", "change"}
    assert "an irregular heart rhythm for 27 min" in home.page()


@pytest.mark.parametrize(
    ("trouble", "account", "lost"),
    [
        ({"dead": hours("20:00", "03:00")}, "not_measured", "4 h 30 min"),
        ({"dead": hours("02:30", "11:00")}, "not_measured", "4 h 30 min"),
        ({"off": hours("01:00", "04:00")}, "gateway_off", "3 h 00 min"),
        ({"off": hours("21:00", "05:00")}, "gateway_off", "6 h 30 min"),
    ],
)
def test_a_part_of_a_night_says_so_and_counts_in_no_range_or_trend(then, trouble, account, lost):
    home = then(2, **trouble)
    (night,) = home.night()
    assert (night["start_unix_s"], night["end_unix_s"]) == hours("22:30", "07:00")[0]
    assert night["partial"]
    page = home.page(f"/nights/{night['id']}")
    assert f"but {lost} of the night was not measured." in page
    assert "than usual" not in page
    assert "not_measured" in home.kinds()
    assert "change" not in home.kinds()
    assert set(home.api(f"nights/{night['id']}")["timeline"]["account"]) == {"read", account}
    following = home.api("nights")["nights"][-1]["id"]
    assert {usual["nights"] for usual in home.api(f"nights/{following}")["usual"].values()} == {8}
    assert set(re.findall(r"Measured on (\d+) of 10", home.page("/weeks"))) == {"9"}
    assert "on 9 of 10 dates, and part of one on 1" in home.page(
        "/report?from=2026-02-03&to=2026-02-12"
    )
    state = state_of(None, read_stored(home.path, night["end_unix_s"] - 600))
    assert state["last_night_in_bed"] is None


@pytest.mark.parametrize(
    ("trouble", "why"),
    [
        ({"off": hours("18:00", "09:00")}, "Nightbeat was not running"),
        ({"dead": hours("18:00", "09:00")}, "no samples came from the sensor"),
        ({"in_bed": [], "sources": ("bed",)}, "the bed seemed empty"),
    ],
)
def test_a_night_with_nothing_measured_has_an_entry(then, trouble, why):
    home = then(**trouble)
    assert [(night["kind"], night["date"]) for night in home.night()] == [("empty", str(DAY))]
    assert f"Nothing could be measured: {why}." in home.page()
    assert "not_measured" in home.kinds()
    assert "11 February, – no night measured ! , worth a look" in home.page("/weeks")


def test_a_lone_wrist_that_cannot_be_read_does_not_end_the_night(then):
    home = then(sources=("wrist",), unclear=hours("04:00", "09:00"))
    assert home.night()[0]["end_unix_s"] == at(DAY, "07:00")
    assert "3 h 00 min of this night was not measured, as the signal was unclear" in home.page()


def test_a_first_night_with_no_sleep_is_not_a_quiet_one(tmp_path):
    life = replace(lives.ordinary(DAY, 1, sources=("wrist",)), in_bed=[])
    client = create_app(Settings(lives.live(tmp_path / "home.db", life))).test_client()
    assert "but no sleep was found" in words(client.get("/").text)


def test_af_before_bedtime_is_in_the_report_and_opens_at_the_clinic(then, tmp_path):
    home = then(af=hours("20:10", "21:00"))
    when = "Tue 10 Feb, 20:10 to 21:00"
    for page in (home.page("/report"), home.page(f"/report?from={DAY}&to={DAY}")):
        assert when in page
        assert "No lasting irregular" not in page
    assert QUIET not in home.page() + home.page("/report")
    (episode,) = home.api(f"episodes?from={EVE}&to={EVE}")["episodes"]
    assert episode["rates"] == {
        "lowest_bpm": 96,
        "mean_bpm": pytest.approx(99, abs=0.1),
        "highest_bpm": 102,
    }
    assert home.api(f"episodes/{episode['id']}").items() >= episode.items()
    assert home.api(f"episodes?from={DAY}") == {"episodes": []}
    exported = CliRunner().invoke(app, ["export", "--db", str(home.path), "--table", "episodes"])
    assert "Left out 1 of the episodes" in exported.stderr

    clinics.deliver(home.path, tmp_path / "clinic.db")
    clinic = create_app(Settings(Path(), clinic=tmp_path / "clinic.db")).test_client()
    assert f'/episodes/{episode["id"]}">Possible AF' in clinic.get("/").text
    assert f"/episodes/{episode['id']}" in clinic.get("/homes/bed-01/notices").text
    assert when in words(clinic.get(f"/homes/bed-01/episodes/{episode['id']}").text)


def test_a_restored_home_does_not_turn_the_clinics_nights_into_an_outage(then, tmp_path):
    clinics.deliver(then(2).path, tmp_path / "clinic.db")
    restored = then(2, off=[(at(DAY, "02:00"), at(DAY + timedelta(1), "11:00"))])
    assert "not_measured" in restored.kinds()
    clinics.deliver(restored.path, tmp_path / "clinic.db")
    clinic = create_app(Settings(Path(), clinic=tmp_path / "clinic.db")).test_client()
    report = words(clinic.get(f"/homes/bed-01/report?from={DAY}&to={DAY + timedelta(1)}").text)
    assert "A full night was recorded on 2 of 2 dates." in report
    assert "was not running" not in report


def test_af_that_never_ends_is_one_episode_that_marks_each_day(then):
    home = then(3, af=[(at(EVE, "23:30"), at(DAY + timedelta(9), "12:00"))])
    (episode,) = home.api("episodes")["episodes"]
    page = home.page(f"/episodes/{episode['id']}")
    assert "Tue 10 Feb, 23:30 to Fri 13 Feb, 12:00" in page
    assert "It has not been seen to end." in page
    assert "Not over when last heard" in page
    assert all(row["needs_attention"] for row in home.api(f"nights?from={DAY}")["nights"])


def test_many_episodes_fold_into_their_number_their_total_and_the_longest(then):
    home = then(af=[(at(DAY, f"0{h}:10"), at(DAY, f"0{h}:{15 + 5 * h}")) for h in range(6)])
    assert "6 stretches of irregular" in home.page()
    assert "1 h 45 min in all, and the longest 30 min" in home.page()
    assert "99 times a minute when irregular, and 60 when regular" in home.page()


def test_a_short_night_with_af_is_the_last_night(then):
    home = then(in_bed=hours("03:00", "05:40"), af=hours("04:00", "04:30"))
    assert "Wednesday 11 February 2026" in home.page()
    assert "an irregular heart rhythm for 30 min" in home.page()
    assert home.night()[0]["kind"] == "night"


def test_a_short_file_of_a_later_date_is_the_first_page(tmp_path):
    short = homes.Sleep(bedtime=time(1), minutes=150, af=((30, 60),), exits=(), beats=False)
    homes.record(tmp_path / "home.db", *homes.earlier(1, short.morning - timedelta(2)), short)
    page = words(create_app(Settings(tmp_path / "home.db")).test_client().get("/").text)
    assert "Wednesday 11 February 2026" in page
    assert "an irregular heart rhythm for 30 min" in page


@pytest.mark.parametrize(("nights", "shown"), [(1, 2), (3, 1), (7, 1), (8, 0)])
def test_a_notice_stays_on_the_first_page_for_a_day_or_a_week(then, monkeypatch, nights, shown):
    home = then(nights, af=hours("00:13", "00:40"), exits=hours("03:00", "03:40"))
    now_s = at(DAY + timedelta(nights - 1), "12:00")
    monkeypatch.setattr(pages, "time", SimpleNamespace(time=lambda: now_s))
    page = home.page()
    assert ["may be AF" in page, "Out of bed at night" in page] == [shown > 0, shown > 1]
    assert (QUIET in page) == (nights > 1)


def test_a_better_night_than_usual_is_not_worth_a_look(tmp_path):
    restless = homes.earlier(8, exits=tuple((m, m + 9) for m in range(60, 420, 60)))
    *_, night = homes.record(
        tmp_path / "home.db", *restless, homes.Sleep(exits=(), unreadable=(), beats=False)
    )
    assert {"awakenings", "bed_exits"} <= {change.figure for change in night.changes}
    page = words(create_app(Settings(tmp_path / "home.db")).test_client().get("/").text)
    assert QUIET in page
    assert "Lower than usual" in page


def test_a_night_is_shown_while_it_goes_on_and_not_as_a_quiet_one_after_a_kill(then, monkeypatch):
    home = then(until="02:30", running=True)
    assert "but the recording covers only part of the night" in home.page()
    assert "Nightbeat is not recording" in home.page("/weeks")
    assert "12 – , no night measured" in home.page("/weeks")
    monkeypatch.setattr(context, "status", lambda: Status(in_bed=True))
    assert "So far, slept about 4 h 00 min." in home.page()
    assert "A night is still going on" in home.page("/weeks")
    assert "not recording" not in home.page()
    assert state_of(None, read_stored(home.path, at(DAY, "02:30")))["last_night_in_bed"] == 510


def test_now_does_not_say_out_of_bed_under_in_bed(then, monkeypatch):
    home = then(until="03:01", running=True, exits=hours("01:00", "03:00"))
    for in_bed in (False, True):
        monkeypatch.setattr(context, "status", lambda in_bed=in_bed: Status(in_bed=in_bed))
        assert ("Out of bed at night" in home.page("/now")) != in_bed
        assert ("Back in bed" in home.page("/now")) == in_bed


def test_the_route_and_the_command_give_the_notices_of_local_dates(then):
    home = then(2, af=hours("23:30", "00:20"), dead=[(at(DAY + timedelta(1), "09:00"), 1e10)])
    (af,) = home.api(f"notices?from={EVE}&to={EVE}")["notices"]
    assert (af["kind"], af["action"]) == ("af", "tell_doctor")
    assert home.api(f"notices?from={DAY}&to={DAY}")["notices"] == [af]
    assert home.api(f"notices?to={EVE - timedelta(1)}")["notices"] == []
    (quiet,) = home.api("notices")["notices"]
    assert (quiet["kind"], quiet["action"], quiet["end_unix_s"]) == (
        "sensor_quiet",
        "fix_equipment",
        None,
    )
    assert home.client.get(f"/notices/{af['id']}").status_code == 200
    for query in ("from=2026-02-30", f"from={DAY}&to={EVE}"):
        assert home.client.get(f"/api/v1/notices?{query}").status_code == 400
    for query in (
        "from=0001-01-01",
        "to=0001-01-01",
        "from=9999-12-31",
        "from=0001-01-01&to=9999-12-31",
    ):
        for route in ("/api/v1/notices", "/api/v1/episodes", "/notices"):
            assert home.client.get(f"{route}?{query}").status_code == 200

    def command(*options):
        return CliRunner().invoke(app, ["notices", "--db", str(home.path), *options]).stdout

    assert json.loads(command("--json")) == [af, quiet]
    assert json.loads(command("--json", "--from", str(DAY), "--to", str(DAY))) == [af]
    assert "Tue 10 Feb, 23:30 to Wed 11 Feb, 00:20 · Tell the doctor" in command()
