"""Makes a notice of storage that fails, since no other can then be stored or sent."""

from estimators.night.clock import Clock
from estimators.night.notices import Notice
from estimators.night.views import NoticeRow
from gateway.outbound.messages.news import NOT_SAVING
from gateway.recording.status import Status
from storage.home.messages import Told

_LASTS_S = 120  # less is another program that holds the database
_TEXT = (
    "Nightbeat cannot save what it reads, so it can tell you of nothing else. "
    "Its disk may be full or failing."
)
SAVING_AGAIN = "Nightbeat is saving again."


class StorageWatch:
    def __init__(self, timezone: str) -> None:
        self._clock = Clock(timezone)
        self._is_failing: bool | None = None
        self._since_s = 0.0

    def notices(self, status: Status | None, told: Told | None, now_s: float) -> list[NoticeRow]:
        """`status` is None unless it is live, and then shows neither a failure nor its end."""
        if status and bool(status.storage_trouble) != self._is_failing:
            self._is_failing, self._since_s = bool(status.storage_trouble), now_s
        if told and told.end_s is None:
            start_s, end_s = told.start_s, self._since_s if self._is_failing is False else None
        elif self._is_failing and abs(now_s - self._since_s) >= _LASTS_S:
            start_s, end_s = self._since_s, None
        elif told:
            start_s, end_s = told.start_s, told.end_s
        else:
            return []
        notice = Notice(NOT_SAVING, "", start_s, end_s, _TEXT)
        return [
            NoticeRow.of(notice, NOT_SAVING, self._clock, simulated=False, action="fix_equipment")
        ]
