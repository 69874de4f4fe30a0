"""Times, dates and sensors in words, for the terminal, the pages and the reports alike.

Plain text, to be escaped by whoever shows it.
"""

import re
from datetime import date, datetime

from estimators.night.clock import Clock
from estimators.night.coverage import Coverage
from estimators.night.night import Night
from estimators.night.notice_catalogue import night_kinds
from estimators.night.set_aside import NIGHT_SUBJECT
from estimators.night.units import duration
from estimators.night.views import EpisodeRates, NoticeRow

DISCLAIMER = "Nightbeat is not a medical device and not an alarm. If you are worried, ask a doctor."
SIMULATED = "Simulated data, from no real person."
SET_ASIDE = "This was set aside as somebody else’s. It counts in no usual range, trend or report."
STAGES_CAVEAT = "The stages are an estimate that was checked on young healthy adults only."
BEDTIME = "Bedtime regularity"
BEDTIME_EXPLANATION = "When each night began, by the clock. The line is the typical time."
_SENSORS = {
    "bed": "Bed sensor",
    "wrist": "Wrist sensor",
    "wrist2": "Second wrist",
    "rr": "Beat intervals",
}
_STATES = {
    "reading": "reading well",
    "moving": "movement",
    "predicted": "only predicted",
    "unreadable": "unclear signal",
    "no_signs": "no heartbeat or breathing found",
    "empty": "bed empty",
    "someone_else": "someone else in the bed",
    "off_wrist": "not worn",
    "clipped": "out of range",
    "flat": "flat signal",
    "no_signal": "no signal",
    "undecided": "cannot tell yet",
}
ACCOUNTS = {
    "read": "Read",
    "unread": "There, but unread",
    "out_of_bed": "Out of bed",
    "not_measured": "No sensor signal",
    "gateway_off": "Nightbeat not running",
}
BEFORE_DATE = {"night": "Night ending", "empty": "Night ending", "nap": "Nap on"}  # by kind
_ADVICE = {
    "check_now": "Check on them now",
    "tell_doctor": "Tell the doctor",
    "fix_equipment": "Check the equipment",
}
_HALF_DAY_S = 12 * 3600  # of a longer span, the times alone do not show how long it is


def _time(local: datetime) -> str:
    """With the zone's name in the hour that a clock change repeats."""
    repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    return f"{local:%H:%M %Z}" if repeated else f"{local:%H:%M}"


def _day_and_time(local: datetime) -> str:
    return f"{short_date(local.date().isoformat())}, {_time(local)}"


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def moment(clock: Clock, unix_s: float) -> str:
    if clock.start_known:
        return f"at {_time(clock.local(unix_s))}"
    return f"{duration(max(unix_s - clock.recording_start_s, 0))} into the recording"


def dated_moment(clock: Clock, unix_s: float) -> str:
    return _day_and_time(clock.local(unix_s)) if clock.start_known else moment(clock, unix_s)


def moment_in(night: Night, unix_s: float) -> str:
    """With its weekday, if the night is so long that the time alone leaves the day in doubt."""
    if night.start_known and night.duration_s >= _HALF_DAY_S:
        return f"on {night.local(unix_s):%a} {moment(night.clock, unix_s)}"
    return moment(night.clock, unix_s)


def span(clock: Clock, start_s: float, end_s: float) -> str:
    """For where the date is already given."""
    if not clock.start_known:
        return sentence_case(moment(clock, start_s))
    start, end = clock.local(start_s), clock.local(end_s)
    if end_s - start_s >= _HALF_DAY_S and start.date() != end.date():
        return dated_span(clock, start_s, end_s)
    return _time(start) if _time(start) == _time(end) else f"{_time(start)} to {_time(end)}"


def weekday_span(clock: Clock, start_s: float, end_s: float) -> str:
    """For under a date, where a span across midnight needs only its weekdays."""
    start, end = clock.local(start_s), clock.local(end_s)
    if start.date() == end.date():
        return span(clock, start_s, end_s)
    return f"{start:%a} {_time(start)} to {end:%a} {_time(end)}"


def dated_span(clock: Clock, start_s: float, end_s: float) -> str:
    if not clock.start_known:
        return span(clock, start_s, end_s)
    start, end = clock.local(start_s), clock.local(end_s)
    if start.date() != end.date():
        return f"{_day_and_time(start)} to {_day_and_time(end)}"
    return f"{short_date(start.date().isoformat())}, {span(clock, start_s, end_s)}"


def notice_time(notice: NoticeRow) -> str:
    clock = notice.clock
    if notice.end_s is None:
        return f"Since {dated_moment(clock, notice.start_s)}; not seen to end"
    if notice.kind not in night_kinds() and notice.subject != NIGHT_SUBJECT:
        return dated_span(clock, notice.start_s, notice.end_s)
    day = clock.dates(notice.start_s, notice.end_s)[1].isoformat()
    return f"Night ending {short_date(day)}" if clock.start_known else "The whole recording"


def advice(notice: NoticeRow) -> str:
    """Empty if there is nothing to do, as when it is too late to check."""
    too_late = notice.action == "check_now" and notice.end_s is not None
    return "" if too_late else _ADVICE.get(notice.action, "")


def rates(rates: EpisodeRates | None) -> str:
    if rates is None:
        return "not known"
    return f"{rates.mean_bpm:.0f} a minute ({rates.lowest_bpm:.0f} to {rates.highest_bpm:.0f})"


def accounts(coverage: Coverage) -> str:
    """A sentence that gives each part of a night its length."""
    parts = [(ACCOUNTS[name], s) for name, s in coverage.accounts_s.items() if s]
    told = "; ".join(f"{label}: {duration(seconds)}" for label, seconds in parts)
    return f"{told}." if told else ""


def clock_change(night: Night) -> str:
    """A sentence if the clocks changed during the night; otherwise empty."""
    before, after = (
        night.local(t_s).utcoffset() for t_s in (night.summary.start_s, night.summary.end_s)
    )
    if not night.start_known or before is None or after is None or before == after:
        return ""
    way = "forward" if after > before else "back"
    return f"The clocks went {way} during this night. Lengths of time are the true ones."


def long_date(iso: str | None) -> str:
    if iso is None:
        return "Date not known"
    day = date.fromisoformat(iso)
    return f"{day:%A} {day.day} {day:%B %Y}"


def short_date(iso: str | None) -> str:
    if iso is None:
        return "No date"
    day = date.fromisoformat(iso)
    return f"{day:%a} {day.day} {day:%b}"


def age(age_s: float) -> str:
    for unit, length_s in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if age_s >= 2 * length_s:
            return f"{age_s // length_s:.0f} {unit}"
    return "1 second" if round(age_s) == 1 else f"{age_s:.0f} seconds"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def sensor(source: str) -> str:
    return _SENSORS.get(source, source)


def state(name: str) -> str:
    return _STATES.get(name, name.replace("_", " "))


def number_parts(value_words: str) -> list[tuple[str, bool]]:
    """Each word of a value, and whether it is a number, which a page shows larger."""
    return [(word, word[0].isdigit()) for word in value_words.split()]


def unbroken(text: str) -> str:
    """Keeps each length of time on one line."""
    return re.sub(r"(?<=\d) (?=h\b|min\b|s\b)|(?<=\d h) (?=\d)", "\N{NO-BREAK SPACE}", text)


def hours_and_minutes(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours}h{minutes:02}"


def minutes(seconds: float) -> str:
    """For lengths that are known only to the minute."""
    return "1 min" if seconds < 90 else duration(seconds)


def is_known_state(name: str) -> bool:
    return name in _STATES
