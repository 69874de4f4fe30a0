"""Fills a clinic's database with what the constructed homes would send."""

from contextlib import closing

from storage.clinic import open_clinic
from storage.home import Store, outbox
from storage.home.pages import open_source
from storage.records import messages as records
from storage.records.bodies import episode_body, night_body
from storage.records.record import Record


def record(kind, id, body, revision=1):
    """As the receiver gets it. With no body, it is withdrawn."""
    return records.decode_record(Record(kind, id, revision, False, not body, body).encode())


def records_of(home_database):
    """Each night, followed by its episodes; no notices."""
    sent = []
    with open_source(home_database) as source:
        for row in source.rows():
            night = source.night(row.id)
            sent.append(record("night", row.id, night_body(night, source.timeline(row.id))))
            for each in source.episodes(row.start_unix_s, row.end_unix_s):
                body = episode_body(row.id, source.whole_episode(each.id)[1], row.timezone)
                sent.append(record("episode", each.id, body))
    return sent


def deliver(home_database, database, device_id="bed-01"):
    """Sends all that waits in the home's outbox."""
    with Store.open(home_database) as store:
        waiting = outbox.waiting(store)
        sent = [records.decode_record(outbox.record(store, each).encode()) for each in waiting]
        put(database, {device_id: sent})
        outbox.settle(store, [(each, None) for each in waiting])


def life():
    return record("life", "life", {"sent_unix_s": 1_770_000_000, "version": "1", "waiting": 0})


def put(database, by_home):
    with closing(open_clinic(database)) as store:
        store.put([(device_id, each) for device_id, sent in by_home.items() for each in sent])
