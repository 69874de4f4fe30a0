"""Keeps track of which notices one recipient has been told of. Home Assistant has one too."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from estimators.night.notice_catalogue import night_kinds
from estimators.night.views import NoticeRow
from storage.home.messages import (
    Erased,
    LiveRecords,
    RecipientState,
    Told,
    prune_erased,
    put_told,
    recipient_states,
    told_to,
    writing_to,
)

WORTH_TELLING_S = 7 * 86_400  # after a notice's end
_KEPT_S = WORTH_TELLING_S + 86_400
_NIGHT_SETTLES_S = 2 * 3600  # a night that is going on is summarised far more often
_LEFT_OPEN_S = 600  # without being watched, a notice is no longer known to be going on

Topic = tuple[str, str, bool]


def topic_of(notice: NoticeRow | Told) -> Topic:
    return notice.kind, notice.subject, bool(notice.simulated)


def as_told(notice: NoticeRow, before: Told | None = None) -> Told:
    told = Told(notice.id, *topic_of(notice), notice.start_s, notice.end_s)
    if before is None:
        return told
    return replace(told, opening_told_s=before.opening_told_s, openings=before.openings)


class Ledger:
    """Changes count at once, and wait in memory for `save`, so a full disk repeats no message."""

    def __init__(self, name: str, database: Path, now_s: float) -> None:
        self.state = RecipientState(name, now_s)
        self.told: dict[str, Told] = {}
        self._database = database
        self._unsaved: dict[str, Told | None] = {}
        self._saved_state: RecipientState | None = None
        self._has_read = False

    def read(self, live: LiveRecords, now_s: float) -> list[NoticeRow]:
        """The notices that it has been told of or may be, oldest first. Raises StorageError."""
        self._saved_state = recipient_states(live.store).get(self.state.name)
        stored, erased = told_to(live.store, self.state.name)
        self.told = {id: row for id, row in (stored | self._unsaved).items() if row}
        notices = live.notices(now_s - WORTH_TELLING_S)
        if not self._has_read:
            self._has_read = True
            if self._saved_state:
                self.state = self._saved_state
            else:  # by their ids too, as a wrong clock may have dated them in the future
                self.note(as_told(n) for n in notices if n.end_s is not None)
        if self.state.since_s > now_s:  # the clock was ahead then
            self.state = replace(self.state, since_s=now_s)
        self._follow_new_ids(notices, now_s)
        self._prune(now_s)
        untold = [n for n in notices if n.id not in self.told]
        passed_over = {n.id for n in untold if self._is_history(n, erased, live)}
        passed_over |= {n.id for n in untold if _may_yet_change(n, live)}
        return [notice for notice in notices if notice.id not in passed_over]

    def note(self, rows: Iterable[Told]) -> None:
        for row in rows:
            if self.told.get(row.id) != row:
                self.told[row.id] = self._unsaved[row.id] = row

    def drop(self, ids: Iterable[str]) -> None:
        for id in ids:
            self.told.pop(id, None)
            self._unsaved[id] = None

    def save(self, now_s: float) -> None:
        """Writes only if something has changed. Raises StorageError."""
        if self._has_read and (self._unsaved or self.state != self._saved_state):
            with writing_to(self._database) as store:
                put_told(store, self.state, self._unsaved)
                prune_erased(store, now_s - _KEPT_S)
            self._unsaved, self._saved_state = {}, self.state

    def _is_history(self, notice: NoticeRow, erased: list[Erased], live: LiveRecords) -> bool:
        is_open, since_s = notice.end_s is None, self.state.since_s
        for span in erased:
            if span.start_s <= notice.start_s <= span.end_s and (span.any_open or not is_open):
                return True
        if notice.end_s is not None:
            return notice.end_s <= since_s
        # An old run left it open. It is told once this run has seen that it still holds.
        watched_s = live.source.watched_until_s()
        return watched_s is not None and max(watched_s, notice.start_s) < since_s - _LEFT_OPEN_S

    def _follow_new_ids(self, notices: list[NoticeRow], now_s: float) -> None:
        """A notice's id changes with its start: when the clock is set, or a night's bounds move."""
        listed = {notice.id for notice in notices}
        for old in [row for row in self.told.values() if row.id not in listed]:
            if old.end_s is not None and old.end_s <= now_s - WORTH_TELLING_S:
                continue
            if new := next(
                (n for n in reversed(notices) if n.id not in self.told and _is_same(old, n)), None
            ):
                self.drop([old.id])
                end_s = None if old.end_s is None else new.end_s
                self.note([replace(old, id=new.id, start_s=new.start_s, end_s=end_s)])

    def _prune(self, now_s: float) -> None:
        ends_s = {id: row.end_s for id, row in self.told.items() if row.end_s is not None}
        if old := {id: end_s for id, end_s in ends_s.items() if end_s < now_s - _KEPT_S}:
            self.drop(old)
            # So that they stay history if the clock was wrong, and goes back.
            self.state = replace(self.state, since_s=max(self.state.since_s, *old.values()))


def _is_same(old: Told, new: NoticeRow) -> bool:
    if topic_of(old) != topic_of(new):
        return False
    if old.end_s is None or new.end_s is None:
        return old.end_s is None
    overlaps = old.start_s < new.end_s and new.start_s < old.end_s
    as_long = abs((old.end_s - old.start_s) - (new.end_s - new.start_s)) < 1
    return overlaps or (as_long and new.kind not in night_kinds())


def _may_yet_change(notice: NoticeRow, live: LiveRecords) -> bool:
    """What a night gives as a whole is told once that night is over."""
    if notice.kind not in night_kinds() or notice.end_s is None:
        return False
    recent = (live.source.watched_until_s() or 0) - notice.end_s < _NIGHT_SETTLES_S
    return recent and any(a <= notice.start_s < b for a, b in live.unended_nights())
