"""AF burden and heart rate over many nights, as an ambulatory ECG report gives them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from estimators.night.night import Night
from estimators.night.overlap import with_preferred
from estimators.night.rhythm_minutes import MINUTE_S, Minute, minute_number, minutes_of
from estimators.night.spans import Bounds, overlapping_groups
from estimators.night.urgency import FAST_BPM
from estimators.night.views import Timeline

_NEAR_EDGE_S = 120  # an episode's edge this near a night's is at it


@dataclass(slots=True)
class Burden:
    """Time in AF, out of the time whose rhythm was judged."""

    judged_s: float = 0.0
    af_s: float = 0.0

    def add(self, judged_s: float, af_s: float) -> None:
        self.judged_s += judged_s
        self.af_s += af_s

    def percent(self, least_s: float = 0) -> float | None:
        """None if nothing was judged, or if less than `least_s` was and that showed no AF."""
        if not self.judged_s or (self.judged_s < least_s and not self.af_s):
            return None
        return min(100 * self.af_s / self.judged_s, 100)


@dataclass(slots=True)
class Rates:
    """The heart rate in one rhythm. All but the mean are of whole minutes."""

    beats: float = 0.0
    basis_s: float = 0.0  # of the mean
    read_s: int = 0
    fast_s: int = 0  # above `FAST_BPM`
    lowest_bpm: float | None = None
    highest_bpm: float | None = None

    @property
    def mean_bpm(self) -> float | None:
        return 60 * self.beats / self.basis_s if self.basis_s else None

    def add(self, minutes: Iterable[Minute], mean: tuple[float, int] | None) -> None:
        """`mean` is a night's own, with its seconds. It also covers what is under a minute."""
        read = [(m.heart_bpm, m.length_s) for m in minutes if m.heart_bpm is not None]
        for bpm, seconds in [mean] if mean else read:
            self.beats += bpm * seconds / 60
            self.basis_s += seconds
        for bpm, seconds in read:
            self.read_s += seconds
            self.fast_s += seconds * (bpm > FAST_BPM)
            self.lowest_bpm = min(bpm, self.lowest_bpm or bpm)
            self.highest_bpm = max(bpm, self.highest_bpm or bpm)


@dataclass(slots=True)
class RhythmTotals:
    burden: Burden = field(default_factory=Burden)
    by_date: defaultdict[date, Burden] = field(default_factory=lambda: defaultdict(Burden))
    by_hour: list[Burden] = field(default_factory=lambda: [Burden() for _ in range(24)])
    in_af: Rates = field(default_factory=Rates)
    outside_af: Rates = field(default_factory=Rates)
    overall: Rates = field(default_factory=Rates)  # whether or not the rhythm was judged
    # The episodes' starts and ends that border on time that was not judged.
    unseen_starts_s: set[float] = field(default_factory=set)
    unseen_ends_s: set[float] = field(default_factory=set)
    overlapping: bool = False  # some of the nights


def rhythm_totals(
    nights: Mapping[str, Night],
    timeline_of: Callable[[str], Timeline],
    episodes: Sequence[Bounds] = (),
) -> RhythmTotals:
    """A night counts under its date. Timelines are read one at a time, as a year's are large."""
    totals, ids = RhythmTotals(), list(nights)
    spans = [(night.summary.start_s, night.summary.end_s) for night in nights.values()]
    judged_minutes: set[int] = set()
    edges = {minute_number(t_s) + step for span in episodes for t_s in span for step in (-2, 1)}
    for places in overlapping_groups(spans):
        group = {ids[place]: nights[ids[place]] for place in places}
        counted = [(nights[id], timeline_of(id)) for id, _ in with_preferred(group)]
        minutes = minutes_of(counted)
        _add(totals, [night for night, _ in counted], list(minutes.values()))
        judged_minutes |= {n for n in edges & minutes.keys() if minutes[n].judged}

    def is_unseen(t_s: float, step: int) -> bool:
        """Away from the nights, it is not known what was judged."""
        near = any(a - _NEAR_EDGE_S <= t_s <= b + _NEAR_EDGE_S for a, b in spans)
        return near and minute_number(t_s) + step not in judged_minutes

    totals.unseen_starts_s = {start_s for start_s, _ in episodes if is_unseen(start_s, -2)}
    totals.unseen_ends_s = {end_s for _, end_s in episodes if is_unseen(end_s, 1)}
    return totals


def _add(totals: RhythmTotals, nights: list[Night], minutes: list[Minute]) -> None:
    """A night that overlaps no other has figures to the second. The rest go by the minute."""
    night, alone = nights[0], len(nights) == 1
    totals.overlapping |= not alone

    def own(key: str) -> tuple[float, int] | None:
        figure = night.summary.figures[key]
        return (figure.value, figure.basis_s) if alone and figure.value is not None else None

    judged = [minute for minute in minutes if minute.judged]
    judged_s, af_s = sum(m.length_s for m in judged), sum(m.af_s for m in judged)
    if burden := own("af_burden_percent"):
        judged_s, af_s = burden[1], burden[0] * burden[1] / 100
    totals.burden.add(judged_s, af_s)
    if night.date:
        totals.by_date[date.fromisoformat(night.date)].add(judged_s, af_s)
        for minute in judged:
            hour = night.local(minute.start_s + MINUTE_S / 2).hour
            totals.by_hour[hour].add(minute.length_s, minute.af_s)
    totals.in_af.add((m for m in judged if m.is_all_af), own("heart_af_bpm"))
    totals.outside_af.add((m for m in judged if m.is_free_of_af), own("heart_regular_bpm"))
    totals.overall.add(minutes, own("heart_mean_bpm"))
