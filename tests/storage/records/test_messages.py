import json
import random
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from estimators.night.figure_catalogue import FIGURES
from estimators.night.notices import Notice
from estimators.night.views import EpisodeView, Timeline
from storage.figure_columns import FIGURE_COLUMNS
from storage.home.pages import open_source
from storage.records import messages as records
from storage.records import schema
from storage.records.bodies import episode_body, night_body, notice_body
from storage.records.messages import Ack, Refusal, decode_ack, decode_record
from storage.records.published import published
from storage.records.received import night_of
from storage.records.record import Record
from storage.records.values import Misfit, known_part
from tests.gateway.web import homes

SCHEMAS = Path(__file__).parents[3] / "docs" / "schema"
PUBLISHED = Draft202012Validator(json.loads((SCHEMAS / "record-1.json").read_text()))
FIRST_PUBLISHED = Draft202012Validator(
    json.loads((Path(__file__).parent / "version_1" / "record-1.json").read_text())
)
SECOND_PUBLISHED = Draft202012Validator(
    json.loads((Path(__file__).parent / "version_2" / "record-1.json").read_text())
)
NOTICE = Notice("sensor_quiet", "bed", 1_770_000_000.5, None, "No readings.")
# The first release does not know these, and so lets them hold anything.
ADDED_FIELDS = {
    "state",
    "away",
    "partial",
    "partial_figures",
    "coverage",
    "heart_pauses",
    "account",
    "fine_stage",
    "rates",
    "nightbeat_version",
}
ADDED_FIELDS |= {"action", "timezone", *(FIGURES.keys() - FIGURE_COLUMNS)}
ODD_VALUES = [None, True, False, 0, 1, 1.0, -1, 0.5, 61, 401, 1e18, 10**30, [], [1], {}, {"a": 1}]
ODD_VALUES += ["", "a", "a\n", "a\0", "\ud800", "A b", "é😀", "x" * 501, "night", "moving"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("home") / "home.db"
    homes.record(path, homes.Sleep(af=((190, 237),), exits=((262, 330),), name="Aino Virtanen"))
    with open_source(path) as source:
        id = source.newest().id
        return source.night(id), source.timeline(id), source.episode(id, 0)


@pytest.fixture
def sent(stored):
    night, timeline, episode = stored
    bodies = {
        "night": night_body(night, timeline),
        "episode": episode_body("1-a", episode),
        "notice": notice_body(NOTICE),
        "life": {"sent_unix_s": 1_770_000_000, "version": "1.0", "waiting": 0},
    }
    return {
        kind: json.loads(Record(kind, "1-a", 7, False, False, body).encode())
        for kind, body in bodies.items()
    }


def decode(message):
    return decode_record(json.dumps(message).encode())


def refusal(payload):
    with pytest.raises(Refusal) as caught:
        decode_record(payload if isinstance(payload, bytes) else json.dumps(payload).encode())
    return caught.value


def test_the_published_schemas_are_the_ones_enforced():
    for name, enforced in published().items():
        Draft202012Validator.check_schema(enforced)
        assert json.loads((SCHEMAS / name).read_text()) == enforced


def test_real_records_fit_the_schema_and_arrive_unchanged(stored, sent):
    night, timeline, episode = stored
    for message in sent.values():
        PUBLISHED.validate(message)
        SECOND_PUBLISHED.validate(message)
        assert json.loads(decode(message).encode()) == message
    body = decode(sent["night"]).body
    assert night.notices
    assert night_of(body) == replace(night, name="")
    assert Timeline.from_dict(body["timeline"]) == timeline
    assert EpisodeView.from_dict(decode(sent["episode"]).body) == episode


def test_the_first_release_accepts_a_night_that_has_later_kinds_of_notice(tmp_path):
    homes.record(tmp_path / "home.db", homes.Sleep(unreadable=((25, 255),), beats=False))
    with open_source(tmp_path / "home.db") as source:
        night, timeline = source.night(source.newest().id), source.timeline(source.newest().id)
    assert "not_measured" in [notice.kind for notice in night.notices]
    record = Record("night", "a", 1, False, False, night_body(night, timeline))
    FIRST_PUBLISHED.validate(json.loads(record.encode()))
    assert night_of(decode_record(record.encode()).body).notices == night.notices


def test_a_night_with_no_date_is_accepted(stored):
    body = night_body(replace(stored[0], start_known=False), stored[1])
    assert decode_record(Record("night", "a", 1, False, False, body).encode()).body["date"] is None


def test_no_name_is_sent(stored, sent):
    assert stored[0].name == "Aino Virtanen"
    assert "Aino" not in json.dumps(sent)


def test_fields_of_a_later_gateway_are_kept_and_change_nothing_else(sent):
    night = sent["night"]
    expected = night_of(decode(night).body)
    body = night["body"]
    for place in (night, body, body["figures"], body["timeline"], body["figures"]["pauses"]):
        place["later"] = [1e300, "\0"]
    PUBLISHED.validate(night)
    assert json.loads(decode(night).encode()) == night
    assert night_of(decode(night).body) == expected


def test_a_withdrawn_record_keeps_no_body(sent):
    assert decode({**sent["night"], "withdrawn": True}).body == {}


def test_a_night_is_simulated_if_either_field_says_so(sent):
    assert decode({**sent["night"], "simulated": True}).body["simulated"]
    sent["night"]["body"]["simulated"] = True
    assert decode(sent["night"]).simulated


@pytest.mark.parametrize(
    ("path", "value", "named"),
    [
        ("format", 2, "update"),
        ("simulated", "yes", "simulated must be a valid boolean"),
        ("body.kind", "A b", "body.kind holds a character"),
        ("body.sensor_s.Ann Example", {}, "body.sensor_s.<key> holds"),
        ("body.timeline.heart_bpm.99", float("nan"), "heart_bpm.99"),
        ("body.timeline.moving_s.99", True, "moving_s.99"),
        ("body.timeline.af", [], "different lengths"),
        ("body.figures.pauses.value", float("inf"), "pauses.value"),
        ("body.figures.af_burden_percent.value", 101, "af_burden_percent"),
        ("body.notices.0.text", "a\0", "notices.0.text"),
        ("body.recording_start_unix_s", 1e12, "recording_start_unix_s"),
        ("body.end_s", 1e9, "end_s"),
        ("body.af_episodes.0.end_s", 1e6, "af_episodes"),
        ("body.timezone", "Europe/Nowhere", "timezone"),
        ("body.date", "2026-02-30", "date"),
        ("body.date", "2031-02-11", "date"),
        ("body.end_utc", "2026-02-11T25:00:00Z", "end_utc"),
        ("body.padding", "x" * records.MAX_BYTES, "size limit"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_refusal_names_its_cause_and_its_record(sent, path, value, named):
    place = message = sent["night"]
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in parents:
        place = place[key]
    place[last] = value
    refused = refusal(message)
    assert named in refused.reason
    assert decode_ack(refused.ack.encode()) == Ack(message["kind"], "1-a", 7, False, refused.reason)


def test_a_body_that_cannot_be_parsed_is_still_answered(sent):
    whole = decode(sent["life"]).encode()
    deep = whole.partition(b'"body":')[0] + b'"body":' + b"[" * 100_000 + b"]" * 100_000 + b"}"
    for payload in (deep, whole[:-9], whole.replace(b"1.0", b"\xff")):
        assert refusal(payload).ack.revision == 7


@pytest.mark.parametrize("payload", [b"", b"[]", b"{}", b"null", b"\xff", b"9" * 5000])
def test_junk_is_refused_without_an_answer(payload):
    assert refusal(payload).ack is None
    assert decode_ack(payload) is None


def places(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def has_its_shape(message):
    try:
        envelope = known_part(schema.Envelope, message)
        if not envelope["withdrawn"] and message["kind"] in schema.BODIES:
            known_part(schema.BODIES[message["kind"]], message["body"])
    except Misfit:
        return False
    return True


@pytest.mark.parametrize("kind", schema.BODIES)
@pytest.mark.slow
def test_the_validator_agrees_with_the_schema_and_with_the_first_releases(sent, kind):
    rng, message, verdicts = random.Random(kind), sent[kind], set()
    for place, key in places(message):
        if isinstance(place[key], list):
            del place[key][3:]  # jsonschema is slow
    everywhere = list(places(message))
    added = {(id(place), key) for place, key in everywhere if key in ADDED_FIELDS}
    added |= {
        (id(p), k)
        for place, key in everywhere
        if key in ADDED_FIELDS
        for p, k in places(place[key])
    }
    figures, gaps = message["body"].get("figures"), message["body"].get("timeline", {}).get("gap")
    for _ in range(250):
        place, key = rng.choice(everywhere)
        before, place[key] = place[key], rng.choice(ODD_VALUES)
        if isinstance(place, dict) and rng.random() < 0.1:
            del place[key]
        verdicts.add(fits := PUBLISHED.is_valid(message))
        assert has_its_shape(message) == fits, message
        # Only a figure that is left out, and a word that is new, are accepted beyond the first.
        if fits != FIRST_PUBLISHED.is_valid(message) and (id(place), key) not in added:
            is_new_word = key in ("kind", "figure") or place is gaps
            assert fits
            assert is_new_word or (place is figures and key not in place)
        with suppress(Refusal):
            decode(message)
            assert fits
        place[key] = before
    assert verdicts == {True, False}


def test_any_reason_makes_an_ack_that_can_be_read():
    published = Draft202012Validator(json.loads((SCHEMAS / "ack-1.json").read_text()))
    for reason in (None, "two\nlines", "x" * 900):
        payload = Ack("night", "a", 1, reason is None, reason).encode()
        published.validate(json.loads(payload))
        assert decode_ack(payload).stored == (reason is None)


def test_only_a_well_formed_topic_names_a_home():
    assert records.device_of(records.records_topic("bed-01")) == "bed-01"
    for device_id in ("", "a/b", "+", "é", "a" * 65):
        assert records.device_of(records.records_topic(device_id)) is None


def test_reading_records_loads_no_numpy():
    code = "import sys, storage.records.messages; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
