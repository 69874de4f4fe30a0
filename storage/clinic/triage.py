"""A clinic's list of homes, those that need attention first."""

import json
from dataclasses import dataclass, fields
from typing import Any

from estimators.night.notice_catalogue import NOTICES
from storage.clinic import ClinicStore
from storage.clinic.cases import ID
from storage.listing import CLOCK_SLACK_S

_DAY_S = 86_400
_NEW_S = 7 * _DAY_S  # a clinic that looks once a week misses nothing
_SILENT_S = 1.5 * _DAY_S  # the daily sign of life, and half a day's grace
_NO_NIGHT_S = 3 * _DAY_S  # longer than a weekend away
_FLAGS = ("new_af", "changed", "silent", "notice", "no_night")  # the most pressing first

# AF is new by when it arrived, since a home may have been offline for weeks.
# What is simulated counts only while the home is shown as simulated.
# Each subquery goes by an index that starts with the home, so no table of records is scanned.
_HOMES = f"""WITH seen AS MATERIALIZED (
    SELECT h.device_id, h.last_heard_unix_s, n.date, n.asleep_s, n.heart_resting_bpm,
    n.breathing_events_per_hour, {{partial}} AS partial, {{partial_figures}} AS partial_figures,
    COALESCE(n.simulated, 0) AS simulated, COALESCE(n.changed, 0) AS changed,
    COALESCE((SELECT 1 FROM revisions WHERE device_id = h.device_id AND kind = 'episode'
        AND withdrawn = 0 AND simulated <= COALESCE(n.simulated, 0)
        AND received_unix_s > ? LIMIT 1), 0) AS new_af,
    CASE WHEN h.last_heard_unix_s < ? THEN 1 ELSE 0 END AS silent,
    COALESCE((SELECT 1 FROM notices WHERE device_id = h.device_id AND start_unix_s > ?
        AND kind NOT IN ('af', 'change') AND simulated <= COALESCE(n.simulated, 0)
        AND (end_unix_s IS NULL OR end_unix_s > ? OR kind IN ({{for_doctor}}))
        LIMIT 1), 0) AS notice,
    CASE WHEN COALESCE(n.end_unix_s, h.first_heard_unix_s) < ? THEN 1 ELSE 0 END AS no_night
    FROM homes AS h LEFT JOIN nights AS n ON n.device_id = h.device_id AND n.id = (
        SELECT id FROM nights WHERE device_id = h.device_id AND end_unix_s < ?
        AND kind = 'night' AND date IS NOT NULL ORDER BY end_unix_s DESC LIMIT 1)
    WHERE {{condition}})
    SELECT *, COUNT(*) OVER () AS total,
    SUM(CASE WHEN {" + ".join(_FLAGS)} > 0 THEN 1 ELSE 0 END) OVER () AS flagged
    FROM seen ORDER BY {" DESC, ".join(_FLAGS)} DESC, device_id LIMIT ? OFFSET ?"""


@dataclass(frozen=True, slots=True)
class Home:
    """`date`, the figures, `partial`, `simulated` and `changed` are of its newest dated night."""

    device_id: str
    last_heard_unix_s: float
    date: str | None
    asleep_s: float | None
    heart_resting_bpm: float | None
    breathing_events_per_hour: float | None
    partial: bool
    partial_figures: list[str] | None  # None if the first release stored the night
    simulated: bool
    new_af: bool
    changed: bool
    silent: bool
    notice: bool
    no_night: bool


@dataclass(frozen=True, slots=True)
class HomePage:
    """The counts are of all the homes that match, or 0 if the page is past their end."""

    homes: list[Home]
    total: int
    needing_attention: int


def list_homes(store: ClinicStore, now_s: float, search: str, limit: int, offset: int) -> HomePage:
    """Those whose id holds `search`, in any case; those that need attention first."""
    if not ID.fullmatch(search):
        return HomePage([], 0, 0)
    pattern = f"%{search.lower().replace('_', '!_')}%"
    return _homes(store, now_s, "LOWER(h.device_id) LIKE ? ESCAPE '!'", pattern, limit, offset)


def _homes(
    store: ClinicStore, now_s: float, condition: str, value: str, limit: int, offset: int
) -> HomePage:
    ages_s = (_NEW_S, _SILENT_S, _NEW_S, _DAY_S, _NO_NIGHT_S, -CLOCK_SLACK_S)
    values = [*(now_s - age_s for age_s in ages_s), value, limit, offset]
    for_doctor = ", ".join(
        f"'{k}'" for k, entry in NOTICES.items() if entry.action == "tell_doctor"
    )
    later = {
        column: f"n.{column}" if store.version > 1 else "NULL"
        for column in ("partial", "partial_figures")
    }
    rows = store.query(_HOMES.format(condition=condition, for_doctor=for_doctor, **later), values)
    homes = [_home(row) for row in rows]
    return HomePage(homes, rows[0]["total"], rows[0]["flagged"]) if rows else HomePage([], 0, 0)


def _home(row: dict[str, Any]) -> Home:
    values = {field.name: row[field.name] for field in fields(Home)}
    values.update((name, bool(row[name])) for name in ("simulated", "partial", *_FLAGS))
    values["partial_figures"] = json.loads(row["partial_figures"] or "null")
    return Home(**values)


def waiting_counts(store: ClinicStore, now_s: float) -> dict[str, int]:
    """The number of rows whose most pressing need is each of these."""
    homes = list_homes(store, now_s, "", 10**9, 0).homes
    return {
        "check_now": 0,
        "tell_doctor": sum(home.new_af for home in homes),
        "fix_equipment": sum(home.silent and not home.new_af for home in homes),
        "none": sum(home.changed and not (home.silent or home.new_af) for home in homes),
    }
