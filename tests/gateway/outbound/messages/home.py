"""A database that is given notices, and a reader who takes whatever is due."""

from dataclasses import replace
from datetime import date

from estimators.events import Epoch, State
from estimators.night.notices import Notice
from gateway.common.credentials import SecretUrl
from gateway.outbound.messages.composer import Composer, Home
from gateway.outbound.messages.ledger import Ledger
from gateway.outbound.messages.settings import Recipient
from storage.home import Store
from storage.home.notices import put_notices
from storage.home.recording import RecordingInfo, StoredRecording
from tests.gateway.web.lives import ZONE, at

DAY = date(2026, 2, 11)
MIDNIGHT = at(DAY, "00:00")
MINUTE, HOUR = 60, 3600


class Bedroom:
    def __init__(self, path, *, live=True, simulated=False):
        self.path = path
        key = "live:bed-01" if live else "a file"
        self._info = RecordingInfo(key, "bed-01", 0.0, ZONE.key, True, simulated, live)
        with Store.open(path) as store, store.writing():
            self._id = StoredRecording.create(store, self._info).id

    def write(self, change):
        with Store.open(self.path) as store:
            store.db.execute("PRAGMA synchronous = OFF")
            with store.writing():
                change(store)

    def notice(self, kind, start_s, end_s=None, subject="", *, in_place_of_s=None):
        notice = Notice(kind, subject, float(start_s), end_s, f"Words about {kind}.")
        rows = {(self._id, kind, subject, start_s): notice}
        if in_place_of_s is not None:
            rows[self._id, kind, subject, in_place_of_s] = None
        self.write(lambda store: put_notices(store, rows))

    def watch(self, start_s, end_s, state=State.READING):
        lies = 30 * (state == State.READING)
        read = {"in_bed_s": lies, "heart_s": lies, "heart_bpm": 60.0 if lies else None}
        epochs = [
            Epoch(t_s, 30, **read, sensor_s={("bed", state): 30})
            for t_s in range(round(start_s), round(end_s), 30)
        ]
        self.write(lambda store: StoredRecording(store, self._id, self._info).add(epochs, 0))


class Reader:
    """Has been a recipient since `since_s`. The service restarts before each look."""

    def __init__(self, path, since_s=MIDNIGHT - HOUR, **settings):
        self.recipient = Recipient("phone", SecretUrl("json://127.0.0.1/"), **settings)
        self.home = Home("bed-01", path, ZONE.key)
        self.at_first = self.messages(since_s)

    def messages(self, now_s):
        ledger = Ledger("phone", self.home.database, now_s)
        composer, messages = Composer(self.recipient, self.home, ledger), []
        while due := composer.next_due(now_s):
            messages.append(due.message)
            assert len(messages) < 9
            ledger.note(due.told)
            if due.morning_date:
                ledger.state = replace(ledger.state, morning_date=due.morning_date)
        ledger.save(now_s)
        return messages

    def titles(self, now_s):
        return [message.title.removesuffix(" (bed-01)") for message in self.messages(now_s)]
