"""Brings the outbox into line with the nights, episodes and notices that have changed.

Triggers note each changed span of time in `outbox_changes`, so no way of writing can forget to.
What is stored in such a span is then compared with what the outbox holds for it.
"""

import hashlib
from collections.abc import Iterator
from typing import Any, Protocol

from estimators.events import AfEpisode
from estimators.night.night import Night
from estimators.night.notices import Notice
from estimators.night.views import EpisodeView, Timeline
from storage import outbox
from storage.outbox import Entry
from storage.pages import night_id
from storage.store import Store
from storage.views import episode_in, episode_of, timeline_of

_AROUND_S = 3600  # where a regular stretch is sought for an episode outside any night
_OF_SPAN = """AS t JOIN recordings AS r ON r.id = recording_id WHERE key = :key
    AND t.start_unix_s <= :end AND coalesce(t.end_unix_s, t.start_unix_s) >= :start"""

_Change = tuple[str, float, float]  # a recording's key, and a span of Unix seconds


class Bodies(Protocol):
    """The wire format, which belongs to the gateway."""

    def night_body(self, night: Night, timeline: Timeline) -> dict[str, Any]: ...

    def episode_body(self, night_id: str | None, view: EpisodeView) -> dict[str, Any]: ...

    def notice_body(self, notice: Notice) -> dict[str, Any]: ...


def queue_changes(store: Store, bodies: Bodies) -> None:
    """Call at the end of the `Store.writing` that made the changes."""
    changes = store.db.execute("SELECT * FROM outbox_changes ORDER BY 1, 2").fetchall()
    if changes:
        store.db.execute("DELETE FROM outbox_changes")
    for change in _joined(changes):
        _compare(store, bodies, *change)


def queue_outside_changes(store: Store, bodies: Bodies) -> bool:
    """Queue what another program has changed, such as a deleted night. False if nothing was."""
    with store.reading():
        if not store.db.execute("SELECT 1 FROM outbox_changes").fetchone():
            return False
    with store.writing():
        queue_changes(store, bodies)
    return True


def _joined(changes: list[_Change]) -> list[_Change]:
    joined: list[_Change] = []
    for key, start_s, end_s in changes:
        if joined and joined[-1][0] == key and start_s <= joined[-1][2]:
            joined[-1] = key, joined[-1][1], max(joined[-1][2], end_s)
        else:
            joined.append((key, start_s, end_s))
    return joined


def _compare(store: Store, bodies: Bodies, key: str, start_s: float, end_s: float) -> None:
    span = {"key": key, "start": start_s, "end": end_s}
    # A clock that went back can give two recordings the same id. As on the page, the later wins.
    wanted = {
        (entry.kind, entry.id): entry
        for find in (_lone_episodes, _nights, _notices)
        for entry in find(store, bodies, key, span)
    }
    held = store.db.execute(
        """SELECT kind, id FROM outbox WHERE recording_key = :key AND NOT withdrawn
        AND start_unix_s <= :end AND end_unix_s >= :start""",
        span,
    ).fetchall()
    for kind, id in held:
        if (kind, id) not in wanted:
            outbox.withdraw(store, kind, id)
    for entry in wanted.values():
        outbox.put(store, key, entry)


def _nights(store: Store, bodies: Bodies, key: str, span: dict[str, object]) -> Iterator[Entry]:
    rows = store.db.execute(
        f"SELECT r.id, summary, r.start_unix_s FROM nights {_OF_SPAN} ORDER BY r.id", span
    ).fetchall()
    for recording_id, *stored in rows:
        night = store.parse_night(*stored)
        summary, id = night.summary, night_id(key, night.summary.start_s)
        body = bodies.night_body(night, timeline_of(store, recording_id, night))
        yield Entry("night", id, night.simulated, summary.start_s, summary.end_s, body)
        for episode in summary.af_episodes:
            view = episode_of(store, recording_id, night, episode)
            yield _episode(bodies, key, night.simulated, id, view)


def _lone_episodes(
    store: Store, bodies: Bodies, key: str, span: dict[str, object]
) -> Iterator[Entry]:
    """Those by day, and those of a night that has no summary yet."""
    rows = store.db.execute(
        f"""SELECT r.id, simulated, t.start_unix_s, end_unix_s, likelihood
        FROM af_episodes {_OF_SPAN} AND NOT EXISTS (
            SELECT 1 FROM nights AS n WHERE n.recording_id = r.id
            AND n.start_unix_s < t.end_unix_s AND n.end_unix_s > t.start_unix_s) ORDER BY r.id""",
        span,
    ).fetchall()
    for recording_id, simulated, start_s, end_s, likelihood in rows:
        around = start_s - _AROUND_S, end_s + _AROUND_S
        view = episode_in(store, recording_id, around, AfEpisode(start_s, end_s, likelihood))
        yield _episode(bodies, key, bool(simulated), None, view)


def _episode(
    bodies: Bodies, key: str, simulated: bool, night: str | None, view: EpisodeView
) -> Entry:
    start_s, end_s = view.start_unix_s, view.end_unix_s
    id = night_id(key, int(round(start_s, 2)))  # a summary keeps times a little less exactly
    return Entry("episode", id, simulated, start_s, end_s, bodies.episode_body(night, view))


def _notices(store: Store, bodies: Bodies, key: str, span: dict[str, object]) -> Iterator[Entry]:
    rows = store.db.execute(
        f"""SELECT simulated, kind, subject, t.start_unix_s, end_unix_s, text
        FROM notices {_OF_SPAN} ORDER BY r.id""",
        span,
    ).fetchall()
    for simulated, *values in rows:
        notice = Notice(*values)
        identity = f"{key}\n{notice.kind}\n{notice.subject}\n{notice.start_s}"
        id = f"{int(notice.start_s)}-{hashlib.sha256(identity.encode()).hexdigest()[:12]}"
        end_s = notice.start_s if notice.end_s is None else notice.end_s
        yield Entry(
            "notice", id, bool(simulated), notice.start_s, end_s, bodies.notice_body(notice)
        )
