import copy
import re
import subprocess
import sys
import urllib.request
from contextlib import closing
from dataclasses import replace

import pytest

from estimators.night.figure_catalogue import entry_of
from estimators.night.notice_catalogue import notices_of
from gateway.web.app import create_app
from gateway.web.password import write_password
from gateway.web.settings import Settings
from storage.clinic import open_clinic
from storage.clinic.cases import unassigned
from storage.clinic.pages import CaseNights
from storage.home.pages import open_source
from storage.records.messages import Refusal
from storage.records.received import night_of
from tests.gateway.web import clinics, homes


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return homes.make("af", tmp_path_factory.mktemp("home") / "home.db")


@pytest.fixture(scope="module")
def sent(home):
    """Nine ordinary nights, a night of AF, and its episode."""
    return clinics.records_of(home)


@pytest.fixture(params=["sqlite", "postgres"])
def database(request, tmp_path):
    return tmp_path / "c.db" if request.param == "sqlite" else request.getfixturevalue("postgres")


def client_of(database, tmp_path, **more):
    return create_app(Settings(tmp_path / "unused", clinic=database, **more)).test_client()


def listed(response):
    return re.findall(r'href="/homes/([^/"]+)/[?"]', response.text)


def test_the_clinic_shows_what_the_home_does(home, sent, database):
    clinics.put(database, {"bedroom": sent[::-1], "other": sent[:3]})
    with closing(open_clinic(database, read_only=True)) as store, open_source(home) as theirs:
        ours = CaseNights(store, unassigned(store, "bedroom"))
        assert ours.newest() == theirs.newest()
        for dates in ((), ("2026-02-05", None), (None, "2026-02-05"), ("2026-02-04", "2026-02-06")):
            assert ours.rows(*dates) == theirs.rows(*dates)
        for id in (sent[0].id, sent[4].id, sent[9].id, "unknown", "a\0"):
            for ask in ("night", "neighbours", "usual", "timeline"):
                assert getattr(ours, ask)(id) == getattr(theirs, ask)(id)
            for index in (-1, 0, 1):
                assert ours.episode(id, index) == theirs.episode(id, index)
        assert ours.usual(sent[9].id)
        assert ours.episode(sent[9].id, 0).irregular
        assert CaseNights(store, unassigned(store, "other")).night(sent[9].id) is None


def test_paging_and_search_reach_every_home(database, tmp_path):
    ids = [f"Bed{n:03}" for n in range(120)] + ["x_0"]
    clinics.put(database, {id: [clinics.life()] for id in ids})
    client = client_of(database, tmp_path)
    assert [id for page in (1, 2, 3) for id in listed(client.get(f"/?page={page}"))] == ids
    assert 'href="/?search=bed&amp;page=2"' in client.get("/?search=bed").text
    assert client.get("/?page=4").location == "/"
    assert client.get("/?page=0").status_code == 400
    for search, found in (("bED11", ids[110:120]), ("_", ["x_0"]), ("%", []), ("\0", [])):
        response = client.get("/", query_string={"search": search})
        assert (response.status_code, listed(response)) == (200, found)
    assert "<img src=x" not in client.get("/", query_string={"search": homes.MARKUP}).text


def test_every_link_works_and_stays_in_its_home(sent, database, tmp_path):
    clinics.put(database, {"one": sent[8:], "waiting": sent[9:10], "new": [clinics.life()]})
    client = client_of(database, tmp_path)
    seen, ahead = {"/"}, ["/"]
    while ahead:
        response = client.get(url := ahead.pop())
        assert response.status_code == 200, url
        if "/report" not in url:
            links = {
                x.replace("&amp;", "&")
                for x in re.findall(r'<a [^>]*href="(/[^"#]*)', response.text)
            }
            links = {x for x in links if not x.startswith("/fleet")}
            assert all(x == "/" or x.startswith("/".join(url.split("/")[:3])) for x in links)
            ahead += [x for x in links - seen if "period" not in x and "pdf" not in x]
            seen |= links
    assert f"/homes/one/episodes/{sent[10].id}" in seen
    assert f"/homes/waiting/nights/{sent[9].id}/episodes/0" in seen
    assert client.get("/homes/one/report?format=pdf").data.startswith(b"%PDF")
    for path in ("/homes/one/now", "/homes/none/", "/homes/%00/", "/homes/one/nights/%00", "/now"):
        assert client.get(path).status_code == 404


