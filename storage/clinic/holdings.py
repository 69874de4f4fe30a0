"""Who has, or had, each gateway, and how much the clinic holds of that time."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from storage.clinic import ClinicStore, cases
from storage.clinic.cases import FAR_S, Case, Period
from storage.clinic.homes import Home, all_homes, find_home
from storage.clinic.pages import CaseNights


@dataclass(frozen=True, slots=True)
class Stored:
    """Counted as the pages list them, so two recordings of the same hours count once."""

    nights: int  # naps and empty nights are not counted
    af_episodes: int
    notices: int
    last_night: str | None  # its date
    first_start_s: float | None  # of any record; None if there is none


@dataclass(frozen=True, slots=True)
class Holding:
    """An assignment, or a stretch of a home's time with no patient."""

    period: Period
    patient: str | None
    home: Home
    stored: Stored

    @property
    def is_current(self) -> bool:
        return self.period.until_s == FAR_S and self.home.retired_unix_s is None


def stored(store: ClinicStore, case: Case) -> Stored:
    source = CaseNights(store, case)
    rows, episodes, notices = source.rows(), source.episodes(), source.notices()
    nights = [row for row in rows if row.kind == "night"]
    starts_s = [row.start_unix_s for row in rows] + [row.start_s for row in episodes]
    first_s = min([*starts_s, *(row.start_s for row in notices)], default=None)
    last_night = max((row.date for row in nights if row.date), default=None)
    return Stored(len(nights), len(episodes), len(notices), last_night, first_s)


def holdings(store: ClinicStore, *, everything: bool, only: str | None = None) -> list[Holding]:
    """The current ones; with `everything`, also those that ended, and retired homes."""
    now_s = time.time()
    homes = [find_home(store, now_s, only)] if only else all_homes(store, now_s)
    return [each for home in homes for each in _of_home(store, home, everything=everything)]


def _of_home(store: ClinicStore, home: Home, *, everything: bool) -> Iterator[Holding]:
    held = cases.assignments(store, home.device_id)
    owners: dict[Period, str | None] = {cases.period_of(each): each.patient for each in held}
    owners |= dict.fromkeys(cases.periods_between(home.device_id, held))
    periods = sorted(owners, key=lambda period: period.from_s)
    for period in periods if everything else periods[-1:]:
        holding = Holding(period, owners[period], home, stored(store, Case((period,))))
        tells = holding.patient or holding.stored.first_start_s is not None or not held
        if holding.is_current or (everything and tells):
            yield holding


def begun_before(store: ClinicStore, device_id: str, at_s: float, *, lasting_to_s: float) -> bool:
    """Whether a night or an episode of the home began before `at_s`, and reaches `lasting_to_s`."""
    asked = "WHERE device_id = ? AND start_unix_s < ? AND end_unix_s > ?"
    return any(
        store.query(f"SELECT 1 FROM {table} {asked} LIMIT 1", [device_id, at_s, lasting_to_s])
        for table in ("nights", "af_episodes")
    )
