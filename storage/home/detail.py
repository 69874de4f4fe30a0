"""Stored nights and whole recordings with their detail, read a row at a time."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from estimators.events import Beat, Breath
from estimators.night.clock import Clock
from estimators.night.night import Night
from estimators.night.spans import Bounds
from estimators.night.versions import joined
from estimators.night.views import NightRow, NoticeRow
from storage.home.analysed_by import Versions
from storage.home.erase_survey import recordings
from storage.home.pages import StoredNights
from storage.home.recording import StoredRecording
from storage.home.store import Store


class NightDetail:
    """One night's rows. Events are timed in Unix seconds."""

    def __init__(self, store: Store, id: str, recording_id: int, night: Night) -> None:
        self.id = id
        self.recording_id = recording_id
        self.night = night
        self._recording = StoredRecording.numbered(store, recording_id)
        self.live = self._recording.info.live
        self.thinned = self._recording.thinned_until_s > night.summary.start_s

    def beats(self) -> Iterator[Beat]:
        return self._recording.beats(self.night.summary.start_s, self.night.summary.end_s)

    def breaths(self) -> Iterator[Breath]:
        return self._recording.breaths(self.night.summary.start_s, self.night.summary.end_s)


class RecordingDetail:
    """One recording, by night and by day. Times are Unix seconds.

    Its `notices` are its own, and those that an earlier recording of the same gateway left open.
    """

    def __init__(
        self,
        recording: StoredRecording,
        nights: list[NightRow],
        own_notices: list[NoticeRow],
        taken_over: list[NoticeRow],
    ) -> None:
        self.recording, self.info, self.nights = recording, recording.info, nights
        self.own_notices, self.notices = own_notices, [*taken_over, *own_notices]
        self.clock = Clock(self.info.timezone, self.info.start_known, self.info.start_unix_s)
        self._ends_s = [night.end_unix_s for night in nights]
        self._versions = Versions(recording.store, recording.id)

    @property
    def bounds(self) -> Bounds:
        start_s = round(self.info.start_unix_s)
        # Thinning may have left only the verdicts of its last hours. They can end a moment late.
        judged_s = self.recording.last_s("rhythm_judged") - 1
        return start_s, max(start_s, self.recording.end_s, judged_s, *self._ends_s[-1:])

    def night_at(self, t_s: float) -> NightRow | None:
        return self.first_night(t_s, t_s)

    def first_night(self, start_s: float, end_s: float | None) -> NightRow | None:
        """The first that a span touches. With no end, the span goes on."""
        place = bisect_right(self._ends_s, start_s)
        if place == len(self.nights):
            return None
        night = self.nights[place]
        touches = end_s is None or night.start_unix_s < end_s or night.start_unix_s <= start_s
        return night if touches else None

    def version(self, start_s: float, end_s: float | None) -> str:
        """The releases that analysed a span, and that summarised its first night."""
        analysed = self._versions.between(start_s, math.inf if end_s is None else end_s)
        night = self.first_night(start_s, end_s)
        return joined(night.nightbeat_version, analysed) if night else analysed


class DetailedNights(StoredNights):
    def recordings(self, only_id: int | None = None) -> list[RecordingDetail]:
        """Oldest first. Each has all its nights and notices, also repeats and those set aside."""
        every = {each.id: each for each in recordings(self._store)}
        notices: dict[int, list[NoticeRow]] = {}
        for number, notice in self._numbered_notices(-math.inf, math.inf):
            notices.setdefault(number, []).append(notice)

        def detail_of(recording: StoredRecording) -> RecordingDetail:
            info = recording.info
            taken_over = [
                notice
                for number, theirs in (notices.items() if info.live else ())
                if number < recording.id and every[number].info.key == info.key
                for notice in theirs
                if notice.start_s <= info.start_unix_s < (notice.end_s or math.inf)
            ]
            nights = self._rows("WHERE recording_id = ? ORDER BY end_unix_s", [recording.id])
            return RecordingDetail(recording, nights, notices.get(recording.id, []), taken_over)

        wanted = [each for each in every.values() if only_id in (None, each.id)]
        return [detail_of(each) for each in sorted(wanted, key=lambda r: r.info.start_unix_s)]

    def detail(self, id: str, /) -> NightDetail | None:
        found = self._find(id)
        return NightDetail(self._store, id, *found) if found else None


@contextmanager
def open_detail(path: Path) -> Iterator[DetailedNights]:
    """One moment of the database, which is only read."""
    with Store.one_moment(path) as store:
        try:
            yield DetailedNights(store)
            return
        except OSError as error:  # the caller's own, which `reading` would blame on the database
            failure = error
    raise failure
