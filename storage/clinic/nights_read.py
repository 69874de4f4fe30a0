"""How many of each home's recent nights were read. A date with no night counts against it."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta

from storage.clinic import ClinicStore
from storage.clinic.cases import FAR_S

DATES = 14
_DAY_S = 86_400
_EPOCH = date(1970, 1, 1)
# The indexes `nights_read` and `nights_away` have these conditions, word for word.
_IS_READ = "kind = 'night' AND heart_mean_bpm IS NOT NULL"
_IS_WHOLE = " AND (partial IS NULL OR partial = 0)"
_IS_AWAY = """body LIKE '%"away":true%'"""
# CROSS JOIN keeps SQLite to a look-up for each home, however many years of nights there are.
_READ = f"""SELECT h.device_id, COUNT(DISTINCT n.date) AS dates, MIN(n.date) AS first_date,
    MAX(n.simulated) AS simulated
FROM homes AS h LEFT JOIN assignments AS a ON a.device_id = h.device_id AND a.until_unix_s IS NULL
CROSS JOIN nights AS n WHERE n.device_id = h.device_id AND n.date >= ? AND n.date <= ?
AND n.start_unix_s >= COALESCE(a.from_unix_s, {-FAR_S}) AND {{is_read}} GROUP BY h.device_id"""
_AWAY = f"""SELECT DISTINCT date, device_id FROM nights AS away
WHERE {_IS_AWAY} AND date >= ? AND date <= ? AND kind IN ('night', 'empty') AND NOT EXISTS (
    SELECT 1 FROM nights WHERE device_id = away.device_id AND date = away.date
    AND {_IS_READ}{_IS_WHOLE})"""


@dataclass(frozen=True, slots=True)
class NightsRead:
    read: int
    due: int  # the dates on which a night was to be expected
    away: int  # dates with none read that are left out of those
    simulated: bool


class RecentNights:
    """Those of the dates up to yesterday by UTC, whose mornings are over in every time zone."""

    def __init__(self, store: ClinicStore, now_s: float) -> None:
        self._last = int(now_s // _DAY_S) - 1  # dates are kept as days since 1970
        self._first = self._last - DATES + 1
        dates = [(_EPOCH + timedelta(days)).isoformat() for days in (self._first, self._last)]
        is_read = _IS_READ + (_IS_WHOLE if store.version > 1 else "")
        self._read = {r["device_id"]: r for r in store.query(_READ.format(is_read=is_read), dates)}
        self._away: defaultdict[str, list[int]] = defaultdict(list)
        for row in store.query(_AWAY, dates) if store.version > 1 else ():
            self._away[row["device_id"]].append(_days(row["date"]))

    def of(self, device_id: str, began_s: float) -> NightsRead:
        """Nights are due from its first that was read, or else from the second date after it began.

        The date after may be only hours later, in the east.
        """
        first = max(int(began_s // _DAY_S) + 2, self._first)
        if row := self._read.get(device_id):
            first = min(first, _days(row["first_date"]))
        away = sum(day >= first for day in self._away.get(device_id, ()))
        due = max(self._last - first + 1 - away, 0)
        return NightsRead(row["dates"] if row else 0, due, away, bool(row and row["simulated"]))


def _days(iso: str) -> int:
    return (date.fromisoformat(iso) - _EPOCH).days
