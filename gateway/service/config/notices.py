"""The `[notices]` section."""

from contextlib import suppress
from datetime import time
from typing import Any, cast

from estimators.night.notice_thresholds import (
    DEADLINES,
    LOW_AND_HIGH,
    NIGHT_HOURS,
    RANGES,
    Deadline,
    Thresholds,
)
from gateway.common.errors import NightbeatError
from gateway.common.toml_table import Table


def read_thresholds(top: Table) -> Thresholds:
    usual = Thresholds()
    if (table := top.table("notices")) is None:
        return usual
    table.allow(*RANGES, *NIGHT_HOURS, *DEADLINES)
    numbers: dict[str, Any] = {
        key: table.number(key, *RANGES[key], getattr(usual, key)) for key in RANGES
    }
    for low, high in LOW_AND_HIGH:
        if numbers[low] >= numbers[high]:
            table.fail(
                low, f"is {numbers[low]:g}. It must be below {high!r}, which is {numbers[high]:g}."
            )
    start = table.time_of_day("night_start", usual.night_start)
    end = table.time_of_day("night_end", usual.night_end)
    if start == end:
        table.fail("night_end", "is the same as 'night_start'. Give two different times.")
    to_bed_by, up_by = (_deadline(table, key) for key in DEADLINES)
    if isinstance(up_by, time) and to_bed_by == up_by:
        table.fail("up_by", "is the same as 'to_bed_by'. Give two different times.")
    return Thresholds(**numbers, night_start=start, night_end=end, to_bed_by=to_bed_by, up_by=up_by)


def _deadline(table: Table, key: str) -> Deadline:
    if key not in table:
        return "usual"
    with suppress(NightbeatError):
        return table.time_of_day(key, time())
    with suppress(NightbeatError):
        return cast(Deadline, table.choice(key, ("usual", "off")))
    table.fail(key, 'must be "usual", "off", or a time from "00:00" to "23:59", in quotes.')
