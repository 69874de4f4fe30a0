"""The `[notices]` section."""

from estimators.night.notice_thresholds import Thresholds
from gateway.common.toml_table import Table

# Wide enough for any sleeper, yet a value in the wrong unit is refused.
_RANGES = {
    "heart_low_bpm": (20, 100),
    "heart_high_bpm": (50, 250),
    "breathing_low_per_min": (4, 20),
    "breathing_high_per_min": (10, 60),
    "rate_minutes": (1, 240),
    "out_of_bed_minutes": (1, 240),
    "sensor_quiet_minutes": (1, 240),
}
_LOW_AND_HIGH = (
    ("heart_low_bpm", "heart_high_bpm"),
    ("breathing_low_per_min", "breathing_high_per_min"),
)


def read_thresholds(top: Table) -> Thresholds:
    usual = Thresholds()
    if (table := top.table("notices")) is None:
        return usual
    table.allow(*_RANGES, "night_start", "night_end")
    numbers = {key: table.number(key, *_RANGES[key], getattr(usual, key)) for key in _RANGES}
    for low, high in _LOW_AND_HIGH:
        if numbers[low] >= numbers[high]:
            table.fail(
                low, f"is {numbers[low]:g}. It must be below {high!r}, which is {numbers[high]:g}."
            )
    start = table.time_of_day("night_start", usual.night_start)
    end = table.time_of_day("night_end", usual.night_end)
    if start == end:
        table.fail("night_end", "is the same as 'night_start'. Give two different times.")
    return Thresholds(**numbers, night_start=start, night_end=end)
