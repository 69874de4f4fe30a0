"""The figures that have a column in `nights`, at home and at a clinic.

These are the first release's. A later figure needs no column, and so no migration.
"""

FIGURE_COLUMNS = (
    *("to_bed_at_s", "asleep_at_s", "awake_at_s", "up_at_s", "in_bed_s", "asleep_s"),
    *("sleep_latency_s", "sleep_efficiency_percent", "awakenings", "bed_exits", "out_of_bed_s"),
    *("moving_percent", "heart_resting_bpm", "heart_mean_bpm", "heart_lowest_bpm"),
    *("breaths_per_min", "rmssd_ms", "sdnn_ms", "premature_beats", "pauses"),
    *("af_burden_percent", "breathing_events_per_hour"),
)
