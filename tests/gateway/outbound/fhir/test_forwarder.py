"""The forwarder against Medplum's router and validator."""

import json
from dataclasses import replace

import pytest

from storage.clinic import forwarding
from tests.gateway.outbound.fhir.relay import HANG_UP

OUTCOME = {"resourceType": "OperationOutcome", "issue": [{"diagnostics": "bad\ncode"}]}


def why(store, set_aside):
    return [night.reason for night in forwarding.unsent(store) if night.set_aside == set_aside]


def withdrawal(record, revision=2):
    return replace(record, revision=revision, withdrawn=True, body={})


def statuses(medplum):
    return [each["status"] for each in medplum.all("Observation")]


@pytest.mark.parametrize("simulated", [False, True])
def test_every_kind_of_night_is_accepted(medplum, relay, store, records, forward, simulated):
    store.put([("a", replace(record, simulated=simulated)) for record in records])
    forward()
    assert forwarding.unsent(store) == [] and len(relay.paths) == 6
    (patient,) = medplum.all("Patient")
    subjects = [each["subject"] for each in medplum.all("Observation")]
    assert subjects == 39 * [{"reference": f"Patient/{patient['id']}"}]


def test_a_lost_answer_makes_no_duplicates(medplum, relay, store, records, forward):
    store.put([(home, records[0]) for home in ("a", "b")])
    relay.fault = lambda _: len(relay.paths) in (1, 3) and HANG_UP
    forward(3)
    assert (len(medplum.all("Patient")), len(medplum.all("Observation"))) == (2, 26)
    assert forwarding.unsent(store) == []


def test_a_night_that_is_cut_off_half_way_waits_and_is_completed(
    medplum, relay, store, records, forward
):
    store.put([("a", records[0])])
    relay.fault = lambda _: len(relay.paths) == 2 and (503, {})
    forward()
    assert len(medplum.all("Observation")) == 7 and "503" in why(store, set_aside=False)[0]
    forward()
    assert len(medplum.all("Observation")) == 13 and forwarding.unsent(store) == []


def test_a_correction_updates_and_a_withdrawal_retracts(medplum, store, records, forward):
    store.put([("a", records[2])])
    forward()
    assert "possible_af" in json.dumps(medplum.all("Observation"))
    store.put([("a", replace(records[2], revision=2, body=records[0].body))])
    forward()
    found = medplum.all("Observation")
    assert len(found) == 13 and "possible_af" not in json.dumps(found)
    store.put([("a", withdrawal(records[2], 3))])
    forward()
    assert statuses(medplum) == 13 * ["entered-in-error"]
    assert not any({"valueQuantity", "component"} & set(o) for o in medplum.all("Observation"))


@pytest.mark.parametrize("lenient", [False, True])
def test_a_refused_observation_is_named_and_keeps_a_withdrawal_from_no_other(
    medplum, relay, store, records, forward, lenient
):
    """The lenient server answers 200, and refuses within the answer."""
    medplum = relay.medplum = medplum.lenient() if lenient else medplum
    store.put([("a", records[0])])
    forward()
    doubled = medplum.all("Observation")[0]
    del doubled["id"]
    medplum.post(doubled, "/Observation")
    store.put([("a", withdrawal(records[0]))])
    forward()
    assert statuses(medplum) == ["final", *12 * ["entered-in-error"], "final"]
    assert why(store, set_aside=True) == [
        "Only 12 of its 13 Observations were written, and not in_bed_s. "
        "The server answered 400 (Conditional PUT matched multiple resources)."
    ]


def test_an_entry_that_met_a_rate_limit_is_tried_again(relay, store, records, forward):
    entries = [{"response": {"status": status}} for status in [*7 * ["201 Created"], "429"]]
    relay.fault = lambda _: (200, {"type": "transaction-response", "entry": entries})
    store.put([("a", records[0])])
    forward()
    assert "429" in why(store, set_aside=False)[0]


@pytest.mark.parametrize(("status", "set_aside"), [(422, True), (500, False)])
def test_one_bad_night_blocks_no_other(medplum, relay, store, records, forward, status, set_aside):
    for record in records:
        store.put([("a", record)])
    relay.fault = lambda text: records[0].id in text and (status, OUTCOME)
    forward(2)
    assert len(medplum.all("Observation")) == 26
    (reason,) = why(store, set_aside)
    assert reason.startswith(f"The server answered {status} (bad code).")


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ((307, {}), "Redirects are not followed"),
        ((200, "Please sign in"), "did not confirm"),
        ((400, "a proxy's page"), "Check that 'url'"),
        ((401, OUTCOME), "'token_file'"),
        ((503, {}), "server's log"),
    ],
)
def test_a_servers_trouble_keeps_the_night_waiting(
    relay, store, records, forward, caplog, answer, words
):
    store.put([("a", records[0])])
    relay.fault = lambda _: answer
    first_s, _, third_s = forward(3)
    assert 1 <= first_s <= 2 and 4 <= third_s <= 8
    assert relay.paths == 3 * ["/r4"] and words in why(store, set_aside=False)[0]
    assert words in caplog.text and "secret" not in caplog.text


def test_nothing_goes_to_an_unverified_server(relay, store, records, forward, caplog):
    store.put([("a", records[0])])
    forward(ca_file=None)
    assert "not trusted" in caplog.text and not relay.paths


def test_a_token_of_two_lines_is_not_sent(relay, store, records, forward, caplog):
    store.put([("a", records[0])])
    relay.settings.token_file.write_text("secret\nmore")
    forward()
    assert "holds no token" in caplog.text and not relay.paths


def test_a_night_with_no_date_is_set_aside(relay, store, records, forward, caplog):
    store.put([("a", replace(records[0], body=records[0].body | {"date": None}))])
    forward()
    assert "--start" in caplog.text and not relay.paths and why(store, set_aside=True)
