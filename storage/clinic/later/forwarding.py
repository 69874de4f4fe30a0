"""Statements of version 2."""

STATEMENTS: tuple[str, ...] = (
    # How often a night was offered to the FHIR server. An answer settles only its own offer.
    "ALTER TABLE revisions ADD COLUMN forward_offers INTEGER NOT NULL DEFAULT 1",
    "CREATE INDEX revisions_not_forwarded ON revisions (device_id) WHERE forward_error IS NOT NULL",
    # Some servers refused every night in the form that version 1 gave it.
    "UPDATE revisions SET to_forward = 1, forward_error = NULL WHERE forward_error IS NOT NULL",
)
