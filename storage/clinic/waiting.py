"""The episodes and notices that wait: in sum to rank everybody, and one by one for a few."""

from collections.abc import Iterator, Sequence
from typing import Any

from estimators.night.hours import HISTORY_S
from estimators.night.notice_catalogue import NOTICES
from estimators.night.urgency import EPISODE, FAST_BPM, Concern, Tally, kept_s, severity_of
from storage.clinic import ClinicStore
from storage.clinic.cases import FAR_S
from storage.clinic.engine import Row
from storage.clinic.quiet import NEVER
from storage.clinic.roster import Roster, Use, over_spans, spans_of

_WHOSE = "r.device_id, MIN(start_unix_s) AS first_s, MAX(start_unix_s) AS last_s, r.simulated"
_LENGTHS = "MAX(end_unix_s) AS reached_s, SUM(end_unix_s - start_unix_s) AS total_s"
_EPISODE_SUMS = f"""SELECT {_WHOSE}, '{EPISODE}' AS kind, NULL AS action, {_LENGTHS},
    SUM(CASE WHEN mean_bpm > {FAST_BPM} THEN end_unix_s - start_unix_s ELSE 0 END) AS fast_s,
    NULL AS severity
FROM {{source}} WHERE end_unix_s > quiet_until_unix_s GROUP BY r.device_id, r.simulated{{more}}"""
_NOTICE_SUMS = f"""SELECT {_WHOSE}, kind, action, {_LENGTHS}, 0 AS fast_s,
    MAX(severity) AS severity
FROM {{source}} WHERE end_unix_s > quiet_until_unix_s AND {{expiry}}
GROUP BY r.device_id, kind, action, r.simulated{{more}}"""
_IN_SPANS = """spans AS s JOIN {table} AS r ON r.device_id = s.device_id
    AND r.start_unix_s >= s.from_s AND r.start_unix_s < s.until_s"""
_RECORD = "r.device_id, id, simulated, start_unix_s, end_unix_s, timezone"
_NOTICE = f"{_RECORD}, kind, subject, action, text, quiet_until_unix_s"
_FOLLOWS_USE = """SELECT place FROM spans AS s WHERE s.until_s > (
    SELECT start_unix_s FROM nights WHERE device_id = s.device_id AND end_unix_s > s.from_s
    ORDER BY end_unix_s LIMIT 1)
OR EXISTS (SELECT 1 FROM erasures AS e WHERE e.device_id = s.device_id
    AND e.from_unix_s < s.until_s AND e.until_unix_s > s.from_s)"""


def tallies(store: ClinicStore, roster: Roster, now_s: float) -> Iterator[tuple[Use, Tally]]:
    """Of the episodes, and of the notices that have ended."""
    # Notices that never expire are asked for apart, as their index is then in order of home.
    for sql, name, expiry in (
        (_EPISODE_SUMS, "af_episodes", ""),
        (_NOTICE_SUMS, "notices", f"expires_unix_s = {FAR_S}"),
        (_NOTICE_SUMS, "notices", f"expires_unix_s > {now_s:f} AND expires_unix_s < {FAR_S}"),
    ):
        table = _table(store, name)
        rows = store.tuples(sql.format(source=f"{table} AS r", expiry=expiry, more=""))
        owned = [(roster.use_at(row[0], row[1]), row) for row in rows]
        # Few homes have something waiting for each of two people. Only those are summed again.
        if shared := {row[0] for use, row in owned if use and row[2] >= use.until_s}:
            spans = spans_of([use for device_id in shared for use in roster.uses_of(device_id)])
            source = _IN_SPANS.format(table=table)
            apart = over_spans(
                store, sql.format(source=source, expiry=expiry, more=", s.place"), spans
            )
            owned = [(use, row) for use, row in owned if row[0] not in shared]
            owned += [(roster.use_at(r["device_id"], r["first_s"]), (*r.values(),)) for r in apart]
        for use, (_, _, _, simulated, kind, action, reached_s, total_s, fast_s, severity) in owned:
            if use and (not simulated or use.is_simulated):
                sums = reached_s, total_s, fast_s, severity
                yield use, Tally(kind, action, False, *sums, use.has_no_night_after(reached_s))


