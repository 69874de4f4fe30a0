import random
from dataclasses import replace
from datetime import date, time

import pytest

from storage.clinic import assigning, cases, open_clinic
from tests.gateway.web import clinics
from tests.gateway.web.homes import Sleep, record

BOTH = [("A-1", 9, 1), ("B-2", 9, 0)]
only_sqlite = pytest.mark.parametrize("clinic", ["sqlite"], indirect=True)


def test_a_home_with_no_assignment_is_one_row(clinic, sent):
    clinic.receive(sent)
    (row,) = clinic.listed()
    assert row.items() >= {"device_id": "bed-01", "patient": None, "af_episodes": 1}.items()
    assert (row["nights"], row["last_night"], row["state"]) == (18, "2026-02-20", "heard")


def test_the_night_that_ends_on_the_day_of_the_changeover_is_the_last_persons(both):
    assert both.counts() == BOTH
    assert both.counts("") == BOTH[1:]
    first, second = both.listed("--all")
    assert first["until_utc"] == second["from_utc"] == "2026-02-11T10:00:00Z"  # noon in Helsinki
    assert (first["last_night"], first["state"]) == ("2026-02-11", "ended")


def test_records_that_come_after_the_assignments_go_by_their_own_time(clinic, sent):
    assert "never connected" in clinic.homes("assign bed-01 --patient B-2 --from 2026-02-11T12:00")
    clinic.homes("assign bed-01 --patient A-1 --from 2026-02-02")
    assert [row["state"] for row in clinic.listed()] == ["never_connected"]
    assert "Has never connected" in clinic.page.get("/homes/bed-01/").text
    clinic.receive(sent)
    assert clinic.counts() == BOTH


def test_the_newcomer_inherits_nothing_on_any_page(clinic, sent):
    clinic.receive(sent)
    merged = " ".join(clinic.pages_from("/homes/bed-01/").values())
    assert "/episodes/" in merged and "than the usual" in merged
    clinic.homes("assign bed-01 --patient A-1 --from 2026-02-02")
    clinic.homes("assign bed-01 --patient B-2 --from 2026-02-11")

    theirs = clinic.pages_from("/homes/bed-01/")
    assert len([address for address in theirs if "/nights/" in address]) == 9
    for address, text in theirs.items():
        assert "B-2" in text and "Europe/Helsinki" in text, address
        assert not any(word in text for word in ("A-1", "/episodes/", "than the usual")), address
    former = clinic.pages_from(clinic.address_of("A-1"))
    assert any("/episodes/" in address for address in former)
    assert not any("B-2" in text for text in former.values())
    assert "has none now" in former[clinic.address_of("A-1")]


@only_sqlite
def test_a_change_from_the_newcomers_own_usual_is_still_told(both, tmp_path):
    record(tmp_path / "later.db", Sleep(date(2026, 2, 21), bpm=58, beats=False))
    both.receive(clinics.records_of(tmp_path / "later.db"))
    assert "lower than the usual" in both.page.get("/homes/bed-01/").text


@only_sqlite
def test_an_address_saved_before_the_changeover_leads_to_its_owner(both, sent):
    (episode,) = (each for each in sent if each.kind == "episode")
    for path in (f"episodes/{episode.id}", f"report?night={episode.body['night_id']}"):
        moved = both.page.get(f"/homes/bed-01/{path}")
        assert moved.location == both.address_of("A-1") + path
        assert "A-1" in both.page.get(moved.location).text
        assert both.page.get(both.address_of("B-2") + path).status_code == 404


def test_one_patient_on_two_gateways_has_one_calendar(clinic, sent):
    clinic.receive([each for each in sent if each.id < "1770804000"], "old")
    clinic.receive([each for each in sent if each.id > "1770804000"], "new")
    clinic.homes("assign old --patient A-1 --from 2026-02-02")
    assert "also has old" in clinic.homes("assign new --patient A-1 --from 2026-02-11")
    clinic.homes("retire old --from 2026-02-11")
    assert [row["device_id"] for row in clinic.listed()] == ["new"]
    pages = clinic.pages_from(clinic.address_of("A-1"))
    assert len([address for address in pages if "/nights/" in address]) == 18


@only_sqlite
def test_earlier_records_are_pointed_out_and_the_advice_works(clinic, sent):
    clinic.receive(sent)
    said = clinic.homes("assign bed-01 --patient B-2 --from 2026-02-11")
    assert clinic.counts() == [(None, 9, 1), ("B-2", 9, 0)]
    assert any("/episodes/" in address for address in clinic.pages_from("/unassigned/bed-01/"))
    clinic.homes(f"assign bed-01 --patient B-2 --from {said.split('--from ')[1].split('.')[0]}")
    assert clinic.counts() == [("B-2", 18, 1)]


