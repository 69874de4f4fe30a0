"""A record as a row of its table. What has no column is kept as JSON."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from pydantic_core import PydanticSerializationError, to_json

from estimators.night import night_findings, urgency
from storage import ids
from storage.clinic.engine import Row, Unstorable
from storage.clinic.quiet import quiet_until
from storage.figure_columns import FIGURE_COLUMNS
from storage.records.received import night_of
from storage.records.record import Record
from storage.records.schema import LifeFields, NoticeFields

TABLES = {"night": "nights", "episode": "af_episodes", "notice": "notices"}
_LIFE = "UPDATE homes SET sent_unix_s = ?, version = ?, waiting = ? WHERE device_id = ?"
_KNOWN_FIELDS = {"notice": NoticeFields.__annotations__, "life": LifeFields.__annotations__}
_REAL = "DOUBLE PRECISION"
_PLACE = {"device_id": "TEXT", "simulated": "INTEGER", "start_unix_s": _REAL}
_QUIET_BY = {  # the columns that `quiet_until` reads
    "af_episodes": _PLACE | {"mean_bpm": _REAL},
    "notices": _PLACE | {"kind": "TEXT", "subject": "TEXT", "severity": _REAL},
}
_NEVER_S = 1e12


def later_fields(record: Record) -> str | None:
    """The part of the message that no table holds, in the message's own form."""
    rest = dict(record.later_fields)
    if record.kind not in ("night", "episode"):  # whose bodies are stored whole
        known = _KNOWN_FIELDS.get(record.kind, ())
        if body := {name: value for name, value in record.body.items() if name not in known}:
            rest["body"] = body
    return _json(rest) if rest else None


def start_of(record: Record, *, otherwise_s: float) -> float:
    """A withdrawal, or a later release's kind, has only its id to go by."""
    body = record.body
    if record.kind == "night" and not record.withdrawn:
        return float(body["recording_start_unix_s"] + body["start_s"])
    if record.kind in ("episode", "notice") and not record.withdrawn:
        return float(body["start_unix_s"])
    start_s = ids.start_of(record.id)
    return otherwise_s if start_s is None else start_s


def write_of(device_id: str, record: Record) -> tuple[str, Sequence[Any]] | None:
    """A statement and its values; None for a later release's kind, which has no table."""
    if record.kind == "life":
        life = [record.body.get(key) for key in ("sent_unix_s", "version", "waiting")]
        return _LIFE, [*life, device_id]
    if (table := TABLES.get(record.kind)) is None:
        return None
    if record.withdrawn:
        return f"DELETE FROM {table} WHERE device_id = ? AND id = ?", [device_id, record.id]
    row: Row = {"device_id": device_id, "id": record.id, "revision": record.revision}
    row |= {"simulated": int(record.simulated), **_columns(record)}
    return _upsert(table, tuple(row)), [*row.values(), *map(row.get, _QUIET_BY.get(table, ()))]


@cache
def _upsert(table: str, columns: tuple[str, ...]) -> str:
    values = ["?"] * len(columns)
    if table in _QUIET_BY:
        given = ", ".join(f"CAST(? AS {type}) AS {name}" for name, type in _QUIET_BY[table].items())
        values.append(f"(SELECT {quiet_until(table, 'r')} FROM (SELECT {given}) AS r)")
        columns += ("quiet_until_unix_s",)
    return (
        f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join(values)}) "
        "ON CONFLICT (device_id, id) DO UPDATE SET "
        + ", ".join(f"{column} = excluded.{column}" for column in columns[2:])
    )


def _columns(record: Record) -> Row:
    """Numbers are all floats: PostgreSQL plans a statement again when a value's type changes."""
    body = record.body
    if record.kind == "notice":
        kept_s, end_s = urgency.kept_s(body["kind"], body.get("action")), body["end_unix_s"]
        return {
            "severity": urgency.severity_of(body["kind"], body["text"]),
            "expires_unix_s": _NEVER_S if None in (kept_s, end_s) else float(end_s + kept_s),
            **{key: body.get(key) for key in ("kind", "subject", "text", "action", "timezone")},
            **{key: _real(body[key]) for key in ("start_unix_s", "end_unix_s")},
        }
    text = _json(body)
    if record.kind == "episode":
        return {
            "night_id": body["night_id"],
            "start_unix_s": _real(body["start_unix_s"]),
            "end_unix_s": _real(body["end_unix_s"]),
            "likelihood": _real(body["likelihood"]),
            "timezone": body.get("timezone"),
            "rates": _json(body.get("rates")),
            "mean_bpm": _real((body.get("rates") or {}).get("mean_bpm")),
            "body": text,
        }
    night = night_of(body)
    values = {key: figure.value for key, figure in night.summary.figures.items()}
    later = {key: value for key, value in values.items() if key not in FIGURE_COLUMNS}
    return {
        **{key: body[key] for key in ("date", "kind", "timezone")},
        "start_unix_s": _real(night.summary.start_s),
        "end_unix_s": _real(night.summary.end_s),
        "needs_attention": int(bool(body["af_episodes"] or body["notices"])),
        "changed": int(not night.partial and any(night_findings.changed(night))),
        "state": night.state,
        "nightbeat_version": night.nightbeat_version,
        "partial": int(night.partial),
        "partial_figures": _json(night.partial_figures),
        **{key: _real(values[key]) for key in FIGURE_COLUMNS},
        "rhythm_judged_s": _real(night.summary.figures["af_burden_percent"].basis_s),
        "af_bpm": _real(values["heart_af_bpm"]),
        "later_figures": _json(later),  # so that a list of nights need not read their bodies
        "body": text,
    }


def _real(value: float | None) -> float | None:
    return None if value is None else float(value)


def _json(value: object) -> str:
    """An unchecked field may hold NaN, which would spoil the JSON for other programs."""
    try:
        return to_json(value, inf_nan_mode="null").decode()
    except PydanticSerializationError:
        raise Unstorable from None
