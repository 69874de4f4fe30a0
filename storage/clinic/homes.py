"""What the clinic knows of one home's gateway."""

from dataclasses import dataclass

from storage.clinic import ClinicStore
from storage.clinic.cases import FAR_S, Period
from storage.records.schema import BODIES

SILENT_S = 1.5 * 86_400  # the daily sign of life, and half a day's grace
_MOST_KINDS = 10


@dataclass(frozen=True, slots=True)
class Home:
    device_id: str
    last_heard_unix_s: float | None  # None if it has never connected
    silent: bool  # also if it has never connected
    retired_unix_s: float | None


def find_home(store: ClinicStore, now_s: float, device_id: str) -> Home:
    (row,) = store.query(
        """SELECT (SELECT last_heard_unix_s FROM homes WHERE device_id = ?) AS heard_s,
        (SELECT retired_unix_s FROM enrolments WHERE device_id = ?) AS retired_s""",
        [device_id, device_id],
    )
    silent = row["heard_s"] is None or row["heard_s"] < now_s - SILENT_S
    return Home(device_id, row["heard_s"], silent, row["retired_s"])


def all_homes(store: ClinicStore, now_s: float) -> list[Home]:
    rows = store.query("SELECT device_id FROM homes UNION SELECT device_id FROM enrolments")
    return [
        find_home(store, now_s, device_id) for device_id in sorted(r["device_id"] for r in rows)
    ]


def erased_until_s(store: ClinicStore, device_id: str, before_s: float) -> float:
    """The end of the last erased span that begins before a time; far back if there is none."""
    (row,) = store.query(
        """SELECT MAX(until_unix_s) AS until_s FROM erasures
        WHERE device_id = ? AND from_unix_s < ?""",
        [device_id, before_s],
    )
    return -FAR_S if row["until_s"] is None else float(row["until_s"])


def follows_use(store: ClinicStore, period: Period, within_s: float) -> bool:
    """Whether the gateway has a night, or erased time, from shortly before a period."""
    if period.from_s == -FAR_S:
        return False
    since_s = period.from_s - within_s
    return erased_until_s(store, period.device_id, period.from_s) > since_s or bool(
        store.query(
            """SELECT 1 FROM nights WHERE device_id = ? AND end_unix_s > ? AND start_unix_s < ?
            LIMIT 1""",
            [period.device_id, since_s, period.from_s],
        )
    )


def timezone_of(store: ClinicStore, device_id: str) -> str | None:
    """That of its newest dated night, or else of its newest notice."""
    rows = store.query(
        """SELECT timezone FROM nights WHERE device_id = ? AND date IS NOT NULL
        ORDER BY end_unix_s DESC LIMIT 1""",
        [device_id],
    )
    if not rows and store.version > 1:
        rows = store.query(
            """SELECT timezone FROM notices WHERE device_id = ? AND timezone IS NOT NULL
            ORDER BY start_unix_s DESC LIMIT 1""",
            [device_id],
        )
    return rows[0]["timezone"] if rows else None


def later_kinds(store: ClinicStore, device_id: str) -> list[str]:
    """The kinds of a home's records that are kept, but that this release cannot show."""
    rows = store.query(
        f"""SELECT DISTINCT kind FROM revisions WHERE device_id = ? AND withdrawn = 0
        AND kind NOT IN ({", ".join("?" * len(BODIES))}) ORDER BY kind LIMIT {_MOST_KINDS}""",
        [device_id, *BODIES],
    )
    return [row["kind"] for row in rows]
