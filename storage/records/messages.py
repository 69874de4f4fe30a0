"""The messages between a gateway and its clinic, and their topics. Loads no numpy."""

import json
import re
from dataclasses import asdict, dataclass
from typing import Any

from pydantic_core import from_json

from storage.records import schema
from storage.records.consistency import check_consistency
from storage.records.record import FORMAT, Held, Record, Version
from storage.records.values import Misfit, known_part

MAX_BYTES = 256_000
_HEAD_BYTES = 512  # holds every field before the body
_LONGEST_REASON = 500
_TOPIC = re.compile(r"nightbeat/v1/([A-Za-z0-9_-]{1,64})/(?:records|acks)")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\ud800-\udfff]")


@dataclass(frozen=True, slots=True)
class Ack:
    """The clinic's answer: it has committed this revision or a later one, or never will."""

    kind: str
    id: str
    revision: int
    stored: bool
    reason: str | None = None
    held: Held | None = None
    weeks: dict[str, list[Version]] | None = None  # for a sign of life: what differs

    def encode(self) -> bytes:
        message: dict[str, Any] = {
            "format": FORMAT,
            "kind": self.kind,
            "id": self.id,
            "revision": self.revision,
            "result": "stored" if self.stored else "refused",
            "reason": _UNPRINTABLE.sub(" ", self.reason or "")[:_LONGEST_REASON] or None,
        }
        if self.held:
            message["held"] = asdict(self.held)
        if self.weeks:
            message["weeks"] = {
                week: [
                    {"kind": kind, "id": id, "revision": revision}
                    for kind, id, revision in versions
                ]
                for week, versions in self.weeks.items()
            }
        return json.dumps(message, separators=(",", ":")).encode()


class Refusal(Exception):
    """`ack` is None if the message does not even say which record it is."""

    def __init__(self, reason: str, ack: Ack | None = None) -> None:
        super().__init__(reason)
        self.reason, self.ack = reason, ack


def records_topic(device_id: str) -> str:
    return f"nightbeat/v1/{device_id}/records"


def acks_topic(device_id: str) -> str:
    return f"nightbeat/v1/{device_id}/acks"


def device_of(topic: str) -> str | None:
    match = _TOPIC.fullmatch(topic)
    return match[1] if match else None


def decode_record(payload: bytes) -> Record:
    """A record that the pages can show, with all that is not known here. Raises only `Refusal`."""
    if len(payload) > MAX_BYTES:
        reason = f"the message has {len(payload)} bytes, over the size limit of {MAX_BYTES}"
        raise _refusal(reason, _head(payload))
    if (message := _parse(payload)) is None:
        raise _refusal("the message is not a JSON object in UTF-8", _head(payload))
    if type(sent_format := message.get("format")) is int and sent_format > FORMAT:
        raise _refusal(f"the clinic reads only format {FORMAT}; update its Nightbeat", message)
    try:
        known = known_part(schema.Envelope, message)
        body = {} if known["withdrawn"] else message["body"]
        simulated = known["simulated"]
        if not known["withdrawn"] and known["kind"] in schema.BODIES:
            _check_body(known["kind"], body)
            if known["kind"] == "night":  # if either says so, it must never pass for a person's
                simulated = body["simulated"] = simulated or body["simulated"]
    except Misfit as misfit:
        raise _refusal(str(misfit), message) from None
    later = {name: value for name, value in message.items() if name not in known}
    return Record(*_version(known), simulated, known["withdrawn"], body, later)


def decode_ack(payload: bytes) -> Ack | None:
    try:
        ack = known_part(schema.AckFields, _parse(payload) if len(payload) <= MAX_BYTES else None)
    except Misfit:
        return None
    held = Held(**ack["held"]) if "held" in ack else None
    weeks = {week: list(map(_version, listed)) for week, listed in ack.get("weeks", {}).items()}
    return Ack(*_version(ack), ack["result"] == "stored", ack["reason"], held, weeks or None)


def _version(address: dict[str, Any]) -> Version:
    return address["kind"], address["id"], address["revision"]


def _check_body(kind: str, body: dict[str, Any]) -> None:
    try:
        check_consistency(kind, known_part(schema.BODIES[kind], body))
    except Misfit as misfit:
        raise misfit.under("body") from None


def _parse(payload: bytes) -> dict[str, Any] | None:
    try:
        # It refuses deep nesting, which could be stored but not read back.
        message = from_json(payload)
    except ValueError:
        return None
    return message if type(message) is dict else None


def _head(payload: bytes) -> dict[str, Any] | None:
    """The fields before the body, so that the sender learns which record to set aside."""
    head, found, _ = payload[:_HEAD_BYTES].partition(b'"body"')
    return _parse(head + b'"body":0}') if found else None


def _refusal(reason: str, message: dict[str, Any] | None) -> Refusal:
    try:
        address = known_part(schema.Address, message)
    except Misfit:
        return Refusal(reason)
    return Refusal(reason, Ack(**address, stored=False, reason=reason))
