import re
import time
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest

from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.clinic import assigning, enrolments, listening, nights_read, open_clinic
from storage.clinic.fleet import gateways
from storage.clinic.nights_read import NightsRead
from tests.gateway.clinic.test_version_1 import restore
from tests.gateway.web import clinics, fleets, homes
from tests.gateway.web.fleets import DAY_S, add_home, add_night, morning_s

NOW_S = 20_500 * DAY_S + 12 * 3600


@pytest.fixture(params=["sqlite", "postgres"])
def database(request, tmp_path):
    return tmp_path / "c.db" if request.param == "sqlite" else request.getfixturevalue("postgres")


def client_of(database):
    return create_app(Settings(Path(), clinic=database)).test_client()


def rows(response):
    """Each gateway's text, in order."""
    assert response.status_code == 200
    items = re.findall(r"<li>(.*?)</li>", response.text, re.DOTALL)
    texts = [" ".join(re.sub("<[^>]*>", " ", item).split()) for item in items]
    return {text.split()[0]: text for text in texts}


def test_trouble_comes_first_and_each_is_explained(database):
    client = client_of(fleets.make(database, time.time()))
    response = client.get("/fleet")
    expected = {
        "erased": "what it sends is dropped",
        "flooding": "5 minutes ago, for 10 minutes: 1,064 messages slowed down and 89,000 left",
        "quiet": "Last heard 3 days ago Version 1.0 Backlog 0 records as of 3 days ago",
        "forgotten": "Retired, still sending",
        "patchy": "7 of 14 (50%)",
        "behind": "1,234 records as of",
        "fast-clock": "3 hours ahead",
        "boxed": "Never connected Enrolled 5 days ago",
        "new": "Not due yet",
        "well": "14 of 14 (100%)",
    }
    found = rows(response)
    assert list(found) == list(expected)
    for name, words in expected.items():
        assert words in found[name]
    assert "8 of 10 gateways need a look" in response.text
    assert fleets.MARKUP not in response.text
    patient = re.search(r'href="(/patients/[^"]+)"><bdi>MRN-4711', response.text)[1]
    assert patient in response.text.split(">quiet<")[1]

    for query, names in {
        "show=retired": ["erased", "forgotten", "retired"],
        "show=limited": ["flooding"],
        "version=1.0": ["quiet", "behind"],
        "version=not+known": ["boxed"],
        "version=1.0&show=silent": ["quiet"],
        "search=mrn-47": ["quiet"],
        "search=CLOCK": ["fast-clock"],
        "search=%25%00'": [],
    }.items():
        assert list(rows(client.get(f"/fleet?{query}"))) == names, query
    for query in ("show=nothing", "page=0", "page=x"):
        assert client.get(f"/fleet?{query}").status_code == 400


def test_the_share_of_nights_read_blames_a_home_only_for_what_was_due(database):
    with open_clinic(database) as store:
        add_home(store, "none", NOW_S, nights=())
        add_home(store, "began", NOW_S, days=5, nights=[4, 3, 1])
        add_home(store, "never-read", NOW_S, days=5, nights=())
        add_home(store, "came-with-nights", NOW_S, days=0.1)
        add_home(store, "kinds", NOW_S, nights=[0, *range(4, 16)])
        add_home(store, "away", NOW_S, nights=range(4, 16))
        add_home(store, "handed-on", NOW_S, nights=[1, 2, 9, 10])
        with store.transaction():
            for back, how in enumerate([{"kind": "nap"}, {"kind": "empty"}, {"partial": 1}], 1):
                add_night(store, "kinds", morning_s(NOW_S, back), **how)
            add_night(store, "kinds", morning_s(NOW_S, 5), id="-twice")
            for back in (1, 2, 4):
                add_night(store, "away", morning_s(NOW_S, back), kind="empty", away=True, id="a")
            assigning.assign(store, "handed-on", "P", NOW_S - 3 * DAY_S, NOW_S)
        found = {each.device_id: each for each in gateways(store, NOW_S)}
    assert {name: (g.nights.read, g.nights.due, g.nights.away) for name, g in found.items()} == {
        "none": (0, 14, 0),
        "began": (3, 4, 0),
        "never-read": (0, 3, 0),
        "came-with-nights": (14, 14, 0),
        "kinds": (11, 14, 0),
        "away": (11, 12, 2),
        "handed-on": (2, 2, 0),
    }
    assert {name for name, each in found.items() if each.troubles} == {"none", "never-read"}


def test_nights_as_a_gateway_sends_them_are_read_or_away(database, tmp_path):
    homes.record(tmp_path / "home.db", homes.Sleep(beats=False, simulated=True))
    (night,) = clinics.records_of(tmp_path / "home.db")
    away = replace(night, body=night.body | {"away": True, "state": "ongoing"})
    now_s = (homes.LAST_MORNING - date(1970, 1, 1)).days * DAY_S + 1.5 * DAY_S
    with open_clinic(database) as store:
        store.put([("a", night), ("b", away)], now_s - 30 * DAY_S)
        assert {each.device_id: each.nights for each in gateways(store, now_s)} == {
            "a": NightsRead(1, 14, 0, simulated=True),
            "b": NightsRead(0, 13, 1, simulated=False),
        }


def test_the_queries_go_by_their_indexes(tmp_path):
    read = nights_read._READ.format(is_read=nights_read._IS_READ + nights_read._IS_WHOLE)
    with open_clinic(tmp_path / "c.db") as store:
        for sql, index in ((read, "nights_read"), (nights_read._AWAY, "nights_away")):
            assert f"INDEX {index}" in str(store.query(f"EXPLAIN QUERY PLAN {sql}", ["a", "b"]))


def test_pages_keep_the_filters_and_a_deaf_receiver_is_pointed_out(tmp_path):
    client = client_of(tmp_path / "c.db")
    with open_clinic(tmp_path / "c.db") as store:
        assert "No gateway is in use" in client.get("/fleet").text
        with store.transaction():
            for n in range(60):
                enrolments.enter(store, f"bed-{n:02}", time.time())
        listening.note(store, time.time() - 3.5 * 3600)
    first = client.get("/fleet?search=bed&show=never_connected")
    assert "No receiver has heard the broker for 3 hours" in first.text
    following = re.search(r'href="([^"]*page=2)"', first.text)[1].replace("&amp;", "&")
    assert following == "/fleet?search=bed&show=never_connected&page=2"
    assert [*rows(first), *rows(client.get(following))] == [f"bed-{n:02}" for n in range(60)]
    assert client.get("/fleet?search=bed&page=3").location == "/fleet?search=bed"


def test_it_reads_a_first_release_database_as_it_is(database):
    restore(database)
    assert "Nights read" in rows(client_of(database).get("/fleet"))["bed-01"]
    with open_clinic(database, read_only=True) as store:
        assert store.version == 1
        (gateway,) = gateways(store, 1_770_900_000)
    assert gateway.nights.read == 1
