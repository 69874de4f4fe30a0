"""One entry and its function add a figure or a notice everywhere, beside first-release data."""

import csv
import io
import re
from contextlib import closing
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest
from typer.testing import CliRunner

from estimators.night import units
from estimators.night.figure_catalogue import FIGURES, MAIN_FIGURES
from estimators.night.figure_entry import Fhir, FigureEntry, HomeAssistant
from estimators.night.figures import Figure
from estimators.night.notice_catalogue import NOTICES, Condition, NoticeEntry
from estimators.night.notice_watches import heart_watch
from gateway.cli import app
from gateway.clinic.intake import Intake, Message
from gateway.outbound.home_assistant.discovery import describe as describe_device
from gateway.outbound.home_assistant.state import read_stored, state_of
from gateway.present.fhir.observations import observations
from gateway.present.summary_text import describe
from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.clinic import open_clinic
from storage.clinic.cases import unassigned
from storage.clinic.pages import CaseNights
from storage.home import Store, outbox
from tests.gateway.clinic import test_version_1 as first_clinic
from tests.gateway.web import homes
from tests.storage.home import test_home_version_1 as first_home

database = first_clinic.database
NIGHT = homes.Sleep(date(2026, 2, 25), minutes=240, bpm=70, exits=(), unreadable=(), beats=False)
TOO_OLD = "The version of Nightbeat that recorded this did not measure it."


def highest_heart_rate(evidence):
    read = [epoch for epoch in evidence.epochs if epoch.heart_bpm]
    return Figure(round(max(e.heart_bpm for e in read)), sum(e.heart_s for e in read))


HIGHEST = FigureEntry(
    "heart_highest_bpm",
    highest_heart_rate,
    units.BEATS_A_MINUTE,
    "Highest heart rate",
    "The fastest half minute.",
    "heart",
    notable=5,
    listed_after="heart_lowest_bpm",
    fhir=Fhir("Highest heart rate in bed", "8867-4", profile="heartrate"),
    home_assistant=HomeAssistant("highest_heart_rate", "highest heart rate"),
)
BRISK = NoticeEntry(
    "heart_brisk",
    "Brisk heart",
    "tell_doctor",
    condition=Condition(
        lambda limits, _: heart_watch(60, limits, high=True), lambda *_: "The heart was brisk."
    ),
)


@pytest.fixture
def home(tmp_path, monkeypatch):
    """The first release's database, and then a night with the new entries. Gives that night too."""
    monkeypatch.setitem(FIGURES, HIGHEST.key, HIGHEST)
    monkeypatch.setitem(NOTICES, BRISK.kind, BRISK)
    first_home.restore(1, tmp_path / "home.db")
    (night,) = homes.record(tmp_path / "home.db", NIGHT)
    assert 70 < night.summary.figures[HIGHEST.key].value < 90
    return tmp_path / "home.db", night


def card(page, label):
    """The words of a figure's card."""
    found = re.search(rf"</svg>{label}</h3>(.*?explanation.*?)</p>", page, re.DOTALL)
    return " ".join(re.sub("<.*?>", " ", found[1]).split())


def highest(night):
    return night.summary.figures[HIGHEST.key].value


def send(home_database, clinic_database):
    """The home's newest night joins the first release's at the clinic. Gives its page's address."""
    first_clinic.restore(clinic_database)
    with Store.open(home_database) as store, closing(Intake(clinic_database)) as intake:
        records = [outbox.record(store, version) for version in outbox.waiting(store)]
        new = [r for r in records if r and r.body.get("date") == str(NIGHT.morning)]
        messages = [Message("nightbeat/v1/bed-01/records", record.encode()) for record in new]
        ((_, ack),) = intake.take(messages)
    assert ack.stored
    return f"/homes/bed-01/nights/{ack.id}"


