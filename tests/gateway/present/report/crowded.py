"""A year's report with as much on its first page as there can be."""

from datetime import date, timedelta

from estimators.night.entered import Entered, Entry
from gateway.present.report import choice
from storage.home import Store
from storage.home.pages import StoredNights
from tests.gateway.web import homes, lives
from tests.gateway.web.lives import at

LAST = date(2026, 2, 11)
NOTES = 40


def record(path):
    """Hundreds of episodes, of which one is by day and one has not ended; and much else."""
    homes.record(
        path,
        homes.Sleep(LAST - timedelta(300), simulated=True, beats=False),
        homes.Sleep(LAST - timedelta(200), af=((10, 470),), exits=(), unreadable=((300, 304),)),
        homes.Sleep(LAST - timedelta(100), beats=False),
    )
    life = lives.ordinary(LAST, 4, sources=("bed", "wrist"))
    life.end_s = at(LAST, "06:00")
    for start_s, _ in life.in_bed[1:]:
        life.af += [(t_s, t_s + 60) for t_s in range(start_s + 600, start_s + 21_600, 240)]
        life.pauses += [(start_s + 120, start_s + 124.5)]
    noon_s = at(LAST - timedelta(1), "13:00")
    life.af += [(noon_s, noon_s + 3000), (at(LAST, "05:00"), life.end_s)]
    life.pauses += [(noon_s + 7200, noon_s + 7207.5)]
    life.exits = [(at(LAST - timedelta(1), "05:00"), at(LAST - timedelta(1), "06:00"))]
    lives.live(path, life, running=True)
    return path


def document(path, letters, days_ago=0, days=365):
    """The name and the notes are as long as may be, and spelt with `letters`."""
    last = LAST - timedelta(days_ago)
    name, text = ((letters * 500)[:length] for length in (100, 500))
    entries = [
        Entry("setting", "name", {"value": name}),
        Entry("setting", "born", {"value": "1941-09-24"}),
        Entry(
            "aside",
            "guest",
            {},
            (at(LAST - timedelta(4), "22:30"), at(LAST - timedelta(3), "07:00")),
        ),
        *(
            Entry("note", str(n), {"date": str(last - timedelta(n)), "text": text})
            for n in range(NOTES)
        ),
    ]
    with Store.one_moment(path) as store:
        source = StoredNights(store, Entered.of(entries))
        return choice.of_range(source, str(last - timedelta(days)), str(last))
