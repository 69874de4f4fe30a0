"""The words of a clinic's daily count. They name no patient and no home."""

from collections.abc import Mapping
from dataclasses import dataclass

from estimators.night.clock import Clock
from gateway.outbound.messages.delivery import Message
from gateway.present import wording
from storage.clinic.homes import SILENT_S
from storage.clinic.listening import Listening

SENDER = "Nightbeat clinic"
_CATCHING_UP_S = 900  # after an outage, a gateway can take ten minutes to try again
_LABELS = {
    "check_now": "Check on them now",
    "tell_doctor": "For the doctor",
    "fix_equipment": "Check the equipment",
    "none": "For information",
}
_SEE_LIST = "See the clinic’s list."
_DAILY = "This comes once a day. If it fails to, check Nightbeat."


@dataclass(frozen=True, slots=True)
class Waiting:
    counts: Mapping[str, int]  # rows of the clinic's list, by their most pressing action
    listening: Listening | None
    last_heard_s: float | None  # from any home


def count_message(waiting: Waiting, clock: Clock, now_s: float, *, health_detail: bool) -> Message:
    total, doubt = sum(waiting.counts.values()), _doubt(waiting, clock, now_s)
    lines = [doubt] if doubt else []
    if total:
        heading = f"{'At least ' if doubt else ''}{total:,} waiting for review"
        if health_detail:
            lines += [f"{label}: {waiting.counts.get(key, 0):,}" for key, label in _LABELS.items()]
        lines.append(_SEE_LIST)
    elif doubt:
        heading = "Not known what waits"
    else:
        heading = "Nothing waits for review"
    is_pressing = doubt or (waiting.counts.get("check_now") if health_detail else total)
    body = "\n".join([*lines, _DAILY])
    return Message(_title(heading, clock, now_s), body, "warning" if is_pressing else "info")


def no_count_message(clock: Clock, now_s: float) -> Message:
    """The cause is left to the log, as it names the database."""
    body = (
        "Nightbeat cannot use the clinic’s database, so it cannot count what waits, and new "
        "records may not be stored. See the receiver’s log. The count follows once it can."
    )
    return Message(_title("Not known what waits", clock, now_s), body, "warning")


def _title(heading: str, clock: Clock, now_s: float) -> str:
    return f"{heading} ({SENDER}, {wording.dated_moment(clock, now_s)})"


def _doubt(waiting: Waiting, clock: Clock, now_s: float) -> str | None:
    """Why more may wait than the database holds."""
    listening, cure = waiting.listening, "See the receiver’s log."
    if listening is None or not listening.lasts(now_s):
        since = f" since {wording.dated_moment(clock, listening.last_s)}" if listening else ""
        return f"The receiver has not been hearing the broker{since}, so nothing arrives. {cure}"
    if now_s - listening.since_s < _CATCHING_UP_S:
        since = wording.dated_moment(clock, listening.since_s)
        return (
            f"The receiver has been hearing the broker only since {since}, so the homes may have "
            "more to send. Look at the list later."
        )
    if waiting.last_heard_s is None:
        return "No home has been heard from yet."
    if (age_s := now_s - waiting.last_heard_s) > SILENT_S:
        return f"No home has been heard from for {wording.age(age_s)}. Check the broker."
    return None
