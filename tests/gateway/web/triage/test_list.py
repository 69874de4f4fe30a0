import re
from dataclasses import replace
from pathlib import Path

import pytest

from estimators.events import HeartPause
from estimators.night.notice_catalogue import NOTICES
from estimators.night.urgency import severity_of
from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.clinic import enrolments, open_clinic, schema
from storage.clinic.triage import list_page, waiting_counts
from tests.gateway.web import homes
from tests.gateway.web.lives import words
from tests.gateway.web.triage.nurse import (
    DAY,
    HOUR,
    MIN,
    NOON_S,
    episode,
    night,
    notice,
    pause,
    withdrawn,
)

AT_0227 = -9 * HOUR - 33 * MIN


def test_rows_come_by_urgency_and_give_their_numbers(nurse):
    brief = [episode(-n * HOUR, 2 * MIN, 95) for n in (7, 8, 9)]
    fast = [episode(-5 * HOUR, 5 * HOUR, 148), notice("af", -5 * HOUR)]
    by_urgency = {
        "z-left": [notice("out_of_bed", AT_0227), pause(-DAY, 3.2)],
        "y-fast-now": [notice("heart_high", -5 * HOUR), *fast],
        "x-later-kind": [notice("fall", -HOUR, action="check_now")],
        "w-fast": fast,
        "v-long-pause": [pause(-DAY, 6.5), pause(-HOUR, 3.1)],
        "u-notice-alone": [notice("af", -9 * HOUR, 4 * HOUR)],
        "t-first-release": [episode(-9 * HOUR, 3 * HOUR)],
        "s-brief": [*brief, notice("af", -9 * HOUR, 2 * HOUR + 2 * MIN)],
        "r-pause": [pause(-DAY, 3.4)],
        "q-was-slow": [notice("heart_low", -8 * HOUR, HOUR)],
        "p-breathing": [notice("disturbed_breathing", -12 * HOUR, 7 * HOUR)],
        "o-sensor": [notice("sensor_quiet", -HOUR)],
        "n-came-back": [notice("out_of_bed", AT_0227, HOUR)],
        "m-changed": [night(changed=True)],
        "a-calm": [],
        "b-simulated-af": [replace(brief[0], simulated=True)],
        "c-withdrawn": [brief[0]],
    }
    for device_id, records in by_urgency.items():
        nurse.receive(device_id, night())
        nurse.receive(device_id, *records)
    nurse.receive("c-withdrawn", withdrawn(brief[0]))
    rows = nurse.rows()
    assert list(rows) == list(by_urgency)
    for name, said in {
        "z-left": "Out of bed Since Wed 11 Feb, 02:27, and not back after 9 h 33 min. 1 more waits",
        "y-fast-now": "mean 148 a minute",
        "w-fast": "Possible AF 5 h 00 min from Wed 11 Feb, 07:00; mean 148 a minute; still going",
        "v-long-pause": "6.5 seconds",
        "t-first-release": "3 h 00 min from Wed 11 Feb, 03:00; rate not known; last seen",
        "s-brief": "6 min in 3 episodes since Wed 11 Feb; longest 2 min; mean 95 a minute",
    }.items():
        assert said in rows[name]
        assert "Europe/Helsinki" in rows[name]
    assert nurse.links("w-fast")[1] == f"/homes/w-fast/episodes/{fast[0].id}"
    assert "Out of bed" in nurse.page(nurse.links("z-left")[1])
    counts = {"check_now": 3, "tell_doctor": 8, "fix_equipment": 1, "none": 2}
    assert waiting_counts(nurse.store, nurse.now_s) == counts
    assert {need: len(nurse.rows(f"show={need}")) for need in counts} == counts
    assert "14 of 17 need attention" in nurse.page("/")


def test_silence_is_told_and_hides_no_absence(nurse):
    nurse.receive("left", night(), notice("out_of_bed", AT_0227))
    nurse.receive("silent", night(changed=True), notice("change", -12 * HOUR, 7 * HOUR))
    nurse.receive("unused", night(-2))
    with nurse.store.transaction():
        enrolments.enter(nurse.store, "boxed", nurse.now_s + DAY)
    nurse.wait(2 * DAY)
    nurse.receive("unused")
    nurse.receive("af", night(2), episode(DAY, 5 * HOUR, 148))
    rows = nurse.rows()
    assert list(rows) == ["left", "af", "silent", "boxed", "unused"]
    assert (
        "not back when last heard. Not heard from left has sent nothing for 2 days" in rows["left"]
    )
    assert "usual" not in rows["silent"]
    assert "more wait" not in rows["silent"]
    assert "Never connected" in rows["boxed"]
    assert "No recent night None for 4 days" in rows["unused"]


def test_only_minor_things_expire(nurse):
    for kind in ("af", "pause", "heart_low", "no_signs", "out_of_bed", "sensor_quiet", "change"):
        nurse.receive(kind, night(), notice(kind, -8 * HOUR, HOUR))
    nurse.receive("late", night(), episode(-400 * DAY, HOUR, 80))
    everybody = set(nurse.waiting())
    assert "7 Jan 2025" in nurse.rows()["late"]
    nurse.wait(4 * DAY, *everybody)
    assert everybody - set(nurse.waiting()) == {"sensor_quiet", "change"}
    nurse.wait(90 * DAY, *everybody)
    assert set(nurse.waiting()) == {"af", "pause", "heart_low", "no_signs", "late"}


