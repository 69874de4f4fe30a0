"""Fills a clinic's database with what the constructed homes would send."""

from contextlib import closing

from storage.clinic import open_clinic
from storage.home.pages import open_source
from storage.records import messages as records
from storage.records.bodies import episode_body, night_body
from storage.records.record import Record


def record(kind, id, body, revision=1):
    """As the receiver gets it. With no body, it is withdrawn."""
    return records.decode_record(Record(kind, id, revision, False, not body, body).encode())


def records_of(home_database):
    sent = []
    with open_source(home_database) as source:
        for row in source.rows():
            night = source.night(row.id)
            sent.append(record("night", row.id, night_body(night, source.timeline(row.id))))
            for index in range(len(night.summary.af_episodes)):
                body = episode_body(row.id, source.episode(row.id, index))
                sent.append(record("episode", f"{row.id}-{index}", body))
    return sent


def life():
    return record("life", "life", {"sent_unix_s": 1_770_000_000, "version": "1", "waiting": 0})


def put(database, by_home):
    with closing(open_clinic(database)) as store:
        store.put([(device_id, each) for device_id, sent in by_home.items() for each in sent])
