"""The `[notices]` section."""

from typing import Any

from estimators.night.notice_thresholds import LOW_AND_HIGH, RANGES, Thresholds
from gateway.common.toml_table import Table


def read_thresholds(top: Table) -> Thresholds:
    usual = Thresholds()
    if (table := top.table("notices")) is None:
        return usual
    table.allow(*RANGES, "night_start", "night_end")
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
    return Thresholds(**numbers, night_start=start, night_end=end)
