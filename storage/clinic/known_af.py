"""The mark "Known AF", and its baseline."""

from dataclasses import astuple, dataclass

from estimators.night.known_af import (
    WEEK_S,
    WEEKS,
    Baseline,
    Judged,
    baseline_of,
)
from estimators.night.urgency import EPISODE, Concern
from storage.clinic import ClinicStore, changed_weeks, reviews
from storage.clinic.cases import FAR_S, Case, finite
from storage.clinic.changed_weeks import BASELINE, JUDGED_NIGHT, SUMS
from storage.listing import CLOCK_SLACK_S


@dataclass(frozen=True, slots=True)
class KnownAf:
    who: str
    at_s: float
    baseline: Baseline


def marked(store: ClinicStore, *keys: str) -> dict[str, KnownAf]:
    """Everybody's, or those of some cases; by key."""
    chosen = f"AND case_key IN ({', '.join('?' * len(keys))})" if keys else ""
    rows = store.tuples(
        f"""SELECT case_key, who, at_unix_s, {BASELINE} FROM known_af
        WHERE until_unix_s = ? {chosen}""",
        [FAR_S, *keys],
    )
    return {row[0]: KnownAf(row[1], row[2], Baseline(*row[3:])) for row in rows}


def baseline_now(store: ClinicStore, case: Case, now_s: float) -> Baseline:
    """Of the weeks up to their newest record. With no patient, only the latest period counts."""
    theirs, bounds = (case if case.patient else Case((case.last_period,))).condition()
    theirs, bounds = f"{theirs} AND end_unix_s < ?", [*bounds, now_s + CLOCK_SLACK_S]
    last = f"SELECT end_unix_s, simulated FROM {{}} WHERE {theirs} ORDER BY end_unix_s DESC LIMIT 1"
    newest = [row for t in ("nights", "af_episodes") for row in store.query(last.format(t), bounds)]
    if not newest:
        return baseline_of([], [], min(now_s, case.last_period.until_s))
    end_s = max(row["end_unix_s"] for row in newest)
    theirs += " AND end_unix_s > ? AND simulated <= ?"
    bounds += [end_s - WEEKS * WEEK_S, newest[0]["simulated"]]
    nights = store.query(
        f"SELECT {SUMS} FROM nights WHERE {theirs} AND {JUDGED_NIGHT} GROUP BY device_id, id",
        bounds,
    )
    af = store.query(
        f"""SELECT '{EPISODE}' AS kind, device_id, start_unix_s, end_unix_s, mean_bpm
        FROM af_episodes WHERE {theirs} UNION ALL
        SELECT kind, device_id, start_unix_s, end_unix_s, NULL FROM notices
        WHERE {theirs} AND kind = 'af'""",
        bounds * 2,
    )
    spans = [
        Concern(kind, home, a, b, severity=bpm) for kind, home, a, b, bpm in map(dict.values, af)
    ]
    return baseline_of([Judged(*row.values()) for row in nights], spans, end_s)


def mark(
    store: ClinicStore, case: Case, baseline: Baseline, now_s: float, *, who: str, words: str = ""
) -> None:
    """Also to take a new baseline. Call it within a transaction, after `cases.lock`."""
    store.query("DELETE FROM known_af WHERE case_key = ?", [case.key])
    limits = map(finite, (baseline.limit_s, *baseline.rate_limits))
    store.query(
        f"""INSERT INTO known_af (case_key, who, at_unix_s, until_unix_s, {BASELINE},
        limit_s, slowest_bpm, fastest_bpm) VALUES ({", ".join("?" * 12)})""",
        [case.key, who, now_s, FAR_S, *astuple(baseline), *limits],
    )
    _changed(store, case, now_s, who, f"Marked as known AF. Baseline: {words}.")


def unmark(store: ClinicStore, case: Case, now_s: float, *, who: str) -> None:
    """The AF that it kept quiet, and that nobody reviewed, then waits."""
    store.query("DELETE FROM known_af WHERE case_key = ?", [case.key])
    _changed(store, case, now_s, who, "Removed the mark of known AF.")


def _changed(store: ClinicStore, case: Case, now_s: float, who: str, what: str) -> None:
    reviews.work_out_again(store, case.periods)
    changed_weeks.start_again(store, case.device_ids, now_s)
    # The audit trail outlasts an erasure, so there it is a review like any other.
    reviews.add(store, case, [], now_s, who=who, what=what)
