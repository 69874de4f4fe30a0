"""Brings the outbox into line with the nights, episodes and notices that have changed.

Triggers note each changed span of time in `outbox_changes`, so no way of writing can forget to.
What is stored in such a span is then compared with what the outbox holds for it.
"""

from collections.abc import Iterable, Iterator

from estimators.events import AfEpisode
from estimators.night.notices import Notice
from estimators.night.overlap import SAME_EDGE_S
from estimators.night.spans import Bounds
from storage.home import outbox
from storage.home.aside_nights import Aside
from storage.home.nights import STATE
from storage.home.outbox import Entry
from storage.home.pages import StoredNights
from storage.home.spans import stored_spans
from storage.home.store import Store, read_night
from storage.home.views import episode_view, timeline_of
from storage.ids import episode_id, night_id, notice_id
from storage.records import bodies
from storage.records.record import Version

_OF_SPAN = """AS t JOIN recordings AS r ON r.id = recording_id WHERE key = :key
    AND t.start_unix_s <= :end AND coalesce(t.end_unix_s, t.start_unix_s) >= :start"""
_ZONE = "CASE WHEN start_known THEN r.timezone END"

_Change = tuple[str, float, float]  # a recording's key, and a span of Unix seconds
_Wanted = dict[tuple[str, str], Entry]  # by kind and id


def queue_changes(store: Store) -> None:
    """Call at the end of the `Store.writing` that made the changes."""
    changes = store.db.execute("SELECT * FROM outbox_changes ORDER BY 1, 2").fetchall()
    if changes:
        store.db.execute("DELETE FROM outbox_changes")
    for change in _joined(sorted([*changes, *_overlapped(store, changes)])):
        _compare(store, *change)


def queue_outside_changes(store: Store) -> bool:
    """Queue what another program has changed, such as a deleted night. False if nothing was."""
    with store.reading():
        if not store.db.execute("SELECT 1 FROM outbox_changes").fetchone():
            return False
    with store.writing():
        queue_changes(store)
    return True


def make_bodies(store: Store, versions: Iterable[Version]) -> None:
    """Of those among `versions` that are to be sent again. One may turn out to have changed."""
    with store.reading():
        spans = [
            span
            for version in versions
            for span in store.db.execute(
                """SELECT recording_key, start_unix_s, end_unix_s FROM outbox
                WHERE kind = ? AND id = ? AND revision = ? AND body = ?""",
                [*version, outbox.TO_BE_MADE],
            )
        ]
    if spans:
        with store.writing():
            for span in _joined(sorted(spans)):
                _compare(store, *span)


def _overlapped(store: Store, changes: list[_Change]) -> Iterator[_Change]:
    """Another recording's night of the same hours may have become a repeat, or ceased to be one."""
    for change in _joined(changes):
        yield from store.db.execute(
            """SELECT key, n.start_unix_s, end_unix_s FROM nights AS n
            JOIN recordings ON id = recording_id
            WHERE key != ? AND end_unix_s > ? AND n.start_unix_s < ?""",
            change,
        ).fetchall()


def _joined(changes: list[_Change]) -> list[_Change]:
    joined: list[_Change] = []
    for key, start_s, end_s in changes:
        if joined and joined[-1][0] == key and start_s <= joined[-1][2]:
            joined[-1] = key, joined[-1][1], max(joined[-1][2], end_s)
        else:
            joined.append((key, start_s, end_s))
    return joined


def _compare(store: Store, key: str, start_s: float, end_s: float) -> None:
    span = {"key": key, "start": start_s, "end": end_s}
    # A clock that went back can give two recordings the same id. As on the page, the later wins.
    wanted = {
        (entry.kind, entry.id): entry
        for find in (_nights, _episodes, _notices)
        for entry in find(store, key, span)
    }
    stored = StoredNights(store)
    wanted = _without_aside(wanted, stored.aside, key, (start_s, end_s))
    for repeat in _repeats(stored, key, start_s, end_s):
        wanted = {name: entry for name, entry in wanted.items() if not _is_within(entry, *repeat)}
    held = store.db.execute(
        """SELECT kind, id FROM outbox WHERE recording_key = :key AND NOT withdrawn
        AND start_unix_s <= :end AND end_unix_s >= :start""",
        span,
    ).fetchall()
    for kind, id in held:
        if (kind, id) not in wanted:
            outbox.withdraw(store, kind, id)
    for entry in wanted.values():
        if entry.body:
            outbox.put(store, key, entry)


