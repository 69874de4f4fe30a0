"""What the pages say of the messages: who gets them, and whether they get through."""

import time
from dataclasses import dataclass

from gateway.present import wording
from gateway.web import context
from storage import StorageError
from storage.home.messages import RecipientState, read_recipients


@dataclass(frozen=True, slots=True)
class RecipientLine:
    name: str
    failing: bool
    says: str


def recipient_lines() -> list[RecipientLine] | None:
    """None if they cannot be read. A clinic knows nothing of a home's."""
    if context.at_clinic():
        return []
    try:
        states = read_recipients(context.database())
    except StorageError:
        return None
    return [RecipientLine(state.name, bool(state.trouble), _says(state)) for state in states]


def _says(state: RecipientState) -> str:
    last = "Nothing has been sent yet."
    if state.delivered_s is not None:
        last = f"The last message was handed over {_age(state.delivered_s)} ago."
    if state.url_problem:
        return f"Nothing can be sent. {state.url_problem}"
    if state.failure and state.failing_since_s is not None:
        return f"Failing for {_age(state.failing_since_s)}. {state.failure} Nightbeat tries again."
    return last


def _age(unix_s: float) -> str:
    return wording.age(max(time.time() - unix_s, 0))
