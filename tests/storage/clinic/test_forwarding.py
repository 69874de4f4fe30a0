from dataclasses import replace

from storage.clinic import forwarding, open_clinic
from storage.clinic.cases import Period
from tests.storage.clinic.test_clinic_store import database, night, withdrawn

__all__ = ["database"]


def offers(store):
    return [forwarding.offer_of(store, key) for key in forwarding.waiting(store, 9)]


def test_a_night_that_never_came_is_not_withdrawn_from_the_fhir_server(database):
    with open_clinic(database) as store:
        for record in (withdrawn(2), night(1)):
            store.put([("a", record)])
        forwarding.offer_again(store, Period("a"))
        assert forwarding.resend_all(store) == 0 and offers(store) == []


def test_a_correction_that_comes_during_forwarding_is_forwarded_too(database):
    with open_clinic(database) as store:
        store.put([("a", night(1))])
        (first,) = offers(store)
        store.put([("a", night(2))])
        forwarding.mark_forwarded(store, first)
        (second,) = offers(store)
        assert (first.record, second.record) == (night(1), night(2))
        forwarding.set_aside(store, second, "no\0such patient")
        store.put([("a", night(2))])
        assert offers(store) == [] and forwarding.unsent(store)[0].reason == "no such patient"
        store.put([("a", withdrawn(3))])
        assert [offer.record for offer in offers(store)] == [withdrawn(3)]


def test_only_the_periods_real_nights_are_offered_again(database):
    start_s = night().body["recording_start_unix_s"]
    simulated = replace(night(id="simulated"), simulated=True)
    with open_clinic(database) as store:
        store.put([("a", night()), ("a", simulated), ("b", night())])
        for offer in offers(store):
            forwarding.mark_forwarded(store, offer)
        forwarding.offer_again(store, Period("a", until_s=start_s))
        forwarding.offer_again(store, Period("a", from_s=start_s + 1))
        assert forwarding.waiting(store, 9) == []
        forwarding.offer_again(store, Period("a", start_s, start_s + 1))
        assert forwarding.waiting(store, 9) == [("a", "n")]