def test_whatever_is_accepted_can_be_shown(sent, tmp_path):
    """Each figure at the ends of its range, in a night, its trends and its report."""
    client, shown = client_of(tmp_path / "c.db", tmp_path), 0
    for revision, value in enumerate((0, 1e-300, 100, 400, 604_800, -604_800, None), 2):
        body = copy.deepcopy(sent[9].body)
        for name in body["figures"]:
            before = body["figures"][name]
            body["figures"][name] = {"value": value, "basis_s": 0, "reason": homes.MARKUP}
            try:
                night = clinics.record("night", sent[9].id, body, revision)
            except Refusal:
                body["figures"][name] = before
        clinics.put(tmp_path / "c.db", {"one": [*sent[:9], night]})
        for path in ("", "weeks", "report", "report?from=2026-02-01&to=2026-02-28"):
            response = client.get(f"/homes/one/{path}")
            assert response.status_code == 200, (value, path)
            assert "<img src=x" not in response.text
            shown += "&lt;img src=x" in response.text
    assert shown


@pytest.mark.parametrize("finding", ["af_episodes", "notices", "changes"])
def test_only_af_or_a_notice_marks_a_night_as_at_home(sent, tmp_path, finding):
    body = {**sent[9].body, "af_episodes": [], "notices": [], "changes": []}
    body[finding] = sent[9].body[finding]
    assert body[finding]
    clinics.put(tmp_path / "c.db", {"one": [clinics.record("night", "n", body)]})
    with closing(open_clinic(tmp_path / "c.db", read_only=True)) as store:
        assert CaseNights(store, unassigned(store, "one")).newest().needs_attention == (
            finding != "changes"
        )


def test_a_change_in_any_figure_is_put_in_words(sent):
    body = copy.deepcopy(sent[9].body)
    for name in (*body["figures"], "later_figure"):
        body["changes"][0]["figure"] = name
        night = night_of(clinics.record("night", "n", body).body)
        night = replace(night, summary=replace(night.summary, af_episodes=()))
        told = any(n.text.startswith(f"{entry_of(name).label}: ") for n in notices_of(night))
        worse = entry_of(name).worse in ("higher", "either")  # it is higher than usual
        assert told == (worse and name != "breathing_events_per_hour"), name


def test_the_password_guards_every_home_and_which_exist(sent, tmp_path):
    clinics.put(tmp_path / "c.db", {"one": sent[:1]})
    write_password(tmp_path / "password", "a long enough password")
    client = client_of(tmp_path / "c.db", tmp_path, password_file=tmp_path / "password")
    for path in ("/", "/homes/one/", "/homes/none/", "/homes/one/weeks", "/homes/one/report"):
        assert client.get(path).location.startswith("/login")
    form = {"password": "a long enough password", "next": "/homes/one/"}
    assert "Heard from" in client.post("/login", data=form, follow_redirects=True).text


def test_a_database_that_is_not_there_yet_is_explained(tmp_path):
    assert client_of(tmp_path / "c.db", tmp_path).get("/").status_code == 503


def test_serve_takes_a_clinics_configuration(sent, tmp_path):
    clinics.put(tmp_path / "c.db", {"one": sent[9:]})
    (tmp_path / "clinic.toml").write_text('database = "c.db"\n[mqtt]\nhost = "127.0.0.1"\n')
    command = [sys.executable, "-m", "gateway", "serve", "--config", tmp_path / "clinic.toml"]
    with subprocess.Popen([*command, "--port", "0"], stdout=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as page:
                assert "Possible AF" in page.read().decode()
        finally:
            server.kill()
