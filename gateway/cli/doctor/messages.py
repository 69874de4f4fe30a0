"""The recipients and the heartbeat. Nothing is sent: a ping would pass for a sign of life."""

import time
from contextlib import suppress

from gateway.cli.doctor.finding import Finding, Section, failure, note, ok
from gateway.outbound.heartbeat.ping import usable_url
from gateway.outbound.heartbeat.settings import Heartbeat
from gateway.outbound.messages.delivery import DeliveryError, check
from gateway.outbound.messages.settings import Recipient
from gateway.present.wording import age
from gateway.service.config import Config
from storage import StorageError
from storage.home.messages import RecipientState, read_recipients

_TRY = "Try it with `nightbeat notify --test --config FILE`."
_NO_CREDENTIAL = (
    "Its URL is not checked: only systemd has it.",
    "To check it, set CREDENTIALS_DIRECTORY to the folder of the URL's file.",
)


def check_messages(config: Config, *, in_service: bool) -> list[Section]:
    states: dict[str, RecipientState] = {}
    with suppress(StorageError):  # the check of the storage says why
        states = {state.name: state for state in read_recipients(config.database)}
    sections = [
        Section(f"Recipient {each.name}", [_recipient(each, states.get(each.name), in_service)])
        for each in config.recipients
    ]
    if config.heartbeat:
        sections.append(Section("Heartbeat", [_heartbeat(config.heartbeat)]))
    return sections


def _recipient(recipient: Recipient, state: RecipientState | None, in_service: bool) -> Finding:
    if not recipient.url.only_systemd_has_it:
        try:
            check(recipient.url)
        except DeliveryError as error:
            return failure("messages", "Nothing can be sent.", error, _TRY)
    if state and state.url_problem and in_service:  # it may be another user, with other rights
        return failure("messages", "The service can send nothing.", state.url_problem, _TRY)
    if state and state.failure:
        lead = f"Messages have failed for {_since(state.failing_since_s)}."
        return failure("messages", lead, state.failure, _TRY)
    if recipient.url.only_systemd_has_it:
        return note("messages", *_NO_CREDENTIAL)
    if state is None and in_service:
        advice = "Run `sudo systemctl restart nightbeat` to take up the change."
        return note("messages", "The running service does not know this recipient.", advice)
    if state is None or state.delivered_s is None:
        return note("messages", "Its URL is understood. The service has sent it nothing yet.", _TRY)
    return ok("messages", f"The last message was handed over {_since(state.delivered_s)} ago.")


def _heartbeat(heartbeat: Heartbeat) -> Finding:
    if heartbeat.url.only_systemd_has_it:
        return note("heartbeat", *_NO_CREDENTIAL)
    try:
        usable_url(heartbeat.url)
    except OSError as error:
        return failure("heartbeat", "Nothing can be pinged.", error, "Check [heartbeat].")
    return ok("heartbeat", "Its URL is understood. The monitoring site shows whether pings arrive.")


def _since(unix_s: float | None) -> str:
    return age(max(time.time() - (unix_s or time.time()), 0))
