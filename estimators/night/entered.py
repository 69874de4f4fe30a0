"""What a caregiver has entered on the page. Loads no numpy.

Each thing is an `Entry`, and a later revision replaces an earlier one. The kinds:

note      `body` has its `date` and `text`; the span is that date
aside     a span that was somebody else's
away      a span in which the sleeper is not expected home
seen      `id` is a notice's; `body` has the notice's `text` and `end_s` as they were then
setting   `id` is a field of `Thresholds`, `name` or `born`; `body` has its `value`
placing   a request for readings of the bed sensor's position; `body` has `boot` and `monotonic_s`
position  a position that was saved; `body` has its `number`, `label` and `score`

A kind that is not known here is kept, and an entry that makes no sense counts for nothing.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, time
from typing import Any, Self, TypeVar

from estimators.night.notice_thresholds import (
    DEADLINES,
    LOW_AND_HIGH,
    NIGHT_HOURS,
    RANGES,
    Thresholds,
)
from estimators.night.notices import Notice
from estimators.night.spans import Bounds

_Value = TypeVar("_Value")


@dataclass(frozen=True, slots=True)
class Entry:
    """With no `body`, it has been removed. `span` is the time that it is about, if any."""

    kind: str
    id: str
    body: Mapping[str, Any] | None
    span: Bounds | None = None
    revision: int = 0  # given when it is handed in


@dataclass(frozen=True, slots=True)
class Note:
    id: str
    date: date
    text: str


@dataclass(frozen=True, slots=True)
class Entered:
    by_kind: Mapping[str, Mapping[str, Entry]] = field(default_factory=dict)  # and then by id
    revision: int = 0  # the highest there has been

    @classmethod
    def of(cls, entries: Iterable[Entry]) -> Self:
        by_kind: dict[str, dict[str, Entry]] = {}
        revision = 0
        for entry in sorted(entries, key=lambda entry: entry.revision):
            revision = entry.revision
            by_kind.setdefault(entry.kind, {}).pop(entry.id, None)
            if entry.body is not None:
                by_kind[entry.kind][entry.id] = entry
        return cls(by_kind, revision)

    def of_kind(self, kind: str) -> list[Entry]:
        """In the order in which they were last changed."""
        return list(self.by_kind.get(kind, {}).values())

    def find(self, kind: str, id: str) -> Entry | None:
        return self.by_kind.get(kind, {}).get(id)

    def spans(self, kind: str) -> list[Bounds]:
        return sorted(entry.span for entry in self.of_kind(kind) if entry.span)

    def notes(self, first: date = date.min, last: date = date.max) -> list[Note]:
        """In order of date."""
        notes = []
        for entry in self.of_kind("note"):
            body = entry.body or {}
            if (day := _parsed(date.fromisoformat, body.get("date"))) and "text" in body:
                notes.append(Note(entry.id, day, str(body["text"])))
        return sorted((n for n in notes if first <= n.date <= last), key=lambda note: note.date)

    def is_away(self, unix_s: float) -> bool:
        return any(start_s <= unix_s < end_s for start_s, end_s in self.spans("away"))

    def is_set_aside(self, start_s: float, end_s: float) -> bool:
        """Whether a night with these bounds is. They may have moved since, or still be growing."""
        return bool(self.setting_aside(start_s, end_s))

    def setting_aside(self, start_s: float, end_s: float) -> list[Entry]:
        """The entries that set aside a night with these bounds."""
        return [
            entry
            for entry in self.of_kind("aside")
            if entry.span and _mostly_shared(entry.span, (start_s, end_s))
        ]

    def has_seen(self, id: str, notice: Notice) -> bool:
        """Not if it has since ended, come back, or come to say something else."""
        entry = self.find("seen", id)
        return entry is not None and entry.body == {"text": notice.text, "end_s": notice.end_s}

    def setting(self, key: str) -> Any:
        """None if it was not set on the page."""
        entry = self.find("setting", key)
        return entry.body.get("value") if entry and entry.body else None

    @property
    def sleeper_name(self) -> str:
        return str(self.setting("name") or "")

    @property
    def born(self) -> date | None:
        return _parsed(date.fromisoformat, self.setting("born"))

    def thresholds(self, configured: Thresholds) -> Thresholds:
        """The configuration's, but for those that were set on the page."""
        values: dict[str, Any] = {}
        for key, (lowest, highest) in RANGES.items():
            if type(value := self.setting(key)) in (int, float) and lowest <= value <= highest:
                values[key] = value
        for key in (*NIGHT_HOURS, *DEADLINES):
            value = self.setting(key)
            if key in DEADLINES and value in ("usual", "off"):
                values[key] = value
            elif (at := _parsed(time.fromisoformat, value)) is not None:
                values[key] = at.replace(tzinfo=None)
        merged = replace(configured, **values)
        # The configuration may since have been changed so that a pair no longer fits together.
        clashing = [(a, b) for a, b in LOW_AND_HIGH if getattr(merged, a) >= getattr(merged, b)]
        clashing += [NIGHT_HOURS] * (merged.night_start == merged.night_end)
        return replace(merged, **{k: getattr(configured, k) for pair in clashing for k in pair})


def _parsed(parse: Callable[[str], _Value], text: Any) -> _Value | None:
    try:
        return parse(text)
    except (TypeError, ValueError):
        return None


def _mostly_shared(one: Bounds, other: Bounds) -> bool:
    """Whether at least half of the shorter lies in the longer."""
    shared_s = min(one[1], other[1]) - max(one[0], other[0])
    return shared_s > 0 and 2 * shared_s >= min(one[1] - one[0], other[1] - other[0])
