"""What a stretch of epochs shows of where the sleeper was."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo

from estimators.events import Epoch
from estimators.night.spans import outside
from estimators.night.stays import RestFinder, Stay, StayFinder


@dataclass(slots=True)
class Watched:
    """The time from `start_s` to `end_s`, whether the gateway ran in it or not."""

    start_s: int
    end_s: int
    stays: list[Stay] = field(default_factory=list)
    rests: list[Stay] = field(default_factory=list)  # beside a bed that finds nobody
    measured: list[Stay] = field(default_factory=list)
    open_ends_s: set[int] = field(default_factory=set)  # of the stay and the rest that may go on

    def gaps(self, start_s: int, end_s: int) -> list[Stay]:
        """Where nothing shows whether the sleeper was in bed."""
        within = max(start_s, self.start_s), min(end_s, self.end_s)
        return [(int(a), int(b)) for a, b in outside(self.measured, *within)]

    def is_mostly_gap(self, start_s: int, end_s: int) -> bool:
        return 2 * length_s(*self.gaps(start_s, end_s)) > end_s - start_s


def length_s(*spans: Stay) -> int:
    return sum(end_s - start_s for start_s, end_s in spans)


def watch(
    span: Stay,
    epochs: Iterable[Epoch],
    stages: Mapping[int, str] | None,
    zone: tzinfo | None,
    *,
    trust_empty_bed: bool = True,
) -> Watched:
    """Without `stages`, a stay is wherever somebody was there, asleep or not."""
    found = Watched(*span)
    stays, rests = StayFinder(zone, trust_empty_bed=trust_empty_bed), RestFinder(zone)
    for epoch in epochs:
        if _shows_whereabouts(epoch):
            goes_on = found.measured and epoch.t_s <= found.measured[-1][1]
            since_s = found.measured.pop()[0] if goes_on else epoch.t_s
            found.measured.append((since_s, epoch.t_s + epoch.duration_s))
        if stay := stays.add(epoch, stages.get(epoch.t_s) if stages else None):
            found.stays.append(stay)
        if stages is not None:
            in_a_stay = stays.open is not None and stays.open[1] > epoch.t_s
            if rest := rests.break_off() if in_a_stay else rests.add(epoch):
                found.rests.append(rest)
    for spans, last in ((found.stays, stays.open), (found.rests, rests.lasting)):
        if last:
            spans.append(last)
            found.open_ends_s.add(last[1])
    return found


def _shows_whereabouts(epoch: Epoch) -> bool:
    """A worn sensor that is still and cannot be read does not show that the sleeper is up."""
    return bool(epoch.in_bed_s or epoch.heart_s or epoch.moving_s or epoch.out_of_bed_s)
