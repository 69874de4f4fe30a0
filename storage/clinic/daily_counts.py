"""Which of the clinic's recipients have had a date's count. The receivers agree on it here."""

from datetime import date, timedelta
from typing import Literal

from storage.clinic import ClinicStore

_CLAIM_S = 120.0  # longer than a delivery can take; then its receiver is taken to have died
_ENTER = """INSERT INTO daily_counts (recipient, sent_date) VALUES (?, ?)
ON CONFLICT (recipient) DO UPDATE SET recipient = excluded.recipient"""  # which locks the row


def claim(
    store: ClinicStore, recipient: str, day: date, now_s: float, *, also_if_new: bool
) -> Literal["ours", "another's", "sent"]:
    """If it is ours to send, `settle` afterwards."""
    # Another receiver's date may be one ahead. One further ahead came from a wrong clock.
    sent_dates = day.isoformat(), (day + timedelta(days=1)).isoformat()
    with store.transaction():
        store.query(_ENTER, [recipient, None if also_if_new else day.isoformat()])
        (row,) = store.query("SELECT * FROM daily_counts WHERE recipient = ?", [recipient])
        if row["sent_date"] in sent_dates:
            return "sent"
        if row["claimed_unix_s"] is not None and abs(now_s - row["claimed_unix_s"]) < _CLAIM_S:
            return "another's"
        store.query(
            "UPDATE daily_counts SET claimed_unix_s = ? WHERE recipient = ?", [now_s, recipient]
        )
    return "ours"


def settle(store: ClinicStore, recipient: str, sent: date | None) -> None:
    """Gives up the claim. With no date nothing was sent, and any receiver may try."""
    with store.transaction():
        store.query(
            """UPDATE daily_counts SET claimed_unix_s = NULL, sent_date = COALESCE(?, sent_date)
            WHERE recipient = ?""",
            [sent.isoformat() if sent else None, recipient],
        )
