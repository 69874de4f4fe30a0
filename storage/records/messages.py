"""The messages between a gateway and its clinic, and their topics. Loads no numpy."""

import json
import re
from dataclasses import asdict, dataclass
from typing import Any

from estimators.night.night import Night
from estimators.night.notices import Notice
from estimators.night.views import EpisodeView, Timeline
from storage.records.consistency import check_consistency
from storage.records.record import FORMAT, Held, Record, Version
from storage.records.schema import ACK, ADDRESS, BODIES, ENVELOPE
from storage.records.shapes import Misfit

__all__ = [
    "MAX_BYTES",
    "Ack",
    "Record",
    "Refusal",
    "acks_topic",
    "decode_ack",
    "decode_record",
    "device_of",
    "episode_body",
    "night_body",
    "night_of",
    "notice_body",
    "records_topic",
]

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
                week: [dict(zip(ADDRESS.shapes, version, strict=True)) for version in versions]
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
    """A record that the pages can show, without fields not known here. Raises only `Refusal`."""
    if len(payload) > MAX_BYTES:
        reason = f"the message has {len(payload)} bytes, over the size limit of {MAX_BYTES}"
        raise _refusal(reason, _head(payload))
    if (message := _parse(payload)) is None:
        raise _refusal("the message is not a JSON object in UTF-8", _head(payload))
    if type(later := message.get("format")) is int and later > FORMAT:
        raise _refusal(f"the clinic reads only format {FORMAT}; update its Nightbeat", message)
    try:
        known = ENVELOPE.read(message)
        body = {} if known["withdrawn"] else _read_body(known["kind"], message["body"])
    except Misfit as misfit:
        raise _refusal(str(misfit), message) from None
    simulated = known["simulated"] or body.get("simulated", False)
    if "simulated" in body:  # if either says so, it must never pass for a person's night
        body["simulated"] = simulated
    return Record(
        known["kind"], known["id"], known["revision"], simulated, known["withdrawn"], body
    )


def decode_ack(payload: bytes) -> Ack | None:
    try:
        ack = ACK.read(_parse(payload) if len(payload) <= MAX_BYTES else None)
    except Misfit:
        return None
    held = Held(**ack["held"]) if "held" in ack else None
    weeks = {week: list(map(_version, listed)) for week, listed in ack.get("weeks", {}).items()}
    return Ack(*_version(ack), ack["result"] == "stored", ack["reason"], held, weeks or None)


def _version(address: dict[str, Any]) -> Version:
    return address["kind"], address["id"], address["revision"]


def night_body(night: Night, timeline: Timeline) -> dict[str, Any]:
    body = night.as_dict()
    del body["name"]  # a recording's name is often a person's
    origin_s = night.recording_start_s
    return {**body, "recording_start_unix_s": origin_s, "timeline": timeline.as_dict()}


def episode_body(night_id: str | None, view: EpisodeView) -> dict[str, Any]:
    return {"night_id": night_id, **view.as_dict()}


def notice_body(notice: Notice) -> dict[str, Any]:
    return {
        "kind": notice.kind,
        "subject": notice.subject,
        "start_unix_s": notice.start_s,
        "end_unix_s": notice.end_s,
        "text": notice.text,
    }


def night_of(body: dict[str, Any]) -> Night:
    return Night.from_dict({**body, "name": ""}, body["recording_start_unix_s"])


def _read_body(kind: str, value: object) -> dict[str, Any]:
    try:
        body: dict[str, Any] = BODIES[kind].read(value)
        check_consistency(kind, body)
    except Misfit as misfit:
        raise misfit.under("body") from None
    return body


def _parse(payload: bytes) -> dict[str, Any] | None:
    try:
        message = json.loads(payload.decode())
    except (ValueError, RecursionError):
        return None
    return message if type(message) is dict else None


def _head(payload: bytes) -> dict[str, Any] | None:
    """The fields before the body, so that the sender learns which record to set aside."""
    head, found, _ = payload[:_HEAD_BYTES].partition(b'"body"')
    return _parse(head + b'"body":0}') if found else None


def _refusal(reason: str, message: dict[str, Any] | None) -> Refusal:
    try:
        address = ADDRESS.read(message)
    except Misfit:
        return Refusal(reason)
    return Refusal(reason, Ack(**address, stored=False, reason=reason))
