"""What goes with a night that was set aside as somebody else's, and what stands in its place."""

from collections.abc import Sequence

from estimators.night.clock import Clock
from estimators.night.night import WHOLE_KINDS
from estimators.night.notices import Notice
from estimators.night.overlap import SAME_EDGE_S
from estimators.night.spans import Bounds, outside, total_s

NIGHT_SUBJECT, NAP_SUBJECT = "set_aside", "set_aside_nap"
_TEXT = "{} was set aside as somebody else’s, and is left out of usual ranges, trends and reports."


def notice_in_place_of(kind: str, bounds: Bounds, clock: Clock) -> Notice:
    """Like a night's other notices, it begins no earlier than the night's date."""
    start_s, end_s = map(float, bounds)
    if kind not in WHOLE_KINDS:
        return Notice("someone_else", NAP_SUBJECT, start_s, end_s, _TEXT.format("A time in bed"))
    start_s = clock.start_on_last_date_s(start_s, end_s)
    return Notice("someone_else", NIGHT_SUBJECT, start_s, end_s, _TEXT.format("This night"))


def tells_of_setting_aside(subject: str) -> bool:
    return subject in (NIGHT_SUBJECT, NAP_SUBJECT)


def lies_within(aside: Sequence[Bounds], start_s: float, end_s: float | None) -> bool:
    """What is still open, or reaches beyond the time set aside, may be the sleeper's and stays."""
    if end_s is None or not aside:
        return False
    end_s = max(end_s, start_s + 1)
    beyond_s = total_s(list(outside(aside, start_s, end_s)))
    return beyond_s < min(SAME_EDGE_S, (end_s - start_s) / 2)
