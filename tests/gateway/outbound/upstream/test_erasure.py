"""What is erased at home goes at the clinic too, through a real broker."""

import shutil

from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.clinic import forwarding, open_clinic
from storage.home import Store, outbox
from tests.gateway.cli.erase.traces import files_with, query


def erase(home, *options):
    home._start("erase", *options, "--yes")
    assert home.wait() == 0, home.said()
    return home.said()


def clinic_files_with(receiver, needle):
    return [name for name in files_with(receiver.database.parent, needle) if "clinic.db" in name]


def test_it_is_withdrawn_after_an_outage_and_nothing_brings_it_back(enrol, receiver, tmp_path):
    home = enrol()
    receiver.start()
    home.sync()
    shutil.copy(home.database, backup := tmp_path / "backup")
    [(night_id,)] = receiver.query("SELECT id FROM nights WHERE date = '2026-02-11'")
    traces = b"2026-02-11", b"may be AF", b'"likelihood":'
    assert all(clinic_files_with(receiver, each) for each in traces)
    page = create_app(Settings(tmp_path, clinic=receiver.database)).test_client()
    assert "11 February" in page.get("/homes/bed-01/").text
    # The clinic's copy reaches further, as after a restore at home.
    query(receiver.database, "UPDATE revisions SET revision = revision + 99")

    receiver.kill()
    said = erase(home, "--from", "2026-02-11", "--to", "2026-02-11")
    assert "3 records must still be withdrawn" in said and "nightbeat sync --config" in said
    receiver.start()
    home.sync()
    assert receiver.nights() == home.nights() and len(home.nights()) == 6
    assert receiver.query("SELECT id FROM af_episodes UNION SELECT id FROM notices") == []
    assert [clinic_files_with(receiver, each) for each in traces] == [[], [], []]
    assert "11 February" not in page.get("/homes/bed-01/").text
    with open_clinic(receiver.database) as store:
        assert forwarding.offer_of(store, ("bed-01", night_id)).record.withdrawn

    with Store.open(home.database) as store:
        outbox.queue_life(store, "1", "bed-01")  # with the weekly inventory
    home.sync("--resend")
    assert len(receiver.nights()) == 6
    shutil.copy(home.database, erased := tmp_path / "erased")
    shutil.copy(backup, home.database)
    home.sync("--resend")
    assert len(receiver.nights()) == 6

    shutil.copy(erased, home.database)
    erase(home, "--all")
    home.sync()
    assert receiver.nights() == clinic_files_with(receiver, b'heart_mean_bpm":') == []


def test_it_says_what_went_under_another_device_id(enrol):
    home = enrol()
    with Store.open(home.database) as store:
        outbox.settle(store, [(each, None) for each in outbox.waiting(store)], "bed-00")
    assert "sent as bed-00, and cannot be withdrawn as bed-01" in erase(home, "--all")