def _without_aside(wanted: _Wanted, aside: Aside, key: str, span: Bounds) -> _Wanted:
    """The clinic is to hold nothing of somebody else's, only a notice in each night's place."""
    if not aside.spans:
        return wanted

    def is_aside(entry: Entry) -> bool:
        bounds = entry.start_unix_s, entry.end_unix_s
        if entry.kind == "night":
            return any(night.key == key and night.bounds == bounds for night in aside.nights)
        is_dated = entry.body["timezone"] is not None
        return is_dated and aside.holds(entry.start_unix_s, entry.body["end_unix_s"])

    kept = {name: entry for name, entry in wanted.items() if not is_aside(entry)}
    for night in aside.nights:
        if night.key == key and night.bounds[0] <= span[1] and span[0] <= night.bounds[1]:
            id, body = (
                notice_id(key, night.notice),
                bodies.notice_body(night.notice, night.timezone),
            )
            times_s = night.notice.start_s, night.bounds[1]
            kept["notice", id] = Entry("notice", id, night.simulated, *times_s, body, night.live)
    return kept


def _repeats(stored: StoredNights, key: str, start_s: float, end_s: float) -> list[tuple[int, int]]:
    """The bounds of this recording's nights, near a span, that only repeat another recording's."""
    repeats = stored.repeats_between(start_s - SAME_EDGE_S, end_s + SAME_EDGE_S)
    return [bounds for id, bounds in repeats.items() if id == night_id(key, bounds[0])]


def _is_within(entry: Entry, start_s: int, end_s: int) -> bool:
    is_open = entry.kind == "notice" and entry.start_unix_s == entry.end_unix_s
    first_s, last_s = start_s - SAME_EDGE_S, end_s + SAME_EDGE_S
    return not is_open and first_s <= entry.start_unix_s and entry.end_unix_s <= last_s


def _nights(store: Store, key: str, span: dict[str, object]) -> Iterator[Entry]:
    """One that cannot be read has no body: the clinic keeps what it has, and the rest go on."""
    rows = store.db.execute(
        f"""SELECT r.id, r.simulated, live, t.start_unix_s, end_unix_s, summary, r.start_unix_s
        FROM nights {_OF_SPAN} ORDER BY r.id""",
        span,
    ).fetchall()
    for recording_id, simulated, live, start_s, end_s, *stored in rows:
        night, id, body = read_night(*stored), night_id(key, start_s), {}
        if night and _is_sent(store, id, night.state):
            body = bodies.night_body(night, timeline_of(store, recording_id, night))
        seen_s = start_s + night.summary.coverage.last_seen_s if night else None
        yield Entry("night", id, bool(simulated), start_s, end_s, body, live, seen_s)


def _is_sent(store: Store, id: str, state: str) -> bool:
    """A night that is going on waits for its end, unless a restart has had a part of it sent."""
    return state != "ongoing" or outbox.holds(store, "night", id)


def _episodes(store: Store, key: str, span: dict[str, object]) -> Iterator[Entry]:
    rows = store.db.execute(
        f"""SELECT r.id, simulated, live, {_ZONE}, t.start_unix_s, end_unix_s, likelihood
        FROM af_episodes {_OF_SPAN} ORDER BY r.id""",
        span,
    ).fetchall()
    for recording_id, simulated, live, zone, start_s, end_s, likelihood in rows:
        nights = stored_spans(
            store, "nights", recording_id, (start_s, end_s), f"start_unix_s, {STATE}"
        )
        sent = [id for at_s, state in nights if _is_sent(store, id := night_id(key, at_s), state)]
        view = episode_view(store, recording_id, AfEpisode(start_s, end_s, likelihood))
        body = bodies.episode_body(sent[0] if sent else None, view, zone)
        yield Entry(
            "episode", episode_id(key, start_s), bool(simulated), start_s, end_s, body, live
        )


def _notices(store: Store, key: str, span: dict[str, object]) -> Iterator[Entry]:
    rows = store.db.execute(
        f"""SELECT simulated, live, {_ZONE}, kind, subject, t.start_unix_s, end_unix_s, text
        FROM notices {_OF_SPAN} ORDER BY r.id""",
        span,
    ).fetchall()
    for simulated, live, zone, *values in rows:
        notice = Notice(*values)
        end_s = notice.start_s if notice.end_s is None else notice.end_s
        id, body = notice_id(key, notice), bodies.notice_body(notice, zone)
        yield Entry("notice", id, bool(simulated), notice.start_s, end_s, body, live)
