"""The units of a night's figures, and how each is written."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

_COMMON_EARLY_PERCENT = 1.0  # most healthy people have fewer


def duration(seconds: float) -> str:
    if round(seconds) < 90:
        return f"{round(seconds)} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def percent(value: float) -> str:
    return "under 1%" if 0 < value < 1 else f"{value:.0f}%"


def _early_beats(share: float) -> str:
    if not share:
        return "none seen"
    comfort = "; most people have some" if share < _COMMON_EARLY_PERCENT else ""
    return f"{percent(share)} of beats{comfort}"


def _times(count: float) -> str:
    return {0: "not at all", 1: "once", 2: "twice"}.get(int(count), f"{count:.0f} times")


@dataclass(frozen=True, slots=True, kw_only=True)
class Unit:
    number: Callable[[float], str] = "{:.0f}".format
    words: str = ""  # after the number
    words_for_one: str | None = None
    # The value as it is said in a sentence, if that is not just the number and the words.
    phrase: Callable[[float], str] | None = None
    lowest: float = 0  # that is possible
    highest: float = math.inf
    is_count: bool = False
    is_rate: bool = False  # it is never near zero, so its trend is a line instead of bars
    axis: tuple[str, float] = ("", 1)  # the symbol on a chart, and the value of one of it
    ucum: str = "1"  # for FHIR
    symbol: str | None = None  # for Home Assistant
    sent_per: float = 1  # the value of one `ucum`, or one `symbol`

    def text(self, value: float) -> str:
        number = self.number(value)
        return f"{number} {(number == '1' and self.words_for_one) or self.words}".strip()

    def in_a_sentence(self, value: float) -> str:
        return (self.phrase or self.text)(value)


# In seconds after the summary's start.
MOMENT = Unit(number=duration, words="after the start", lowest=-math.inf)
DURATION = Unit(
    number=lambda seconds: duration(seconds) if seconds else "0 min",
    phrase=duration,
    axis=(" h", 3600),
    ucum="min",
    symbol="min",
    sent_per=60,
)
PERCENT = Unit(number=percent, highest=100, axis=("%", 1), ucum="%", symbol="%")
PERCENT_OF_TIME = replace(PERCENT, words="of the time")
EARLY_BEATS = replace(PERCENT, words="of beats", phrase=_early_beats)
COUNT = Unit(is_count=True, ucum="{count}")
TIMES = replace(COUNT, words="times", words_for_one="time", phrase=_times)
TIMES_AN_HOUR = Unit(
    number="{:.1f}".format,
    words="an hour",
    phrase="{:.1f} times an hour".format,
    ucum="/h",
    symbol="/h",
)
BEATS_A_MINUTE = Unit(words="a minute", highest=400, is_rate=True, ucum="/min", symbol="bpm")
BREATHS_A_MINUTE = Unit(
    words="a minute",
    phrase="{:.0f} breaths a minute".format,
    is_rate=True,
    ucum="/min",
    symbol="br/min",
)
SECONDS = Unit(number="{:.1f}".format, words="s", axis=(" s", 1), ucum="s", symbol="s")
MILLISECONDS = Unit(words="ms", ucum="ms", symbol="ms")
UNKNOWN = Unit(number="{:g}".format, lowest=-math.inf)
