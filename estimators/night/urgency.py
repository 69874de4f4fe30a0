"""How pressing each thing is that waits at a clinic, and what may leave its list unseen."""

import re
from enum import IntEnum, auto
from typing import NamedTuple

from estimators.night.notice_catalogue import Action, action_of

HOUR_S, DAY_S = 3600, 86_400
FAST_BPM = 110  # the lenient target of rate control in AF
LONG_AF_S = HOUR_S
LONG_PAUSE_S = 6
NO_NIGHT_S = 3 * DAY_S  # longer than a weekend away

# What waits and is no notice. No notice's kind holds a colon.
EPISODE = "af:episode"
AF_BURDEN, AF_RATE = "af:burden", "af:rate"  # a week of known AF that is unlike its baseline
SILENT, NEVER_CONNECTED, NO_NIGHT = "home:silent", "home:never_connected", "home:no_night"
CHANGED = "night:changed"  # the first release says so in the night, and sends no notice
AF_KINDS = ("af", EPISODE)
ABSENCES = ("out_of_bed", "not_up", "not_to_bed")

_MAY_HAVE_COLLAPSED = ("no_signs", *ABSENCES)
_ENDED_BY_A_RETURN = ("no_signs", "out_of_bed", "not_to_bed")
_ABSENCE_KEPT_S = 7 * DAY_S  # a clinic that looks once a week sees it
_MINOR_KEPT_S = 3 * DAY_S
_PAUSE_LENGTH = re.compile(r"([0-9]{1,6}(?:\.[0-9]{1,6})?) seconds")


class Urgency(IntEnum):
    """The most pressing first."""

    MAY_HAVE_COLLAPSED = auto()
    CHECK_NOW = auto()
    NOT_SEEN_SINCE = auto()
    FAST_AF = auto()
    LONG_PAUSE = auto()
    LONG_AF = auto()
    BRIEF_AF = auto()
    KNOWN_AF_CHANGED = auto()
    PAUSE = auto()
    CHECK_WAS_DUE = auto()
    FOR_DOCTOR = auto()
    NOT_HEARD = auto()
    EQUIPMENT = auto()
    NO_NIGHT = auto()
    PAST_ABSENCE = auto()
    OTHER = auto()

    @property
    def need(self) -> Action:
        if self <= Urgency.NOT_SEEN_SINCE:
            return "check_now"
        if self <= Urgency.FOR_DOCTOR:
            return "tell_doctor"
        return "fix_equipment" if self <= Urgency.NO_NIGHT else "none"


class Concern(NamedTuple):
    """A notice, an episode, or a state such as silence."""

    kind: str
    device_id: str
    start_s: float
    reached_s: float  # its end, or how far it is known to have gone on
    is_open: bool = False
    severity: float | None = None  # the mean rate of AF, a week's burden, or a pause's seconds
    reviewed: bool = False  # and no worse since
    id: str = ""  # of its record, if it has one
    subject: str = ""
    action: str | None = None  # as it was sent
    text: str = ""
    simulated: bool = False
    timezone: str | None = None
    no_night_since: bool = False

    @property
    def length_s(self) -> float:
        return self.reached_s - self.start_s

    @property
    def is_fast(self) -> bool:
        return self.kind == EPISODE and (self.severity or 0) > FAST_BPM

    @property
    def tally(self) -> "Tally":
        length_s = self.length_s
        fast_s = length_s if self.is_fast else 0.0
        told = self.kind, self.action, self.is_open
        return Tally(*told, self.reached_s, length_s, fast_s, self.severity, self.no_night_since)


class Tally(NamedTuple):
    """One person's concerns of one kind, in sum."""

    kind: str
    action: str | None
    is_open: bool
    reached_s: float
    total_s: float
    fast_s: float = 0.0  # of episodes above `FAST_BPM`
    severity: float | None = None  # the highest
    no_night_since: bool = False


Rank = tuple[Urgency, float, float]  # the lowest comes first

_OF_STATES = {
    AF_BURDEN: Urgency.KNOWN_AF_CHANGED,
    AF_RATE: Urgency.KNOWN_AF_CHANGED,
    SILENT: Urgency.NOT_HEARD,
    NEVER_CONNECTED: Urgency.NOT_HEARD,
    NO_NIGHT: Urgency.NO_NIGHT,
    CHANGED: Urgency.OTHER,
}
_OF_ACTIONS = {"tell_doctor": Urgency.FOR_DOCTOR, "fix_equipment": Urgency.EQUIPMENT}


def rank(tally: Tally, *, known_af: bool = False, af_before: bool = False) -> Rank:
    """`af_before` says that earlier AF of theirs was reviewed, so that this is not their first."""
    kind = tally.kind
    if kind in AF_KINDS:
        if known_af:
            return Urgency.KNOWN_AF_CHANGED, -tally.fast_s, -tally.total_s
        if tally.fast_s >= LONG_AF_S:
            return Urgency.FAST_AF, af_before, -tally.fast_s
        urgency = Urgency.LONG_AF if tally.total_s >= LONG_AF_S else Urgency.BRIEF_AF
        return urgency, af_before, -tally.total_s
    if kind in _OF_STATES:
        return _OF_STATES[kind], 0, -tally.total_s
    if kind == "pause":
        length_s = tally.severity or 0.0
        return Urgency.LONG_PAUSE if length_s >= LONG_PAUSE_S else Urgency.PAUSE, 0, -length_s
    action = action_of(kind, tally.action)
    if action != "check_now":
        return _OF_ACTIONS.get(action, Urgency.OTHER), not tally.is_open, -tally.reached_s
    if is_not_seen_since(tally):
        return Urgency.NOT_SEEN_SINCE, 0, -tally.reached_s
    if not tally.is_open:
        urgency = Urgency.PAST_ABSENCE if kind in ABSENCES else Urgency.CHECK_WAS_DUE
        return urgency, 0, -tally.reached_s
    if kind in _MAY_HAVE_COLLAPSED:
        return Urgency.MAY_HAVE_COLLAPSED, _MAY_HAVE_COLLAPSED.index(kind), -tally.total_s
    return Urgency.CHECK_NOW, 0, -tally.total_s


def is_not_seen_since(told: Concern | Tally) -> bool:
    """A notice also ends with its recording, so only a later night shows that they were back."""
    return told.no_night_since and not told.is_open and told.kind in _ENDED_BY_A_RETURN


def kept_s(kind: str, sent_action: str | None) -> float | None:
    """How long after its end a notice waits unreviewed. None if until it is reviewed."""
    if kind in ABSENCES:
        return _ABSENCE_KEPT_S
    return None if action_of(kind, sent_action) in ("check_now", "tell_doctor") else _MINOR_KEPT_S


def severity_of(kind: str, text: str) -> float | None:
    """A pause's length is sent only in its notice's text."""
    match = _PAUSE_LENGTH.search(text) if kind == "pause" else None
    return float(match[1]) if match else None
