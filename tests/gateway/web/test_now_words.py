"""What Now, its route in the API and the first title say."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from importlib.resources import files

import pytest
from flask import render_template_string

from gateway.recording.status import SensorStatus, Status
from gateway.web import context
from gateway.web.app import create_app
from gateway.web.settings import Settings

BED = SensorStatus(role="bed", link="tcp", state="empty", connected=True)
EMPTY = Status(
    timezone="Europe/Helsinki",
    in_bed=False,
    in_bed_age_s=1.23,
    in_bed_for_s=2100,
    in_bed_since_unix_s=datetime(2026, 2, 11, 0, 14, tzinfo=UTC).timestamp(),
    in_bed_change_seen=True,
    heart_bpm=70,
    heart_age_s=3,
    sensors=(BED,),
)


@pytest.fixture
def app(tmp_path):
    return create_app(Settings(tmp_path / "night.db"))


@pytest.fixture
def get(app, monkeypatch):
    def get(path, **changes):
        monkeypatch.setattr(context, "status", lambda: replace(EMPTY, **changes))
        return app.test_client().get(path)

    return get


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "The bed has been empty since 02:14 (35 min)."),
        ({"in_bed_change_seen": False}, "empty at least since 02:14 (35 min)."),
        ({"in_bed_for_s": 26 * 3600}, "since 02:14 on Wed 11 Feb (26 h 00 min)."),
        ({"in_bed_since_unix_s": None, "in_bed_change_seen": False}, "empty for at least 35 min."),
        ({"in_bed": True}, "Somebody has been in the bed since 02:14"),
        (
            {"sensors": (replace(BED, state="someone_else"),)},
            "The sleeper has been out since 02:14",
        ),
        (
            {"in_bed": True, "heart_bpm": None, "sensors": (replace(BED, state="no_signs"),)},
            "finds no heartbeat or breathing",
        ),
        ({"in_bed": None, "sensors": ()}, "There is no bed sensor."),
        ({"in_bed": None, "sensors": (replace(BED, connected=False),)}, "is not connected."),
        ({"in_bed": None, "sensors": (replace(BED, state="flat"),)}, "no usable signal."),
        ({"heart_age_s": None}, "Age not known"),
    ],
)
def test_now_says_no_more_than_is_known(get, changes, words):
    assert words in " ".join(get("/now", **changes).text.split())


@pytest.mark.parametrize("in_bed", [True, False, None])
def test_a_sensors_row_never_contradicts_the_heading(get, in_bed):
    assert ("bed empty" in get("/now", in_bed=in_bed).text) == (in_bed is False)


def test_the_api_gives_each_age_and_withholds_them_with_the_readings(get):
    times = {
        "in_bed_age_s": 1.2,
        "in_bed_for_s": 2100,
        "in_bed_since_unix_s": EMPTY.in_bed_since_unix_s,
        "in_bed_change_seen": True,
        "heart_age_s": 3,
        "breaths_age_s": None,
    }
    assert times.items() <= get("/api/v1/now").json.items()
    assert dict.fromkeys(times).items() <= get("/api/v1/now", running=False).json.items()


def test_the_title_begins_with_what_the_content_marks_as_open(app):
    page = """{% extends "base.html" %}{% block title %}Now{% endblock %}{% block content %}
        <p data-trouble data-says="Not recording">{{ markup }}</p>
        <p data-notice="1" data-says="{{ markup }}"></p>{% endblock %}"""
    with app.test_request_context("/now"):
        html = render_template_string(page, markup='</title> data-says="x"')
    assert re.search("<title>(.*)</title>", html)[1] == (
        "(2) Not recording · &lt;/title&gt; data-says=&#34;x&#34; · Now · Nightbeat"
    )


def test_the_scripts_use_no_syntax_that_ios_13_lacks():
    scripts = [p for p in (files("gateway.web") / "static").iterdir() if p.name.endswith(".js")]
    assert scripts
    for script in scripts:
        assert not re.search(r"\?\.|\?\?|\|\|=|&&=|\(\?<|\d_\d", script.read_text()), script.name
