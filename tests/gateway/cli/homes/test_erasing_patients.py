from contextlib import closing
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest

from gateway.clinic.intake import Intake, Message
from storage.records import inventory
from storage.records.record import Record
from tests.gateway.cli.erase.traces import files_with
from tests.gateway.web import clinics
from tests.gateway.web.homes import Sleep, record


def answers(clinic, sent):
    with closing(Intake(clinic.database)) as intake:
        messages = [Message("nightbeat/v1/bed-01/records", each.encode()) for each in sent]
        return [ack for _, ack in intake.take(messages)]


def night_of(morning, folder):
    record(folder / f"{morning}.db", Sleep(morning, beats=False))
    return clinics.records_of(folder / f"{morning}.db")


def test_a_former_patient_goes_and_no_resend_brings_them_back(both, sent, tmp_path):
    address = both.address_of("A-1")
    (episode,) = (each for each in sent if each.kind == "episode")
    later_kind = Record("pulse_wave", episode.id, 1, False, False, {"secret": "their wave"})
    both.receive([later_kind])
    traces = episode.id.encode(), b"their wave", b"may be AF", b"2026-02-10"
    in_file = isinstance(both.database, Path)
    assert all(files_with(tmp_path, each) for each in traces) == in_file

    assert "nights 9, AF episodes 1" in both.homes("erase --patient A-1 --yes")
    revised = [replace(each, revision=each.revision + 1) for each in sent]
    renamed = [replace(episode, id="other"), replace(episode, withdrawn=True, body={}), later_kind]
    assert all(ack.stored for ack in answers(both, [*sent, *revised, *renamed]))

    assert both.counts() == [("B-2", 9, 0)]
    assert both.query("SELECT id FROM revisions WHERE id < '1770804000' OR id = 'other'") == []
    assert both.query("SELECT reference FROM patients") == [{"reference": "B-2"}]
    assert both.page.get(address).status_code == 404
    assert not any("than the usual" in page for page in both.pages_from("/homes/bed-01/").values())
    erased = both.query("SELECT patient, device_id FROM audit WHERE action = 'erased'")
    assert erased == [{"patient": "A-1", "device_id": "bed-01"}]
    if in_file:
        assert [files_with(tmp_path, each) for each in traces] == [[], [], [], []]


def test_the_home_is_not_asked_for_erased_weeks_again(both, sent):
    both.homes("erase --patient A-1 --yes")
    with closing(Intake(both.database)) as intake, intake.open().transaction():
        intake.open().query("DELETE FROM revisions WHERE id > '1771459200'")  # as after a restore
    digests = inventory.digests((each.kind, each.id, each.revision) for each in sent)
    life = clinics.life()
    (ack,) = answers(both, [replace(life, body=life.body | {"weeks": digests})])
    assert list(ack.weeks) == [max(digests)]


def test_after_the_current_patient_nothing_is_kept_until_the_next(both, sent, tmp_path):
    misdated = night_of(date(2090, 1, 2), tmp_path)
    both.receive(misdated)
    assert "bed-01 is off the list" in both.homes("erase --patient B-2 --yes")
    unsent, newcomers = (night_of(date(2026, 3, day), tmp_path) for day in (1, 9))
    both.receive(sent + unsent + newcomers)
    assert both.counts() == [("A-1", 9, 1)] and both.listed() == []

    both.homes("assign bed-01 --patient C-3 --from 2026-03-08")
    both.receive(sent + unsent + newcomers + misdated)
    assert both.counts() == [("A-1", 9, 1), ("C-3", 1, 0)]
    assert "stays erased" in both.homes("assign bed-01 --patient C-3 --from 2026-02-11")
    both.receive(sent + unsent)
    assert both.counts() == [("A-1", 9, 1), ("C-3", 1, 0)]


def test_an_assignment_from_too_early_does_not_bring_them_back(both, sent):
    both.homes("erase --patient B-2 --yes")
    both.homes("assign bed-01 --patient C-3 --from 2026-02-13")
    both.receive(sent)
    assert both.counts() == [("A-1", 9, 1), ("C-3", 0, 0)]


def test_a_home_with_no_patient_is_erased_by_its_id_and_no_other_with_it(clinic, sent):
    for _ in range(2):
        clinic.receive(sent)
        clinic.receive(sent, "bed-02")
        clinic.homes("erase bed-01 --yes")
    clinic.receive(sent)
    assert [(row["device_id"], row["nights"]) for row in clinic.listed("--all")] == [
        ("bed-01", 0),
        ("bed-02", 18),
    ]


def test_what_has_no_patient_and_a_mistyped_reference_can_go_too(both):
    both.homes("unassign bed-01 --patient A-1")
    both.homes("erase --patient A-1 --yes")
    assert both.counts() == [(None, 9, 1), ("B-2", 9, 0)]
    both.homes("erase bed-01 --unassigned --yes")
    assert both.counts() == both.counts("") == [("B-2", 9, 0)]
    assert both.query("SELECT reference FROM patients") == [{"reference": "B-2"}]


@pytest.mark.parametrize("clinic", ["sqlite"], indirect=True)
@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("erase --yes", "--patient REF"),
        ("erase --patient A-1", "add --yes"),
        ("erase --patient a-1 --yes", "homes list --all"),
        ("erase bed-01 --yes", "--patient A-1, or --patient B-2, or --unassigned"),
        ("erase bed-02 --patient A-1 --yes", "homes list --all"),
    ],
)
def test_when_in_doubt_nothing_is_erased(both, line, cure):
    assert cure in both.refuses(line)
