"""A clinic whose homes send constructed records, and somebody who works through its list."""

import copy
import html
import re
import time
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from estimators.night.notices import Notice
from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage import ids
from storage.clinic import assigning, open_clinic
from storage.clinic.triage import waiting_counts
from storage.records.bodies import notice_body
from storage.records.record import Record
from tests.gateway.web import clinics, homes
from tests.gateway.web.lives import words

MIN, HOUR, DAY = 60, 3600, 86_400
NOON_S = 1_770_804_000  # 12:00 in Helsinki, after the constructed night


@cache
def _night_body():
    with TemporaryDirectory() as folder:
        homes.record(Path(folder) / "home.db", homes.Sleep())
        return clinics.records_of(Path(folder) / "home.db")[0].body


def night(days_later=0, *, burden=0.0, bpm=None, judged_s=8 * HOUR, changed=False, simulated=False):
    body = copy.deepcopy(_night_body())
    body["recording_start_unix_s"] += days_later * DAY
    body["timeline"]["start_unix_s"] += days_later * DAY
    body["date"] = str(date.fromisoformat(body["date"]) + timedelta(days_later))
    body["figures"]["af_burden_percent"] = {"value": burden, "basis_s": judged_s, "reason": None}
    if bpm:
        body["figures"]["heart_af_bpm"] = {"value": bpm, "basis_s": HOUR, "reason": None}
    if changed:
        usual = {"median": 50, "low": 46, "high": 54, "nights": 9}
        body["changes"] = [{"figure": "heart_resting_bpm", "value": 70, "usual": usual}]
    id = ids.night_id("run", int(body["recording_start_unix_s"] + body["start_s"]))
    return Record("night", id, 0, simulated, False, body)


def episode(from_s, length_s, bpm=None, *, run="run"):
    """Times count from `NOON_S`. With no rate, it is as the first release sends it."""
    start_s = NOON_S + from_s
    body = {"start_unix_s": start_s, "end_unix_s": start_s + length_s, "likelihood": 0.9}
    body |= {"night_id": None, "irregular": None, "regular": None}
    if bpm:
        body["rates"] = {"lowest_bpm": bpm - 9, "mean_bpm": bpm, "highest_bpm": bpm + 9}
        body["timezone"] = homes.TIMEZONE
    return clinics.record("episode", ids.episode_id(run, start_s), body)


def notice(kind, from_s, length_s=None, text="It happened.", *, run="run", **more):
    start_s = NOON_S + from_s
    told = Notice(kind, "", start_s, None if length_s is None else start_s + length_s, text)
    body = notice_body(told, homes.TIMEZONE) | more
    return clinics.record("notice", ids.notice_id(run, told), body)


def pause(from_s, seconds):
    text = f"The heartbeat seemed to pause, for up to {seconds} seconds; worth showing to a doctor."
    return notice("pause", from_s, seconds, text)


def withdrawn(record):
    return clinics.record(record.kind, record.id, {})


class Nurse:
    """With `monkeypatch`, the clock stands at `NOON_S` until `wait` moves it."""

    def __init__(self, database, monkeypatch=None):
        self.database, self.store = database, open_clinic(database)
        self.now_s, self._revision = NOON_S, 0
        if monkeypatch:
            monkeypatch.setattr(time, "time", lambda: float(self.now_s))
        self.client = create_app(Settings(Path("unused"), clinic=database)).test_client()

    def receive(self, device_id, *records, ago_s=0):
        self._revision += 1
        sent = [
            (device_id, Record(r.kind, r.id, self._revision, r.simulated, r.withdrawn, r.body))
            for r in records or [clinics.life()]
        ]
        self.store.put(sent, float(self.now_s - ago_s))

    def wait(self, seconds, *heard):
        """These homes go on sending calm nights."""
        self.now_s += seconds
        for device_id in heard:
            self.receive(device_id, night((self.now_s - NOON_S) // DAY))

    def assign(self, device_id, patient, from_s):
        with self.store.transaction():
            assigning.assign(self.store, device_id, patient, float(NOON_S + from_s), self.now_s)

    def retire(self, device_id):
        with self.store.transaction():
            assigning.retire(self.store, device_id, float(self.now_s), self.now_s)

    def page(self, path):
        response = self.client.get(path)
        assert response.status_code == 200, words(response.text)
        return response.text

    def _listed(self, query):
        found = re.findall(r'<li id="row-.*?</li>', self.page(f"/?{query}"), re.DOTALL)
        return {html.unescape(re.search("<bdi>(.*?)</bdi>", row)[1]): row for row in found}

    def rows(self, query=""):
        """The words of each, by name and in order."""
        return {name: words(row) for name, row in self._listed(query).items()}

    def waiting(self):
        names = list(self.rows("show=attention"))
        assert sum(waiting_counts(self.store, self.now_s).values()) == len(names)
        return names

    def links(self, name, query=""):
        """A row's: to the person, to what is most pressing, and last to their reviews."""
        return [html.unescape(x) for x in re.findall('href="(.*?)"', self._listed(query)[name])]

    def form(self, path, button):
        """Its address and its fields."""
        forms = re.findall(r"<form .*?</form>", self.page(path), re.DOTALL)
        form = next(form for form in forms if f">{button}" in form)
        fields = re.findall(r'name="(\w+)" value="(.*?)"', form)
        address = html.unescape(re.search('action="(.*?)"', form)[1])
        return address, {name: html.unescape(value) for name, value in fields}

    def send(self, form, **typed):
        return self.client.post(form[0], data=form[1] | typed)

    def press(self, path, button, **typed):
        response = self.send(self.form(path, button), **typed)
        assert response.status_code == 303, words(response.text)
        return response.location

    def reviews_of(self, name, query=""):
        return f"{self.links(name, query)[0].partition('?')[0]}reviews"

    def review(self, name, **typed):
        return self.press(self.reviews_of(name), "Mark all", **typed)