def test_a_newcomer_inherits_nothing(nurse):
    nurse.receive("bed", night(-9), episode(-30 * DAY, HOUR, 80), ago_s=9 * DAY)
    nurse.receive("bed", episode(-10 * DAY, 2 * HOUR, 148), notice("out_of_bed", -9 * DAY))
    nurse.assign("bed", "A-1", -20 * DAY)
    nurse.assign("bed", "B-2", -2 * DAY)
    rows = nurse.rows()
    assert list(rows) == ["A-1", "bed", "B-2"]
    assert "No longer has this gateway" in rows["A-1"]
    assert "2 h 00 min from" in rows["A-1"]
    assert "From a time with no patient Possible AF 1 h 00 min" in rows["bed"]
    assert rows["B-2"].strip() == "B-2 bed No dated night yet. Heard from 0 seconds ago."
    nurse.review("A-1")
    nurse.review("bed")
    assert (list(nurse.rows()), list(nurse.rows("show=former"))) == (["B-2"], ["A-1"])

    # The home compares their first nights with the last patient's.
    nurse.receive("bed", night(changed=True), notice("change", -12 * HOUR, 7 * HOUR))
    assert not nurse.waiting()
    nurse.wait(4 * DAY)
    nurse.receive("bed")
    assert "No recent night" in nurse.rows()["B-2"]
    nurse.wait(26 * DAY)
    nurse.receive("bed", night(30, changed=True))
    assert "Differs from their usual" in nurse.rows()["B-2"]


def test_a_patient_with_two_gateways_has_one_row_and_a_retired_home_none(nurse):
    nurse.receive("old", night(-3), episode(-4 * DAY, HOUR, 80))
    nurse.receive("new", night(), episode(-DAY, HOUR, 90))
    nurse.receive("spare", night(), episode(-DAY, HOUR, 90))
    nurse.assign("old", "Åsa Straße %", -9 * DAY)
    nurse.assign("new", "Åsa Straße %", -2 * DAY)
    for device_id in ("old", "spare"):
        nurse.retire(device_id)
    (row,) = nurse.rows().values()
    assert "2 h 00 min in 2 episodes" in row
    assert list(nurse.rows("show=retired")) == ["spare", "old"]
    assert "1 still has something for the doctor" in nurse.page("/")
    for search in ("åSA", "a\u030asa", "STRASSE", "%25", "OLD"):
        assert nurse.waiting() == list(nurse.rows(f"search={search}"))
    assert not nurse.rows("search=_")
    assert nurse.client.get("/?show=everything").status_code == 400
    nurse.retire("new")
    assert (nurse.waiting(), next(iter(nurse.rows("show=retired")))) == ([], "Åsa Straße %")


def test_a_simulated_home_shows_its_simulated_af(nurse):
    nurse.receive("demo", night(simulated=True), replace(episode(-DAY, HOUR, 90), simulated=True))
    assert re.search("Possible AF.*Simulated", nurse.rows()["demo"])


def test_the_way_back_keeps_search_filter_and_page(nurse):
    for n in range(52):
        nurse.receive(f"bed-{n:02}", episode(-DAY, HOUR, 90))
    place = "search=bed&show=af&page=2"
    seen, ahead = set(), nurse.links("bed-51", place)
    while ahead:
        seen.add(url := ahead.pop())
        links = [
            x.replace("&amp;", "&") for x in re.findall('<a [^>]*href="(/.*?)"', nurse.page(url))
        ]
        assert links[0] == f"/?{place}", url
        ahead += {x for x in links[1:] if not re.search("report|month=|period=", x)} - seen
    assert len(seen) > 4
    assert nurse.press(nurse.links("bed-51", place)[0], "Mark all") == f"/?{place}"


def test_a_notices_text_stays_text(nurse):
    nurse.receive("bed", notice("fall", -HOUR, text=homes.MARKUP, action="check_now"))
    nurse.assign("bed", homes.MARKUP, -DAY)
    address = nurse.reviews_of(homes.MARKUP)
    nurse.review(homes.MARKUP, note=homes.MARKUP)
    for path in ("/", address):
        assert "<img src=x" not in nurse.page(path)
    assert nurse.page(address).count("&lt;img src=x") >= 4


def test_a_pauses_length_is_read_from_its_notice():
    finding = NOTICES["pause"].follows.finding(HeartPause(10.0, 14.3, sure=True))
    assert severity_of("pause", finding.text) == finding.severity


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def first_release(request, tmp_path, monkeypatch):
    """A database with an episode and a month-old notice of each kind, and nothing else."""
    is_file = request.param == "sqlite"
    database = tmp_path / "c.db" if is_file else request.getfixturevalue("postgres")
    with monkeypatch.context() as patch:
        patch.setattr(schema, "MIGRATIONS", schema.MIGRATIONS[:1])
        with open_clinic(database) as store:
            for kind in NOTICES:
                store.query("INSERT INTO homes VALUES (?, ?, 4e9, 0, '1', 0)", [kind, 4e9])
                store.query(
                    "INSERT INTO notices VALUES (?, 'n', 1, 0, ?, '', ?, ?, 'Text.')",
                    [kind, kind, NOON_S - 60.0, float(NOON_S)],
                )
            store.query("INSERT INTO af_episodes VALUES ('af', 'e', 1, 0, NULL, 9, 99, 1, '{}')")
    return database


def test_the_first_releases_database_gives_the_same_list_before_and_after_its_upgrade(
    first_release,
):
    def lists(store):
        pages = (list_page(store, NOON_S + days * DAY, show="attention") for days in (1, 4, 8))
        return [[(row.person.key, len(row.concerns)) for row in page.rows] for page in pages]

    with open_clinic(first_release, read_only=True) as store:
        assert store.version == 1
        before = lists(store)
    client = create_app(Settings(Path("unused"), clinic=first_release)).test_client()
    assert "Possible AF" in client.get("/").text
    assert "Nothing can be reviewed until" in words(client.get("/homes/af/reviews").text)
    with open_clinic(first_release) as store:
        assert lists(store) == before
    assert list(map(len, before)) == [16, 11, 8]
