"""Removes all that the clinic holds of one patient, or of a home's time with none."""

import math

from storage import ids
from storage.clinic import ClinicStore, enrolments, roster
from storage.clinic.cases import FAR_S, Case, Period
from storage.clinic.reviews import erase_reviews
from storage.clinic.rows import TABLES


def erase(store: ClinicStore, case: Case, now_s: float) -> None:
    """Call it within a transaction, after `cases.lock`. A gateway they still have is retired."""
    erase_reviews(store, case)
    for period in case.periods:
        _keep_out(store, period, _delete_records(store, period), now_s)
        if period.until_s == FAR_S:
            enrolments.retire(store, period.device_id, now_s)
    roster.copy_newest_nights(store, case.device_ids)
    if case.patient_id:
        store.query("DELETE FROM assignments WHERE patient_id = ?", [case.patient_id])
        store.query("DELETE FROM patients WHERE id = ?", [case.patient_id])


def _delete_records(store: ClinicStore, period: Period) -> list[float]:
    """Gives their starts. Their revisions go too, as an id tells when an episode began."""
    device_id, starts_s = period.device_id, []
    stored = {
        (kind, row["id"]): row["start_unix_s"]
        for kind, table in TABLES.items()
        for row in store.query(
            f"SELECT id, start_unix_s FROM {table} WHERE device_id = ?", [device_id]
        )
    }
    for row in store.query(
        "SELECT kind, id, received_unix_s FROM revisions WHERE device_id = ? AND kind != 'life'",
        [device_id],
    ):
        known = stored.get((row["kind"], row["id"])), ids.start_of(row["id"])
        start_s = next((t_s for t_s in known if t_s is not None), row["received_unix_s"])
        if period.holds(device_id, start_s):
            starts_s.append(float(start_s))
            store.query(
                "DELETE FROM revisions WHERE device_id = ? AND kind = ? AND id = ?",
                [device_id, row["kind"], row["id"]],
            )
    theirs, bounds = Case((period,)).condition()
    for table in TABLES.values():
        store.query(f"DELETE FROM {table} WHERE {theirs}", bounds)
    return starts_s


def _keep_out(store: ClinicStore, period: Period, starts_s: list[float], now_s: float) -> None:
    """The span with no end stops where the gateway's next use begins. The others never change."""
    spans = [(period.from_s, period.until_s)]
    if period.until_s == FAR_S:
        past_s = [math.floor(t_s) + 1.0 for t_s in starts_s if t_s <= now_s]
        edge_s = max(past_s, default=period.from_s)
        misdated = [(t_s - 1, t_s + 1) for t_s in starts_s if t_s > now_s]  # by a wrong clock
        spans = [(period.from_s, edge_s), (edge_s, FAR_S), *misdated]
    for from_s, until_s in spans:
        if from_s < until_s:
            store.query(
                "INSERT INTO erasures (device_id, from_unix_s, until_unix_s) VALUES (?, ?, ?)",
                [period.device_id, from_s, until_s],
            )
