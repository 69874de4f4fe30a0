"""The weeks of known AF that are unlike their baseline. Each is kept until it is reviewed.

They are worked out in the transaction that changes a night, a baseline or an owner.
"""

from collections.abc import Iterator, Mapping, Sequence

from estimators.night.known_af import MOSTLY_AF_PERCENT, WEEK_S, Baseline, Judged, changes
from estimators.night.urgency import Concern
from storage.clinic import ClinicStore, reviews
from storage.clinic.cases import FAR_S
from storage.clinic.roster import Roster, Use, over_spans

# The first release sends no rate in AF, and its clinic did not keep the judged time.
_JUDGED = "COALESCE(rhythm_judged_s, end_unix_s - start_unix_s)"
_AF = f"{_JUDGED} * af_burden_percent / 100"
_BPM = (
    f"COALESCE(af_bpm, CASE WHEN af_burden_percent >= {MOSTLY_AF_PERCENT} THEN heart_mean_bpm END)"
)
SUMS = f"""MAX(end_unix_s) AS end_s, SUM({_JUDGED}) AS judged_s, SUM({_AF}) AS af_s,
    SUM(CASE WHEN {_BPM} IS NULL THEN 0 ELSE {_AF} END) AS rated_s,
    COALESCE(SUM({_AF} * {_BPM}), 0) AS bpm_seconds"""
JUDGED_NIGHT = "kind = 'night' AND date IS NOT NULL AND af_burden_percent IS NOT NULL"
_WEEK = f"CASE WHEN end_unix_s > until_s - {WEEK_S} THEN 0 ELSE 1 END"
_TWO_WEEKS = f"""SELECT place, simulated, {SUMS} FROM spans AS s JOIN nights AS n
ON n.device_id = s.device_id AND end_unix_s > until_s - 2 * {WEEK_S} AND end_unix_s <= until_s
WHERE start_unix_s >= from_s AND {JUDGED_NIGHT} GROUP BY place, simulated, {_WEEK}"""
BASELINE = "baseline_end_unix_s, lowest_percent, highest_percent, mean_bpm, longest_s"
_BASELINES = f"""SELECT case_key AS device_id, case_key, {BASELINE} FROM known_af
WHERE case_key IN ({{0}}) AND until_unix_s = {FAR_S}
UNION ALL SELECT device_id, case_key, {BASELINE}
FROM assignments AS a JOIN known_af ON case_key = patient_id
WHERE device_id IN ({{0}}) AND a.until_unix_s IS NULL"""


def of_uses(store: ClinicStore, uses: Sequence[Use]) -> Iterator[tuple[Use, Concern]]:
    by_home = {use.gateway.device_id: use for use in uses}
    asked = "SELECT device_id, case_key, kind, end_unix_s, value FROM changed_weeks"
    for device_id, key, kind, end_s, value in store.tuples(asked):
        if (use := by_home.get(device_id)) and use.key == key:
            yield use, Concern(kind, device_id, end_s - WEEK_S, end_s, severity=value)


def start_again(store: ClinicStore, device_ids: Sequence[str], now_s: float) -> None:
    """For a new baseline or owner."""
    for device_id in device_ids:
        store.query("DELETE FROM changed_weeks WHERE device_id = ?", [device_id])
    follow_nights(store, dict.fromkeys(device_ids, -FAR_S), now_s)


def follow_nights(store: ClinicStore, since_s: Mapping[str, float], now_s: float) -> None:
    """`since_s` has, by home, the start of the earliest night that came, changed or went."""
    if not since_s:
        return
    rows = store.tuples(_BASELINES.format(", ".join("?" * len(since_s))), 2 * [*since_s])
    if not (homes := sorted({row[0] for row in rows})):
        return
    uses = [use for person in Roster(store, now_s, homes).people.values() for use in person.current]
    found = list(_compared(store, uses, {row[1]: Baseline(*row[2:]) for row in rows}))
    marks = reviews.StateMarks(store, now_s, homes)
    waiting = {(week.device_id, week.kind) for use, week in found if not marks.cover(use.key, week)}
    earlier = [
        (use, week)
        for use, week in of_uses(store, uses)
        if week.reached_s <= since_s[week.device_id]  # or else it rests on a night that changed
        and (week.device_id, week.kind) not in waiting
        and not marks.cover(use.key, week)
    ]
    for device_id in homes:
        store.query("DELETE FROM changed_weeks WHERE device_id = ?", [device_id])
    for use, week in [*earlier, *found]:
        store.query(
            """INSERT INTO changed_weeks (device_id, case_key, kind, end_unix_s, value)
            VALUES (?, ?, ?, ?, ?)""",
            [week.device_id, use.key, week.kind, week.reached_s, week.severity],
        )


def _compared(
    store: ClinicStore, uses: Sequence[Use], baselines: Mapping[str, Baseline]
) -> Iterator[tuple[Use, Concern]]:
    """The changes in the two weeks up to the newest night."""
    newest = [(use, use.night) for use in uses if use.key in baselines and use.night]
    spans = [(use.gateway.device_id, use.from_s, night.end_s + 1.0) for use, night in newest]
    for row in over_spans(store, _TWO_WEEKS, spans):
        place, simulated, *sums = row.values()
        (use, night), week = newest[place], Judged(*sums)
        if simulated == night.simulated:
            for kind, value in changes(baselines[use.key], week):
                bounds = week.end_s - WEEK_S, week.end_s
                yield use, Concern(kind, use.gateway.device_id, *bounds, severity=value)
