import json

import pytest

from storage.clinic import forwarding, open_clinic
from tests.storage.clinic.test_clinic_store import database, night

__all__ = ["database"]
FHIR = "fhir --config clinic.toml"


@pytest.fixture
def store(database, tmp_path):
    """A night was sent from bed-1 and set aside from bed-2, and two wait."""
    config = f'database = "{database}"\n[fhir]\nurl = "https://fhir.example"\n'
    (tmp_path / "clinic.toml").write_text(config)
    with open_clinic(database) as store:
        store.put([(f"bed-{number}", night()) for number in (1, 2, 3, 4)])
        sent, refused, failed = (forwarding.offer_of(store, (f"bed-{n}", "n")) for n in (1, 2, 3))
        forwarding.mark_forwarded(store, sent)
        forwarding.set_aside(store, refused, "The server answered 422 (bad\x1b[2Jcode).")
        forwarding.keep_waiting(store, failed, "No answer.")
        yield store


def test_it_says_what_waits_what_was_set_aside_and_why(nightbeat, store):
    code, out, err = nightbeat(FHIR)
    waiting, aside = out.split("Set aside: 1 night.")
    assert (code, err) == (0, "") and "bed-1" not in out and "\x1b" not in out
    assert "Waiting: 2 nights." in waiting and "No answer." in waiting and "Not tried" in waiting
    assert "bed-2  2026-02-11" in aside and "answered 422" in aside and "--retry" in aside


def test_what_was_set_aside_or_everything_is_offered_again(nightbeat, store):
    assert nightbeat(f"{FHIR} --retry")[1].startswith("Offered 1 night again.")
    assert {home for home, _ in forwarding.waiting(store, 9)} == {"bed-2", "bed-3", "bed-4"}
    assert nightbeat(f"{FHIR} --resend")[1].startswith("Offered 4 nights again.")
    assert len(forwarding.waiting(store, 9)) == 4


def test_a_long_list_is_cut_short_but_keeps_each_reason(nightbeat, store):
    store.put([("early", night(id=f"n{number}")) for number in range(30)], now_unix_s=1e9)
    out = nightbeat(FHIR)[1]
    assert "and 12 more" in out and "No answer." in out
    assert len(json.loads(nightbeat(f"{FHIR} --json")[1])) == 33


def test_a_missing_database_is_not_made_and_a_missing_section_is_named(nightbeat, tmp_path):
    (tmp_path / "clinic.toml").write_text('database = "c.db"')
    code, _, err = nightbeat(f"{FHIR} --retry")
    assert code == 1 and "does not exist" in err and not (tmp_path / "c.db").exists()
    open_clinic(tmp_path / "c.db").close()
    code, out, err = nightbeat(FHIR)
    assert code == 0 and out.startswith("Nothing waits") and "no [fhir] section" in err
