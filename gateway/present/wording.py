"""Times, dates and sensors in words, for the terminal, the pages and the reports alike.

Plain text, to be escaped by whoever shows it.
"""

import re
from datetime import date

from estimators.night.night import Night
from estimators.night.notices import Notice
from estimators.night.units import duration

DISCLAIMER = "Nightbeat is not a medical device and not an alarm. If you are worried, ask a doctor."
SIMULATED = "Simulated data, from no real person."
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
    "empty": "bed empty",
    "off_wrist": "not worn",
    "clipped": "out of range",
    "flat": "flat signal",
    "no_signal": "no signal",
    "undecided": "cannot tell yet",
}


def clock(night: Night, unix_s: float) -> str:
    """The local time; with the zone's name in the hour that a clock change repeats."""
    local = night.local(unix_s)
    repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    return f"{local:%H:%M %Z}" if repeated else f"{local:%H:%M}"


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def moment(night: Night, unix_s: float) -> str:
    if night.start_known:
        return f"at {clock(night, unix_s)}"
    return f"{duration(max(unix_s - night.recording_start_s, 0))} into the recording"


def span(night: Night, start_s: float, end_s: float) -> str:
    if night.start_known:
        return f"{clock(night, start_s)} to {clock(night, end_s)}"
    return sentence_case(moment(night, start_s))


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


def notice_age(notice: Notice, now_unix_s: float) -> str:
    if notice.end_s is None:
        return f"Began {age(max(now_unix_s - notice.start_s, 0))} ago."
    return f"Ended {age(max(now_unix_s - notice.end_s, 0))} ago."


def minutes(seconds: float) -> str:
    """For lengths that are known only to the minute."""
    return "1 min" if seconds < 90 else duration(seconds)


def is_known_state(name: str) -> bool:
    return name in _STATES
