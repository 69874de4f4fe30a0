"""What each record holds. `python -m storage.records.schema FOLDER` writes the JSON Schemas."""

import json
import sys
from pathlib import Path

from estimators.events import State
from estimators.night.figures import FIGURE_NAMES
from storage.records.record import FORMAT, MOST_LISTED, MOST_WEEKS
from storage.records.shapes import (
    Added,
    Fields,
    Flag,
    ListOf,
    MapOf,
    Maybe,
    Number,
    OneOf,
    Schema,
    Shape,
    Text,
)

LONGEST_NIGHT_S = 7 * 86_400  # far more than any stay, and little enough to draw
_LAST_UNIX_S = 4_102_444_800  # the year 2100
_FIRST_UNIX_S = -86_400  # a Pi that has lost its clock starts at 1970, in local time
_MOST_SPANS = 2000
_MOST_BEATS = 5000

_TIME = Number(_FIRST_UNIX_S, _LAST_UNIX_S)
_OFFSET = Number(0, _LAST_UNIX_S)
_SECONDS = Number(0, 2 * LONGEST_NIGHT_S, whole=True)
_COUNT = Number(0, 10**9, whole=True)
_VALUE = Number(-LONGEST_NIGHT_S, LONGEST_NIGHT_S)
_LIKELIHOOD = Number(0, 1)
_ID = Text(1, 64, r"[^A-Za-z0-9_.~-]")
_WORD = Text(1, 32, r"[^a-z0-9_]")
_WEEK = Text(1, 8, r"[^0-9]")
_SUBJECT = Text(0, 32, r"[^a-z0-9_]")
_SENTENCE = Text(1, 500)
_UTC = Maybe(Text(20, 20, r"[^0-9TZ:-]"))
_SPAN: dict[str, Shape] = {"start_utc": _UTC, "end_utc": _UTC, "start_s": _OFFSET, "end_s": _OFFSET}
_FIGURE = Fields(value=Maybe(_VALUE), basis_s=_SECONDS, reason=Maybe(_SENTENCE))
# The pages have no words for a change in the others, which have no usual range.
_COMPARED = OneOf(n for n in FIGURE_NAMES if not n.endswith("_at_s") and n != "sdnn_ms")
_USUAL = Fields(median=_VALUE, low=_VALUE, high=_VALUE, nights=_COUNT)
_MINUTES = LONGEST_NIGHT_S // 60

_TIMELINE = Fields(
    start_unix_s=Number(_FIRST_UNIX_S, _LAST_UNIX_S, whole=True),
    heart_bpm=ListOf(Maybe(Number(0, 400)), _MINUTES),
    breaths_per_min=ListOf(Maybe(Number(0, 200)), _MINUTES),
    moving_s=ListOf(Number(0, 120, whole=True), _MINUTES),
    in_bed=ListOf(Maybe(Flag()), _MINUTES),
    stage=ListOf(_WORD, _MINUTES),
    gap=ListOf(Maybe(OneOf(state.value for state in State)), _MINUTES),
    af=ListOf(Maybe(Flag()), _MINUTES),
    breathing_events=ListOf(Maybe(Number(0, 60, whole=True)), _MINUTES),
)
_STRETCH = Fields(
    start_unix_s=_TIME,
    t_s=ListOf(Number(-1, 3600), _MOST_BEATS),
    intervals_ms=ListOf(Maybe(Number(0, 60_000)), _MOST_BEATS),
    sources=MapOf(_WORD, _COUNT, 16),
)
BODIES = {
    "night": Fields(
        simulated=Flag(),
        kind=OneOf(("night", "nap", "short", "empty")),
        reason=Maybe(_SENTENCE),
        date=Maybe(Text(10, 10, r"[^0-9-]")),
        timezone=Text(1, 64, r"[^A-Za-z0-9_/+-]"),
        **_SPAN,
        figures=Fields(**dict.fromkeys(FIGURE_NAMES, _FIGURE)),
        af_episodes=ListOf(Fields(**_SPAN, likelihood=_LIKELIHOOD), _MOST_SPANS),
        disagreements=ListOf(Fields(**_SPAN), _MOST_SPANS),
        notices=ListOf(Fields(kind=_WORD, subject=_SUBJECT, text=_SENTENCE, **_SPAN), _MOST_SPANS),
        changes=ListOf(Fields(figure=_COMPARED, value=_VALUE, usual=_USUAL), 100),
        sensor_s=MapOf(_WORD, MapOf(_WORD, _SECONDS, 32), 16),
        recording_start_unix_s=_TIME,
        timeline=_TIMELINE,
    ),
    "episode": Fields(
        night_id=Maybe(_ID),
        start_unix_s=_TIME,
        end_unix_s=_TIME,
        likelihood=_LIKELIHOOD,
        irregular=Maybe(_STRETCH),
        regular=Maybe(_STRETCH),
    ),
    "notice": Fields(
        kind=_WORD, subject=_SUBJECT, start_unix_s=_TIME, end_unix_s=Maybe(_TIME), text=_SENTENCE
    ),
    "life": Fields(
        sent_unix_s=_TIME,
        version=Text(1, 64),
        waiting=_COUNT,
        weeks=Added(MapOf(_WEEK, _WORD, MOST_WEEKS)),
    ),
}

_REVISION = Number(0, 2**53 - 1, whole=True)  # exact in every JSON reader
# Enough to answer a record, even one of a later format or kind.
ADDRESS = Fields(kind=_WORD, id=_ID, revision=_REVISION)
_FORMAT = Number(FORMAT, FORMAT, whole=True)
ENVELOPE = Fields(
    format=_FORMAT,
    kind=OneOf(BODIES),
    id=_ID,
    revision=_REVISION,
    simulated=Flag(),
    withdrawn=Flag(),
    body=Fields(),
)
ACK = Fields(
    format=_FORMAT,
    **ADDRESS.shapes,
    result=OneOf(("stored", "refused")),
    reason=Maybe(_SENTENCE),
    held=Added(Fields(revision=_REVISION, age_s=Maybe(_OFFSET), end_unix_s=Maybe(_TIME))),
    weeks=Added(MapOf(_WEEK, ListOf(ADDRESS, MOST_LISTED), MOST_WEEKS)),
)


def published() -> dict[str, Schema]:
    """By file name."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    by_kind = [
        {
            "if": {"properties": {"kind": {"const": kind}, "withdrawn": {"const": False}}},
            "then": {"properties": {"body": {"$ref": f"#/$defs/{kind}"}}},
        }
        for kind in BODIES
    ]
    record = {
        **dialect,
        "title": "A record from a Nightbeat gateway",
        **ENVELOPE.schema(),
        "allOf": by_kind,
        "$defs": {kind: body.schema() for kind, body in BODIES.items()},
    }
    ack = {**dialect, "title": "A clinic's answer to a Nightbeat record", **ACK.schema()}
    return {f"record-{FORMAT}.json": record, f"ack-{FORMAT}.json": ack}


if __name__ == "__main__":
    for file_name, schema in published().items():
        Path(sys.argv[1], file_name).write_text(json.dumps(schema, indent=1) + "\n")
