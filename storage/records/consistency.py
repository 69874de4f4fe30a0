"""The rules between a record's fields, which a JSON Schema cannot state."""

import functools
from datetime import UTC, date, datetime
from typing import Any
from zoneinfo import available_timezones

from estimators.night.figure_catalogue import entry_of
from estimators.night.night import KINDS
from storage.records.schema import LONGEST_NIGHT_S
from storage.records.values import Misfit

_Body = dict[str, Any]
_ROUNDING_S = 2
_EPOCH_S = 60  # a span or a timeline may reach to the end of the night's last minute
_zones = functools.cache(available_timezones)


def check_consistency(kind: str, body: _Body) -> None:
    """`body` has the shape of its kind, and only its known fields. Raises `Misfit`."""
    if zone := body.get("timezone"):
        _require(zone in _zones(), "is not a time zone known here", "timezone")
    if kind == "night":
        _check_night(body)
    elif kind != "life" and body["end_unix_s"] is not None:
        _require(body["start_unix_s"] <= body["end_unix_s"], "is before the start", "end_unix_s")
    if kind == "episode":
        for name in ("irregular", "regular"):
            if stretch := body[name]:
                same = len(stretch["t_s"]) == len(stretch["intervals_ms"])
                _require(same, "has lists of different lengths", name)


def _check_night(night: _Body) -> None:
    origin_s, start_s, end_s = night["recording_start_unix_s"], night["start_s"], night["end_s"]
    _require(
        0 <= end_s - start_s <= LONGEST_NIGHT_S, "must be within a week after start_s", "end_s"
    )
    if night["kind"] in KINDS:
        empty = night["kind"] == "empty"
        _require(empty == bool(night["reason"]), "must be given if, and only if, empty", "reason")

    timeline = night["timeline"]
    lengths = {len(values) for values in timeline.values() if type(values) is list}
    _require(len(lengths) == 1, "has lists of different lengths", "timeline")
    # The timeline's start has a range, so this also keeps the night in the calendar.
    together = abs(timeline["start_unix_s"] - origin_s - start_s) <= _EPOCH_S
    _require(together, "does not start with the night", "timeline")
    _require(60 * max(lengths) <= end_s - start_s + _EPOCH_S, "outlasts the night", "timeline")

    dated = night["date"] is not None
    if dated:
        _check_date(night["date"], origin_s + end_s)
    _check_utc(night, origin_s, dated)
    for name in ("af_episodes", "disagreements", "notices", "heart_pauses"):
        for span in night.get(name, ()):
            inside = start_s - _EPOCH_S <= span["start_s"] <= span["end_s"] <= end_s + _EPOCH_S
            _require(inside, "must lie within the night", name)
            _check_utc(span, origin_s, dated, name)
    for name, figure in night["figures"].items():
        check_figure(name, figure)


def check_figure(key: str, figure: _Body) -> None:
    if (value := figure["value"]) is None:
        _require(figure["reason"], "needs a value or a reason", "figures", key)
    else:
        unit = entry_of(key).unit
        _require(unit.lowest <= value <= unit.highest, "is not a possible value", "figures", key)


def _check_date(text: str, end_unix_s: float) -> None:
    """To within a day, as the home's rules for its time zone may be older than ours."""
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise Misfit("is not a date", "date") from None
    days_off = abs((day - datetime.fromtimestamp(end_unix_s, UTC).date()).days)
    _require(day.isoformat() == text and days_off <= 1, "is not when the night ends", "date")


def _check_utc(span: _Body, origin_s: float, dated: bool, *path: str) -> None:
    for edge in ("start", "end"):
        name = f"{edge}_utc"
        text = span[name]
        _require((text is not None) == dated, "must be given if, and only if, dated", *path, name)
        if dated:
            agrees = _is_moment(text, origin_s + span[f"{edge}_s"])
            _require(agrees, f"does not agree with {edge}_s", *path, name)


def _is_moment(text: str, unix_s: float) -> bool:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return False
    written = moment.isoformat().replace("+00:00", "Z")
    return text[-1] == "Z" and written == text and abs(moment.timestamp() - unix_s) <= _ROUNDING_S


def _require(holds: object, problem: str, *path: str) -> None:
    if not holds:
        raise Misfit(problem, *path)
