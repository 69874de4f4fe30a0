"""The last few positions of the bed sensor that were saved, as entries of the kind `position`."""

from dataclasses import dataclass

from estimators.night.entered import Entered, Entry
from estimators.placing.reading import Verdict

KEPT = 5
LONGEST_LABEL = 24
_KIND = "position"


@dataclass(frozen=True, slots=True)
class Position:
    number: int  # counted since the list was last cleared
    label: str
    score: int | None  # None if no heartbeat was found

    @property
    def verdict(self) -> Verdict:
        return Verdict.NO_HEARTBEAT if self.score is None else Verdict.of(self.score)


def saved(entered: Entered) -> list[Position]:
    """Oldest first."""
    found = []
    for entry in entered.of_kind(_KIND):
        match entry.body:
            case {"number": int(number), "label": str(label), "score": int() | None as score}:
                found.append(Position(number, label, score))
    return found[-KEPT:]


def tidy_label(typed: str) -> str:
    printable = "".join(c if c.isprintable() else " " for c in typed)
    return " ".join(printable.split())[:LONGEST_LABEL]


def adding(entered: Entered, label: str, score: int | None) -> Entry:
    """It takes the id of the oldest, so the table never holds more than `KEPT` of them."""
    number = max((position.number for position in saved(entered)), default=0) + 1
    body = {"number": number, "label": label or f"Position {number}", "score": score}
    return Entry(_KIND, str(number % KEPT), body)


def clearing(entered: Entered) -> list[Entry]:
    return [Entry(_KIND, entry.id, None) for entry in entered.of_kind(_KIND)]
