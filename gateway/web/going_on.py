"""What every tab says of the present: the open notices, and whether anything is being recorded."""

import time
from dataclasses import dataclass, field

from estimators.night.views import NoticeRow
from gateway.present import finding_text, wording
from gateway.web import context
from storage import StorageError

_SAYS_NOTHING = "This says nothing about the person or the bed."
_ABOUT_TO_END: dict[tuple[str, bool | None], str] = {  # by kind, and whether somebody is in bed
    ("out_of_bed", True): "Back in bed after a long time up.",
    ("not_to_bed", True): "In bed now, later than expected.",
    ("not_up", False): "Out of bed now, later than expected.",
}


@dataclass(frozen=True, slots=True)
class Present:
    notices: list[tuple[NoticeRow, str]] = field(default_factory=list)  # each with what it says
    stopped: str = ""  # since when nothing is being recorded
    trouble: str = ""  # why notices may be missing although it is
    unknown: bool = False  # it is not known whether any notice is open
    night: str = ""  # that it is still going on
    away: str = ""  # until when an empty bed gives no notice


def present() -> Present:
    """The live values do not come from the database, and are shown even if that fails."""
    status = context.status()
    live = status if status and status.is_live else None
    try:
        source = context.source()
        still_open = [n for n in source.notices(float("inf")) if n.end_s is None]
        newest, watched_s = source.newest(), source.watched_until_s()
        away = _away()
    except StorageError:
        return Present(
            trouble="The stored nights cannot be read, so no notice can be shown.", unknown=True
        )
    stopped = trouble = night = ""
    if live is None and (status or watched_s):
        age_s = status.age_s if status else time.time() - (watched_s or 0)
        stopped = f"It last reported {wording.age(age_s)} ago. " * (age_s > 0) + _SAYS_NOTHING
    elif live and live.storage_trouble:
        trouble = "Nightbeat cannot save what it reads, so new notices cannot be shown."
    elif live and newest and newest.state == "ongoing":
        night = "A night is still going on. Its figures are not final."
    elif live and live.in_bed:
        night = "Somebody is in bed, so a night or a nap is going on. It has no figures yet."
    in_bed = live.in_bed if live else None
    ordered = [notice for group in finding_text.by_kind(still_open) for notice in group]
    notices = [(notice, _says(notice, in_bed=in_bed)) for notice in ordered]
    return Present(notices, stopped, trouble, night=night, away=away)


def _away() -> str:
    """On every page, or a silence that was asked for and forgotten would pass for good news."""
    now_s = time.time()
    ends_s = [
        end_s for start_s, end_s in context.entered().spans("away") if start_s <= now_s < end_s
    ]
    if not ends_s:
        return ""
    until = wording.short_date(context.clock().local(max(ends_s)).date().isoformat())
    return f"Marked as away until {until}, so an empty bed gives no notice."


def _says(notice: NoticeRow, *, in_bed: bool | None) -> str:
    """An absence ends only once the change has lasted, which is minutes after the bed knows."""
    return _ABOUT_TO_END.get((notice.kind, in_bed), notice.text)
