"""The mark "Known AF", and the weeks that are compared with its baseline."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass

from estimators.night.known_af import (
    MOSTLY_AF_PERCENT,
    WEEK_S,
    WEEKS,
    Baseline,
    Judged,
    baseline_of,
    changes,
)
from estimators.night.urgency import EPISODE, Concern
from storage.clinic import ClinicStore, reviews
from storage.clinic.cases import FAR_S, Case
from storage.clinic.roster import Use, over_spans
from storage.listing import CLOCK_SLACK_S

_BASELINE = "baseline_end_unix_s, lowest_percent, highest_percent, mean_bpm, longest_s"
# The first release sends no rate in AF, and its clinic did not keep the judged time.
_JUDGED = "COALESCE(rhythm_judged_s, end_unix_s - start_unix_s)"
_AF = f"{_JUDGED} * af_burden_percent / 100"
_BPM = (
    f"COALESCE(af_bpm, CASE WHEN af_burden_percent >= {MOSTLY_AF_PERCENT} THEN heart_mean_bpm END)"
)
_SUMS = f"""MAX(end_unix_s) AS end_s, SUM({_JUDGED}) AS judged_s, SUM({_AF}) AS af_s,
    SUM(CASE WHEN {_BPM} IS NULL THEN 0 ELSE {_AF} END) AS rated_s,
    COALESCE(SUM({_AF} * {_BPM}), 0) AS bpm_seconds"""
_JUDGED_NIGHT = "kind = 'night' AND date IS NOT NULL AND af_burden_percent IS NOT NULL"
_WEEK = f"CASE WHEN end_unix_s > until_s - {WEEK_S} THEN 0 ELSE 1 END"
_WEEKS = f"""SELECT place, simulated, MAX(lowest) AS lowest, MAX(highest) AS highest,
    MAX(slowest) AS slowest, MAX(fastest) AS fastest, {_SUMS}
FROM spans AS s JOIN nights AS n
ON n.device_id = s.device_id AND end_unix_s > until_s - 2 * {WEEK_S} AND end_unix_s <= until_s
WHERE start_unix_s >= from_s AND {_JUDGED_NIGHT}
GROUP BY place, simulated, {_WEEK}"""
# Only a week beyond some limit can be a change, and few are.
_UNUSUAL_WEEKS = f"""SELECT place, simulated, end_s, judged_s, af_s, rated_s, bpm_seconds
FROM ({_WEEKS}) AS weeks
WHERE 100 * af_s NOT BETWEEN lowest * judged_s AND highest * judged_s
OR bpm_seconds NOT BETWEEN slowest * rated_s AND fastest * rated_s"""


@dataclass(frozen=True, slots=True)
class KnownAf:
    who: str
    at_s: float
    baseline: Baseline


def marked(store: ClinicStore, key: str | None = None) -> dict[str, KnownAf]:
    """Everybody's, or one case's; by key."""
    rows = store.query(
        f"""SELECT case_key, who, at_unix_s, {_BASELINE} FROM known_af
        WHERE until_unix_s = ? {"AND case_key = ?" if key else ""}""",
        [FAR_S, key] if key else [FAR_S],
    )
    found = (tuple(row.values()) for row in rows)
    return {row[0]: KnownAf(row[1], row[2], Baseline(*row[3:])) for row in found}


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
        f"SELECT {_SUMS} FROM nights WHERE {theirs} AND {_JUDGED_NIGHT} GROUP BY device_id, id",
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
    """Also to take a new baseline. Call it within a transaction, after `reviews.lock`."""
    store.query("DELETE FROM known_af WHERE case_key = ?", [case.key])
    limits = map(reviews.finite, (baseline.limit_s, *baseline.rate_limits))
    store.query(
        f"""INSERT INTO known_af (case_key, who, at_unix_s, until_unix_s, {_BASELINE},
        limit_s, slowest_bpm, fastest_bpm) VALUES ({", ".join("?" * 12)})""",
        [case.key, who, now_s, FAR_S, *astuple(baseline), *limits],
    )
    _changed(store, case, now_s, who, f"Marked as known AF. Baseline: {words}.")


def unmark(store: ClinicStore, case: Case, now_s: float, *, who: str) -> None:
    """The AF that it kept quiet, and that nobody reviewed, then waits."""
    store.query("DELETE FROM known_af WHERE case_key = ?", [case.key])
    _changed(store, case, now_s, who, "Removed the mark of known AF.")


def weekly_changes(
    store: ClinicStore, uses: Sequence[Use], known: dict[str, KnownAf]
) -> Iterator[tuple[Use, Concern]]:
    """Of two weeks, counted back from the newest night so that none lapses in a silence."""
    newest = [
        (use, use.night)
        for use in uses
        if use.key in known and use.night and use.night.end_s > known[use.key].baseline.end_s
    ]
    spans = []
    for use, night in newest:
        baseline = known[use.key].baseline
        limits = *baseline.burden_limits, *baseline.rate_limits
        spans.append((use.gateway.device_id, use.from_s, night.end_s + 1.0, *limits))
    for row in over_spans(store, _UNUSUAL_WEEKS, spans, more=", lowest, highest, slowest, fastest"):
        place, simulated, *sums = row.values()
        (use, night), week = newest[place], Judged(*sums)
        if simulated == night.simulated:
            for kind, value in changes(known[use.key].baseline, week):
                bounds = week.end_s - WEEK_S, week.end_s
                yield use, Concern(kind, use.gateway.device_id, *bounds, severity=value)


def _changed(store: ClinicStore, case: Case, now_s: float, who: str, what: str) -> None:
    reviews.work_out_again(store, case.periods)
    # The audit trail outlasts an erasure, so there it is a review like any other.
    reviews.add(store, case, [], now_s, who=who, what=what)
