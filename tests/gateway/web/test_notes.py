"""Notes, the sleeper's name, and where they do and do not go."""

import shutil
import subprocess
from dataclasses import replace
from datetime import date, timedelta

import pytest

from storage.home import Store, outbox
from storage.home.backup import back_up
from storage.home.inbox import waiting_names
from tests.gateway.web import homes
from tests.gateway.web.caregiver import Caregiver

pytestmark = pytest.mark.slow

DAY = homes.LAST_MORNING - timedelta(days=5)
REPORT = f"/report?from={DAY - timedelta(days=9)}&to={homes.LAST_MORNING}"


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Ten nights up to `DAY`, and then four with a slower heart, one of them hardly read."""
    sleeps = [replace(sleep, bpm=70 if sleep.morning <= DAY else 55) for sleep in homes.earlier(14)]
    sleeps[-1] = replace(sleeps[-1], unreadable=((20, 450),), bpm=90)
    path = tmp_path_factory.mktemp("notes") / "night.db"
    homes.record(path, *sleeps)
    return path


@pytest.fixture
def caregiver(recorded, tmp_path):
    return Caregiver(shutil.copy(recorded, tmp_path / "night.db"))


def add(caregiver, text, day=DAY):
    caregiver.save("/notes", date=str(day), text=text)
    return caregiver.entered.notes(day, day)[-1].id


def test_a_note_shows_on_its_night_on_the_trends_and_in_the_report(caregiver):
    add(caregiver, "new tablets from today")
    night = caregiver.night_id(DAY)
    for path in (f"/nights/{night}", "/weeks", REPORT, f"/report?night={night}"):
        assert "new tablets from today" in caregiver.read(path), path
    assert caregiver.client.get("/weeks").text.count('class="noted"') == 7
    assert "new tablets" not in caregiver.read(f"/nights/{caregiver.night_id(DAY - timedelta(1))}")


def test_the_weeks_around_a_note_are_compared_by_their_whole_nights(caregiver):
    note = add(caregiver, "new tablets")
    add(caregiver, "a cold", DAY + timedelta(days=2))
    page = caregiver.read(f"/notes/{note}")
    assert "Before: 10 nights" in page
    assert "After: 4 nights" in page
    resting = [row["figures"]["heart_resting_bpm"] for row in caregiver.json("/nights")["nights"]]
    after = sorted(resting[10:13])[1]
    assert after < 62 < min(resting[:10])
    assert f"After, 3 nights {after:.0f} a minute" in page
    assert "does not show that this was the cause" in page
    assert "a cold" in page


def test_too_few_nights_give_no_figure(caregiver):
    page = caregiver.read(f"/notes/{add(caregiver, 'late', DAY + timedelta(days=2))}")
    assert "After, 1 night Too few nights" in page
    page = caregiver.read(f"/notes/{add(caregiver, 'long ago', date(2020, 1, 1))}")
    assert "Before, 0 nights Not measured" in page
    assert "Found on" not in page


def test_a_note_can_be_changed_and_removed_and_is_not_doubled(caregiver):
    note = add(caregiver, "new tablest")
    assert add(caregiver, "new tablest") == note
    caregiver.take_in()
    caregiver.save(f"/notes/{note}", date=str(DAY), text="new\r\ntablets")
    assert [each.text for each in caregiver.entered.notes()] == ["new tablets"]
    caregiver.save(f"/notes/{note}/remove")
    caregiver.take_in()
    assert caregiver.entered.notes() == []
    assert caregiver.client.get(f"/notes/{note}").status_code == 404


def test_a_note_and_a_name_stay_text_in_pages_and_reports(caregiver):
    text = f'{homes.MARKUP} **{{nb}}** {{{{7*7}}}} data-says="x" Łódź'
    note = add(caregiver, text)
    caregiver.save("/settings/sleeper", name=f"Åsa {homes.MARKUP}", born="1941-03-04")
    for path in ("/notes", f"/notes/{note}", "/weeks", "/settings", REPORT):
        markup = caregiver.client.get(path).text
        assert "<img src=x" not in markup, path
        assert "<title>(" not in markup, path
    assert text in caregiver.read(REPORT)
    pdf = caregiver.client.get(f"{REPORT}&format=pdf").data
    printed = subprocess.run(["pdftotext", "-", "-"], input=pdf, capture_output=True).stdout
    printed = " ".join(printed.decode().split())
    assert f"Patient: Åsa {homes.MARKUP}, born 4 March 1941" in printed
    assert text.removesuffix(" Łódź") in printed


def test_neither_the_name_nor_a_note_is_in_anything_that_is_sent(caregiver):
    add(caregiver, "private words")
    caregiver.save("/settings/sleeper", name="Aino Private", born="1941-03-04")
    caregiver.save(f"/nights/{caregiver.night_id(DAY)}/set-aside")
    caregiver.take_in()
    with Store.open(caregiver.database) as store:
        sent = [outbox.record(store, each).encode() for each in outbox.waiting(store)]
    assert len(sent) >= 14
    assert not any(b"rivate" in record or b"1941-03" in record for record in sent)


def test_a_backup_holds_what_was_entered_whether_or_not_it_was_taken_in(caregiver, tmp_path):
    add(caregiver, "taken in")
    caregiver.take_in()
    add(caregiver, "still waiting")
    caregiver.save(f"/nights/{caregiver.night_id(DAY)}/set-aside")
    (tmp_path / "usb").mkdir()
    back_up(caregiver.database, tmp_path / "usb" / "copy.db")
    assert [path.name for path in (tmp_path / "usb").iterdir()] == ["copy.db"]
    assert len(waiting_names(caregiver.database)) == 2
    restored = Caregiver(tmp_path / "usb" / "copy.db")
    assert restored.entered == caregiver.entered
    restored.take_in()
    with Store.open(restored.database) as store:
        assert not outbox.holds(store, "night", caregiver.night_id(DAY))
