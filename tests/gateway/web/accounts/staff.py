"""A clinic with one patient, its page, and the commands that its operator gives."""

import io
import json
import shlex
import sys
from functools import cache

import pytest

from gateway.cli import main
from gateway.web.app import create_app
from gateway.web.password import hash_password
from gateway.web.settings import Settings
from storage.clinic import accounts, open_clinic

PASSWORD, SINGLE = "blåbær til kvelds", "the single password"
PATIENT = "MRN-4711"
hashed = cache(hash_password)  # it is slow on purpose
on_both = pytest.mark.parametrize("empty_clinic", ["sqlite", "postgres"], indirect=True)


class Clinic:
    def __init__(self, database, folder, capsys):
        self.database, self.folder, self._capsys = database, folder, capsys
        self.config = folder / "clinic.toml"
        self.config.write_text(f'database = "{database}"\n[mqtt]\nhost = "127.0.0.1"\n')
        self.password_file = None

    def set_single_password(self):
        self.password_file = self.folder / "hash"
        self.password_file.write_text(hashed(SINGLE))
        self.config.write_text(self.config.read_text() + '[web]\npassword_file = "hash"\n')

    def add(self, name):
        with open_clinic(self.database) as store, store.transaction():
            assert accounts.add(store, name, hashed(PASSWORD))

    def page(self, **more):
        more = {"clinic": self.database, "password_file": self.password_file} | more
        return create_app(Settings(self.folder / "unused", **more))

    def command(self, line, typed=""):
        """What it printed, or its error."""
        self._capsys.readouterr()
        with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stopped:
            patch.setattr(sys, "argv", ["nightbeat", *shlex.split(line), f"--config={self.config}"])
            patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(typed.encode())))
            main()
        return stopped.value.code or self._capsys.readouterr().out

    def trail(self, options="", *, fields=("who", "action", "what")):
        rows = json.loads(self.command(f"audit --json {options}"))
        return [tuple(row[name] for name in fields) for row in rows]


def sign_in(page, name="", password=PASSWORD):
    browser = page.test_client()
    form = {"password": password} | ({"username": name} if name else {})
    assert browser.post("/login", data=form).status_code == 303
    return browser


def is_let_in(browser, **options):
    return {200: True, 303: False, 401: False}[browser.get("/homes/bed-01/", **options).status_code]
