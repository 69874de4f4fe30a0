"""A clinic with one gateway in each state that the fleet view tells apart."""

from datetime import UTC, datetime

from storage.clinic import assigning, enrolments, open_clinic, rate_limits
from storage.clinic.cases import FAR_S
from storage.clinic.rate_limits import Excess
from tests.gateway.web import clinics

DAY_S = 86_400
MARKUP = "<b>Ann & Bo</b>"


def add_night(store, device_id, end_s, *, kind="night", partial=0, away=False, id=""):
    day = datetime.fromtimestamp(end_s, UTC).date().isoformat()
    body = '{"away":true}' if away else '{"away":false}'
    store.query(
        """INSERT INTO nights (device_id, id, revision, simulated, date, kind, start_unix_s,
        end_unix_s, timezone, needs_attention, changed, heart_mean_bpm, partial, body)
        VALUES (?, ?, 1, 0, ?, ?, ?, ?, 'UTC', 0, 0, ?, ?, ?)""",
        [
            *(device_id, day + id, day, kind, end_s - 8 * 3600, end_s),
            *(None if kind == "empty" else 60.0, partial, body),
        ],
    )


def add_home(store, device_id, now_s, *, days=40, nights=range(1, 20), silent_s=3600, **life):
    """`nights` are so many days ago."""
    heard_s = now_s - silent_s
    body = {"sent_unix_s": heard_s + life.pop("ahead_s", 0), "version": "1.1", "waiting": 0} | life
    store.put([(device_id, clinics.life())], now_s - days * DAY_S)
    store.put([(device_id, clinics.record("life", "life", body, revision=2))], heard_s)
    with store.transaction():
        for back in nights:
            add_night(store, device_id, morning_s(now_s, back))


def morning_s(now_s, days_ago):
    return (now_s // DAY_S - days_ago) * DAY_S + 7 * 3600


def make(database, now_s):
    with open_clinic(database) as store:
        add_home(store, "well", now_s)
        add_home(store, "new", now_s, days=0.5, nights=())
        add_home(store, "quiet", now_s, silent_s=3.5 * DAY_S, nights=range(4, 20), version="1.0")
        add_home(store, "patchy", now_s, nights=range(1, 20, 2))
        add_home(store, "behind", now_s, waiting=1234, version="1.0")
        add_home(store, "fast-clock", now_s, ahead_s=3 * 3600 + 60)
        for name in ("flooding", "retired", "erased", "forgotten"):
            add_home(store, name, now_s)
        rate_limits.add(store, {"flooding": Excess(64, 9000, 4_000_000)}, now_s - 900)
        rate_limits.add(store, {"flooding": Excess(1000, 80_000, 30_000_000)}, now_s - 300)
        with store.transaction():
            assigning.assign(store, "well", MARKUP, now_s - 30 * DAY_S, now_s)
            assigning.assign(store, "quiet", "MRN-4711", now_s - 30 * DAY_S, now_s)
            enrolments.enter(store, "boxed", now_s - 5 * DAY_S)
            enrolments.retire(store, "retired", now_s - 60)
            for name in ("erased", "forgotten"):
                enrolments.retire(store, name, now_s - 3 * DAY_S)
            store.query("INSERT INTO erasures VALUES ('erased', ?, ?)", [-FAR_S, FAR_S])
    return database
