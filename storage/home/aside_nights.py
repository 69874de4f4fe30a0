"""The stored nights that were set aside as somebody else's."""

from dataclasses import dataclass, field

from estimators.night.clock import Clock
from estimators.night.entered import Entered
from estimators.night.notices import Notice
from estimators.night.set_aside import lies_within, notice_in_place_of
from estimators.night.spans import Bounds
from storage.home.store import Store


@dataclass(frozen=True, slots=True)
class AsideNight:
    recording_id: int
    key: str  # its recording's
    bounds: Bounds
    timezone: str
    simulated: bool
    live: bool
    notice: Notice  # which stands in its place


@dataclass(frozen=True, slots=True)
class Aside:
    nights: list[AsideNight] = field(default_factory=list)
    spans: list[Bounds] = field(default_factory=list)  # those entered, and those of the nights

    def holds(self, start_s: float, end_s: float | None) -> bool:
        """Whether a dated notice or episode is left out."""
        return lies_within(self.spans, start_s, end_s)


def find_aside(store: Store, entered: Entered) -> Aside:
    if not (spans := entered.spans("aside")):
        return Aside()
    with store.reading():
        rows = store.db.execute(
            """SELECT id, key, n.start_unix_s, end_unix_s, kind, n.timezone, n.simulated, live
            FROM nights AS n JOIN recordings ON id = recording_id
            WHERE start_known AND end_unix_s > ? AND n.start_unix_s < ? ORDER BY 3, id""",
            [spans[0][0], max(end_s for _, end_s in spans)],
        ).fetchall()
    nights = [
        AsideNight(
            number,
            key,
            (start_s, end_s),
            zone,
            bool(simulated),
            bool(live),
            notice_in_place_of(kind, (start_s, end_s), Clock(zone)),
        )
        for number, key, start_s, end_s, kind, zone, simulated, live in rows
        if entered.is_set_aside(start_s, end_s)
    ]
    return Aside(nights, [*spans, *(night.bounds for night in nights)])