def test_they_are_on_the_page_and_an_older_night_has_not_measured_the_figure(home):
    path, night = home
    client = create_app(Settings(path)).test_client()
    new, old = (client.get(url).text for url in ("/", f"/nights/{first_home.NIGHT}"))
    assert card(new, HIGHEST.label) == f"{highest(night)} a minute {HIGHEST.explanation}"
    assert new.index("Lowest heart rate") < new.index(HIGHEST.label) < new.index("variability")
    assert card(old, HIGHEST.label) == f"Not measured {TOO_OLD} {HIGHEST.explanation}"
    rows = client.get("/api/v1/nights").json["nights"]
    assert [row["figures"][HIGHEST.key] for row in rows] == [None, highest(night)]
    for page in (new, client.get("/report?format=html").text, describe(night)):
        assert HIGHEST.label in page
        assert "The heart was brisk." in page


def test_they_reach_the_clinic_beside_a_first_release_night(home, database, monkeypatch):
    path, night = home
    url = send(path, database)
    client = create_app(Settings(Path(), clinic=database)).test_client()
    new, old = (client.get(u).text for u in (url, f"/homes/bed-01/nights/{first_clinic.NIGHT}"))
    assert card(new, HIGHEST.label) == f"{highest(night)} a minute {HIGHEST.explanation}"
    assert "The heart was brisk." in new
    assert card(old, HIGHEST.label).startswith(f"Not measured {TOO_OLD}")
    monkeypatch.setitem(MAIN_FIGURES, HIGHEST.key, "Highest")
    assert f"Typically <b>{highest(night)} a minute" in client.get("/homes/bed-01/weeks").text
    assert "Highest" in client.get("/homes/bed-01/report?from=2026-02-01&to=2026-02-28").text


def test_a_clinic_that_lacks_them_shows_them_plainly_and_fully_once_updated(home, database):
    path, night = home
    del FIGURES[HIGHEST.key], NOTICES[BRISK.kind]
    url = send(path, database)
    client = create_app(Settings(Path(), clinic=database)).test_client()
    page = client.get(url).text
    assert card(page, "Heart highest bpm").startswith(f"{highest(night)} From a later version")
    assert "The heart was brisk." in page
    FIGURES[HIGHEST.key] = HIGHEST
    with open_clinic(database, read_only=True) as store:
        rows = CaseNights(store, unassigned(store, "bed-01")).rows()
    assert [row.figures[HIGHEST.key] for row in rows] == [None, highest(night)]


def test_the_figure_is_exported_last_and_reaches_fhir_and_home_assistant(home, tmp_path):
    path, night = home
    line = ["export", "--db", str(path), "--format", "csv", "--table", "nights"]
    header, *rows = csv.reader(io.StringIO(CliRunner().invoke(app, line).stdout))
    assert [row[-1] for row in (header, *rows)] == [HIGHEST.key, "", str(highest(night))]
    quantity = observations(night)[HIGHEST.key]["valueQuantity"]
    assert (quantity["value"], quantity["code"]) == (highest(night), "/min")
    entity = "last_night_highest_heart_rate"
    assert describe_device("a", False)["components"][entity]["unit_of_measurement"] == "bpm"
    assert state_of(None, read_stored(path, night.summary.end_s))[entity] == highest(night)


def test_the_figure_gets_a_usual_range(home):
    path, _ = home
    quick = replace(NIGHT, morning=date(2026, 4, 1), bpm=90)
    *_, night = homes.record(path, *homes.earlier(7, quick.morning, minutes=200), quick)
    assert HIGHEST.key in [change.figure for change in night.changes]
    assert f"Not as usual. {HIGHEST.label}: {highest(night)} a minute" in describe(night)


def test_every_entry_is_in_the_manual():
    docs = Path(__file__).parents[2] / "docs/reference"
    for page, keys in (("summary.md", FIGURES), ("notices.md", NOTICES)):
        manual = (docs / page).read_text(encoding="utf-8")
        assert [key for key in keys if f"`{key}`" not in manual] == []
