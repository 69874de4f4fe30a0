"""The thresholds and hours as the fields of a form, and the entries that a filled one makes."""

from datetime import time
from typing import Any, NamedTuple

from flask import request

from estimators.night.entered import Entry
from estimators.night.notice_thresholds import (
    DEADLINES,
    LOW_AND_HIGH,
    NIGHT_HOURS,
    RANGES,
    Thresholds,
)
from gateway.web.fields import Fields

KEYS = (*RANGES, *NIGHT_HOURS, *DEADLINES)
_LABELS = {
    "heart_low_bpm": ("Slow heart, below", "beats a minute"),
    "heart_high_bpm": ("Fast heart, above", "beats a minute"),
    "breathing_low_per_min": ("Slow breathing, below", "breaths a minute"),
    "breathing_high_per_min": ("Fast breathing, above", "breaths a minute"),
    "rate_minutes": ("A rate must last", "minutes"),
    "out_of_bed_minutes": ("Out of bed at night for", "minutes"),
    "sensor_quiet_minutes": ("A sensor silent for", "minutes"),
}

Value = float | time | str


class NumberField(NamedTuple):
    key: str
    label: str
    unit: str
    lowest: float
    highest: float


NUMBER_FIELDS = [NumberField(key, *_LABELS[key], *limits) for key, limits in RANGES.items()]


def shown(value: Value) -> str:
    if isinstance(value, time):
        return f"{value:%H:%M}"
    return value if isinstance(value, str) else f"{value:g}"


def changes(fields: Fields, in_force: Thresholds, configured: Thresholds) -> list[Entry]:
    """Only what differs, so that the configuration still decides the rest."""
    typed = {key: _read(fields, key) for key in KEYS if key in request.form}
    values = {key: value for key, value in typed.items() if value is not None}
    merged: dict[str, Any] = {key: getattr(in_force, key) for key in KEYS} | values
    for low, high in LOW_AND_HIGH:
        if merged[low] >= merged[high]:
            fields.refuse(low, f"This must be below the fast limit, which is {merged[high]:g}.")
    if merged["night_start"] == merged["night_end"]:
        fields.refuse("night_end", "The night cannot end when it starts. Give another time.")
    if isinstance(merged["up_by"], time) and merged["up_by"] == merged["to_bed_by"]:
        fields.refuse("up_by_time", "This is also the time to be in bed by. Give another.")
    return [
        Entry("setting", key, None if value == getattr(configured, key) else _body(value))
        for key, value in values.items()
        if value != getattr(in_force, key)
    ]


def _read(fields: Fields, key: str) -> Value | None:
    if key in RANGES:
        return fields.number(key, *RANGES[key])
    if key in NIGHT_HOURS:
        return fields.time_of_day(key)
    choice = request.form[key]
    return choice if choice in ("usual", "off") else fields.time_of_day(f"{key}_time")


def _body(value: Value) -> dict[str, float | str]:
    return {"value": shown(value) if isinstance(value, time) else value}
