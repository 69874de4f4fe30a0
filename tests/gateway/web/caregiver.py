"""Somebody who fills in the page's forms, without a browser."""

import re

from estimators.night.notice_thresholds import Thresholds
from gateway.recording.entry_intake import take_in
from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.home import Store
from storage.home.pages import open_source
from tests.gateway.web.lives import words


class Caregiver:
    def __init__(self, database, **settings):
        self.database = database
        self.client = create_app(Settings(database, **settings)).test_client()

    def token(self):
        return re.search(r'name="csrf_token" value="(\w+)"', self.client.get("/settings").text)[1]

    def send(self, path, **fields):
        return self.client.post(path, data={"csrf_token": self.token(), **fields})

    def save(self, path, **fields):
        response = self.send(path, **fields)
        assert response.status_code == 303, words(response.text)
        return response.location

    def read(self, path):
        response = self.client.get(path)
        assert response.status_code == 200, words(response.text)
        return words(response.text)

    def json(self, path):
        return self.client.get(f"/api/v1{path}").json

    def night_id(self, day):
        with open_source(self.database) as source:
            return source.rows_with_repeats(str(day), str(day))[0].id

    @property
    def entered(self):
        with open_source(self.database) as source:
            return source.entered

    def take_in(self):
        """As the service does."""
        with Store.open(self.database) as store:
            take_in(store, Thresholds())
