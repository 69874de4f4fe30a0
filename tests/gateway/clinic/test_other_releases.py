"""A clinic keeps all that an older or a later gateway sends, and shows what it can."""

import json
import re
from contextlib import closing
from pathlib import Path

import pytest

from gateway.clinic.intake import Intake, Message
from gateway.present.fhir.observations import observations
from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.clinic import open_clinic
from storage.clinic.cases import unassigned
from storage.clinic.pages import CaseNights
from storage.figure_columns import FIGURE_COLUMNS
from tests.gateway.clinic import test_version_1 as first
from tests.gateway.web.homes import MARKUP
from tests.storage.records.test_messages import ODD_VALUES, places

database = first.database
NIGHT = f"nights/{first.NIGHT}"
PAGES = (
    "",
    NIGHT,
    f"{NIGHT}/episodes/0",
    "weeks",
    "report",
    "report?from=2026-02-01&to=2026-02-28",
)


@pytest.fixture
def sent():
    """The first release's records, by kind."""
    return {m["kind"]: m for m in map(json.loads, first.RECORDS) if not m["withdrawn"]}


def receive(database, *messages):
    with closing(Intake(database)) as intake:
        payloads = [json.dumps(message).encode() for message in messages]
        answers = intake.take([Message("nightbeat/v1/bed-01/records", p) for p in payloads])
    assert [(ack.stored, ack.reason) for _, ack in answers] == len(messages) * [(True, None)]


def pages(database):
    client = create_app(Settings(Path(), clinic=database)).test_client()
    responses = {page: client.get(f"/homes/bed-01/{page}") for page in PAGES}
    assert {response.status_code for response in responses.values()} == {200}
    ticking = re.compile(r'Heard from \d+ \w+ ago|<input type="hidden"[^>]*>')
    return {page: ticking.sub("", response.text) for page, response in responses.items()}


def stored(database, sql):
    with open_clinic(database, read_only=True) as store:
        return [json.loads(value) for row in store.query(sql) for value in row.values() if value]


@pytest.mark.parametrize("key", FIGURE_COLUMNS)
@pytest.mark.slow
def test_a_figure_that_a_night_lacks_is_not_measured(sent, tmp_path, key):
    del sent["night"]["body"]["figures"][key]
    receive(tmp_path / "c.db", *sent.values())
    pages(tmp_path / "c.db")
    with open_clinic(tmp_path / "c.db") as store:
        home = CaseNights(store, unassigned(store, "bed-01"))
        night = home.night(first.NIGHT)
        assert home.newest().figures[key] is night.summary.figures[key].value is None
    assert "valueQuantity" not in observations(night).get(key, {})


def test_unknown_fields_are_kept_wherever_they_are_and_change_no_page(sent, database):
    receive(database, *sent.values())
    before = pages(database)
    for message in sent.values():
        message["revision"] += 1
        maps = ("sensor_s", "sources", "bed", "wrist")  # whose keys are words, and not fields
        within = [place[key] for place, key in places(message) if key not in maps]
        for place in (message, *(each for each in within if isinstance(each, dict))):
            place["later"] = {"a": ["\0", 1.5]}
    receive(database, *sent.values())
    assert pages(database) == before
    assert stored(database, "SELECT body FROM nights") == [sent["night"]["body"]]
    assert stored(database, "SELECT body FROM af_episodes") == [sent["episode"]["body"]]
    later = {"later": {"a": ["\0", 1.5]}}
    assert stored(database, "SELECT later_fields FROM revisions ORDER BY kind") == [
        *(later, later | {"body": later}),  # the episode and the sign of life
        *(later, later | {"body": later}),  # the night and the notice
    ]


def test_an_unknown_kind_is_kept_and_named_until_it_is_withdrawn(sent, database):
    note = sent["notice"] | {"kind": "note", "body": {"text": MARKUP, "level": float("nan")}}
    receive(database, *sent.values(), note)
    kept = stored(database, "SELECT later_fields FROM revisions")
    assert kept == [{"body": {"text": MARKUP, "level": None}}]
    assert "cannot be shown here: note." in pages(database)[""]
    receive(database, note | {"revision": note["revision"] + 1, "withdrawn": True})
    assert stored(database, "SELECT later_fields FROM revisions") == []
    assert "cannot be shown" not in pages(database)[""]


def test_unknown_words_are_shown_and_never_taken_for_known_ones(sent, database):
    body = sent["night"]["body"]
    minutes = len(body["timeline"]["stage"])
    body["kind"] = "away"
    body["timeline"] |= {"stage": minutes * ["drowsy"], "gap": minutes * ["gateway_off"]}
    body["timeline"]["moving_s"] = minutes * [0]
    usual = {"median": 2, "low": 1, "high": 3, "nights": 9}
    body["changes"] = [{"figure": "snores", "value": 40, "usual": usual}]
    receive(database, *sent.values())
    shown = pages(database)
    for words in (
        "<h1>Recording</h1>",
        "Asleep: not measured.",
        "Movement: not measured.",
        "No heart rate: gateway off",
        "Snores: 40, higher than the usual 2.",
    ):
        assert words in shown[NIGHT]
    assert "Other recordings" in shown["weeks"]


def test_an_unknown_figure_that_is_no_figure_is_kept_but_not_shown(sent, tmp_path):
    figures = sent["night"]["body"]["figures"]
    odd_values = [value for value in ODD_VALUES if value != "\ud800"]
    for number, odd in enumerate(odd_values):
        figures[f"odd_{number}"] = odd
        figures[f"odd_basis_{number}"] = {"value": 1, "basis_s": [odd], "reason": None}
    figures[MARKUP] = {"value": 1, "basis_s": 1, "reason": None}
    figures["snores"] = {"value": None, "basis_s": 0, "reason": MARKUP}
    receive(tmp_path / "c.db", *sent.values())
    assert stored(tmp_path / "c.db", "SELECT body FROM nights")[0]["figures"] == figures
    page = pages(tmp_path / "c.db")[NIGHT]
    assert page.count("From a later version") == page.count("&lt;img") == 1
    assert "<img src=x" not in page


def test_the_page_reads_a_first_release_database_before_any_receiver_has_upgraded_it(database):
    first.restore(database)
    assert "Irregular rhythm" in pages(database)[NIGHT]
    with open_clinic(database, read_only=True) as store:
        assert store.version == 1
