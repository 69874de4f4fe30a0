"""The clinic's copy stays true through a kill in AF, and through a restore on either side."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import psycopg
import pytest

from gateway.present.fhir.observations import observations
from storage.home import Store, outbox
from storage.home.backup import back_up
from storage.records.received import night_of
from tests.estimators.rhythm.test_detector import af, sinus
from tests.gateway.outbound.upstream.processes import LAST_NIGHT, WEEK
from tests.gateway.outbound.upstream.test_exactly_once import IN_BOTH_DATABASES
from tests.gateway.service.installation import HURRIED, Installation, interval_lines
from tests.gateway.service.runs import run
from tests.gateway.service.test_restarts import HOUR, intervals
from tests.gateway.web.homes import record
from tests.servers import wait_until

DAY_S = 24 * HOUR
LATER = "import time\nnow = time.time\ntime.time = lambda: now() + {}\n"
CLINIC_TABLES = ("homes", "revisions", "nights", "af_episodes", "notices")


def restore(backup, database):
    for ending in ("-wal", "-shm"):
        Path(f"{database}{ending}").unlink(missing_ok=True)
    shutil.copy(backup, database)


def change(receiver, statements):
    connect = sqlite3.connect if isinstance(receiver.database, Path) else psycopg.connect
    with closing(connect(receiver.database)) as connection:
        for statement in statements:
            connection.execute(statement)
        connection.commit()


def back_up_clinic(receiver):
    change(receiver, [f"CREATE TABLE kept_{t} AS SELECT * FROM {t}" for t in CLINIC_TABLES])


def restore_clinic(receiver):
    change(receiver, [f"DELETE FROM {t}" for t in CLINIC_TABLES])
    change(receiver, [f"INSERT INTO {t} SELECT * FROM kept_{t}" for t in CLINIC_TABLES])


def test_af_reaches_the_clinic_while_it_lasts_and_outlasts_a_kill(
    broker, receiver, _processes, tmp_path, monkeypatch
):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    receiver.start()
    prelude = HURRIED + "from gateway.service import senders\n"
    prelude += "senders.Sender = functools.partial(senders.Sender, look_s=0.2)\n"
    settings = broker.enrol("bed-01")
    service = Installation(tmp_path, _processes, ["wrist"], settings, prelude=prelude, rr=True)

    def clinic_has(least_s):
        rows = receiver.query("select end_unix_s - start_unix_s from af_episodes")
        return len(rows) == 1 and rows[0][0] > least_s

    connection = service.accept("wrist")
    for hours in (1, 2, 3):
        connection.sendall(interval_lines(af(HOUR + 120, seed=hours)))
        wait_until(lambda hours=hours: clinic_has(hours * HOUR - 600), receiver.said)
    wait_until(
        lambda: (
            service.query("select max(end_unix_s - start_unix_s) from af_episodes")[0][0]
            > 3 * HOUR + 60
        )
    )
    service.process.kill()
    service.process.wait()
    service.start()
    wait_until(receiver.nights, receiver.said)
    [(body,)] = receiver.query("select body from nights")
    assert service.query("select af_burden_percent from nights") == [(100,)]
    assert receiver.query("select af_burden_percent, kind from nights") == [(100, "night")]
    assert receiver.query("select end_unix_s from notices where kind = 'af'") == [(None,)]
    found = observations(night_of(json.loads(body)))
    assert 100 in [each.get("valueQuantity", {}).get("value") for each in found.values()]


@IN_BOTH_DATABASES
def test_a_backup_from_within_a_night_does_not_replace_the_whole_night(enrol, receiver, tmp_path):
    home, backup = enrol(), tmp_path / "backup.db"
    home.database.unlink()
    signals = intervals(sinus(HOUR), af(HOUR), sinus(1.5 * HOUR))
    receiver.start()
    run(home.database, signals, to_s=1.5 * HOUR, killed=True, step_s=600)
    back_up(home.database, backup)
    run(home.database, signals, 1.5 * HOUR + 30, step_s=600)
    home.sync()
    everything = [f"select * from {table} order by id" for table in CLINIC_TABLES[2:]]
    whole = [receiver.query(sql) for sql in everything]
    receiver.assert_has_once(home)

    restore(backup, home.database)
    run(home.database, intervals(sinus(5)), start_s=1_768_431_600 + 3 * DAY_S)
    for options in ((), ("--resend",)):
        home.sync(*options)
        assert home.nights() != receiver.nights()
        for sql, rows in zip(everything, whole, strict=True):
            assert set(rows) <= set(receiver.query(sql))  # the rest tell of the time since


@IN_BOTH_DATABASES
def test_a_night_sent_under_a_clock_a_month_ahead_can_be_corrected_after_a_restore(
    enrol, receiver, tmp_path, monkeypatch
):
    home, backup = enrol(), tmp_path / "backup.db"
    receiver.start()
    back_up(home.database, backup)
    with monkeypatch.context() as patch:
        patch.setattr(outbox, "_now_ms", lambda now=outbox._now_ms: now() + 30_000 * DAY_S)
        record(home.database, replace(LAST_NIGHT, bpm=90), replace(WEEK[0], bpm=90))
    home.sync(prelude=LATER.format(30 * DAY_S))
    restore(backup, home.database)
    record(home.database, replace(LAST_NIGHT, bpm=70))
    home.sync()
    assert receiver.nights()[1:] == home.nights()[1:]
    # What only waited in the backup is older than the clinic's, and does not take its place.
    assert receiver.nights()[0][2]["heart_resting_bpm"]["value"] > 90
    assert receiver.query("select sent_unix_s from homes")[0][0] < outbox._now_ms() / 1000 + DAY_S


@IN_BOTH_DATABASES
@pytest.mark.parametrize("how", ["by itself", "--resend"])
def test_a_restored_clinic_gets_back_what_it_lost(enrol, receiver, how):
    home = enrol()
    receiver.start()
    home.sync()
    back_up_clinic(receiver)
    # Since the backup: a new night, a corrected one, and one whose new start withdraws the old.
    newer = replace(LAST_NIGHT, morning=LAST_NIGHT.morning.replace(day=25))
    record(home.database, newer, replace(WEEK[2], bpm=70), replace(WEEK[4], exits=((0, 10),)))
    home.sync()
    unchanged = (
        f"select received_unix_s from revisions where id like '{WEEK[0].start.timestamp():.0f}%'"
    )
    first_heard = receiver.query(unchanged)
    restore_clinic(receiver)
    assert receiver.nights() != home.nights()
    if how == "--resend":
        home.sync("--resend")
    else:
        home.sync(prelude=LATER.format(DAY_S + 1))
    receiver.assert_has_once(home)
    assert receiver.query(unchanged) == first_heard != []
    home.sync(prelude=LATER.format(3 * DAY_S))
    assert "acknowledged 0 records" in home.said()


def test_what_was_sent_under_another_name_is_not_healed_into_a_new_one(broker, enrol, receiver):
    home, renamed = enrol(), enrol("bed-02")
    receiver.start()
    home.sync()
    with Store.open(home.database):
        back_up(home.database, renamed.database, overwrite=True)
    renamed.sync("--same-person", prelude=LATER.format(DAY_S + 1))
    assert receiver.query("select device_id from homes order by 1") == [("bed-01",), ("bed-02",)]
    receiver.assert_has_once(home)
