"""Words the next message that is due to one of a home's recipients, as things stand now."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from estimators.night.notice_thresholds import Thresholds
from estimators.night.views import NoticeRow
from gateway.common.journal import Trouble, describe_fault
from gateway.outbound.messages.delivery import Message
from gateway.outbound.messages.endings import EPOCHS_SEARCHED, seen_over
from gateway.outbound.messages.ledger import Ledger
from gateway.outbound.messages.morning import morning_item, mornings_due
from gateway.outbound.messages.news import NOT_SAVING, News, find_news
from gateway.outbound.messages.settings import Recipient
from gateway.outbound.messages.storage_watch import SAVING_AGAIN, StorageWatch
from gateway.outbound.messages.wording import SEE_PAGE, Item, item_of, message_of
from gateway.recording.status import Status, read_status
from storage.errors import StorageError
from storage.home.messages import LiveRecords, Told, open_live

_AWAY_CLOSES_S = 120  # a notice that is closed by the sleeper being away ends just before that


@dataclass(frozen=True)
class Home:
    device_id: str
    database: Path
    timezone: str
    thresholds: Thresholds = field(default_factory=Thresholds)
    clock_is_unset: Callable[[], bool] = lambda: False


@dataclass(frozen=True, slots=True)
class Due:
    """A message, and what the recipient will know once it is delivered."""

    message: Message
    told: list[Told]
    morning_date: str | None = None


class Composer:
    def __init__(self, recipient: Recipient, home: Home, ledger: Ledger) -> None:
        self._recipient, self._home, self._ledger = recipient, home, ledger
        self._kinds = {*recipient.at_once, NOT_SAVING} if recipient.at_once else set()
        self._storage = StorageWatch(home.timezone)
        self._trouble = Trouble(f"Morning message to {recipient.name}")

    def next_due(self, now_s: float) -> Due | None:
        status = read_status(self._home.database)
        status = status if status and status.is_live else None
        now = None
        if not self._home.clock_is_unset():
            now = datetime.fromtimestamp(now_s, ZoneInfo(self._home.timezone))
        try:
            with open_live(self._home.database) as live:
                notices = self._ledger.read(live, now_s)
                return self._choose(self._news(notices, status, now_s, live), now, status, live)
        except StorageError:  # the writer logs why
            return self._choose(self._news([], status, now_s, None), now, status, None)

    def _news(
        self,
        notices: list[NoticeRow],
        status: Status | None,
        now_s: float,
        live: LiveRecords | None,
    ) -> list[News]:
        notices = notices + self._storage.notices(status, self._ledger.told.get(NOT_SAVING), now_s)
        watched_s = (live.source.watched_until_s() if live else None) or now_s
        return find_news(
            self._ledger, notices, self._kinds, now_s, watched_s, is_whole_list=live is not None
        )

    def _choose(
        self,
        news: list[News],
        now: datetime | None,
        status: Status | None,
        live: LiveRecords | None,
    ) -> Due | None:
        """What is urgent goes alone and first, then all else as one, then the latest morning."""
        mornings = self._mornings(now) if now and live else []
        if urgent := [each for each in news if each.is_urgent]:
            news, mornings = urgent[:1], []
        elif now and self._recipient.is_quiet(now.time()):
            news, mornings = [each for each in news if each.action == "check_now"], []
        if news or len(mornings) > 1:
            mornings, status = mornings[:-1], None
        items = [self._item(each, live) for each in news]
        items += [self._morning(live, due, status) for due in reversed(mornings) if live]
        if not items:
            return None
        return Due(
            message_of(items, self._home.device_id),
            [row for each in news for row in each.told],
            mornings[-1].date().isoformat() if mornings else None,
        )

    def _mornings(self, now: datetime) -> list[datetime]:
        at, state = self._recipient.morning, self._ledger.state
        last_told, due = mornings_due(at, state.morning_date, now) if at else (None, [])
        self._ledger.state = replace(state, morning_date=last_told)
        return due

    def _morning(self, live: LiveRecords, due: datetime, status: Status | None) -> Item:
        """A fault in one night's words must not hold up the notices."""
        try:
            return morning_item(live, due, status, health_detail=self._recipient.health_detail)
        except StorageError:
            raise
        except Exception as error:
            self._trouble.report(f"{describe_fault(error)}.")
            return Item("No summary", f"It could not be made. {SEE_PAGE}", "warning", False)

    def _item(self, news: News, live: LiveRecords | None) -> Item:
        seen, away = None, False
        if news.state in ("ended", "past"):
            notice = news.notices[-1]
            if news.kind == NOT_SAVING:
                seen = SAVING_AGAIN
            elif live:
                limits = live.source.entered.thresholds(self._home.thresholds)
                seen = seen_over(notice, live.epochs_after(notice, EPOCHS_SEARCHED), limits)
                away = live.source.entered.is_away((notice.end_s or 0) + _AWAY_CLOSES_S)
        return item_of(news, seen, away=away, health_detail=self._recipient.health_detail)
