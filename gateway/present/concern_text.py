"""What waits at a clinic, in words with its numbers. Plain text, not yet escaped."""

from collections.abc import Sequence
from typing import NamedTuple

from estimators.night import urgency
from estimators.night.clock import Clock
from estimators.night.known_af import Baseline
from estimators.night.notice_catalogue import label_of, night_kinds
from estimators.night.overlap import each_once
from estimators.night.review_marks import without_episodes
from estimators.night.spans import total_s
from estimators.night.units import duration, percent
from estimators.night.urgency import DAY_S, EPISODE, FAST_BPM, Concern
from gateway.present import wording

_LABELS = {
    "af": "Possible AF",
    urgency.AF_BURDEN: "Known AF: burden changed",
    urgency.AF_RATE: "Known AF: rate changed",
    urgency.CHANGED: "Differs from their usual",
    "change": "Differs from their usual",
    urgency.NEVER_CONNECTED: "Never connected",
    urgency.NO_NIGHT: "No recent night",
    urgency.SILENT: "Not heard from",
}
_NOT_OVER = {"out_of_bed": "not back", "not_to_bed": "still not in bed", "not_up": "still not up"}
_JUST_NOW_S = 900  # an episode that goes on is sent again every five minutes
_THIS_YEAR_S = 180 * DAY_S


class Line(NamedTuple):
    label: str
    detail: str
    lead: Concern  # the one to open
    told: int = 1  # how many of the concerns it tells of


class Teller(NamedTuple):
    """Words for one person."""

    now_s: float
    timezone: str  # for a record that names none
    is_heard: bool  # whether their gateway would have said that something is over
    baseline: Baseline | None = None  # if their AF is known
    af_is_open: bool = False  # by a notice that was reviewed

    def line(self, alike: Sequence[Concern]) -> Line:
        """Of a topic: all its AF, or else its first concern."""
        first = alike[0]
        if first.kind in urgency.AF_KINDS and not first.reviewed:
            return self._af(alike)
        return Line(_LABELS.get(first.kind) or label_of(first.kind), self._detail(first), first)

    def when(self, concern: Concern, t_s: float) -> str:
        clock = Clock(concern.timezone or self.timezone)
        said = wording.dated_moment(clock, t_s)
        is_near = abs(self.now_s - t_s) < _THIS_YEAR_S
        return said if is_near else said.replace(",", f" {clock.local(t_s).year},")

    def _day(self, concern: Concern, t_s: float) -> str:
        return self.when(concern, t_s).partition(",")[0]

    def _af(self, af: Sequence[Concern]) -> Line:
        episodes = [each for each in af if each.kind == EPISODE]
        episodes = [episodes[n] for n in each_once([(e.start_s, e.reached_s) for e in episodes])]
        alone = without_episodes(af)
        spans = [*episodes, *alone]
        whole = _length(total_s([(each.start_s, each.reached_s) for each in spans]))
        lead = max(spans, key=lambda each: (each.is_fast * each.length_s, each.length_s))
        if len(spans) == 1:
            parts = [f"{whole} from {self.when(lead, lead.start_s)}"]
        else:
            counts = [_count(len(episodes), "episode"), _count(len(alone), "notice")]
            longest = _length(max(each.length_s for each in spans))
            since = self._day(lead, min(each.start_s for each in spans))
            told = " and ".join(filter(None, counts))
            parts = [f"{whole} in {told} since {since}", f"longest {longest}"]
        parts += [_rates(spans), self._af_end(af)]
        label = "Known AF: longer, faster or slower" if self.baseline else _LABELS["af"]
        return Line(label, f"{'; '.join(parts)}.", lead, len(af))

    def _af_end(self, af: Sequence[Concern]) -> str:
        if self.af_is_open or any(each.is_open for each in af):
            return self._not_over("af")
        last = max(af, key=lambda each: each.reached_s)
        has_ended = any(e.kind == "af" and e.reached_s >= last.reached_s - 1 for e in af)
        if not has_ended and abs(self.now_s - last.reached_s) < _JUST_NOW_S:
            return "may still be going on"
        return f"last seen {self.when(last, last.reached_s)}"

    def _not_over(self, kind: str) -> str:
        if self.is_heard:
            return _NOT_OVER.get(kind, "still going on")
        return f"{_NOT_OVER.get(kind, 'not over')} when last heard"

    def _detail(self, each: Concern) -> str:
        if ":" in each.kind:
            return self._state(each)
        began = self.when(each, each.start_s)
        text = "" if each.kind in ("af", *urgency.ABSENCES) else f" {each.text}"
        if each.is_open:
            so_far = f" after {_length(each.length_s)}" if self.is_heard else ""
            return f"Since {began}, and {self._not_over(each.kind)}{so_far}.{text}"
        if each.kind in night_kinds():
            return f"Night ending {self._day(each, each.reached_s)}.{text}"
        if each.kind == "pause":
            return f"{began}.{text}"
        since = "no night has come since" if urgency.is_not_seen_since(each) else "over now"
        return f"For {_length(each.length_s)} from {began}; {since}.{text}"

    def _state(self, each: Concern) -> str:
        age, last_day = wording.age(each.length_s), self._day(each, each.reached_s)
        if each.kind == urgency.SILENT:
            since = self.when(each, each.start_s)
            return f"{each.device_id} has sent nothing for {age}, since {since}."
        if each.kind == urgency.NEVER_CONNECTED:
            return f"{each.device_id} was entered {age} ago, and has sent nothing."
        if each.kind == urgency.NO_NIGHT:
            return f"None for {age}, although {each.device_id} is heard from."
        if each.kind == urgency.CHANGED or not self.baseline:
            return f"Night ending {last_day}."
        value, week = each.severity or 0.0, f"in the week to {last_day}"
        if each.kind == urgency.AF_RATE:
            return f"{value:.0f} a minute in AF {week}; baseline {_baseline_rate(self.baseline)}."
        return f"{percent(value)} of the judged time {week}; baseline {_burden(self.baseline)}."


