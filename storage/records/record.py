"""One thing that a home tells its clinic. What each kind holds is in `schema`."""

import json
from dataclasses import dataclass, field
from typing import Any

FORMAT = 1
MOST_WEEKS = 1500  # that a sign of life gives a digest of
MOST_LISTED = 1500  # records in the answer to it: about 110 kB. Further weeks wait for the next

Version = tuple[str, str, int]  # a record's kind, id and revision


@dataclass(frozen=True, slots=True)
class Record:
    """Of two with the same home, kind and id, the higher `revision` holds."""

    kind: str
    id: str
    revision: int
    simulated: bool
    withdrawn: bool
    body: dict[str, Any]
    later_fields: dict[str, Any] = field(default_factory=dict)  # beside these, from a later release

    def encode(self) -> bytes:
        message = {
            "format": FORMAT,
            "kind": self.kind,
            "id": self.id,
            "revision": self.revision,
            "simulated": self.simulated,
            "withdrawn": self.withdrawn,
            **self.later_fields,
            "body": self.body,  # last, so that a record with an unreadable body can be named
        }
        return json.dumps(message, separators=(",", ":")).encode()


@dataclass(frozen=True, slots=True)
class Held:
    """A later revision that the clinic holds in place of the one that it was sent."""

    revision: int
    age_s: float | None  # since it arrived; None if the clinic's clock has gone back since
    end_unix_s: float | None  # how far it reaches; None if it is withdrawn, or a sign of life
