"""One gateway: nine nights of one person, the last with AF, and then nine of another."""

import json
import re
from datetime import date
from pathlib import Path

from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.clinic import open_clinic
from storage.home import Store, outbox
from storage.records.messages import decode_record
from tests.gateway.web import clinics
from tests.gateway.web.homes import Sleep, earlier, record

FIRST = [*earlier(8), Sleep(af=((190, 237),))]  # the last ends on 11 February
SECOND = earlier(9, before=date(2026, 2, 21), bpm=80)


def records(folder):
    """All that the gateway sends. It takes the two for one person."""
    record(folder / "home.db", *FIRST, *SECOND)
    with Store.open(folder / "home.db") as store:
        return [decode_record(outbox.record(store, v).encode()) for v in outbox.waiting(store)]


class Clinic:
    def __init__(self, nightbeat, database):
        self._nightbeat, self.database = nightbeat, database
        Path("clinic.toml").write_text(f'database = "{database}"\n[mqtt]\nhost = "127.0.0.1"\n')
        self.page = create_app(Settings(Path(), clinic=database)).test_client()

    def receive(self, sent, device_id="bed-01"):
        clinics.put(self.database, {device_id: sent})

    def homes(self, line):
        code, out, err = self._nightbeat(f"homes {line} --config clinic.toml")
        assert code == 0, err
        return out

    def refuses(self, line):
        before = self.listed("--all")
        code, _, err = self._nightbeat(f"homes {line} --config clinic.toml")
        assert code == 1 and self.listed("--all") == before
        return err

    def listed(self, options=""):
        return json.loads(self.homes(f"list {options} --json"))

    def counts(self, options="--all"):
        return [(r["patient"], r["nights"], r["af_episodes"]) for r in self.listed(options)]

    def query(self, sql, *values):
        with open_clinic(self.database, read_only=True) as store:
            return store.query(sql, values)

    def address_of(self, patient):
        (row,) = self.query("SELECT id FROM patients WHERE reference = ?", patient)
        return f"/patients/{row['id']}/"

    def pages_from(self, address):
        """Every page of one person's that links lead to, by address."""
        pages, waiting = {}, [address]
        while waiting:
            if (next_address := waiting.pop()) not in pages:
                response = self.page.get(next_address)
                assert response.status_code == 200, next_address
                pages[next_address] = response.text
                links = re.findall(r'href="(/(?:homes|patients|unassigned)/[^"#]*)', response.text)
                waiting += [
                    link.replace("&amp;", "&")
                    for link in links
                    if not re.search("format=pdf|period=|month=2026-(0[4-9]|1)", link)
                ]
        return pages