def baseline(of: Baseline) -> str:
    longest = _length(of.longest_s) if of.longest_s else "none"
    return f"weekly burden {_burden(of)}; rate in AF {_baseline_rate(of)}; longest AF {longest}"


def limits(of: Baseline) -> str:
    """What puts a patient with this baseline on the list."""
    (slowest, fastest), (lowest, highest) = of.rate_limits, of.burden_limits
    told = [f"AF below {slowest:.0f} or above {fastest:.0f} a minute"]
    told += [f"AF for over {_length(of.limit_s)}"] if of.limit_s < float("inf") else []
    told += [f"a week’s burden above {highest:.0f}%"] * (highest < 100)
    told += [f"a week’s burden below {lowest:.0f}%"] * (lowest > 0)
    return "; ".join(told)


def _burden(of: Baseline) -> str:
    if of.lowest_percent is None or of.highest_percent is None:
        return "not known, as too little was judged"
    return " to ".join(dict.fromkeys(map(percent, (of.lowest_percent, of.highest_percent))))


def _baseline_rate(of: Baseline) -> str:
    return "not known" if of.mean_bpm is None else f"{of.mean_bpm:.0f} a minute"


def _rates(spans: Sequence[Concern]) -> str:
    rated = [(each.length_s, each.severity) for each in spans if each.severity]
    if not (rated_s := sum(length_s for length_s, _ in rated)):
        return "rate not known"
    mean = sum(length_s * bpm for length_s, bpm in rated) / rated_s
    said = f"mean {mean:.0f} a minute{' where known' * (len(rated) < len(spans))}"
    fast = [each for each in spans if each.is_fast]
    if 0 < len(fast) < len(spans):
        fast_s = total_s([(each.start_s, each.reached_s) for each in fast])
        said += f", with {_length(fast_s)} in episodes above {FAST_BPM}"
    return said


def _length(length_s: float) -> str:
    return duration(length_s) if length_s < 3 * DAY_S else wording.age(length_s)


def _count(count: int, thing: str) -> str:
    return wording.counted(count, thing) if count else ""