def all_open(store: ClinicStore, roster: Roster, now_s: float) -> Iterator[tuple[Use, Concern]]:
    """The notices that have not ended, reviewed or not."""
    asked = f"SELECT {_NOTICE} FROM {_table(store, 'notices')} AS r WHERE end_unix_s IS NULL"
    for row in store.query(asked):
        use = roster.use_at(row["device_id"], row["start_unix_s"])
        if use and (not row["simulated"] or use.is_simulated):
            yield use, _notice(row, use, now_s)


def records(store: ClinicStore, uses: Sequence[Use], now_s: float) -> Iterator[tuple[Use, Concern]]:
    """What waits, and the open notices that were reviewed."""
    episodes, notices = (
        _IN_SPANS.format(table=_table(store, name)) for name in ("af_episodes", "notices")
    )
    waits = "end_unix_s > quiet_until_unix_s"
    unexpired = f"{waits} AND expires_unix_s > ?"
    asked: list[tuple[str, list[Any]]] = [
        (f"{_RECORD}, mean_bpm FROM {episodes} WHERE {waits}", []),
        (
            f"{_NOTICE} FROM {notices} WHERE end_unix_s IS NULL OR ({unexpired})",
            [now_s],
        ),
    ]
    for sql, values in asked:
        for row in over_spans(store, f"SELECT place, {sql}", spans_of(uses), values):
            use = uses[row["place"]]
            if not row["simulated"] or use.is_simulated:
                yield use, _notice(row, use, now_s) if "kind" in row else _episode(row)


def after_another(store: ClinicStore, found: Sequence[tuple[Use, float]]) -> set[int]:
    """The places of those whose home may have compared what ends then with another's nights."""
    places = [n for n, (use, end_s) in enumerate(found) if end_s < use.from_s + HISTORY_S]
    uses = [found[place][0] for place in places]
    before = [(use.gateway.device_id, use.from_s - HISTORY_S, use.from_s) for use in uses]
    return {places[row["place"]] for row in over_spans(store, _FOLLOWS_USE, before)}


def _episode(row: Row) -> Concern:
    return Concern(
        EPISODE,
        row["device_id"],
        row["start_unix_s"],
        row["end_unix_s"],
        severity=row["mean_bpm"],
        id=row["id"],
        simulated=bool(row["simulated"]),
        timezone=row["timezone"],
    )


def _notice(row: Row, use: Use, now_s: float) -> Concern:
    start_s, end_s = row["start_unix_s"], row["end_unix_s"]
    reached_s = max(start_s, use.watched_until_s(now_s)) if end_s is None else end_s
    return Concern(
        row["kind"],
        row["device_id"],
        start_s,
        reached_s,
        is_open=end_s is None,
        severity=severity_of(row["kind"], row["text"]),
        reviewed=reached_s <= row["quiet_until_unix_s"],
        id=row["id"],
        subject=row["subject"],
        action=row["action"],
        text=row["text"],
        no_night_since=use.has_no_night_after(reached_s),
        simulated=bool(row["simulated"]),
        timezone=row["timezone"],
    )


def _table(store: ClinicStore, name: str) -> str:
    """A database of the first release lacks the columns, and holds no review."""
    if store.version > 1:
        return name
    none = "CAST(NULL AS DOUBLE PRECISION)"
    later = f"NULL AS timezone, {NEVER} AS quiet_until_unix_s"
    if name == "af_episodes":
        return f"(SELECT *, {later}, {none} AS mean_bpm FROM af_episodes)"
    expiries = " ".join(f"WHEN '{kind}' THEN {_expiry(kind)}" for kind in NOTICES)
    return f"""(SELECT *, {later}, {none} AS severity, NULL AS action,
    CASE kind {expiries} ELSE {_expiry("")} END AS expires_unix_s FROM notices)"""


def _expiry(kind: str) -> str:
    return f"{FAR_S}" if (after_s := kept_s(kind, None)) is None else f"end_unix_s + {after_s}"
