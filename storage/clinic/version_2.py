"""What version 2 of the clinic's database adds. It is released, so it never changes."""

_REAL = "DOUBLE PRECISION"

_RECORDS = (
    "ALTER TABLE nights ADD COLUMN state TEXT",
    "ALTER TABLE nights ADD COLUMN partial INTEGER",
    "ALTER TABLE nights ADD COLUMN partial_figures TEXT",
    "ALTER TABLE nights ADD COLUMN nightbeat_version TEXT",
    "ALTER TABLE af_episodes ADD COLUMN timezone TEXT",
    "ALTER TABLE af_episodes ADD COLUMN rates TEXT",
    "ALTER TABLE notices ADD COLUMN timezone TEXT",
    "ALTER TABLE notices ADD COLUMN action TEXT",
    # What a later gateway sends is kept, as JSON.
    "ALTER TABLE nights ADD COLUMN later_figures TEXT",
    "ALTER TABLE revisions ADD COLUMN later_fields TEXT",
)
_PATIENTS = (
    "CREATE TABLE patients (id TEXT NOT NULL PRIMARY KEY, reference TEXT NOT NULL UNIQUE)",
    # A home's assignments never overlap, and only its last may have no end.
    f"""CREATE TABLE assignments (
    device_id TEXT NOT NULL, patient_id TEXT NOT NULL,
    from_unix_s {_REAL} NOT NULL, until_unix_s {_REAL},
    PRIMARY KEY (device_id, from_unix_s))""",
    "CREATE INDEX assignments_by_patient ON assignments (patient_id)",
    f"""CREATE TABLE enrolments (
    device_id TEXT NOT NULL PRIMARY KEY,
    enrolled_unix_s {_REAL} NOT NULL, retired_unix_s {_REAL})""",
    # A record that begins in one of these spans is acknowledged, and not kept.
    f"""CREATE TABLE erasures (
    device_id TEXT NOT NULL, from_unix_s {_REAL} NOT NULL, until_unix_s {_REAL} NOT NULL)""",
    "CREATE INDEX erasures_by_home ON erasures (device_id)",
)
_ACCOUNTS = (
    # A removed account keeps its row, with no hash: any row here keeps the page closed.
    f"""CREATE TABLE accounts (
    folded_name TEXT NOT NULL PRIMARY KEY, id TEXT NOT NULL UNIQUE, name TEXT NOT NULL,
    password_hash TEXT, added_unix_s {_REAL} NOT NULL)""",
    f"""CREATE TABLE audit (
    at_unix_s {_REAL} NOT NULL, who TEXT NOT NULL, action TEXT NOT NULL,
    what TEXT NOT NULL, patient TEXT, device_id TEXT, address TEXT)""",
    "CREATE INDEX audit_by_time ON audit (at_unix_s)",
)
_REVIEWS = (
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
    f"""CREATE TABLE changed_weeks (
    device_id TEXT NOT NULL, case_key TEXT NOT NULL, kind TEXT NOT NULL,
    end_unix_s {_REAL} NOT NULL, value {_REAL} NOT NULL)""",
    "CREATE INDEX changed_weeks_by_home ON changed_weeks (device_id)",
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
    "ALTER TABLE homes ADD COLUMN newest_night BIGINT",  # packed, as `roster.py` explains
    f"ALTER TABLE nights ADD COLUMN rhythm_judged_s {_REAL}",
    f"ALTER TABLE nights ADD COLUMN af_bpm {_REAL}",
    """CREATE INDEX nights_listed ON nights (device_id, end_unix_s, start_unix_s, simulated,
    changed, af_burden_percent, rhythm_judged_s, af_bpm, heart_mean_bpm, kind, date)
    WHERE kind = 'night' AND date IS NOT NULL""",
)
_FLEET = (
    # The latest time for which each home was over its limit, and what became of its messages.
    f"""CREATE TABLE rate_limits (
    device_id TEXT NOT NULL PRIMARY KEY,
    since_unix_s {_REAL} NOT NULL, last_unix_s {_REAL} NOT NULL,
    delayed BIGINT NOT NULL, dropped BIGINT NOT NULL, bytes BIGINT NOT NULL)""",
    # The last date whose count each recipient was sent, and which receiver is sending the next.
    f"""CREATE TABLE daily_counts (
    recipient TEXT NOT NULL PRIMARY KEY, sent_date TEXT, claimed_unix_s {_REAL})""",
    # One row: the latest unbroken time for which some receiver was hearing the broker.
    f"""CREATE TABLE listening (
    id INTEGER NOT NULL PRIMARY KEY,
    since_unix_s {_REAL} NOT NULL, last_unix_s {_REAL} NOT NULL)""",
    # With these the fleet view reads no night's row. `nights_read.py` repeats their conditions.
    """CREATE INDEX nights_read ON nights (device_id, date, start_unix_s, simulated)
    WHERE kind = 'night' AND heart_mean_bpm IS NOT NULL AND (partial IS NULL OR partial = 0)""",
    """CREATE INDEX nights_away ON nights (date, device_id) WHERE body LIKE '%"away":true%'""",
)
_FORWARDING = (
    # How often a night was offered to the FHIR server. An answer settles only its own offer.
    "ALTER TABLE revisions ADD COLUMN forward_offers INTEGER NOT NULL DEFAULT 1",
    "CREATE INDEX revisions_not_forwarded ON revisions (device_id) WHERE forward_error IS NOT NULL",
    # Some servers refused every night in the form that version 1 gave it.
    "UPDATE revisions SET to_forward = 1, forward_error = NULL WHERE forward_error IS NOT NULL",
)
STATEMENTS = (*_RECORDS, *_PATIENTS, *_ACCOUNTS, *_REVIEWS, *_FLEET, *_FORWARDING)
