"""Thins the old detail of live recordings. SQLite reuses the pages, so nothing is vacuumed.

Only the tables named in `_thin_span` lose rows: any other, present or future, is left alone.
"""

import math

from estimators.night.rate_figures import LEAST_HEART_S
from estimators.night.spans import Bounds, outside
from storage.home.spans import stored_spans
from storage.home.store import Store

_DAY_S = 86_400
_FEWEST_DAYS = 2  # a summary may be corrected until the next night has ended
_STEP_S = 2 * 3600  # some 10,000 rows, so the lock is held only briefly
_AROUND_EPISODE_S = 120  # enough to see how an episode began and ended
STRETCH_S = 300  # the usual length of a short rhythm recording


def thin(store: Store, now_unix_s: float, keep_detail_days: int) -> bool:
    """Do one small step, and say whether to call again. With 0 days, everything is kept."""
    if keep_detail_days <= 0:
        return False
    with store.reading():
        cutoff_s = _cutoff_s(store, now_unix_s, max(keep_detail_days, _FEWEST_DAYS))
        step = _next_step(store, cutoff_s)
    if step is None:
        return False
    with store.writing():
        _thin_span(store, *step)
    with store.reading():
        return _next_step(store, cutoff_s) is not None


def _cutoff_s(store: Store, now_unix_s: float, days: int) -> float:
    """Only days on which something was recorded count, so a leap of the clock costs one day."""
    cutoff_s = now_unix_s // _DAY_S * _DAY_S
    for _ in range(days):
        (latest_s,) = store.db.execute(
            """SELECT max((SELECT max(unix_s) FROM epochs WHERE recording_id = id AND unix_s < ?))
            FROM recordings WHERE live""",
            [cutoff_s],
        ).fetchone()
        if latest_s is None:
            return -math.inf
        cutoff_s = latest_s // _DAY_S * _DAY_S
    return cutoff_s


def _next_step(store: Store, cutoff_s: float) -> tuple[int, int, int] | None:
    """A recording and the span of it to thin next."""
    recordings = store.db.execute(
        """SELECT id, coalesce(thinned_until_unix_s, -1e18), (
            SELECT CASE WHEN NOT ended THEN start_unix_s END FROM nights
            WHERE recording_id = id ORDER BY start_unix_s DESC LIMIT 1)
        FROM recordings WHERE live ORDER BY id"""
    ).fetchall()
    for recording_id, done_s, unfinished_s in recordings:
        # A night that a restart may go on with will be summarised again.
        limit_s = cutoff_s if unfinished_s is None else min(cutoff_s, unfinished_s)
        (first_s,) = store.db.execute(
            """SELECT min(first_s) FROM (
                SELECT min(unix_s) AS first_s FROM epochs WHERE recording_id = :id AND unix_s >= :s
                UNION SELECT min(unix_s) FROM beats WHERE recording_id = :id AND unix_s >= :s
                UNION SELECT min(unix_s) FROM breaths WHERE recording_id = :id AND unix_s >= :s)""",
            {"id": recording_id, "s": done_s},
        ).fetchone()
        if first_s is not None and first_s < limit_s:
            start_s = math.floor(first_s)
            return recording_id, start_s, int(min(start_s + _STEP_S, limit_s))
    return None


def _thin_span(store: Store, recording_id: int, start_s: int, end_s: int) -> None:
    nights = stored_spans(store, "nights", recording_id, (start_s, end_s))
    episodes = _around_episodes(store, recording_id, (start_s, end_s))
    beats = list(episodes)
    for night in nights:
        beats += regular_stretch(store, recording_id, night)
    kept: dict[str, list[Bounds]] = {
        "beats": beats,
        "breaths": [],
        "sensor_states": nights,
        "epochs": [*nights, *episodes],  # they hold an episode's rates
        "sleep_stages": nights,
    }
    for table, spans in kept.items():
        store.db.executemany(
            f"DELETE FROM {table} WHERE recording_id = ? AND unix_s >= ? AND unix_s < ?",
            [(recording_id, *span) for span in outside(spans, start_s, end_s)],
        )
    # A night's timeline still needs to tell why it has a gap, and when the bed was empty.
    store.db.execute(
        """DELETE FROM sensor_states AS s WHERE recording_id = ? AND unix_s >= ? AND unix_s < ?
        AND state != 'empty' AND NOT EXISTS (SELECT 1 FROM epochs
            WHERE recording_id = s.recording_id AND unix_s = s.unix_s AND heart_s < ?)""",
        [recording_id, start_s, end_s, LEAST_HEART_S],
    )
    store.db.execute(
        "UPDATE recordings SET thinned_until_unix_s = ? WHERE id = ?", [end_s, recording_id]
    )


def _around_episodes(store: Store, recording_id: int, within: Bounds) -> list[Bounds]:
    return [
        _widen(span) for span in stored_spans(store, "af_episodes", recording_id, _widen(within))
    ]


def _widen(span: Bounds) -> Bounds:
    return span[0] - _AROUND_EPISODE_S, span[1] + _AROUND_EPISODE_S


def regular_stretch(store: Store, recording_id: int, night: Bounds) -> list[Bounds]:
    """The best-read stretch that was judged regular, to set beside a night's episodes.

    It is chosen from rows that thinning keeps, so every step chooses the same one.
    """
    episodes = _around_episodes(store, recording_id, night)
    if not episodes:
        return []
    # Judged time comes in pieces that touch, so it is found as what lies outside the rest.
    unjudged = outside(stored_spans(store, "rhythm_judged", recording_id, night), *night)
    candidates = []
    for from_s, to_s in outside([*unjudged, *episodes], *night):
        candidates += store.db.execute(
            """SELECT sum(heart_s - moving_s) OVER (
                ORDER BY unix_s RANGE BETWEEN CURRENT ROW AND ? FOLLOWING), unix_s, ?
            FROM epochs WHERE recording_id = ? AND unix_s >= ? AND unix_s + duration_s <= ?
            AND unix_s < ?""",
            [STRETCH_S - 1, to_s, recording_id, from_s, to_s, to_s],
        ).fetchall()
    if not candidates:
        return []
    _, start_s, regular_until_s = max(candidates)
    return [(start_s, min(start_s + STRETCH_S, regular_until_s))]