@only_sqlite
def test_a_gateway_that_was_idle_is_theirs_for_the_whole_date(both, tmp_path):
    record(tmp_path / "later.db", Sleep(date(2026, 3, 5), time(9), af=((30, 90),), beats=False))
    both.receive(clinics.records_of(tmp_path / "later.db"))
    both.homes("assign bed-01 --patient C-3 --from 2026-03-05")
    assert both.counts() == [*BOTH, ("C-3", 1, 1)]
    assert "runs across" in both.homes("assign bed-01 --patient D-4 --from 2026-03-05T10:00")


def test_mistakes_can_be_mended(both):
    both.homes("assign bed-01 --patient B-3 --from 2026-02-11")
    assert both.counts() == [BOTH[0], ("B-3", 9, 0)]
    both.homes("unassign bed-01 --patient B-3")
    assert both.counts() == [BOTH[0], (None, 9, 0)]
    both.homes("assign bed-01 --patient A-1 --from 2026-02-05")
    assert both.counts() == [("A-1", 18, 1)]
    actions = [row["action"] for row in both.query("SELECT action FROM audit ORDER BY at_unix_s")]
    assert actions == [*3 * ["assigned"], "unassigned", "assigned"]


def test_a_retired_home_leaves_the_list_and_keeps_its_records(both):
    assert "bed-01" in both.page.get("/").text
    both.homes("retire bed-01")
    assert both.listed() == [] and "bed-01" not in both.page.get("/").text
    assert both.counts() == BOTH
    both.homes("assign bed-01 --patient C-3 --from 2026-03-01")
    assert both.counts("") == [("C-3", 0, 0)] and "C-3" in both.page.get("/").text


@only_sqlite
def test_a_reference_stays_text(clinic, sent):
    clinic.receive(sent)
    clinic.homes("assign bed-01 --patient <i>e\u0301'%_/\"</i> --from 2026-02-02")
    assert clinic.listed()[0]["patient"] == "<i>é'%_/\"</i>"
    pages = [clinic.page.get("/").text, *clinic.pages_from("/homes/bed-01/").values()]
    assert all("&lt;i&gt;é" in text and "<i>é" not in text for text in pages)


@only_sqlite
@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("assign bed/01 --patient A --from 2026-02-02", "letters, digits"),
        ("assign bed-01 --patient \x1b[2J --from 2026-02-02", "printable"),
        (f"assign bed-01 --patient {65 * 'A'} --from 2026-02-02", "1 to 64"),
        ("assign bed-01 --patient A --from 2026-02-30", "2026-02-10"),
        ("assign bed-01 --patient A --from 0001-01-01", "2026-02-10"),
        ("assign bed-01 --patient A --from 2026-02-02T09:00+02:00", "2026-02-10T09:30"),
        ("unassign bed-01 --patient A", "homes list --all"),
        ("retire bed-02", "homes list --all"),
        ("retire bed-01 --from 2026-02-05", "unassign"),
        ("retire bed-01 --from 2099-01-01", "on that day"),
    ],
)
def test_bad_input_changes_nothing(both, line, cure):
    assert cure in both.refuses(line)


@only_sqlite
def test_every_moment_has_one_owner_after_any_changes(clinic):
    rng, moments = random.Random(18), [t + 0.5 for t in range(-1, 13)]
    with open_clinic(clinic.database) as store:
        for _ in range(300):
            t_s, held = float(rng.randrange(12)), cases.assignments(store, "a")
            before = {t: cases.at(store, "a", t).patient for t in moments}
            with store.transaction():
                if held and rng.random() < 0.2:
                    assigning.unassign(store, rng.choice(held))
                    continue
                if rng.random() < 0.1:
                    assigning.retire(store, "a", t_s, t_s)
                    patient = None
                else:
                    assigning.assign(store, "a", patient := rng.choice("PQR"), t_s, t_s)
            assert cases.at(store, "a", t_s).patient == patient
            owners = [cases.unassigned(store, "a"), *(cases.of_patient(store, p) for p in "PQR")]
            periods = [period for case in owners if case for period in case.periods]
            for t in moments:
                assert sum(period.holds("a", t) for period in periods) == 1
                assert t > t_s or cases.at(store, "a", t).patient == before[t]


def test_two_recordings_of_the_same_hours_count_once(clinic, sent):
    again = [replace(each, id=each.id[:-4] + "0000") for each in sent]
    clinic.receive(sent + again)
    assert clinic.counts() == [(None, 18, 1)]
