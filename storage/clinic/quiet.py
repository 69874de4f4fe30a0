"""How far each episode and notice may reach before it waits on the list.

`quiet_until_unix_s` follows from a record, its owner's reviews and their known AF. It is kept in
the record's row so that the list never reads what is settled. This one expression sets it, within
the transaction that changes any of the three.
"""

from estimators.night.known_af import LEAST_RATED_S
from estimators.night.review_marks import SAME_START_S
from estimators.night.urgency import EPISODE

NEVER = "-1e12"
_NEAREST_MARKS = 16  # bounds the search; a mark that is missed only leaves its record waiting


def quiet_until(table: str, r: str) -> str:
    """SQL for a record of `table`, whose columns are under the name `r`."""
    if table == "af_episodes":
        kind, subject, severity = f"'{EPISODE}'", "''", f"{r}.mean_bpm"
    else:
        kind, subject, severity = f"{r}.kind", f"{r}.subject", f"{r}.severity"
    owner = f"""COALESCE((SELECT a.patient_id FROM assignments AS a
        WHERE a.device_id = {r}.device_id AND a.from_unix_s <= {r}.start_unix_s
        AND (a.until_unix_s IS NULL OR {r}.start_unix_s < a.until_unix_s)), {r}.device_id)"""
    return f"""(SELECT COALESCE(MAX(until_s), {NEVER}) FROM (
    SELECT m.until_unix_s AS until_s FROM (
        SELECT * FROM review_marks WHERE device_id = {r}.device_id AND kind = {kind}
        AND subject = {subject} AND start_unix_s <= {r}.start_unix_s + {SAME_START_S}
        ORDER BY start_unix_s DESC, until_unix_s DESC LIMIT {_NEAREST_MARKS}) AS m
    WHERE ({r}.start_unix_s < m.reached_unix_s OR {r}.start_unix_s <= m.start_unix_s)
        AND m.simulated = {r}.simulated
        AND ({severity} IS NULL OR {severity} <= m.highest) AND m.case_key = {owner}
    UNION ALL
    SELECT {r}.start_unix_s + CASE WHEN {severity} NOT BETWEEN k.slowest_bpm AND k.fastest_bpm
        THEN {LEAST_RATED_S} ELSE k.limit_s END
    FROM known_af AS k WHERE {kind} IN ('af', '{EPISODE}') AND k.case_key = {owner}
        AND {r}.start_unix_s < k.until_unix_s) AS limits)"""
