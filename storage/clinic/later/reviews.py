"""Statements of version 2."""

_REAL = "DOUBLE PRECISION"

STATEMENTS: tuple[str, ...] = (
    # `case_key` is the patient's id, or the device's for a home with no patient.
    f"""CREATE TABLE reviews (
    id TEXT NOT NULL PRIMARY KEY, case_key TEXT NOT NULL, at_unix_s {_REAL} NOT NULL,
    who TEXT NOT NULL, what TEXT NOT NULL, note TEXT NOT NULL, saw_af INTEGER NOT NULL,
    undone_unix_s {_REAL}, undone_by TEXT)""",
    "CREATE INDEX reviews_by_case ON reviews (case_key, at_unix_s)",
    "CREATE INDEX reviews_by_time ON reviews (at_unix_s)",
    "CREATE INDEX reviews_of_af ON reviews (case_key) WHERE saw_af = 1 AND undone_unix_s IS NULL",
    # One for each thing that a review saw, with the limits beyond which it waits again.
    f"""CREATE TABLE review_marks (
    review_id TEXT NOT NULL, case_key TEXT NOT NULL, device_id TEXT NOT NULL,
    kind TEXT NOT NULL, subject TEXT NOT NULL, simulated INTEGER NOT NULL,
    of_record INTEGER NOT NULL, start_unix_s {_REAL} NOT NULL, reached_unix_s {_REAL} NOT NULL,
    until_unix_s {_REAL} NOT NULL, lowest {_REAL} NOT NULL, highest {_REAL} NOT NULL)""",
    """CREATE INDEX review_marks_by_home
    ON review_marks (device_id, kind, subject, start_unix_s, until_unix_s)""",
    "CREATE INDEX review_marks_by_review ON review_marks (review_id)",
    "CREATE INDEX review_marks_of_states ON review_marks (until_unix_s) WHERE of_record = 0",
    # It holds for what begins before `until_unix_s`. The rest is the baseline and its limits.
    f"""CREATE TABLE known_af (
    case_key TEXT NOT NULL PRIMARY KEY, who TEXT NOT NULL, at_unix_s {_REAL} NOT NULL,
    until_unix_s {_REAL} NOT NULL, baseline_end_unix_s {_REAL} NOT NULL,
    lowest_percent {_REAL}, highest_percent {_REAL}, mean_bpm {_REAL}, longest_s {_REAL} NOT NULL,
    limit_s {_REAL} NOT NULL, slowest_bpm {_REAL} NOT NULL, fastest_bpm {_REAL} NOT NULL)""",
    # The list reads only these indexes, which leave out what was reviewed or has expired.
    f"ALTER TABLE af_episodes ADD COLUMN mean_bpm {_REAL}",
    f"ALTER TABLE af_episodes ADD COLUMN quiet_until_unix_s {_REAL} NOT NULL DEFAULT -1e12",
    """CREATE INDEX af_episodes_waiting
    ON af_episodes (device_id, simulated, start_unix_s, end_unix_s, mean_bpm, quiet_until_unix_s)
    WHERE end_unix_s > quiet_until_unix_s""",
    f"ALTER TABLE notices ADD COLUMN severity {_REAL}",
    f"ALTER TABLE notices ADD COLUMN quiet_until_unix_s {_REAL} NOT NULL DEFAULT -1e12",
    f"ALTER TABLE notices ADD COLUMN expires_unix_s {_REAL} NOT NULL DEFAULT 1e12",
    """UPDATE notices SET expires_unix_s = end_unix_s + 259200 WHERE end_unix_s IS NOT NULL
    AND kind IN ('sensor_quiet', 'not_measured', 'change', 'someone_else', 'sensors_disagree')""",
    """UPDATE notices SET expires_unix_s = end_unix_s + 604800 WHERE end_unix_s IS NOT NULL
    AND kind IN ('out_of_bed', 'not_to_bed', 'not_up')""",
    """CREATE INDEX notices_waiting ON notices (expires_unix_s, device_id, kind, action, simulated,
    start_unix_s, end_unix_s, severity, quiet_until_unix_s)
    WHERE end_unix_s > quiet_until_unix_s""",
    "CREATE INDEX notices_open ON notices (device_id) WHERE end_unix_s IS NULL",
    f"ALTER TABLE nights ADD COLUMN rhythm_judged_s {_REAL}",
    f"ALTER TABLE nights ADD COLUMN af_bpm {_REAL}",
    """CREATE INDEX nights_listed ON nights (device_id, end_unix_s, start_unix_s, simulated,
    changed, af_burden_percent, rhythm_judged_s, af_bpm, heart_mean_bpm, kind, date)
    WHERE kind = 'night' AND date IS NOT NULL""",
)
